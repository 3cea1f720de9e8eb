"""Importance weights."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.reweighting import reweight as reweight


def effective_size(weights: Array) -> float:
    """Return Kish's effective sample size of weights that sum to 1."""
    squares = float(weights @ weights)
    return 1 / squares if squares else 0.0


def resample(weights: Array, size: int, rng: np.random.Generator | None) -> Array:
    """Return `size` indices by systematic resampling (Kitagawa, 1996).

    With no generator, each comes from the middle of its stratum.
    """
    edges = np.cumsum(weights)
    return np.searchsorted(
        edges, (np.arange(size) + (rng.random() if rng else 0.5)) * (edges[-1] / size)
    )
