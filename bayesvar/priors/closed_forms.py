"""Priors with a closed form on the sampler's unconstrained scale, so that it needs no PyMC."""

import math
from types import ModuleType

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.priors.free import constrained, log_jacobian, unconstrained
from bayesvar.priors.prior import Prior


class NormalOnTheLine(Prior):
    """A normal, a lognormal or a logit-normal, whichever its bounds call for.

    A lognormal one is in units of the reference scale to the given `power`.
    """

    def __init__(
        self, centre: float, sd: float, bounds: tuple[float, float], power: int = 0
    ) -> None:
        super().__init__(self._in_pymc, *bounds)
        self.centre = centre
        self.sd = sd
        self.bounds = bounds
        self._scale_power = power

    def _centre_at(self, scale: Symbol) -> Symbol:
        return self.centre + self._scale_power * np.log(scale) if self._scale_power else self.centre

    def _in_pymc(self, pm: ModuleType, scale: Symbol) -> Symbol:
        low, high = self.bounds
        centre = self._centre_at(scale)
        if math.isinf(low) and math.isinf(high):
            return pm.Normal.dist(centre, self.sd)
        if math.isinf(low):
            return high - pm.LogNormal.dist(centre, self.sd)
        if math.isinf(high):
            above = pm.LogNormal.dist(centre, self.sd)
        else:
            above = pm.LogitNormal.dist(centre, self.sd)
            above = above if high - low == 1 else (high - low) * above
        return low + above if low else above

    def draw(self, size: int, scale: float, rng: np.random.Generator) -> Array:
        return constrained(rng.normal(self._centre_at(scale), self.sd, size), *self.bounds)

    def free_log_density(self, u: Array, values: Array, scale: float) -> Array:
        constant = math.log(self.sd * math.sqrt(2 * math.pi))
        return -0.5 * ((u - self._centre_at(scale)) / self.sd) ** 2 - constant

    def log_density(self, values: Array, scale: float) -> Array:
        low, high = self.bounds
        with np.errstate(all="ignore"):
            u = unconstrained(values, low, high)
            inside = self.free_log_density(u, values, scale) - log_jacobian(u, low, high)
        return np.where((values > low) & (values < high), inside, -np.inf)


class CentredStudent(Prior):
    """Student's t about zero, whose scale is a `share` of the reference scale."""

    def __init__(self, df: float, share: float) -> None:
        super().__init__(self._in_pymc)
        self.df = df
        self.share = share
        self.bounds = -math.inf, math.inf

    def _in_pymc(self, pm: ModuleType, scale: Symbol) -> Symbol:
        return pm.StudentT.dist(self.df, mu=0.0, sigma=self.share * scale)

    def draw(self, size: int, scale: float, rng: np.random.Generator) -> Array:
        return self.share * scale * rng.standard_t(self.df, size)

    def free_log_density(self, u: Array, values: Array, scale: float) -> Array:
        return self.log_density(values, scale)

    def log_density(self, values: Array, scale: float) -> Array:
        df = self.df
        width = self.share * scale * math.sqrt(df)
        log_peak = math.lgamma(df / 2 + 0.5) - math.lgamma(df / 2) - 0.5 * math.log(math.pi)
        return log_peak - math.log(width) - 0.5 * (df + 1) * np.log1p(np.square(values / width))
