"""What the commands that question a saved run print, and their exit status."""

import textwrap
from collections.abc import Mapping

import pandas as pd
import typer

from bayesvar.api.showing import Table, findings
from bayesvar.api.study import Study
from bayesvar.cli.display import print_json, print_table, show
from bayesvar.formatting import label
from bayesvar.settings import Measures

LIMIT_BREACHED = 3  # the exit status
CAPTION_WIDTH = 100


def print_tables(*tables: Table, captions: bool = True) -> None:
    """Print those of the report's tables that have rows."""
    for table in filter(None, tables):
        texts = [place for place, column in enumerate(table.columns) if not column.format.excel]
        rows = ([cell.text for cell in row] for row in table.rows())
        print_table(table.title, [column.title for column in table.columns], rows, texts)
        if captions and table.caption:
            show(textwrap.fill(table.caption, CAPTION_WIDTH))


def print_answer(study: Study, content: Mapping[str, object]) -> None:
    """Print it as JSON, with what a program must know to read it."""
    about = study.about
    close = {"origin": label(study.latest["origin"].max()), "currency": about.currency}
    print_json({**content, **close, **measures_for_json(about.measures)})


def measures_for_json(measures: Measures) -> dict[str, object]:
    return {"side": measures.side, "cumulative": measures.cumulative, "units": measures.units}


def print_close(study: Study) -> None:
    """Say which day an answer is of, as the run may not have been updated."""
    show(f"At the close of {label(study.latest['origin'].max())}.")


def exit_if_breached(limits: pd.DataFrame) -> None:
    if findings.is_breached(limits):
        raise typer.Exit(LIMIT_BREACHED)
