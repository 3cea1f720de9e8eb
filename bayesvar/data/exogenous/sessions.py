"""An exchange's trading days, by which holidays are foreseen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesvar.aliases import Array, Json
from bayesvar.data.exogenous import learned
from bayesvar.data.exogenous.contract import Days, Input, mark_of, spelled
from bayesvar.data.weekends import WEEKEND
from bayesvar.formatting import counted

HOLIDAY = "<holiday follows>"  # 1 if the market is closed for one before the next trading day
EVE = "<eve of a holiday follows>"  # 1 if one comes straight after that day
HOLIDAY_FACTOR = "<holiday factor>"  # on the next day's variance, from those two
NEIGHBOURS = (-14, -7, 7, 14)  # days; a closed day is a holiday if half of these are sessions
LOOKS_AHEAD = 30  # days beyond a forecast's horizon on which its columns can depend


@dataclass(frozen=True, eq=False)
class Sessions(Input):
    """The days on which one exchange is open.

    They are kept with a run, so that a new version of the library changes no past forecast.
    """

    exchange: str
    days: Array  # from before the series' start, until well after its end

    keyword = "calendar"

    def after(self, today: Array, count: Array | int) -> Array:
        """Return the trading day that comes `count` after each day."""
        places = self.days.searchsorted(today, "right") + count - 1
        return self.days[places.clip(max=self.days.size - 1)]

    def columns(self, days: Days) -> dict[str, Array]:
        holidays = self._holidays_between(days.today, days.next)
        found = {HOLIDAY: 1.0 * (holidays > 0)}
        found[EVE] = 1.0 * (self._holidays_between(days.next, days.after_next) > 0)
        effects = learned.numbers()["holidays"]
        logs = effects["after"] * found[HOLIDAY] + effects["before"] * found[EVE]
        found[HOLIDAY_FACTOR] = np.exp(logs)
        if self.days[-1] - self.days[0] >= self.days.size:  # or it never closes
            found[WEEKEND] = 1.0 * (days.next - days.today - 1 > holidays)
        return found

    def _holidays_between(self, first: Array, last: Array) -> Array:
        return self._holidays.searchsorted(last) - self._holidays.searchsorted(first, "right")

    @cached_property
    def _holidays(self) -> Array:
        closed = np.setdiff1d(np.arange(self.days[0], self.days[-1]), self.days)
        usual = np.isin(np.add.outer(closed, NEIGHBOURS), self.days).sum(axis=1)
        return closed[2 * usual >= len(NEIGHBOURS)]

    def marks(self, today: Array, furthest: Array) -> Array:
        running = np.r_[0.0, self.days.cumsum()]
        first, last = (self.days.searchsorted(x) for x in (today, furthest + LOOKS_AHEAD))
        return mark_of(self.exchange) + running[last] - running[first]

    def followed_by(self, later: Self, last_close: int) -> Self:
        if later.exchange != self.exchange:
            return later
        before = later.days[later.days < self.days[0]]
        past = self.days[self.days <= last_close]
        return replace(later, days=np.r_[before, past, later.days[later.days > last_close]])

    def revision_of(self, earlier: Self, closes: Array) -> str | None:
        if self.exchange == earlier.exchange:
            return None
        return f"the calendar was {earlier.exchange}, and is {self.exchange}"

    def notes(self, days: Days, returns: Array, seen: int) -> list[str]:
        closes = days.today[max(seen - 1, 0) :]
        inside = self.days[(self.days > closes[0]) & (self.days < closes[-1])]
        missing = np.setdiff1d(inside, closes)
        closed = np.setdiff1d(days.today[seen:], self.days)
        found = []
        if missing.size:
            found.append(
                f"There is no price on {counted(missing.size, 'day')} on which {self.exchange} "
                f"traded, such as {spelled(missing[-1])}. That was no holiday, so the next return "
                "spans two days or more. Fill the gap."
            )
        if closed.size:
            found.append(
                f"There is a price on {counted(closed.size, 'day')} on which {self.exchange} was "
                f"closed, such as {spelled(closed[-1])}. Check the calendar, or drop those rows."
            )
        return found

    def describe(self) -> str:
        return f"Trading days are those of {self.exchange}."

    def to_arrays(self) -> dict[str, Array]:
        return {"exchange": np.array(self.exchange), "days": self.days}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], source: Json) -> Self:
        return cls(str(arrays["exchange"]), arrays["days"], source=source)
