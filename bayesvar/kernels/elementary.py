"""Elementary functions in plain arithmetic. Numba's own call libm, which stops vectorisation."""

import math

import numpy as np

from bayesvar.kernels.jit import inlined, kernel

LOG_2 = math.log(2.0)
_LOG_2_HIGH = float(np.float32(LOG_2))  # short enough that k times it is exact
_LOG_2_LOW = -1.904654299957768e-09
_FRACTION_BITS = (1 << 52) - 1
_ONE_BITS = 1023 << 52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def split_exponent(x: float) -> tuple[float, float]:
    """(m, k) with x = m 2^k and m within a factor sqrt(2) of 1, for a positive normal x."""
    shifted = np.float64(x).view(np.int64) + (_ONE_BITS - _ROOT_HALF_BITS)
    mantissa = np.int64((shifted & _FRACTION_BITS) + _ROOT_HALF_BITS).view(np.float64)
    return mantissa, np.float64(np.int32(shifted >> 52) - np.int32(1023))


@inlined
def _twice_atanh(s: float) -> float:
    """For |s| < 0.172, by its Taylor series."""
    q = s * s
    series = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19))))
    return 2.0 * s * (1.0 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * series)))))


@inlined
def log(x: float) -> float:
    """For a positive normal x; inf and NaN pass through."""
    mantissa, exponent = split_exponent(x)
    value = exponent * LOG_2 + _twice_atanh((mantissa - 1.0) / (mantissa + 1.0))
    return value if x < math.inf else x


@inlined
def log1p(x: float) -> float:
    """For x >= 0; inf and NaN pass through."""
    mantissa, exponent = split_exponent(1.0 + x)
    excess = x if exponent == 0.0 else mantissa - 1.0
    value = exponent * LOG_2 + _twice_atanh(excess / (excess + 2.0))
    return value if x < math.inf else x


@inlined
def exp(x: float) -> float:
    """For x < 709; 0 below -708, and for NaN."""
    inside = x > -708.0
    x = x if inside else 0.0
    k = np.floor(x * (1.0 / LOG_2) + 0.5)
    r = (x - k * _LOG_2_HIGH) - k * _LOG_2_LOW
    p = 1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600)))
    p = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * p)))
    p = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * p))))
    power_of_two = np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
    return p * power_of_two if inside else 0.0


@kernel
def digamma(x: float) -> float:
    """For x > 0: the recurrence up to 12, then the asymptotic series."""
    total = 0.0
    while x < 12.0:
        total -= 1.0 / x
        x += 1.0
    q = 1.0 / (x * x)
    series = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132))))
    return total + math.log(x) - 0.5 / x - series
