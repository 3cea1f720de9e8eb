"""Reading stress scenarios: a table of named ones, shocks by their target, or a period."""

import math
from collections.abc import Mapping

import pandas as pd

from bayesvar.books.oversight import Shock, StressScenario
from bayesvar.errors import InputError, flag, is_number
from bayesvar.files.positions.listing import Listing
from bayesvar.files.rule_tables import Line, read_lines
from bayesvar.settings import as_period

_TITLES = {
    "scenario": ("name",),
    "factor": ("target",),
    "shock": ("move",),
    "conditional": (),
    "from": ("start",),
    "to": ("end",),
    "note": ("notes", "comment"),
}
# What may follow a shock's number: its unit, and the factor that it stands for.
_UNITS = {"": ("", 1.0), "%": ("%", 1.0)}
_UNITS |= dict.fromkeys(("bp", "bps"), ("points", 0.01))
_UNITS |= dict.fromkeys(("pt", "point", "points"), ("points", 1.0))
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "1.0"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "0.0"), False)

_Row = tuple[str, Shock | None, bool | None, tuple[str, ...]]  # name, shock, conditional, period


def read_scenarios(given: object) -> tuple[StressScenario, ...]:
    """Read a table of stress scenarios, in which the rows of one name make one scenario."""
    by_name: dict[str, list[_Row]] = {}
    for row in read_lines(given, "scenarios", _TITLES, _row):
        by_name.setdefault(row[0], []).append(row)
    found = []
    for name, rows in by_name.items():
        _, shocks, flags, periods = zip(*rows, strict=True)
        if any(periods) and len(rows) > 1:
            raise InputError(f"The scenario {name!r} replays a period. Give it that one row alone.")
        if {True, False} <= set(flags):
            raise InputError(f"The scenario {name!r} is both conditional and not. Choose one.")
        found.append(StressScenario(name, tuple(filter(None, shocks)), any(flags), periods[0]))
    return tuple(found)


def of_shocks(shocks: object, conditional: bool) -> StressScenario:
    """Make a scenario from a size for each target: a number, or text with its unit."""
    if not isinstance(shocks, Mapping | pd.Series) or not len(shocks):
        raise InputError("shocks= gives each target's shock, as in {'SPX': -20}.")
    found = []
    for target, size in shocks.items():
        if not (isinstance(size, str) or (is_number(size) and math.isfinite(size))):
            raise InputError(f"The shock to {target} must be a finite number; got {size!r}.")
        try:
            found.append(_shock(str(target), Line(Listing(["shock"], [[size]], [1]), 0)))
        except InputError as error:
            raise InputError(f"The shock to {target}: {error}") from None
    unnamed = StressScenario("", tuple(found), flag("conditional", conditional))
    return StressScenario(unnamed.description, unnamed.shocks, unnamed.conditional)


def of_period(period: object) -> StressScenario:
    days = as_period("period", period)
    return StressScenario(" to ".join(days), period=days)


def _row(line: Line) -> _Row:
    name = line.text("scenario")
    if not name:
        raise InputError("it has no scenario. Give each row its scenario's name.")
    said = line.text("conditional").lower()
    if said and said not in _FLAGS:
        raise InputError(f"its conditional is {said!r}. Write yes or no.")
    if not (line.text("from") or line.text("to")):
        if not line.text("factor"):
            raise InputError("it needs a factor and its shock, or the dates 'from' and 'to'.")
        return name, _shock(line.text("factor"), line), _FLAGS.get(said), ()
    if line.text("factor") or line.text("shock") or _FLAGS.get(said):
        raise InputError("a replayed period moves every factor. Clear its shock, or its dates.")
    return name, None, None, as_period("period", (line.day("from"), line.day("to")))


def _shock(target: str, line: Line) -> Shock:
    size, suffix = line.amount("shock")
    if suffix not in _UNITS:
        raise InputError(f"{suffix!r} is no unit of a shock. Write -20, -20%, 1.5 points or 150bp.")
    unit, factor = _UNITS[suffix]
    return Shock(target.strip(), factor * size, unit)
