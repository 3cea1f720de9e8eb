"""Blocks of draws, with one draw in each vector lane: filling them, and copying results out."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.jit import kernel
from bayesvar.kernels.vectors import prefetch

LANES = 128  # draws per block; threads get whole blocks, so their number changes no result


@kernel
def aligned(size: int) -> Array:
    """Return a buffer of at least that size, which starts on a cache line."""
    spare = np.empty(size + 8)
    return spare[(-np.int64(spare.ctypes.data) % 64) // 8 :]


@kernel
def load(lanes: Array, values: Array, start: int, count: int) -> None:
    """Fill up to LANES lanes with `count` values from `start` on, and then repeat the last."""
    given = values[start:]
    for lane in range(count):
        lanes[lane] = given[lane]
    for lane in range(count, min(lanes.size, LANES)):
        lanes[lane] = given[count - 1]


@kernel
def load_ahead(lanes: Array, values: Array, start: int, count: int, ahead: int) -> None:
    """Do `load`, and fetch the block `ahead` entries on, a jump that the CPU cannot foresee."""
    load(lanes, values, start, count)
    for lane in range(0, count, 8):
        prefetch(values, start + ahead + lane)


@kernel
def unload(block: Array, width: int, out: Array, start: int, count: int) -> None:
    """Copy the first rows of a block, each `width` long, into `count` columns from `start` on."""
    for row in range(out.shape[0]):
        lanes = block[row * width :]
        line = out[row, start:]
        for lane in range(count):
            line[lane] = lanes[lane]


@kernel
def all_finite(lanes: Array) -> bool:
    finite = 0
    for lane in range(lanes.size):
        finite += abs(lanes[lane]) < math.inf
    return finite == lanes.size


@kernel
def weighed(weights: Array, begin: int, end: int) -> tuple[float, bool]:
    """Return the sum of those days' weights, and whether any two neighbours weigh the same."""
    total = 0.0
    repeats = False
    for day in range(begin, end):
        total += weights[day]
        repeats |= day > begin and weights[day] == weights[day - 1]
    return total, repeats
