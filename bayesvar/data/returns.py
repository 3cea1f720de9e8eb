"""Checking the returns that a model is given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesvar.aliases import Array
from bayesvar.errors import InputError, warn
from bayesvar.formatting import counted, label

SeriesLike: TypeAlias = pd.Series | pd.DataFrame | ArrayLike
Label: TypeAlias = pd.Timestamp | int  # of a day: its date, or its number

REFERENCE_DAYS = 100
LARGEST_ACCRUAL = 0.2  # percent a day: steady values below it may be a money fund's returns
STALE_RUN = 10  # this many zero returns in a row draw a warning
STALE_SHARE = 0.2  # as does this share of them
_PERCENT_SIZE = "mean size in percent"


def on_days(dates: Sequence[Label]) -> str:
    listed = ", ".join(label(when) for when in dates[:3])
    return f"on {listed}" + (
        f" and {counted(len(dates) - 3, 'more day')}" if len(dates) > 3 else ""
    )


def as_series(data: SeriesLike, what: str) -> pd.Series:
    """Return floats on a rising index of dates or whole numbers. Missing values become NaN."""
    if isinstance(data, pd.DataFrame):
        if data.shape[1] != 1:
            raise InputError(
                f"Expected one column of {what}; got {data.shape[1]} "
                f"({', '.join(map(str, data.columns[:12]))}). Select one."
            )
        data = data.iloc[:, 0]
    if not isinstance(data, pd.Series):
        data = _from_values(data, what)
    numeric = data.dtype.kind in "iuf" or data.empty
    kinds = ("floating", "integer", "mixed-integer-float", "decimal", "empty")
    if not numeric and pd.api.types.infer_dtype(data.dropna().astype(object)) not in kinds:
        raise InputError(f"The {what} must be numbers; got {data.dtype} such as {data.iloc[0]!r}.")
    values = data.to_numpy(dtype=float, na_value=np.nan, copy=True)
    return pd.Series(values, as_index(data.index, what), name=data.name)


def as_returns(data: SeriesLike) -> pd.Series:
    series = as_series(data, "returns")
    y = series.to_numpy()
    bad = np.flatnonzero(~(np.abs(y) < 1e30))
    if bad.size:
        others = f" (and {bad.size - 1:,} more)" if bad.size > 1 else ""
        raise InputError(
            f"The return at {label(series.index[bad[0]])} is {y[bad[0]]}{others}. Drop missing "
            "days with .dropna(), and look for a zero price behind an infinite return."
        )
    if looks_like_prices(y):
        raise InputError(
            f"These look like prices, not returns: all {y.size:,} values are positive, from "
            f"{y.min():g} to {y.max():g}. Convert them with bv.to_returns, "
            "or read the file with bv.read_returns."
        )
    return series


def to_returns(prices: SeriesLike) -> pd.Series | pd.DataFrame:
    """Return percent log returns, 100 ln(P_t / P_{t-1}), each dated by its later price.

    Days with a missing price are skipped, with a warning.

    `prices` is one series of positive numbers, oldest first. A table of several is taken column by
    column: a market's holidays stay empty, and the return after one spans it.

    >>> bv.to_returns([100, 101, 99.5])
    """
    if isinstance(prices, pd.DataFrame) and prices.shape[1] > 1:
        return pd.concat([_of_column(name, x) for name, x in prices.items()], axis=1, sort=True)
    series = as_series(prices, "prices")
    missing = np.isnan(series.to_numpy())
    if missing.any():
        warn(f"The price is missing {on_days(series.index[missing])}; skipped.")
        series = series.dropna()
    values = series.to_numpy()
    bad = np.flatnonzero((values <= 0) | np.isinf(values))
    if looks_like_returns(values):
        raise InputError(
            f"These look like returns, not prices: {(values < 0).sum():,} of the {values.size:,} "
            "values are negative. Give prices; or, where there is an input=, say what they are."
        )
    if bad.size:
        raise InputError(
            f"The price at {label(series.index[bad[0]])} is {values[bad[0]]:g}, and a log return "
            "needs a finite price above zero. Correct it, or drop that day."
        )
    returns = 100 * np.diff(np.log(values))
    return marked_percent(pd.Series(returns, series.index[1:], name=series.name))


def _of_column(name: object, prices: pd.Series) -> pd.Series:
    try:
        return to_returns(prices.dropna())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def marked_percent(returns: pd.Series) -> pd.Series:
    """Note on returns that they were made from prices, since a peg's look just like fractions.

    pandas keeps such a note through arithmetic, so it holds their size, which shows a rescaling.
    """
    returns.attrs[_PERCENT_SIZE] = float(returns.abs().mean()) if len(returns) else 0.0
    return returns


def is_marked_percent(given: object) -> bool:
    if not isinstance(given, pd.Series):
        return False
    size = given.attrs.get(_PERCENT_SIZE)
    return bool(size and 0.1 < given.abs().mean() / size < 10)


def extended(known: pd.Series, new: pd.Series) -> pd.Series:
    """Return `known` followed by later returns, and refuse any that are already in."""
    if new.empty:
        return known
    known_dated = isinstance(known.index, pd.DatetimeIndex)
    if is_labelled(new) and known_dated == isinstance(new.index, pd.DatetimeIndex):
        if new.index[0] <= known.index[-1]:
            raise InputError(
                f"The new returns start at {label(new.index[0])}, but those up to "
                f"{label(known.index[-1])} are already in. Pass only the later ones."
            )
        return pd.concat([known, new]).rename(known.name)
    repeated = overlap(known.to_numpy(), new.to_numpy())
    if repeated:
        raise InputError(
            f"The first {repeated:,} new returns are already in. Pass only later ones."
        )
    values = np.concatenate([known.to_numpy(), new.to_numpy()])
    if known_dated:
        return pd.Series(values, name=known.name)
    index = np.concatenate([known.index, known.index[-1] + 1 + np.arange(new.size)])
    return pd.Series(values, index, name=known.name)


def is_labelled(series: pd.Series) -> bool:
    """Tell whether an index says which days it holds. One that starts at 0 is a mere count."""
    return isinstance(series.index, pd.DatetimeIndex) or (len(series) > 0 and series.index[0] != 0)


def overlap(old: Array, new: Array) -> int:
    """Count the first new values that repeat the last old ones. One, or a flat run, is chance."""
    for start in np.flatnonzero(np.isclose(old, new[0], rtol=1e-6, atol=0)):
        shared = old[start:]
        fits = np.ptp(shared) > 0 and shared.size <= new.size
        if fits and np.allclose(shared, new[: shared.size], rtol=1e-6, atol=0):
            return shared.size
    return 0


def require_length(series: pd.Series, needed: int, purpose: str) -> None:
    if len(series) < needed:
        raise InputError(
            f"Too few returns: {purpose} needs at least {needed:,}, and there are {len(series):,}. "
            "Give a longer history."
        )


def reference_scale(y: Array) -> float:
    """Return the opening returns' root mean square, to which default priors are relative."""
    opening = y[:REFERENCE_DAYS]
    if np.ptp(opening) <= 1e-9 * np.abs(opening).max():
        raise InputError(
            f"The first {opening.size} returns are all {opening[0]:g}, so there is no volatility "
            "to measure. Check the column, or start the series where its price begins to move."
        )
    return float(np.sqrt(np.mean(np.square(opening))))


def staleness(series: pd.Series, seen: int = 0) -> str | None:
    """Describe the zero returns, if there are many or a long run of them reaches past `seen`."""
    zero = series.to_numpy() == 0
    edges = np.flatnonzero(np.diff(np.r_[False, zero, False]))
    starts = edges[::2]
    lengths = np.diff(edges)[::2]
    lengths = np.where(starts + lengths > seen, lengths, 0)
    if lengths.size and lengths.max() >= STALE_RUN:
        start = starts[lengths.argmax()]
        length = lengths.max()
        return (
            f"The price is unchanged for {length:,} days in a row, from "
            f"{label(series.index[start])} to {label(series.index[start + length - 1])}. "
            "If those are stale quotes, most models' VaR after them is too low: leave them out."
        )
    if zero.size >= 20 and zero.mean() >= STALE_SHARE and zero[seen:].any():
        return (
            f"{zero.mean():.0%} of the returns are exactly zero. The models are continuous, so "
            "they read that as heavy tails; check the backtest, and leave out days with no trades."
        )
    return None


def _from_values(data: SeriesLike, what: str) -> pd.Series:
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data.astype(float), np.nan)
    if isinstance(data, pd.api.extensions.ExtensionArray):
        return pd.Series(data)
    try:
        values = np.asarray(data)
    except ValueError:
        values = np.empty((2, 2))
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        hint = " To read a file, use bv.read_returns." if isinstance(data, str) else ""
        raise InputError(
            f"Expected one series of {what} (a Series, an array or a list); got "
            f"{type(data).__name__} with {values.ndim} dimensions.{hint}"
        )
    return pd.Series(values)


def as_label(saved: str | int) -> Label:
    """Return the day that JSON holds as text, or the day number."""
    return pd.Timestamp(saved) if isinstance(saved, str) else saved


def as_index(index: pd.Index, what: str) -> pd.Index:
    """Return an index of dates or whole numbers, or refuse it. `what` names it in a message."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype.kind in "iu":
        index = index.astype("int64")
    elif not isinstance(index, pd.DatetimeIndex):
        try:
            index = pd.DatetimeIndex(pd.to_datetime(index.astype(str), format="ISO8601"))
        except (ValueError, TypeError):
            raise InputError(
                f"The index of the {what} must hold dates or whole numbers; got {index[0]!r}. "
                "Convert it with pd.to_datetime, or pass .to_numpy()."
            ) from None
    if isinstance(index, pd.DatetimeIndex):
        local = index.tz_localize(None)  # which repeats an hour when the clocks go back
        repeats = index.tz is not None and local.has_duplicates
        index = (index.tz_convert(None) if repeats else local).as_unit("us")
    disorder = np.flatnonzero(~(index[1:] > index[:-1]))
    if disorder.size:
        raise InputError(
            f"The {what} must run from oldest to newest, once each, but "
            f"{label(index[disorder[0] + 1])} follows {label(index[disorder[0]])}. "
            "Sort them with .sort_index() and drop repeats."
        )
    return index


def looks_like_returns(values: Array) -> bool:
    """Tell whether many values are not positive, and are no one code for a missing price."""
    return bool(np.unique(values[values < 0]).size > 1 and (values <= 0).mean() > 0.15)


def looks_like_prices(y: Array) -> bool:
    """Tell whether values are prices.

    Returns with a large mean can all be positive too, but they do not wander as a level does.
    """
    if y.size < 8 or y.min() <= 0 or np.ptp(y) == 0:
        return False
    wanders = np.mean(np.square(np.diff(y))) < y.var()
    steady = y.std() < 0.1 * y.mean() and (wanders or y.mean() > LARGEST_ACCRUAL)
    return bool(steady or (y.size >= 20 and wanders))
