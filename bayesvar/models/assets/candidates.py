"""The small sets of portfolios in which variance ratios are sought."""

import math
from collections.abc import Iterator

import numpy as np

from bayesvar.aliases import Array
from bayesvar.models.assets.windows import HALF_LIFE, LEAST_VARIANCE, fading_weights

LEADING = (1, 2, 5)  # the numbers of principal components that are searched together
# The standard errors by which a ratio must stand out. Hedges are many, so they need more.
LEADING_THRESHOLD = 1.5
HEDGE_THRESHOLD = 2.5
BASKET_GAIN = 0.5  # a basket is searched if it leaves less than this share of what one series does
LEAST_MEMBERS_T = 1.6  # the t statistic from which a series is a member of a basket


def candidates(observed: Array) -> Iterator[tuple[Array, float]]:
    """Yield sets of portfolios, each by series and portfolio, with their thresholds.

    `observed` has standardised returns, by day and series.

    The leading principal components hold regions and time zones. Then comes each series with the
    one most like it; and with the basket of all others, if that hedges it much better. The sets
    rest on one day's covariance alone, so the noise in the ratios does not choose them.
    """
    size = observed.shape[1]
    # A day counts for no more than a few usual ones, so that one crash does not set the axes.
    weights = fading_weights(len(observed)) / (1 + np.max(observed**2, axis=1) / 9)
    covariance = (observed.T * weights) @ observed
    sds = np.sqrt(np.diag(covariance).clip(LEAST_VARIANCE))
    correlation = covariance / np.outer(sds, sds)
    axes = np.linalg.eigh(correlation)[1]
    sds /= math.sqrt(weights.sum())
    for count in sorted({min(count, size) for count in LEADING}):
        yield axes[:, -count:] / sds[:, None], LEADING_THRESHOLD
    if size <= 2:
        return
    alone = np.diag(1 / sds)
    unexplained = 1 - correlation**2 + 2 * np.eye(size)
    nearest = unexplained.argmin(axis=1)
    left = unexplained.min(axis=1)  # the share of its variance that the nearest leaves
    pairs = (sorted([series, nearest[series]]) for series in np.argsort(-left, kind="stable"))
    for pair in dict.fromkeys(map(tuple, pairs)):
        yield alone[:, pair], HEDGE_THRESHOLD
    # Identical series, or more series than days, would leave no inverse.
    ridge = 1e-8 + (size / len(observed)) ** 4
    for series, hedged in _baskets(correlation + ridge * np.eye(size), left, len(observed)):
        yield np.column_stack([alone[series], hedged / sds]), HEDGE_THRESHOLD


def _baskets(correlation: Array, left: Array, days: int) -> Iterator[tuple[int, Array]]:
    """Yield each series that a basket of others hedges well, with the weights of that hedge.

    `left` is the share of each one's variance that the best single series leaves.
    """
    precision = np.linalg.inv(correlation)
    left_by_all = 1 / np.diag(precision)
    for series in np.argsort(-left_by_all, kind="stable").tolist():
        if left_by_all[series] >= BASKET_GAIN * left[series]:
            continue
        hedged = precision[series] * left_by_all[series]
        # A chance weight adds risk that never reverts, so those are left out if the rest will do.
        partial_squares = hedged**2 * left_by_all / left_by_all[series]
        members = np.flatnonzero(partial_squares * min(days, HALF_LIFE) > LEAST_MEMBERS_T**2)
        own = np.linalg.solve(correlation[np.ix_(members, members)], members == series)
        left_by_members = 1 / own[members == series].item()
        if BASKET_GAIN * left_by_members < left_by_all[series]:
            hedged = np.zeros(len(left))
            hedged[members] = own * left_by_members
        yield series, hedged
