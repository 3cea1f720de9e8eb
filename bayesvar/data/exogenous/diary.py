"""One series' dates with all that is known about them, as columns for its past and its future."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.exogenous import seasons
from bayesvar.data.exogenous.contract import Days, Input
from bayesvar.data.exogenous.events import EARNINGS, Events
from bayesvar.data.exogenous.implied import Implied
from bayesvar.data.exogenous.seasons import SEASON, Seasons
from bayesvar.data.exogenous.sessions import Sessions
from bayesvar.data.weekends import WEEK

INPUTS: dict[str, type[Input]] = {each.keyword: each for each in (Events, Implied, Sessions)}
CLOSES_AT_ONCE = 64  # whose coming days are worked out together, which is far faster
_Input = TypeVar("_Input", bound=Input)


@dataclass(frozen=True, eq=False)
class Exogenous:
    """The inputs that a series or a book was given."""

    inputs: Mapping[str, Input] = field(default_factory=dict)  # by keyword
    reach: int = 1  # the longest horizon of the forecasts that are kept

    def __bool__(self) -> bool:
        return bool(self.inputs)

    def __iter__(self) -> Iterator[Input]:
        return (self.inputs[keyword] for keyword in INPUTS if keyword in self.inputs)

    def get(self, kind: type[_Input]) -> _Input | None:
        found = self.inputs.get(kind.keyword)
        return found if isinstance(found, kind) else None

    def of(self, name: str) -> Self:
        """Return the part that concerns the series of that name."""
        if name not in self._parts:
            self._parts[name] = replace(self, inputs={x.keyword: x.of(name) for x in self})
        return self._parts[name]

    @cached_property
    def _parts(self) -> dict[str, Self]:
        return {}


@dataclass(frozen=True, eq=False)
class Diary:
    """Nothing about a close rests on a later price, nor on the date of one."""

    today: Array  # the closes, as day numbers
    countdown: Array  # from `days_to_weekend`
    whole: Exogenous  # for a book, with that of its assets
    name: str
    seasons: Seasons | None = None

    @property
    def exogenous(self) -> Exogenous:
        return self.whole.of(self.name)

    def of_asset(self, name: str, rows: Array | slice = slice(None)) -> "Diary":
        """Return the diary of one of a book's assets, on some of its closes."""
        return Diary(self.today[rows], self.countdown[rows], self.whole, name)

    def foreseen(self, rows: Array | slice | int, count: Array | int) -> Array:
        """Return the trading day that is expected `count` after each of those closes."""
        today = self.today[rows]
        sessions = self.whole.get(Sessions)
        if sessions:
            return sessions.after(today, count)
        weekends = (WEEK - 1 - self.countdown[rows] + count) // WEEK
        return today + count + 2 * np.nan_to_num(weekends).astype(int)

    @cached_property
    def days(self) -> Days:
        return Days(self.today, *(self.foreseen(slice(None), count) for count in (1, 2)))

    def column(self, name: str) -> Array | None:
        """Return one of the columns by close, if it is the diary's."""
        if name == SEASON:
            return self._season if self.seasons else None
        return self._columns.get(name)

    @cached_property
    def _columns(self) -> dict[str, Array]:
        return {k: x for each in self.exogenous for k, x in each.columns(self.days).items()}

    @cached_property
    def _season(self) -> Array:
        return seasons.factor(self.season_features(np.arange(self.today.size), self.days.next))

    def days_from(self, row: int, count: int) -> Days:
        """Return that close, and then the `count` closes that are foreseen at it."""
        chain = np.r_[self.today[row], self.foreseen(row, np.arange(1, count + 3))]
        return Days(chain[:-2], chain[1:-1], chain[2:])

    def columns_ahead(self, row: int, count: int) -> dict[str, Array]:
        """Return the columns on the `count` closes after that one, as a path assumes them."""
        place = row % CLOSES_AT_ONCE
        first, found = self._blocks_ahead.get(count, (None, {}))
        if first != row - place:
            found = self._ahead_of(
                np.arange(self.today.size)[row - place :][:CLOSES_AT_ONCE], count
            )
            self._blocks_ahead[count] = row - place, found
        return {name: values[place] for name, values in found.items()}

    def _ahead_of(self, rows: Array, count: int) -> dict[str, Array]:
        """Return `[close, day ahead]` of each column."""
        chains = self.foreseen(rows[:, None], np.arange(1, count + 3))
        days = Days(*(chains[:, lag : lag + count].ravel() for lag in range(3)))
        found = {k: x for each in self.exogenous for k, x in each.columns_ahead(days).items()}
        if self.seasons:
            found[SEASON] = seasons.factor(self.season_features(rows.repeat(count), days.next))
        return {name: values.reshape(rows.size, count) for name, values in found.items()}

    @cached_property
    def _blocks_ahead(self) -> dict[int, tuple[int, dict[str, Array]]]:
        """A cache of the latest block's first close and its columns, for each horizon."""
        return {}

    def season_features(self, rows: Array, days: Array) -> Array:
        """Return the features of those days, as they are known at those closes.

        Past spikes stand in for the dates of earnings, and are not used beside those.
        """
        assert self.seasons
        events = self.exogenous.get(Events)
        guesses = not (events and EARNINGS in events.kinds)
        return self.seasons.features(
            self.today[rows], days, np.isnan(self.countdown[rows]), guesses
        )

    @cached_property
    def marks(self) -> Array:
        """By close and entry of INPUTS: a number that changes with what its forecasts read."""
        furthest = self.foreseen(slice(None), self.whole.reach)
        found = {each.keyword: each.marks(self.today, furthest) for each in self.exogenous}
        return np.column_stack([found.get(name, np.zeros(self.today.size)) for name in INPUTS])
