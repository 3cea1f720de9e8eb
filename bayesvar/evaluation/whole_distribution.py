"""Tests of the whole forecast distribution, on every day's PIT, though their horizons overlap.

The null is simulated: each outcome is the sum of `horizon` independent normal days, and shares all
but one of them with the next.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.evaluation.null import SIMULATIONS, NotComputable, null_generator, simulated_p

FEWEST_WINDOWS = 5
# Scaled as they are here, the statistics hardly change with more windows, or with longer ones.
MOST_WINDOWS = 100
LONGEST_HORIZON = 20
LARGEST_SCORE = 3.7  # so that one outcome far beyond a forecast does not decide a test


class Result(NamedTuple):
    """The statistics of two tests of the PIT, each with its p-value."""

    distance: float  # Anderson and Darling's from the uniform, over the horizon
    distance_p: float
    sd: float  # of the PIT's normal scores: 1 if right, and less if the forecasts are too wide
    sd_p: float  # two-sided


def overlapping_tests(pit: Array, horizon: int) -> Result:
    """Test the PITs of consecutive days, less any that is NaN."""
    scores = special.ndtri(pit[~np.isnan(pit)])
    if not scores.size:
        raise NotComputable("no PIT is given for these forecasts")
    windows = scores.size // horizon
    if windows < FEWEST_WINDOWS:
        raise NotComputable(f"they need {FEWEST_WINDOWS * horizon:,} outcomes")
    distance, sd, width = map(float, _statistics(scores, horizon))
    distances, _, widths = _null(min(windows, MOST_WINDOWS), min(horizon, LONGEST_HORIZON))
    rarer = min(np.sum(widths <= width), np.sum(widths >= width))
    sd_p = min(1.0, 2 * (1 + int(rarer)) / (1 + widths.size))
    return Result(distance, simulated_p(distance, distances), sd, sd_p)


def _statistics(scores: Array, horizon: int) -> tuple[Array, Array, Array]:
    """Return the distance, the sd and the sd's scaled logarithm, along the last axis."""
    count = scores.shape[-1]
    scores = np.sort(scores.clip(-LARGEST_SCORE, LARGEST_SCORE))
    below = special.ndtr(scores)
    logs = np.log(below * (1 - below[..., ::-1]))
    distance = -count - logs @ np.arange(1, 2 * count, 2) / count
    sd = scores.std(axis=-1)
    return distance / horizon, sd, math.sqrt(count / horizon) * np.log(np.maximum(sd, 1e-9))


@lru_cache(maxsize=64)
def _null(windows: int, horizon: int) -> tuple[Array, Array, Array]:
    days = null_generator().standard_normal((SIMULATIONS, (windows + 1) * horizon)).cumsum(axis=1)
    return _statistics((days[:, horizon:] - days[:, :-horizon]) / math.sqrt(horizon), horizon)
