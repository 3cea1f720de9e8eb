"""Dated events, past and future, such as earnings and a central bank's meetings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.data.exogenous.contract import Days, Input, mark_of, spelled
from bayesvar.formatting import counted

EARNINGS = "earnings"
BEFORE = "before the close"
AFTER = "after the close"
UNKNOWN = ""
COLUMNS = ["day", "asset", "kind", "timing"]  # an empty asset stands for every series
EVENT = "<event follows>"  # the chance that any event moves the next return
MOST_NAMED = 3


def columns_of(kind: str) -> tuple[str, str]:
    """Name the columns that say whether such an event may move the next return.

    The first is 1 if it does so by coming early in its day, and the second if by coming after the
    close. An event whose time is known sets both on one day.
    """
    return f"<early {kind}>", f"<late {kind}>"


@dataclass(frozen=True, eq=False)
class Events(Input):
    """A calendar of events, each with its day, its kind and the series that it concerns."""

    table: pd.DataFrame  # of COLUMNS, in order of the day

    keyword = "events"

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.table["kind"])))

    @cached_property
    def own_kinds(self) -> tuple[str, ...]:
        """The kinds that belong to single assets, and so are no risk of the whole market."""
        return tuple(sorted(set(self.table.loc[self.table["asset"] != "", "kind"])))

    def of(self, name: str) -> Self:
        return self.among([name])

    @property
    def assets(self) -> list[str]:
        return sorted(set(self.table["asset"]) - {""})

    def among(self, names: Iterable[str]) -> Self:
        """Return the events of those assets, and of the whole market."""
        return replace(self, table=self.table[self.table["asset"].isin(["", *names])])

    def alone(self, name: str) -> Self:
        return replace(self, table=in_order(self.of(name).table.assign(asset="")))

    @cached_property
    def _reactions(self) -> Array:
        """The day from which each event moves the price, by early or late and event."""
        days = self.table["day"].to_numpy()
        timing = self.table["timing"].to_numpy()
        return np.array([days + (timing == AFTER), days + (timing != BEFORE)])

    @cached_property
    def _reactions_by_column(self) -> dict[str, Array]:
        kinds = self.table["kind"].to_numpy()
        return {
            column: np.sort(days[kinds == kind])
            for kind in self.kinds
            for column, days in zip(columns_of(kind), self._reactions, strict=True)
        }

    def columns(self, days: Days) -> dict[str, Array]:
        found = {
            column: 1.0
            * (own.searchsorted(days.next, "right") > own.searchsorted(days.today, "right"))
            for column, own in self._reactions_by_column.items()
        }
        chances = sum(found.values(), np.zeros(days.today.size)) / 2
        return found | {EVENT: chances.clip(max=1)}

    def coming(self, today: Array, last: Array) -> Array:
        """Name, for each close, the events that may move the returns after it and up to `last`."""
        names = np.full(today.size, "", object)
        early, late = self._reactions
        days = self.table["day"].to_numpy()
        starts = days.searchsorted(today)
        stops = days.searchsorted(last, "right")
        for row in np.flatnonzero(stops > starts).tolist():
            near = range(starts[row], stops[row])
            inside = [
                self._names[k] for k in near if late[k] > today[row] and early[k] <= last[row]
            ]
            names[row] = _listed(inside)
        return names

    @cached_property
    def _names(self) -> list[str]:
        return [
            " ".join(filter(None, [asset, kind, "on", spelled(day), timing * (timing == AFTER)]))
            for day, asset, kind, timing in self.table[COLUMNS].itertuples(index=False)
        ]

    def marks(self, today: Array, furthest: Array) -> Array:
        """Return each close's mark. Every kind counts from the first day, as it adds parameters."""
        rows = self.table[COLUMNS].astype(str).itertuples(index=False)
        running = np.cumsum([0, *(mark_of(" ".join(row)) for row in rows)], dtype=float)
        days = self.table["day"].to_numpy()
        within = (
            running[days.searchsorted(furthest, "right")] - running[days.searchsorted(today[0])]
        )
        return within + sum(map(mark_of, self.kinds))

    def followed_by(self, later: Self, last_close: int) -> Self:
        """Return these events with an update's.

        For each asset and kind that `later` has, it replaces the coming dates and those that it
        spans.
        """
        firsts = later.table.groupby(["asset", "kind"])["day"].min().clip(upper=last_close + 1)
        replaced_from = self.table.join(firsts.rename("first"), ["asset", "kind"])["first"]
        kept = self.table[~(self.table["day"] >= replaced_from)]
        return replace(later, table=in_order(pd.concat([kept, later.table])))

    def less_withdrawn(self, later: Self) -> Self:
        """Return these events without the first ones of a list that `later` gives nearly whole.

        A list that spans under half of an asset's events of one kind is taken for a mere part.
        """
        keys = ["asset", "kind"]
        firsts = later.table.groupby(keys)["day"].min().rename("first")
        known = self.table.join(firsts, keys)
        known["is_earlier"] = known["day"] < known["first"]
        is_whole = known.groupby(keys)["is_earlier"].transform("mean") < 0.5
        is_withdrawn = known["is_earlier"] & is_whole
        return replace(self, table=self.table[~is_withdrawn]) if is_withdrawn.any() else self

    def revision_of(self, earlier: Self, closes: Array) -> str | None:
        kinds = set(self.kinds) ^ set(earlier.kinds)
        if kinds:
            return f"events of the kind {min(kinds)} change the model"
        past = [name for day, name in self._changes(earlier) if closes[0] <= day <= closes[-1]]
        return f"past events have changed: {_listed(past)}" if past else None

    def news_since(self, earlier: Self, last_close: int) -> list[str]:
        coming = [name for day, name in self._changes(earlier) if day > last_close]
        return [f"Coming events: {_listed(coming)}."] * bool(coming)

    def _changes(self, earlier: Self) -> list[tuple[int, str]]:
        """Return the events that only one of the two has, each with the day that it moves."""
        now, before = (dict(zip(x._rows, x._names, strict=True)) for x in (self, earlier))
        changes = [(row, f"{now[row]} is new") for row in now.keys() - before.keys()]
        changes += [(row, f"{before[row]} is gone") for row in before.keys() - now.keys()]
        return sorted((row[0] + (row[-1] == AFTER), text) for row, text in changes)

    @property
    def _rows(self) -> list[tuple]:
        return list(self.table[COLUMNS].itertuples(index=False, name=None))

    def notes(self, days: Days, returns: Array, seen: int) -> list[str]:
        if self.table.empty:
            return ["None of the events is its own. Check how they name it."] * (not seen)
        found = []
        lasts = self.table.assign(late=self._reactions[1]).groupby(["kind", "asset"]).last()
        ended = lasts[lasts["late"] <= days.today[-1]].reset_index()
        for kind, own in ended.groupby("kind"):
            whose = f" of {_listed(list(own['asset']), ', ')}" * bool(own["asset"].any())
            found.append(
                f"The dates of {kind}{whose} have run out (the last is "
                f"{spelled(own['day'].max())}), so the next one is not allowed for. Add it."
            )
        # Such an event came after the trading day that was expected, and by the one that came.
        first = max(seen, 1)
        early = np.sort(self._reactions[0])
        expected = early.searchsorted(days.next[first - 1 : -1], "right")
        missed = days.today[first:][early.searchsorted(days.today[first:], "right") > expected]
        if missed.size:
            found.append(
                f"{counted(missed.size, 'event')} came straight after a day with no price, as on "
                f"{spelled(missed[-1])}, and so could not be foreseen. For holidays, give the "
                "exchange as --calendar (calendar=)."
            )
        return found

    def describe(self) -> str:
        if self.table.empty:
            return "No event is listed for it."
        kinds = ", ".join(
            f"{n:,} of {kind}" for kind, n in self.table["kind"].value_counts().items()
        )
        days = self.table["day"]
        timed = int((self.table["timing"] != UNKNOWN).sum())
        return (
            f"Events: {kinds}, {spelled(days.min())} to {spelled(days.max())}; "
            f"{timed or 'none'} with a time of day."
        )

    def to_arrays(self) -> dict[str, Array]:
        return {x: self.table[x].to_numpy(None if x == "day" else str) for x in COLUMNS}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], source: Json) -> Self:
        return cls(pd.DataFrame({name: arrays[name] for name in COLUMNS}), source=source)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop_duplicates().sort_values(COLUMNS, ignore_index=True)


def _listed(names: list[str], separator: str = "; ") -> str:
    others = len(names) - MOST_NAMED
    return separator.join(names[:MOST_NAMED]) + f" and {others:,} more" * (others > 0)
