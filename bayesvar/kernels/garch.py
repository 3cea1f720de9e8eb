"""What the tuned M1 and M2 kernels share: the AR(1)-GJR recursion, written plainly.

`theta` has one row per name below and one column per draw. A likelihood kernel fills `out` with
three rows: the log-likelihood, and the mean and variance of the next day. SHIFT and CAP enter
through `news`, and the residual is e = sqrt(h) (z - OFFSET).
"""

import math

from bayesvar.aliases import Array
from bayesvar.kernels.jit import inlined, kernel
from bayesvar.kernels.student import NORMAL_NU, log_constant

MU, RHO, OMEGA, ALPHA_NEG, ALPHA_POS, BETA, FIRST_VARIANCE, SHAPE, SKEW, SHIFT, CAP, OFFSET = range(
    12
)
NO_CAP = 1e100


@inlined
def news(e: float, h: float, alpha_neg: float, alpha_pos: float, shift: float, cap: float) -> float:
    """What a residual adds to the next variance."""
    squared, most = (e - shift) * (e - shift), cap * h
    return (alpha_neg if e < 0.0 else alpha_pos) * (most if squared > most else squared)


@kernel
def plain_t_likelihood(first: int, last: int, theta: Array, y: Array, out: Array) -> None:
    """The twin of `garch_t.likelihood`, and its fall-back: no shift, cap or offset."""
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
    shift, cap = theta[SHIFT, i], theta[CAP, i]
    mean, variance = mu, theta[FIRST_VARIANCE, i]
    for t in range(y.size):
        error = y[t] - mean
        e[t], h[t] = error, variance
        mean = mu + rho * (y[t] - mu)
        # Without a cap the news does not wait for the variance, and the loop runs much faster.
        if cap < NO_CAP:
            added = omega + news(error, variance, alpha_neg, alpha_pos, shift, cap)
        else:
            added = omega + (alpha_neg if error < 0.0 else alpha_pos) * (error - shift) ** 2
        variance = added + beta * variance
    return mean, variance
