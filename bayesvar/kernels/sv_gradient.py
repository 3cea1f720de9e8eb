"""The likelihood of stochastic volatility for NUTS, as `compiler.ops.KernelOp` calls it.

`point` holds the rows of `sv`'s theta; then each one's step for differences, or 0 if it is fixed;
then the number of nodes. `log_measures` has one column. The stable law's table is not needed.
"""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import sv
from bayesvar.kernels.jit import kernel


@kernel
def _filtered(theta: Array, nodes: float, y: Array, log_measures: Array) -> Array:
    """Return `[day, draw]`: each day's log density."""
    days = np.ones((y.size, 3))
    draws = theta.shape[1]
    for day in range(y.size):
        is_stale = day > 0 and y[day] == 0.0 and y[day - 1] == 0.0
        days[day, 0] = np.nan if is_stale else y[day]
        days[day, 1] = log_measures[day, 0]
    daily = np.empty((y.size, draws))
    memory = sv.first_memory(theta, int(nodes))
    first: int = np.int64(0)  # type: ignore[assignment]  # a literal would be compiled for anew
    sv.run(first, draws, theta, memory, days, np.empty(draws), daily, np.empty((0, 0, 0)))
    return daily


@kernel
def _repeated(point: Array, count: int) -> Array:
    theta = np.empty((sv.PARAMETERS, count))
    for row in range(sv.PARAMETERS):
        theta[row] = point[row]
    return theta


@kernel
def pointwise(point: Array, y: Array, log_measures: Array, table: Array) -> Array:
    daily = _filtered(_repeated(point, 1), point[-1], y, log_measures).ravel()
    return np.where(np.isnan(daily), -np.inf, daily)


@kernel
def gradient(point: Array, y: Array, log_measures: Array, weights: Array, table: Array) -> Array:
    """Return the slopes of the weighted sum by central differences, which share one pass."""
    steps = point[sv.PARAMETERS : -1]
    free = np.flatnonzero(steps)
    theta = _repeated(point, 8 * ((2 * free.size + 7) // 8))  # whole vectors are the fastest
    for k, row in enumerate(free):
        theta[row, 2 * k] += steps[row]
        theta[row, 2 * k + 1] -= steps[row]
    daily = _filtered(theta, point[-1], y, log_measures)
    slopes = np.zeros(point.size)
    for k, row in enumerate(free):
        for day in range(y.size):
            slopes[row] += weights[day] * (daily[day, 2 * k] - daily[day, 2 * k + 1])
        slopes[row] /= 2 * steps[row]
    return slopes
