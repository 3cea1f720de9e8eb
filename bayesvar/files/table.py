"""Finding the table in a sheet: its rows of data, its header and its columns of dates."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

import numpy as np

from bayesvar.aliases import Array
from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.bars import bar_labels
from bayesvar.files.dates import (
    from_numbers,
    looks_like_date,
    looks_like_time,
    parse_dates,
    run_in_sequence,
)
from bayesvar.files.numbers import (
    LARGEST_VALUE,
    Cell,
    Row,
    clean,
    has_digit,
    looks_like_number,
    roughly,
)
from bayesvar.files.sheet import Sheet
from bayesvar.files.text_cells import ANY_GAP, WIDE_GAP

_Kind = TypeVar("_Kind")

HEADER_ROWS = 6
METADATA_ROWS = 40
MOST_SCANNED = 5_000_000  # cells, in search of a short column of dates
SHORTEST_BLOCK = 3  # dates in a row that make a column of dates, however long its neighbours are
_PURE_NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")


def cell_at(row: Sequence[_Kind], column: int) -> _Kind | str:
    return row[column] if column < len(row) else ""


def is_blank(row: Row) -> bool:
    return not any(clean(cell) for cell in row)


def is_comment(row: Row) -> bool:
    first = clean(cell_at(row, 0))
    return first.startswith(("#", "//")) and not re.match(r"#[A-Z/0]+[!?]?( N/A.*)?$", first)


class Table:
    """The rows of data in one sheet, with their header and their columns of dates.

    `first` and `last` index the sheet's rows; between them may also be blank or text rows.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        rows = sheet.rows
        numeric = [row for row in rows[:: max(1, len(rows) // 200)] if any(map(has_digit, row))]
        self._sample = [row for row in numeric if not is_comment(row)]
        self.width = max(map(len, self._sample), default=0)
        spelled_dates = [k for k in range(self.width) if self._holds_dates(k)]
        numeric_columns = (k for k in range(self.width) if self._share(looks_like_number, k) >= 0.5)
        self.number_columns = [k for k in numeric_columns if k not in spelled_dates]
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
        self._own_dates: dict[int, int] = {}
        self._has_digits: dict[int, Array] = {}
        self.date_columns = self._find_dates()
        self.number_columns = [
            k
            for k in range(self.width)
            if self._holds_numbers(k) and k not in (*self.date_columns, *self.calendar, self.time)
        ]
        if not any(self.labels[k] for k in self.number_columns):
            for k, label in bar_labels(self._bars()).items():
                self.labels[k] = [label]

    def column(self, k: int, rows: Iterable[int]) -> list[Cell]:
        grid = self.sheet.rows
        return [grid[row][k] if k < len(grid[row]) else "" for row in rows]

    def sample(self, k: int) -> list[Cell]:
        return [cell_at(row, k) for row in self._sample]

    def words(self, k: int) -> set[str]:
        return {word for label in self.labels[k] for word in words.tokens(label)}

    def place(self, row: int) -> str:
        return f"{'line' if self.sheet.separator else 'row'} {self.sheet.lines[row]:,}"

    def numbers(self, k: int, rows: int = 2000) -> Array:
        """Return a column's first values, or NaN, for judging what kind of column it is."""
        return roughly(self.column(k, range(self.first, self.last + 1)[:rows]))

    def date_column_for(self, k: int) -> int | None:
        """Return a column's own dates. Series side by side each have dates that fill their rows."""
        if len(self.date_columns) < 2:
            return next(iter(self.date_columns), None)
        if k not in self._own_dates:
            filled = self._filled(k)
            liked = [*self._block_dates(k), *self.date_columns]
            shares = [
                min(0.9, (self._filled(x) & filled).sum() / max(1, filled.sum())) for x in liked
            ]
            self._own_dates[k] = liked[shares.index(max(shares))]
        return self._own_dates[k]

    def _block_dates(self, k: int) -> list[int]:
        """Return the nearest dates that start a block on its left, or end one on its right."""
        dates = sorted(self.date_columns)
        numbers = self.number_columns
        main = self.date_columns[0]

        def leads(x: int) -> bool:
            cells = [clean(cell) for cell in self.sample(x) if has_digit(cell)]
            second = set(words.tokens(self.titles[x])) & words.SECOND_DATE
            alike = self.titles[x] == self.titles[main]
            return alike or (not second and len(set(cells)) >= 0.5 * len(cells))

        if numbers and numbers[0] < dates[0] and numbers[-1] < dates[-1]:
            return [x for x in dates if x > k and leads(x)][:1]
        starts = [x for x in dates if x < k and leads(x)]
        block = max((x for x in numbers if starts and x < starts[-1]), default=-1)
        return sorted((x for x in starts if x > block), key=self.date_columns.index)[:1]

    def _filled(self, k: int) -> Array:
        if k not in self._has_digits:
            rows = range(self.first, self.last + 1)[:50_000]
            self._has_digits[k] = np.array(list(map(has_digit, self.column(k, rows))))
        return self._has_digits[k]

    def _bars(self) -> dict[int, Array]:
        """Return the number columns, oldest first as far as the dates tell."""
        step = 1
        with suppress(InputError):
            for k in set(self._spelled_dates) & set(self.date_columns[:1]):
                cells = [x for x in self.sample(k) if looks_like_date(x)]
                days = parse_dates(cells, None, None).days if cells else [0]
                step = -1 if days[0] > days[-1] else 1
        few = len(self.number_columns) <= 12
        return {k: self.numbers(k)[::step] for k in self.number_columns if few}

    def check_width(self, row: int) -> None:
        """Refuse a row whose cells have slipped, as another column would pass for the price."""
        cells = self.sheet.rows[row]
        gaps = self.sheet.separator in (ANY_GAP, WIDE_GAP)
        extra = len(cells) > self.row_width and any(map(has_digit, cells[self.row_width :]))
        if extra or (gaps and len(cells) != self.row_width and len(cells) > 1):
            raise InputError(
                f"{self.place(row)} has {len(cells)} cells where {self.row_width} are expected. "
                "Quote any number that holds the separator, and mark each missing value."
            )

    @cached_property
    def calendar(self) -> list[int]:
        """The year, month and day columns, if the date comes in parts."""
        found = [
            [k for k in range(self.width) if words.fold(self.titles[k]) in names]
            for names in (words.YEAR, words.MONTH, words.DATE | {"日", "일"})
        ]
        if self._spelled_dates:
            return []
        if found[0] and found[1]:
            months = {tuple(clean(cell_at(row, x[0])) for x in found[:2]) for row in self._sample}
            if found[2] or len(months) == len(self._sample) > 2:
                return [each[0] for each in found if each]
        return self._unnamed_calendar()

    def _unnamed_calendar(self) -> list[int]:
        rows = range(self.first, self.last + 1)[:400]
        for k in self.number_columns[:3]:
            for order in ([k, k + 1, k + 2], [k + 2, k + 1, k], [k + 2, k, k + 1]):
                parts = list(zip(*(map(clean, self.column(x, rows)) for x in order), strict=True))
                texts = ["-".join(each) for each in parts]
                shaped = all(re.fullmatch(r"(1[89]|20)\d\d-\d\d?-\d\d?", x) for x in texts)
                if shaped and run_in_sequence(texts):
                    return order
        return []

    @cached_property
    def time(self) -> int | None:
        for k in range(self.width):
            named = words.fold(self.titles[k]).strip("<>") in words.TIME and self._holds_numbers(k)
            clocks = sum(map(looks_like_time, self.sample(k))) > 0.5 * len(self._sample)
            if (named or clocks) and k not in self.date_columns:
                return k
        return None

    def _share(self, test: Callable[[Cell], bool], k: int) -> float:
        """Return the share of a column's sampled cells with a digit that pass the test."""
        cells = [cell for cell in self.sample(k) if has_digit(cell)]
        return sum(map(test, cells)) / max(1, len(cells))

    def _holds_dates(self, k: int) -> bool:
        if sum(map(has_digit, self.sample(k))) > 0.25 * len(self._sample):
            return self._share(looks_like_date, k) >= 0.4
        cells = self.column(k, range(min(len(self.sheet.rows), MOST_SCANNED // self.width)))
        filled = [row for row, cell in enumerate(cells) if cell != "" and has_digit(cell)]
        dated = [row for row in filled[:200] if looks_like_date(cells[row])]
        reach = SHORTEST_BLOCK - 1
        block = any(
            last - first == reach for first, last in zip(dated, dated[reach:], strict=False)
        )
        titled = len(dated) == reach and words.fold(clean(cells[dated[0] - 1])) in words.DATE
        return (block or titled) and len(dated) >= 0.4 * len(filled[:200])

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
        """Set the columns' titles, from the rows above the first row of data."""
        above: list[list[str]] = []
        for row in reversed(self.sheet.rows[: self.first]):
            cells = [" ".join(clean(cell).split()) for cell in row]
            if len(above) == HEADER_ROWS or (not any(cells) and self._fullest(above)):
                break
            if any(cells):
                above.insert(0, cells)
        above[:0] = self._titles_above_metadata(above)
        main = self._fullest(above)
        lengths = [len(row) for row in self._sample if any(map(has_digit, row))]
        usual = max(set(lengths), key=lengths.count, default=self.width)
        if main and len(main) == usual - 1 and self._has_row_names(main):
            main.insert(0, "")
        self.row_width = len(main) if main else usual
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

    def _titles_above_metadata(self, nearest: list[list[str]]) -> list[list[str]]:
        """Find titles above rows such as "Unit, USD", which stand between them and the data."""
        if len(nearest) < HEADER_ROWS or self._spelled_dates != [0]:
            return []
        block = []
        for row in reversed(self.sheet.rows[max(0, self.first - METADATA_ROWS) : self.first]):
            if is_blank(row):
                break
            block.append([" ".join(clean(cell).split()) for cell in row])
        titles = [x for x in block if any(x[1:]) and (not x[0] or words.fold(x[0]) in words.DATE)]
        return [x for x in reversed(titles[:HEADER_ROWS]) if x not in nearest]

    def _fullest(self, above: list[list[str]]) -> list[str]:
        """Return the header row that names the most number columns, and best the dates too."""

        def merit(cells: list[str]) -> tuple[float, bool, bool, int]:
            named = [cell_at(cells, k) for k in self.number_columns]
            known = [set(words.tokens(cell)) for cell in cells]
            return (
                sum(bool(x) and not _PURE_NUMBER.fullmatch(x) for x in named) or any(named) / 2,
                any(each & words.DATE for each in known) and not any(map(looks_like_date, cells)),
                any(each & (words.CLOSE | words.PRICE) for each in known[1:]),
                0 if cell_at(cells, 0) else sum(map(bool, cells)),  # not a "Unit, USD" row
            )

        wide = [x for x in above if sum(map(bool, x)) > 1 or self.width == 1 or (x and not x[0])]
        if not wide and above and self._spelled_dates == [0] and len(above[-1]) == self.width - 1:
            wide = [above[-1]] if len(above[-1][0].split()) == 1 and self.width > 2 else []
        return max(reversed(wide), key=merit, default=[])

    def _has_row_names(self, header: list[str]) -> bool:
        """Tell whether the header lacks its first column's title altogether, as R's do."""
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
        numeric = dict.fromkeys([*named, *self.number_columns[:40]])
        found = [k for k in numeric if self._counts_time(k, k in named)]
        if found:
            return [k for k in found if k == found[0] or self.titles[k] == self.titles[found[0]]]
        for k in {*named, 0} - set(self.number_columns):
            cells = [clean(cell) for cell in self.sample(k) if has_digit(cell)]
            if len(set(cells)) > max(1, 0.5 * len(self._sample)):
                raise InputError(
                    f"{cells[0]!r} in column {k + 1} is not a date in any known spelling. "
                    "Write dates as YYYY-MM-DD, or remove the column if it holds none."
                )
        return []

    def _counts_time(self, k: int, named: bool) -> bool:
        """Tell whether a column of numbers holds serial or epoch dates, or ones like 240131."""
        top = [clean(cell) for cell in self.column(k, range(self.first, self.last + 1)[:200])]
        texts = [x.replace(",", ".") for x in top if len(x) < 30 and _PURE_NUMBER.fullmatch(x)]
        if len(texts) < max(1, 0.5 * sum(map(bool, top))) or len(self.number_columns) < 2:
            return False
        values = np.array(texts, float).clip(-LARGEST_VALUE, LARGEST_VALUE)
        if named:
            return from_numbers(values) is not None or all(5 <= len(x) <= 8 for x in texts)
        if all(x.isdigit() and 5 <= len(x) <= 8 for x in texts) and run_in_sequence(texts):
            return True
        steps = np.diff(values)
        stamps = from_numbers(values)
        if (
            k not in self.number_columns[:2]
            or stamps is None
            or not steps.size
            or not ((steps > 0).all() or (steps < 0).all())
        ):
            return False
        usual = np.median(np.abs(np.diff(stamps.days)))
        return bool(values.max() > 1e8 or usual in (1, 7) or (values.min() > 1.8e5 and usual > 27))
