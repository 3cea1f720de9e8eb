"""How much wider a return is after days on which its market was closed.

A closed day adds some share of an open day's variance: about a tenth in New York, where little
happens meanwhile, and over half in Tokyo. If quotes are merely missing, it adds all of it. Each
series has a posterior of that share, on a grid.
"""

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.kernels.fading import fading_means
from bayesvar.market.panel import Panel

SHARES = np.linspace(0, 1, 11)
LOG_PRIOR = -2 * SHARES  # its mean of a third is near that of 57 series' holidays
LONGEST_HOLIDAY = 5  # days; a longer gap is a suspension, whose days count in full
MEMORY = 0.94  # of the mean absolute return, against which one after a gap is measured
RUN_IN = 20  # returns before that mean is known
LARGEST = 8.0  # times that mean; a larger return counts as no more


def widening(panel: Panel, series: int, days: Array | int, closed: Array | int) -> Array:
    """Return the factor on the sd of a return that follows `closed` days without a quote.

    It rests on the panel's first `days` alone.
    """
    if not np.any(closed):
        return np.ones(np.shape(closed))
    if ("closures", series) not in panel.memo:
        panel.memo["closures", series] = _learned(panel.returns[:, series], panel.spans[:, series])
    gaps, shares = panel.memo["closures", series]
    return _factor(shares[gaps.searchsorted(days)], closed)


def _factor(share: Array, closed: Array | int) -> Array:
    return np.sqrt(1 + closed * np.where(closed > LONGEST_HOLIDAY, 1.0, share))


def _learned(returns: Array, spans: Array) -> tuple[Array, Array]:
    """Return the days whose returns span a gap, and the share's mean before each and after all."""
    single = np.flatnonzero(spans == 1)
    usual = np.r_[0.0, fading_means(np.abs(returns[None, single]), MEMORY)[0]]
    gaps = np.flatnonzero(spans > 1)
    seen = single.searchsorted(gaps)
    telling = (seen >= RUN_IN) & (usual[seen] > 0)
    gaps = gaps[telling]
    sizes = np.abs(returns[gaps]) / usual[seen[telling]]
    factors = _factor(SHARES, spans[gaps, None] - 1)
    # Laplace's law has the mean absolute return as its scale, and heavy enough tails.
    evidence = -np.minimum(sizes[:, None] / factors, LARGEST) - np.log(factors)
    logs = np.vstack([LOG_PRIOR, evidence]).cumsum(axis=0)
    return gaps, (special.softmax(logs, axis=1) * SHARES).sum(axis=1)
