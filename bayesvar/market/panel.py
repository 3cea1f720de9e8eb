"""The series that a model of the market follows, on one calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.data.ranges import range_variances
from bayesvar.data.returns import Label

UNLISTED = -1
# The kinds of a panel's series. A price moves by percent log returns, and the others by changes.
# A curve's factors are minor where the curve can move without them, as before they have a history.
PRICE, LEVEL, MINOR = "price", "level", "minor"


class Aligned(NamedTuple):
    """One series on a market's days. Each array has a value per day."""

    returns: Array  # 0 on a day with no quote
    spans: Array  # how many days the return covers; 0 if there is none
    idle: Array  # days since the last quote, or UNLISTED
    ranges: Array  # NaN where there is none


def aligned(series: History, days: pd.Index, first_close: Label | None) -> Aligned:
    """Put a series on the days. A return on a day that they lack joins that of the next.

    `first_close` is the close before the first day, or None in a market given as returns.
    """
    own_days = series.returns.index
    begun = own_days >= days[0] if first_close is None else own_days > first_close
    inside = begun & (own_days <= days[-1])
    rows = days.searchsorted(own_days[inside])
    counts = np.bincount(rows, minlength=len(days))
    returns = np.bincount(rows, series.returns.to_numpy()[inside], minlength=len(days))
    side = "left" if series.prices is None else "right"
    first_row = int(days.searchsorted(series.levels.index[0], side))
    numbers = np.arange(len(days))
    last_quote = np.maximum.accumulate(np.where(counts > 0, numbers, first_row - 1))
    spans = np.where(counts > 0, numbers - np.r_[first_row - 1, last_quote[:-1]], 0)
    idle = np.where(numbers < first_row, UNLISTED, numbers - last_quote)
    ranges = np.full(len(days), np.nan)
    ranges[rows] = series.known_ranges()[inside]
    ranges[(counts != 1) | (spans != 1)] = np.nan
    return Aligned(returns.astype(float), spans, idle, ranges)


@dataclass(frozen=True)
class Panel:
    """A market's columns, and then each curve's factors. Arrays are by day and series."""

    names: list[str]
    kinds: Array  # by series alone
    days: pd.Index
    returns: Array  # before a price is listed, those of its stand-in
    spans: Array
    idle: Array
    ranges: Array | None

    @classmethod
    def of(
        cls, names: list[str], kinds: list[str], days: pd.Index, series: Sequence[Aligned]
    ) -> "Panel":
        returns, spans, idle, ranges = map(np.column_stack, zip(*series, strict=True))
        known_ranges = None if np.isnan(ranges).all() else ranges
        return cls(names, np.array(kinds), days, returns, spans, idle, known_ranges)

    @cached_property
    def memo(self) -> dict:
        """A place for a model to keep what it derives from these series alone."""
        return {}

    @cached_property
    def range_variances(self) -> Array | None:
        if self.ranges is None:
            return None
        found = np.zeros(self.returns.shape)
        for column in np.flatnonzero(~np.isnan(self.ranges).all(axis=0)):
            own = self.spans[:, column] == 1
            found[own, column] = range_variances(
                self.returns[own, column], self.ranges[own, column]
            )
        return found
