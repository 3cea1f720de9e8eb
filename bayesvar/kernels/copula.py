"""Giving correlated t variates each asset's own law, by a piecewise linear map."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.jit import kernel

CELLS = 256
BEND = 3.0  # the cells are even in t / (|t| + BEND), which runs from -1 to 1


@kernel
def reshaped(
    normals: Array, stretch: Array, lines: Array, sd: Array, offset: Array, out: Array
) -> None:
    """Fill `out[row, draw]` with an asset's returns, from t variates and the map to its law.

    A variate is a normal times its `stretch`. `lines[cell]` has the map's intercept and slope
    there. `sd` and `offset` then give the result each draw's units.
    """
    draws = sd.size
    cells = np.empty(draws, np.uint32)
    variates = np.empty(draws, np.float32)
    for row in range(out.shape[0]):
        own_normals = normals[row * draws :]
        own_stretch = stretch[row * draws :]
        line = out[row]
        # Three loops, since the first and the last can use vector lanes.
        for i in range(draws):
            t = own_normals[i] * own_stretch[i]
            place = (t / (abs(t) + np.float32(BEND)) + np.float32(1)) * np.float32(CELLS / 2)
            variates[i] = t
            cells[i] = np.int32(place if place > 0 else np.float32(0))  # NaN too; it is passed on
        for i in range(draws):
            line[i] = lines[cells[i], 0] + lines[cells[i], 1] * variates[i]
        for i in range(draws):
            line[i] = line[i] * sd[i] + offset[i]
