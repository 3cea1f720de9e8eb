"""The Fernandez-Steel skewed t of unit-variance t's. `nu = inf` gives the normal."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import weighted
from bayesvar.kernels.blocks import LANES, aligned, load, unload
from bayesvar.kernels.elementary import exp, expm1, log, log1p, select, sin_of_quarters
from bayesvar.kernels.jit import inlined, kernel, template

MILLS_CENTRE = 3.0
MILLS_TERMS = 24
NORMAL_NU = 1e20  # stands in for inf: the t and the normal then agree to rounding

# Constant offsets in flat buffers: of a block of laws, and of the work on it.
(
    _SKEW, _PER_SKEW, _STRETCH, _PER_NU, _POWER, _PEAK, _STEEPNESS, _MOMENT, _MEAN, _MILLS,
) = range(0, 10 * LANES, LANES)  # fmt: skip
_END = _MILLS + MILLS_TERMS * LANES
_CDF, _DENSITY, _SHORTFALL, _SLOPE, _Z, _NEAR = range(0, 6 * LANES, LANES)


@kernel
def log_constant(nu: float, skew: float) -> float:
    """Return the log density at the mode."""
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
def packed(nu: Array, skew: Array, constant: Array, mills: Array) -> Array:
    """Return all that `lower_tails` needs of the laws, with a block of them in each row."""
    laws = np.empty((-(-nu.size // LANES), _END))
    for k in range(laws.size // _END * LANES):
        i = min(k, nu.size - 1)
        law = laws[k // LANES, k % LANES :]
        stretch = math.sqrt(nu[i] / (nu[i] - 2.0))
        moment = (nu[i] - 2.0) / (nu[i] - 1.0)
        law[_SKEW] = skew[i]
        law[_PER_SKEW] = 1.0 / skew[i]
        law[_STRETCH] = stretch
        law[_PER_NU] = 1.0 / nu[i]
        law[_POWER] = 0.5 * (nu[i] - 1.0)
        law[_PEAK] = constant[i]
        law[_STEEPNESS] = (nu[i] + 1.0) / (nu[i] - 2.0)
        law[_MOMENT] = moment
        law[_MEAN] = math.exp(constant[i]) * moment * (skew[i] ** 2 - skew[i] ** -2)
        for power in range(MILLS_TERMS):
            law[_MILLS + power * LANES] = mills[power, i] / stretch
    return laws


def means(laws: Array, size: int) -> Array:
    """Return the mean of each of the first `size` packed laws."""
    return laws[:, _MEAN : _MEAN + LANES].flatten()[:size]


@template
def _four_terms(law: Array, at: int, s: float, square: float) -> float:
    low = law[at] + s * law[at + LANES]
    return low + square * (law[at + 2 * LANES] + s * law[at + 3 * LANES])


@kernel
def _block_tail(law: Array, block: Array) -> None:
    """Fill a block's four tail figures. Its loops are short, so that the CPU overlaps lanes."""
    for i in range(LANES):
        z = block[_Z + i]
        skew = law[_SKEW + i]
        per_skew = law[_PER_SKEW + i]
        t = abs(z) * select(z < 0.0, skew, per_skew) * law[_STRETCH + i]
        excess = t * t * law[_PER_NU + i]
        block[_NEAR + i] = 1.0 / (t + MILLS_CENTRE)
        block[_SLOPE + i] = excess
    for i in range(LANES):
        block[_DENSITY + i] = law[_PEAK + i] - law[_POWER + i] * log1p(block[_SLOPE + i])
    for i in range(LANES):
        block[_DENSITY + i] = exp(block[_DENSITY + i])
    for i in range(LANES):
        s = 1.0 - 2.0 * MILLS_CENTRE * block[_NEAR + i]
        square = s * s
        at = _MILLS + i
        step = 4 * LANES
        fourth = square * square
        total = _four_terms(law, at + 5 * step, s, square)
        total = total * fourth + _four_terms(law, at + 4 * step, s, square)
        total = total * fourth + _four_terms(law, at + 3 * step, s, square)
        total = total * fourth + _four_terms(law, at + 2 * step, s, square)
        total = total * fourth + _four_terms(law, at + step, s, square)
        block[_CDF + i] = (total * fourth + _four_terms(law, at, s, square)) * block[_NEAR + i]
        block[_SLOPE + i] = 1.0 / (1.0 + block[_SLOPE + i])
    for i in range(LANES):
        z = block[_Z + i]
        skew = law[_SKEW + i]
        per_skew = law[_PER_SKEW + i]
        width = select(z < 0.0, per_skew, skew)
        narrowing = select(z < 0.0, skew, per_skew)
        lifted = block[_DENSITY + i]
        fall = block[_SLOPE + i]
        beyond = block[_CDF + i] * lifted * width
        density = lifted * fall
        shortfall = lifted * width * width * law[_MOMENT + i] - abs(z) * beyond
        block[_CDF + i] = select(z < 0.0, beyond, 1.0 - beyond)
        block[_DENSITY + i] = density
        block[_SHORTFALL + i] = shortfall + select(z < 0.0, 0.0, z - law[_MEAN + i])
        block[_SLOPE + i] = -density * fall * z * law[_STEEPNESS + i] * narrowing * narrowing


@kernel
def lower_tails(z: Array, laws: Array) -> Array:
    """Return `[row, 4, law]`: P(Z < z), the density, E(z - Z)+ and the density's slope.

    A standard t has P(T > t) = f(t) (1 + t^2/nu) M(t), and (t + c) M(t) is a smooth function of
    s = (t - c) / (t + c), which each law holds as a polynomial.
    """
    rows, size = z.shape
    out = np.empty((rows, 4, size))
    block = aligned(_NEAR + LANES)
    for start in range(0, size, LANES):
        count = min(LANES, size - start)
        for row in range(rows):
            load(block[_Z:], z[row], start, count)
            _block_tail(laws[start // LANES], block)
            unload(block, LANES, out[row], start, count)
    return out


@kernel
def mixture_tails(x: Array, location: Array, scale: Array, weights: Array, laws: Array) -> Array:
    """Do all of `Law.mixture_tails` in one call, during which other threads can run Python."""
    parts = lower_tails(weighted.standardised(x, location, scale), laws)
    return weighted.mixture_tails(parts, scale, weights)


@kernel
def variates(extremeness: Array, other: Array, nu: Array, skew: Array) -> Array:
    """Return `[row, law]` of variates by Bailey's (1994) polar method.

    `other` picks the side, and then the angle.
    """
    out = np.empty(other.shape)
    power = -2.0 / nu
    left_mass = 1.0 / (1.0 + skew * skew)
    for row in range(len(out)):
        u = extremeness[row]
        v = other[row]
        z = out[row]
        for i in range(z.size):
            z[i] = log(u[i]) * power[i]
        for i in range(z.size):
            z[i] = math.sqrt((nu[i] - 2.0) * expm1(z[i]))
        for i in range(z.size):
            left = v[i] < left_mass[i]
            angle = (v[i] - left_mass[i]) / select(left, left_mass[i], 1.0 - left_mass[i])
            z[i] *= sin_of_quarters(angle) * select(left, 1.0 / skew[i], skew[i])
    return out
