"""Reading a portfolio's prices and NAV, whether they are files or Python's tables."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias, TypeGuard

import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.returns import as_series
from bayesvar.data.tables import Table
from bayesvar.errors import (
    BayesvarWarning,
    InputError,
    flag,
    listed,
    one_of,
    positive_number,
    raise_together,
)
from bayesvar.files.given import Ranges, assets_of, is_path
from bayesvar.files.prices import read_all, read_one, with_paths
from bayesvar.formatting import label
from bayesvar.instruments.row import as_number
from bayesvar.quiet import ignoring
from bayesvar.settings import ReadOptions

Files: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]]
Data: TypeAlias = Table | Files
Nav: TypeAlias = float | pd.Series | str | PathLike[str]
Par: TypeAlias = bool | str | Sequence[str]  # for all the curves, or the names of those that are


def read_prices(
    source: Data | None,
    reading: ReadOptions,
    spreads: Collection[str],
    columns: Sequence[str] | None = None,
    ranges: Ranges | None = None,
    named: Collection[str] = (),
) -> dict[str, History | InputError]:
    """Return each column, or why it cannot be read. `spreads` may be zero or negative.

    The `named` columns are read even if their titles look like no price's, as "IBM vol" does.
    """
    if source is None:
        return {}
    if not are_files(source):
        ranges = ranges if reading.ranges else False
        return dict(assets_of(source, reading.input or "prices", ranges, spreads))
    if ranges is not None and ranges is not False:
        raise InputError("A file brings its own ranges. Leave ranges= out, or pass a table.")
    found = read_all(as_paths(source), columns, reading)
    if any(isinstance(found.get(name), InputError) for name in spreads) and reading.prices:
        levels = read_all(as_paths(source), columns, replace(reading, input="level"))
        found |= {name: levels[name] for name in spreads if name in levels}
    for name in sorted(set(named).difference(found)):
        how = replace(reading, input="level") if name in spreads and reading.prices else reading
        with ignoring(BayesvarWarning):
            each_file = read_all(as_paths(source), [name], how).values()
        matches = [each for each in each_file if isinstance(each, History)]
        if len(matches) == 1:
            found[name] = matches[0].named(name)
    if not any(isinstance(each, History) for each in found.values()):
        raise_together([each for each in found.values() if isinstance(each, InputError)])
    return {name: with_paths(x) if isinstance(x, History) else x for name, x in found.items()}


def named_curves(given: Mapping[str, Data] | None) -> dict[str, Data]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(x, str) and x for x in given):
        raise InputError("curves= names each table of yields, as in {'USD': yields}.")
    return dict(given)


def curve_files(options: Sequence[str]) -> dict[str, list[str]]:
    """Return each curve's files, from options of the form NAME=FILE."""
    found: dict[str, list[str]] = {}
    for name, _, file in (option.partition("=") for option in options):
        if not (name and file):
            raise InputError("Write --curve as NAME=FILE, as in --curve USD=treasury.csv.")
        found.setdefault(name, []).append(file)
    return found


def par_curves(par: Par, curves: Collection[str]) -> list[str]:
    """Return the names of the curves that hold par yields."""
    if isinstance(par, str | list | tuple):
        return [one_of("curve in par", name, curves) for name in listed(par, None)]
    if flag("par", par) and not curves:
        raise InputError("--par (par=) describes yield curves. Give them with --curve (curves=).")
    return list(curves) if par else []


def read_nav(given: Nav) -> tuple[float | pd.Series, str | None]:
    """Return a net asset value, or one by date; and the file that it came from, if any."""
    file = None
    if is_path(given) and as_number(given) is None:
        file = str(Path(given).expanduser().absolute())
        if not Path(file).exists():
            raise InputError(f"The NAV {given} is no file and no number. Write one as in 6e6.")
        given = read_one([given], None, ReadOptions("level", ranges=False)).levels
    if isinstance(given, Mapping):
        given = pd.Series(given).sort_index()
    if not isinstance(given, pd.Series | pd.DataFrame):
        return positive_number("nav", as_number(given) if is_path(given) else given), None
    navs = as_series(given, "NAV").dropna().rename(None).rename_axis(None)
    if navs.empty:
        raise InputError("The NAV has no values. Give one for each date on which it changed.")
    for day in navs.index[~navs.between(0, float("inf"), inclusive="neither")]:
        positive_number(f"The NAV on {label(day)}", float(navs[day]))
    return navs, file


def are_files(source: object) -> TypeGuard[Files]:
    several = isinstance(source, list | tuple) and bool(source) and all(map(is_path, source))
    return several or is_path(source)


def as_paths(files: Files) -> list[str | PathLike[str]]:
    return [files] if isinstance(files, str | PathLike) else list(files)
