"""The profit of fixed payments on many scenarios of a yield curve."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.jit import inlined, kernel

BLOCK = 512  # paths at a time, which then stay in the fastest cache


@inlined
def _small_expm1(x: float) -> float:
    """Return exp(x) - 1, to a share of 1e-13 up to |x| = 1 and of 1e-5 up to 10."""
    x *= 1 / 16
    x2 = x * x
    high = 1 / 120 + x * (1 / 720) + x2 * (1 / 5040 + x * (1 / 40320))
    found = x * (1.0 + 0.5 * x + x2 * (1 / 6 + x * (1 / 24) + x2 * high))
    for _ in range(4):  # each doubles the argument
        found *= 2.0 + found
    return found


@inlined
def _between(maturities: Array, years: float) -> tuple[int, int, float]:
    """Return the two maturities that a time lies between, and its nearness to the second."""
    above = 0
    while above < maturities.size - 1 and maturities[above] < years:
        above += 1
    below = max(above - 1, 0)
    if below == above:
        return below, above, 0.0
    nearness = (years - maturities[below]) / (maturities[above] - maturities[below])
    return below, above, min(nearness, 1.0)


@kernel
def profits(
    years: Array, amounts: Array, passed: float, maturities: Array, now: Array, later: Array
) -> Array:
    """Return the payments' profit by maturity and path, once `passed` years have gone by.

    `now` and `later` are percent rates by maturity and path, of which `now` has one. Each payment's
    profit is shared between the two maturities that it lies between today.
    """
    out = np.zeros(later.shape)
    buffer = np.empty(BLOCK)
    for start in range(0, later.shape[1], BLOCK):
        paths = slice(start, start + BLOCK)
        for payment in range(years.size):
            below, above, nearness = _between(maturities, years[payment])
            rate = now[below, 0] + nearness * (now[above, 0] - now[below, 0])
            log_discount = rate * (-0.01 * years[payment])
            left = max(years[payment] - passed, 0.0)
            first, second, weight = _between(maturities, left)
            low = later[first, paths]
            high = later[second, paths]
            for path in range(low.size):
                rate = low[path] + weight * (high[path] - low[path])
                buffer[path] = _small_expm1(rate * (-0.01 * left) - log_discount)
            worth = amounts[payment] * math.exp(log_discount)
            for maturity, share in ((below, 1.0 - nearness), (above, nearness)):
                row = out[maturity, paths]
                for path in range(row.size):
                    row[path] += share * worth * buffer[path]
    return out
