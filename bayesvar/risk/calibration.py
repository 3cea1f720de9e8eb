"""Steering each VaR by its own past exceedances."""

from dataclasses import dataclass

import numpy as np

from bayesvar.aliases import Array

RATE = 0.001
FURTHEST = 1.0  # of the log of the factor
CAVEAT = "Calibrated: its VaR is steered by its own exceedances, so Kupiec's test is no evidence."


@dataclass
class Tally:
    """Outcomes and exceedances so far, by horizon and level. Whole numbers, so they add exactly."""

    alphas: Array
    horizons: Array
    outcomes: Array
    hits: Array

    @classmethod
    def of(cls, alphas: tuple[float, ...], horizons: tuple[int, ...]) -> "Tally":
        counts = np.zeros((2, len(horizons), len(alphas)))
        return cls(np.array(alphas), np.array(horizons), *counts)

    def add(self, horizon: int, realized: Array, var: Array) -> None:
        """Count outcomes and exceedances at horizon number `horizon`.

        `var` has a row for each entry of `realized`, and may be NaN.
        """
        self.outcomes[horizon] += (~np.isnan(var)).sum(axis=0)
        self.hits[horizon] += (realized[:, None] < -var).sum(axis=0)

    def factors(self) -> Array:
        """Return exp(c), where each outcome adds RATE (exceeded - alpha) / sqrt(alpha) to c.

        Daily forecasts of n days overlap, so each counts for 1/n.
        """
        excess = (self.hits - self.alphas * self.outcomes) / np.sqrt(self.alphas)
        return np.exp(np.clip(RATE * excess / self.horizons[:, None], -FURTHEST, FURTHEST))


def stretches(var: Array, es: Array, alphas: Array, factors: Array) -> tuple[Array, Array]:
    """Return, by level, the shift and the factor that turn a loss into shift + factor * loss.

    That multiplies an ordinary VaR by its factor. One near or below zero is moved by a share of its
    tail's depth instead. A rarer level's VaR is never left below a commoner one's.
    """
    pivot = np.where(np.isfinite(es), np.minimum(0, 2 * var - es), np.minimum(0, 2 * var))
    steered = var + (factors - 1) * (var - pivot)
    return in_order(steered, alphas) - factors * var, factors


def in_order(values: Array, alphas: Array) -> Array:
    order = np.argsort(-alphas)
    return np.maximum.accumulate(values[order])[np.argsort(order)]
