"""The alpha-stable law."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayesvar.aliases import Array
from bayesvar.distributions.law import ShapedLaw, Values, require
from bayesvar.distributions.stable_table import density_table, tail_table
from bayesvar.kernels import stable


class Stable(ShapedLaw):
    """Nolan's S0 with location 0 and scale 1/sqrt(2), so that `tail_index=2` is N(0, 1).

    `tail_index` lies in [1.1, 2] and `skew` in [-1, 1]. SciPy's `levy_stable` defaults to S1.

    >>> bv.distributions.Stable(tail_index=1.7, skew=0).ppf(0.01)
    """

    tilts_well = False

    def __init__(self, tail_index: ArrayLike, skew: ArrayLike = 0.0) -> None:
        super().__init__(tail_index, skew)
        require("tail_index", self._tail, (self._tail >= 1.1) & (self._tail <= 2), "in [1.1, 2]")
        require("skew", self._skew, np.abs(self._skew) <= 1, "in [-1, 1]")

    @property
    def tail_index(self) -> Values:
        return self._tail.reshape(self._shape)[()]

    def log_density(self, z: Array) -> Array:
        return stable.log_density(z, self._tail, self._skew, density_table())

    def lower_tail(self, z: Array) -> Array:
        return stable.lower_tail(z, self._tail, self._skew, self.moments[0], tail_table())

    def from_uniforms(self, extremeness: Array, other: Array) -> Array:
        # Chambers, Mallows and Stuck. `other` picks the side; what is left gives the exponential.
        index = self._tail
        side = np.where(other > 0.5, 1.0, -1.0)
        exponential = -np.log(np.clip(np.abs(2 * other - 1), 1e-300, 1 - 1e-16))
        shift = self._skew * np.tan(0.5 * np.pi * index)
        angle = side * (0.5 * np.pi) * (1 - extremeness)
        turned = index * angle + np.arctan(shift)
        cosine = np.sin(0.5 * np.pi * extremeness)  # cos(angle), exact near the poles
        ratio = np.maximum(np.cos(angle - turned), 1e-300) / exponential
        log_size = (1 - index) * np.log(ratio) - np.log(cosine) + 0.5 * np.log1p(shift**2)
        return (np.sin(turned) * np.exp(log_size / index) - shift) / stable.ROOT_2

    def _moments(self) -> tuple[Array, Array]:
        mean = -self._skew * np.tan(0.5 * np.pi * self._tail) / stable.ROOT_2
        return mean, np.where(self._tail < 2, np.inf, 1.0)

    def _mirror(self) -> Self:
        return type(self)(self._tail, -self._skew)
