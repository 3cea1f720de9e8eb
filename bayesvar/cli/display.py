"""Tables in the terminal, and for programs."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesvar.errors import harmless
from bayesvar.formatting import cell, label

_COLOURS = {"green": "green", "yellow": "yellow", "red": "red", "too much risk": "red"}


def show(line: str) -> None:
    print(harmless(line))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Cells are shown as plain text, and never cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for position, name in enumerate(header):
        table.add_column(
            Text(harmless(name)), justify="right" if position else "left", no_wrap=True
        )
    for row in rows:
        table.add_row(*(Text(harmless(cell), style=_COLOURS.get(cell, "")) for cell in row))
    console = Console(width=1000, highlight=False)
    console.print(Text(harmless(f"\n{title}"), style="bold"))
    console.print(table)


def print_frame(title: str, frame: pd.DataFrame) -> None:
    flat = frame.reset_index()
    header = [str(name).replace("_", " ") for name in flat.columns]
    print_table(title, header, (list(map(cell, row)) for row in flat.itertuples(index=False)))


def records(table: pd.DataFrame) -> list[dict[str, object]]:
    """For JSON, which has no NaN and no infinity."""
    return [{name: _plain(x) for name, x in row.items()} for row in table.to_dict("records")]


def _plain(value: object) -> object:
    if isinstance(value, pd.Timestamp):
        return label(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
