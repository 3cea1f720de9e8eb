"""The AR(1)-GJR recursion, written plainly.

`theta` has one row per name below and one column per draw. A likelihood kernel fills `out` with
three rows: the log-likelihood, and the mean and variance of the next day.
"""

import math

import numpy as np

from bayesvar.arrays import Array
from bayesvar.kernels.jit import kernel
from bayesvar.kernels.student import NORMAL_NU, log_constant

MU, RHO, OMEGA, ALPHA_NEG, ALPHA_POS, BETA, FIRST_VARIANCE, SHAPE, SKEW = range(9)
LARGEST_VARIANCE = 1e200  # keeps an explosive simulated path finite


@kernel
def plain_t_likelihood(first: int, last: int, theta: Array, y: Array, out: Array) -> None:
    """The twin of `garch_t.likelihood`, and its fall-back."""
    for i in range(first, last):
        mu, nu, skew = theta[MU, i], theta[SHAPE, i], theta[SKEW, i]
        mean, h = mu, theta[FIRST_VARIANCE, i]
        total = y.size * log_constant(nu, skew)
        for value in y:
            e = value - mean
            x = e * (skew if e < 0.0 else 1.0 / skew)
            if nu >= NORMAL_NU:
                total -= 0.5 * (math.log(h) + x * x / h)
            else:
                total -= 0.5 * (math.log(h) + (nu + 1.0) * math.log1p(x * x / ((nu - 2.0) * h)))
            alpha = theta[ALPHA_NEG, i] if e < 0.0 else theta[ALPHA_POS, i]
            h = theta[OMEGA, i] + alpha * e * e + theta[BETA, i] * h
            mean = mu + theta[RHO, i] * (value - mu)
        out[0, i], out[1, i], out[2, i] = total, mean, h


@kernel
def residuals(theta: Array, i: int, y: Array, e: Array, h: Array) -> tuple[float, float]:
    """Fill in draw i's residuals and variances; return the next day's mean and variance."""
    mu, rho, omega, beta = theta[MU, i], theta[RHO, i], theta[OMEGA, i], theta[BETA, i]
    alpha_neg, alpha_pos = theta[ALPHA_NEG, i], theta[ALPHA_POS, i]
    mean, variance = mu, theta[FIRST_VARIANCE, i]
    for t in range(y.size):
        error = y[t] - mean
        e[t], h[t] = error, variance
        mean = mu + rho * (y[t] - mu)
        news = omega + (alpha_neg if error < 0.0 else alpha_pos) * error * error
        variance = news + beta * variance
    return mean, variance


@kernel
def next_moments(theta: Array, moments: Array, value: float) -> Array:
    """Tomorrow's mean and variance from today's, for every draw."""
    out = np.empty_like(moments)
    for i in range(theta.shape[1]):
        out[0, i] = theta[MU, i] + theta[RHO, i] * (value - theta[MU, i])
    for i in range(theta.shape[1]):
        e = value - moments[0, i]
        alpha_neg, alpha_pos = theta[ALPHA_NEG, i], theta[ALPHA_POS, i]
        news = theta[OMEGA, i] + (alpha_neg if e < 0.0 else alpha_pos) * e * e
        out[1, i] = news + theta[BETA, i] * moments[1, i]
    return out


@kernel
def simulate(theta: Array, moments: Array, shocks: Array, cumulative: bool) -> Array:
    """The last return of each path, or their sum. `shocks` has axes day, path of a draw, draw."""
    days, repeats, draws = shocks.shape
    out = np.zeros((repeats, draws))
    mean, h = np.empty(draws), np.empty(draws)
    mu, rho, omega, beta = theta[MU], theta[RHO], theta[OMEGA], theta[BETA]
    alpha_neg, alpha_pos = theta[ALPHA_NEG], theta[ALPHA_POS]
    kept = 1.0 if cumulative else 0.0
    for repeat in range(repeats):
        total = out[repeat]
        for i in range(draws):
            mean[i], h[i] = moments[0, i], moments[1, i]
        for day in range(days):
            z = shocks[day, repeat]
            for i in range(draws):
                value = mean[i] + math.sqrt(h[i]) * z[i]
                total[i] = kept * total[i] + value
                mean[i] = mu[i] + rho[i] * (value - mu[i])
            for i in range(draws):
                negative, positive = alpha_neg[i], alpha_pos[i]
                growth = beta[i] + (negative if z[i] < 0.0 else positive) * z[i] * z[i]
                variance = omega[i] + growth * h[i]
                h[i] = variance if variance < LARGEST_VARIANCE else LARGEST_VARIANCE
    return out


@kernel
def series(theta: Array, z: Array) -> Array:
    """The returns that innovations `z` give under one parameter vector."""
    y, mean, h = np.empty(z.size), theta[MU], theta[FIRST_VARIANCE]
    for t in range(z.size):
        y[t] = mean + math.sqrt(h) * z[t]
        mean = theta[MU] + theta[RHO] * (y[t] - theta[MU])
        growth = theta[BETA] + (theta[ALPHA_NEG] if z[t] < 0.0 else theta[ALPHA_POS]) * z[t] ** 2
        h = min(theta[OMEGA] + growth * h, LARGEST_VARIANCE)
    return y
