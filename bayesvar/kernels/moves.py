"""Arithmetic on a book's simulated moves, in one pass where NumPy would take several."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import any_exp
from bayesvar.kernels.jit import kernel

PATHS_AT_ONCE = 512  # so that they stay in the fastest cache


@kernel
def after_log_returns(level: float, percent: Array) -> Array:
    """Return what that level becomes after each of those percent log returns."""
    out = np.empty(percent.size)
    for i in range(percent.size):
        out[i] = level * any_exp(0.01 * percent[i])
    return out


@kernel
def add_product(moves: Array, loadings: Array, factors: Array) -> None:
    """Add `loadings[series, factor] @ factors[factor, path]` to `moves[series, path]`, in place."""
    for start in range(0, moves.shape[1], PATHS_AT_ONCE):
        for series in range(moves.shape[0]):
            own = moves[series, start : start + PATHS_AT_ONCE]
            for factor in range(factors.shape[0]):
                loading = loadings[series, factor]
                values = factors[factor, start:]
                for i in range(own.size):
                    own[i] += loading * values[i]
