"""Tables in the terminal, and for programs."""

import json
import math
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesvar.errors import harmless
from bayesvar.formatting import as_text, cell, label

_COLOURS = {"green": "green", "yellow": "yellow", "red": "red", "too much risk": "red"}
_COLOURS |= {"near": "yellow", "breached": "red", "not measured": "red"}


def show(line: str) -> None:
    print(harmless(line))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], texts: Collection[int] = (0,)
) -> None:
    """Print cells as plain text, and never cut them short. The columns `texts` align left."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for position, name in enumerate(header):
        table.add_column(
            Text(harmless(name)), justify="left" if position in texts else "right", no_wrap=True
        )
    for row in rows:
        table.add_row(*(Text(harmless(cell), style=_COLOURS.get(cell, "")) for cell in row))
    console = Console(width=1000, highlight=False)
    console.print(Text(harmless(f"\n{title}"), style="bold"))
    console.print(table)


def print_filled(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table without the columns that are empty."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    titles, *filled = zip(*columns, strict=True) if columns else [header]
    print_table(title, titles, filled)


def print_frame(title: str, frame: pd.DataFrame) -> None:
    flat = frame.reset_index()
    header = [str(name).replace("_", " ") for name in flat.columns]
    print_table(title, header, (list(map(cell, row)) for row in flat.itertuples(index=False)))


def print_csv(table: pd.DataFrame) -> None:
    """Print a table as CSV, in which titles and names stay text for a spreadsheet."""
    safe = table.map(lambda x: as_text(x) if isinstance(x, str) else x).rename(columns=as_text)
    safe.to_csv(sys.stdout, index=False, lineterminator="\n")


def print_json(content: Mapping[str, object]) -> None:
    """Print `content` as JSON, with each table as a list of its rows."""
    plain = {k: records(x) if isinstance(x, pd.DataFrame) else x for k, x in content.items()}
    print(json.dumps(plain, indent=2, allow_nan=False))


def records(table: pd.DataFrame) -> list[dict[str, object]]:
    """Return a table's rows for JSON, which has no NaN and no infinity."""
    return [{name: _plain(x) for name, x in row.items()} for row in table.to_dict("records")]


def _plain(value: object) -> object:
    if isinstance(value, pd.Timestamp):
        return label(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return None if value is pd.NaT or value is pd.NA else value
