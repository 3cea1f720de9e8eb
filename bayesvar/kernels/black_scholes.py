"""The price of one European option on many scenarios, by the formula of Black and Scholes."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import erfcx, exp, log, select
from bayesvar.kernels.jit import kernel

_ROOT_HALF = math.sqrt(0.5)


@kernel
def prices(
    sign: float, spots: Array, volatilities: Array, carry: float, strike: float, root_years: float
) -> Array:
    """Return the price of a call (`sign` 1) or a put (-1) at each spot and percent volatility.

    `carry` discounts a spot for its dividends, and `strike` is already discounted.
    """
    size = spots.size
    d1 = np.empty(size)
    density = np.empty(size)
    out = np.empty(size)
    log_strike = math.log(strike / carry)
    # Four short loops run twice as fast as one long one, whose steps would wait for each other.
    for i in range(size):
        sd = 0.01 * root_years * volatilities[i]
        d1[i] = sign * ((log(spots[i]) - log_strike) / sd + 0.5 * sd)
    for i in range(size):
        # The spot's density at d1 equals the strike's at d2, so one exponential serves both.
        density[i] = 0.5 * carry * spots[i] * exp(-0.5 * d1[i] * d1[i])
    for i in range(size):
        tail = density[i] * erfcx(_ROOT_HALF * abs(d1[i]))
        out[i] = select(d1[i] < 0.0, tail, carry * spots[i] - tail)
    for i in range(size):
        d2 = d1[i] - sign * 0.01 * root_years * volatilities[i]
        tail = density[i] * erfcx(_ROOT_HALF * abs(d2))
        out[i] = sign * (out[i] - select(d2 < 0.0, tail, strike - tail))
    return out
