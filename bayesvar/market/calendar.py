"""The closes that a market has, and the days that are expected to follow one."""

from collections.abc import Sequence
from functools import reduce
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.returns import Label

DAYS_A_YEAR = 365
RECENT_CLOSES = 60


class Setter(NamedTuple):
    """A series whose days belong to the calendar, from some day on."""

    days: pd.Index
    since: Label


def all_days(setters: Sequence[Setter]) -> pd.Index:
    counted = (each.days[each.days >= each.since] for each in setters)
    return reduce(lambda one, other: one if one.equals(other) else one.union(other), counted)


def closes_of(setters: Sequence[Setter]) -> pd.Index:
    """Return any setter's weekdays, and those weekend days on which most of them trade."""
    days = all_days(setters)
    if not isinstance(days, pd.DatetimeIndex):
        return days
    weekend = days[days.day_of_week > 4]
    if weekend.empty:
        return days
    counting = np.array([weekend >= max(each.days[0], each.since) for each in setters])
    trading = np.array([weekend.isin(each.days) for each in setters]) & counting
    return days.difference(weekend[2 * trading.sum(axis=0) <= counting.sum(axis=0)])


def day_numbers(days: pd.Index) -> Array:
    """Return dates as days since 1970. Rows without dates keep their own numbers."""
    dated = isinstance(days, pd.DatetimeIndex)
    return (days.to_numpy("datetime64[D]") if dated else days.to_numpy()).astype(float)


def day_number(date: object) -> float:
    return float(np.datetime64(pd.Timestamp(date), "D").astype(float))


def days_ahead(past: Array, count: int) -> Array:
    """Return the day numbers expected of the next closes. Holidays are not foreseen."""
    recent = past[-RECENT_CLOSES:]
    steps = np.arange(1, count + 1)
    usual_gap = median(np.diff(recent).tolist()) if recent.size > 1 else 1.0
    dates = recent.astype("datetime64[D]")
    if usual_gap == 1 and np.is_busday(dates).all():
        return np.busday_offset(dates[-1], steps).astype(float)
    return recent[-1] + usual_gap * steps
