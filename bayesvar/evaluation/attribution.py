"""FRTB's test of whether the profits that a model sees are those that the firm books."""

import math
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.risk.basel import WINDOW

FEWEST_DAYS = 20


class Attribution(NamedTuple):
    """The two statistics of FRTB's attribution test, and the zone that they give."""

    spearman: float
    ks_distance: float  # Kolmogorov and Smirnov's, between the two distributions
    attribution_zone: str  # empty with too few days
    attribution_n: int


def attribution(modelled: Array, actual: Array) -> Attribution:
    """Test the last 250 days that have both profits, by the thresholds of MAR32.42."""
    from scipy import stats  # which is slow to import, and seldom needed

    known = ~np.isnan(modelled + actual)
    modelled = modelled[known][-WINDOW:]
    actual = actual[known][-WINDOW:]
    if modelled.size < FEWEST_DAYS or not (np.ptp(modelled) and np.ptp(actual)):
        return Attribution(math.nan, math.nan, "", modelled.size)
    spearman = float(stats.spearmanr(modelled, actual).statistic)
    distance = float(stats.ks_2samp(modelled, actual, method="asymp").statistic)
    distance = round(distance, 12)  # a count over the days, which may lie on a threshold
    zone = "green" if spearman > 0.80 and distance < 0.09 else "yellow"
    if spearman < 0.70 or distance > 0.12:
        zone = "red"
    return Attribution(spearman, distance, zone, modelled.size)
