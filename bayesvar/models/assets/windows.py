"""The variance ratios and drifts of a few portfolios, from every spell of so many days."""

import math
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array

HALF_LIFE = 500.0  # days after which a window counts half
FEWEST_WINDOWS = 20
LOCAL_DAYS = 20  # a window is weighted by the variance of its own days and of so many before
DRIFT_THRESHOLD = 4.0  # standard errors: a fund's fees pass this, and a bull market does not
SPOILED_SHARE = 0.1  # of a portfolio's variance: closed markets that carry more spoil its day
LEAST_VARIANCE = 1e-10  # of a portfolio of standardised series; one with less does not move


def fading_weights(days: int) -> Array:
    """Return a weight for each of the last days. They sum to 1."""
    weights = 0.5 ** (np.arange(days)[::-1] / HALF_LIFE)
    return weights / weights.sum()


class Windows(NamedTuple):
    """Every spell of `horizon` days, for a set of uncorrelated portfolios with unit variances."""

    portfolios: Array  # by series and portfolio
    horizon: int
    sums: Array  # the portfolios' moves, by window and portfolio
    weights: Array  # by window; they sum to 1
    day_weights: Array  # by day; they sum to 1, and a spoiled day has none

    @classmethod
    def of(
        cls, observed: Array, single: Array, portfolios: Array, horizon: int
    ) -> "Windows | None":
        """Return None if the portfolios have not moved on enough days with all markets open."""
        fading = fading_weights(len(observed))
        portfolios = portfolios @ _whitening(observed @ portfolios, fading)
        clean = np.ones(len(observed), bool)
        # Holidays swell a tight hedge's variance, so it is measured again without them.
        for _ in range(2 * (not single.all())):
            clean &= (~single @ portfolios**2 <= SPOILED_SHARE).all(axis=1)
            portfolios = portfolios @ _whitening(observed @ portfolios, fading * clean)
        if not portfolios.size:
            return None
        daily = observed @ portfolios
        # Each window counts alike, however wild, so a crash or a bad tick cannot decide a ratio.
        squares = clean * np.mean(daily**2, axis=1)
        span = horizon + LOCAL_DAYS
        local = _running_sums(squares, span) / _running_sums(clean, span).clip(1)
        # But windows far calmer than the last say little of what is to come.
        weights = fading / (local + max(local[-1] / 4, LEAST_VARIANCE))
        opens_clean = np.r_[np.zeros(horizon - 1, bool), clean[: 1 - horizon]]
        weights *= clean & opens_clean & (local > 0)
        if np.count_nonzero(weights) < FEWEST_WINDOWS:
            return None
        day_weights = clean * _running_sums(weights[::-1], horizon)[::-1]
        sums = _running_sums(daily, horizon)
        return cls(
            portfolios, horizon, sums, weights / weights.sum(), day_weights / day_weights.sum()
        )

    def standing_out(
        self, observed: Array, explained: Array, threshold: float, reversion: float
    ) -> list[tuple[Array, float, float]]:
        """Return the portfolios that `explained` still gets wrong, each with its ratio and drift.

        They are the generalised eigenvectors of the two covariances, so they are uncorrelated.
        The thresholds are in standard errors; `reversion` is that for a ratio below 1 in no hedge.
        """
        daily = explained @ self.portfolios
        basis = _whitening(daily, self.day_weights)
        sums = (self.sums - self.weights @ self.sums) @ basis
        axes = np.linalg.eigh((sums.T * self.weights) @ sums)[1]
        # The extreme ratios of several portfolios stray further than that of a given one.
        threshold *= math.sqrt((len(axes) + 1) / 2)
        fading = fading_weights(len(observed))
        found = []
        for axis in (basis @ axes).T:
            drift = self.drift(self.sums @ axis)
            about_drift = self.weights @ (self.sums @ axis - drift * self.horizon) ** 2
            excess = math.log(max(about_drift / self.horizon, LEAST_VARIANCE))
            portfolio = self.portfolios @ axis
            offsets = fading @ (observed @ portfolio) ** 2 < 0.9 * portfolio @ portfolio
            needed = threshold if offsets or excess > 0 else reversion
            kept = _kept(excess, needed * self.standard_error(daily @ axis))
            if kept or drift:
                found.append((portfolio, math.exp(kept), drift))
        return found

    def drift(self, sums: Array) -> float:
        """Return a portfolio's daily mean, from its moves by window, if that stands out."""
        mean = float(self.weights @ sums)
        variance = self.weights**2 @ (sums - mean) ** 2
        return _kept(mean, DRIFT_THRESHOLD * math.sqrt(self.horizon * variance)) / self.horizon

    def standard_error(self, daily: Array) -> float:
        """Return that of a portfolio's log ratio if its days are independent, with unequal sds."""
        days = self.horizon
        shares = self.weights * _running_sums(daily**2 * (self.day_weights > 0), days)
        per_day = 2 * (2 * days - 1) * (days - 1) / (3 * days)
        return math.sqrt(per_day * (shares @ shares)) / shares.sum()


def _kept(estimate: float, noise: float) -> float:
    """Shrink an estimate: to 0 if it is within the noise, and hardly at all if it is far beyond."""
    return estimate * (1 - (noise / estimate) ** 4) if abs(estimate) > noise else 0.0


def _whitening(daily: Array, weights: Array) -> Array:
    """Return a matrix that makes those portfolios uncorrelated, less any that does not move."""
    variances, axes = np.linalg.eigh((daily.T * weights) @ daily / (weights.sum() or 1))
    moving = variances > LEAST_VARIANCE
    return axes[:, moving] / np.sqrt(variances[moving])


def _running_sums(values: Array, days: int) -> Array:
    """Return, by day, the sum of the last `days` values; of fewer at the start."""
    sums = np.cumsum(values, axis=0)
    sums[days:] = sums[days:] - sums[:-days]
    return sums
