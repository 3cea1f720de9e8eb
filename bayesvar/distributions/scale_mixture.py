"""For each draw, a mixture of one law at several scales."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.law import Law


@dataclass
class ScaleMixture(Law):
    """With probability `shares[k, draw]`, the variate is `scales[k, draw] (Z - offset[draw])`.

    The caller gives it mean 0 and variance 1.
    """

    law: Law
    shares: Array
    scales: Array
    offset: Array | float = 0.0
    bounded: bool = True  # or else the scales stand for a law that has no largest one

    def __post_init__(self) -> None:
        self.size = self.law.size

    @property
    def heaviest_tail(self) -> float:
        return self.law.heaviest_tail

    @property
    def is_normal(self) -> bool:
        return self.bounded and self.law.is_normal

    @cached_property
    def _factors(self) -> Array:
        """`[k, figure, draw]`: what each component's figures of `lower_tail` count for."""
        per_scale = self.shares / self.scales
        figures = self.shares, per_scale, self.shares * self.scales, per_scale / self.scales
        return np.stack(figures, axis=1)

    def lower_tail(self, z: Array) -> Array:
        components = self.law.lower_tails(z / self.scales + self.offset)
        return np.einsum("kri,kri->ri", components, self._factors)

    def _moments(self) -> tuple[Array, Array]:
        return np.zeros(self.size), np.ones(self.size)

    def _mirror(self) -> Law:
        return replace(self, law=self.law.mirrored, offset=-self.offset)
