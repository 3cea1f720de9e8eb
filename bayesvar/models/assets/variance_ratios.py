"""Where a sum of several days is not a sum of independent days.

Markets that close at different hours, a basis that reverts and a stale price all make one day's
moves covary with the next day's. So a portfolio's variance over n days can be far from n times its
daily one. The quotient is Lo and MacKinlay's variance ratio.

A whole matrix of lagged covariances would be mostly noise. So ratios are sought in small sets of
portfolios, one set after another, and only those that stand out from their noise are kept. Each one
kept stretches its portfolio's simulated move, and the series follow by their regression on it.
A steady drift would pass for a high ratio, so it is measured too.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.models.assets.candidates import candidates
from bayesvar.models.assets.windows import Windows, fading_weights

LOOKBACK = 2500  # days
FEWEST_DAYS = 40
FEWEST_SPELLS = 10  # a horizon that the history holds less often takes the ratios of a shorter one
# A whole market reverts for some years and then runs on in a crash. So where a portfolio's series
# do not offset each other, a ratio below 1 must stand out by this many standard errors.
REVERSION_THRESHOLD = 5.0
# Reversion and drift hold for a variance up to so many times the one that they were measured on.
# Beyond that, as when a peg has broken, the days count as independent.
TRUSTED_VARIANCE = 25.0


class Ratio(NamedTuple):
    """The variance ratio of one portfolio."""

    portfolio: Array  # its weights, by series
    loadings: Array  # each series' regression on it
    ratio: float  # its variance over the horizon, over that of as many independent days
    variance: float  # its daily variance in the windows that gave the ratio
    drift: float  # its daily mean, or 0 if that does not stand out


def estimate(
    returns: Array,
    single: Array,
    horizon: int,
    drifts: bool,
    reversion: float = REVERSION_THRESHOLD,
) -> list[Ratio]:
    """Return the variance ratios that stand out, in the order in which they apply.

    Both arrays are by day and series. `single` tells which returns cover exactly one day.
    `drifts` says that the paths will have means of their own, so that none is sought here.
    `reversion` is the threshold for a ratio below 1 in a portfolio that is no hedge.
    """
    horizon = min(horizon, len(returns) // FEWEST_SPELLS)
    if len(returns) < FEWEST_DAYS or horizon < 2:
        return []
    if drifts:
        returns = returns - fading_weights(len(returns)) @ returns
    sds = np.sqrt(fading_weights(len(returns)) @ returns**2)
    sds[sds == 0] = 1.0
    observed = returns / sds
    explained = observed.copy()  # each day's moves, stretched by the ratios so far
    means = np.zeros(len(sds))  # and the drifts so far
    found = []
    for portfolios, threshold in candidates(observed):
        windows = Windows.of(observed - means, single, portfolios, horizon)
        if windows is None:
            continue
        standing_out = windows.standing_out(observed, explained, threshold, reversion)
        for portfolio, ratio, drift in standing_out:
            daily = explained @ portfolio
            weighted = windows.day_weights * daily
            loadings = weighted @ explained / (weighted @ daily)
            explained += np.outer((math.sqrt(ratio) - 1) * daily, loadings)
            if drift:
                means += drift * loadings
                drift = float(means @ portfolio)
            found.append(Ratio(portfolio / sds, loadings * sds, ratio, weighted @ daily, drift))
    return found


def stretch(moves: Array, weights: Array, ratios: list[Ratio], horizon: int) -> None:
    """Give sums of independent days those variance ratios, and drifts, in place.

    `moves` is by series, day and path, and has the last days of the horizon. `weights` is by path.
    """
    days = np.arange(horizon + 1 - moves.shape[1], horizon + 1)
    reached = (1 - 1 / days) / (1 - 1 / horizon)  # exact if only neighbouring days covary
    for portfolio, loadings, ratio, variance, drift in ratios:
        own = np.tensordot(portfolio, moves, 1)
        means = own @ weights
        own -= means[:, None]
        coming = weights @ own[-1] ** 2 / horizon
        trust = TRUSTED_VARIANCE * variance / max(coming, TRUSTED_VARIANCE * variance)
        excess = max(ratio - 1, trust * (ratio - 1))
        own *= np.sqrt(1 + reached * excess)[:, None] - 1
        if drift:
            own += trust * (drift * days - means)[:, None]
        for series, loading in zip(moves, loadings, strict=True):
            series += loading * own
