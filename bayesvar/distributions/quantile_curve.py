"""A distribution given by some of its quantiles, with generalised Pareto tails beyond them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.distributions.moments import Moments, over_members
from bayesvar.distributions.predictive import Predictive, Tail

_SLICES = 1000


class ParetoTail(NamedTuple):
    """The parameters of a generalised Pareto tail."""

    shape: float  # the reciprocal of the tail index, in (0, 1)
    scale: float


@dataclass
class QuantileCurve(Predictive):
    """Between the given levels, quantiles are linear in the normal score. They must rise."""

    levels: Array
    quantiles: Array
    left: ParetoTail
    right: ParetoTail

    def __post_init__(self) -> None:
        self.tail_index = 1 / self.left.shape

    def below(self, x: float) -> tuple[float, float, float]:
        if x <= self.quantiles[0]:
            shape, scale = self.left
            width = scale + shape * (self.quantiles[0] - x)
            cdf = self.levels[0] * (width / scale) ** (-1 / shape)
            return cdf, cdf / width, cdf * width / (1 - shape)
        top = self.quantiles[-1]
        if x > top:
            mirror = self.mirrored()
            beyond, density, excess = mirror.below(-x)
            return (
                1 - beyond,
                density,
                self.below(top)[2] + x - top + excess - mirror.below(-top)[2],
            )
        nodes = special.ndtri(self.levels)
        passed = int(np.searchsorted(self.quantiles, x))
        slopes = (np.diff(self.quantiles) / np.diff(nodes))[:passed]
        z = np.r_[nodes[:passed], np.interp(x, self.quantiles, nodes)]
        cdf = special.ndtr(z)
        bell = np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)
        shortfall = self.below(self.quantiles[0])[2] + slopes @ np.diff(z * cdf + bell)
        return cdf[-1], bell[-1] / slopes[-1], shortfall

    def tails(self, levels: Sequence[float]) -> list[Tail]:
        quantiles = map(self._quantile, levels)
        return [Tail(q, q - self.below(q)[2] / p) for q, p in zip(quantiles, levels, strict=True)]

    def moments(self) -> Moments:
        edges = np.linspace(self.levels[0], self.levels[-1], _SLICES + 1)
        scores = special.ndtri(0.5 * (edges[1:] + edges[:-1]))
        middle = np.interp(scores, special.ndtri(self.levels), self.quantiles)
        shapes, scales = np.transpose([self.left, self.right])
        depths = scales / (1 - shapes)
        variances = depths**2 / (1 - 2 * shapes) if shapes.max() < 0.5 else np.full(2, np.inf)
        tails = map(Moments, self.quantiles[[0, -1]] + depths * [-1, 1], np.sqrt(variances))
        shares = np.array([edges[0], 1 - edges[-1], edges[-1] - edges[0]])
        return over_members([*tails, Moments(middle.mean(), middle.std())], shares)

    def mirrored(self) -> "QuantileCurve":
        return QuantileCurve(1 - self.levels[::-1], -self.quantiles[::-1], self.right, self.left)

    def _quantile(self, level: float) -> float:
        if level >= self.levels[0]:
            return float(
                np.interp(special.ndtri(level), special.ndtri(self.levels), self.quantiles)
            )
        shape, scale = self.left
        return (
            self.quantiles[0] - scale * math.expm1(shape * math.log(self.levels[0] / level)) / shape
        )
