"""Importance sampling of a path's shocks, through the uniforms behind them."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.elementary import exp, log
from bayesvar.kernels.jit import kernel


@kernel
def tilt(
    uniforms: Array,
    sides: Array,
    lean: float,
    power: float,
    share: float,
    extreme_power: float,
    logs: Array,
) -> None:
    """Turn one day's first two rows of uniforms into those of `Innovations.from_uniforms`.

    On a path whose side is -1 or 1, a shock falls there with probability 0.5 + `lean`, and its
    extremeness is then raised to 1 / `power`; on any path, a `share` to 1 / `extreme_power`.
    `logs` gains the day's log density under each of the sides -1, 0 and 1.
    """
    extremeness = uniforms[0]
    other = uniforms[1]
    pick = uniforms[2]
    size = sides.size
    plain = np.empty(size)
    wide = np.empty(size)
    for i in range(size):
        edge = 0.5 - lean * sides[i]
        other[i] = 0.5 + 0.5 * (other[i] - edge) / (edge if other[i] < edge else 1.0 - edge)
    for i in range(size):
        inverse = 1.0 / power if (other[i] - 0.5) * sides[i] > 0.0 else 1.0
        wide[i] = log(extremeness[i]) * (1.0 / extreme_power if pick[i] < share else inverse)
    for i in range(size):
        extremeness[i] = exp(wide[i])
        plain[i] = share * extreme_power * exp((extreme_power - 1.0) * wide[i])
    for i in range(size):
        density = (1.0 - share) * power * exp((power - 1.0) * wide[i]) + plain[i]
        wide[i] = log((1.0 + 2.0 * lean) * density)
    for i in range(size):
        plain[i] = log(1.0 - share + plain[i])
    away = np.log(1.0 - 2.0 * lean)
    for row in range(3):
        line = logs[row]
        for i in range(size):
            towards = (other[i] - 0.5) * (row - 1) > 0.0
            line[i] += wide[i] if towards else plain[i] + away * abs(row - 1)
