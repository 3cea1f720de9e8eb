"""Laws known only by their density on a grid. Tables have axes law, node, then the three below.

Nodes lie at z = sinh(sinh(v)): dense near 0, and out to 4e7, beyond which a power law takes over.
Between them, the CDF and the shortfall are cubic Hermite splines.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import log
from bayesvar.kernels.jit import inlined, kernel

DENSITY, CDF, SHORTFALL = range(3)
STEP, MIDDLE = 0.006, 600
_V = STEP * np.arange(-MIDDLE, MIDDLE + 1)
NODES = np.sinh(np.sinh(_V))
_SLOPE = STEP * np.cosh(np.sinh(_V)) * np.cosh(_V)  # of z, per node
_EDGE = float(NODES[-1])


@inlined
def _integrate(table: Array, source: int, target: int, total: float) -> None:
    """Simpson's rule, with the middle node of each pair of cells kept between its neighbours."""
    table[0, target] = total
    for k in range(0, 2 * MIDDLE, 2):
        a, b = table[k, source] * _SLOPE[k], table[k + 1, source] * _SLOPE[k + 1]
        c = table[k + 2, source] * _SLOPE[k + 2]
        both = (a + 4.0 * b + c) * (1 / 3)
        table[k + 1, target] = total + min(max((5.0 * a + 8.0 * b - c) * (1 / 12), 0.0), both)
        total += both
        table[k + 2, target] = total


@kernel
def fill(first: int, last: int, density: Array, power: Array, tables: Array) -> None:
    """`power` is each law's left tail index."""
    for law in range(first, last):
        table, index = tables[law], power[law]
        for k in range(NODES.size):
            table[k, DENSITY] = density[law, k]
        beyond = _EDGE * density[law, 0] / index
        _integrate(table, DENSITY, CDF, beyond)
        _integrate(
            table, CDF, SHORTFALL, _EDGE * beyond / (index - 1) if index > 1 + 1e-6 else math.inf
        )


@inlined
def _cubic(table: Array, node: int, row: int, t: float) -> tuple[float, float, float]:
    """The value of a row whose derivative is the row before, and its two derivatives per node."""
    start, rise = table[node, row], table[node + 1, row] - table[node, row]
    first = table[node, row - 1] * _SLOPE[node]
    last = table[node + 1, row - 1] * _SLOPE[node + 1]
    square, cube = 3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise
    value = start + t * (first + t * (square + t * cube))
    return value, first + t * (2.0 * square + 3.0 * t * cube), 2.0 * square + 6.0 * t * cube


@inlined
def _density(table: Array, node: int, at: float) -> float:
    """Through four nodes on one side of 0, where a density may have a kink."""
    side = MIDDLE if node >= MIDDLE else 0
    k = min(max(node - 1, side), side + MIDDLE - 3)
    t = at - k
    ends = t * table[k + 3, DENSITY] - (t - 3.0) * table[k, DENSITY]
    inner = (t - 2.0) * table[k + 1, DENSITY] - (t - 1.0) * table[k + 2, DENSITY]
    return (t - 1.0) * (t - 2.0) * ends * (1 / 6) + t * (t - 3.0) * inner * 0.5


@kernel
def lower_tail(z: Array, tables: Array, power: Array) -> Array:
    """The rows of `Law.lower_tail`. There is a table for each z, or one for all."""
    out, once, twice = np.empty((4, z.size)), np.empty(z.size), np.empty(z.size)
    for i in range(z.size):
        x = abs(z[i]) if abs(z[i]) < _EDGE else _EDGE
        once[i] = log(x + math.sqrt(1.0 + x * x))
        twice[i] = log(once[i] + math.sqrt(1.0 + once[i] * once[i]))
    for i in range(z.size):
        law, sign = min(i, power.size - 1), math.copysign(1.0, z[i])
        table, x = tables[law], sign * min(abs(z[i]), _EDGE)
        at = MIDDLE + sign * twice[i] * (1.0 / STEP)
        node = min(max(int(at), 0), 2 * MIDDLE - 1)
        cdf, _, bend = _cubic(table, node, CDF, at - node)
        inner, outer = 1.0 + once[i] * once[i], math.sqrt(1.0 + x * x)
        per_node = STEP * math.sqrt(inner) * outer
        density = _density(table, node, at)
        slope = bend / (per_node * per_node) - density / outer * (
            sign * once[i] / inner + x / outer
        )
        short = table[0, SHORTFALL]
        short = _cubic(table, node, SHORTFALL, at - node)[0] if short < math.inf else short
        if z[i] < -_EDGE:
            far = z[i] / x
            decay = far ** -power[law]
            cdf, density = cdf * decay, table[0, DENSITY] * decay / far
            short, slope = short * decay * far, slope * decay / (far * far)
        out[0, i], out[1, i] = max(cdf, 0.0), max(density, 0.0)
        out[2, i], out[3, i] = max(short + max(z[i] - x, 0.0), 0.0), slope
    return out


@kernel
def quantiles(
    first: int, last: int, levels: Array, tables: Array, power: Array, out: Array
) -> None:
    """`levels` has a column per law. A level of 0 is skipped."""
    for i in range(first, last):
        law = min(i, power.size - 1)
        table = tables[law]
        for row in range(levels.shape[0]):
            level, low, high = levels[row, i], 0, 2 * MIDDLE
            if level <= table[0, CDF]:
                if level > 0.0:
                    out[row, i] = -_EDGE * (table[0, CDF] / level) ** (1.0 / power[law])
                continue
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if table[middle, CDF] < level else (low, middle)
            t = min((level - table[low, CDF]) / (table[high, CDF] - table[low, CDF]), 1.0)
            for _ in range(4):
                cdf, rise = _cubic(table, low, CDF, t)[:2]
                if rise > 0.0:
                    t = min(max(t + (level - cdf) / rise, 0.0), 1.0)
            out[row, i] = math.sinh(math.sinh(STEP * (low + t - MIDDLE)))
