"""Johnson's SU law, with mean 0 and variance 1."""

import math
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy import special

from bayesvar.aliases import Array, Symbol
from bayesvar.distributions.law import Innovations, Law


def mean_and_sd(shape: Symbol, skew: Symbol, library: ModuleType = np) -> tuple[Symbol, Symbol]:
    """Return those of sinh((N + skew) / shape), for a standard normal N, in NumPy or PyTensor."""
    excess = library.expm1(shape**-2)
    mean = library.sqrt(1 + excess) * library.sinh(skew / shape)
    variance = 0.5 * excess * ((1 + excess) * library.cosh(2 * skew / shape) + 1)
    return mean, library.sqrt(variance)


@dataclass
class JohnsonSu(Innovations):
    """sinh((N + skew) / shape), standardised. It nears the normal as `shape` grows."""

    shape: Array
    skew: Array

    def __post_init__(self) -> None:
        self.size = self.shape.size
        self._mean, self._sd = mean_and_sd(self.shape, self.skew)

    @property
    def has_exponential_moments(self) -> bool:
        return False

    def log_density(self, z: Array) -> Array:
        x = self._mean + self._sd * z
        normal = self.shape * np.arcsinh(x) - self.skew
        stretch = self.shape * self._sd / np.sqrt(2 * math.pi * (1 + x * x))
        return np.log(stretch) - 0.5 * normal**2

    def lower_tail(self, z: Array) -> Array:
        x = self._mean + self._sd * z
        per_shape = 1 / self.shape
        normal = self.shape * np.arcsinh(x) - self.skew
        cdf = special.ndtr(normal)
        density = np.exp(self.log_density(z))
        # A sinh is the difference of two lognormals, whose partial means are known.
        rising = np.exp(self.skew * per_shape) * special.ndtr(normal - per_shape)
        falling = np.exp(-self.skew * per_shape) * special.ndtr(normal + per_shape)
        partial_mean = 0.5 * np.exp(0.5 * per_shape**2) * (rising - falling)
        root = np.sqrt(1 + x * x)
        slope = -density * self._sd * (self.shape * normal + x / root) / root
        return np.array([cdf, density, (x * cdf - partial_mean) / self._sd, slope])

    def invert(self, levels: Array, guess: float | None = None) -> Array:
        return self._of_normal(special.ndtri(levels))

    def from_uniforms(self, extremeness: Array, other: Array) -> Array:
        left = special.ndtri(0.5 * extremeness)
        return self._of_normal(np.where(other < 0.5, left, -left))

    def _of_normal(self, normal: Array) -> Array:
        return (np.sinh((normal + self.skew) / self.shape) - self._mean) / self._sd

    def _moments(self) -> tuple[Array, Array]:
        return np.zeros(self.size), np.ones(self.size)

    def _mirror(self) -> Law:
        return JohnsonSu(self.shape, -self.skew)
