"""A mixture of whole predictive distributions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.mixture import OverDraws
from bayesvar.distributions.moments import Moments, over_members
from bayesvar.distributions.predictive import Predictive, Tail
from bayesvar.distributions.sample import Sample

_POWERS = np.array([1, 1, 1, 1, 2, 2])  # of a weight, in `mixed`: the last two are variances


def blend(members: Sequence[Predictive], weights: Array) -> Predictive:
    """Return the mixture of those distributions, as the most specific kind that they share."""
    if len(members) == 1:
        return members[0]
    samples = [each for each in members if isinstance(each, Sample)]
    if len(samples) == len(members):
        any_known = any(each.known for each in samples)
        return Sample(
            np.concatenate([each.values for each in samples]),
            np.concatenate([w * each.weights for w, each in zip(weights, samples, strict=True)]),
            all(each.light_tailed for each in members),
            min(each.tail_index for each in samples),
            tuple(x for each in samples for x in each.blocks or ((1, each.values.size),)),
            over_members([each.moments() for each in samples], weights) if any_known else None,
        )
    over_draws = all(isinstance(each, OverDraws) for each in members)
    return (_PooledDraws if over_draws else _Blend)(members, weights)


@dataclass
class _Blend(Predictive):
    """A mixture of any distributions, whose quantiles are found by bracketing."""

    members: Sequence[Predictive]
    weights: Array

    def __post_init__(self) -> None:
        self.light_tailed = all(each.light_tailed for each in self.members)

    @property
    def tail_index(self) -> float:  # type: ignore[override]
        return min(each.tail_index for each in self.members)

    def below(self, x: float) -> tuple[float, float, float]:
        cdf, density, shortfall = self.weights @ [each.below(x) for each in self.members]
        return cdf, density, shortfall

    def tails(self, levels: Sequence[float]) -> list[Tail]:
        own = zip(*(each.tails(levels) for each in self.members), strict=True)
        return [self._between(level, tails) for level, tails in zip(levels, own, strict=True)]

    def moments(self) -> Moments:
        return over_members([each.moments() for each in self.members], self.weights)

    def mirrored(self) -> Predictive:
        return blend([each.mirrored() for each in self.members], self.weights)

    def _between(self, level: float, tails: Sequence[Tail]) -> Tail:
        """Find the mixture's tail at one level, whose quantile lies between its members'."""
        from scipy import optimize  # slow to import, and seldom needed

        low = min(x.quantile for x in tails)
        high = max(x.quantile for x in tails)
        depth = min(x.quantile - x.mean for x in tails)  # gives a scale where the quantile is 0
        margin = 0.05 * (max(abs(low), abs(high)) or min(depth, 1.0))
        quantile = optimize.brentq(
            lambda x: self.cdf(x) - level, low - margin, high + margin, xtol=1e-9 * margin
        )
        errors = [[x.quantile_error, x.mean_error] for x in tails]
        quantile_error, mean_error = np.sqrt(self.weights**2 @ np.square(errors))
        mean = quantile - self.below(quantile)[2] / level
        mean = -math.inf if any(x.mean == -math.inf for x in tails) else mean
        return Tail(quantile, mean, math.nan, math.nan, quantile_error, mean_error)


class _PooledDraws(OverDraws, _Blend):
    """Every member's draws in one mixture: its interval covers the doubt about the model too."""

    members: Sequence[OverDraws]

    def mixed(self, x: Array) -> Array:
        return np.add.reduce(self._factors * [each.mixed(x) for each in self.members])

    @cached_property
    def _factors(self) -> Array:
        return self.weights[:, None, None] ** _POWERS

    def known_quantiles(self, levels: tuple[float, ...]) -> Array:
        return np.concatenate([each.known_quantiles(levels) for each in self.members], axis=1)

    @cached_property
    def draw_weights(self) -> Array:  # type: ignore[override]
        pairs = zip(self.weights, self.members, strict=True)
        return np.concatenate([share * each.draw_weights for share, each in pairs])
