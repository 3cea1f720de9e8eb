"""Implied volatility: a series' own, or the market's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.data.exogenous.contract import Days, Input, spelled
from bayesvar.formatting import counted

# A model compares its own variance with the implied one, and keeps a running mean of that ratio.
INVERSE = "<1 over the implied variance>"
GAIN = "<weight of the day's implied ratio>"  # in that mean. It is 0 on a day with no usable value
SURGE = "<implied variance over its recent level>"
COLUMNS = (INVERSE, GAIN, SURGE)
NO_VALUE = (1.0, 0.0, 1.0)

RATIO_HALF_LIFE = 250  # days
LEVEL_HALF_LIFE = 10  # days
LARGEST_SURGE = 4.0
LARGEST_JUMP = 3.0  # VIX's record for a day is 2.2 times
NEW_UNITS_AFTER = 3  # values in a row beyond that jump
LONGEST_GAP = 20  # days, after which a value is no jump, and a missing one can no longer be filled
ROUNDING = 1e-6  # a relative difference that is no revision
STALE_AFTER = 3  # days with no usable value


class Screened(NamedTuple):
    """What the model reads of an implied volatility, once its bad prints are set aside."""

    columns: Array  # by day and entry of COLUMNS
    jumps: list[int]  # the rows that were taken for bad prints


def screened(values: Array) -> Screened:
    """Turn a value per close into a model's columns, each from that day and earlier ones alone.

    A value is left out if it is missing, not positive, equal to the one before, or a jump. Several
    jumps in a row start the running means afresh, as after a change of units.
    """
    columns = np.tile(NO_VALUE, (values.size, 1))
    jumps: list[int] = []
    least_gain, level_gain = (1 - 0.5 ** (1 / x) for x in (RATIO_HALF_LIFE, LEVEL_HALF_LIFE))
    count = in_a_row = last_row = 0
    last = previous = level = math.nan
    for row, value in enumerate(values.tolist()):
        if not 0 < value < math.inf or value == previous:
            continue
        previous = value
        if count and not 1 / LARGEST_JUMP < value / last < LARGEST_JUMP:
            in_a_row += 1
            if in_a_row < NEW_UNITS_AFTER and row - last_row <= LONGEST_GAP:
                jumps.append(row)
                continue
            count = 0
        if not count or row - last_row > LONGEST_GAP:
            level = value
        count += 1
        surge = min(max((value / level) ** 2, 1 / LARGEST_SURGE), LARGEST_SURGE)
        columns[row] = value**-2, max(1 / count, least_gain), surge
        level += max(1 / count, level_gain) * (value - level)
        last = value
        last_row = row
        in_a_row = 0
    return Screened(columns, jumps)


@dataclass(frozen=True, eq=False)
class Implied(Input):
    """Implied volatilities by day, for one series or for each of several."""

    # By day number and asset. The column with an empty name serves every series that has none.
    table: pd.DataFrame

    keyword = "implied"

    @property
    def is_empty(self) -> bool:
        return self.table.columns.empty

    @property
    def assets(self) -> list[str]:
        return [name for name in self.table if name]

    def of(self, name: str) -> Self:
        own = self.table[[x for x in (name, "") if x in self.table][:1]]
        return replace(self, table=own.set_axis([""] * own.shape[1], axis=1).dropna(how="all"))

    def values(self, today: Array) -> Array:
        """Return the value that is known at each close, or NaN."""
        known = self.table.reindex(columns=[""])[""].dropna()
        if self.source.get("late"):  # each close takes the last value from before its day
            places = today.searchsorted(known.index, "right")
            inside = (places > 0) & (places < today.size)
            known = known[inside].groupby(today[places[inside]]).last()
        return known.reindex(today).to_numpy(float)

    def columns(self, days: Days) -> dict[str, Array]:
        return dict(zip(COLUMNS, screened(self.values(days.today)).columns.T, strict=True))

    def columns_ahead(self, days: Days) -> dict[str, Array]:
        """Return columns with no values, so that the last one fades as it does in a gap."""
        return {k: np.full(days.today.size, x) for k, x in zip(COLUMNS, NO_VALUE, strict=True)}

    def marks(self, today: Array, furthest: Array) -> Array:
        return np.nan_to_num(self.values(today), nan=0.0 if self.is_empty else -1.0)

    def followed_by(self, later: Self, last_close: int) -> Self:
        """Return these values with an update's. One that differs only by rounding stays."""
        table = later.table.combine_first(self.table)
        known = self.table.reindex_like(table)
        return replace(later, table=table.mask(np.isclose(table, known, ROUNDING, 0), known))

    def revision_of(self, earlier: Self, closes: Array) -> str | None:
        if earlier.is_empty != self.is_empty:
            return "an implied volatility changes the model"
        now, before = (x.values(closes) for x in (self, earlier))
        differs = np.nan_to_num(now) != np.nan_to_num(before)
        differs[-LONGEST_GAP:] &= ~np.isnan(before[-LONGEST_GAP:])
        for row in np.flatnonzero(differs)[:1]:
            was = "missing" if np.isnan(before[row]) else f"{before[row]:g}"
            return (
                f"the implied volatility on {spelled(closes[row])} was {was}, and is {now[row]:g}"
            )
        return None

    def notes(self, days: Days, returns: Array, seen: int) -> list[str]:
        if self.is_empty:
            return []
        values = self.values(days.today)
        columns, jumps = screened(values)
        used = np.flatnonzero(columns[:, 1])
        found = []
        unusable = np.union1d(jumps, np.flatnonzero(values <= 0)).astype(int)
        unusable = unusable[unusable >= seen]
        if unusable.size:
            found.append(
                f"The implied volatility is left out on {counted(unusable.size, 'day')}, such as "
                f"{spelled(days.today[unusable[-1]])}, where it is not positive or jumps "
                f"{LARGEST_JUMP:g}-fold. Check those values and their units."
            )
        if not used.size:
            found.append("The implied volatility has no value on any close. Check its dates.")
        elif np.isnan(values[-1]) or values.size - used[-1] > STALE_AFTER:
            found.append(
                "The implied volatility has had no new value since "
                f"{spelled(days.today[used[-1]])}, so what it said is fading. Bring it up to date."
            )
        if not seen and self._leads(days.today, returns):
            found.append(
                "The implied volatility moves with the next day's return, so it seems to close "
                "after the series does, and is not yet known at its close. To use each value a day "
                "later, give --implied-late, or implied.shift(1)."
            )
        return found

    def _leads(self, today: Array, returns: Array) -> bool:
        """Tell whether its changes go with the next day's returns, as those of a later close do."""
        with np.errstate(all="ignore"):
            changes = np.diff(np.log(self.values(today)))[:-1]
        pairs = pd.DataFrame({"change": changes, "return": returns[2:]}).dropna()
        if len(pairs) < 100 or (pairs.nunique() < 2).any():
            return False
        return bool(abs(pairs.rank().corr().iloc[0, 1]) > max(0.12, 4 / math.sqrt(len(pairs))))

    def describe(self) -> str:
        if self.is_empty:
            return "It has no implied volatility."
        days = self.table.index
        late = ", each used a day later" * bool(self.source.get("late"))
        whose = f" of {counted(len(self.assets), 'asset')}" * bool(self.assets)
        return f"Implied volatility{whose}: {spelled(days[0])} to {spelled(days[-1])}{late}."

    def to_arrays(self) -> dict[str, Array]:
        labels = {"days": self.table.index.to_numpy(), "assets": self.table.columns.to_numpy(str)}
        return labels | {"values": self.table.to_numpy(float)}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], source: Json) -> Self:
        table = pd.DataFrame(arrays["values"], arrays["days"], arrays["assets"].tolist())
        return cls(table, source=source)
