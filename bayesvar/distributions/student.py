"""The predictive distribution of the conjugate normal models."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from scipy import special

from bayesvar.distributions.moments import Moments
from bayesvar.distributions.predictive import Predictive, Tail

NORMAL_DF = 1e12  # a t that is normal to rounding

# (level, sign of the return) -> bounds of the posterior of that quantile
Bounds = Callable[[float, float], tuple[float, float]]


@dataclass
class StudentT(Predictive):
    """Student's t with a location and a scale, as the distribution of a future return."""

    df: float
    location: float
    scale: float
    bounds: Bounds
    sign: float = 1.0
    light_tailed: bool = False

    def __post_init__(self) -> None:
        self.tail_index = math.inf if self.light_tailed else self.df

    def below(self, x: float) -> tuple[float, float, float]:
        t = (x - self.location) / self.scale
        df = self.df
        cdf = float(special.stdtr(df, t))
        density = math.exp(self.log_density(x))
        moment = (df + t * t) / (df - 1) * density * self.scale if df > 1 else math.inf
        return cdf, density, self.scale * (t * cdf + moment)

    def log_density(self, x: float) -> float:
        t = (x - self.location) / self.scale
        df = self.df
        constant = special.betaln(0.5 * df, 0.5) + math.log(math.sqrt(df) * self.scale)
        return float(-0.5 * (df + 1) * math.log1p(t * t / df) - constant)

    def tails(self, levels: Sequence[float]) -> list[Tail]:
        tails = []
        for level in levels:
            quantile = self.location + self.scale * float(special.stdtrit(self.df, level))
            mean = quantile - self.below(quantile)[2] / level
            tails.append(Tail(quantile, mean, *self.bounds(level, self.sign), 0.0, 0.0))
        return tails

    def moments(self) -> Moments:
        variance = self.scale**2 * self.df / (self.df - 2) if self.df > 2 else math.inf
        return Moments.of(self.location if self.df > 1 else math.nan, variance, 0.0, 0.0)

    def mirrored(self) -> "StudentT":
        return replace(self, location=-self.location, sign=-self.sign)
