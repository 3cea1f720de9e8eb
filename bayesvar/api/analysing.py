"""Allocation and style analysis, from files to files."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesvar.analysis.style import Style
from bayesvar.errors import InputError, say
from bayesvar.files.prices import read_all, warn_of_oddities
from bayesvar.formatting import as_text, counted, label
from bayesvar.settings import LINEAR_INPUTS, ReadOptions
from bayesvar.study.atomic_files import replacing


def read_many(
    files: Sequence[str], columns: Sequence[str] | None, how: ReadOptions
) -> dict[str, pd.Series]:
    if how.input in LINEAR_INPUTS:
        raise InputError(f"Weights need prices or returns, not --input {how.input}.")
    found = {}
    for name, history in read_all(files, columns, how).items():
        if isinstance(history, InputError):
            raise history
        say(str(history.reading))
        warn_of_oddities(history)
        found[name] = history.returns
    return found


def write_weights(path: Path, weights: pd.Series) -> None:
    text = io.StringIO()
    csv.writer(text).writerows(
        [("asset", "weight"), *((as_text(k), f"{x:.10f}") for k, x in weights.items())]
    )
    with replacing(path) as file:
        file.write(text.getvalue().encode())


def style_of(
    fund: str, indices: Sequence[str], column: str | None, how: ReadOptions, *options: int
) -> Style:
    """Read a fund and its indices for a style analysis. An index's file may be the fund's own."""
    ((name, returns),) = read_many([fund], [column] if column else [], how).items()
    others = read_many(indices, None, how)
    own = name if Path(fund).resolve() in [Path(x).resolve() for x in indices] else None
    intercept, monthly, resamples, seed = options
    found = Style(
        returns,
        {k: x for k, x in others.items() if k != own},
        bool(intercept),
        bool(monthly),
        resamples,
        seed,
    )
    days = found.table.index
    say(f"{name}: {counted(len(days), 'shared return')}, {label(days[0])} to {label(days[-1])}.")
    return found


def write_style_figure(path: Path, weights: pd.DataFrame) -> None:
    from bayesvar.report.analysis import style

    with replacing(path) as file:
        file.write(style(weights).as_bytes(path.suffix[1:].lower()))
