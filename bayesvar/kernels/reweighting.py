"""Bayes' rule on weighted draws: each weight is multiplied by the draw's likelihood."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import exp, select
from bayesvar.kernels.jit import kernel, summing_kernel

_MAGNITUDE = (1 << 63) - 1


@summing_kernel
def reweight(log_weights: Array, increments: Array) -> tuple[Array, Array, float]:
    """Return the new log weights, the weights, and the log mean of exp(increments)."""
    combined = np.empty(increments.size)
    weights = np.zeros(increments.size)
    for i in range(combined.size):
        both = log_weights[i] + increments[i]
        combined[i] = select(both > -math.inf, both, -math.inf)  # NaN counts as impossible
    peak = _largest(combined)
    if not abs(peak) < math.inf:
        return combined, weights, -math.inf
    _exponentials(combined, peak, weights)
    total = 0.0
    for i in range(combined.size):
        total += weights[i]
    log_mean = peak + math.log(total)
    share = 1.0 / total
    for i in range(combined.size):
        combined[i] -= log_mean
        weights[i] *= share
    return combined, weights, log_mean


@summing_kernel
def reweight_daily(
    log_weights: Array, log_likelihood: Array, densities: Array, discounts: Array
) -> tuple[Array, Array]:
    """Reweight the draws by each day's log `densities[day, draw]` in turn.

    A day's discount first scales the log-likelihood of the days before it. Return `[day, 4, draw]`:
    the log-likelihood, its change, the log weights and the weights. Also return `[day, 2]`: the log
    predictive density, and the effective sample size.
    """
    days, size = densities.shape
    by_draw = np.empty((days, 4, size))
    by_day = np.empty((days, 2))
    for day in range(days):
        total = by_draw[day, 0]
        change = by_draw[day, 1]
        for i in range(size):
            total[i] = discounts[day] * log_likelihood[i] + densities[day, i]
            change[i] = densities[day, i]
        logs, weights, by_day[day, 0] = reweight(log_weights, change)
        if discounts[day] < 1:
            for i in range(size):
                change[i] = total[i] - log_likelihood[i]
            logs, weights, _ = reweight(log_weights, change)
        log_likelihood = total
        log_weights = logs
        squares = 0.0
        for i in range(size):
            by_draw[day, 2, i] = logs[i]
            by_draw[day, 3, i] = weights[i]
            squares += weights[i] * weights[i]
        by_day[day, 1] = 1 / squares if squares > 0 else 0.0
    return by_draw, by_day


@kernel
def _exponentials(logs: Array, peak: float, out: Array) -> None:
    """Fill `out` with exp(logs - peak). It stands apart, as `exp` must not be reordered."""
    for i in range(logs.size):
        out[i] = exp(logs[i] - peak)


@kernel
def _largest(values: Array) -> float:
    """Return the largest value, none of which is NaN.

    It compares their bits as whole numbers in the same order, whose maximum vectorises.
    """
    top = -_MAGNITUDE - 1
    for i in range(values.size):
        bits = int(np.float64(values[i]).view(np.int64))
        top = max(top, bits ^ ((bits >> 63) & _MAGNITUDE))
    return np.int64(top ^ ((top >> 63) & _MAGNITUDE)).view(np.float64)
