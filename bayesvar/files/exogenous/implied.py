"""Reading implied volatility: one series for all, or a column by asset."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesvar.aliases import Json
from bayesvar.data.exogenous.contract import day_numbers
from bayesvar.data.exogenous.implied import Implied
from bayesvar.data.history import History
from bayesvar.data.returns import as_series
from bayesvar.errors import InputError, raise_together, say, warn
from bayesvar.files.exogenous.subjects import Subjects, source_of
from bayesvar.files.given import file_and_column, is_path
from bayesvar.files.prices import read_all
from bayesvar.settings import ReadOptions

MARKET = "market"  # the title of the column for assets that have none


def read_implied(given: object, subjects: Subjects, late: bool, aloud: bool) -> Implied:
    """Read implied volatilities. `late` ones are each used from the next trading day."""
    source: Json = {}
    if is_path(given):
        file, column = file_and_column(str(given))
        source = source_of(file) | ({"column": column} if column else {})
        columns = _in_file(file, column, aloud)
    else:
        columns = _in_python(given, subjects)
    if len(columns) == 1 and not isinstance(given, Mapping):
        columns = {"": next(iter(columns.values()))}
    else:
        columns = _by_asset(columns, subjects, aloud)
    table = pd.DataFrame({name: _by_day(values) for name, values in columns.items()}).sort_index()
    if table.empty:
        raise InputError("The implied volatility has no value. Give some, or leave it out.")
    return Implied(table, source=source | {"late": late})


def _in_file(file: str, column: str | None, aloud: bool) -> dict[str, pd.Series]:
    found = read_all([file], [column] if column else None, ReadOptions("level", ranges=False))
    read = {name: each for name, each in found.items() if isinstance(each, History)}
    if not read:
        raise_together([each for each in found.values() if isinstance(each, InputError)])
    if aloud and len(read) == 1:
        say(str(next(iter(read.values())).reading))
    return {name: each.levels for name, each in read.items()}


def _in_python(given: object, subjects: Subjects) -> dict[str, pd.Series]:
    if isinstance(given, pd.DataFrame | Mapping):
        return {str(k): as_series(x, f"implied volatility {k}") for k, x in given.items()}
    values = as_series(given, "implied volatility")  # type: ignore[arg-type]
    days = subjects.first.returns.index
    if not isinstance(given, pd.Series) and len(subjects.series) == 1 and len(values) == len(days):
        values = values.set_axis(days)
    return {"": values}


def _by_asset(
    columns: Mapping[str, pd.Series], subjects: Subjects, aloud: bool
) -> dict[str, pd.Series]:
    names = {title: "" if title.lower() == MARKET else subjects.named(title) for title in columns}
    others = [title for title, name in names.items() if name is None]
    if len(others) == len(columns):
        raise InputError(
            f"The implied volatilities ({', '.join(others[:12])}) are named after none of the "
            f"run's series ({subjects.in_words()}). Choose one, as in FILE:{others[0]} or "
            f"table[{others[0]!r}], or name each column after its asset."
        )
    if others and aloud:
        warn(
            f"The implied volatilities {', '.join(others[:12])} are named after no series of the "
            f"run, and are not used. Name the market's column {MARKET}."
        )
    return {name: columns[title] for title, name in names.items() if name is not None}


def _by_day(values: pd.Series) -> pd.Series:
    if not isinstance(values.index, pd.DatetimeIndex):
        raise InputError("The implied volatility needs dates. Give it as a Series with dates.")
    values = values.replace([np.inf, -np.inf], np.nan).dropna()
    return values.groupby(day_numbers(values.index)).last()
