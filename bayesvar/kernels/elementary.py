"""Elementary functions in plain arithmetic. Numba's own call libm, which stops vectorisation."""

import math

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import chebyshev
from scipy import special

from bayesvar.kernels.jit import inlined, kernel

LARGEST_VARIANCE = 1e200  # keeps an explosive simulated path finite
LOG_2 = math.log(2.0)
_SMALLEST = float(np.finfo(float).tiny)
_LOG_2_HIGH = float(np.float32(LOG_2))  # short enough that k times it is exact
_LOG_2_LOW = -1.904654299957768e-09
_FRACTION_BITS = (1 << 52) - 1
_ONE_BITS = 1023 << 52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def split_exponent(x: float) -> tuple[float, float]:
    """Split a positive normal x into m 2^k, with m within a factor sqrt(2) of 1."""
    shifted = np.float64(x).view(np.int64) + (_ONE_BITS - _ROOT_HALF_BITS)
    mantissa = np.int64((shifted & _FRACTION_BITS) + _ROOT_HALF_BITS).view(np.float64)
    return mantissa, np.float64(np.int32(shifted >> 52) - np.int32(1023))


def _atanh_series() -> tuple[float, ...]:
    """Return the coefficients of (atanh(s) / s - 1) / q in powers of q = s^2.

    They are fitted, which needs fewer terms than Taylor's series.
    """
    q = (chebyshev.chebpts1(40) + 1) * (0.5 * 0.1716**2)
    fit = chebyshev.Chebyshev.fit(q, np.polyval(1 / np.arange(25, 1, -2), q), 5)
    return tuple(np.asarray(fit.convert(kind=np.polynomial.Polynomial).coef, float).tolist())


_ATANH = _atanh_series()


@inlined
def _twice_atanh(s: float) -> float:
    """Return 2 atanh(s), for |s| < 0.172."""
    q = s * s
    c = _ATANH
    return (
        2.0 * s * (1.0 + q * (c[0] + q * (c[1] + q * (c[2] + q * (c[3] + q * (c[4] + q * c[5]))))))
    )


@inlined
def log(x: float) -> float:
    """Return the log of a positive normal x. Infinity and NaN pass through."""
    mantissa, exponent = split_exponent(x)
    value = exponent * LOG_2 + _twice_atanh((mantissa - 1.0) / (mantissa + 1.0))
    return value if x < math.inf else x


@inlined
def log1p(x: float) -> float:
    """Return log(1 + x) for x > -1. Infinity and NaN pass through."""
    mantissa, exponent = split_exponent(1.0 + x)
    excess = x if exponent == 0.0 else mantissa - 1.0
    value = exponent * LOG_2 + _twice_atanh(excess / (excess + 2.0))
    return value if x < math.inf else x


@inlined
def exp(x: float) -> float:
    """Return e^x for x < 709. It is 0 below -708, and for NaN."""
    inside = x > -708.0
    x = x if inside else 0.0
    k = np.floor(x * (1.0 / LOG_2) + 0.5)
    r = (x - k * _LOG_2_HIGH) - k * _LOG_2_LOW
    p = 1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600)))
    p = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * p)))
    p = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * p))))
    power_of_two = np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
    return p * power_of_two if inside else 0.0


@intrinsic
def select(context, condition, chosen, other):  # type: ignore[no-untyped-def]
    """Return `chosen if condition else other`, with no branch for LLVM to remove first."""
    signature = types.float64(types.boolean, types.float64, types.float64)
    return signature, lambda context, builder, signature, arguments: builder.select(*arguments)


@inlined
def _log_of_the_rest(x: float) -> float:
    """Return the log of an x that is no positive normal number. A subnormal one counts as 0."""
    return select(x >= 0.0, -math.inf, math.nan)


@inlined
def any_log(x: float) -> float:
    return select(x >= _SMALLEST, log(x), _log_of_the_rest(x))


@inlined
def any_log1p(x: float) -> float:
    return select(x > -1.0, log1p(x), _log_of_the_rest(1.0 + x))


@inlined
def checked_log(x: float) -> float:
    """Return the log, but NaN for 0 too, which a product may have become by underflow."""
    return select(x >= _SMALLEST, log(x), math.nan)


@inlined
def checked_log1p(x: float) -> float:
    return select(x > -1.0, log1p(x), math.nan)


@inlined
def any_exp(x: float) -> float:
    return select(x < 709.0, exp(x), x * math.inf)


@inlined
def expm1(x: float) -> float:
    """Return e^x - 1, for 0 <= x < 709."""
    series = x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720)))))
    return select(x < 0.01, series, exp(x) - 1.0)


_SINE = tuple(
    (-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(9)
)


@inlined
def sin_of_quarters(x: float) -> float:
    """Return sin(x pi / 2), for |x| <= 1."""
    q = x * x
    c = _SINE
    high = c[4] + q * (c[5] + q * (c[6] + q * (c[7] + q * c[8])))
    return x * (c[0] + q * (c[1] + q * (c[2] + q * (c[3] + q * high))))


@inlined
def log_gamma(x: float) -> float:
    """Return log |Gamma(x)|, by Stirling's series six steps up and by Euler's reflection."""
    a = select(x > 0.0, x, 1.0 - x)
    steps = (a * (a + 1.0)) * ((a + 2.0) * (a + 3.0)) * ((a + 4.0) * (a + 5.0))
    b = select(a < 1e9, a + 6.0, a)
    r = 1.0 / b
    q = r * r
    tail = 1 / 1260 - q * (1 / 1680 - q * (1 / 1188 - q * (691 / 360360 - q / 156)))
    stirling = (b - 0.5) * log(b) - b + r * (1 / 12 - q * (1 / 360 - q * tail))
    stirling += 0.5 * math.log(2 * math.pi)
    sine = abs(sin_of_quarters(2.0 * (x - np.rint(x))))
    rest = any_log(select(a < 1e9, steps, 1.0) / select(x > 0.0, 1.0, sine * (1 / math.pi)))
    return select(x > 0.0, stirling - rest, rest - stirling)


@inlined
def power(x: float, y: float) -> float:
    size = select(y == 0.0, 1.0, any_exp(y * any_log(abs(x))))
    parity = y - 2.0 * np.floor(0.5 * y)
    return select((x >= 0.0) | (parity == 0.0), size, select(parity == 1.0, -size, math.nan))


@inlined
def softplus(x: float) -> float:
    return select(x < 0.0, 0.0, x) + log1p(exp(-abs(x)))


def _erfcx_series() -> tuple[float, ...]:
    """Return (1 + 2x) erfcx(x), which is nearly constant, in powers of (x - 4) / (x + 4)."""
    t = chebyshev.chebpts1(20)
    x = 4 * (1 + t) / (1 - t)
    return tuple(chebyshev.cheb2poly(chebyshev.chebfit(t, (1 + 2 * x) * special.erfcx(x), 19)))


_ERFCX = _erfcx_series()


@inlined
def erfcx(x: float) -> float:
    """Return exp(x^2) erfc(x), for x >= 0."""
    t = 1.0 - 8.0 / (x + 4.0)
    c = _ERFCX
    high = c[14] + t * (c[15] + t * (c[16] + t * (c[17] + t * (c[18] + t * c[19]))))
    middle = c[7] + t * (c[8] + t * (c[9] + t * (c[10] + t * (c[11] + t * (c[12] + t * c[13])))))
    low = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * (c[5] + t * c[6])))))
    seventh = (t * t * t) * (t * t * t) * t
    return (low + seventh * (middle + seventh * high)) / (1.0 + 2.0 * x)


@inlined
def _within(x: float, largest: float) -> float:
    x = select((x >= 0.0) & (x < 1.0 / largest), 1.0 / largest, x)
    return select(x > largest, largest, x)


@inlined
def bounded(variance: float) -> float:
    """Return the variance, kept off 0 and infinity. One that is negative or NaN stays so."""
    return _within(variance, LARGEST_VARIANCE)


@inlined
def bounded_sd(sd: float) -> float:
    return _within(sd, math.sqrt(LARGEST_VARIANCE))


@kernel
def trigamma(x: float) -> float:
    """Return the slope of digamma, by its recurrence up to 12 and then its asymptotic series."""
    if not x > -1e6:
        return math.nan
    total = 0.0
    while x < 12.0:
        total += 1.0 / (x * x)
        x += 1.0
    q = 1.0 / (x * x)
    series = 1 / 6 - q * (1 / 30 - q * (1 / 42 - q * (1 / 30 - q * 5 / 66)))
    return total + (1.0 + 0.5 / x + q * series) / x


@kernel
def digamma(x: float) -> float:
    """Return the slope of log Gamma, by its recurrence up to 12 and then its asymptotic series."""
    if not x > -1e6:
        return math.nan
    total = 0.0
    while x < 12.0:
        total -= 1.0 / x
        x += 1.0
    q = 1.0 / (x * x)
    series = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132))))
    return total + math.log(x) - 0.5 / x - series
