"""The dates and values of one chosen series, row by row, with an account of the rows left out."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.ranges import encloses, extremes_of
from bayesvar.errors import InputError, warn
from bayesvar.files import dates, words
from bayesvar.files.column_choice import Choice, Chooser
from bayesvar.files.numbers import (
    BadCell,
    Cell,
    Numbers,
    clean,
    has_digit,
    looks_like_number,
    parse_numbers,
    revealed_decimal,
)
from bayesvar.files.table import Table, cell_at, is_blank, is_comment
from bayesvar.settings import ReadOptions

MOST_BAD_CELLS = 50
LONGEST_FOOTER = 4  # rows of numbers with no label, such as a mean and an sd


class Spelling(NamedTuple):
    """How a file was written: its format, sheet, decimal mark and order of dates."""

    format: str
    sheet: str | None
    decimal: str | None
    date_order: str | None


@dataclass
class Piece:
    """The rows of one series that come from one file.

    `rows` has columns day (absent if undated), second, value, line, and any high and low.
    """

    choice: Choice
    rows: dict[str, Array]
    percent: bool
    named_as_returns: bool
    missing_marks: list[str]
    spelling: Spelling
    skipped: Counter[str] = field(default_factory=Counter)
    extremes: str | None = None  # which columns the high and low are from, or why they are not used
    instrument: str | None = None
    table_days: Array | None = None  # of every series that shares its column of dates
    return_titles: Callable[[], list[str]] = list  # of the table's columns of returns


@dataclass
class _Rows:
    """The data rows that share a column of dates."""

    indices: Array
    stamps: dates.Stamps | None
    skipped: Counter[str]
    by_ticker: dict[str, Array]


class Extractor:
    """What takes the dates and values of a chosen series out of one table."""

    def __init__(self, table: Table, options: ReadOptions, source: str) -> None:
        self.table = table
        self.chooser = Chooser(table, options.levels)
        self._options = options
        self._source = source
        self._found: dict[int | None, _Rows] = {}

    def piece(self, choice: Choice) -> Piece:
        """Return the chosen series' rows within the dates that were asked for."""
        table = self.table
        options = self._options
        date_column = table.date_column_for(choice.column)
        if date_column is not None or table.calendar:
            self._check_lost_rows(
                table.calendar[-1] if date_column is None else date_column, choice
            )
        if date_column not in self._found:
            self._found[date_column] = self._rows(date_column, choice.column)
        found = self._found[date_column]
        kept = found.by_ticker[choice.ticker] if choice.ticker else np.arange(found.indices.size)
        skipped = found.skipped.copy()
        columns: dict[str, Array] = {}
        every = None
        if found.stamps is not None:
            every = self._trading_days(found, kept, choice.column).astype("datetime64[D]")
            days = every[kept]
            every = every[every <= np.datetime64(options.last)]
            inside = (days >= np.datetime64(options.first)) & (days <= np.datetime64(options.last))
            skipped["outside the dates asked for"] += int((~inside).sum())
            kept = kept[inside]
            columns["day"] = days[inside].astype("datetime64[us]")
            columns["second"] = found.stamps.seconds[kept]
        elif options.start or options.end:
            raise InputError("it has no dates, so --from and --to cannot apply. Leave them out.")
        rows = found.indices[kept]
        with self._located(rows):
            numbers = parse_numbers(
                table.column(choice.column, rows.tolist()),
                options.decimal,
                lambda: self._decimal_elsewhere(choice.column),
                options.prices,
            )
        if options.missing:
            coded = np.isin(numbers.values, options.missing)
            marks = [f"{x:g}" for x in np.unique(numbers.values[coded])]
            values = np.where(coded, np.nan, numbers.values)
            numbers = numbers._replace(values=values, missing_marks=numbers.missing_marks + marks)
        lines = np.asarray(table.sheet.lines)[rows]
        extremes = None
        if options.prices and options.ranges:
            further, extremes = self._extremes(choice, rows.tolist(), numbers)
            columns |= further
        title = set(words.tokens(table.titles[choice.column]))
        order = found.stamps.order if found.stamps else None
        return Piece(
            choice,
            columns | {"value": numbers.values, "line": lines},
            numbers.percent,
            bool(title & words.RETURN and not title & (words.PRICE_PHRASE | {"total"})),
            numbers.missing_marks,
            Spelling(table.sheet.format, table.sheet.name or None, numbers.decimal, order),
            skipped,
            extremes,
            self.chooser.instrument(choice),
            every,
            self.chooser.return_titles,
        )

    def _trading_days(self, found: _Rows, kept: Array, column: int) -> Array:
        """Return each row's day. In UTC, each series' own rows tell where its exchange lies."""
        stamps = found.stamps
        assert stamps is not None
        days = dates.trading_days(stamps)
        if stamps.utc:
            cells = self.table.column(column, found.indices[kept].tolist())
            own = kept[np.array(list(map(has_digit, cells)), bool)]
            days = days.copy()
            days[own] = dates.trading_days(
                stamps._replace(days=stamps.days[own], seconds=stamps.seconds[own])
            )
        return days

    def _extremes(
        self, choice: Choice, rows: list[int], chosen: Numbers
    ) -> tuple[dict[str, Array], str | None]:
        """Return the high and the low in the close's units, and a phrase for the reading line."""
        title = self.chooser.title
        candidates = self.chooser.extremes(choice)
        for columns in candidates:
            high, low, close = (
                chosen.values if k == choice.column else self._lenient(k, rows, chosen.decimal)
                for k in columns
            )
            stated = pd.Series((high > 0) & (low > 0) & (close > 0) & (high != low))
            if stated.any() and encloses(extremes_of(*map(pd.Series, (high, low, close))), stated):
                with np.errstate(all="ignore"):
                    factor = np.where(close > 0, chosen.values / close, np.nan)
                phrase = f"with the range from {title(columns[0])!r} and {title(columns[1])!r}"
                scaled = (
                    "" if columns[2] == choice.column else f", adjusted as {title(columns[2])!r} is"
                )
                return {"high": high * factor, "low": low * factor}, phrase + scaled
        if not candidates:
            return {}, None
        high_title, low_title = map(title, candidates[0][:2])
        return {}, f"with no range, since {high_title!r} and {low_title!r} do not enclose it"

    def _lenient(self, k: int, rows: list[int], decimal: str | None) -> Array:
        """Read a column of highs or lows. A cell that is no number costs only its day's range."""
        cells = self.table.column(k, rows)
        for _ in range(MOST_BAD_CELLS):
            try:
                mark = self._options.decimal
                return parse_numbers(
                    cells, mark, lambda: decimal or self._decimal_elsewhere(k), True
                ).values
            except BadCell as error:
                cells[error.row] = ""
        return np.full(len(rows), np.nan)

    def _rows(self, date_column: int | None, value_column: int) -> _Rows:
        """Find the rows that hold data, and count the others by their kind."""
        table = self.table
        grid = self.table.sheet.rows
        key = date_column if date_column is not None else (table.calendar or [value_column])[-1]
        dated = date_column is not None or bool(table.calendar)
        outside = [*range(table.first), *range(table.last + 1, len(grid))]
        skipped = Counter(
            "header" if row < table.first else "footer"
            for row in outside
            if not is_blank(grid[row])
        )
        rows = []
        span = range(table.first, table.last + 1)
        for row, cell in zip(span, table.column(key, span), strict=True):
            quick = (
                isinstance(cell, str)
                and cell[:1].isdigit()
                and (key == 0 or not is_comment(grid[row]))
            )
            if quick or not (kind := self._other_kind(row, key, value_column, dated)):
                table.check_width(row)
                rows.append(row)
            else:
                skipped[kind] += 1
        if not rows:
            raise InputError("no row has both a date and a number. Expected a row per day.")
        if not dated and self._runs_backwards(value_column):
            rows.reverse()
        by_ticker: dict[str, list[int]] = {}
        if self.chooser.ticker_columns:
            for position, ticker in enumerate(self.chooser.tickers_of(rows)):
                by_ticker.setdefault(ticker, []).append(position)
            if "" in by_ticker:
                raise InputError(
                    f"{table.place(rows[by_ticker[''][0]])} names no series. Fill it in."
                )
        with self._located(rows):
            stamps = self._stamps(date_column, rows) if dated else None
        return _Rows(
            np.array(rows), stamps, skipped, {k: np.array(v) for k, v in by_ticker.items()}
        )

    def _other_kind(self, row: int, key: int, value_column: int, dated: bool) -> str | None:
        """Say what a row inside the table is, or return None if it is data."""
        table = self.table
        cells = self.table.sheet.rows[row]
        if is_comment(cells):
            return "comment"
        date = cell_at(cells, key)
        value = cell_at(cells, value_column)
        if has_digit(date) and (has_digit(value) or dates.looks_like_date(date)):
            return None
        if is_blank(cells) or (dated and not clean(date) and not clean(value)):
            return "blank"
        if clean(value) in table.labels[value_column]:
            return "repeated header"
        if dated and looks_like_number(value):
            raise InputError(
                f"{table.place(row)} has the value {clean(value)!r} but no date. "
                "Give it one, or remove the row."
            )
        if dated and clean(value) and set(words.tokens(clean(date))) & words.DATE:
            raise InputError(
                f"another table, with other columns, starts on {table.place(row)}. "
                "Put each table in a file of its own."
            )
        return "text" if dated else None

    def _runs_backwards(self, value_column: int) -> bool:
        """Tell whether undated rows are newest first, which only a clock or a counter shows."""
        table = self.table
        for k in table.number_columns[:40]:
            if k != value_column and self.chooser.is_clock(k):
                steps = np.diff(table.numbers(k, 300))
                if (steps < 0).any() and not (steps > 0).any():
                    warn(
                        f"{self._source}: {self.chooser.title(k)!r} counts down, so the rows were "
                        "taken as newest first. Give dates if that is wrong."
                    )
                    return True
        return False

    def warn_of_a_rival(self, choice: Choice) -> None:
        found = self.chooser.rival(choice)
        if found:
            other = self.chooser.title(found[0])
            warn(
                f"{self._source}: {choice.title!r} was taken for the close, but {other!r} moves "
                f"with it except on days such as that of {self.table.place(found[1])}. If that is "
                "the adjusted close, choose it with --column."
            )

    def _check_lost_rows(self, key: int, choice: Choice) -> None:
        """Check for values that go on beyond the dates, and so are no footer."""
        table = self.table
        grid = self.table.sheet.rows
        value_column = choice.column
        for span in (range(table.last + 1, len(grid)), range(table.first - 1, -1, -1)):
            undated = (
                looks_like_number(cell_at(grid[row], value_column))
                and not clean(cell_at(grid[row], key))
                for row in span[: LONGEST_FOOTER + 1]
            )
            if sum(takewhile(bool, undated)) > LONGEST_FOOTER:
                raise InputError(
                    f"{choice.title!r} has values but no dates from {table.place(span[0])} on. "
                    "Give each a date; if the dates are another table's, remove that table."
                )
        for row in {table.first - 1, table.last + 1} & set(range(len(grid))):
            date = cell_at(grid[row], key)
            value = cell_at(grid[row], value_column)
            if clean(date)[:1].isdigit() and looks_like_number(value):
                warn(f"{self._source}: {table.place(row)} is left out: {clean(date)!r} is no date.")

    def _stamps(self, date_column: int | None, rows: list[int]) -> dates.Stamps:
        table = self.table
        options = self._options
        stamps = None
        if date_column is None:
            parts = zip(*(map(clean, table.column(k, rows)) for k in table.calendar), strict=True)
            cells: list[Cell] = ["-".join((*each, "1")[:3]) for each in parts]
        else:
            cells = table.column(date_column, rows)
            if not any(map(dates.looks_like_date, cells[:20])):
                values = parse_numbers(cells, None, lambda: ".", prices=False).values
                stamps = dates.from_numbers(values) if not np.isnan(values).any() else None
        stamps = stamps or dates.parse_dates(cells, options.date_order, options.usual_date_order)
        if table.time is not None:
            stamps = stamps._replace(seconds=dates.parse_times(table.column(table.time, rows)))
        return stamps

    def _decimal_elsewhere(self, column: int) -> str | None:
        table = self.table
        others = {revealed_decimal(table.sample(k)) for k in table.number_columns if k != column}
        marks = others - {None}
        return marks.pop() if len(marks) == 1 else self._options.usual_decimal

    @contextmanager
    def _located(self, rows: Array | list[int]) -> Iterator[None]:
        try:
            yield
        except BadCell as error:
            raise InputError(f"on {self.table.place(rows[error.row])}, {error}") from None
