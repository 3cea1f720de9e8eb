"""An innovation law known only by its log density, as in a user's model file."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.integrate import cumulative_simpson

from bayesvar.aliases import Array
from bayesvar.distributions.law import Innovations
from bayesvar.errors import InputError

# Nodes at z = sinh(sinh(v)): dense near 0, and out to 4e7, beyond which a power law takes over.
_STEP, _MIDDLE = 0.006, 600
_V = _STEP * np.arange(-_MIDDLE, _MIDDLE + 1)[:, None]
_Z = np.sinh(np.sinh(_V))
_SLOPE = _STEP * np.cosh(np.sinh(_V)) * np.cosh(_V)  # of z, per node


class Tabulated(Innovations):
    """`log_density` broadcasts over z, with one law per entry of the last axis."""

    def __init__(self, log_density: Callable[[Array], Array], size: int) -> None:
        self._log_density, self.size = log_density, size

    def log_density(self, z: Array) -> Array:
        return np.broadcast_to(self._log_density(z[None])[0], self.size)

    @property
    def heaviest_tail(self) -> float:
        mirror: Any = self.mirrored
        return float(min(self._tables[3].min(), mirror._tables[3].min())) - 1e-6

    def lower_tail(self, z: Array) -> Array:
        density, cdf, shortfall, power = self._tables
        inside = np.clip(z, _Z[0, 0], _Z[-1, 0])
        at = np.nan_to_num(np.arcsinh(np.arcsinh(inside)) / _STEP + _MIDDLE)
        node = np.clip(at.astype(int), 0, 2 * _MIDDLE - 1)
        t, laws = at - node, np.arange(self.size)

        def hermite(values: Array, derivative: Array) -> tuple[Array, Array, Array]:
            start, rise = values[node, laws], values[node + 1, laws] - values[node, laws]
            first, last = (derivative[k, laws] * _SLOPE[k, 0] for k in (node, node + 1))
            square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
            value = start + t * (first + t * (square + t * cube))
            return value, first + t * (2 * square + 3 * t * cube), 2 * square + 6 * t * cube

        below, rise, bend = hermite(cdf, density)
        inner, outer = np.hypot(1, np.arcsinh(inside)), np.hypot(1, inside)
        per_node = _STEP * inner * outer
        height = rise / per_node
        slope = bend / per_node**2 - height / outer * (
            np.arcsinh(inside) / inner**2 + inside / outer
        )
        short = hermite(shortfall, cdf)[0] if np.isfinite(shortfall[0]).all() else np.inf
        beyond = np.maximum(z / _Z[0, 0], 1.0)
        decay = beyond**-power
        short = short * decay * beyond + np.maximum(z - inside, 0)
        positive = np.maximum([below * decay, np.exp(self.log_density(z)), short], 0)
        return np.vstack([positive, slope * decay / beyond**2])

    def from_uniforms(self, extremeness: Array, other: Array) -> Array:
        levels = 0.5 * extremeness.reshape(-1, self.size)
        left, right = (
            np.array([law.invert(row) for row in levels]) for law in (self, self.mirrored)
        )
        return np.where(other < 0.5, left.reshape(other.shape), -right.reshape(other.shape))

    def _mirror(self) -> "Tabulated":
        return Tabulated(lambda z: self._log_density(-z), self.size)

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array, Array]:
        """At the nodes: density, CDF and shortfall; and each law's left tail index."""
        density = np.empty((_Z.size, self.size))
        for first in range(0, _Z.size, 64):  # in slices, to bound the graph's temporaries
            density[first : first + 64] = np.exp(self._log_density(_Z[first : first + 64]))
        power = np.log(density[1] / density[0]) / np.log(_Z[0] / _Z[1]) - 1
        power = np.where(np.isfinite(power), power, 100.0)
        edge = -_Z[0] * density[0] / power
        cdf = edge + cumulative_simpson(density * _SLOPE, axis=0, initial=0)
        worst = cdf[-1, np.abs(cdf[-1] - 1).argmax()]
        if not abs(worst - 1) < 1e-3:
            raise InputError(
                f"The model's log_density integrates to {worst:.4g} over z, not to 1. It must be "
                "a continuous, normalised log density of the standardised innovation."
            )
        edge_shortfall = np.where(power > 1 + 1e-6, -_Z[0] * edge / (power - 1), np.inf)
        shortfall = edge_shortfall + cumulative_simpson(cdf * _SLOPE, axis=0, initial=0)
        return density, cdf, shortfall, power
