"""A forecast kept as a few quantiles, from which its PIT follows once the outcome is known."""

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import Sample

STEP = 0.4
SCORES = STEP * np.arange(-8, 9)  # the normal scores of the levels
LEVELS = special.ndtr(SCORES)
FURTHEST = 8.0  # the normal score of an outcome far beyond the grid


def quantile_grid(predictive: Predictive) -> Array:
    """Return the distribution's quantiles at LEVELS."""
    if isinstance(predictive, Sample):
        return predictive.quantiles(LEVELS, both_sides=True)
    lower = predictive.tails(LEVELS[SCORES <= 0].tolist())
    upper = predictive.mirrored().tails(LEVELS[SCORES < 0].tolist())
    return np.array([tail.quantile for tail in lower] + [-tail.quantile for tail in upper[::-1]])


def probability_below(grids: Array, outcomes: Array) -> Array:
    """Return each forecast's PIT. `grids` is by forecast and level, and NaN gives NaN.

    The normal score is linear between two quantiles, and goes on so beyond the last.
    """
    rows = np.arange(len(grids))
    above = (grids < outcomes[:, None]).sum(axis=1).clip(1, SCORES.size - 1)
    low = grids[rows, above - 1]
    high = grids[rows, above]
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = SCORES[above - 1] + STEP * (outcomes - low) / (high - low)
    return special.ndtr(scores.clip(-FURTHEST, FURTHEST))
