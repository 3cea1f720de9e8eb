"""A prior that is normal on the sampler's unconstrained scale, as learned ones are."""

import math
from types import ModuleType

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.priors.free import constrained
from bayesvar.priors.prior import Prior


class NormalOnTheLine(Prior):
    """It is a normal, a lognormal or a logit-normal, by its bounds. Sampling needs no PyMC."""

    def __init__(self, centre: float, sd: float, bounds: tuple[float, float]) -> None:
        super().__init__(self._in_pymc, *bounds)
        self.centre = centre
        self.sd = sd
        self.bounds = bounds

    def _in_pymc(self, pm: ModuleType, scale: Symbol) -> Symbol:
        low, high = self.bounds
        if math.isinf(low) and math.isinf(high):
            return pm.Normal.dist(self.centre, self.sd)
        if math.isinf(low):
            return high - pm.LogNormal.dist(self.centre, self.sd)
        if math.isinf(high):
            above = pm.LogNormal.dist(self.centre, self.sd)
        else:
            above = pm.LogitNormal.dist(self.centre, self.sd)
            above = above if high - low == 1 else (high - low) * above
        return low + above if low else above

    def draw(self, size: int, scale: float, rng: np.random.Generator) -> Array:
        return constrained(rng.normal(self.centre, self.sd, size), *self.bounds)

    def free_log_density(self, u: Array, values: Array, scale: float) -> Array:
        constant = math.log(self.sd * math.sqrt(2 * math.pi))
        return -0.5 * ((u - self.centre) / self.sd) ** 2 - constant
