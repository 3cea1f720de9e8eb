"""Python's tables of prices as vendors' libraries return them, made a column per asset."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesvar.data.ranges import to_ranges
from bayesvar.data.tables import Table
from bayesvar.errors import InputError
from bayesvar.files import dates, words

_OF_A_BAR = words.PRICE_PHRASE | words.OTHER_QUOTES | words.VOLUME | {"stock", "capital", "gains"}


def by_asset(table: Table) -> tuple[Table, dict[str, pd.Series]]:
    """Return each asset's prices, and its ranges where the table has highs and lows."""
    bars = _bars(table)
    if bars is None:
        if not isinstance(table, pd.DataFrame) or not _is_in_utc(table.index):
            return table, {}
        return {name: _on_trading_days(column.dropna()) for name, column in table.items()}, {}
    prices = {}
    ranges = {}
    for name, fields in bars.items():
        fields = _on_trading_days(fields.dropna(how="all"))
        adjusted, close, high, low = (_field(fields, x) for x in _FIELDS)
        if adjusted is None and close is None:
            raise InputError(f"{name} has no close among {', '.join(map(str, fields))}. Give one.")
        prices[name] = next(each for each in (adjusted, close) if each is not None)
        if not (close is None or high is None or low is None):
            factor = prices[name] / close
            own = pd.concat([high * factor, low * factor, prices[name]], axis=1)
            ranges[name] = to_ranges(*(x for _, x in own[prices[name].notna()].items()))
    return prices, ranges


_FIELDS = (words.ADJUSTED, words.CLOSE, words.HIGH, words.LOW)


def _field(fields: pd.DataFrame, kind: frozenset[str]) -> pd.Series | None:
    for title, column in fields.items():
        own = set(words.tokens(str(title)))
        is_adjusted = bool(own & words.ADJUSTED)
        other_quote = kind is words.ADJUSTED and own & (words.OTHER_QUOTES | words.VOLUME)
        if own & kind and is_adjusted == (kind is words.ADJUSTED) and not other_quote:
            return column if column.notna().any() else None
    return None


def _bars(table: Table) -> dict[str, pd.DataFrame] | None:
    """Return each asset's own table of open, high, low, close and so on; None if it has none."""
    if isinstance(table, Mapping):
        framed = all(isinstance(x, pd.DataFrame) and _are_fields(x.columns) for x in table.values())
        return {str(name): x for name, x in table.items()} if table and framed else None
    if not isinstance(table, pd.DataFrame):
        return None
    if table.columns.nlevels == 1 and table.shape[1] > 2 and _are_fields(table.columns):
        raise InputError(
            f"The columns {', '.join(map(str, table.columns[:4]))} are those of one asset. Give a "
            "column per asset, or a dict of such tables by name."
        )
    for level in (0, 1) if table.columns.nlevels == 2 else ():
        if _are_fields(table.columns.unique(level)):
            names = table.columns.unique(1 - level)
            return {str(name): table.xs(name, axis=1, level=1 - level) for name in names}
    return None


def _are_fields(titles: pd.Index) -> bool:
    each = [set(words.tokens(str(title))) for title in titles]
    has_a_close = any(own & (words.CLOSE | words.ADJUSTED) for own in each)
    return has_a_close and all(own <= _OF_A_BAR - words.CURRENCIES for own in each)


def _is_in_utc(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex) and str(index.tz) == "UTC"


def _on_trading_days(values: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Date daily UTC stamps by their own exchange's day."""
    if not _is_in_utc(values.index):
        return values
    days, seconds = np.divmod(values.index.as_unit("s").asi8, 86_400)
    own = dates.trading_days(dates.Stamps(days, seconds, utc=True)).astype("datetime64[D]")
    index = pd.DatetimeIndex(own, name=values.index.name)
    return values if index.has_duplicates else values.set_axis(index)
