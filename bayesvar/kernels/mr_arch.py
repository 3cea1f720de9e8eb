"""MR-ARCH's conditional law, with the latent variables integrated out.

Given lambda, y is N(0, sd^2) plus sqrt(c eta) times a normal. For an exponential eta the latter is
Laplace(b), so the sum is normal-Laplace and needs only erfc. Chi-squared(4) gives two Laplaces,
whose law is that of one with the operator 1 + (b/2) d/db applied.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.jit import inlined, kernel

_PEAK = 1.0 / math.sqrt(2.0 * math.pi)


@inlined
def _tilted(x: float, sd: float, b: float) -> float:
    """exp(sd^2 / (2 b^2) - x / b) Phi(x / sd - sd / b) / 2."""
    u = sd / b - x / sd
    if u < 25.0:
        return 0.25 * math.exp(0.5 * (sd / b) ** 2 - x / b) * math.erfc(u / math.sqrt(2.0))
    q = 1.0 / (u * u)
    mills = (1.0 - q * (1.0 - 3.0 * q * (1.0 - 5.0 * q * (1.0 - 7.0 * q * (1.0 - 9.0 * q))))) / u
    return 0.5 * _PEAK * math.exp(-0.5 * (x / sd) ** 2) * mills


@inlined
def _terms(x: float, sd: float, b: float, twice: bool) -> tuple[float, float, float, float]:
    """What the Laplace part adds to the normal's CDF; the density; likewise for the shortfall; and
    the density's slope."""
    up, down = _tilted(x, sd, b), _tilted(-x, sd, b)
    if not twice:
        return down - up, (up + down) / b, b * (up + down), (down - up) / (b * b)
    bell, squared = 0.5 * _PEAK * math.exp(-0.5 * (x / sd) ** 2) * sd / b, (sd / b) ** 2
    p, q = 0.5 * (up * (x / b - squared) + bell), 0.5 * (bell - down * (x / b + squared))
    density, shortfall = (0.5 * (up + down) + p + q) / b, b * (1.5 * (up + down) + p + q)
    return down + q - up - p, density, shortfall, (q - p) / (b * b)


@kernel
def lower_tail(z: Array, theta: Array, previous: float, twice: bool) -> Array:
    """The rows of `Law.lower_tail`. Rows of `theta`: sqrt(a), b and r."""
    out = np.zeros((4, z.size))
    for i in range(z.size):
        x, b, r = z[i], theta[1, i], theta[2, i]
        for share, spread in ((r, theta[0, i] * abs(previous)), (1.0 - r, 0.0)):
            sd = max(spread, 1e-30 * b)
            cdf, density, shortfall, slope = _terms(x, sd, b, twice)
            normal = 0.5 * math.erfc(-x / (sd * math.sqrt(2.0)))
            out[0, i] += share * (normal + cdf)
            out[1, i] += share * density
            out[2, i] += share * (
                x * normal + sd * _PEAK * math.exp(-0.5 * (x / sd) ** 2) + shortfall
            )
            out[3, i] += share * slope
    return out
