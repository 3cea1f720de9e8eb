"""The stable log density along a series, as generated kernels need it.

Scores have four rows: the log density, and its derivatives in z, the index and the skewness.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import garch_stable, stable
from bayesvar.kernels.elementary import digamma, exp, log
from bayesvar.kernels.jit import kernel


@kernel
def add_stable(
    z: Array, count: int, index: Array, skew: Array, weights: Array, table: Array, totals: Array
) -> None:
    """Add the weighted log densities of the first `count` columns of z, each under its own law."""
    days = weights.size
    if days == 1:  # one point is not worth a law's own spline
        found = stable.log_density(z[0, :count], index[:count], skew[:count], table)
        for lane in range(count):
            totals[lane] += weights[0] * found[lane]
        return
    series = np.empty(days)
    ones = np.empty(days)
    spare = garch_stable.spare_for(days, table)
    for lane in range(count if days else 0):
        for day in range(days):
            series[day] = z[day, lane]
            ones[day] = 1.0
        if stable.is_valid(index[lane], skew[lane]):
            totals[lane] += garch_stable.series_total(
                series, ones, 0.0, index[lane], skew[lane], weights, table, spare
            )
        else:
            totals[lane] = -math.inf


@kernel
def _far_stable(z: float, index: float, skew: float) -> tuple[float, float, float]:
    """Return the slopes of `stable.far_tail`'s log density in z, the index and the skewness."""
    d = 0.5 * math.pi * (2.0 - index)
    tangent = math.tan(d)
    shift = skew * tangent
    x = stable.ROOT_2 * z - shift
    angle = d + math.atan(shift)
    squared = 1.0 + shift * shift
    log_ratio = 0.5 * math.log(squared) - index * math.log(x)
    total = by_ratio = by_angle = by_gamma = 0.0
    for k in range(1, stable.SERIES_TERMS):
        size = math.exp(math.lgamma(k * index + 1.0) - math.lgamma(k + 1.0) + (k - 1) * log_ratio)
        term = size * math.sin(k * angle)
        total += term
        by_ratio += k * term
        by_angle += k * size * math.cos(k * angle)
        by_gamma += k * term * digamma(k * index + 1.0)
        if size < 1e-13:
            break
    if not total > stable.SMALLEST_DENSITY:
        return 0.0, 0.0, 0.0
    by_x = -(index * by_ratio / total + 1.0) / x
    by_shift = (by_ratio * shift + by_angle) / (total * squared) - by_x
    by_d = by_angle / total + by_shift * skew * (1.0 + tangent * tangent)
    by_index = (by_gamma - by_ratio * math.log(x)) / total - 0.5 * math.pi * by_d
    return stable.ROOT_2 * by_x, by_index, by_shift * tangent


@kernel
def stable_law(z: Array, index: float, skew: float, table: Array) -> Array:
    """Return `[4, point]`: one law's log density at each z, and its three slopes."""
    out = np.empty((4, z.size))
    if not stable.is_valid(index, skew):
        out[:] = 0.0
        out[0, :] = -math.inf
        return out
    i, ti, j, tj = stable.locate(index, skew)
    wi = stable.basis(ti)
    wj = stable.basis(tj)
    length = table.shape[2]
    line = np.empty(length)
    along_index = np.empty(length)
    along_skew = np.empty(length)
    stable.collapse(table, i, wi, j, wj, 0, length, line)
    stable.collapse(table, i, stable.basis_slope(ti), j, wj, 0, length, along_index)
    stable.collapse(table, i, wi, j, stable.basis_slope(tj), 0, length, along_skew)
    gap = 2.0 - index
    for t in range(z.size):
        x = z[t]
        if not abs(x) < stable.EDGE:
            side = 1.0 if x > 0.0 else -1.0
            by_z, by_index, by_skew = _far_stable(abs(x), index, side * skew)
            out[0, t] = stable.far_log_density(x, index, skew)
            out[1, t] = side * by_z
            out[2, t] = by_index
            out[3, t] = side * by_skew
            continue
        at = stable.position(x)
        cell = int(at)
        w = stable.basis(at - cell)
        correction = stable.combine(line, cell, w)
        slope = stable.combine(line, cell, stable.basis_slope(at - cell)) * stable.position_slope(x)
        density = stable.density_from(correction, x, index)
        per = 1.0 / density if density > stable.SMALLEST_DENSITY else 0.0
        out[0, t] = log(density)
        out[1, t] = per * (gap * slope - x * exp(stable.LOG_NORMAL_PEAK - 0.5 * x * x))
        out[2, t] = per * (
            gap / stable.INDEX_STEP * stable.combine(along_index, cell, w) - correction
        )
        out[3, t] = per * gap / stable.SKEW_STEP * stable.combine(along_skew, cell, w)
    return out


@kernel
def stable_each(z: Array, index: Array, skew: Array, table: Array) -> Array:
    """Return `stable_law`, flattened, for a law at each point. It is fast where laws repeat."""
    out = np.empty((4, z.size))
    first = 0
    for last in range(1, z.size + 1):
        if last == z.size or index[last] != index[first] or skew[last] != skew[first]:
            run = stable_law(z[first:last], index[first], skew[first], table)
            for row in range(4):
                for t in range(first, last):
                    out[row, t] = run[row, t - first]
            first = last
    return out.ravel()
