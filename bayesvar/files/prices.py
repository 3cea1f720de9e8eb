"""Reading users' files. docs/input.md describes what is understood."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from typing import cast

import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.oddities import oddities
from bayesvar.data.returns import marked_percent
from bayesvar.errors import InputError, harmless, listed, warn, warn_of_no_effect
from bayesvar.files import words
from bayesvar.files.cells import load_sheets
from bayesvar.files.column_choice import Choice, NoSuchColumn
from bayesvar.files.commas import with_whole_numbers
from bayesvar.files.contents import Source, source_name
from bayesvar.files.daily_series import NoValues, assemble
from bayesvar.files.dated_rows import Extractor, Piece
from bayesvar.files.numbers import clean
from bayesvar.files.table import METADATA_ROWS, Table, cell_at
from bayesvar.settings import DateLike, ReadOptions


def read_returns(
    path: Source | Sequence[Source],
    column: str | None = None,
    *,
    input: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: float | Sequence[float] | None = None,
) -> pd.Series:
    """Read percent log returns from text, a workbook, JSON, Parquet or Stata, gzipped or not.

    path: one file, or a list of files that are pieces of one series.
    column: the column, or in a long table the ticker. Needed where there are several.
    input: what the column holds: "prices" (assumed, unless it looks like returns), "log",
        "log-percent", "simple" or "simple-percent". For "pnl" (money profits) and "level" (what
        can be zero or negative), the result is the profits or the changes, in their own units.
    start, end: the first and last dates to read.
    sheet, date_order ("dmy", "mdy" or "ymd"), decimal ("." or ","): for an ambiguous file.
    missing: numbers that stand for no value, such as 0 or -99.99; their days are skipped.

    `.attrs["reading"]` of the result says how the file was read. It holds no highs and lows:
    for a model to use those, pass it the path itself.

    >>> bv.read_returns("prices.csv", "Close", start="1999-02-01")
    """
    options = ReadOptions(input, start, end, sheet, date_order, decimal, missing=listed(missing))
    options.concat = isinstance(path, list | tuple)
    options.ranges = False
    pieces = cast(Sequence[Source], path if options.concat else [path])
    history = read_one(pieces, None if column is None else str(column), options)
    warn_of_oddities(history)
    if history.reading and history.reading.missing:
        warn(str(history.reading))
    history.returns.attrs["reading"] = str(history.reading)
    history.returns.attrs["linear"] = history.linear
    history.returns.attrs["instrument"] = {history.name: history.instrument}  # void if renamed
    from_prices = history.prices is not None and not history.linear
    return marked_percent(history.returns) if from_prices else history.returns


def read_one(sources: Sequence[Source], column: str | None, options: ReadOptions) -> History:
    (found,) = read_all(sources, [column] if column else [], options).values()
    if isinstance(found, InputError):
        raise found
    return found


def read_all(
    sources: Sequence[Source], columns: Sequence[str] | None, options: ReadOptions
) -> dict[str, History | InputError]:
    """Return each series by its name, or why it cannot be read. `columns=None` asks for all."""
    if not sources:
        raise InputError("Give at least one file.")
    found: list[tuple[str, str | None, History | InputError]] = []
    for group in [sources] if options.concat else [[source] for source in sources]:
        stem = _stem(source_name(group[0]))
        try:
            files = [PriceFile(source, columns or [], options) for source in group]
            wanted: Sequence[str | None] = (
                files[0].selectors() if columns is None else [*columns] or [None]
            )
        except InputError as error:
            found.append((stem, None, error))
            continue
        for column in dict.fromkeys(wanted):
            try:
                reading = join(files, column, options)
                several = len(wanted) > 1
                if not (columns or several):
                    files[0].warn_of_rivals(column)
                found.append((stem, reading.name or (column if several else None), reading))
            except InputError as error:
                found.append((stem, column, error))
    readings = [x.reading for _, _, x in found if isinstance(x, History) and x.reading]
    if options.sheet is not None and readings and not any(x.sheet for x in readings):
        warn_of_no_effect("--sheet (sheet=)", "no file here is a workbook")
    named: dict[str, History | InputError] = {}
    uses = Counter(name or stem for stem, name, _ in found)
    for stem, name, result in found:
        plain = unique = name if name and uses[name] == 1 else f"{stem}:{name}" if name else stem
        copy = 1
        while unique in named:
            copy += 1
            unique = f"{plain} ({copy})"
        if isinstance(result, History):
            for series in (result.returns, result.prices, result.ranges):
                if series is not None:
                    series.name = unique
        named[unique] = result
    return named


def with_paths(history: History) -> History:
    """Return the history with its files' whole paths, so an update finds them from any folder."""
    assert history.reading is not None
    files = (Path(name).expanduser() for name in history.reading.files)
    paths = [str(file.absolute()) for file in files if file.is_file()]
    return replace(history, reading=replace(history.reading, paths=paths))


def warn_of_oddities(history: History) -> None:
    for oddity in oddities(history):
        warn(oddity)


class PriceFile:
    """A file's tables: one, or in a workbook one per sheet that has any."""

    def __init__(self, source: Source, wanted: Sequence[str], options: ReadOptions) -> None:
        self.name = source_name(source)
        self._options = options
        with _about(self.name):
            sheets = load_sheets(source, list(wanted), options.decimal, options.sheet)
            tables = []
            errors = []
            for sheet in sorted(sheets, key=lambda each: not each.rows):
                try:
                    tables.append(with_whole_numbers(Table(sheet), options.decimal))
                except InputError as error:
                    errors.append(error)
            if not tables:
                raise errors[0] if errors else InputError("it has no sheet. Save it again.")
            # Beside dated tables, a sheet of undated numbers, or with a date or two, is a cover.
            tables = [each for each in tables if each.date_columns or each.calendar] or tables
            longest = max(tables, key=_days)
            tables = [
                x
                for x in tables
                if _days(x) > min(3, _days(longest) - 3) or x.titles == longest.titles
            ]
            self._sheets = {x.sheet.name: Extractor(x, options, self.name) for x in tables}

    def selectors(self) -> list[str]:
        with _about(self.name):
            if len(self._sheets) > 1 and not self._options.concat:
                return [
                    f"{sheet}!{choice.selector}"
                    for sheet, extractor in self._sheets.items()
                    for choice in extractor.chooser.every()
                ]
            return [each.selector for each in next(iter(self._sheets.values())).chooser.every()]

    def titles(self) -> list[str]:
        return [title for each in self._sheets.values() for title in each.chooser.titles()]

    @property
    def header_rows(self) -> list[tuple[str, dict[str, str]]]:
        """The rows above the first table, nearest first: each one's label, and cells by column."""
        extractor = next(iter(self._sheets.values()))
        table = extractor.table
        columns = {each.selector: each.column for each in extractor.chooser.every()}
        found = []
        for row in reversed(table.sheet.rows[max(0, table.first - METADATA_ROWS) : table.first]):
            cells = {selector: clean(cell_at(row, k)) for selector, k in columns.items()}
            found.append((clean(cell_at(row, 0)), cells))
        return found

    def is_bare(self) -> bool:
        """Tell whether the file is one column of numbers, with no header."""
        return len(self.titles()) == 1 and not any(
            any(x.table.titles) for x in self._sheets.values()
        )

    def has(self, column: str | None) -> bool:
        try:
            return bool(self._choose(column))
        except InputError:
            return False

    def pieces(self, column: str | None) -> list[Piece]:
        with _about(self.name):
            chosen = self._choose(column)
            if len(chosen) > 1 and not self._options.concat:
                raise InputError(
                    f"several sheets hold such a table. Choose with --sheet: "
                    f"{', '.join(map(repr, chosen))}; or add --concat if they are one series."
                )
            return [self._sheets[sheet].piece(choice) for sheet, choice in chosen.items()]

    def warn_of_rivals(self, column: str | None) -> None:
        for sheet, choice in self._choose(column).items():
            self._sheets[sheet].warn_of_a_rival(choice)

    def _choose(self, column: str | None) -> dict[str, Choice]:
        """Return, by sheet, the series that `column` names. It may be written as SHEET!COLUMN."""
        for sheet, extractor in self._sheets.items():
            if sheet and column and column.startswith(f"{sheet}!"):
                choice = extractor.chooser.choose(column.removeprefix(f"{sheet}!"))
                return {
                    sheet: Choice(choice.column, choice.title, choice.name or sheet, choice.ticker)
                }
        chosen = {}
        errors = []
        for sheet, extractor in self._sheets.items():
            try:
                chosen[sheet] = extractor.chooser.choose(column)
            except InputError as error:
                if column and not isinstance(error, NoSuchColumn):
                    raise
                errors.append(error)
        if not chosen and column in self._sheets:
            return self._choose(f"{column}!")
        if not chosen or (errors and not column):
            if len(self._sheets) > 1 and not column:
                raise InputError(
                    f"several sheets hold tables. Choose with --sheet: "
                    f"{', '.join(map(repr, self._sheets))}."
                )
            raise errors[0]
        return chosen


def join(files: list[PriceFile], column: str | None, options: ReadOptions) -> History:
    pairs = [(file.name, piece) for file in files for piece in file.pieces(column)]
    sources = [name for name, _ in pairs]
    pieces = [piece for _, piece in pairs]
    with _about(files[0].name if len(files) == 1 else "the joined files"):
        history = assemble(pieces[0].choice.name or "", sources, pieces, options)
    stem = _stem(files[0].name)
    by_name = stem if words.is_ticker(stem) and not history.name else None
    return replace(history, instrument=history.instrument or by_name)


def _days(table: Table) -> int:
    return len(set(table.sample((table.date_columns or table.calendar or [0])[-1])))


def _stem(name: str) -> str:
    return harmless(PurePath(name.removesuffix(".gz")).stem)


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        kind = NoValues if isinstance(error, NoValues) else InputError
        raise kind(f"{name}: {error}") from None
    except MemoryError:
        raise InputError(f"{name}: it does not fit in memory. Cut it down.") from None
