"""Paths of stochastic volatility: forwards from today's grid, and backwards through a filter."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels import sv
from bayesvar.kernels.elementary import exp
from bayesvar.kernels.jit import kernel


@kernel
def future(theta: Array, memory: Array, places: Array, shocks: Array) -> Array:
    """Return `[day, repeat, draw]`: simulated returns, in units of the reference scale.

    `places[repeat, draw]` are uniforms that pick the first node. `shocks[0]` holds each day's z,
    and `shocks[1]` the normal that leads to its log variance, which the first day does not need.
    """
    days, repeats, draws = shocks.shape[1:]
    out = np.empty((days, repeats, draws))
    x = np.empty(draws)
    mean = np.empty(draws)
    mu = theta[sv.MU]
    phi = theta[sv.PHI]
    nu = theta[sv.NU]
    drift = theta[sv.DRIFT]
    ar = theta[sv.AR]
    leverage = theta[sv.SIGMA] * theta[sv.RHO]
    step_sd = theta[sv.SIGMA] * np.sqrt(1.0 - theta[sv.RHO] * theta[sv.RHO])
    mass = memory[sv.NODES :].sum(axis=0)
    for repeat in range(repeats):
        left = places[repeat] * mass
        for i in range(draws):
            x[i] = memory[sv.LOWEST, i]
            mean[i] = memory[sv.MEAN, i]
        for row in range(sv.NODES, len(memory) - 1):
            for i in range(draws):
                left[i] -= memory[row, i]
                x[i] += memory[sv.SPACING, i] * (left[i] > 0.0)
        for day in range(days):
            z = shocks[0, day, repeat]
            noise = shocks[1, day, repeat]
            y = out[day, repeat]
            for i in range(draws if day else 0):
                x[i] += step_sd[i] * noise[i]
            for i in range(draws):
                y[i] = mean[i] + exp(0.5 * min(x[i], 400.0)) * z[i]
            for i in range(draws):
                mean[i] = drift[i] + ar[i] * (y[i] - drift[i])
            for i in range(draws):
                bounded = z[i] * math.sqrt((nu[i] + 1.0) / (nu[i] - 2.0 + z[i] * z[i]))
                x[i] = mu[i] + phi[i] * (x[i] - mu[i]) + leverage[i] * bounded
    return out


@kernel
def backwards(trace: Array, uniforms: Array) -> Array:
    """Return `[day, path, draw]`: paths of the log variance, given every day of `sv.run`'s trace.

    This is backward sampling (Godsill, Doucet and West, 2004). `uniforms` has the result's shape.
    """
    days, paths, draws = uniforms.shape
    nodes = (trace.shape[1] - sv.TRACED_NODES) // 2
    out = np.empty(uniforms.shape)
    below = np.empty((nodes, draws))
    for day in range(days - 1, -1, -1):
        today = trace[day]
        later = min(day + 1, days - 1)
        for path in range(paths):
            for node in range(nodes):
                for i in range(draws):
                    gap = out[later, path, i] - today[sv.TRACED_NODES + nodes + node, i]
                    u = gap / today[sv.TRACED_SD, i] if later > day else 0.0
                    below[node, i] = today[sv.TRACED_NODES + node, i] * exp(-0.5 * u * u)
            for i in range(draws):
                left = uniforms[day, path, i] * below[:, i].sum()
                node = 0
                while node < nodes - 1 and left >= below[node, i]:
                    left -= below[node, i]
                    node += 1
                out[day, path, i] = today[sv.TRACED_LOWEST, i] + node * today[sv.TRACED_SPACING, i]
    return out
