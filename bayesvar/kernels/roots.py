"""Newton's method for many laws' quantiles at once."""

import math

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import any_log, exp
from bayesvar.kernels.jit import kernel


@kernel
def newton_step(cdf: Array, density: Array, levels: Array, z: Array, search: Array) -> bool:
    """Move `z` in place by one step of Newton's method towards each law's quantile.

    It works on log F against v = asinh z, which is nearly linear in a power tail.

    The rows of `search` are v, its lower and upper bounds, and 1 where the search goes on.
    Returns whether any does.
    """
    v = search[0]
    low = search[1]
    high = search[2]
    active = search[3]
    step = cdf / density
    for i in range(z.size):
        step[i] *= any_log(levels[i] / cdf[i]) / (
            abs(z[i]) if abs(z[i]) > 1e150 else math.sqrt(1.0 + z[i] * z[i])
        )
    going = False
    for i in range(z.size):
        if active[i]:
            low[i] = v[i] if cdf[i] < levels[i] else low[i]
            high[i] = v[i] if cdf[i] > levels[i] else high[i]
            reach = 1.0 + abs(v[i])
            ahead = v[i] + (math.copysign(reach, step[i]) if abs(step[i]) > reach else step[i])
            converged = abs(step[i]) < 1e-5  # the error left is about its square
            inside = converged or low[i] < ahead < high[i]
            v[i] = ahead if inside else 0.5 * (low[i] + high[i])
            active[i] = not converged and high[i] - low[i] > 1e-13
            going |= active[i] > 0.0
    for i in range(z.size):
        grown = exp(v[i])
        z[i] = v[i] * (1.0 + v[i] * v[i] / 6.0) if abs(v[i]) < 1e-3 else 0.5 * (grown - 1.0 / grown)
    return going
