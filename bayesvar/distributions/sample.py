"""A return several days ahead: a weighted sample of simulated paths."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.law import Innovations
from bayesvar.distributions.moments import Moments
from bayesvar.distributions.predictive import Predictive, Tail, Undefined
from bayesvar.kernels import tilting, weighted
from bayesvar.streams import Stream

FEWEST_PATHS = 24_000  # plain ones; tilted ones are worth `TILTED` each
FEWEST_PATHS_PER_DRAW = 8
FEWEST_IN_THE_TAIL = 10  # effective paths beyond a quantile
MOST_LOST = 1e-5  # the weight of paths that may end in NaN, as overflowing ones do, and be dropped
# Where the paths' shares of the variance have a heavier tail than this, the simulated sd of a GARCH
# is often far below its closed form.
HEAVIEST_SHARES = 0.6
MOST_IN_HILLS_TAIL = 100

# Importance sampling: a share of the shocks take u^(1/power) for their uniform u, and so land far
# out in the tails. With this power a sample ES has a finite variance down to stable index 1.1.
_EXTREME_SHARE = 0.05
_EXTREME_POWER = 0.18
# And this share of the paths leans to each side: more of its shocks fall there, and are larger.
_LEANING = 0.35
_LEAN = 0.7
_WIDENING = 1.5
TILTED = 2.4
_NEIGHBOURS = np.array([0.75, 1.0, 1.25])


@dataclass
class Sample(Predictive):
    """A distribution as simulated `values`, with `weights` that sum to 1."""

    values: Array
    weights: Array
    light_tailed: bool = False
    tail_index: float = math.inf  # of the law behind the sample, which the sample cannot show
    # The shape, by repeat and draw, of each stretch of paths; by default all are independent.
    blocks: tuple[tuple[int, int], ...] = ()
    known: Moments | None = None  # from a closed form; its sd is NaN if only the mean has one

    def below(self, x: float) -> tuple[float, float, float]:
        cdf, _, shortfall, *_ = self._sums(x)
        return cdf, math.nan, shortfall

    def quantiles(self, levels: Array, both_sides: bool = False) -> Array:
        """Return the quantiles. `both_sides` is faster if some of the levels are above a half."""
        glimpse = np.sort(self.values[:: max(1, self.values.size // 64)])
        middle = glimpse[glimpse.size // 2]
        low = middle - 8 * (middle - glimpse[glimpse.size // 4])
        high = 2 * middle - low if both_sides else middle
        found = weighted.quantiles(self.values, self.weights, levels.ravel(), low, high)
        return found.reshape(levels.shape)

    def tails(self, levels: Sequence[float]) -> list[Tail]:
        # Each level's neighbours give the slope of the quantile function, for its error.
        found = self.quantiles(np.multiply.outer(levels, _NEIGHBOURS))
        tails = []
        for level, (under, quantile, over) in zip(levels, found.tolist(), strict=True):
            cdf, cdf_variance, shortfall, variance, squares = self._sums(quantile)
            errors = [(over - under) / (0.5 * level) * cdf_variance**0.5, variance**0.5 / level]
            if cdf**2 <= FEWEST_IN_THE_TAIL * squares and self.values.min() < self.values.max():
                errors = [math.inf, math.inf]  # so few paths cannot even measure their own error
            if self.tail_index <= 1:
                shortfall = math.inf
                errors[1] = math.nan
            tails.append(Tail(quantile, quantile - shortfall / level, math.nan, math.nan, *errors))
        return tails

    def _sums(self, x: float) -> list[float]:
        parts = (weighted.grouped_tail(*each, float(x)) for each in self._by_block)
        return [sum(figure) for figure in zip(*parts, strict=True)]

    @cached_property
    def _by_block(self) -> list[tuple[Array, Array]]:
        found = []
        start = 0
        for shape in self.blocks or ((1, self.values.size),):
            own = slice(start, start + shape[0] * shape[1])
            start = own.stop
            found.append((self.values[own].reshape(shape), self.weights[own].reshape(shape)))
        return found

    def moments(self) -> Moments:
        if self.tail_index <= 1:
            return Moments(math.nan, math.inf, math.nan, math.nan)
        found = self.known or self._sampled_moments()
        if self.tail_index <= 2:
            return found._replace(sd=math.inf, sd_error=math.nan)
        if math.isnan(found.sd):
            sampled = self._sampled_moments()
            return found._replace(sd=sampled.sd, sd_error=sampled.sd_error)
        return found

    def _sampled_moments(self) -> Moments:
        mean = float(self.weights @ self.values)
        shares = self.weights * np.square(self.values - mean)
        variance = float(shares.sum())
        errors = (weighted.grouped_moment_errors(*x, mean, variance) for x in self._by_block)
        of_mean, of_variance = (sum(each) for each in zip(*errors, strict=True))
        if _pareto_shape(shares) > HEAVIEST_SHARES:
            of_variance = math.inf  # the paths that would decide it have mostly not been drawn
        return Moments.of(mean, variance, of_mean, of_variance)

    def mirrored(self) -> Self:
        return replace(self, values=-self.values, known=self.known and self.known.mirrored())

    def exponential_shortfall(self, tail: Tail, rate: float) -> float:
        below = self.values < tail.quantile
        gaps = math.exp(rate * tail.quantile) - np.exp(rate * self.values[below])
        return float((self.weights[below] * gaps).sum())


class Empirical(Sample):
    """A sample whose outcomes are all that there are, so it has no Monte Carlo error."""

    def tails(self, levels: Sequence[float]) -> list[Tail]:
        ordered = np.sort(self.values)
        rarest = min(levels)
        if rarest * ordered.size < 0.5:
            raise Undefined(f"its {ordered.size} returns cannot show a loss as rare as {rarest:g}")
        edges = (ordered[math.ceil(level * ordered.size - 1e-9) - 1] for level in levels)
        return [
            Tail(x, x - self.below(x)[2] / level, math.nan, math.nan, 0.0, 0.0)
            for x, level in zip(edges, levels, strict=True)
        ]

    def cdf(self, x: float) -> float:
        """Return the probability below x by its rank, so that it is never 0 or 1."""
        below = (self.values < x).sum() + 0.5 * (self.values == x).sum()
        return float(below + 0.5) / (self.values.size + 1)


def _pareto_shape(shares: Array) -> float:
    """Return Hill's estimate from the largest values. From 0.5 on, their mean has no variance."""
    count = min(MOST_IN_HILLS_TAIL, shares.size // 30)
    largest = np.partition(shares, -count - 1)[-count - 1 :]
    edge = largest[0]
    return float(np.log(largest[1:] / edge).mean()) if count and edge > 0 else 0.0


def paths_per_draw(draws: int, fewest_paths: int) -> int:
    return max(FEWEST_PATHS_PER_DRAW, -(-fewest_paths // draws))


def sample_of(
    values: Array,
    weights: Array,
    horizon: int,
    light_tailed: bool = False,
    tail_index: float = math.inf,
) -> Sample:
    """Make one from the ends of paths and their weights, both by path of a draw and draw."""
    values = values.ravel()
    path_weights = weights.ravel()
    path_weights *= 1 / path_weights.sum()
    if math.isnan(values @ path_weights):
        lost = np.isnan(values)
        share = path_weights[lost].sum()
        if share > MOST_LOST:
            raise Undefined(
                f"its step gives NaN or a negative variance on {share:.2%} of the "
                f"{horizon}-day paths; keep the variance positive after any return"
            )
        values = np.where(lost, 0.0, values)
        path_weights = path_weights * ~lost / (1 - share)
    return Sample(values, path_weights, light_tailed, tail_index, (weights.shape,))


class Shocks(ABC):
    """Random numbers for the paths of one set of draws, made once and reused until the draws move.

    Reuse is cheaper than drawing daily and keeps the VaR series smooth. A horizon's result does not
    depend on which other horizons are asked for.
    """

    def __init__(self, draws: int, stream: Stream, paths: int) -> None:
        self._stream = stream
        self._shape = (paths_per_draw(draws, paths), draws)
        self._made: dict[tuple[int, bool], tuple[Array, Array]] = {}
        self._plain: dict[int, Array] = {}

    @abstractmethod
    def plain(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Return one day's unweighted shocks, by kind of shock and then in `shape`.

        The last axis of `shape` runs over the draws.
        """

    def upto(self, horizon: int, cumulative: bool) -> tuple[Array, Array]:
        """Return `[kind, day, repeat, draw]` of shocks, and the weights `[repeat, draw]`."""
        if (horizon, cumulative) not in self._made:
            self._made[horizon, cumulative] = self._weighted(horizon, cumulative)
        return self._made[horizon, cumulative]

    def unweighted(self, horizon: int) -> Array:
        """Return `[kind, day, repeat, draw]` of shocks whose paths are equally likely."""
        if horizon not in self._plain:
            days = (self._stream.child("plain", day).generator() for day in range(horizon))
            self._plain[horizon] = np.stack([self.plain(self._shape, rng) for rng in days], axis=1)
        return self._plain[horizon]

    def sample(self, values: Array, weights: Array, horizon: int) -> Sample:
        """Return the distribution of paths that end at `values[repeat, draw]`."""
        return sample_of(values, weights, horizon, *self._tails(horizon))

    def _weighted(self, horizon: int, cumulative: bool) -> tuple[Array, Array]:
        return self.unweighted(horizon), np.ones(self._shape)

    def _tails(self, horizon: int) -> tuple[bool, float]:
        """Return the `light_tailed` and the `tail_index` of a sample over that horizon."""
        return False, math.inf


Noise = Callable[[tuple[int, ...], np.random.Generator], Array]


class LawShocks(Shocks):
    """Innovations, some of them drawn from far out in the tails and weighted back.

    `noise` draws a second kind of shock, which needs no weights.
    """

    def __init__(
        self, law: Innovations, stream: Stream, paths: int, noise: Noise | None = None
    ) -> None:
        super().__init__(law.size, stream, paths)
        self._law = law
        self._noise = noise
        self._shape = math.ceil(self._shape[0] / (TILTED if law.tilts_well else 1)), law.size

    def _with_noise(self, z: Array, rng: np.random.Generator) -> Array:
        return np.array([z, self._noise(z.shape, rng)]) if self._noise else z[None]

    def plain(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._with_noise(self._law.from_uniforms(*(1.0 - rng.random((2, *shape)))), rng)

    def _weighted(self, horizon: int, cumulative: bool) -> tuple[Array, Array]:
        shape = self._shape
        rng = self._stream.child("tilted").generator()
        days = horizon if cumulative else 1
        sides = np.searchsorted([_LEANING, 1 - _LEANING], rng.random(shape).ravel()) - 1.0
        shocks = np.empty((1 + bool(self._noise), horizon, *shape))
        logs = np.zeros((3, sides.size))
        for day in range(horizon):
            share = _EXTREME_SHARE * min(
                1.0, 10 / (day + 1)
            )  # so that long paths keep even weights
            reach = days**-0.5 * (day >= horizon - days)
            lean = min(0.4, _LEAN * reach)
            power = 1 / (1 + _WIDENING * reach)
            uniforms = 1.0 - rng.random((3, sides.size))
            tilting.tilt(uniforms, sides, lean, power, share, _EXTREME_POWER, logs)
            z = self._law.from_uniforms(*uniforms[:2].reshape(2, *shape))
            shocks[:, day] = self._with_noise(z, rng)
        return shocks, 1 / ([_LEANING, 1 - 2 * _LEANING, _LEANING] @ np.exp(logs)).reshape(shape)

    def _tails(self, horizon: int) -> tuple[bool, float]:
        # From three days on, products of normals have no exponential moment.
        return self._law.is_normal and horizon <= 2, self._law.heaviest_tail
