"""The Fernandez-Steel skewed t of unit-variance t's. `nu = inf` gives the normal."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import exp, log1p
from bayesvar.kernels.jit import inlined, kernel

MILLS_CENTRE = 3.0
NORMAL_NU = 1e20  # stands in for inf: the t and the normal then agree to rounding


@kernel
def log_constant(nu: float, skew: float) -> float:
    """The log density at the mode."""
    if nu > 300.0:  # the two log gammas would cancel
        ratio = 0.5 * (math.log(0.5) - math.log1p(-2.0 / nu)) - 0.25 / nu + 1.0 / (24.0 * nu**3)
    else:
        ratio = math.lgamma(0.5 * nu + 0.5) - math.lgamma(0.5 * nu) - 0.5 * math.log(nu - 2.0)
    return ratio + math.log(2.0 / (math.sqrt(math.pi) * (skew + 1.0 / skew)))


@kernel
def log_constants(nu: Array, skew: Array) -> Array:
    out = np.empty(nu.size)
    for i in range(nu.size):
        out[i] = log_constant(nu[i], skew[i])
    return out


@inlined
def _unskewed(z: float, skew: float) -> float:
    return z * (skew if z < 0.0 else 1.0 / skew)


@kernel
def log_density(z: Array, nu: Array, skew: Array, constant: Array) -> Array:
    out = np.empty(z.size)
    for i in range(z.size):
        x = _unskewed(z[i], skew[i])
        out[i] = constant[i] - 0.5 * (nu[i] + 1.0) * log1p(x * x / (nu[i] - 2.0))
    return out


@kernel
def lower_tail(z: Array, nu: Array, skew: Array, constant: Array, mills: Array) -> Array:
    """Rows P(Z < z), density, E(z - Z)+ and the density's slope, with a law per column.

    A standard t has P(T > t) = f(t) (1 + t^2/nu) M(t), and (t + c) M(t) is a smooth function of
    s = (t - c) / (t + c). `mills` holds each law's polynomial in s, highest power first, and
    then three rows of constants: sqrt(nu / (nu - 2)), (nu - 2) / (nu - 1) and the mean.
    Loops are short, as numba vectorises none that touches many arrays.
    """
    n = z.size
    out = np.empty((4, n))
    cdf, density, shortfall, slope = out[0], out[1], out[2], out[3]
    stretch, moment, mean = mills[-3], mills[-2], mills[-1]
    s, width, ratio = np.empty(n), np.empty(n), np.zeros(n)
    for i in range(n):
        inverse = 1.0 / skew[i]
        width[i] = inverse if z[i] < 0.0 else skew[i]
        t = abs(z[i]) * (skew[i] if z[i] < 0.0 else inverse) * stretch[i]
        s[i], density[i] = 1.0 - 2.0 * MILLS_CENTRE / (t + MILLS_CENTRE), t * t / nu[i]
    for k in range(0, mills.shape[0] - 3, 4):
        for i in range(n):
            partial = (ratio[i] * s[i] + mills[k, i]) * s[i] + mills[k + 1, i]
            ratio[i] = (partial * s[i] + mills[k + 2, i]) * s[i] + mills[k + 3, i]
    for i in range(n):
        ratio[i] *= 1.0 / (stretch[i] * (math.sqrt(density[i] * nu[i]) + MILLS_CENTRE))
    for i in range(n):
        s[i] = constant[i] - 0.5 * (nu[i] - 1.0) * log1p(density[i])
    for i in range(n):
        s[i] = exp(s[i])
    for i in range(n):
        slope[i] = 1.0 / (1.0 + density[i])
        density[i] = s[i] * slope[i]
    for i in range(n):
        slope[i] *= -density[i] * z[i] * (nu[i] + 1.0) / ((nu[i] - 2.0) * width[i] * width[i])
    for i in range(n):
        ratio[i] *= s[i] * width[i]
        s[i] = s[i] * width[i] * width[i] * moment[i] - abs(z[i]) * ratio[i]
    for i in range(n):
        cdf[i] = ratio[i] if z[i] < 0.0 else 1.0 - ratio[i]
    for i in range(n):
        shifted = z[i] - mean[i]
        shortfall[i] = s[i] + (0.0 if z[i] < 0.0 else shifted)
    return out
