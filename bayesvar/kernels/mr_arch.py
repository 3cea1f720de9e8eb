"""MR-ARCH's conditional law, with the latent variables integrated out.

Given lambda, y is N(0, sd^2) plus sqrt(c eta) times a normal. For an exponential eta the latter is
Laplace(b), so the sum is normal-Laplace and needs only erfc. Chi-squared(4) gives two Laplaces,
whose law is that of one with the operator 1 + (b/2) d/db applied.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import erfcx, exp, select
from bayesvar.kernels.jit import inlined, kernel

_PEAK = 1.0 / math.sqrt(2.0 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


@inlined
def _tilted(x: float, sd: float, bell: float) -> float:
    """Return exp(sd^2 / 2 - x) Phi(x / sd - sd) / 2, given `bell` = exp(-x^2 / (2 sd^2))."""
    u = (sd - x / sd) * _ROOT_HALF
    part = 0.25 * bell * erfcx(abs(u))
    return select(u < 0.0, 0.5 * exp(select(u < 0.0, 0.5 * sd * sd - x, 0.0)) - part, part)


@kernel
def lower_tail(z: Array, sd: Array, unit: Array, r: Array, twice: bool) -> Array:
    """Return the rows of `Law.lower_tail`. `sd`, and the `unit` of z, are in multiples of b.

    It works at -|z|, and reflects. Loops are short, so that numba vectorises them.
    """
    n = z.size
    out = np.empty((4, n))
    cdf = out[0]
    density = out[1]
    shortfall = out[2]
    slope = out[3]
    x = -np.abs(z) * unit
    bell = np.empty(n)
    up = np.empty(n)
    down = np.empty(n)
    for i in range(n):
        bell[i] = exp(-0.5 * (x[i] / sd[i]) ** 2)
    for i in range(n):
        cdf[i] = 0.5 * bell[i] * erfcx(-x[i] / sd[i] * _ROOT_HALF)
    for i in range(n):
        up[i] = 0.25 * bell[i] * erfcx((sd[i] - x[i] / sd[i]) * _ROOT_HALF)
    for i in range(n):
        down[i] = _tilted(-x[i], sd[i], bell[i])
    for i in range(n):
        bell[i] *= _PEAK * sd[i]
        shortfall[i] = r[i] * (x[i] * cdf[i] + bell[i])
    for i in range(n):
        slope[i] = (1.0 - r[i]) * 0.5 * exp(x[i])  # the day with no switch: `down` at sd = 0
    for i in range(n):
        rise = r[i] * up[i]
        fall = r[i] * down[i] + slope[i]
        normal = r[i] * cdf[i]
        if twice:
            p = 0.5 * r[i] * (up[i] * (x[i] - sd[i] ** 2) + 0.5 * bell[i])
            q = 0.5 * (r[i] * (0.5 * bell[i] - down[i] * sd[i] ** 2) - fall * x[i])
            cdf[i] = normal + fall + q - rise - p
            density[i] = 0.5 * (rise + fall) + p + q
            shortfall[i] = shortfall[i] + 1.5 * (rise + fall) + p + q
            slope[i] = q - p
        else:
            cdf[i] = normal + fall - rise
            density[i] = rise + fall
            shortfall[i] = shortfall[i] + rise + fall
            slope[i] = fall - rise
    for i in range(n):
        density[i] *= unit[i]
        slope[i] *= unit[i] * select(z[i] > 0.0, -unit[i], unit[i])
    for i in range(n):
        cdf[i] = select(z[i] > 0.0, 1.0 - cdf[i], cdf[i])
        shortfall[i] = shortfall[i] / unit[i] + select(z[i] > 0.0, z[i], 0.0)
    return out
