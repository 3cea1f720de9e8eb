"""A series as a study keeps it: dated, and with all that came with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesvar.aliases import Array, Json
from bayesvar.data.exogenous.contract import day_numbers
from bayesvar.data.exogenous.diary import Diary, Exogenous
from bayesvar.data.exogenous.events import Events
from bayesvar.data.exogenous.seasons import Seasons
from bayesvar.data.exogenous.sessions import Sessions
from bayesvar.data.observations import RANGE, Observations
from bayesvar.data.periods import DAY, period_of
from bayesvar.data.ranges import range_variances
from bayesvar.data.reading import Reading
from bayesvar.data.returns import Label, to_returns
from bayesvar.data.weekends import COUNTDOWN, WEEKEND, days_to_weekend, weekend_follows


@dataclass(frozen=True)
class History:
    """One series. A `Portfolio` is the history of a book, and overrides what differs for one."""

    returns: pd.Series
    prices: pd.Series | None = None
    covariates: Mapping[str, pd.Series] = field(default_factory=dict)  # on the returns' days
    reading: Reading | None = None  # None if it came from Python
    last_reading: Reading | None = None  # of the latest update from a file
    example: str | None = None  # which bundled data it is
    ranges: pd.Series | None = None  # true ranges on the returns' days, NaN where there is none
    extremes: pd.DataFrame | None = None  # of data just read: its first row has no true range yet
    blank: pd.Index | None = None  # likewise: the days in its table after its last value
    instrument: str | None = None  # what it is of, where its source says so
    kind: str = "log"  # or "pnl", or "level": then `prices` holds the levels
    later_values: pd.Series | None = None  # the position's size, from each close that changed it
    revisions: pd.DataFrame | None = None  # the record of what has changed in its past
    first_published: pd.DataFrame | None = None  # and of the forecasts that this replaced
    from_prices: bool = False  # its returns came from Python, but are known to be in percent
    exogenous: Exogenous = field(default_factory=Exogenous)

    is_book: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return str(self.returns.name)

    @property
    def dated(self) -> bool:
        return isinstance(self.returns.index, pd.DatetimeIndex)

    @property
    def levels(self) -> pd.Series:
        """The prices if it has them, which start a day earlier; otherwise the returns."""
        return self.returns if self.prices is None else self.prices

    @cached_property
    def period(self) -> str:
        return period_of(self.returns.index)

    @property
    def linear(self) -> bool:
        """Whether its `returns` are amounts in its own units."""
        return self.kind != "log"

    @property
    def currency(self) -> str | None:
        return None

    @property
    def own_fields(self) -> Json:
        """What it has as a plain series, by name."""
        return {each.name: getattr(self, each.name) for each in fields(History)}

    def changes(self, prices: pd.Series) -> pd.Series:
        return prices.diff().iloc[1:] if self.linear else to_returns(prices)

    @property
    def parts(self) -> dict[str, "History"]:
        """The other series that it keeps, by name."""
        return {name: History(values) for name, values in self.covariates.items()}

    def assets(self, seen: int) -> list["History"]:
        """Return the prices that its returns after the first `seen` are made of."""
        return []

    def last_quotes(self) -> dict[str, Label]:
        """Return the last day of each series that its next return will be made of."""
        return {}

    def notes(self, seen: int = 0) -> list[str]:
        """Say how the days after the first `seen` were treated, where that took a choice."""
        return []

    @property
    def events(self) -> Events | None:
        """Those that bear on its forecasts, if it was given any."""
        return self.exogenous.get(Events)

    def foreseen(self, rows: Array, horizons: Array) -> dict[str, Array]:
        """Return, for forecasts from those days, any `date` by its calendar and coming `event`."""
        if not (self.exogenous and self.diary):
            return {}
        last = self.diary.foreseen(rows, horizons)
        found = {}
        if self.exogenous.get(Sessions):
            found["date"] = last.astype("datetime64[D]").astype(self.returns.index.dtype)
        events = self.events
        if events:
            found["event"] = events.coming(self.diary.today[rows], last)
        return found

    def doubts_of_inputs(self, seen: int = 0) -> list[str]:
        """Warn of what is amiss with its exogenous inputs, after the first `seen` days."""
        if not (self.exogenous and self.diary):
            return []
        own = {**self.exogenous.of(self.name).inputs, Events.keyword: self.events}
        facts = self.diary.days, self.returns.to_numpy(), seen
        found = [note for each in own.values() if each for note in each.notes(*facts)]
        return [f"{self.name}: " * (self.returns.name is not None) + note for note in found]

    def observations(self) -> Observations:
        returns = np.array(self.returns, float)
        diary = self.diary
        countdown = diary.countdown if diary else days_to_weekend(self.returns.index)
        columns = {name: np.array(values, float) for name, values in self.covariates.items()}
        columns |= {COUNTDOWN: countdown, WEEKEND: weekend_follows(countdown)}
        if self.ranges is not None:
            columns[RANGE] = range_variances(returns, self.ranges.to_numpy())
        if diary:
            diary = replace(diary, seasons=Seasons(diary.today, returns, columns.get(RANGE)))
        return Observations(returns, columns, diary=diary)

    @cached_property
    def diary(self) -> Diary | None:
        """Its dates with its exogenous inputs, if it has daily dates."""
        days = self.returns.index
        if not (self.dated and len(days) and self.period == DAY):
            return None
        return Diary(day_numbers(days), days_to_weekend(days), self.exogenous, self.name)

    def values(self, first: float | None) -> Array:
        """Return the size in money that is held from each day's close, or NaN."""
        return as_of(self.later_values, self.returns.index, first)

    def money_columns(self) -> dict[str, Array]:
        """Return, by day, the amounts that a table of forecasts shows beside its figures."""
        return {}

    @property
    def new_books(self) -> Array:
        """Whether other sizes are held from then on, by the number of days seen."""
        return np.zeros(len(self.returns) + 1, bool)

    @property
    def riskless(self) -> Array:
        """Whether nothing that can move is held from each day's close."""
        return np.zeros(len(self.returns), bool)

    def as_held(self, seen: int) -> Self:
        """Return the history that the sizes held after `seen` returns would have had."""
        return self

    def realized(self, days: int, cumulative: bool, holds: bool) -> Array:
        """Return, by day, the return over the next `days`, or on the last of them; NaN if to come.

        A book is rebalanced daily to its sizes as they were given, unless it `holds` them.
        """
        later = np.r_[self.returns.to_numpy()[1:], np.full(days, np.nan)]
        ahead = sliding_window_view(later, days)
        return ahead.sum(axis=1) if cumulative else ahead[:, -1]

    def profits(self, days: int, cumulative: bool, holds: bool, rate: float) -> Array:
        """Return `realized` as a share of the position, whose log moves by `rate` for each unit."""
        return np.expm1(np.minimum(rate * self.realized(days, cumulative, holds), 700))

    def named(self, name: str) -> Self:
        returns, prices, ranges = (
            None if x is None else x.rename(name) for x in (self.returns, self.prices, self.ranges)
        )
        return replace(self, returns=returns, prices=prices, ranges=ranges)

    def first(self, days: int) -> "History":
        """Return its first days, as a plain series."""
        later = len(self.returns) - days
        if not later:
            return self
        return replace(
            History(**self.own_fields),
            returns=self.returns.iloc[:days],
            prices=None if self.prices is None else self.prices.iloc[:-later],
            covariates={name: values.iloc[:days] for name, values in self.covariates.items()},
            ranges=None if self.ranges is None else self.ranges.iloc[:days],
        )

    def opening(self, days: int) -> Array:
        """Return the first returns, which set the reference scale."""
        return self.returns.to_numpy()[:days]

    def opens_cancelled(self, days: int) -> bool:
        """Tell whether its parts move over the first days, but offset each other exactly."""
        return False

    def known_ranges(self) -> Array:
        return np.full(len(self.returns), np.nan) if self.ranges is None else self.ranges.to_numpy()

    def fingerprinted(self, seen: int, first_value: float | None) -> list[Array]:
        """Return the numbers behind the results of the first `seen` days.

        What a series does not have adds nothing, so that a later version can add to them.
        """
        always = [each.to_numpy()[:seen] for each in (self.returns, *self.covariates.values())]
        further = [np.nan_to_num(self.known_ranges()), self._value_changes(first_value)]
        further += [marks for _, marks in sorted(self.exogenous_marks.items())]
        return always + [each[:seen] for each in further if each[:seen].any()]

    @property
    def modelled_from(self) -> dict[str, int]:
        """The series that its models see, each with the first close whose forecast needs it."""
        return {self.name: 0}

    @cached_property
    def exogenous_marks(self) -> dict[str, Array]:
        """The `Diary.marks` of each series that a model may follow."""
        return {self.name: self.diary.marks} if self.exogenous and self.diary else {}

    def exogenous_agreement(self, earlier: "History") -> tuple[int, int]:
        """Count the first days whose forecasts, and whose states, have the inputs of `earlier`."""
        forecasts = states = len(self.returns)
        for name, marks in self.exogenous_marks.items():
            equal = equal_days(marks, earlier.exogenous_marks.get(name, 0 * marks))
            states = min(states, equal)
            if name in self.modelled_from:
                forecasts = min(forecasts, max(equal, self.modelled_from[name] - 1))
        return forecasts, states

    def agreement(self, earlier: "History") -> int:
        """Count the first days whose forecasts rest on exactly the data that `earlier` has."""
        pairs = [(self.returns.index, earlier.returns.index), (self.returns, earlier.returns)]
        pairs.append((self.known_ranges(), earlier.known_ranges()))
        shared = self.covariates.keys() & earlier.covariates.keys()
        pairs += [(self.covariates[name], earlier.covariates[name]) for name in shared]
        return min(equal_days(*pair) for pair in pairs)

    def followed_agreement(self, earlier: "History") -> int:
        """Count as `agreement` does, with the series that are followed but not held."""
        return self.agreement(earlier)

    def sizes_agreement(self, earlier: "History", first_value: float | None) -> int:
        """Count the first days of `earlier` from whose close both hold the same."""
        days = earlier.returns.index
        return equal_days(*(as_of(x.later_values, days, first_value) for x in (self, earlier)))

    def _value_changes(self, first: float | None) -> Array:
        return np.nan_to_num(as_of(self.later_values, self.returns.index, first)) - (first or 0)


def as_of(changes: pd.Series | None, days: pd.Index, first: float | None) -> Array:
    """Return the amount in force on each day: `first` or NaN, until the first of `changes`."""
    start = np.nan if first is None else first
    if changes is None:
        return np.full(len(days), start, float)
    return np.r_[start, changes.to_numpy()][changes.index.searchsorted(days, "right")]


def followed_by(changes: pd.Series | None, later: pd.Series) -> pd.Series:
    """Return dated amounts, in which `later` replaces those from its first day on."""
    if changes is None or changes.index[0] >= later.index[0]:
        return later
    return pd.concat([changes[changes.index < later.index[0]], later])


def equal_days(one: Array | pd.Series | pd.Index, other: Array | pd.Series | pd.Index) -> int:
    """Count the first rows that are equal in both. NaN equals NaN."""
    size = min(len(one), len(other))
    first, second = (np.asarray(each)[:size] for each in (one, other))
    same = (first == second) | ((first != first) & (second != second))
    same = same.all(axis=1) if same.ndim > 1 else same
    return int(np.r_[same, False].argmin())
