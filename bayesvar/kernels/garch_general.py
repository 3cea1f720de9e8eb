"""The t likelihood for what `garch_t` leaves out: daily weights, a shift, a cap, an offset.

Weights break the running products, so this kernel takes logs, still in lanes across draws.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import garch
from bayesvar.kernels.elementary import log, log1p
from bayesvar.kernels.jit import kernel
from bayesvar.kernels.student import log_constant
from bayesvar.kernels.threads import LANES

# Rows of the block: those of theta, then these.
_K_NEG, _K_POS, _MEAN, _H, _SQUARE, _TOTAL, _END = range(
    garch.ROWS * LANES, (garch.ROWS + 7) * LANES, LANES
)


@kernel
def _take_in(block: Array, value: float, weight: float) -> None:
    for lane in range(LANES):
        h, e = block[_H + lane], value - block[_MEAN + lane]
        x = e + block[garch.OFFSET * LANES + lane] * math.sqrt(h)
        k_neg, k_pos = block[_K_NEG + lane], block[_K_POS + lane]
        block[_SQUARE + lane] = (k_neg if x < 0.0 else k_pos) * x * x / h
    for lane in range(LANES):
        block[_TOTAL + lane] += weight * log(block[_H + lane])
    for lane in range(LANES):
        power = block[garch.SHAPE * LANES + lane] + 1.0
        block[_TOTAL + lane] += weight * power * log1p(block[_SQUARE + lane])
    for lane in range(LANES):
        h, mu = block[_H + lane], block[garch.MU * LANES + lane]
        news = garch.news(
            value - block[_MEAN + lane],
            h,
            block[garch.ALPHA_NEG * LANES + lane],
            block[garch.ALPHA_POS * LANES + lane],
            block[garch.SHIFT * LANES + lane],
            block[garch.CAP * LANES + lane],
        )
        omega, beta = block[garch.OMEGA * LANES + lane], block[garch.BETA * LANES + lane]
        block[_H + lane] = omega + news + beta * h
        block[_MEAN + lane] = mu + block[garch.RHO * LANES + lane] * (value - mu)


@kernel
def likelihood(first: int, last: int, theta: Array, y: Array, weights: Array, out: Array) -> None:
    block, days = np.empty(_END), weights.sum()
    for start in range(first, last, LANES):
        for lane in range(LANES):
            i = min(start + lane, last - 1)
            for row in range(garch.ROWS):
                block[row * LANES + lane] = theta[row, i]
            nu, skew = theta[garch.SHAPE, i], theta[garch.SKEW, i]
            block[_K_NEG + lane] = skew * skew / (nu - 2.0)
            block[_K_POS + lane] = 1.0 / (skew * skew * (nu - 2.0))
            block[_MEAN + lane], block[_H + lane] = (
                theta[garch.MU, i],
                theta[garch.FIRST_VARIANCE, i],
            )
            block[_TOTAL + lane] = -2.0 * days * log_constant(nu, skew)
        for day in range(y.size):
            _take_in(block, y[day], weights[day])
        for i in range(start, min(start + LANES, last)):
            out[0, i] = -0.5 * block[_TOTAL + i - start]
            out[1, i], out[2, i] = block[_MEAN + i - start], block[_H + i - start]
