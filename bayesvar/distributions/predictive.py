"""The distribution of one future return, and what risk measures need from it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from bayesvar.distributions.moments import Moments

CREDIBLE_LEVELS = (0.025, 0.975)


class Tail(NamedTuple):
    """The lower tail at one level. NaN marks a figure that the distribution does not have."""

    quantile: float
    mean: float  # of the return, given that it is below the quantile
    quantile_low: float = math.nan  # bounds of the quantile's posterior
    quantile_high: float = math.nan
    quantile_error: float = math.nan  # Monte Carlo standard errors
    mean_error: float = math.nan


class Undefined(Exception):
    """The data so far give no predictive distribution. The argument says why."""


class Predictive(ABC):
    """The distribution of one future return.

    Everything is about the lower tail; the upper one is the lower tail of `mirrored()`.
    """

    light_tailed = False  # whether E exp(|Y|) is finite
    tail_index = math.inf  # moments of this order and above are infinite

    @abstractmethod
    def below(self, x: float) -> tuple[float, float, float]:
        """Return P(Y < x), the density at x (NaN for a sample) and the shortfall E(x - Y)+."""

    @abstractmethod
    def tails(self, levels: Sequence[float]) -> list[Tail]:
        """Return the lower tail at each of those probabilities."""

    @abstractmethod
    def mirrored(self) -> "Predictive":
        """Return the distribution of -Y."""

    @abstractmethod
    def moments(self) -> Moments:
        """Return the mean and the sd, with their Monte Carlo errors."""

    def cdf(self, x: float) -> float:
        return self.below(x)[0]

    def between(self, low: float, high: float) -> float:
        return self.cdf(high) - self.cdf(low)

    def exponential_shortfall(self, tail: Tail, rate: float) -> float:
        """Return E[exp(rate q) - exp(rate Y); Y < q], where q is the tail's quantile.

        By parts it is the integral of rate exp(rate y) F(y) up to q, taken here by the
        double-exponential rule.
        """
        unit = min(tail.quantile - tail.mean, abs(tail.quantile) + 1 / abs(rate))
        step = 0.3
        total = 0.0
        for k in range(-10, 120):
            v = k * step
            depth = unit * math.exp(v - math.exp(-v))
            y = tail.quantile - depth
            term = math.exp(min(rate * y, 700.0)) * self.cdf(y) * depth * (1 + math.exp(-v))
            total += term
            if k > 0 and term <= 1e-9 * total:
                break
        return rate * step * total
