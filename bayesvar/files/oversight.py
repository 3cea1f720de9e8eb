"""Reading a book's limits, named scenarios and actual profits, at its start or in an update."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesvar.books.oversight import Oversight
from bayesvar.data.history import History, followed_by
from bayesvar.data.returns import as_series
from bayesvar.errors import InputError, say, warn
from bayesvar.files.given import file_and_column, is_path
from bayesvar.files.limits import read_limits
from bayesvar.files.prices import read_one
from bayesvar.files.stress_scenarios import read_scenarios
from bayesvar.formatting import label
from bayesvar.settings import ReadOptions


@dataclass(frozen=True, eq=False)
class GivenOversight:
    """A book's limits, scenarios and actual profits, as a user gives them.

    Each is a table or the path of a file. None leaves it as the run has it.
    """

    limits: object = None
    scenarios: object = None
    actual: object = None

    def __bool__(self) -> bool:
        return any(each is not None for each in vars(self).values())


def read_oversight(given: GivenOversight, known: Oversight) -> Oversight:
    """Return it with what is given, and with the rest as its own files now have it."""
    found = known
    for name in (each.name for each in fields(given)):
        source = getattr(given, name)
        is_new = source is not None
        source = source if is_new else known.files.get(name)
        if source is None:
            continue
        if not (is_new or Path(file_and_column(source)[0]).is_file()):
            warn(f"{source} is gone, so the run goes on with what it last held. Restore it.")
            continue
        files = {k: x for k, x in found.files.items() if k != name}
        if is_path(source) and Path(file_and_column(str(source))[0]).expanduser().is_file():
            files[name] = str(Path(source).expanduser().absolute())
        found = replace(found, files=files)
        if name == "limits":
            found = replace(found, limits=read_limits(source))
        elif name == "scenarios":
            found = replace(found, scenarios=read_scenarios(source))
        else:
            found = replace(found, actual=followed_by(known.actual, read_actual(source, is_new)))
    return known if found.same_as(known) else found


def _profits_in(given: str) -> History:
    """Read FILE or FILE:COLUMN. The options that the reader of prices names do not apply here."""
    file, column = file_and_column(given)
    try:
        return read_one([file], column, ReadOptions("pnl", ranges=False))
    except InputError as error:
        message = str(error).replace("Choose with --column", f"Choose as {file}:COLUMN")
        if "--input" in message:
            message = f"{file} does not look like daily profits. Give each day's own, in money."
        raise InputError(message) from None


def read_actual(given: object, aloud: bool = True) -> pd.Series:
    """Return profits in money, by the day on which they were made."""
    if is_path(given):
        history = _profits_in(str(given))
        given = history.returns
        if aloud:
            say(str(history.reading))
    if isinstance(given, dict):
        given = pd.Series(given).sort_index()
    if not isinstance(given, pd.Series | pd.DataFrame):
        raise InputError("Give the actual profits with their dates: as a Series, or in a file.")
    profits = as_series(given, "actual profits").dropna().rename(None).rename_axis(None)
    if profits.empty:
        raise InputError("The actual profits have no values. Give one for each day.")
    for day in profits.index[np.isinf(profits)]:
        raise InputError(f"The actual profit on {label(day)} is infinite. Correct it.")
    return profits
