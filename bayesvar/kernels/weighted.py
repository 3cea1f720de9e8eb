"""Summaries of weighted draws. Weights sum to one."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import select
from bayesvar.kernels.jit import kernel, summing_kernel

_BINS = 1024


@kernel
def standardised(x: Array, location: Array, scale: Array) -> Array:
    """Return `[point, draw]`: each x less the draw's location, over its scale."""
    out = np.empty((x.size, scale.size))
    per_scale = 1.0 / scale
    for k in range(x.size):
        for i in range(scale.size):
            out[k, i] = (x[k] - location[i]) * per_scale[i]
    return out


@kernel
def location_and_scale(
    mean: Array, variance: Array, unit: Array, offset: Array, narrowing: Array
) -> tuple[Array, Array]:
    """Return the location and the scale of z in each draw's return.

    That return is `unit` times mean + sqrt(variance) narrowing (z - offset).
    """
    location = np.empty(mean.size)
    scale = np.empty(mean.size)
    for i in range(mean.size):
        scale[i] = unit[i] * narrowing[i] * math.sqrt(variance[i])
        location[i] = unit[i] * mean[i] - offset[i] * scale[i]
    return location, scale


@summing_kernel
def mixture_moments(
    location: Array, scale: Array, means: Array, variances: Array, weights: Array
) -> tuple[float, float, float, float]:
    """Return the mean and variance of a mixture of `location` plus `scale` times such variates.

    The sampling variances of the two follow, as if the draws were independent.
    """
    mean = variance = of_mean = of_variance = 0.0
    for i in range(weights.size):
        mean += weights[i] * (location[i] + scale[i] * means[i])
    for i in range(weights.size):
        gap = location[i] + scale[i] * means[i] - mean
        variance += weights[i] * (scale[i] * scale[i] * variances[i] + gap * gap)
    for i in range(weights.size):
        gap = location[i] + scale[i] * means[i] - mean
        square = scale[i] * scale[i] * variances[i] + gap * gap
        of_mean += (weights[i] * gap) ** 2
        of_variance += (weights[i] * (square - variance)) ** 2
    return mean, variance, of_mean, of_variance


@summing_kernel
def grouped_moment_errors(
    values: Array, weights: Array, mean: float, variance: float
) -> tuple[float, float]:
    """Return what paths, by repeat and draw, add to the sampling variances of those two moments."""
    gaps = np.zeros(values.shape[1])
    squares = np.zeros(values.shape[1])
    for repeat in range(values.shape[0]):
        for i in range(gaps.size):
            gap = values[repeat, i] - mean
            gaps[i] += weights[repeat, i] * gap
            squares[i] += weights[repeat, i] * (gap * gap - variance)
    of_mean = of_variance = 0.0
    for i in range(gaps.size):
        of_mean += gaps[i] * gaps[i]
        of_variance += squares[i] * squares[i]
    return of_mean, of_variance


@kernel
def shifted(location: Array, scale: Array, z: Array) -> Array:
    """Return `[point, draw]`: each draw's location plus its scale times z."""
    out = np.empty(z.shape)
    for k in range(len(z)):
        for i in range(scale.size):
            out[k, i] = location[i] + scale[i] * z[k, i]
    return out


@kernel
def standardised_edges(edges: Array, memories: Array, offset: Array, narrowing: Array) -> Array:
    """Return `[2 * day + side, draw]`: the z of a return of minus each day's edge, and of plus it.

    `memories[day]` starts with each draw's mean and variance. The rest is as in
    `location_and_scale`.
    """
    z = np.empty((2 * edges.size, offset.size))
    for day in range(edges.size):
        mean = memories[day, 0]
        variance = memories[day, 1]
        low = z[2 * day]
        high = z[2 * day + 1]
        for i in range(offset.size):
            per_scale = 1.0 / (narrowing[i] * math.sqrt(variance[i]))
            low[i] = offset[i] - (edges[day] + mean[i]) * per_scale
            high[i] = offset[i] + (edges[day] - mean[i]) * per_scale
    return z


@summing_kernel
def chances_between(tails: Array, weights: Array) -> Array:
    """Return each day's weighted chance between its edges, from `Law.lower_tails` at those."""
    chances = np.empty(len(weights))
    for day in range(len(weights)):
        low = tails[2 * day, 0]
        high = tails[2 * day + 1, 0]
        own = weights[day]
        total = 0.0
        for i in range(own.size):
            total += select(own[i] > 0.0, own[i] * (high[i] - low[i]), 0.0)  # the others may be NaN
        chances[day] = total
    return chances


@summing_kernel
def mean_and_error(values: Array, weights: Array) -> tuple[float, float]:
    """Return the weighted mean, and its standard error if the draws were independent."""
    mean = 0.0
    for i in range(values.size):
        mean += weights[i] * values[i]
    variance = 0.0
    for i in range(values.size):
        deviation = weights[i] * (values[i] - mean)
        variance += deviation * deviation
    return mean, math.sqrt(variance)


@summing_kernel
def _mixture_tail(parts: Array, scale: Array, weights: Array) -> tuple[float, ...]:
    cdf = density = shortfall = slope = 0.0
    for i in range(weights.size):
        inverse = 1.0 / scale[i]
        cdf += weights[i] * parts[0, i]
        density += weights[i] * parts[1, i] * inverse
        shortfall += weights[i] * parts[2, i] * scale[i]
        slope += weights[i] * parts[3, i] * inverse * inverse
    cdf_variance = shortfall_variance = 0.0
    for i in range(weights.size):
        cdf_variance += (weights[i] * (parts[0, i] - cdf)) ** 2
        shortfall_variance += (weights[i] * (parts[2, i] * scale[i] - shortfall)) ** 2
    return cdf, density, shortfall, slope, cdf_variance, shortfall_variance


@summing_kernel
def mixture_tails(parts: Array, scale: Array, weights: Array) -> Array:
    """Mix each set of rows of `Law.lower_tails` over draws of the given scales.

    The variances of the CDF and the shortfall follow, as if the draws were independent.
    """
    out = np.empty((len(parts), 6))
    for k in range(len(parts)):
        figures = _mixture_tail(parts[k], scale, weights)
        for column in range(6):
            out[k, column] = figures[column]
    return out


@summing_kernel
def grouped_tail(values: Array, weights: Array, x: float) -> tuple[float, ...]:
    """Return P(Y < x) and E(x - Y)+ of `values[repeat, draw]`, each followed by its variance.

    The paths of one draw are not independent, so the variances are those between draws. Last comes
    the sum of the squared weights below x.
    """
    draws = values.shape[1]
    squares = 0.0
    below = np.zeros(draws)
    beyond = np.zeros(draws)
    total = np.zeros(draws)
    for repeat in range(values.shape[0]):
        for i in range(draws):
            gap = x - values[repeat, i]
            weight = weights[repeat, i]
            counted = weight if gap > 0.0 else 0.0
            below[i] += counted
            beyond[i] += counted * (gap if counted > 0.0 else 0.0)
            total[i] += weight
            squares += counted * counted
    cdf = shortfall = whole = 0.0
    for i in range(draws):
        cdf = cdf + below[i]
        shortfall = shortfall + beyond[i]
        whole = whole + total[i]
    cdf_variance = shortfall_variance = 0.0
    for i in range(draws):
        share = total[i] / whole
        cdf_variance += (below[i] - share * cdf) ** 2
        shortfall_variance += (beyond[i] - share * shortfall) ** 2
    return cdf, cdf_variance, shortfall, shortfall_variance, squares


@kernel
def _select(values: Array, weights: Array, members: Array, count: int, wanted: float) -> float:
    """Return the least of the first `count` members with `wanted` weight at or below it.

    This is Hoare's quickselect, with weights.
    """
    while True:
        pivot = values[members[count // 2]]
        below = equal = 0.0
        for k in range(count):
            value = values[members[k]]
            weight = weights[members[k]]
            below += weight if value < pivot else 0.0
            equal += weight if value == pivot else 0.0
        go_left = wanted <= below
        if not go_left:
            wanted -= below + equal
            if wanted <= 0.0:
                return pivot
        kept = 0
        for k in range(count):
            member = members[k]
            if values[member] < pivot if go_left else values[member] > pivot:
                members[kept] = member
                kept += 1
        if kept == 0:
            return pivot
        count = kept


@kernel
def quantiles(values: Array, weights: Array, levels: Array, low: float, high: float) -> Array:
    """Return, for each level, the least value with that much weight at or below it.

    One pass chains the values into bins between `low` and `high`; only the bins that hold a level
    are then searched. The range affects the speed alone.
    """
    mass = np.zeros(_BINS)
    head = np.empty(_BINS, np.int32)
    for k in range(_BINS):
        head[k] = -1
    chain = np.empty(values.size, np.int32)
    members = np.empty(values.size, np.int32)
    per_unit = _BINS / (high - low)
    for i in range(values.size):
        at = (values[i] - low) * per_unit
        at = at if at > 0.0 else 0.0
        members[i] = np.int32(at if at < _BINS - 1.0 else _BINS - 1.0)
    for i in range(values.size):
        slot = np.uint32(members[i])
        mass[slot] += weights[i]
        chain[i] = head[slot]
        head[slot] = i
    out = np.empty(levels.size)
    for k in range(levels.size):
        chosen = 0
        before = 0.0
        running = 0.0
        for candidate in range(_BINS):
            if head[candidate] >= 0:
                chosen = candidate
                before = running
                running += mass[candidate]
                if running >= levels[k]:
                    break
        count = 0
        member = head[chosen]
        while member >= 0:
            members[count], member = member, chain[member]
            count += 1
        out[k] = _select(values, weights, members, count, levels[k] - before)
    return out


@kernel
def summaries(rows: Array, weights: Array, levels: Array) -> Array:
    """Return `[row, 3]`: each row's weighted mean, and its quantiles at two levels."""
    out = np.empty((len(rows), 3))
    for k in range(len(rows)):
        mean, error = mean_and_error(rows[k], weights)
        reach = 4 * error * math.sqrt(weights.size)
        found = quantiles(rows[k], weights, levels, mean - reach, mean + reach)
        out[k, 0] = mean
        out[k, 1] = found[0]
        out[k, 2] = found[1]
    return out
