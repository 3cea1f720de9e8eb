"""A table as people read it, whether in the report, a workbook or the terminal."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import pandas as pd

from bayesvar import formatting
from bayesvar.aliases import Json
from bayesvar.formatting import label

GOOD, DOUBTFUL, BAD = "green", "yellow", "red"  # how a cell can be marked
IS_TOTAL = "Is total"  # no tag has this title, as they are all in small letters


@dataclass(frozen=True)
class Format:
    """How a column's values are shown. One with no `excel` number format is text."""

    show: Callable[..., str] = str
    excel: str | None = None
    mark: Callable[..., str | None] = lambda _: None


def number(decimals: int, suffix: str = "") -> Format:
    def show(value: float) -> str:
        rounded = round(value, decimals) + 0.0 if math.isfinite(value) else value
        return formatting.number(rounded, f",.{decimals}f") + suffix * math.isfinite(value)

    return Format(
        show, "#,##0" + f".{'0' * decimals}" * bool(decimals) + f'"{suffix}"' * bool(suffix)
    )


def pattern(spelling: str, excel: str = "General") -> Format:
    return Format(partial(formatting.number, pattern=spelling), excel)


def marked(marks: Mapping[str, str], words: Mapping[str, str] | None = None) -> Format:
    return Format(lambda value: (words or {}).get(value, value), mark=marks.get)


TEXT = Format()
MODEL = Format()  # which the report shows with its colour
DAY = Format(label, "yyyy-mm-dd")
COUNT = number(0)
AMOUNT = Format(formatting.size, "General")  # whole units instead, in a column of thousands
SHARE = pattern(".1%", "0.0%")
LEVEL = Format(formatting.confidence)  # of an alpha
P_VALUE = Format(formatting.p_value, "0.000", lambda p: BAD if p < 0.05 else None)
ZONE = marked({zone: zone for zone in (GOOD, DOUBTFUL, BAD)})
VERDICT = marked({"too much risk": BAD}, formatting.VERDICTS)


class Cell(NamedTuple):
    """The text of one cell, with any mark by which it is coloured."""

    text: str
    mark: str | None


class Column(NamedTuple):
    """One column of a table, with the format of its values."""

    title: str
    format: Format
    values: list

    @property
    def cells(self) -> list[Cell]:
        shown = self.format
        return [
            Cell("", None) if is_blank(x) else Cell(shown.show(x), shown.mark(x))
            for x in self.values
        ]


@dataclass(frozen=True)
class Table:
    """A titled table, which knows nothing of where it will be shown."""

    title: str
    columns: list[Column]
    caption: str = ""
    totals: Sequence[bool] = field(default=())  # by row: whether it sums others

    def __bool__(self) -> bool:
        return bool(self.columns)

    def rows(self) -> Iterator[tuple[Cell, ...]]:
        return zip(*(column.cells for column in self.columns), strict=True)


Layout = Mapping[str, tuple[str, Format]]  # a title and a format, by a frame's column


def tabulated(title: str, frame: pd.DataFrame, layout: Layout, caption: str = "") -> Table:
    """Lay out a frame, without the columns that are absent or empty, or a `model` that is sole.

    A column IS_TOTAL of the frame marks the rows that sum others.
    """
    columns = []
    for name, (heading, shown) in layout.items():
        values = frame[name].tolist() if name in frame else []
        filled = [value for value in values if not is_blank(value)]
        if not filled or (shown is MODEL and len(set(filled)) == 1):
            continue
        if shown is AMOUNT and any(1000 <= abs(value) < math.inf for value in filled):
            shown = COUNT
        columns.append(Column(heading, shown, values))
    totals = frame[IS_TOTAL].eq(True).tolist() if IS_TOTAL in frame else [False] * len(frame)
    return Table(title, columns, caption, totals)


def with_total(frame: pd.DataFrame, name: str, summed: Sequence[str]) -> pd.DataFrame:
    """Return the frame with a last row of those columns' sums, labelled in the column `name`."""
    if frame.empty:
        return frame
    sums = frame[frame.columns.intersection(summed)].sum(skipna=False).to_dict()
    return pd.DataFrame([*frame.to_dict("records"), sums | {name: "Total", IS_TOTAL: True}])


def is_blank(value: object) -> bool:
    return bool(pd.isna(value)) or value == ""


def laid_out(table: Table) -> Json:
    """Return a table as the plain data that the page's template shows."""

    def kind(column: Column) -> str:
        if column.format is MODEL:
            return "model"
        return "number" if column.format.excel or column.format is LEVEL else "text"

    return {
        "title": table.title,
        "caption": table.caption,
        "headings": [column.title for column in table.columns],
        "kinds": [kind(column) for column in table.columns],
        "rows": list(zip(table.totals, table.rows(), strict=True)),
    }
