"""Reading a table with a row per position: a book, or a list of bonds."""

import re
from itertools import islice

import numpy as np
import pandas as pd

from bayesvar.errors import InputError, warn
from bayesvar.files import dates
from bayesvar.files.numbers import (
    BadCell,
    Cell,
    Row,
    clean,
    is_native,
    looks_like_number,
    parse_numbers,
)
from bayesvar.files.sheet import Sheet
from bayesvar.files.table import cell_at, is_blank, is_comment

MOST_ABOVE = 5  # rows above the header
_IN_PERCENT = ("coupon", "rate", "dividend", "volatility", "spread")
_NAMES = ("asset", "name", "underlying", "curve", "proxy")  # text, even if they look like numbers


def titles_of(sheet: Sheet) -> list[str]:
    return _header(sheet)[1]


def _header(sheet: Sheet) -> tuple[int, list[str]]:
    """Return the header's place among the rows, and its titles. A title may stand above it."""
    filled = (k for k, row in enumerate(sheet.rows) if not (is_blank(row) or is_comment(row)))
    places = islice(filled, MOST_ABOVE + 1)
    first = [(place, [clean(cell).lower() for cell in sheet.rows[place]]) for place in places]
    headers = (each for each in first if {"asset", "face"}.intersection(each[1]))
    return next(headers, first[0] if first else (0, []))


def position_table(sheet: Sheet) -> pd.DataFrame:
    """Return the sheet's rows, in which each cell is a number, a date or text."""
    header, titles = _header(sheet)
    below = list(zip(sheet.lines, sheet.rows, strict=True))[header + 1 :]
    rows = [(line, row) for line, row in below if _is_position(row)]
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
    filled = table.notna().any().to_numpy()
    return table.loc[:, filled | (table.columns != "")]


def _is_position(row: Row) -> bool:
    """A name such as "#1 note" starts no comment."""
    is_numbered = re.match(r"#\d", clean(cell_at(row, 0)))
    return bool(is_numbered) or not (is_blank(row) or is_comment(row))


def _typed(cells: list[Cell], title: str, sheet: Sheet) -> list[object]:
    found: list[object] = [clean(cell) or np.nan for cell in cells]
    dated = [row for row, cell in enumerate(cells) if dates.looks_like_date(cell)]
    if title not in ("date", "expiry", "maturity"):
        dated = [row for row in dated if not looks_like_number(cells[row])]
    numeric = sorted({row for row, x in enumerate(cells) if looks_like_number(x)} - set(dated))
    for row in dated:
        text = str(cells[row])
        has_a_day = len(re.findall(r"\d+|[^\W\d]{3,}", text)) > 2 or re.search(r"\d{8}", text)
        if not (re.search(r"\d{4}", text) and has_a_day):
            raise BadCell(row, "")  # neither the century nor the day of an expiry can be guessed
    mark = "." if sheet.separator == "," else None  # where commas part cells, 1.250 has a point
    try:
        stamps = dates.parse_dates([cells[row] for row in dated], None, None) if dated else None
    except BadCell as error:
        raise BadCell(dated[error.row], "") from None
    for row, day, second in zip(dated, *stamps[:2], strict=True) if stamps else ():
        found[row] = day.astype("datetime64[D]") + np.timedelta64(int(np.nan_to_num(second)), "s")
    try:
        numbers = parse_numbers([cells[row] for row in numeric], None, lambda: mark, False).values
    except BadCell as error:
        raise BadCell(numeric[error.row], "") from None
    for row, number in zip(numeric, numbers.tolist(), strict=True):
        found[row] = _in_units(number, clean(cells[row]), title, row)
    native = np.abs(numbers[[is_native(cells[row]) for row in numeric]])
    if sheet.name and title in _IN_PERCENT and 0 < native.max(initial=0) < 1:
        warn(
            f"Every {title} is under 1, and is taken for percent. A workbook keeps a cell that "
            "shows 12.5% as 0.125: write 12.5 there, with no percent format."
        )
    return found


def _in_units(number: float, text: str, title: str, row: int) -> float:
    if "%" in text and title in ("quantity", "position", "face", "multiplier", "strike"):
        raise BadCell(row, "")
    if title == "position" and re.search("[€£¥]|[A-Za-z]{3}", text):
        warn("A position is money in the book's own currency, whatever sign it has. Check that.")
    return number / 100 if "%" in text and title == "weight" else number
