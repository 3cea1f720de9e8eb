"""From the rows of one or more pieces to one value per day, and to percent log returns."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.data.ranges import extremes_of, true_ranges
from bayesvar.data.reading import Reading
from bayesvar.data.returns import looks_like_prices, looks_like_returns, to_returns
from bayesvar.errors import InputError, warn
from bayesvar.files.dated_rows import Piece
from bayesvar.formatting import counted, label
from bayesvar.settings import LINEAR_INPUTS, ReadOptions

_ASK_FOR_UNITS = (
    "If it holds returns, give their kind with --input log, log-percent, simple or simple-percent; "
    "for money profits use --input pnl, and for what can be zero or negative, --input level"
)


class NoValues(InputError):
    """The chosen column has no value on the days that were asked for."""


def assemble(name: str, sources: list[str], pieces: list[Piece], options: ReadOptions) -> History:
    """Join the pieces of one series into its history, with an account of how it was read."""
    dated = {"day" in piece.rows for piece in pieces}
    if len(dated) > 1:
        raise InputError(
            "some of the pieces have dates and some have none, so they cannot be joined."
        )
    skipped = sum((piece.skipped for piece in pieces), Counter[str]())
    rows = _one_below_another(pieces)
    missing = np.isnan(rows["value"].to_numpy())
    marks = list(dict.fromkeys(mark for piece in pieces for mark in piece.missing_marks))
    skipped[f"with no value ({', '.join(marks[:5])})"] += int(missing.sum())
    if missing.any():
        rows = rows[~missing].reset_index(drop=True)
    if rows.empty:
        raise NoValues(
            f"{pieces[0].choice.title!r} has no values"
            + (" between --from and --to. Widen them." if options.start or options.end else ".")
        )
    places = _Places(rows, sources)
    _check_kind(rows, pieces, options, places)
    if not (options.prices or options.input in LINEAR_INPUTS):
        rows["value"] = _percent_log(rows, options, places)
    extremes = _extremes(rows, dated == {True})
    if dated == {True} and (np.diff(rows["day"].to_numpy()) > np.timedelta64(0, "us")).all():
        values = pd.Series(rows["value"].to_numpy(), pd.DatetimeIndex(rows["day"].to_numpy()))
    elif dated == {True}:
        for source, days in rows.groupby("source")["day"]:
            _warn_of_disorder(days, sources[source], places)
        values = _daily(rows, options, skipped, places)
    else:
        first = 0 if options.levels else 1  # so that returns are numbered from 1
        values = pd.Series(rows["value"].to_numpy(), first + np.arange(len(rows)))
    values = values.rename(name).rename_axis("date")
    reading = Reading(
        list(dict.fromkeys(sources)),
        pieces[0].choice.selector,
        options.input or "prices",
        len(values),
        label(values.index[0]) if dated == {True} else None,
        label(values.index[-1]) if dated == {True} else None,
        int(missing.sum()),
        {reason: count for reason, count in skipped.items() if count},
        *pieces[0].spelling,
        ranges=next((piece.extremes for piece in pieces if piece.extremes), None),
    )
    history = History(values, reading=reading, instrument=pieces[0].instrument)
    tables = [piece.table_days for piece in pieces if piece.table_days is not None]
    if tables:
        days = np.concatenate(tables)
        later = np.unique(days[days > values.index[-1].to_datetime64()])
        history = replace(history, blank=pd.DatetimeIndex(later.astype("datetime64[us]")))
    if options.input == "level":
        return replace(history, returns=values.diff().iloc[1:], prices=values, kind="level")
    if not options.prices:
        return replace(history, kind="pnl" if options.input == "pnl" else "log")
    history = replace(history, returns=to_returns(values), prices=values)
    if extremes is None:
        return history
    extremes = extremes.set_axis(values.index)
    relative = extremes_of(extremes["high"], extremes["low"], values)
    _warn_if_repeated(relative.iloc[-2:], values.iloc[-2:])
    return replace(history, ranges=true_ranges(relative, history.returns), extremes=relative)


def _warn_if_repeated(extremes: pd.DataFrame, closes: pd.Series) -> None:
    """Warn if the last two days have the same high, low and close, as when a feed has stalled."""
    bars = np.column_stack([extremes, closes])
    if len(bars) == 2 and (bars[0] == bars[1]).all():
        warn(
            f"{closes.name}: the high, low and close of {label(closes.index[1])} are those of the "
            "day before. If that row is a stale copy, take it out until the real one comes."
        )


def _one_below_another(pieces: list[Piece]) -> pd.DataFrame:
    """Return all the pieces' rows, with the number of each one's piece as its `source`."""
    tables = [
        pd.DataFrame(piece.rows | {"source": np.full(piece.rows["line"].size, number)})
        for number, piece in enumerate(pieces)
    ]
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def _extremes(rows: pd.DataFrame, dated: bool) -> pd.DataFrame | None:
    """Return each day's highest high and lowest low, over its intraday rows if it has several."""
    if "high" not in rows:
        return None
    known = rows[["high", "low"]].where(lambda prices: prices > 0)
    return known.groupby(rows["day"]).agg({"high": "max", "low": "min"}) if dated else known


class _Places:
    """A namer of rows for messages, by their day, line and file."""

    def __init__(self, rows: pd.DataFrame, sources: list[str]) -> None:
        self._rows = rows
        self._sources = sources

    def __call__(self, row: int) -> str:
        file = f" of {self._sources[self._rows['source'][row]]}" if len(self._sources) > 1 else ""
        line = f"line {self._rows['line'][row]:,}{file}"
        return f"{label(self._rows['day'][row])} ({line})" if "day" in self._rows else line


def _check_kind(rows: pd.DataFrame, pieces: list[Piece], options: ReadOptions, at: _Places) -> None:
    """Refuse values that do not look like the kind of input that they were said to be."""
    values = rows["value"].to_numpy()
    title = repr(pieces[0].choice.title)
    percent = any(piece.percent for piece in pieces)
    if options.input == "level":
        return
    if options.input == "pnl":
        if looks_like_prices(values):
            raise InputError(
                f"{title} wanders as a running total or a value does, and not as daily profits. "
                "For those, use --input level."
            )
        return
    if not options.prices:
        if looks_like_prices(values):
            raise InputError(
                f"{title} looks like prices or gross returns, not {options.input} returns: its "
                f"values run from {values.min():g} to {values.max():g}. Use --input prices for "
                "prices, and subtract 1 from gross returns."
            )
        if percent and not str(options.input).endswith("percent"):
            raise InputError(f"{title} has percent signs. Use --input {options.input}-percent.")
        return
    if (values < 0).any() and _is_a_level(np.abs(values)):
        row = int((values < 0).argmax())
        others = pieces[0].return_titles()
        returns = f"--column {others[0]} with its --input" if others else "a column of returns"
        raise InputError(
            f"the prices in {title} change sign, first to {values[row]:g} on {at(row)}. Some "
            f"vendors mark a day with no trade so. Remove the minus signs, or use {returns}. If "
            "they are real, use --input level."
        )
    if options.input is None:
        # A level wanders; gross returns scatter around 1 afresh each day.
        scatters = values.size >= 30 and np.mean(np.diff(values) ** 2) > 1.3 * values.var() > 0
        gross = scatters and abs(np.median(values) - 1) < 0.01
        if percent or gross or looks_like_returns(values) or pieces[0].named_as_returns:
            raise InputError(
                f"{title} looks like returns, not prices. {_ASK_FOR_UNITS}; "
                "if it holds prices, say --input prices."
            )
    if values.min() == 0:
        zeros = counted(int((values == 0).sum()), "zero")
        raise InputError(
            f"the price on {at(int(values.argmin()))} is 0 ({zeros} in all), and a log return "
            "needs it above zero. If 0 marks a day with no price, add --missing 0 (missing=0) to "
            "skip those; if it is real, use --input level."
        )
    if (values <= 0).any():
        row = int((values <= 0).argmax())
        raise InputError(
            f"the price on {at(row)} is {values[row]:g} in {title}, and a log return needs it "
            f"above zero. Correct it, or if it is a code for no price, add "
            f"--missing {values[row]:g}. {_ASK_FOR_UNITS}."
        )


def _is_a_level(sizes: Array) -> bool:
    """Tell whether values are a level, and not returns, whose sizes scatter from day to day."""
    sizes = sizes[sizes > 0]
    steps = np.abs(np.diff(np.log(sizes)))
    return bool(sizes.size >= 5 and np.median(steps) < 0.1 and steps.max() < 1 and steps.any())


def _percent_log(rows: pd.DataFrame, options: ReadOptions, at: _Places) -> pd.Series:
    kind = str(options.input)
    percent = rows["value"] * (1 if kind.endswith("percent") else 100)
    if kind.startswith("log"):
        return percent
    if (percent <= -99.99).any():
        row = int(percent.idxmin())
        raise InputError(
            f"the simple return on {at(row)} is {percent[row]:g}%, a total loss or more. Check the "
            "units given with --input; if it is a code for a missing value, name it with --missing."
        )
    return 100 * np.log1p(percent / 100)


def _warn_of_disorder(days: pd.Series, source: str, at: _Places) -> None:
    steps = days.drop_duplicates().diff().dropna() > pd.Timedelta(0)
    if steps.nunique() > 1:
        odd = steps.index[steps != (steps.mean() >= 0.5)][0]
        warn(f"{source}: the rows are out of order, first at {at(odd)}, and were sorted by date.")


def _daily(
    rows: pd.DataFrame, options: ReadOptions, skipped: Counter[str], at: _Places
) -> pd.Series:
    """Return each day's last price, or the sum of its log returns."""
    rows = rows.sort_values(["day", "second"], kind="stable")
    if options.levels:
        closing = rows["second"] == rows.groupby("day")["second"].transform("max")
        skipped["intraday, before the day's last"] += int((~closing).sum())
        rows = rows[closing]
    repeated = rows.duplicated(["day", "second"]).to_numpy()
    values = rows["value"].to_numpy()
    clash = np.flatnonzero(repeated & ~np.isclose(values, np.roll(values, 1), rtol=1e-12, atol=0))
    if clash.size:
        one = clash[0] - 1
        other = clash[0]
        raise InputError(
            f"the date is repeated with different values: {values[one]:g} on {at(rows.index[one])} "
            f"and {values[other]:g} on {at(rows.index[other])}. Keep the right one."
        )
    skipped["repeated"] += int(repeated.sum())
    daily = rows[~repeated].groupby("day")["value"].sum()
    return daily.set_axis(pd.DatetimeIndex(daily.index).as_unit("us"))
