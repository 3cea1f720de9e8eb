"""What one row of a series stands for."""

import numpy as np
import pandas as pd

from bayesvar.aliases import Array

DAY = "day"
_LENGTHS = {"week": (5, 9), "month": (27, 33), "quarter": (85, 96), "year": (360, 370)}  # in days


def period_of(index: pd.Index) -> str:
    """Name the rows' period, or say "period" if it has no name. Undated rows count as days."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 10:
        return DAY
    usual = np.median(gaps_in_days(index))
    if 0.75 < usual <= 4:
        return DAY
    return next((name for name, (low, high) in _LENGTHS.items() if low <= usual <= high), "period")


def gaps_in_days(index: pd.DatetimeIndex) -> Array:
    return np.diff(index.to_numpy()) / np.timedelta64(1, "D")
