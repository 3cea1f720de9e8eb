"""The generalised error distribution, with unit variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.distributions.law import Innovations, Law


@dataclass
class Ged(Innovations):
    """The density is proportional to exp(-|z / width|^shape): normal at 2, and Laplace at 1."""

    shape: Array

    def __post_init__(self) -> None:
        self.size = self.shape.size

    @property
    def has_exponential_moments(self) -> bool:
        return bool(self.shape.min() > 1)

    @cached_property
    def _width(self) -> Array:
        return np.exp(0.5 * (special.gammaln(1 / self.shape) - special.gammaln(3 / self.shape)))

    @cached_property
    def _peak(self) -> Array:
        return 0.5 / (self._width * special.gamma(1 + 1 / self.shape))

    @cached_property
    def _half_mean_size(self) -> Array:
        return self._peak * self._width**2 * special.gamma(2 / self.shape) / self.shape

    def log_density(self, z: Array) -> Array:
        return np.log(self._peak) - np.abs(z / self._width) ** self.shape

    def lower_tail(self, z: Array) -> Array:
        power = np.abs(z / self._width) ** self.shape
        beyond = 0.5 * special.gammaincc(1 / self.shape, power)
        cdf = np.where(z < 0, beyond, 1 - beyond)
        density = self._peak * np.exp(-power)
        shortfall = z * cdf + self._half_mean_size * special.gammaincc(2 / self.shape, power)
        slope = -density * self.shape * power / np.where(z == 0, 1.0, z)
        return np.array([cdf, density, shortfall, slope])

    def from_uniforms(self, extremeness: Array, other: Array) -> Array:
        size = self._width * special.gammainccinv(1 / self.shape, extremeness) ** (1 / self.shape)
        return np.where(other < 0.5, -size, size)

    def _moments(self) -> tuple[Array, Array]:
        return np.zeros(self.size), np.ones(self.size)

    def _mirror(self) -> Law:
        return self
