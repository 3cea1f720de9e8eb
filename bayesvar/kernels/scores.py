"""Each law's log density with its derivatives, for one parameter value along a series.

Results have four rows: the log density and its derivatives in z, the tail parameter and the
skewness.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import stable, student
from bayesvar.kernels.elementary import digamma, exp, log, log1p
from bayesvar.kernels.jit import kernel


@kernel
def skew_t(z: Array, nu: float, skew: float) -> Array:
    out = np.empty((4, z.size))
    value, by_z, by_nu, by_skew = out[0], out[1], out[2], out[3]
    constant = student.log_constant(nu, skew)
    constant_by_nu = 0.5 * (digamma(0.5 * nu + 0.5) - digamma(0.5 * nu) - 1.0 / (nu - 2.0))
    constant_by_skew = (1.0 - skew * skew) / (skew * (1.0 + skew * skew))
    k_neg, k_pos = skew * skew / (nu - 2.0), 1.0 / (skew * skew * (nu - 2.0))
    per_nu, per_skew = 0.5 / (nu - 2.0), 1.0 / skew
    for t in range(z.size):
        k = k_neg if z[t] < 0.0 else k_pos
        value[t] = log1p(k * z[t] * z[t])
        by_z[t] = -(nu + 1.0) * k * z[t] / (1.0 + k * z[t] * z[t])
    for t in range(z.size):
        by_nu[t] = constant_by_nu - 0.5 * value[t] - per_nu * by_z[t] * z[t]
    for t in range(z.size):
        by_skew[t] = constant_by_skew - per_skew * by_z[t] * abs(z[t])
    for t in range(z.size):
        value[t] = constant - 0.5 * (nu + 1.0) * value[t]
    return out


@kernel
def _far_stable(z: float, index: float, skew: float) -> tuple[float, float, float]:
    """Derivatives of the log density in `stable.far_tail`, term by term."""
    d = 0.5 * math.pi * (2.0 - index)
    tangent = math.tan(d)
    shift = skew * tangent
    x, angle, squared = stable.ROOT_2 * z - shift, d + math.atan(shift), 1.0 + shift * shift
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
    out = np.empty((4, z.size))
    if not stable.is_valid(index, skew):
        out[:] = 0.0
        out[0, :] = -math.inf
        return out
    i, ti, j, tj = stable.locate(index, skew)
    wi, wj, length = stable.basis(ti), stable.basis(tj), table.shape[2]
    line, along_index, along_skew = np.empty(length), np.empty(length), np.empty(length)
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
            out[1, t], out[2, t], out[3, t] = side * by_z, by_index, side * by_skew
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
    """`stable_law`, flattened, for parameters given per point; fast where they repeat."""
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
