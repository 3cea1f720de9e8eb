"""Style analysis: the mix of indices that a fund's returns are most like."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from bayesvar.aliases import Array
from bayesvar.analysis.aligned import aligned, columns_of
from bayesvar.data.returns import SeriesLike, as_series
from bayesvar.data.tables import Table
from bayesvar.errors import InputError, flag, is_number, listed, warn, whole_number
from bayesvar.settings import SEED

RESAMPLES = 500
PROJECTIONS = 4096
_FUND = "(the fund)"


def style(
    fund: SeriesLike,
    indices: Table,
    quantile: float | Sequence[float] | None = None,
    intercept: bool = True,
    *,
    monthly: bool = False,
    resamples: int = RESAMPLES,
    seed: int = SEED,
) -> pd.DataFrame:
    """Return each index's weight with a 95% interval. They are not negative, and sum to 1.

    fund, indices: log returns, daily or monthly; `monthly` sums daily ones by month.
    quantile: None for Sharpe's least squares; or a level such as 0.05, or a list of them, for the
        mix that explains the fund's bad or good periods. A list adds a level to the index.
    intercept: without one, a quantile's fit is no quantile.
    resamples, seed: of the bootstrap behind a quantile's intervals.

    `p_zero` is the share of resamples in which the weight is 0. `intercept` and `r_squared` (for a
    quantile, Koenker and Machado's) are the same on every row of a fit.

    >>> bv.style(fund, indices, quantile=0.05, monthly=True)
    """
    return Style(fund, indices, intercept, monthly, resamples, seed).weights(quantile)


def style_test(
    fund: SeriesLike,
    indices: Table,
    quantile: Sequence[float] = (0.05, 0.5, 0.95),
    intercept: bool = True,
    *,
    monthly: bool = False,
    resamples: int = RESAMPLES,
    seed: int = SEED,
) -> pd.DataFrame:
    """Run Wald's test that the weights of `bv.style` are the same, for each pair of levels.

    `fund`, `indices`, `intercept`, `monthly`, `resamples` and `seed` are as there; `quantile` lists
    the levels.

    >>> bv.style_test(fund, indices, quantile=[0.25, 0.75], monthly=True)
    """
    return Style(fund, indices, intercept, monthly, resamples, seed).tests(quantile)


class Style:
    """A fund's returns and the indices that are to explain them, on the same days."""

    def __init__(
        self,
        fund: SeriesLike,
        indices: Table,
        intercept: bool,
        monthly: bool,
        resamples: int,
        seed: int,
    ) -> None:
        series = {_FUND: as_series(fund, "returns").dropna(), **columns_of(indices, "returns")}
        self.table = aligned(series, flag("monthly", monthly))
        self._names = self.table.columns[1:].rename("index")
        self._intercept = flag("intercept", intercept)
        numbers = self.table.to_numpy()
        self._unit = numbers[:, 1:].std() or 1.0
        self._y = numbers[:, 0] / self._unit
        self._x = numbers[:, 1:] / self._unit
        days, size = self._x.shape
        self._seed = whole_number("seed", seed, 0)
        if days < 3 * size:
            raise InputError(
                f"{size} indices need {3 * size} shared returns, and there are {days}."
            )
        if np.linalg.matrix_rank(np.diff(self._x - self._x.mean(axis=0), axis=1)) < size - 1:
            raise InputError("One index is a mix of the others, so it has no weight. Leave it out.")
        if not 1 / 30 < self._y.std() < 30:
            warn("The fund and the indices differ in size over 30 times. Are the units the same?")
        self._resamples = whole_number("resamples", resamples, 10 * size)
        self._booted: dict[float, tuple[Array, Array]] = {}

    def weights(self, quantile: float | Sequence[float] | None) -> pd.DataFrame:
        if quantile is None:
            return self._sharpe()
        found = {level: self._at(level) for level in _levels(quantile)}
        return found.popitem()[1] if is_number(quantile) else pd.concat(found, names=["quantile"])

    def tests(self, quantile: Sequence[float]) -> pd.DataFrame:
        """Run Wald's tests. Weights that sum to 1 leave k - 1 degrees of freedom at most."""
        levels = _levels(quantile)
        if len(levels) < 2:
            raise InputError("Wald's test compares levels. Give two or more quantiles.")
        rows = []
        for pair in combinations(levels, 2):
            (one, ones), (other, others) = map(self._bootstrap, pair)
            covariance = np.cov((ones - others).T)
            gap = (one - other)[:-1]
            df = int(np.linalg.matrix_rank(covariance, 1e-10))
            statistic = gap @ np.linalg.pinv(covariance, 1e-8) @ gap if df else 0.0
            rows.append([*pair, statistic, df, stats.chi2.sf(statistic, df) if df else 1.0])
        return pd.DataFrame(rows, columns=["quantile", "against", "statistic", "df", "p_value"])

    def _sharpe(self) -> pd.DataFrame:
        """Return the least-squares weights, with Andrews's intervals.

        Those project normal errors, with Newey and West's covariance, back onto the simplex.
        """
        from statsmodels.api import OLS

        x, y = (each - each.mean(axis=0) * self._intercept for each in (self._x, self._y))
        root = np.linalg.qr(x).R
        weights = _on_the_simplex(x, y)
        gaps = x[:, :-1] - x[:, -1:]
        lags = int(4 * (y.size / 100) ** (2 / 9))
        free = OLS(y - x[:, -1], gaps).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
        sizes, axes = np.linalg.eigh(np.atleast_2d(free.cov_params()))
        normals = special.ndtri(stats.qmc.Sobol(sizes.size, seed=self._seed).random(PROJECTIONS))
        errors = normals * np.sqrt(sizes.clip(0)) @ axes.T
        shifted = weights + np.column_stack([errors, -errors.sum(axis=1)])
        draws = np.array([w if w.min() > 0 else _on_the_simplex(root, root @ w) for w in shifted])
        explained = 1 - np.square(y - x @ weights).sum() / (y.size * y.var())
        constant = np.mean(self._y - self._x @ weights) * self._intercept
        return self._rows(weights, draws, constant, explained)

    def _at(self, level: float) -> pd.DataFrame:
        fit, draws = self._bootstrap(level)
        errors = self._y - self._x @ fit[:-1] - fit[-1], self._y - np.quantile(self._y, level)
        own, plain = (e @ (level - (e < 0)) for e in errors)
        return self._rows(fit[:-1], draws, fit[-1], 1 - own / plain)

    def _rows(
        self, weights: Array, draws: Array, constant: float, explained: float
    ) -> pd.DataFrame:
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        columns = {
            "weight": weights,
            "low": low,
            "high": high,
            "p_zero": (draws < 1e-9).mean(axis=0),
        }
        return pd.DataFrame(columns, self._names).assign(
            intercept=constant * self._unit, r_squared=explained
        )

    def _bootstrap(self, level: float) -> tuple[Array, Array]:
        """Return the fit, and the weights on resampled rows, which are the same at every level."""
        if level not in self._booted:
            days = self._y.size
            if min(level, 1 - level) * days < self._names.size:
                warn(f"Few of the {days} returns lie beyond {level:g}, so that level says little.")
            rng = np.random.default_rng(self._seed)
            counts = (
                rng.multinomial(days, np.full(days, 1 / days)) for _ in range(self._resamples)
            )
            draws = np.array([self._pinball(level, each)[:-1] for each in counts])
            self._booted[level] = self._pinball(level, np.ones(days)), draws
        return self._booted[level]

    def _pinball(self, level: float, counts: Array) -> Array:
        """Return the weights and then the intercept, from the dual programme, which is smaller."""
        x, y, counts = (each[counts > 0] for each in (self._x, self._y, counts))
        found = optimize.linprog(
            -np.r_[y, 1],
            np.column_stack([x.T, np.ones(x.shape[1])]),
            np.zeros(x.shape[1]),
            [np.r_[np.full(y.size, float(self._intercept)), 0]],
            [0],
            np.vstack([np.outer(counts, [level - 1, level]), [-np.inf, np.inf]]),
            options={"presolve": False},
        )
        return 0.0 - np.r_[found.ineqlin.marginals, found.eqlin.marginals * self._intercept]


def _on_the_simplex(x: Array, y: Array) -> Array:
    """Return least-squares weights that sum to 1. The errors are (x - y) w, so NNLS finds w."""
    gaps = x - y[:, None]
    found = optimize.nnls(np.vstack([gaps, np.ones(x.shape[1])]), np.r_[np.zeros(y.size), 1])[0]
    return found / found.sum()


def _levels(quantile: float | Sequence[float]) -> list[float]:
    levels: list[object] = listed(quantile)
    if not (levels and all(is_number(x) and 0 < x < 1 for x in levels)):
        raise InputError(f"A quantile lies between 0 and 1, such as 0.05; got {quantile!r}.")
    return sorted({float(x) for x in levels if is_number(x)})
