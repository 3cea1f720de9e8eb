"""Named series from what Python users pass: a Series, a dict or a DataFrame."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.returns import SeriesLike, as_returns, as_series, to_returns
from bayesvar.errors import InputError, say, warn
from bayesvar.formatting import counted

Table: TypeAlias = pd.DataFrame | Mapping[str, SeriesLike]

FEWEST_TELLING_GAPS = 3


def name_series(returns: SeriesLike | Table) -> dict[str, History]:
    """Return one series by its name, or several from a dict or a table's columns."""
    if isinstance(returns, pd.DataFrame) and returns.shape[1] > 1:
        if returns.columns.has_duplicates:
            raise InputError("Some columns of the returns share a name. Give each its own.")
        returns = {name: _open_days(name, column) for name, column in returns.items()}
    if not isinstance(returns, Mapping):
        series = as_returns(returns)
        name = "returns" if series.name is None else str(series.name)
        return {name: History(series.rename(name))}
    named = {}
    for name, series in returns.items():
        try:
            named[str(name)] = History(as_returns(series).rename(str(name)))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not named:
        raise InputError("Give at least one series.")
    return named


def _open_days(name: object, column: pd.Series) -> pd.Series:
    """Return a column without its missing returns, which are that market's holidays."""
    span = column.loc[column.first_valid_index() : column.last_valid_index()]
    missing = span.isna().to_numpy()
    gaps = np.diff(np.flatnonzero(np.diff(np.r_[False, missing, False])))[::2]  # their lengths
    if gaps.size >= FEWEST_TELLING_GAPS and gaps.min() > 1:
        warn(
            f"Every gap in the returns of {name} lasts two days or more, as when .diff() of prices "
            "loses the return after each holiday. If so, make them with bv.to_returns(prices)."
        )
    elif gaps.size and not missing.all():
        say(f"{name}: {counted(gaps.sum(), 'day')} with no return taken for holidays.")
    return span.dropna()


def name_assets(table: Table, kind: str, levels: Collection[str] = ()) -> dict[str, History]:
    """Return each column as an asset. `kind` is that of the input, such as "prices".

    A missing value means that the asset has no price on that day.
    """
    if not hasattr(table, "items") or isinstance(table, pd.Series):
        raise InputError("Give the assets as the columns of a DataFrame, or as a dict of Series.")
    assets: dict[str, History] = {}
    for key, column in table.items():
        name = str(key)
        try:
            if name in assets:
                raise InputError("Two columns have this name. Drop or rename one.")
            values = as_series(column, "prices" if kind == "prices" else "values").dropna()
            own_kind = "level" if kind == "prices" and name in levels else kind
            assets[name] = as_history(values.rename(name), own_kind)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return assets


def as_history(values: pd.Series, kind: str) -> History:
    if kind == "prices":
        return History(to_returns(values), values)
    if kind == "level":
        return History(as_returns(values.diff().iloc[1:]), values, kind=kind)
    return History(as_returns(values), kind="pnl" if kind == "pnl" else "log")
