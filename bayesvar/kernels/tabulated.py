"""Laws known only by their density on a grid. Tables have axes node, law, then the three below.

Nodes lie at z = sinh(sinh(v)): dense near 0, and out to 4e7, beyond which a power law takes over.
Between them, the CDF and the shortfall are cubic Hermite splines. A day's draws have
similar z, so with the node first they read from few pages of memory.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.blocks import LANES
from bayesvar.kernels.elementary import log
from bayesvar.kernels.jit import inlined, kernel

DENSITY, CDF, SHORTFALL = range(3)
STEP = 0.006
MIDDLE = 600
_V = STEP * np.arange(-MIDDLE, MIDDLE + 1)
NODES = np.sinh(np.sinh(_V))
_SLOPE = STEP * np.cosh(np.sinh(_V)) * np.cosh(_V)  # of z, per node
_EDGE = float(NODES[-1])


@inlined
def _integrate(tables: Array, k: int, law: int, row: int) -> None:
    """Integrate the row before `row` over two cells, by Simpson's rule.

    The result is kept rising at the middle node too.
    """
    a = tables[k, law, row - 1] * _SLOPE[k]
    b = tables[k + 1, law, row - 1] * _SLOPE[k + 1]
    c = tables[k + 2, law, row - 1] * _SLOPE[k + 2]
    total = tables[k, law, row]
    both = (a + 4.0 * b + c) * (1 / 3)
    tables[k + 1, law, row] = total + min(max((5.0 * a + 8.0 * b - c) * (1 / 12), 0.0), both)
    tables[k + 2, law, row] = total + both


@kernel
def fill(first: int, last: int, density: Array, power: Array, tables: Array) -> None:
    """Fill the tables of laws `first` to `last` from `density[law, node]`.

    `power` is each law's left tail index.
    """
    for law in range(first, last):
        index = power[law]
        beyond = _EDGE * density[law, 0] / power[law]
        tables[0, law, DENSITY] = density[law, 0]
        tables[0, law, CDF] = beyond
        tables[0, law, SHORTFALL] = _EDGE * beyond / (index - 1) if index > 1 + 1e-6 else math.inf
    for start in range(first, last, LANES):
        for k in range(0, 2 * MIDDLE, 2):
            for law in range(start, min(start + LANES, last)):
                tables[k + 1, law, DENSITY] = density[law, k + 1]
                tables[k + 2, law, DENSITY] = density[law, k + 2]
                _integrate(tables, k, law, CDF)
                _integrate(tables, k, law, SHORTFALL)


@inlined
def _cubic(tables: Array, law: int, node: int, row: int, t: float) -> tuple[float, float, float]:
    """Return a row's spline at the fraction t of a cell, and its two derivatives per node.

    The row before it holds its derivative.
    """
    start = tables[node, law, row]
    rise = tables[node + 1, law, row] - tables[node, law, row]
    first = tables[node, law, row - 1] * _SLOPE[node]
    last = tables[node + 1, law, row - 1] * _SLOPE[node + 1]
    square = 3.0 * rise - 2.0 * first - last
    cube = first + last - 2.0 * rise
    value = start + t * (first + t * (square + t * cube))
    return value, first + t * (2.0 * square + 3.0 * t * cube), 2.0 * square + 6.0 * t * cube


@inlined
def _density(tables: Array, law: int, node: int, at: float) -> float:
    """Interpolate the density through four nodes on one side of 0, where it may have a kink."""
    side = MIDDLE if node >= MIDDLE else 0
    k = min(max(node - 1, side), side + MIDDLE - 3)
    t = at - k
    ends = t * tables[k + 3, law, DENSITY] - (t - 3.0) * tables[k, law, DENSITY]
    inner = (t - 2.0) * tables[k + 1, law, DENSITY] - (t - 1.0) * tables[k + 2, law, DENSITY]
    return (t - 1.0) * (t - 2.0) * ends * (1 / 6) + t * (t - 3.0) * inner * 0.5


@kernel
def lower_tail(z: Array, tables: Array, power: Array) -> Array:
    """Return the rows of `Law.lower_tail`. There is a table for each z, or one for all."""
    out = np.empty((4, z.size))
    once = np.empty(z.size)
    twice = np.empty(z.size)
    for i in range(z.size):
        x = abs(z[i]) if abs(z[i]) < _EDGE else _EDGE
        once[i] = log(x + math.sqrt(1.0 + x * x))
        twice[i] = log(once[i] + math.sqrt(1.0 + once[i] * once[i]))
    for i in range(z.size):
        law = min(i, power.size - 1)
        sign = math.copysign(1.0, z[i])
        x = sign * min(abs(z[i]), _EDGE)
        at = MIDDLE + sign * twice[i] * (1.0 / STEP)
        node = min(max(int(at), 0), 2 * MIDDLE - 1)
        cdf, _, bend = _cubic(tables, law, node, CDF, at - node)
        inner = 1.0 + once[i] * once[i]
        outer = math.sqrt(1.0 + x * x)
        per_node = STEP * math.sqrt(inner) * outer
        density = _density(tables, law, node, at)
        slope = bend / (per_node * per_node) - density / outer * (
            sign * once[i] / inner + x / outer
        )
        short = (
            _cubic(tables, law, node, SHORTFALL, at - node)[0]
            if power[law] > 1 + 1e-6
            else math.inf
        )
        if z[i] < -_EDGE:
            far = z[i] / x
            decay = far ** -power[law]
            cdf = cdf * decay
            density = tables[0, law, DENSITY] * decay / far
            short = short * decay * far
            slope = slope * decay / (far * far)
        out[0, i] = max(cdf, 0.0)
        out[1, i] = max(density, 0.0)
        out[2, i] = max(short + max(z[i] - x, 0.0), 0.0)
        out[3, i] = slope
    return out


@kernel
def quantiles(
    first: int, last: int, levels: Array, tables: Array, power: Array, out: Array
) -> None:
    """Fill `out[row, law]` with the quantiles at `levels`. A level of 0 is skipped."""
    for i in range(first, last):
        law = min(i, power.size - 1)
        for row in range(levels.shape[0]):
            level = levels[row, i]
            low = 0
            high = 2 * MIDDLE
            if level <= tables[0, law, CDF]:
                if level > 0.0:
                    out[row, i] = -_EDGE * (tables[0, law, CDF] / level) ** (1.0 / power[law])
                continue
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if tables[middle, law, CDF] < level else (low, middle)
            t = min(
                (level - tables[low, law, CDF]) / (tables[high, law, CDF] - tables[low, law, CDF]),
                1.0,
            )
            for _ in range(4):
                cdf, rise = _cubic(tables, law, low, CDF, t)[:2]
                if rise > 0.0:
                    t = min(max(t + (level - cdf) / rise, 0.0), 1.0)
            out[row, i] = math.sinh(math.sinh(STEP * (low + t - MIDDLE)))
