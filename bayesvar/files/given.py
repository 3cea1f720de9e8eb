"""Series as Python users give them: values or a file's path, with any ranges."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Literal, TypeAlias, TypeGuard, TypeVar

import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.ranges import as_ranges
from bayesvar.data.returns import SeriesLike, as_returns, is_marked_percent
from bayesvar.data.tables import Table, name_assets, name_series
from bayesvar.errors import InputError, one_of, say
from bayesvar.files import words
from bayesvar.files.frames import by_asset
from bayesvar.files.prices import read_one, with_paths
from bayesvar.settings import UNITS, ReadOptions

Returns: TypeAlias = SeriesLike | str | PathLike[str]
ManyReturns: TypeAlias = Returns | Mapping[str, Returns]
Ranges: TypeAlias = SeriesLike | Mapping[str, SeriesLike] | Literal[False]
_Given = TypeVar("_Given")


def is_path(given: object) -> TypeGuard[str | PathLike[str]]:
    return isinstance(given, str | PathLike)


def as_listed(given: _Given) -> "_Given | list[_Given]":
    """Return a bare number as a list, since one new day may come as that."""
    return [given] if isinstance(given, Real) else given


def one_series(returns: Returns, ranges: Ranges | None = None) -> History:
    if isinstance(returns, History):  # a command has read it
        return returns
    if not is_path(returns):
        return with_ranges(_described(History(as_returns(returns)), returns), ranges)
    try:
        history = read_one([returns], None, ReadOptions(ranges=ranges is None))
    except InputError as error:
        hint = " In Python, bv.read_returns takes the options for reading a file."
        raise InputError(f"{error}{hint}") from None
    say(str(history.reading))
    return with_ranges(with_paths(history), ranges)


def many_series(returns: ManyReturns, ranges: Ranges | None = None) -> dict[str, History]:
    """Return the series by name. For several, `ranges` is a table or a dict with their names."""
    if is_path(returns):
        history = one_series(returns, ranges)
        return {history.name: history}
    if isinstance(returns, list | tuple) and returns and all(map(is_path, returns)):
        raise InputError("Name several files in a dict: {'name': path, ...}.")
    named = {}
    for name, each in (
        returns.items() if isinstance(returns, Mapping) and returns else [(None, returns)]
    ):
        if is_path(each):
            named[str(name)] = one_series(each, False if ranges is False else None).named(str(name))
        else:
            found = name_series(each if name is None else {name: each})
            named |= {k: _described(x, each) for k, x in found.items()}
    if ranges is None or ranges is False:
        return named
    if not isinstance(ranges, Mapping | pd.DataFrame):
        if len(named) > 1:
            raise InputError(
                "Give several series' ranges as a DataFrame or a dict, by their names."
            )
        return {name: with_ranges(history, ranges) for name, history in named.items()}
    sole = len(named) == len(ranges.keys()) == 1
    for key, values in ranges.items():
        name = next(iter(named)) if sole else one_of("series in ranges", str(key), named)
        named[name] = with_ranges(named[name], values)
    return named


def in_units(named: dict[str, History], units: str | None) -> tuple[dict[str, History], str | None]:
    """Return the series, and their units: those that were stated, or that a file implies."""
    if units is not None:
        one_of("units", units, UNITS)
    if units == "own" or all(history.linear for history in named.values()):
        if units not in (None, "own") or any(x.reading and not x.linear for x in named.values()):
            raise InputError(f"These series are not all in units={units!r}. Leave that out.")
        return {k: x if x.linear else replace(x, kind="pnl") for k, x in named.items()}, "own"
    from_files = [bool(history.reading) for history in named.values()]
    if any(from_files) and units not in (None, "percent"):
        raise InputError(f"A file's returns are in percent, not units={units!r}. Leave that out.")
    return named, "percent" if all(from_files) else units


def with_ranges(history: History, ranges: Ranges | None) -> History:
    if ranges is None or ranges is False:
        return history
    if ranges is True:
        raise InputError("ranges takes what bv.to_ranges gives, or False to leave out a file's.")
    return replace(history, ranges=as_ranges(ranges, history.returns), extremes=None)


def assets_of(
    table: Table, kind: str, ranges: Ranges | None, levels: Collection[str] = ()
) -> dict[str, History]:
    """Return each column as the asset that it names. Prices named in `levels` may be negative."""
    table, own_ranges = by_asset(table) if kind == "prices" else (table, {})
    ranges = own_ranges if ranges is None else ranges
    assets = {k: replace(x, instrument=k) for k, x in name_assets(table, kind, levels).items()}
    if ranges is False:
        return assets
    if not isinstance(ranges, Mapping | pd.DataFrame):
        raise InputError("A portfolio has no high and low of its own. Give ranges= by asset.")
    for key, values in ranges.items():
        name = one_of("asset in ranges", str(key), assets)
        assets[name] = with_ranges(assets[name], values)
    return assets


def _described(history: History, given: object) -> History:
    linear = isinstance(given, pd.Series) and given.attrs.get("linear")
    return replace(
        history,
        instrument=_instrument(given),
        kind="pnl" if linear else "log",
        from_prices=is_marked_percent(given),
    )


def _instrument(given: object) -> str | None:
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if not isinstance(given, pd.Series):
        return None
    as_read = given.attrs.get("instrument")  # for `read_returns` may only name it after its file
    known = as_read if isinstance(as_read, dict) else {}
    return known.get(given.name, words.instrument(given.name))


def file_and_column(given: str) -> tuple[str, str | None]:
    """Part FILE:COLUMN, unless a file has that whole name."""
    file, _, column = given.rpartition(":")
    if file and not Path(given).expanduser().exists() and Path(file).expanduser().is_file():
        return file, column
    return given, None
