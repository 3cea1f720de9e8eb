"""What every innovation law offers, built on a few primitives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesvar.aliases import Array
from bayesvar.errors import InputError
from bayesvar.kernels import roots, weighted

Values: TypeAlias = Array  # or one number, where every argument was one
Seed: TypeAlias = int | np.random.Generator | None

THIN_TAIL = 99  # a user's density whose index seems larger falls faster than any power
_STEP = 0.1


class Law(ABC):
    """A batch of standardised laws, one per posterior draw. Arrays of z have one entry per law."""

    size: int

    @abstractmethod
    def lower_tail(self, z: Array) -> Array:
        """Return `[4, law]`: P(Z < z), the density, E(z - Z)+ and the density's slope."""

    def lower_tails(self, z: Array) -> Array:
        """Return `[row, 4, law]`: the figures of `lower_tail` for each row of `z[row, law]`."""
        return self.lower_tail(z[0])[None] if len(z) == 1 else np.array([*map(self.lower_tail, z)])

    def mixture_tails(self, x: Array, location: Array, scale: Array, weights: Array) -> Array:
        """Return `weighted.mixture_tails` at each x, for the laws so shifted, scaled and mixed."""
        parts = self.lower_tails(weighted.standardised(x, location, scale))
        return weighted.mixture_tails(parts, scale, weights)

    @abstractmethod
    def _mirror(self) -> Law: ...

    @abstractmethod
    def _moments(self) -> tuple[Array, Array]: ...

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """Each law's mean and variance."""
        return self._moments()

    @property
    def heaviest_tail(self) -> float:
        """The least tail index in the batch: moments of that order and above are infinite."""
        return math.inf

    @property
    def is_normal(self) -> bool:
        return False

    @property
    def has_exponential_moments(self) -> bool:
        return self.is_normal or self.heaviest_tail > THIN_TAIL

    def expectation(self, function: Callable[[Array], Array]) -> Array:
        """Return each law's mean of `function(z[node, law])`, by a double-exponential rule.

        The nodes crowd towards zero from both sides, so the function may have a kink there.
        """
        v = _STEP * np.arange(-40, 41)[:, None]
        sizes = np.exp(0.5 * math.pi * np.sinh(v))
        widths = _STEP * 0.5 * math.pi * np.cosh(v) * sizes
        z = np.vstack([-sizes, sizes]) * np.ones(self.size)
        masses = self.lower_tails(z)[:, 1] * np.vstack([widths, widths])
        return (masses * function(z)).sum(axis=0)

    @cached_property
    def mirrored(self) -> Law:
        """The laws of -Z."""
        return self._mirror()

    @cached_property
    def _known_quantiles(self) -> dict[tuple[float, ...], Array]:
        return {}

    def quantiles(self, levels: tuple[float, ...]) -> Array:
        """Return `[level, law]`. They are remembered, as a batch serves until the draws move."""
        if levels not in self._known_quantiles:
            each = [self.invert(np.full(self.size, x), self.guess(x)) for x in levels]
            self._known_quantiles[levels] = np.array(each)
        return self._known_quantiles[levels]

    def guess(self, level: float) -> float:
        """Return the point from which the search for every law's quantile starts."""
        return float(special.ndtri(level))

    def invert(self, levels: Array, guess: float | None = None) -> Array:
        """Return each law's quantile at its own level, by a safeguarded Newton's method."""
        z = special.ndtri(levels) if guess is None else np.full(self.size, guess)
        search = np.repeat([[0.0], [-700.0], [700.0], [1.0]], self.size, axis=1)
        search[0] = np.arcsinh(z)
        with np.errstate(all="ignore"):
            for _ in range(200):
                cdf, density = self.lower_tail(z)[:2]
                if not roots.newton_step(cdf, density, levels, z, search):
                    break
        return z


class Innovations(Law):
    """A law that can also drive simulated paths."""

    tilts_well = True  # or else single shocks decide a sum's tail, and leaning paths gain little

    @abstractmethod
    def from_uniforms(self, extremeness: Array, other: Array) -> Array:
        """Return variates from two independent uniforms in (0, 1].

        The tails come from `extremeness` near 0, and `other` picks the side.
        """


class ShapedLaw(Innovations):
    """A law with a tail parameter and a skewness, which broadcast as in `scipy.stats`."""

    def __init__(self, tail: ArrayLike, skew: ArrayLike) -> None:
        tail, skew = np.broadcast_arrays(np.asarray(tail, float), np.asarray(skew, float))
        self._shape = tail.shape
        self.size = tail.size
        self._tail = tail.flatten()
        self._skew = skew.flatten()

    @property
    def skew(self) -> Values:
        return self._skew.reshape(self._shape)[()]

    @cached_property
    def heaviest_tail(self) -> float:  # type: ignore[override]
        return float(self._tail.min())

    def logpdf(self, x: ArrayLike) -> Values:
        return self._elementwise(x, lambda law, z: law.log_density(z))

    def pdf(self, x: ArrayLike) -> Values:
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Values:
        def probability(law: Self, z: Array) -> Array:
            return np.where(np.isinf(z), z > 0, law.lower_tail(z)[0])

        return self._elementwise(x, probability)

    def ppf(self, q: ArrayLike) -> Values:
        def quantile(law: Self, level: Array) -> Array:
            interior = (level > 0) & (level < 1)
            # Upper quantiles are lower ones of the mirror image, where 1 - F loses no digits.
            upper = level > 0.5
            folded = type(law)(law._tail, np.where(upper, law._mirror()._skew, law._skew))
            z = folded.invert(np.where(interior, np.minimum(level, 1 - level), 0.25))
            return np.where(interior, np.where(upper, -z, z), special.ndtri(level))

        return self._elementwise(q, quantile)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Values:
        """Return random variates. `random_state` is a seed or a NumPy generator."""
        rng = np.random.default_rng(random_state)
        extremeness = 1.0 - rng.random(self._shape if size is None else size)
        return self._elementwise(
            extremeness, lambda law, u: law.from_uniforms(u, 1.0 - rng.random(u.size))
        )

    @abstractmethod
    def log_density(self, z: Array) -> Array: ...

    @abstractmethod
    def _mirror(self) -> Self: ...

    def _elementwise(self, x: ArrayLike, function: Callable[[Self, Array], Array]) -> Values:
        shaped = (self._tail.reshape(self._shape), self._skew.reshape(self._shape))
        x, tail, skew = np.broadcast_arrays(np.asarray(x, float), *shaped)
        return function(type(self)(tail, skew), x.flatten()).reshape(x.shape)[()]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._tail.reshape(self._shape)}, {self.skew})"


def require(name: str, values: Array, valid: Array, rule: str) -> None:
    """Refuse a law's parameter unless every value is valid, and state the rule."""
    if not valid.all():
        raise InputError(f"{name} must be {rule}; got {values[~valid][0]}.")
