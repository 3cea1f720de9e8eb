"""Tables in the terminal."""

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_COLOURS = {"green": "green", "yellow": "yellow", "red": "red", "rejected": "red"}


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Cells are shown as plain text, and never cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for position, name in enumerate(header):
        table.add_column(Text(name), justify="right" if position else "left", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(cell, style=_COLOURS.get(cell, "")) for cell in row))
    console = Console(width=1000, highlight=False)
    console.print(Text(f"\n{title}", style="bold"))
    console.print(table)


def number(value: float, pattern: str = ".3f") -> str:
    return "" if math.isnan(value) else "infinite" if math.isinf(value) else format(value, pattern)


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p)
