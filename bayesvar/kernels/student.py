"""The Fernandez-Steel skewed t of unit-variance t's. `nu = inf` gives the normal."""

import math

import numpy as np

from bayesvar.arrays import Array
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
    """Rows P(Z < z), density and E(z - Z)+, with a different law in each column.

    A standard t has P(T > t) = f(t) (1 + t^2/nu) M(t), and (t + c) M(t) is a smooth function of
    s = (t - c) / (t + c). `mills` holds each law's polynomial in s, highest power first.
    """
    n = z.size
    out = np.empty((3, n))
    s, factor, ratio = np.empty(n), np.empty(n), np.zeros(n)
    for i in range(n):
        stretch = math.sqrt(nu[i] / (nu[i] - 2.0))
        reciprocal = 1.0 / (abs(_unskewed(z[i], skew[i])) * stretch + MILLS_CENTRE)
        s[i] = 1.0 - 2.0 * MILLS_CENTRE * reciprocal
        factor[i] = reciprocal / stretch
    for k in range(0, mills.shape[0], 4):
        for i in range(n):
            partial = (ratio[i] * s[i] + mills[k, i]) * s[i] + mills[k + 1, i]
            ratio[i] = (partial * s[i] + mills[k + 2, i]) * s[i] + mills[k + 3, i]
    for i in range(n):
        ratio[i] *= factor[i]
    for i in range(n):
        x = _unskewed(z[i], skew[i])
        squared = x * x / (nu[i] - 2.0)
        s[i] = exp(constant[i] - 0.5 * (nu[i] - 1.0) * log1p(squared))
        factor[i] = s[i] / (1.0 + squared)
    for i in range(n):
        out[1, i] = factor[i]
    for i in range(n):
        left, right = 1.0 / skew[i], skew[i]
        width = left if z[i] < 0.0 else right
        moment = (nu[i] - 2.0) / (nu[i] - 1.0)
        beyond = s[i] * width * ratio[i]
        excess = s[i] * width * width * moment - abs(z[i]) * beyond
        mean = exp(constant[i]) * moment * (right * right - left * left)
        ratio[i] = beyond if z[i] < 0.0 else 1.0 - beyond
        s[i] = excess if z[i] < 0.0 else excess + z[i] - mean
    for i in range(n):
        out[0, i], out[2, i] = ratio[i], s[i]
    return out
