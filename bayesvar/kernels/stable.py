"""The stable law (S0, scale 1/sqrt(2)): a cubic B-spline for |z| < EDGE, a series beyond.

The spline's axes are the index, the skewness and u = z / sqrt(z^2 + WIDTH^2). It holds the
departure from the normal, g in f = phi + (2 - index) g, which is smooth right up to index 2, where
log f is not. The CDF and the shortfall are held likewise.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.blocks import LANES, aligned, load, unload
from bayesvar.kernels.elementary import erfcx, exp, log, select
from bayesvar.kernels.jit import inlined, kernel
from bayesvar.kernels.vectors import patch_of_eight, patch_of_four

WIDTH = 5.0
EDGE = 24.0
INDEX_FIRST = 1.07  # no node at 2, where g is 0/0
INDEX_STEP = 0.02
INDEX_CELLS = 48
SKEW_FIRST = -1.05
SKEW_STEP = 0.05
SKEW_CELLS = 42
U_CELLS = 384
U_MIDDLE = U_CELLS // 2
U_STEP = EDGE / math.hypot(EDGE, WIDTH) / (U_MIDDLE - 1)

ROOT_2 = math.sqrt(2.0)
LOG_NORMAL_PEAK = -0.5 * math.log(2.0 * math.pi)
SMALLEST_DENSITY = 1e-100  # at skewness +-1 the thin tail drowns in the spline's error
SERIES_TERMS = 40

Weights = tuple[float, float, float, float]

# Constant offsets in the work on a block of points, each with a law of its own.
(
    _CDF, _DENSITY, _EXCESS, _SLOPE, _Z, _INDEX, _SKEW, _MEAN, _AT, _START, _BY_INDEX,
) = range(0, 11 * LANES, LANES)  # fmt: skip
_BY_SKEW, _SUMS, _END = (_BY_INDEX + rows * LANES for rows in (4, 8, 16))


@inlined
def basis(t: float) -> Weights:
    """Return the four cubic B-splines that cover a cell, at the fraction t across it."""
    r = 1.0 - t
    first = r * r * r * (1 / 6)
    last = t * t * t * (1 / 6)
    return first, 2 / 3 - t * t + 3.0 * last, 2 / 3 - r * r + 3.0 * first, last


@inlined
def basis_slope(t: float) -> Weights:
    r = 1.0 - t
    return -0.5 * r * r, t * (1.5 * t - 2.0), r * (2.0 - 1.5 * r), 0.5 * t * t


@inlined
def combine(line: Array, cell: int, w: Weights) -> float:
    k = np.uint64(cell)  # unsigned, so that numba adds no test for a negative index
    one = np.uint64(1)
    low = w[0] * line[k] + w[1] * line[k + one]
    return low + w[2] * line[k + one + one] + w[3] * line[k + one + one + one]


@inlined
def position(z: float) -> float:
    """Return where z lies along the u axis, in cells. Beyond the table, it is the edge."""
    z = z if z > -EDGE else -EDGE
    z = z if z < EDGE else EDGE
    return U_MIDDLE + z / math.sqrt(z * z + WIDTH * WIDTH) * (1.0 / U_STEP)


@inlined
def is_valid(index: float, skew: float) -> bool:
    return (index >= 1.1) & (index <= 2.0) & (abs(skew) <= 1.0)


@inlined
def locate(index: float, skew: float) -> tuple[int, float, int, float]:
    """Return the cell and the fraction across it, for the index and then for the skewness."""
    a = (index - INDEX_FIRST) * (1.0 / INDEX_STEP)
    b = (skew - SKEW_FIRST) * (1.0 / SKEW_STEP)
    return int(a), a - int(a), int(b), b - int(b)


@kernel
def collapse(
    table: Array, i: int, wi: Weights, j: int, wj: Weights, first: int, last: int, line: Array
) -> None:
    """Reduce the table to one law's spline along u, for coefficients `first` to `last`."""
    target = line[first:last]
    target[:] = 0.0
    for a in range(4):
        rows = table[i + a]
        r0 = rows[j, first:last]
        r1 = rows[j + 1, first:last]
        r2 = rows[j + 2, first:last]
        r3 = rows[j + 3, first:last]
        weight = wi[a]
        for k in range(target.size):
            target[k] += weight * (wj[0] * r0[k] + wj[1] * r1[k] + wj[2] * r2[k] + wj[3] * r3[k])


@inlined
def density_from(correction: float, z: float, index: float) -> float:
    density = exp(LOG_NORMAL_PEAK - 0.5 * z * z) + (2.0 - index) * correction
    return select((density > SMALLEST_DENSITY) | (index == 2.0), density, SMALLEST_DENSITY)


@kernel
def far_tail(z: float, index: float, skew: float) -> tuple[float, float, float]:
    """Return P(Z > z), the log density and E(Z - z)+ for a large z, by Bergstrom's series.

    With d = pi (2 - index) / 2, x = sqrt(2) z - skew tan d and 1 + i skew tan d = r exp(i a),
    pi P(Z > z) = sum over k of Gamma(k index) / k! r^k sin(k (d + a)) x^(-k index).
    """
    d = 0.5 * math.pi * (2.0 - index)
    shift = skew * math.tan(d)
    x = ROOT_2 * z - shift
    angle = d + math.atan(shift)
    log_ratio = 0.5 * math.log1p(shift * shift) - index * math.log(x)
    probability = density = excess = 0.0
    for k in range(1, SERIES_TERMS):
        size = math.exp(math.lgamma(k * index) - math.lgamma(k + 1.0) + (k - 1) * log_ratio)
        term = size * math.sin(k * angle) / math.pi
        probability += term
        density += term * k * index
        excess += term / (k * index - 1.0)
        if size < 1e-13:
            break
    log_density = LOG_NORMAL_PEAK - 0.5 * z * z
    if index != 2.0:
        log_density = math.log(max(density, SMALLEST_DENSITY) * ROOT_2) - math.log(x) + log_ratio
    leading = math.exp(log_ratio)
    return leading * probability, log_density, leading * excess * x / ROOT_2


@inlined
def far_log_density(z: float, index: float, skew: float) -> float:
    if not abs(z) < math.inf:
        return -abs(z)
    return far_tail(abs(z), index, skew if z > 0.0 else -skew)[1]


@inlined
def _four(block: Array, at: int, stride: int) -> Weights:
    return block[at], block[at + stride], block[at + 2 * stride], block[at + 3 * stride]


@inlined
def _put_four(block: Array, at: int, w: Weights) -> None:
    block[at], block[at + LANES], block[at + 2 * LANES], block[at + 3 * LANES] = w


@inlined
def dot(a: Weights, b: Weights) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@kernel
def _find_cells(block: Array, count: int, reflected: bool, strides: tuple[int, int]) -> None:
    """Find where each point's patch starts in the table, its weights, and its place along u."""
    for n in range(count):
        z = block[_Z + n]
        block[_AT + n] = position(select(reflected, -abs(z), z))
    for n in range(count):
        valid = is_valid(block[_INDEX + n], block[_SKEW + n])
        side = select(reflected & (block[_Z + n] > 0.0), -block[_SKEW + n], block[_SKEW + n])
        i, ti, j, tj = locate(select(valid, block[_INDEX + n], 2.0), select(valid, side, 0.0))
        cell = np.floor(block[_AT + n])
        block[_START + n] = i * strides[0] + j * strides[1] + cell * (1.0 + reflected)
        block[_AT + n] -= cell
        _put_four(block, _BY_INDEX + n, basis(ti))
        _put_four(block, _BY_SKEW + n, basis(tj))


@kernel
def log_density(z: Array, index: Array, skew: Array, table: Array) -> Array:
    """Return the log density of each z under its own stable law, by interpolating the table."""
    out = np.empty(z.size)
    block = aligned(_END)
    flat = table.ravel()
    strides = (table.shape[1] * table.shape[2], table.shape[2])
    for start in range(0, z.size, LANES):
        count = min(LANES, z.size - start)
        load(block[_Z:], z, start, count)
        load(block[_INDEX:], index, start, count)
        load(block[_SKEW:], skew, start, count)
        _find_cells(block, count, False, strides)
        for n in range(count):
            wi = _four(block, _BY_INDEX + n, LANES)
            wj = _four(block, _BY_SKEW + n, LANES)
            sums = patch_of_four(flat, int(block[_START + n]), strides, wi, wj)
            _put_four(block, _SUMS + n, sums)  # type: ignore[arg-type]
        for n in range(count):
            correction = dot(_four(block, _SUMS + n, LANES), basis(block[_AT + n]))
            block[_DENSITY + n] = density_from(correction, block[_Z + n], block[_INDEX + n])
        for n in range(count):
            block[_DENSITY + n] = log(block[_DENSITY + n])
        for n in range(start, start + count):
            out[n] = block[_DENSITY + n - start]
            if not is_valid(index[n], skew[n]):
                out[n] = -math.inf
            elif not abs(z[n]) < EDGE:
                out[n] = far_log_density(z[n], index[n], skew[n])
    return out


@kernel
def _near_tails(block: Array, flat: Array, strides: tuple[int, int]) -> None:
    """Fill the block's tail figures at -|z| from the table.

    The density and its slope come from the CDF's spline, which is exact enough to find a root.
    """
    _find_cells(block, int(LANES), True, strides)
    for n in range(LANES):
        wi = _four(block, _BY_INDEX + n, LANES)
        wj = _four(block, _BY_SKEW + n, LANES)
        both = patch_of_eight(flat, int(block[_START + n]), strides, wi, wj)
        _put_four(block, _SUMS + n, (both[0], both[2], both[4], both[6]))
        _put_four(block, _SUMS + 4 * LANES + n, (both[1], both[3], both[5], both[7]))
    for n in range(LANES):
        block[_DENSITY + n] = exp(LOG_NORMAL_PEAK - 0.5 * block[_Z + n] * block[_Z + n])
    for n in range(LANES):
        ratio = erfcx(abs(block[_Z + n]) * (1.0 / ROOT_2)) * math.sqrt(0.5 * math.pi)
        block[_CDF + n] = block[_DENSITY + n] * ratio
    for n in range(LANES):
        x = -abs(block[_Z + n])
        t = block[_AT + n]
        gap = 2.0 - block[_INDEX + n]
        normal_density = block[_DENSITY + n]
        normal_cdf = block[_CDF + n]
        excess = dot(_four(block, _SUMS + 4 * LANES + n, LANES), basis(t)) * gap / (1.0 - gap)
        block[_EXCESS + n] = normal_density + x * normal_cdf + excess
        s = _four(block, _SUMS + n, LANES)
        per = 1.0 / math.sqrt(x * x + WIDTH * WIDTH)
        rise = dot(s, basis_slope(t))
        speed = WIDTH * WIDTH / U_STEP * per * per * per
        bend = (1.0 - t) * (s[0] - 2.0 * s[1] + s[2]) + t * (s[1] - 2.0 * s[2] + s[3])
        change = gap * speed * (bend * speed - 3.0 * rise * x * per * per)
        block[_CDF + n] = normal_cdf + gap * dot(s, basis(t))
        block[_DENSITY + n] = normal_density + gap * rise * speed
        block[_SLOPE + n] = change - x * normal_density


@kernel
def lower_tail(z: Array, index: Array, skew: Array, mean: Array, table: Array) -> Array:
    """Return `[4, law]`: P(Z < z), the density, E(z - Z)+ and the density's slope.

    The table covers z <= 0, with the CDF and (index - 1) E(z - Z)+ interleaved along u. A positive
    z is reflected.
    """
    out = np.empty((4, z.size))
    block = aligned(_END)
    flat = table.ravel()
    strides = (table.shape[1] * table.shape[2], table.shape[2])
    for start in range(0, z.size, LANES):
        count = min(LANES, z.size - start)
        load(block[_Z:], z, start, count)
        load(block[_INDEX:], index, start, count)
        load(block[_SKEW:], skew, start, count)
        load(block[_MEAN:], mean, start, count)
        _near_tails(block, flat, strides)
        for n in range(count):
            x = abs(block[_Z + n])
            if not x < EDGE:
                side = block[_SKEW + n] if block[_Z + n] > 0.0 else -block[_SKEW + n]
                beyond, log_f, block[_EXCESS + n] = far_tail(x, block[_INDEX + n], side)
                block[_CDF + n] = beyond + 0.5 * math.erfc(x / ROOT_2)
                block[_DENSITY + n] = math.exp(log_f)
                block[_SLOPE + n] = (block[_INDEX + n] + 1.0) * math.exp(log_f) / x  # first order
        for n in range(LANES):
            above = block[_Z + n] > 0.0
            beyond = block[_CDF + n]
            excess = block[_EXCESS + n]
            beyond = select(beyond < 0.0, 0.0, beyond)
            excess = select(excess < 0.0, 0.0, excess)
            block[_CDF + n] = select(above, 1.0 - beyond, beyond)
            block[_EXCESS + n] = excess + select(above, block[_Z + n] - block[_MEAN + n], 0.0)
            block[_SLOPE + n] *= select(above, -1.0, 1.0)
        unload(block, LANES, out, start, count)
    return out


@inlined
def position_slope(z: float) -> float:
    squared = z * z + WIDTH * WIDTH
    return WIDTH * WIDTH / (U_STEP * squared * math.sqrt(squared))
