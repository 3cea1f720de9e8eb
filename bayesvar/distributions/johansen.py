"""Johansen's trace test, for a constant in the regression and prices that need not drift.

statsmodels gives this statistic the table for prices that do drift. Without a drift, that table
finds a relation between independent walks twice as often as it says.
"""

from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.quiet import ignoring

# By level, for 1 to 12 common trends: the limit's quantiles, as `validation/johansen.py` simulates
# them. With one trend it is the square of Dickey and Fuller's t with a constant.
CRITICAL = {
    0.05: (8.23, 18.07, 31.75, 49.6, 71.54, 97.29, 127.2, 160.8, 199.0, 240.3, 286.5, 336.0),
    0.01: (11.7, 22.83, 37.72, 56.79, 79.6, 106.7, 137.7, 172.7, 211.6, 254.4, 301.9, 353.0),
}


class TraceTest(NamedTuple):
    """The statistics of Johansen's trace test, with their critical values.

    Each array is by the rank under the null. `vectors` has a column per relation, best first.
    """

    statistics: Array
    critical: Array
    vectors: Array

    @property
    def rank(self) -> int:
        """The first rank that is not rejected."""
        return int(np.append(self.statistics > self.critical, False).argmin())


def trace_test(levels: Array, lags: int, level: float) -> TraceTest:
    """Test `levels[day, series]`, with so many lagged differences, at the level 0.05 or 0.01."""
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    with ignoring(np.exceptions.ComplexWarning):  # newer NumPy gives real eigenvalues as complex
        found = coint_johansen(levels, 0, lags)
    days = len(levels) - lags - 1
    series = levels.shape[1]
    # Reinsel and Ahn's factor, without which many series on few days reject far too often.
    inflation = days / (days - series * (lags + 1))
    critical = inflation * np.array(CRITICAL[level][:series][::-1])
    return TraceTest(found.trace_stat.real, critical, found.evec.real)
