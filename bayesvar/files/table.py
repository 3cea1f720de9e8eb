"""Finding the table in a sheet: its rows of data, its header and its columns of dates."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.cells import Sheet
from bayesvar.files.dates import from_numbers, looks_like_date, looks_like_time
from bayesvar.files.numbers import Cell, Row, clean, has_digit, looks_like_number
from bayesvar.files.text_cells import ANY_GAP, WIDE_GAP

_Kind = TypeVar("_Kind")

HEADER_ROWS = 6
_PURE_NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")


def cell_at(row: Sequence[_Kind], column: int) -> _Kind | str:
    return row[column] if column < len(row) else ""


def is_blank(row: Row) -> bool:
    return not any(clean(cell) for cell in row)


def is_comment(row: Row) -> bool:
    first = clean(cell_at(row, 0))
    return first.startswith(("#", "//")) and not re.match(r"#[A-Z/0]+[!?]?( N/A.*)?$", first)


class Table:
    """`first` and `last` index the sheet's rows; between them may also be blank or text rows."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, rows = sheet, sheet.rows
        numeric = [row for row in rows[:: max(1, len(rows) // 200)] if any(map(has_digit, row))]
        self._sample = [row for row in numeric if not is_comment(row)]
        self.width = max(map(len, self._sample), default=0)
        spelled_dates = self._columns(looks_like_date, 0.4)
        self.number_columns = [
            k for k in self._columns(looks_like_number, 0.5) if k not in spelled_dates
        ]
        if not self.number_columns:
            raise InputError(
                "it has no column of numbers. Expected a table with a row per day, holding a date "
                "and a price."
            )
        self._spelled_dates = spelled_dates
        self.first = next((k for k, row in enumerate(rows) if self._is_data(row)), len(rows))
        self.last = next((k for k in range(len(rows) - 1, -1, -1) if self._is_data(rows[k])), -1)
        if self.first > self.last:
            raise InputError("no row has both a date and a number. Expected a row per day.")
        self._find_edges()
        self._sample = rows[self.first : self.last + 1 : max(1, (self.last - self.first) // 200)]
        self._read_header()
        self.date_columns = self._find_dates()
        self.number_columns = [
            k
            for k in range(self.width)
            if self._holds_numbers(k) and k not in (*self.date_columns, *self.calendar, self.time)
        ]

    def column(self, k: int, rows: Iterable[int]) -> list[Cell]:
        grid = self.sheet.rows
        return [grid[row][k] if k < len(grid[row]) else "" for row in rows]

    def sample(self, k: int) -> list[Cell]:
        return [cell_at(row, k) for row in self._sample]

    def words(self, k: int) -> set[str]:
        return {word for label in self.labels[k] for word in words.tokens(label)}

    def place(self, row: int) -> str:
        return f"{'line' if self.sheet.separator else 'row'} {self.sheet.lines[row]:,}"

    def date_column_for(self, k: int) -> int | None:
        """Series set side by side each have their own dates, on their left under a like header."""
        if not self.date_columns:
            return None
        main = self.date_columns[0]
        alike = [x for x in self.date_columns if x < k and self.titles[x] == self.titles[main]]
        nearest = max(alike, default=main)
        return nearest if any(main < x < nearest for x in self.number_columns) else main

    def check_width(self, row: int) -> None:
        """Cells that have slipped would put another column's value under the price's name."""
        cells = self.sheet.rows[row]
        gaps = self.sheet.separator in (ANY_GAP, WIDE_GAP)
        extra = len(cells) > self._row_width and any(map(has_digit, cells[self._row_width :]))
        if extra or (gaps and len(cells) != self._row_width and len(cells) > 1):
            raise InputError(
                f"{self.place(row)} has {len(cells)} cells where {self._row_width} are expected. "
                "Quote any number that holds the separator, and mark each missing value."
            )

    @cached_property
    def calendar(self) -> list[int]:
        """The year, month and day columns, if the date comes in three."""
        found = [
            [k for k in range(self.width) if words.fold(self.titles[k]) in names]
            for names in (words.YEAR, words.MONTH, words.DATE)
        ]
        return [] if self._spelled_dates or not all(found) else [each[0] for each in found]

    @cached_property
    def time(self) -> int | None:
        for k in range(self.width):
            named = words.fold(self.titles[k]).strip("<>") in words.TIME and self._holds_numbers(k)
            clocks = sum(map(looks_like_time, self.sample(k))) > 0.5 * len(self._sample)
            if (named or clocks) and k not in self.date_columns:
                return k
        return None

    def _columns(self, test: Callable[[Cell], bool], share: float) -> list[int]:
        """Those where `test` holds for that share of the cells that have a digit."""
        found = []
        for k in range(self.width):
            cells = [cell for cell in self.sample(k) if has_digit(cell)]
            common = len(cells) > 0.25 * len(self._sample) or test is looks_like_number
            if cells and common and sum(map(test, cells)) >= share * len(cells):
                found.append(k)
        return found

    def _holds_numbers(self, k: int) -> bool:
        cells = [cell for cell in self.sample(k) if has_digit(cell)]
        if not cells:  # a series that covers a short stretch may have slipped through the sample
            cells = [
                x for x in self.column(k, range(self.first, self.last + 1)[:20_000]) if clean(x)
            ]
        return bool(cells) and sum(map(looks_like_number, cells)) >= 0.5 * len(cells)

    def _is_data(self, row: Row) -> bool:
        if is_comment(row):
            return False
        numbers = [k for k in self.number_columns if looks_like_number(cell_at(row, k))]
        if self._spelled_dates:
            return bool(numbers) and self._is_dated(row)
        # "1 USD" in a header is no value, and "Rows, 250" is no row.
        filled = [k for k in self.number_columns if clean(cell_at(row, k))]
        return bool(numbers) and numbers[0] == filled[0] and len(numbers) >= 0.5 * len(filled)

    def _is_dated(self, row: Row) -> bool:
        return any(looks_like_date(cell_at(row, k)) for k in self._spelled_dates)

    def _find_edges(self) -> None:
        rows = self.sheet.rows

        def names_dates(row: Row) -> bool:
            labels = [clean(cell_at(row, k)) for k in self._spelled_dates or [0]]
            plain = not any(map(looks_like_date, row))
            return plain and any(set(words.tokens(label)) & words.DATE for label in labels)

        # A title can look like data ("2024-05-01, 250 rows"); then the header follows it.
        if not any(map(names_dates, rows[: self.first])):
            for k in range(self.first + 1, min(self.first + 8, self.last)):
                if names_dates(rows[k]) and sum(map(self._is_data, rows[self.first : k])) <= 2:
                    self.first = next(
                        j for j in range(k + 1, self.last + 1) if self._is_data(rows[j])
                    )
                    break
        # Days with no value at either end still belong to the table.
        while self.first and self._is_dated(rows[self.first - 1]) and len(rows[self.first - 1]) > 1:
            self.first -= 1
        while self.last + 1 < len(rows) and self._is_dated(rows[self.last + 1]):
            self.last += 1

    def _read_header(self) -> None:
        above: list[list[str]] = []
        for row in reversed(self.sheet.rows[: self.first]):
            cells = [" ".join(clean(cell).split()) for cell in row]
            if len(above) == HEADER_ROWS or (not any(cells) and self._fullest(above)):
                break
            if any(cells):
                above.insert(0, cells)
        main = self._fullest(above)
        lengths = [len(row) for row in self._sample if any(map(has_digit, row))]
        usual = max(set(lengths), key=lengths.count)
        if main and len(main) == usual - 1 and self._has_row_names(main):
            main.insert(0, "")
        self._row_width = len(main) if main else usual
        self.width = max(self.width, len(main))
        self.titles = [cell_at(main, k).lstrip("# ") or cell_at(main, k) for k in range(self.width)]
        filled = [title for title in self.titles if title]
        for cells in above:
            if cells is not main and len(set(filled)) < len(filled):
                cells += [""] * (self.width - len(cells))
                for k in range(1, self.width):  # a merged cell above several columns
                    cells[k] = cells[k] or (
                        cells[k - 1] if k > 1 or sum(map(bool, cells)) > 1 else ""
                    )
        self.labels = [
            list(dict.fromkeys(filter(None, [self.titles[k], *(cell_at(x, k) for x in above)])))
            for k in range(self.width)
        ]

    def _fullest(self, above: list[list[str]]) -> list[str]:
        """The header row that names the most number columns; best if it names the dates too."""

        def merit(cells: list[str]) -> tuple[float, bool, bool]:
            named = [cell_at(cells, k) for k in self.number_columns]
            known = [set(words.tokens(cell)) for cell in cells]
            return (
                sum(bool(x) and not _PURE_NUMBER.fullmatch(x) for x in named) or any(named) / 2,
                any(each & words.DATE for each in known) and not any(map(looks_like_date, cells)),
                any(each & (words.CLOSE | words.PRICE) for each in known[1:]),
            )

        wide = [x for x in above if sum(map(bool, x)) > 1 or self.width == 1 or (x and not x[0])]
        if not wide and above and self._spelled_dates == [0] and len(above[-1]) == self.width - 1:
            wide = [above[-1]] if len(above[-1][0].split()) == 1 and self.width > 2 else []
        return max(reversed(wide), key=merit, default=[])

    def _has_row_names(self, header: list[str]) -> bool:
        """R's tables leave the header of their first column out altogether."""
        if self._spelled_dates == [0]:
            return not set(words.tokens(header[0])) & (words.DATE | words.TIME) and bool(
                header[0] and set(words.tokens(header[0])) & words.KNOWN
            )
        return self._spelled_dates == [1] and bool(set(words.tokens(header[0])) & words.DATE)

    def _find_dates(self) -> list[int]:
        if self.calendar:
            return []
        named = [k for k in range(self.width) if self.words(k) & (words.DATE | words.TIME)]
        if self._spelled_dates:
            # "Date" or "Trade date" before "Settlement date", and that before any other name.
            title = {k: set(words.tokens(self.titles[k])) - {"trade"} for k in self._spelled_dates}
            return sorted(title, key=lambda k: (not title[k] & words.DATE, len(title[k])))
        for k in [*named, *self.number_columns[:2]]:
            if self._counts_time(k, k in named):
                return [k]
        for k in {*named, 0} - set(self.number_columns):
            cells = [clean(cell) for cell in self.sample(k) if has_digit(cell)]
            if len(set(cells)) > max(1, 0.5 * len(self._sample)):
                raise InputError(
                    f"{cells[0]!r} in column {k + 1} is not a date in any known spelling. "
                    "Write dates as YYYY-MM-DD, or remove the column if it holds none."
                )
        return []

    def _counts_time(self, k: int, named: bool) -> bool:
        """Whether a column of bare numbers holds serial or epoch dates, or ones like 240131."""
        top = [clean(cell) for cell in self.column(k, range(self.first, self.last + 1)[:200])]
        texts = [text.replace(",", ".") for text in top if _PURE_NUMBER.fullmatch(text)]
        if len(texts) < max(1, 0.5 * len(top)) or len(self.number_columns) < 2:
            return False
        values = np.array(texts, float)
        if named:
            return from_numbers(values) is not None or all(5 <= len(x) <= 8 for x in texts)
        steps, stamps = np.diff(values), from_numbers(values)
        if stamps is None or not steps.size or not ((steps > 0).all() or (steps < 0).all()):
            return False
        return bool(values.max() > 1e8 or np.median(np.abs(steps)) in (1, 7))
