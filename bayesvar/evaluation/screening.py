"""Outlier screening. It only reports: a crash is not an error, and no run's data are changed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special, stats

from bayesvar.aliases import Array
from bayesvar.data.returns import reference_scale, require_length
from bayesvar.errors import InputError, listed, one_of, positive_number
from bayesvar.files.given import Returns, one_series
from bayesvar.settings import SCREENS

ADDITIVE = "additive outlier"
SHIFT = "level shift"
SPIKE = "outlying return"
# What each does to returns: a price that is off for one day moves two of them.
_FOOTPRINTS = {SHIFT: np.array([1.0]), ADDITIVE: np.array([1.0, -1.0])}
MOST_LAGS = 3
FALSE_ALARM = 0.05
FEWEST_RETURNS = 50
CAP = 5.02  # on a squared standardised shock: the 97.5% point of chi-squared with one degree


class _Found(NamedTuple):
    """One outlier that a screening has found."""

    day: int
    kind: str
    size: float
    statistic: float


def screen(
    returns: Returns, method: str | Sequence[str] = SCREENS, *, threshold: float | None = None
) -> pd.DataFrame:
    """List suspect days, with their method, date, kind, size (in the returns' units) and statistic.

    method: "classical" and "robust" look for additive outliers and level shifts of the log price in
        ARIMA residuals; "wavelet" finds outlying returns in the Haar details of GARCH residuals.
    threshold: for the statistic. By default clean normal data have a 5% chance of any alarm.

    >>> bv.screen(returns, "robust")
    """
    series = one_series(returns, False).returns
    methods: list[str] = listed(method)
    rows = [
        (name, series.index[found.day], *found[1:])
        for name in methods
        for found in sorted(_run(series, name, threshold)[0])
    ]
    return pd.DataFrame(rows, columns=["method", "date", "kind", "size", "statistic"])


def corrected(
    returns: Returns, method: str = "robust", *, threshold: float | None = None
) -> pd.Series:
    """Return a copy of the returns without the effects that `screen` finds by that method.

    `threshold` is as in `bv.screen`.

    >>> bv.corrected(returns, "wavelet")
    """
    series = one_series(returns, False).returns
    return pd.Series(_run(series, method, threshold)[1], series.index, name=series.name)


def _run(series: pd.Series, method: str, threshold: float | None) -> tuple[list[_Found], Array]:
    """Screen a series by one method. Return its outliers, and its returns without them."""
    one_of("method", method, SCREENS)
    require_length(series, FEWEST_RETURNS, "screening")
    y = series.to_numpy()
    reference_scale(y)  # which refuses a series that never moves
    if np.mean(y == np.median(y)) >= 0.5:
        raise InputError(
            "Half of the returns are equal, so any move is an outlier. Leave out the stale days."
        )
    tests = y.size * (1 if method == "wavelet" else 2)
    default = -float(special.ndtri(FALSE_ALARM / (2 * tests)))  # Bonferroni's, two-sided
    limit = default if threshold is None else positive_number("threshold", threshold)
    return _wavelet(y, limit) if method == "wavelet" else _arima(y, limit, method == "robust")


def _arima(y: Array, limit: float, robust: bool) -> tuple[list[_Found], Array]:
    """Find outliers by Chang, Tiao and Chen's (1988) loop: remove the worst, and refit.

    The model is an ARIMA(p, 1, 0) of the log price.
    """
    y = y.copy()
    found: list[_Found] = []
    while len(found) < y.size // 10:
        if not found or not robust:
            weights, centre, scale = (_robust_fit if robust else _least_squares)(y)
        residuals = np.convolve(y - centre, weights)[: y.size]
        candidates = []
        for kind, footprint in _FOOTPRINTS.items():
            # Regress the residuals on the trace that such an outlier would leave, for every day.
            trace = np.convolve(footprint, weights)
            sums = np.correlate(np.r_[residuals, np.zeros(trace.size - 1)], trace)
            squares = np.correlate(np.r_[np.ones(y.size), np.zeros(trace.size - 1)], trace**2)
            statistics = np.abs(sums) / np.sqrt(squares) / scale
            day = int(statistics.argmax())
            candidates.append(_Found(day, kind, sums[day] / squares[day], statistics[day]))
        worst = max(candidates, key=lambda each: each.statistic)
        if worst.statistic <= limit:
            break
        footprint = _FOOTPRINTS[worst.kind][: y.size - worst.day]
        y[worst.day : worst.day + footprint.size] -= worst.size * footprint
        found.append(worst)
    return found, y


def _least_squares(y: Array) -> tuple[Array, float, float]:
    """Return an AR's whitening filter, mean and innovations' sd. BIC chooses its order."""
    rows = sliding_window_view(y - y.mean(), MOST_LAGS + 1)[:, ::-1]
    fits = []
    for lags in range(MOST_LAGS + 1):
        weights = np.r_[1.0, -np.linalg.lstsq(rows[:, 1 : lags + 1], rows[:, 0])[0]]
        sd = float(np.std(rows[:, : lags + 1] @ weights))
        fits.append((2 * len(rows) * math.log(sd) + lags * math.log(len(rows)), lags, weights, sd))
    _, _, weights, sd = min(fits)
    return weights, float(y.mean()), sd


def _robust_fit(y: Array) -> tuple[Array, float, float]:
    """Fit the AR to a copy in which each wild return is replaced by its prediction.

    Outliers then neither bend the coefficients nor inflate the scale, which is how they mask one
    another in the classical procedure.
    """
    weights = np.ones(1)
    centre = float(np.median(y))
    scale = float(stats.median_abs_deviation(y, scale="normal"))
    for _ in range(3):
        clean = np.r_[np.zeros(MOST_LAGS), y - centre]
        surprises = np.empty(y.size)
        for t in range(y.size):
            now = t + MOST_LAGS
            surprises[t] = clean[now - weights.size + 1 : now + 1] @ weights[::-1]
            if abs(surprises[t]) > 3 * scale:
                clean[now] -= surprises[t]
        weights, shift, _ = _least_squares(clean[MOST_LAGS:])
        centre += shift
        # The sd of the surprises within three scales, adjusted for the normal's cut-off tails.
        scale = float(np.std(surprises[np.abs(surprises) <= 3 * scale])) / 0.98658
    return weights, centre, scale


def _wavelet(y: Array, limit: float) -> tuple[list[_Found], Array]:
    """Find spikes by Grane and Veiga's (2010) detector, and even out the pair of days of each.

    Two like outliers in one pair have no detail, so the pairs are then shifted by a day.
    """
    sd = _volatility(y)
    centre = np.median(y)
    z = (y - centre) / sd
    y = y.copy()
    found = []
    z /= stats.median_abs_deviation(z, scale="normal")
    for start in (0, 1):
        first = np.arange(start, y.size - 1, 2)
        details = np.abs(z[first] - z[first + 1]) / math.sqrt(2)
        for left, detail in zip(first[details > limit], details[details > limit], strict=True):
            day = left + int(abs(z[left + 1]) > abs(z[left]))
            found.append(_Found(day, SPIKE, y[day] - centre, detail))
            y[left : left + 2] = y[left : left + 2].mean()
            z[day] = 0.0
    return found, y


def _volatility(y: Array) -> Array:
    """Return the daily sds of a capped GARCH, so that one spike does not hide the next."""
    from bayesvar.data.observations import Observations
    from bayesvar.inference.state import FitContext
    from bayesvar.kernels.threads import numerics
    from bayesvar.models.garch import Garch
    from bayesvar.settings import Sampling

    model = Garch("zero", "garch", "t", cap=CAP)
    past = Observations(y)
    context = FitContext.of(model.name, y, Sampling(draws=512))
    with numerics():
        p = {k: x[0] for k, x in model.start(context, past)[0].summary(past).items()}
    h = [float(stats.median_abs_deviation(y[:100], scale="normal")) ** 2 or context.scale**2]
    for value in y[:-1]:
        h.append(p["omega"] + p["alpha"] * min(value**2, CAP * h[-1]) + p["beta"] * h[-1])
    return np.sqrt(h)
