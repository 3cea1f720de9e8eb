"""Tomorrow's return: a mixture over the posterior draws, with no simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesvar.arrays import Array
from bayesvar.distributions.law import Law
from bayesvar.distributions.predictive import CREDIBLE_LEVELS, Predictive, Tail
from bayesvar.kernels import weighted

_CREDIBLE = np.array(CREDIBLE_LEVELS)


@dataclass
class Mixture(Predictive):
    """Draw i contributes `location[i] + scale[i] Z_i` with weight `weights[i]`."""

    law: Law
    location: Array
    scale: Array
    weights: Array

    def __post_init__(self) -> None:
        self.light_tailed = self.law.is_normal

    def below(self, x: float) -> tuple[float, float, float]:
        return weighted.mixture_tail(self._parts(x), self.scale, self.weights)

    def tails(self, levels: Sequence[float]) -> list[Tail]:
        return [self._tail(level) for level in levels]

    def mirrored(self) -> "Mixture":
        return Mixture(self.law.mirrored, -self.location, self.scale, self.weights)

    def _parts(self, x: float) -> Array:
        return self.law.lower_tail((x - self.location) / self.scale)

    def _tail(self, level: float) -> Tail:
        known = self.location + self.scale * self.law.quantile(level)  # were the parameters known
        x, low, high = summarise(known, self.weights)
        left, right = -math.inf, math.inf
        for _ in range(200):
            parts = self._parts(x)
            cdf, density, shortfall = weighted.mixture_tail(parts, self.scale, self.weights)
            # Newton's method on log F. Its error is the square of the last step.
            step = math.log(level / cdf) * cdf / density if cdf > 0 and density > 0 else math.nan
            if abs(cdf - level) < 1e-4 * level:
                break
            left, right = (x, right) if cdf < level else (left, x)
            if left < x + step < right:
                x += step
            else:
                x = 0.5 * (max(left, known.min()) + min(right, known.max()))
        else:
            raise ArithmeticError(f"The predictive {level} quantile was not found.")
        quantile = x + step
        mean = quantile - (shortfall + 0.5 * (cdf + level) * step) / level
        quantile_error = weighted.mean_and_error(parts[0], self.weights)[1] / density
        mean_error = weighted.mean_and_error(parts[2] * self.scale, self.weights)[1] / level
        return Tail(quantile, mean, low, high, quantile_error, mean_error)


def summarise(values: Array, weights: Array) -> tuple[float, float, float]:
    """The weighted mean, and the bounds of the central 95%."""
    mean, error = weighted.mean_and_error(values, weights)
    reach = 4 * error * math.sqrt(values.size)
    low, high = weighted.quantiles(values, weights, _CREDIBLE, mean - reach, mean + reach)
    return mean, low, high
