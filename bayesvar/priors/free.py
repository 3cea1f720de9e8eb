"""A prior on the whole line, where the sampler moves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesvar.aliases import Array

_OUTWARD = np.geomspace(1e-13, 1e13, 900)
_SHARES = 1 / (1 + np.exp(np.linspace(16, -16, 1500)))


def constrained(u: Array, low: float, high: float) -> Array:
    """Map the whole line onto the range from `low` to `high`."""
    if math.isinf(low):
        return u if math.isinf(high) else high - np.exp(u)
    return low + np.exp(u) if math.isinf(high) else low + (high - low) / (1 + np.exp(-u))


def unconstrained(x: Array, low: float, high: float) -> Array:
    """Map the range from `low` to `high` onto the whole line."""
    if math.isinf(low):
        return x if math.isinf(high) else np.log(high - x)
    return np.log(x - low) if math.isinf(high) else np.log((x - low) / (high - x))


def log_jacobian(u: Array, low: float, high: float) -> Array | float:
    """Return the log of the slope of `constrained` at u."""
    if math.isinf(low) or math.isinf(high):
        return 0.0 if math.isinf(low) and math.isinf(high) else u
    return math.log(high - low) - np.abs(u) - 2 * np.log1p(np.exp(-np.abs(u)))


@dataclass
class UnconstrainedPrior:
    """One of the package's own priors at one scale. Its density alone gives draws, with no PyMC."""

    density: Callable[[Array], Array]  # the log, of the parameter itself
    bounds: tuple[float, float]

    def log_density(self, u: Array, values: Array) -> Array:
        if not self._normal:
            return self.density(values) + log_jacobian(u, *self.bounds)
        centre, sd = self._normal
        return np.square(u - centre) * (-0.5 / sd**2) - math.log(sd * math.sqrt(2 * math.pi))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return constrained(np.interp(rng.random(size), *self._quantiles), *self.bounds)

    @cached_property
    def is_whole(self) -> bool:
        """Whether its bounds cut nothing off."""
        u = self._quantiles[1]
        return abs(np.trapezoid(np.exp(self._at(u)), u) - 1) < 1e-3

    def _at(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            found = self.density(constrained(u, *self.bounds)) + log_jacobian(u, *self.bounds)
        return np.where(np.isfinite(found), found, -np.inf)

    @cached_property
    def _quantiles(self) -> tuple[Array, Array]:
        """A grid over every size, made finer where it finds the mass."""
        u = np.r_[-_OUTWARD[::-1], _OUTWARD]
        for left in (3, 2, 1, 0):
            logs = self._at(0.5 * (u[1:] + u[:-1]))
            below = np.r_[0, np.cumsum(np.exp(logs - logs.max()) * np.diff(u))]
            if left:  # at last only quantiles are kept, which are the same in any units
                finer = np.interp(_SHARES * below[-1], below, u)
                u = np.union1d(u, finer) if left > 1 else finer
        return below / below[-1], u

    @cached_property
    def _normal(self) -> tuple[float, float] | None:
        """Its centre and sd on the line, if it is a normal there, as most are."""
        u = np.interp([0.01, 0.5, 0.99, 1e-4, 0.2, 0.9999], *self._quantiles)
        logs = self._at(u)
        middle = u[1]
        unit = u[2] - u[1]
        bend, slope, _ = fitted = np.polyfit((u[:3] - middle) / unit, logs[:3], 2)
        if np.abs(np.polyval(fitted, (u - middle) / unit) - logs).max() > 1e-9:
            return None
        return middle - 0.5 * unit * slope / bend, unit * (-2 * bend) ** -0.5
