"""What a model sees of a series: plain arrays with a row per day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol, Self

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.exogenous.diary import Diary, Exogenous
from bayesvar.data.exogenous.events import EVENT
from bayesvar.data.exogenous.seasons import SEASON
from bayesvar.data.exogenous.sessions import HOLIDAY
from bayesvar.data.weekends import COUNTDOWN, WEEK, WEEKEND, weekend_follows
from bayesvar.errors import InputError

# Columns that come from the series itself, under names that no covariate has.
RANGE = "<range variance>"  # 0 on a day with no range
OBSERVED = "<observed>"  # 1, but 0 on a simulated day
OWN_COLUMNS = {
    OBSERVED: 1.0,
    RANGE: 0.0,
    WEEKEND: 1 / WEEK,
    COUNTDOWN: np.nan,
}  # and their values if absent
OWN_COLUMNS |= {SEASON: 1.0, EVENT: 0.0, HOLIDAY: 0.0}
# The names under which a user's model asks for some of them. A covariate of that name comes first.
SQUARED_RANGE = "squared_range"
KEYWORDS = {SQUARED_RANGE: RANGE, "weekend_ahead": WEEKEND}
KEYWORDS |= {"holiday_ahead": HOLIDAY, "event_ahead": EVENT}
RECENT_DAYS = 5  # paths have ranges if any of these last days had one
_NO_INPUTS = Exogenous()


class ByDay(Protocol):
    """Anything that can be cut to some of its days."""

    def __getitem__(self, days: slice, /) -> Self: ...


@dataclass(frozen=True)
class Observations:
    """A day's row holds what is known at its close. A slice cuts every part to the same days."""

    returns: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    book: ByDay | None = None  # a portfolio's market and positions, which `book_of` gives
    diary: Diary | None = None  # of the whole series, if it is daily and dated
    first_row: int = 0  # of the diary

    @property
    def size(self) -> int:
        return self.returns.size

    @property
    def exogenous(self) -> Exogenous:
        return self.diary.exogenous if self.diary else _NO_INPUTS

    @property
    def last_row(self) -> int:
        return self.first_row + self.size - 1

    @property
    def has_ranges(self) -> bool:
        """Whether paths from its last day should have them."""
        return RANGE in self.columns and bool(self.columns[RANGE][-RECENT_DAYS:].any())

    def __getitem__(self, days: slice) -> "Observations":
        columns = {name: values[days] for name, values in self.columns.items()}
        book = self.book and self.book[days]
        first_row = self.first_row + days.indices(self.size)[0]
        return Observations(self.returns[days], columns, book, self.diary, first_row)

    def table(self, names: Sequence[str], last: int | None = None) -> Array:
        """Return the named columns side by side, on every day or on so many last ones."""
        first = 0 if last is None else max(0, self.size - last)
        table = np.empty((self.size - first, len(names)))
        for number, name in enumerate(map(self._resolved, names)):
            if self.diary and (whole := self.diary.column(name)) is not None:
                table[:, number] = whole[self.first_row + first : self.last_row + 1]
            elif name in self.columns:
                table[:, number] = self.columns[name][first:]
            elif name in OWN_COLUMNS:
                table[:, number] = OWN_COLUMNS[name]
            else:
                raise InputError(
                    f"The regressor {name!r} is not among the data. Pass it in covariates= "
                    "(or name its column with --covariate)."
                )
        return table

    def ahead(self, names: Sequence[str], days: int) -> Array:
        """Return the named columns on the coming days, as a path assumes them.

        The range's says only whether there is one. A covariate stays at its last value.
        """
        known: dict[str, Array | float] = {OBSERVED: 0.0, RANGE: self.has_ranges}
        countdown = (
            self.columns[COUNTDOWN][-1] if COUNTDOWN in self.columns and self.size else np.nan
        )
        known[WEEKEND] = _weekends_ahead(countdown, days)
        if self.diary and (self.exogenous or SEASON in names):
            known |= self.diary.columns_ahead(self.last_row, days)
        table = np.empty((days, len(names)))
        for number, name in enumerate(map(self._resolved, names)):
            table[:, number] = known[name] if name in known else self.table([name], last=1)[:, 0]
        return table

    def _resolved(self, name: str) -> str:
        return name if name in self.columns else KEYWORDS.get(name, name)


@lru_cache(maxsize=256)
def _weekends_ahead(countdown: float, days: int) -> Array:
    return weekend_follows(countdown - np.arange(1, days + 1))
