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
    out = np.empty(spots.size)
    log_strike = math.log(strike)
    for i in range(spots.size):
        spot = carry * spots[i]
        sd = 0.01 * root_years * volatilities[i]
        d1 = sign * ((log(spot) - log_strike) / sd + 0.5 * sd)
        d2 = d1 - sign * sd
        # The spot's density at d1 equals the strike's at d2, so one exponential serves both.
        density = 0.5 * spot * exp(-0.5 * d1 * d1)
        spot_tail = density * erfcx(_ROOT_HALF * abs(d1))
        strike_tail = density * erfcx(_ROOT_HALF * abs(d2))
        received = select(d1 < 0.0, spot_tail, spot - spot_tail)
        paid = select(d2 < 0.0, strike_tail, strike - strike_tail)
        out[i] = sign * (received - paid)
    return out
