"""Tomorrow's return: a mixture over the posterior draws, with no simulation."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.law import Law
from bayesvar.distributions.moments import Moments
from bayesvar.distributions.predictive import CREDIBLE_LEVELS, Predictive, Tail, Undefined
from bayesvar.kernels import weighted

_CREDIBLE = np.array(CREDIBLE_LEVELS)


class OverDraws(Predictive):
    """A mixture of continuous laws, each with a quantile of its own."""

    @abstractmethod
    def mixed(self, x: Array) -> Array:
        """Return `[point, 6]`, the figures of `weighted.mixture_tails` at each x.

        Points that are taken together read each law from memory only once.
        """

    @abstractmethod
    def known_quantiles(self, levels: tuple[float, ...]) -> Array:
        """Return `[level, draw]`: the quantile if that draw's parameters were the true ones."""

    @property
    @abstractmethod
    def draw_weights(self) -> Array: ...

    def below(self, x: float) -> tuple[float, float, float]:
        cdf, density, shortfall, *_ = self.mixed(np.array([x], float))[0].tolist()
        return cdf, density, shortfall

    def between(self, low: float, high: float) -> float:
        ends = self.mixed(np.array([low, high], float))
        return ends[1, 0] - ends[0, 0]

    def tails(self, levels: Sequence[float]) -> list[Tail]:
        known = self.known_quantiles(tuple(levels))
        starts = summarise_rows(known, self.draw_weights)
        searches = [_Search(*each) for each in zip(levels, known, starts, strict=True)]
        for _ in range(2000):
            going = [each for each in searches if each.tail is None]
            if not going:
                return [each.tail for each in searches if each.tail]
            found = self.mixed(np.array([each.x for each in going])).tolist()
            for each, figures in zip(going, found, strict=True):
                each.step(*figures)
        raise Undefined("its predictive distribution is too irregular to have a quantile")


class _Search:
    """A search for one quantile, by Halley's method on log F, from the mean of the draws' own."""

    def __init__(self, level: float, known: Array, summary: Sequence[float]) -> None:
        self._level = level
        self._known = known
        self.x, *self._interval = summary
        self._left = -math.inf
        self._right = math.inf
        self.tail: Tail | None = None

    def step(
        self, cdf: float, density: float, shortfall: float, slope: float, *variances: float
    ) -> None:
        """Take in the mixture's figures at `x`. Then either set `tail`, or move `x`."""
        x = self.x
        level = self._level
        step = math.nan
        if cdf > 0 and density > 0:
            gap = math.log(level / cdf)
            bend = slope / density * (cdf / density) - 1
            step = gap * cdf / density / max(0.5, 1 + 0.5 * gap * bend)
            if abs(gap) < 0.012:  # the error left is about a twentieth of its cube
                shortfall += step * (cdf + step * (density / 2 + step * slope / 6))
                errors = variances[0] ** 0.5 / density, variances[1] ** 0.5 / level
                low, high = self._interval
                self.tail = Tail(x + step, x + step - shortfall / level, low, high, *errors)
                return
        self._left, self._right = (x, self._right) if cdf < level else (self._left, x)
        if self._left < x + step < self._right:
            self.x += step
        else:
            low = max(self._left, self._known.min())
            high = min(self._right, self._known.max())
            self.x = float(0.5 * (low + high))


@dataclass
class Mixture(OverDraws):
    """Draw i contributes `location[i] + scale[i] Z_i` with weight `weights[i]`."""

    law: Law
    location: Array
    scale: Array
    weights: Array

    def __post_init__(self) -> None:
        self.light_tailed = self.law.is_normal

    @property
    def tail_index(self) -> float:  # type: ignore[override]
        return math.inf if self.light_tailed else self.law.heaviest_tail

    def mixed(self, x: Array) -> Array:
        return self.law.mixture_tails(x, self.location, self.scale, self.weights)

    def known_quantiles(self, levels: tuple[float, ...]) -> Array:
        return weighted.shifted(self.location, self.scale, self.law.quantiles(levels))

    @property
    def draw_weights(self) -> Array:
        return self.weights

    def by_draw(self) -> tuple[Array, Array]:
        """Return each draw's mean and variance."""
        mean, variance = self.law.moments
        return self.location + self.scale * mean, self.scale**2 * variance

    def moments(self) -> Moments:
        parts = self.location, self.scale, *self.law.moments
        return Moments.of(*weighted.mixture_moments(*parts, self.weights))

    def mirrored(self) -> "Mixture":
        return Mixture(self.law.mirrored, -self.location, self.scale, self.weights)


def summarise_rows(rows: Array, weights: Array) -> list[list[float]]:
    """Return, for each row of draws, its weighted mean and the bounds of its central 95%."""
    return weighted.summaries(rows, weights, _CREDIBLE).tolist()


def summarise(values: Array, weights: Array) -> tuple[float, float, float]:
    mean, low, high = summarise_rows(values[None], weights)[0]
    return mean, low, high
