"""Several series of returns on the days that they share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesvar.data.oddities import LONG_GAP_DAYS
from bayesvar.data.periods import DAY, gaps_in_days, period_of
from bayesvar.data.returns import as_returns, as_series, on_days
from bayesvar.errors import InputError, warn

FEW = 250
LATEST_FIRST_DAY = 5  # a month that starts by this day counts as whole
SLACK = 4  # days by which it may end early


def columns_of(table: object, what: str) -> dict[str, pd.Series]:
    if not isinstance(table, Mapping | pd.DataFrame):
        table = pd.DataFrame(table) if getattr(table, "ndim", 0) == 2 else {}
    found = {}
    for name, column in table.items():
        try:
            found[str(name)] = as_series(column, what).dropna()
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if len(found) < max(2, len(table.keys())):
        raise InputError(f"Give the {what} of two series or more, as a table with distinct names.")
    return found


def aligned(series: Mapping[str, pd.Series], monthly: bool = False) -> pd.DataFrame:
    table = _matched(series, monthly)
    shortest = min(series, key=lambda name: len(series[name]))
    spans = {name: x.index[-1] - x.index[0] for name, x in series.items()}
    if len(table) < FEW and 2 * spans[shortest] < min(x for k, x in spans.items() if k != shortest):
        warn(f"{shortest} is so short that only {len(table)} returns of each series are used.")
    return table


def _matched(series: Mapping[str, pd.Series], monthly: bool) -> pd.DataFrame:
    """Align returns on their shared days. One on a day that another lacks joins the next.

    If any series is monthly, all are made so.
    """
    for name, each in series.items():
        try:
            as_returns(each)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    dated = {isinstance(each.index, pd.DatetimeIndex) for each in series.values()}
    if len(dated) > 1 or (monthly and dated != {True}):
        raise InputError("Some of the series have no dates, so they cannot be matched. Give dates.")
    if dated == {False} and len({len(each) for each in series.values()}) > 1:
        warn("The series have no dates and differ in length. They were matched by row number.")
    periods = {name: period_of(each.index) for name, each in series.items()}
    if "month" in periods.values() and set(periods.values()) <= {DAY, "month"}:
        early = {k: periods[k] != DAY and np.median(x.index.day) < 20 for k, x in series.items()}
        if len(set(early.values())) > 1:
            raise InputError(
                f"{max(early, key=early.__getitem__)} is dated early in each month, unlike the "
                "others, so its returns may be of the month before. Date them at the month's end."
            )
        return _shared({k: _by_month(x, periods[k] == DAY) for k, x in series.items()})
    if len(set(periods.values()) - {DAY}) > 1:
        listed = ", ".join(f"{name} a {period}" for name, period in periods.items())
        raise InputError(f"A row covers different periods: {listed}. Give them at one frequency.")
    table = _shared(series)
    if DAY in periods.values() and dated == {True}:
        sums = _shared({name: each.cumsum() for name, each in series.items()})
        earlier = {tuple(each.index[each.index < table.index[0]][-1:]) for each in series.values()}
        table = sums.diff().fillna(table).iloc[int(len(earlier) > 1) :]
    if monthly and set(periods.values()) != {DAY}:
        raise InputError("Only daily returns are summed into months. Leave monthly out.")
    return _by_month(table, True) if monthly else _without_holes(table)


def _without_holes(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table.index, pd.DatetimeIndex) or len(table) < 3:
        return table
    gaps = gaps_in_days(table.index)
    long = np.r_[False, gaps > max(LONG_GAP_DAYS, 3 * np.median(gaps))]
    if long.any():
        warn(f"The return {on_days(table.index[long])} spans a long gap, and was left out.")
    return table[~long]


def _shared(series: Mapping[str, pd.Series]) -> pd.DataFrame:
    table = pd.concat(series, axis=1, join="inner")
    if table.empty:
        raise InputError("The series share no date. Check their date ranges.")
    return table


def _by_month(returns: pd.DataFrame | pd.Series, daily: bool) -> pd.DataFrame | pd.Series:
    first, last = returns.index[[0, -1]]
    sums = returns.groupby(returns.index.to_period("M").to_timestamp("M")).sum()
    short = (
        (daily and first.day > LATEST_FIRST_DAY),
        (daily and last.days_in_month - last.day > SLACK),
    )
    return sums.iloc[int(short[0]) : len(sums) - short[1]]
