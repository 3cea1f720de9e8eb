"""The GARCH likelihood with stable innovations.

A draw's index and skewness are fixed along the series, so the table is first collapsed to that
draw's spline, over just the range its innovations reach. Each pass below is a loop of its own so
that all but the recursion and the table look-up vectorise along time.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import garch, stable
from bayesvar.kernels.elementary import checked_log, log, select
from bayesvar.kernels.jit import kernel, summing_kernel
from bayesvar.kernels.vectors import copy_four

STRETCH = 8  # days of equal weight whose logs are taken as one


@kernel
def standardise(
    z: Array, inverse_sd: Array, offset: float, cell: Array, fraction: Array
) -> tuple[int, int]:
    """Turn residuals and variances into z and 1/sd in place; return the range of cells hit."""
    for t in range(z.size):
        inverse_sd[t] = 1.0 / math.sqrt(inverse_sd[t])
        z[t] = z[t] * inverse_sd[t] + offset
    lowest = stable.U_CELLS
    highest = 0
    for t in range(z.size):
        at = stable.position(z[t])
        whole = np.int32(at)
        cell[t] = whole
        fraction[t] = at - whole
        lowest = min(lowest, int(whole))
        highest = max(highest, int(whole))
    return lowest, highest


@summing_kernel
def _total(values: Array, weights: Array) -> float:
    total = 0.0
    for t in range(values.size):
        total += weights[t] * values[t]
    return total


@kernel
def _sum_of_logs(densities: Array, weights: Array, spare: Array) -> float:
    """Return the weighted sum of the densities' logs, taking one log for several days.

    Where such a product is out of range, each day takes its own log instead.
    """
    days = densities.size // STRETCH
    total = 0.0
    uneven = 0
    for t in range(weights.size):
        uneven += weights[t] != 1.0
    done = 0 if uneven else STRETCH * days
    if done:
        for t in range(days):
            spare[t] = 1.0
        for k in range(STRETCH):
            factors = densities[k * days :]
            for t in range(days):
                product = spare[t] * factors[t]
                spare[t] = select(product > 1e-300, product, math.nan)
        for t in range(days):
            spare[t] = checked_log(spare[t])
        total = _total(spare[:days], weights)
    if not abs(total) < math.inf:
        total = 0.0
        done = 0
    rest = densities[done:]
    for t in range(rest.size):
        spare[t] = log(rest[t])
    return total + _total(spare[: rest.size], weights[done:])


@kernel
def series_total(
    z: Array,
    inverse_sd: Array,
    offset: float,
    index: float,
    skew: float,
    weights: Array,
    table: Array,
    spare: tuple[Array, Array, Array, Array],
) -> float:
    """Return one draw's weighted log-likelihood.

    `z` and `inverse_sd` come in as residuals and variances, and are overwritten.
    """
    work, cell, line, near = spare
    lowest, highest = standardise(z, inverse_sd, offset, cell, work)
    a, ta, b, tb = stable.locate(index, skew)
    stable.collapse(table, a, stable.basis(ta), b, stable.basis(tb), lowest, highest + 4, line)
    for t in range(z.size):
        copy_four(near, 4 * t, line, cell[t])
    for t in range(z.size):
        coefficients = near[4 * t], near[4 * t + 1], near[4 * t + 2], near[4 * t + 3]
        work[t] = stable.dot(coefficients, stable.basis(work[t]))
    for t in range(z.size):
        work[t] = stable.density_from(work[t], z[t], index) * inverse_sd[t]
    far = 0.0
    if lowest <= 1 or highest >= stable.U_CELLS - 2:
        for t in range(z.size):
            if not abs(z[t]) < stable.EDGE:
                in_logs = stable.far_log_density(z[t], index, skew) + math.log(inverse_sd[t])
                work[t] = 1.0
                far = far + weights[t] * in_logs
    return far + _sum_of_logs(work, weights, near)


@kernel
def spare_for(days: int, table: Array) -> tuple[Array, Array, Array, Array]:
    return np.empty(days), np.empty(days, np.int32), np.empty(table.shape[2]), np.empty(4 * days)


@kernel
def likelihood(
    first: int, last: int, theta: Array, y: Array, weights: Array, table: Array, out: Array
) -> None:
    """Fill the three rows of `out` for draws `first` to `last`, as `garch.py` describes."""
    e = np.empty(y.size)
    h = np.empty(2 * y.size)
    spare = spare_for(y.size, table)
    for i in range(first, last):
        offset = theta[garch.OFFSET, i]
        index = theta[garch.SHAPE, i]
        skew = theta[garch.SKEW, i]
        out[0, i] = -math.inf
        out[1, i], out[2, i] = garch.residuals(theta, i, y, e, h)
        if out[2, i] < math.inf:
            out[0, i] = series_total(e, h, offset, index, skew, weights, table, spare)
