"""What the tuned M1 and M2 kernels share: the AR(1)-GJR recursion, written plainly.

`theta` has one row per name below and one column per draw. A likelihood kernel fills `out` with
three rows: the log-likelihood, and the mean and variance of the next day. SHIFT is QGARCH's, and
the residual is e = sqrt(h) (z - OFFSET).
"""

import math

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import select
from bayesvar.kernels.jit import kernel
from bayesvar.kernels.student import NORMAL_NU, log_constant

MU, RHO, OMEGA, ALPHA_NEG, ALPHA_POS, BETA, FIRST_VARIANCE, SHAPE, SKEW, SHIFT, OFFSET = range(11)


@kernel
def plain_t_likelihood(first: int, last: int, theta: Array, y: Array, out: Array) -> None:
    """Do plainly what `garch_t.likelihood` does, as its twin and its fall-back.

    It takes no shift and no offset.
    """
    for i in range(first, last):
        mu = theta[MU, i]
        nu = theta[SHAPE, i]
        skew = theta[SKEW, i]
        mean = mu
        h = theta[FIRST_VARIANCE, i]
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
        out[0, i] = total
        out[1, i] = mean
        out[2, i] = h


@kernel
def residuals(theta: Array, i: int, y: Array, e: Array, h: Array) -> tuple[float, float]:
    """Fill in draw i's residuals and variances; return the next day's mean and variance.

    `h` is twice as long as the series: its second half is scratch.
    """
    mu = theta[MU, i]
    rho = theta[RHO, i]
    omega = theta[OMEGA, i]
    beta = theta[BETA, i]
    alpha_neg = theta[ALPHA_NEG, i]
    alpha_pos = theta[ALPHA_POS, i]
    shift = theta[SHIFT, i]
    variance = theta[FIRST_VARIANCE, i]
    later = y[1:]
    added = h[y.size :]
    if not y.size:
        return mu, variance
    e[0] = y[0] - mu
    errors = e[1:]
    for t in range(later.size):
        errors[t] = later[t] - (mu + rho * (y[t] - mu))
    paired = y.size // 2
    # The news does not wait for the variance, which can therefore go two days at a step.
    for t in range(y.size):
        added[t] = omega + select(e[t] < 0.0, alpha_neg, alpha_pos) * (e[t] - shift) ** 2
    for pair in range(paired):
        first = added[2 * pair]
        second = added[2 * pair + 1]
        h[2 * pair] = variance
        h[2 * pair + 1] = first + beta * variance
        variance = (second + beta * first) + (beta * beta) * variance
    for t in range(2 * paired, y.size):
        h[t] = variance
        variance = added[t] + beta * variance
    return mu + rho * (y[-1] - mu), variance
