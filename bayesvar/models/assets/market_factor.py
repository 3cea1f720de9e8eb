"""A fast factor on the variance of the assets' common move.

An asset's own model sees a fall of the whole market diluted by its own noise, so a diversified
book would wake too slowly. With u the standardised sum of the assets' residuals,

    factor = 1 + novelty a sum b^k (u^2 - lean u |u| - 1),    k days back

where novelty is the share of a residual that is not u. It is 0 for one asset, or for assets that
move as one, whose own models have seen it all. One asset's own news is no common move, so in this
sum a lone jump is cut back. The posterior of (a, lean) lives on a grid.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array

MEMORY = 0.8  # b
DEGREES = 7.0  # of the t by which u is scored
LARGEST = 5.0  # sds at which u is cut off
LARGEST_ALONE = 2.5  # and at which a residual is, if no other is as large
LEAST_FACTOR = 0.1
SCORE_FADE = 0.5 ** (1 / 1500)
_REACTION, _LEAN = np.array(list(product((0.0, 0.04, 0.08, 0.12, 0.16), (0.0, 1.0)))).T


class MarketFactor(NamedTuple):
    """The factor's value and its log posterior, at each point of the grid."""

    news: Array = np.zeros(_LEAN.size)  # the factor less 1, by grid point
    scores: Array = np.zeros(_LEAN.size)

    def after(self, residuals: Array, correlation: Array) -> "MarketFactor":
        loadings = loadings_of(correlation)
        if residuals.size < 2 or not loadings.any():
            return self._replace(news=MEMORY * self.news)
        sd = np.sqrt(correlation.sum())
        u = residuals.sum() / sd
        factors = 1 + self.news
        density = -0.5 * (
            np.log(factors) + (DEGREES + 1) * np.log1p(u * u / factors / (DEGREES - 2))
        )
        u = np.clip(without_lone_jump(residuals).sum() / sd, -LARGEST, LARGEST)
        novelty = 1 - np.mean(loadings**2)
        news = MEMORY * self.news + novelty * _REACTION * (u * u - _LEAN * u * abs(u) - 1)
        return MarketFactor(news, SCORE_FADE * self.scores + density - density.max())

    def factor(self, horizon: int = 1) -> float:
        """Return the mean, over the coming days, of the factor on the common variance."""
        lasting = (1 - MEMORY**horizon) / (1 - MEMORY) / horizon
        return 1 + lasting * float(special.softmax(self.scores) @ self.news)

    @property
    def feedback(self) -> "Feedback":
        chances = special.softmax(self.scores)
        own = MEMORY, chances @ _REACTION, chances @ (_REACTION * _LEAN)
        return Feedback(*np.array(own)[:, None])


class Feedback(NamedTuple):
    """How u moves its own later variance: as the factor above, in a sum of several such terms."""

    memories: Array
    reactions: Array  # to u^2 - 1
    leans: Array  # to -u |u|

    def scales(self, common: Array, novelty: float) -> Array:
        """Return the factor on u's sd, from its standard variates; both are by day and path."""
        found = np.ones(common.shape, common.dtype)
        excess = np.zeros((self.memories.size, common.shape[1]), common.dtype)
        memories, reactions, leans = np.array(self, common.dtype)[:, :, None]
        for day in range(1, len(common)):
            u = np.clip(found[day - 1] * common[day - 1], -LARGEST, LARGEST)
            excess = memories * excess + reactions * (u * u - 1) - leans * (u * np.abs(u))
            found[day] = np.sqrt(np.maximum(1 + novelty * excess.sum(axis=0), LEAST_FACTOR))
        return found


def without_lone_jump(residuals: Array) -> Array:
    """Return two or more residuals, with the largest cut to the next's size or to LARGEST_ALONE."""
    next_largest = np.partition(np.abs(residuals), -2)[-2]
    limit = max(next_largest, LARGEST_ALONE)
    return residuals.clip(-limit, limit)


def loadings_of(correlation: Array) -> Array:
    """Return each residual's correlation with their sum u, or 0 where they cancel.

    Pairs with different days can leave the matrix short of valid, hence the clip.
    """
    total = correlation.sum()
    return (correlation.sum(axis=1) * (total**-0.5 if total > 1e-6 else 0.0)).clip(-1, 1)
