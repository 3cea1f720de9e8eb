"""Series whose data stop before those beside them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.oddities import in_the_future
from bayesvar.data.returns import Label
from bayesvar.formatting import counted, label

LONGEST_HOLIDAY = 5  # trading days
MOST_NAMED = 4


class Lag(NamedTuple):
    """A series whose data stop early, with the days that it lacks."""

    series: str
    asset: str  # the series itself, unless that is a portfolio
    days: pd.Index  # that the other data have
    origin: Label  # of the series' latest forecast

    @property
    def carried(self) -> bool:
        """Whether the portfolio has gone on without it."""
        return bool(self.days[0] <= self.origin)

    def __str__(self) -> str:
        return _in_words([self])


def in_few_lines(lags: Sequence[Lag]) -> list[str]:
    """Return one note for all that lack the same days, as on their market's holiday."""
    alike = defaultdict(list)
    for lag in lags:
        alike[tuple(lag.days), lag.origin, lag.asset == lag.series].append(lag)
    return [_in_words(each) for each in alike.values()]


def _in_words(alike: Sequence[Lag]) -> str:
    first = alike[0]
    several = len(alike) > 1
    span = " to ".join(dict.fromkeys(map(label, first.days[[0, -1]])))
    own = "each one's" if several else "its"
    whose = own if first.asset == first.series else "the portfolio's"
    result = f"{whose} forecast is still the one after {label(first.origin)}"
    if first.carried:
        result = f"{'each' if several else 'it'} is carried at its last price; only the model "
        result += "joint allows for its unseen moves"
    names = ", ".join(lag.asset for lag in alike[:MOST_NAMED])
    names += f" and {len(alike) - MOST_NAMED:,} more" * (len(alike) > MOST_NAMED)
    days = counted(len(first.days), "later day")
    return f"{names} {'have' if several else 'has'} no value on {days} ({span}), so {result}."


def lags(series: Mapping[str, History], arrived: Mapping[str, History]) -> list[Lag]:
    """Return the series, and the assets, whose last value is older than the data's last day.

    `arrived` holds the data as they were given: by series, or by a portfolio's asset.
    """
    known = [x.levels.index for x in (*series.values(), *arrived.values()) if x.dated]
    known += [x.blank for x in arrived.values() if x.blank is not None]
    ends = [x.returns.index[-1] for x in series.values() if x.dated and len(x.returns) > 1]
    if not ends:
        return []
    later = reduce(pd.Index.union, (days[days > min(ends)] for days in known))
    later = later.difference(in_the_future(later))
    found = []
    for name, history in series.items():
        if not history.dated or not (len(later) or history.is_book):
            continue
        days = history.returns.index
        origin = history.returns.index[-1]
        due = later[(later > origin) & later.day_of_week.isin(days[-60:].day_of_week)]
        due = due if history.period == "day" else due[due - origin > 1.2 * (origin - days[-2])]
        expected = days.append(due)
        lacking = {asset: expected[expected > x] for asset, x in history.last_quotes().items()}
        if not history.is_book:
            lacking[name] = due.difference(arrived.get(name, history).levels.index)
        found += [Lag(name, asset, own, origin) for asset, own in lacking.items() if len(own)]
    return found
