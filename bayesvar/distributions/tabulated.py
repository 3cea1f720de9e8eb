"""An innovation law known only by its density, as in a user's model."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.law import Innovations
from bayesvar.errors import InputError
from bayesvar.kernels import tabulated
from bayesvar.kernels.tabulated import NODES
from bayesvar.kernels.threads import across_draws


class Tabulated(Innovations):
    """A batch of laws whose distribution functions are integrated from their densities.

    `density` takes a vector of z, and gives a row per law or one row for all.
    """

    def __init__(self, density: Callable[[Array], Array], size: int) -> None:
        self._density = density
        self.size = size

    @cached_property
    def heaviest_tail(self) -> float:
        return float(min(self._power(side).min() for side in (1, -1))) - 1e-6

    def lower_tail(self, z: Array) -> Array:
        return tabulated.lower_tail(z, *self._tables)

    def invert(self, levels: Array, guess: float | None = None) -> Array:
        rows = levels.reshape(-1, self.size)
        out = np.zeros(rows.shape)
        across_draws(tabulated.quantiles, self.size, rows, *self._tables, out)
        return out.reshape(levels.shape)

    def from_uniforms(self, extremeness: Array, other: Array) -> Array:
        left = 0.5 * extremeness * (other < 0.5)
        return self.invert(left) - self.mirrored.invert(0.5 * extremeness - left)

    def _moments(self) -> tuple[Array, Array]:
        mass = np.nan_to_num(self._density(NODES)) * np.gradient(NODES)
        power = self.heaviest_tail
        mean, square = (mass @ NODES**k / mass.sum(axis=1) * np.ones(self.size) for k in (1, 2))
        return mean * (1 if power > 1 else np.nan), square - mean**2 + (0 if power > 2 else np.inf)

    def _mirror(self) -> "Tabulated":
        density = self._density
        return Tabulated(lambda z: density(-z), self.size)

    def _power(self, side: int) -> Array:
        """Return each law's tail index: on the left if `side` is 1, and on the right if -1."""
        outer, inner = self._density(side * NODES[:2]).T
        with np.errstate(all="ignore"):
            power = np.log(inner / outer) / np.log(NODES[0] / NODES[1]) - 1
        return np.where(np.isfinite(power), power, 100.0)

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        density = self._density(NODES)
        power = self._power(1)
        if np.isnan(density.sum()):
            density[np.isnan(density) & (np.abs(NODES) > 10)] = 0  # formulas overflow far out
        tables = np.empty((NODES.size, len(density), 3))
        across_draws(tabulated.fill, len(density), density, power, tables)
        totals = tables[-1, :, tabulated.CDF]
        worst = totals[np.abs(totals - 1).argmax()]
        if not abs(worst - 1) < 1e-3:
            raise InputError(
                f"The model's log_density integrates to {worst:.4g} over z, not to 1. It must be "
                "a continuous, normalised log density of the standardised innovation."
            )
        return tables, power
