"""The GARCH likelihood with stable innovations.

A draw's index and skewness are fixed along the series, so the table is first collapsed to that
draw's spline, over just the range its innovations reach. Each pass below is a loop of its own so
that all but the recursion and the table look-up vectorise along time.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import garch, stable
from bayesvar.kernels.elementary import log
from bayesvar.kernels.jit import kernel, summing_kernel


@kernel
def standardise(
    z: Array, inverse_sd: Array, offset: float, cell: Array, fraction: Array
) -> tuple[int, int]:
    """Turn residuals and variances into z and 1/sd in place; return the range of cells hit."""
    for t in range(z.size):
        inverse_sd[t] = 1.0 / math.sqrt(inverse_sd[t])
        z[t] = z[t] * inverse_sd[t] + offset
    lowest, highest = stable.U_CELLS, 0
    for t in range(z.size):
        at = stable.position(z[t])
        whole = np.int32(at)
        cell[t], fraction[t] = whole, at - whole
        lowest, highest = min(lowest, int(whole)), max(highest, int(whole))
    return lowest, highest


@summing_kernel
def _total(values: Array, weights: Array) -> float:
    total = 0.0
    for t in range(values.size):
        total += weights[t] * values[t]
    return total


@kernel
def series_total(
    z: Array,
    inverse_sd: Array,
    offset: float,
    index: float,
    skew: float,
    weights: Array,
    table: Array,
    spare: tuple[Array, Array, Array],
) -> float:
    """The weighted log-likelihood. `z` and `inverse_sd` come in as residuals and variances."""
    work, cell, line = spare
    lowest, highest = standardise(z, inverse_sd, offset, cell, work)
    a, ta, b, tb = stable.locate(index, skew)
    stable.collapse(table, a, stable.basis(ta), b, stable.basis(tb), lowest, highest + 4, line)
    for t in range(z.size):
        work[t] = stable.combine(line, cell[t], stable.basis(work[t]))
    for t in range(z.size):
        work[t] = stable.density_from(work[t], z[t], index) * inverse_sd[t]
    for t in range(z.size):
        work[t] = log(work[t])
    if lowest <= 1 or highest >= stable.U_CELLS - 2:
        for t in range(z.size):
            if not abs(z[t]) < stable.EDGE:
                work[t] = stable.far_log_density(z[t], index, skew) + math.log(inverse_sd[t])
    return _total(work, weights)


@kernel
def spare_for(days: int, table: Array) -> tuple[Array, Array, Array]:
    return np.empty(days), np.empty(days, np.int32), np.empty(table.shape[2])


@kernel
def likelihood(
    first: int, last: int, theta: Array, y: Array, weights: Array, table: Array, out: Array
) -> None:
    e, h, spare = np.empty(y.size), np.empty(y.size), spare_for(y.size, table)
    for i in range(first, last):
        offset, index, skew = theta[garch.OFFSET, i], theta[garch.SHAPE, i], theta[garch.SKEW, i]
        out[0, i], (out[1, i], out[2, i]) = -math.inf, garch.residuals(theta, i, y, e, h)
        if out[2, i] < math.inf:
            out[0, i] = series_total(e, h, offset, index, skew, weights, table, spare)
