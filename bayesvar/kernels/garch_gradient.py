"""One parameter vector's daily log densities, and the gradient of their weighted sum, for NUTS.

`table` is the stable law's; an empty one selects the skewed t.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import garch, scores
from bayesvar.kernels.elementary import log
from bayesvar.kernels.jit import kernel


@kernel
def _forward(theta: Array, y: Array, table: Array) -> tuple[Array, Array, Array, Array]:
    e, h, inverse_sd, z = np.empty(y.size), np.empty(y.size), np.empty(y.size), np.empty(y.size)
    garch.residuals(theta.reshape(theta.size, 1), 0, y, e, h)
    offset = theta[garch.OFFSET]
    for t in range(y.size):
        inverse_sd[t] = 1.0 / math.sqrt(h[t])
        z[t] = e[t] * inverse_sd[t] + offset
    if table.size:
        return e, h, inverse_sd, scores.stable_law(z, theta[garch.SHAPE], theta[garch.SKEW], table)
    return e, h, inverse_sd, scores.skew_t(z, theta[garch.SHAPE], theta[garch.SKEW])


@kernel
def pointwise(theta: Array, y: Array, table: Array) -> Array:
    _, _, out, score = _forward(theta, y, table)
    for t in range(y.size):
        value = score[0, t] + log(out[t])
        out[t] = value if (out[t] > 0.0) & (value < math.inf) else -math.inf
    return out


@kernel
def gradient(theta: Array, y: Array, weights: Array, table: Array) -> Array:
    """One backward sweep carries `later`, the derivative in the next day's variance."""
    e, h, inverse_sd, score = _forward(theta, y, table)
    mu, rho, beta = theta[garch.MU], theta[garch.RHO], theta[garch.BETA]
    alpha_neg, alpha_pos = theta[garch.ALPHA_NEG], theta[garch.ALPHA_POS]
    shift, cap = theta[garch.SHIFT], theta[garch.CAP]
    by_mu = by_rho = by_omega = by_neg = by_pos = by_beta = by_shape = by_skew = 0.0
    later = by_e = by_shift = by_offset = 0.0
    for t in range(y.size - 1, -1, -1):
        by_rho -= by_e * (y[t] - mu)  # by_e is still the next day's
        by_mu += by_e * rho
        negative, distance = 1.0 if e[t] < 0.0 else 0.0, e[t] - shift
        alpha = alpha_pos + negative * (alpha_neg - alpha_pos)
        capped = distance * distance > cap * h[t]
        by_alpha = later * (cap * h[t] if capped else distance * distance)
        by_distance = 0.0 if capped else 2.0 * later * alpha * distance
        by_omega += later
        by_neg += negative * by_alpha
        by_pos += (1.0 - negative) * by_alpha
        by_beta += later * h[t]
        by_shift -= by_distance
        by_offset += weights[t] * score[1, t]
        by_shape += weights[t] * score[2, t]
        by_skew += weights[t] * score[3, t]
        direct = weights[t] * score[1, t] * inverse_sd[t]
        by_e = direct + by_distance
        by_mu -= by_e
        own = -0.5 * (weights[t] + direct * e[t]) * inverse_sd[t] * inverse_sd[t]
        later = own + (beta + alpha * cap if capped else beta) * later
    recursion = (by_mu, by_rho, by_omega, by_neg, by_pos, by_beta, later)
    return np.array(recursion + (by_shape, by_skew, by_shift, 0.0, by_offset))  # noqa: RUF005
