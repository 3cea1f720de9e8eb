"""Importance weights."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.weighted import reweight as reweight


def effective_size(weights: Array) -> float:
    squares = float(weights @ weights)
    return 1 / squares if squares else 0.0


def resample(weights: Array, size: int, rng: np.random.Generator | None) -> Array:
    """Indices by systematic resampling; with no generator, from the middle of each stratum."""
    edges = np.cumsum(weights)
    return np.searchsorted(
        edges, (np.arange(size) + (rng.random() if rng else 0.5)) * (edges[-1] / size)
    )
