"""Giving correlated t variates each asset's own law."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.jit import kernel

BEND = 3.0  # a table is even in t / (|t| + BEND), and holds quantiles over (|t| + BEND)


@kernel
def reshaped(
    normals: Array, stretch: Array, table: Array, sd: Array, offset: Array, out: Array
) -> None:
    """Fill `out[row, draw]` with an asset's returns, from t variates and a table of its law.

    A variate is a normal times its `stretch`. `sd` and `offset` then give it each draw's units.
    """
    half = 0.5 * (table.size - 2)
    draws = sd.size
    for row in range(out.shape[0]):
        for i in range(draws):
            t = normals[row * draws + i] * stretch[row * draws + i]
            size = abs(t) + BEND
            at = (t / size + 1.0) * half
            cell = np.uint32(at if at > 0.0 else 0.0)  # also for NaN, which is passed on
            ratio = table[cell] + (at - cell) * (table[cell + np.uint32(1)] - table[cell])
            out[row, i] = ratio * size * sd[i] + offset[i]
