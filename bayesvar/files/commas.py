"""Numbers that a comma-separated file cut in two, where a spare column hides the extra cell."""

import re
from dataclasses import replace

import numpy as np

from bayesvar.errors import InputError
from bayesvar.files.numbers import clean
from bayesvar.files.table import Table


def with_whole_numbers(table: Table, decimal: str | None) -> Table:
    """Mend numbers that a comma has split into two columns.

    They are joined if the user says that the decimal mark is a comma, and otherwise refused.
    """
    if table.sheet.separator != "," or not any(table.titles) or decimal == ".":
        return table
    columns = table.number_columns
    for k in (k for k in columns if k + 1 in columns):
        if any("." in clean(cell) for x in columns if x <= k for cell in table.sample(x)):
            break
        row = _split_at(table, k)
        if row is None:
            continue
        if decimal == "," and columns == [k, k + 1]:
            return _joined(table, k)
        if k + 1 >= table.row_width:  # no spare column, so the rows' own check names it
            break
        whole, rest = (clean(table.sheet.rows[row][x]) for x in (k, k + 1))
        raise InputError(
            f"on {table.place(row)}, {whole},{rest} seems to be one number, cut in two by the "
            "commas that part the cells. Quote such numbers, or for one column of decimal commas "
            "add --decimal , and if they are two numbers, --decimal ."
        )
    return table


def _split_at(table: Table, k: int) -> int | None:
    """Return a row that shows columns k and k + 1 to be one number split at a comma, or None."""
    rows = range(table.first, table.last + 1)[:20_000]
    pairs = zip(
        rows, map(clean, table.column(k, rows)), map(clean, table.column(k + 1, rows)), strict=True
    )
    filled = [(row, whole, rest) for row, whole, rest in pairs if whole and rest]
    if len(filled) < 2 or not all(
        re.fullmatch(r"-?\d{1,9},(\d{1,17}|\d{3}\.\d+)", f"{whole},{rest}", re.A)
        for _, whole, rest in filled
    ):
        return None
    padded = [row for row, _, rest in filled if len(rest) > 1 and rest[0] == "0"]
    if not table.titles[k + 1] or (
        padded and len({x[2] for x in filled}) > 0.3 * min(len(filled), 100)
    ):
        return (padded or [filled[0][0]])[0]
    cut, joined = (
        np.array([float(whole + f".{rest.partition('.')[0]}" * both) for _, whole, rest in filled])
        for both in (False, True)
    )
    # True decimals bridge the steps of the whole part; any other number only adds to them.
    steps = np.diff(cut)
    smoother = np.square(np.diff(joined)).sum() < 0.8 * np.square(steps).sum()
    return filled[0][0] if smoother and np.count_nonzero(steps) >= 4 else None


def _joined(table: Table, k: int) -> Table:
    rows = list(table.sheet.rows)
    for number in range(table.first, table.last + 1):
        row = rows[number]
        if len(row) > k + 1 and clean(row[k + 1]).isdigit():
            rows[number] = [*row[:k], f"{clean(row[k])},{clean(row[k + 1])}", *row[k + 2 :]]
    return Table(replace(table.sheet, rows=rows))
