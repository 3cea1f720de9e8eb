"""Finding a table of positions in a sheet, and reading its columns as text, numbers or dates."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.errors import InputError
from bayesvar.files import dates
from bayesvar.files.numbers import (
    BadCell,
    Cell,
    Numbers,
    Row,
    clean,
    is_native,
    looks_like_number,
    parse_numbers,
    revealed_decimal,
)
from bayesvar.files.positions.vocabulary import BLANKS, header_score, role_of
from bayesvar.files.sheet import Sheet, limit_size
from bayesvar.files.table import cell_at, is_blank, is_comment
from bayesvar.files.text_cells import MOST_ABOVE

SAMPLED = 300  # distinct cells, by which the kind of a column is judged
SERIAL_DAYS = (20_000, 80_000)  # as spreadsheets count them: 1954 to 2119


@dataclass(frozen=True)
class Listing:
    """A table's titles and cells, by column. It has no titles if it has no header."""

    titles: list[str]
    columns: list[list[Cell]]
    lines: list[int]  # each row's number, as an editor shows it
    sheet: Sheet | None = None  # None for one of Python's tables
    skipped: Counter[str] = field(default_factory=Counter)  # rows, by their kind

    @classmethod
    def of_sheet(cls, sheet: Sheet) -> "Listing":
        filled = [pair for pair in zip(sheet.lines, sheet.rows, strict=True) if _is_filled(pair[1])]
        first, has_header = _first_row([row for _, row in filled[:MOST_ABOVE]])
        titles = [" ".join(clean(x).split()) for x in filled[first][1]] if has_header else []
        body = filled[first + has_header :]
        if not body:
            raise InputError("it has a header, but no positions. Add a row for each.")
        width = len(titles) or len(body[0][1])
        limit_size(cells=width * len(body))
        skipped = Counter({"title": first})
        rows = {}
        for number, (line, row) in enumerate(body):
            if _heads_trades(row) and not _heads_trades(titles):
                skipped["of a later table of trades"] = len(body) - number
                break
            kind = _other_kind(line, row, titles, width)
            if kind:
                skipped[kind] += 1
            else:
                rows[line] = row
        columns = [[cell_at(row, k) for row in rows.values()] for k in range(width)]
        return cls(titles, columns, list(rows), sheet, skipped)

    @classmethod
    def of_frame(cls, table: pd.DataFrame) -> "Listing":
        """Take a DataFrame. An index that is not mere row numbers holds dates or assets."""
        if table.index.nlevels > 1:
            table = table.reset_index(allow_duplicates=True)
        if table.index.name or not pd.api.types.is_integer_dtype(table.index):
            unnamed = "date" if isinstance(table.index, pd.DatetimeIndex) else "asset"
            title = table.index.name or unnamed
            if str(title).strip().lower() not in (str(x).strip().lower() for x in table.columns):
                table = table.rename_axis(title).reset_index()
        cells = table.astype(object).where(table.notna(), None)
        columns = [column.tolist() for _, column in cells.items()]
        return cls([str(x).strip() for x in table.columns], columns, [*range(1, len(table) + 1)])

    def title(self, k: int) -> str:
        return cell_at(self.titles, k) or f"column {k + 1}"

    def place(self, row: int) -> str:
        return f"{'line' if self.sheet and self.sheet.separator else 'row'} {self.lines[row]:,}"

    def without(self, kinds: dict[int, str]) -> "Listing":
        """Return it less those rows, each counted under its kind."""
        if not kinds:
            return self
        kept = [row for row in range(len(self.lines)) if row not in kinds]
        return replace(
            self,
            columns=[[column[row] for row in kept] for column in self.columns],
            lines=[self.lines[row] for row in kept],
            skipped=self.skipped + Counter(kinds.values()),
        )

    def texts(self, k: int) -> list[str]:
        """Return a column as text, which is empty where a dash stands for nothing."""
        if k not in self._texts:
            cleaned = map(clean, self.columns[k])
            self._texts[k] = ["" if text in BLANKS else text for text in cleaned]
        return self._texts[k]

    @cached_property
    def _texts(self) -> dict[int, list[str]]:
        return {}

    def sample(self, k: int) -> list[Cell]:
        """Return some of a column's distinct filled cells."""
        distinct = dict(zip(self.texts(k), self.columns[k], strict=True))
        distinct.pop("", None)
        return list(distinct.values())[:: 1 + len(distinct) // SAMPLED]

    def holds_numbers(self, k: int) -> bool:
        cells = self.sample(k)
        return 2 * sum(map(looks_like_number, cells)) > len(cells)

    def holds_dates(self, k: int) -> bool:
        cells = self.sample(k)
        return 2 * sum(map(dates.looks_like_date, cells)) > len(cells)

    def numbers(self, k: int, rows: Sequence[int] | None = None) -> Numbers:
        """Return a column's numbers, or those on some rows. A cell with no digit is NaN."""
        rows = range(len(self.lines)) if rows is None else rows
        cells = [self.columns[k][row] for row in rows]
        with self._located(k, rows, "number", "Write it with no thousands mark"):
            return parse_numbers(cells, None, lambda: self.decimal, False)

    def days(self, k: int, rows: Sequence[int] | None = None) -> Array:
        """Return a column's dates and times, or those on some rows."""
        rows = range(len(self.lines)) if rows is None else rows
        cells = [self.columns[k][row] for row in rows]
        with self._located(k, rows, "date", "Write dates as YYYY-MM-DD"):
            stamps = None
            if all(map(is_serial_day, cells)):
                stamps = dates.from_numbers(self.numbers(k, rows).values)
            stamps = stamps or dates.parse_dates(cells, None, self._date_order)
        return stamps.days.astype("datetime64[D]") + stamps.seconds.astype("timedelta64[s]")

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that other cells show. Where commas part cells, 1.250 has a point."""
        marks = {revealed_decimal(self.sample(k)) for k in range(len(self.columns))} - {None}
        if len(marks) == 1:
            return marks.pop()
        return "." if self.sheet is None or self.sheet.separator == "," else None

    @cached_property
    def _date_order(self) -> str | None:
        """The order of day and month, if a date anywhere in the table shows it."""
        texts = (clean(cell) for k in range(len(self.columns)) for cell in self.sample(k))
        found = [x for text in texts if (x := re.match(r"(\d\d?)([./-])(\d\d?)\2\d{4}\b", text))]
        orders = {"dmy" for x in found if int(x[1]) > 12 or x[2] == "."}
        orders |= {"mdy" for x in found if int(x[3]) > 12}
        return orders.pop() if len(orders) == 1 else None

    @contextmanager
    def _located(self, k: int, rows: Sequence[int], kind: str, remedy: str) -> Iterator[None]:
        try:
            yield
        except BadCell as error:
            row = rows[error.row]
            raise InputError(
                f"the {self.title(k)} {clean(self.columns[k][row])!r} on {self.place(row)} is no "
                f"{kind}, or an ambiguous one. {remedy}."
            ) from None


def is_serial_day(cell: Cell) -> bool:
    if not is_native(cell) and not re.fullmatch(r"\d{5}([.,]\d+)?", clean(cell), re.ASCII):
        return False
    return SERIAL_DAYS[0] < float(clean(cell).replace(",", ".") or np.nan) < SERIAL_DAYS[1]


def _is_filled(row: Row) -> bool:
    """Tell whether a row has content. A name like "#1 note", or the title "#", is no comment."""
    first = clean(cell_at(row, 0))
    is_numbered = re.match(r"#\d", first) or (first == "#" and header_score(row))
    return bool(is_numbered) or not (is_blank(row) or is_comment(row))


def _first_row(rows: list[Row]) -> tuple[int, bool]:
    """Return where the table starts among those rows, and whether that row is a header."""
    scores = [header_score(row) for row in rows]
    if any(scores):
        # A preamble may have a header of its own, over rows with no numbers.
        headers = [k for k, score in enumerate(scores) if score]
        below = (k for k in headers if any(map(looks_like_number, cell_at(rows, k + 1))))
        return headers[0] if scores[headers[0]] > 2 else next(below, headers[0]), True
    filled = [[cell for cell in row if clean(cell)] for row in rows]
    for number, cells in enumerate(filled):
        is_dated = len(cells) > 1 and any(map(dates.looks_like_date, cells[:2]))
        is_titles = (
            number + 1 < len(rows)
            and not is_dated
            and any(map(dates.looks_like_date, filled[number + 1][:2]))
        )
        if any(map(looks_like_number, cells[1:])) and not is_titles:
            has_header = number > 0 and len(rows[number - 1]) > 1
            return number - has_header, has_header
    if len(rows) == 1 and len(rows[0]) > 1:
        return 0, True
    raise InputError(
        "no row has both a name and a number. Give a row per asset, under titles such as 'asset' "
        "and 'quantity'."
    )


def _heads_trades(row: Row) -> bool:
    is_header = not any(clean(cell)[:1].isdigit() for cell in row) and header_score(row)
    return bool(is_header) and {"date", "side"} <= {role_of(clean(cell)) for cell in row}


def _other_kind(line: int, row: Row, titles: list[str], width: int) -> str | None:
    """Return what a row below the header is, if it is not one of the table's own."""
    is_text = all(isinstance(cell, str) and not cell[:1].isdigit() for cell in row)
    if is_text and [" ".join(clean(cell).split()) for cell in row] == titles:
        return "repeated header"
    if is_text and header_score(row) and not any(map(looks_like_number, row)):
        raise InputError(
            f"another table, with other columns, starts on line {line:,}. Put each table in a "
            "file of its own."
        )
    if any(map(clean, row[width:])):
        if not any(map(looks_like_number, row)):
            return "text"
        raise InputError(
            f"line {line:,} has more cells than the {'header' if titles else 'first'}. Quote a "
            "number that holds the separator, or write it with no thousands mark."
        )
    return None
