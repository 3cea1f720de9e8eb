"""Reading a table of limits. docs/limits.md describes its columns."""

import math
import re

from bayesvar.books.oversight import BENCHMARK, MEASURES, MONEY, NAV, Limit
from bayesvar.errors import InputError, positive_number, tail_probability, whole_number
from bayesvar.files.rule_tables import Line, read_lines
from bayesvar.formatting import confidence
from bayesvar.settings import LONGEST_HORIZON

_TITLES = {
    "name": (),
    "measure": ("metric",),
    "limit": (),
    "group": ("scope",),
    "alpha": (),
    "confidence": ("confidence level",),
    "horizon": ("days",),
    "scenario": (),
    "benchmark": ("reference",),
    "model": (),
    "note": ("notes", "comment"),
}
_MEASURES = {name: name for name in MEASURES} | {
    "value at risk": "var",
    "expected shortfall": "es",
    "cvar": "es",
    "stress loss": "stress",
}
# What may follow a limit's number: its unit, and the factor that it stands for.
_UNITS = {
    "": (MONEY, 1.0),
    "k": (MONEY, 1e3),
    "m": (MONEY, 1e6),
    "bn": (MONEY, 1e9),
    "%": (NAV, 1.0),
    "% nav": (NAV, 1.0),
    "% of nav": (NAV, 1.0),
    "x": (BENCHMARK, 1.0),
    "times": (BENCHMARK, 1.0),
}
_WHOLE_BOOK = ("", "book", "all", "total")


def read_limits(given: object) -> tuple[Limit, ...]:
    return tuple(read_lines(given, "limits", _TITLES, _limit))


def _limit(line: Line) -> Limit:
    """Return the limit on one line of the table, or refuse the line."""
    measure = _MEASURES.get(line.text("measure").lower().replace("-", " "))
    if measure is None:
        raise InputError(f"its measure is {line.text('measure')!r}. Give VaR, ES or stress.")
    size, unit = _size(line)
    scenario = line.text("scenario")
    if scenario and measure != "stress":
        raise InputError("only a stress limit has a scenario. Clear it, or change the measure.")
    unused = ["alpha", "confidence"] * (measure == "stress") + ["horizon"] * bool(scenario)
    for title in filter(line.text, unused):
        raise InputError(f"this stress limit has no {title}. Clear that cell.")
    if (unit == BENCHMARK) != bool(line.text("benchmark")):
        raise InputError("a relative limit needs both a benchmark and a multiple, such as 2x.")
    if unit == BENCHMARK and measure == "stress":
        raise InputError("only VaR and ES can be relative to a benchmark. Give money, or a share.")
    alpha = _alpha(line)
    horizon = _horizon(line)
    group = "" if line.text("group").lower() in _WHOLE_BOOK else line.text("group")
    what = f"{horizon}-day {confidence(alpha)} {'VaR' if measure == 'var' else 'ES'}"
    if measure == "stress":
        what = scenario or f"worst {horizon}-day loss"
    name = line.text("name") or f"{group or 'book'}, {what}"
    benchmark = _benchmark(line.text("benchmark"))
    model = line.text("model")
    sign = "".join(re.findall("^[$€£¥]", line.text("limit")))
    return Limit(name, measure, size, unit, alpha, horizon, group, scenario, benchmark, model, sign)


def _size(line: Line) -> tuple[float, str]:
    number, suffix = line.amount("limit")
    if suffix not in _UNITS:
        raise InputError(
            f"its limit {line.text('limit')!r} has an unknown unit. Write money in the book's "
            "currency as 500000 or 500k, a share as 20% of NAV, or a multiple as 2x."
        )
    unit, factor = _UNITS[suffix]
    if 0 < number < 1 and not suffix:  # as a spreadsheet stores 20%
        raise InputError(f"its limit is {number:g} in money. For a share, write 20% of NAV.")
    return factor * positive_number("its limit (the largest loss allowed)", number), unit


def _alpha(line: Line) -> float:
    given = [title for title in ("alpha", "confidence") if line.text(title)]
    if len(given) > 1:
        raise InputError("it has both an alpha and a confidence. Keep one.")
    if not given:
        return 0.01
    number, suffix = line.amount(given[0])
    if suffix not in ("", "%"):
        raise InputError(f"its {given[0]} is {line.text(given[0])!r}. Give a number.")
    if given == ["alpha"]:
        return tail_probability(number / 100 if suffix else number)
    share = number / 100 if number > 1 else number
    if not 0.5 < share < 1:
        raise InputError(f"its confidence is {number:g}. Give one such as 99 or 97.5.")
    return round(1 - share, 12)


def _horizon(line: Line) -> int:
    number, suffix = line.amount("horizon") if line.text("horizon") else (1, "")
    if suffix not in ("", "d", "day", "days"):
        raise InputError(f"its horizon is {line.text('horizon')!r}. Give it in trading days.")
    return whole_number("its horizon", number, 1, LONGEST_HORIZON)


def _benchmark(text: str) -> dict[str, float]:
    """Read the name of a column, or weights as in "60% SPX + 40% AGG"."""
    parts = [re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*(.+?)\s*", part) for part in text.split("+")]
    weights = {part[2]: float(part[1]) / 100 for part in parts if part}
    if not weights:
        return {text: 1.0} if text else {}
    if len(weights) < len(parts) or not math.isclose(sum(weights.values()), 1, abs_tol=1e-3):
        raise InputError(
            f"its benchmark {text!r} must add up to 100%, as 60% SPX + 40% AGG does. Correct it."
        )
    return weights
