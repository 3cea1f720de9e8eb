"""Exponentially weighted averages. `scipy.signal` has them too, but takes a second to import."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.jit import kernel


def fading_means(values: Array, memory: float) -> Array:
    """Return `[row, day]`: each row's mean so far, where each day back counts `memory` times less.

    The weights sum to 1 from the first day on, so no starting value is needed.
    """
    return _fading_means(np.array(values, float, order="C"), memory)


@kernel
def _fading_means(values: Array, memory: float) -> Array:
    """Replace the values by their means, and return them."""
    for row in range(values.shape[0]):
        total = 0.0
        weight = 0.0
        for day in range(values.shape[1]):
            total = memory * total + values[row, day]
            weight = memory * weight + 1.0
            values[row, day] = total / weight
    return values
