"""Reading a table with a row per position: a book, or a list of bonds."""

import re
from itertools import islice

import numpy as np
import pandas as pd

from bayesvar.errors import InputError
from bayesvar.files import dates
from bayesvar.files.numbers import BadCell, Cell, clean, looks_like_number, parse_numbers
from bayesvar.files.sheet import Sheet
from bayesvar.files.table import cell_at, is_blank, is_comment

MOST_ABOVE = 5  # rows above the header
_NAMES = ("asset", "name", "underlying", "curve")  # which stay text, though they look like numbers


def titles_of(sheet: Sheet) -> list[str]:
    return _header(sheet)[1]


def _header(sheet: Sheet) -> tuple[int, list[str]]:
    """Return the header's place among the rows, and its titles. A title may stand above it."""
    filled = (
        (k, row) for k, row in enumerate(sheet.rows) if not (is_blank(row) or is_comment(row))
    )
    first = [
        (k, [clean(cell).lower() for cell in row]) for k, row in islice(filled, MOST_ABOVE + 1)
    ]
    headers = (each for each in first if {"asset", "face"}.intersection(each[1]))
    return next(headers, first[0] if first else (0, []))


def position_table(sheet: Sheet) -> pd.DataFrame:
    """Return the sheet's rows, in which each cell is a number, a date or text."""
    header, titles = _header(sheet)
    below = list(zip(sheet.lines, sheet.rows, strict=True))[header + 1 :]
    rows = [(line, row) for line, row in below if not is_blank(row)]
    # Below the header, a full row that starts with # is a position of that name.
    rows = [(line, row) for line, row in rows if not is_comment(row) or len(row) >= len(titles)]
    for line, row in rows:
        if any(map(clean, row[len(titles) :])):
            raise InputError(
                f"line {line} has more cells than the header. Write numbers with a decimal point "
                "and no thousands mark."
            )
    columns = []
    for number, title in enumerate(titles):
        cells = [cell_at(row, number) for _, row in rows]
        try:
            own = [*map(clean, cells)] if title in _NAMES else _typed(cells, title, sheet)
        except BadCell as error:
            raise InputError(
                f"the {title} {clean(cells[error.row])!r} on line {rows[error.row][0]} is "
                "unreadable or ambiguous. Write no thousands mark, and dates as YYYY-MM-DD."
            ) from None
        columns.append(own)
    table = pd.DataFrame(zip(*columns, strict=True), columns=titles)
    return table.drop(columns="", errors="ignore")


def _typed(cells: list[Cell], title: str, sheet: Sheet) -> list[object]:
    found: list[object] = [clean(cell) or np.nan for cell in cells]
    dated = [row for row, cell in enumerate(cells) if dates.looks_like_date(cell)]
    if title not in ("date", "expiry", "maturity"):
        dated = [row for row in dated if not looks_like_number(cells[row])]
    numeric = sorted({row for row, x in enumerate(cells) if looks_like_number(x)} - set(dated))
    for row in dated:
        if not re.search(r"\d{4}", str(cells[row])):
            raise BadCell(row, "")  # the century of a maturity cannot be guessed
    mark = "." if sheet.separator == "," else None  # where commas part cells, 1.250 has a point
    rows = dated
    try:
        days = (
            dates.parse_dates([cells[row] for row in rows], None, None).days
            if rows
            else np.empty(0)
        )
        rows = numeric
        numbers = parse_numbers([cells[row] for row in rows], None, lambda: mark, False)
    except BadCell as error:
        error.row = rows[error.row]
        raise
    for row, day in zip(dated, days, strict=True):
        found[row] = day.astype("datetime64[D]")
    scale = 100 if title == "weight" and numbers.percent else 1
    for row, number in zip(numeric, (numbers.values / scale).tolist(), strict=True):
        found[row] = number
    return found
