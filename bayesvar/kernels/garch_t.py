"""The GARCH likelihood with normal, t or skewed-t innovations, vectorised across draws.

The recursion is serial in time, so the vector lanes run across a block of draws. Up to a constant,

    log-likelihood = nu/2 sum log h - (nu + 1)/2 sum log(h + k e^2),    k = skew^(+-2) / (nu - 2),

and a sum of logs is the log of a product. Two running products therefore replace every log and
division; after each stretch of days their exponents move into counters, so they stay near 1. A draw
whose product leaves the safe range is redone by the plain twin, `garch.plain_t_likelihood`.
"""

import math

from bayesvar.aliases import Array
from bayesvar.kernels import garch
from bayesvar.kernels.blocks import LANES, aligned
from bayesvar.kernels.elementary import LOG_2, split_exponent
from bayesvar.kernels.jit import inlined, kernel, template
from bayesvar.kernels.student import NORMAL_NU, log_constant

STRETCH = 8  # days unrolled inside the lane loop, so that a draw's state stays in registers
LARGEST_PRODUCT_NU = 1e4  # beyond it the two sums of logs cancel too much

# One flat buffer with constant offsets lets LLVM see that the rows never overlap.
(
    _INTERCEPT, _RHO, _OMEGA, _ALPHA_NEG, _ALPHA_POS, _BETA, _K_NEG, _K_POS,
    _H, _H_PRODUCT, _H_EXPONENT, _TAIL, _TAIL_EXPONENT, _END,
) = range(0, 14 * LANES, LANES)  # fmt: skip


@template
def _advance(block: Array, y: Array, days: int, normal: bool) -> None:
    """Take in `days` returns from y[1] on; y[0] is the one before them."""
    for lane in range(LANES):
        intercept = block[_INTERCEPT + lane]
        rho = block[_RHO + lane]
        omega = block[_OMEGA + lane]
        beta = block[_BETA + lane]
        alpha_neg = block[_ALPHA_NEG + lane]
        alpha_pos = block[_ALPHA_POS + lane]
        k_neg = block[_K_NEG + lane]
        k_pos = block[_K_POS + lane]
        h = block[_H + lane]
        product = block[_H_PRODUCT + lane]
        tail = block[_TAIL + lane]
        for day in range(days):
            e = (y[day + 1] - intercept) - rho * y[day]
            squared = e * e
            product *= h
            if normal:
                tail += squared / h
            else:
                tail *= h + (k_neg if e < 0.0 else k_pos) * squared
            h = (omega + (alpha_neg if e < 0.0 else alpha_pos) * squared) + beta * h
        # The tail product is the larger, so these two tests bound both.
        safe = (product > 1e-200) & ((product if normal else tail) < 1e200)
        product, exponent = split_exponent(product)
        block[_H_EXPONENT + lane] += exponent if safe else math.nan
        if not normal:
            tail, exponent = split_exponent(tail)
            block[_TAIL_EXPONENT + lane] += exponent
        block[_H + lane] = h
        block[_H_PRODUCT + lane] = product
        block[_TAIL + lane] = tail


@inlined
def _load(block: Array, lane: int, theta: Array, i: int, y_first: float, normal: bool) -> None:
    """Put draw i in a lane, with the first day (whose lagged return is mu) already taken in."""
    mu = theta[garch.MU, i]
    rho = theta[garch.RHO, i]
    h = theta[garch.FIRST_VARIANCE, i]
    nu = theta[garch.SHAPE, i]
    skew = theta[garch.SKEW, i]
    block[_INTERCEPT + lane] = mu * (1.0 - rho)
    block[_RHO + lane] = rho
    block[_OMEGA + lane] = theta[garch.OMEGA, i]
    block[_BETA + lane] = theta[garch.BETA, i]
    block[_ALPHA_NEG + lane] = theta[garch.ALPHA_NEG, i]
    block[_ALPHA_POS + lane] = theta[garch.ALPHA_POS, i]
    block[_K_NEG + lane] = skew * skew / (nu - 2.0)
    block[_K_POS + lane] = 1.0 / (skew * skew * (nu - 2.0))
    e = y_first - mu
    k, alpha = (_K_NEG, _ALPHA_NEG) if e < 0.0 else (_K_POS, _ALPHA_POS)
    block[_H_PRODUCT + lane] = h
    block[_TAIL + lane] = e * e / h if normal else h + block[k + lane] * e * e
    block[_H_EXPONENT + lane] = block[_TAIL_EXPONENT + lane] = 0.0
    block[_H + lane] = block[_OMEGA + lane] + block[alpha + lane] * e * e + block[_BETA + lane] * h


@inlined
def _total(block: Array, lane: int, days: int, nu: float, skew: float, normal: bool) -> float:
    log_h = math.log(block[_H_PRODUCT + lane]) + LOG_2 * block[_H_EXPONENT + lane]
    tail = block[_TAIL + lane]
    if not normal:
        log_tail = math.log(tail) + LOG_2 * block[_TAIL_EXPONENT + lane]
        tail = (nu + 1.0) * (log_tail - log_h) if nu < LARGEST_PRODUCT_NU else math.nan
    return days * log_constant(nu, skew) - 0.5 * (log_h + tail)


@kernel
def _run(block: Array, y: Array, normal: bool) -> None:
    # Each call of _advance has constant arguments and so becomes a loop of its own.
    day = 1
    while day + STRETCH <= y.size:
        if normal:
            _advance(block, y[day - 1 :], STRETCH, True)
        else:
            _advance(block, y[day - 1 :], STRETCH, False)
        day += STRETCH
    for rest in range(day, y.size):
        if normal:
            _advance(block, y[rest - 1 :], 1, True)
        else:
            _advance(block, y[rest - 1 :], 1, False)


@kernel
def likelihood(first: int, last: int, theta: Array, y: Array, normal: bool, out: Array) -> None:
    """Fill the three rows of `out` for draws `first` to `last`, from at least one return."""
    block = aligned(_END)
    for start in range(first, last, LANES):
        for lane in range(LANES):
            _load(block, lane, theta, min(start + lane, last - 1), y[0], normal)
        _run(block, y, normal)
        for i in range(start, min(start + LANES, last)):
            lane = i - start
            nu = NORMAL_NU if normal else theta[garch.SHAPE, i]
            out[0, i] = _total(block, lane, y.size, nu, theta[garch.SKEW, i], normal)
            out[1, i] = block[_INTERCEPT + lane] + block[_RHO + lane] * y[-1]
            out[2, i] = block[_H + lane]
            if not math.isfinite(out[0, i]):
                garch.plain_t_likelihood(i, i + 1, theta, y, out)
