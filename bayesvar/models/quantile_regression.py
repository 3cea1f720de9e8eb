"""Extremal quantile regression (Chernozhukov's, as surveyed by Trzpiot)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Undefined
from bayesvar.distributions.quantile_curve import ParetoTail, QuantileCurve
from bayesvar.errors import listed, whole_number
from bayesvar.inference.contracts import Summary
from bayesvar.inference.state import FitContext
from bayesvar.models.base.model import PointEstimate

LOWER_LEVELS = np.array([0.005, 0.01, 0.025, 0.05, 0.1, 0.25])
FEWEST_BEYOND = 15  # observations beyond a level, per coefficient, for it to be regressed directly
FEWEST_WINDOWS = 6  # that do not overlap
DAYS_PER_COEFFICIENT = 50
REFIT_GROWTH = 1.05  # the fit is renewed each time the history has grown by this factor
FITS_KEPT = 1000
LEAST_WIDTH = 0.2  # of the usual distance between neighbouring quantiles


class _Fit(NamedTuple):
    """The quantile regressions of one sample, with the tails beyond their levels."""

    levels: Array
    coefficients: Array  # a row per level
    least_gaps: Array
    reach: Array  # the least and the greatest value of each regressor in the sample
    tails: tuple[ParetoTail, ParetoTail]  # in distances from the median to the outermost quantile


class QuantileRegression(PointEstimate):
    """Each quantile of the coming return is linear in what is known today.

    lags: for each number k here, the mean absolute return of the last k days is a regressor.
    regressors: names of further ones, among the `covariates` given with the returns.

    Levels too rare for the sample are extrapolated with an estimated tail index. This is a point
    estimate with no posterior, so `var_low` and `var_high` stay empty.

    >>> bv.fit(bv.QuantileRegression(lags=[1, 5]), returns).forecast(0.05, 1)
    """

    family = "quantile-regression"

    def __init__(
        self, lags: int | str | Sequence[int] = (1, 5, 20), *, regressors: str | Sequence[str] = ()
    ) -> None:
        self.lags = tuple(
            whole_number("lags", int(k) if isinstance(k, str) and k.isdigit() else k, 1)
            for k in listed(lags)
        )
        names: list[str] = listed(regressors)
        self.regressors = tuple(map(str, names))
        self.fewest_returns = max(self.lags, default=1) + 40
        self._fits: dict[tuple[int, int, bool], _Fit] = {}

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.regressors

    def check(self, context: FitContext, series: Observations) -> None:
        series.table(self.regressors)

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> QuantileCurve:
        fit = self._fit(past, horizon, cumulative)
        today = self._design(past, past.size - 1)[0].clip(*fit.reach)
        quantiles = _uncrossed(fit.coefficients @ today, fit.least_gaps)
        if not quantiles[0] < 0 < quantiles[-1]:
            raise Undefined(f"its {horizon}-day regression predicts a sure gain or loss")
        widths = np.abs(quantiles[[0, -1]] - quantiles[quantiles.size // 2])
        left, right = (
            x._replace(scale=x.scale * w) for x, w in zip(fit.tails, widths, strict=True)
        )
        return QuantileCurve(fit.levels, quantiles, left, right)

    def log_score(self, past: Observations, value: float) -> float:
        return float(np.log(self.predictive(past, 1, True).below(value)[1]))

    def summary(self, past: Observations) -> Summary:
        """Return the one-day lower quartile's coefficients, and each tail's shape (1 / index)."""
        fit = self._fit(past, 1, True)
        names = ["constant", *(f"size over {k} days" for k in self.lags), *self.regressors]
        values = dict(zip(names, fit.coefficients[fit.levels == 0.25][0], strict=True))
        values |= {"left tail shape": fit.tails[0].shape, "right tail shape": fit.tails[1].shape}
        return {name: (value, math.nan, math.nan) for name, value in values.items()}

    def _design(self, past: Observations, first: int) -> Array:
        """Return `[day, regressor]` from day `first` on: what is known at each close."""
        sizes = (
            sliding_window_view(np.abs(past.returns[first - k + 1 :]), k).mean(1) for k in self.lags
        )
        return np.column_stack(
            [np.ones(past.size - first), *sizes, past[first:].table(self.regressors)]
        )

    def _fit(self, past: Observations, horizon: int, cumulative: bool) -> _Fit:
        first = max(self.lags, default=1) - 1
        seen = self.fewest_returns
        overlap = horizon if cumulative else 1
        while (later := math.ceil(seen * REFIT_GROWTH)) <= past.size:
            seen = later
        if past.size < self.fewest_returns or seen - first - horizon < max(
            30, FEWEST_WINDOWS * overlap
        ):
            raise Undefined(f"it has too few returns yet for a {horizon}-day regression")
        # Keyed by the data, since one model serves many series, and a posterior many updates.
        known = past[:seen]
        data = hash(known.returns.tobytes() + known.table(self.regressors).tobytes())
        key = (data, horizon, cumulative)
        if key not in self._fits:
            ahead = sliding_window_view(known.returns[first + 1 :], horizon)
            x = self._design(known, first)[: len(ahead)]
            fit = _regress(x, ahead.sum(1) if cumulative else ahead[:, -1], overlap)
            self._fits = dict(list(self._fits.items())[-FITS_KEPT:]) | {key: fit}
        return self._fits[key]


def _regress(x: Array, y: Array, overlap: int) -> _Fit:
    """Fit the quantiles of y on `x[day, regressor]`. Each y covers `overlap` days."""
    count = x.shape[1]
    if len(y) < DAYS_PER_COEFFICIENT * count or len(y) / overlap < FEWEST_BEYOND * count:
        x = x * (np.arange(count) == 0)  # too short a sample for more than a constant
        count = 1
    enough = LOWER_LEVELS * len(y) / overlap >= FEWEST_BEYOND * count
    lower = LOWER_LEVELS[enough | (LOWER_LEVELS[-1] == LOWER_LEVELS)]
    levels = np.r_[lower, 0.5, 1 - lower[::-1]]
    # Dividing each day by its expected size leaves the quantiles as they are, and estimates them
    # far better than letting the wildest days decide.
    unit = np.abs(y).mean()
    sizes = np.abs(x).mean(axis=0) + 1e-300
    spread = np.maximum((x / sizes) @ np.linalg.lstsq(x / sizes, np.abs(y) / unit)[0], 0.3)
    design = x / sizes / spread[:, None]
    response = y / unit / spread
    coefficients = np.array([_solve(design, response, level) for level in levels]) * unit / sizes
    if overlap > 1:  # a drift from a few overlapping windows is noise as large as the VaR itself
        coefficients -= coefficients[levels.size // 2]
    usual = np.diff(np.quantile(y, levels))
    if not usual.min() > 0:
        raise Undefined("so many returns are equal that their quantiles coincide")
    fitted = _uncrossed(x @ coefficients.T, LEAST_WIDTH * usual)
    median = fitted[:, levels.size // 2]
    left, right = (_pareto((y - fitted[:, k]) / (fitted[:, k] - median)) for k in (0, -1))
    return _Fit(
        levels, coefficients, LEAST_WIDTH * usual, np.array([x.min(0), x.max(0)]), (left, right)
    )


def _solve(x: Array, y: Array, level: float) -> Array:
    """Return the coefficients of a quantile regression, from its dual linear programme."""
    result = optimize.linprog(
        -y, A_eq=x.T, b_eq=(1 - level) * x.sum(axis=0), bounds=(0, 1), options={"presolve": False}
    )
    if not result.success:
        raise Undefined(f"its regression has no solution ({result.message})")
    return -result.eqlin.marginals


def _uncrossed(quantiles: Array, least_gaps: Sequence[float] | Array) -> Array:
    """Sort the quantiles, and spread them out from the median wherever they nearly touch."""
    ordered = np.sort(quantiles)
    middle = quantiles.shape[-1] // 2
    gaps = np.maximum(np.diff(ordered), least_gaps)
    spread = np.cumsum(np.concatenate([np.zeros_like(gaps[..., :1]), gaps], axis=-1), axis=-1)
    return spread + (ordered - spread)[..., middle, None]


def _pareto(excess: Array) -> ParetoTail:
    """Fit a generalised Pareto tail by probability-weighted moments (Hosking and Wallis, 1987).

    Its shape is kept positive, as losses have no upper bound.
    """
    beyond = np.sort(excess[excess > 1e-9])
    if beyond.size < 3:
        raise Undefined("too few returns lie in its tails")
    mean = beyond.mean()
    weighted = np.mean(beyond * np.linspace(1, 0, beyond.size))
    shape = float(np.clip(2 - mean / (mean - 2 * weighted), 0.01, 0.9))
    return ParetoTail(shape, mean * (1 - shape))
