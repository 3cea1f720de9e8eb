"""What the backtests share: saying why one cannot be computed, and p-values by simulation."""

from functools import lru_cache

import numpy as np

from bayesvar.aliases import Array

SIMULATIONS = 999
LONGEST_SIMULATED = 6000  # days; beyond it, regressions on simulated series use chi-squared


class NotComputable(Exception):
    """A backtest cannot be run on these data. The argument says why."""


def null_generator() -> np.random.Generator:
    """Return a generator with a fixed seed, so that the same data always get the same p-value."""
    return np.random.default_rng(20_050_906)


@lru_cache(maxsize=2)
def null_uniforms(days: int) -> Array:
    """Return `[simulation, day]` of uniforms, for simulating a test's null."""
    return null_generator().random((days, SIMULATIONS), np.float32).T


def simulated_p(statistic: float, null: Array) -> float:
    """Return the Monte Carlo p-value of Dufour (2006), from statistics simulated under the null.

    A simulated one that is NaN is left out, and one that ties within rounding counts as larger.
    """
    null = null[~np.isnan(null)]
    return float((1 + np.sum(null >= statistic * (1 - 1e-6))) / (1 + null.size))
