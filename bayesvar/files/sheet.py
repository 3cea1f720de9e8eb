"""Rows of cells, and the limits on their number that hold for every format."""

from collections.abc import Iterable
from dataclasses import dataclass

from bayesvar.errors import InputError
from bayesvar.files.numbers import Cell, Row

MOST_ROWS = 5_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 30_000_000
WIDEST_GAP = 50  # more empty columns than this in a row are closed up

Placed = dict[int, Cell]  # a row's filled cells, by their column


@dataclass
class Sheet:
    """Cells are text, or the numbers and dates of a workbook or a binary table."""

    name: str
    rows: list[Row]
    lines: list[int] | range  # each row's number, as an editor shows it
    format: str
    separator: str = ""


def limit_size(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (cells, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"it has at least {count:,} {what}, over the limit of {most:,}. Reduce it to "
                "daily rows of the series that you need."
            )


def sparse_sheet(name: str, filled: Iterable[tuple[int, int, Placed]]) -> Sheet:
    """Make a sheet from each row's number, repeats and cells, so empty space costs nothing."""
    found = []
    rows = 0
    cells = 0
    for line, repeats, placed in filled:
        if placed:
            rows = rows + repeats
            cells = cells + repeats * len(placed)
            limit_size(rows, len(placed), cells)
            found.append((line, repeats, placed))
    places = {}
    width = 0
    last = -1
    for column in sorted({column for _, _, placed in found for column in placed}):
        width += column - last if column - last <= WIDEST_GAP else 2
        places[column] = width - 1
        last = column
    limit_size(rows, width, rows * width)
    sheet = Sheet(name, [], [], "workbook")
    lines = [0]
    for line, repeats, placed in found:
        if line > lines[-1] + 1:
            sheet.rows.append([])
            lines.append(line - 1)
        row: list[Cell] = [""] * width
        for column, cell in placed.items():
            row[places[column]] = cell
        sheet.rows += [row] * repeats
        lines += range(line, line + repeats)
    sheet.lines = lines[1:]
    return sheet
