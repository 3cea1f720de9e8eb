"""Reading columns as they stand: someone's returns and VaR forecasts, or covariates."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.prices import PriceFile
from bayesvar.settings import ReadOptions

_USUAL_LEVELS = (0.1, 0.05, 0.025, 0.02, 0.01, 0.005, 0.0025, 0.001, 0.0005, 0.0003, 0.0001)
_OUTCOME = (words.RETURN - {"var"}) | {
    "realized",
    "realised",
    "actual",
    "pnl",
    "pl",
    "profit",
    "y",
    "r",
}


def read_var_table(
    path: str, realized: str | None, var: Sequence[str], es: str | None, options: ReadOptions
) -> tuple[pd.Series, pd.DataFrame, dict[str, pd.Series]]:
    """Return the returns, the VaRs, and any ES by its VaR, oldest first.

    Columns with the usual names are found without being asked for.
    """
    file = PriceFile(path, [realized or "", *var], options)
    titles = {x: set(words.tokens(re.sub("VaR", "var", x))) for x in file.titles()}
    shortfalls = [x for x, found in titles.items() if found & {"es", "cvar", "shortfall"}]
    var = var or [
        x
        for x, found in titles.items()
        if x not in shortfalls and ("var" in found or {"value", "risk"} <= found)
    ]
    rest = [title for title in titles if title not in (*var, *shortfalls)]
    named = [x for x in rest if titles[x] & _OUTCOME or titles[x] == {"p", "l"}]
    outcomes = [realized] if realized else named or rest
    if not realized and any(
        titles[x] & {"loss", "losses"} and "profit" not in titles[x] for x in outcomes
    ):
        raise InputError(
            f"{path}: {outcomes[0]!r} seems to hold losses, but a return or P&L is negative for a "
            "loss. Negate the column; if it is so already, name it with --returns."
        )
    if not var or len(outcomes) != 1:
        raise InputError(
            f"{path}: name the column of returns with --returns and that of VaR with --var. "
            f"It has {', '.join(map(repr, titles))}."
        )

    limits = pd.concat([_column(file, name) for name in var], axis=1)
    paired = {}
    for name in limits:
        fitting = [x for x in ([es] if es else shortfalls) if level_of(x) in (level_of(name), None)]
        rivals = [x for x in limits if fitting and level_of(fitting[0]) in (level_of(x), None)]
        if len(fitting) == 1 and (
            len(rivals) == 1 or (es and len(set(map(level_of, rivals))) == 1)
        ):
            paired[name] = _column(file, fitting[0])
    if es and not paired:
        raise InputError(f"{path}: {es!r} is the ES of no one level here. Name its VaR with --var.")
    return _column(file, outcomes[0]), limits, paired


def level_of(title: str) -> float | None:
    """Return the tail probability in a title: 0.01 for VaR_99, VaR 1%, var_0.01 or VaR01."""
    for number, unit in re.findall(
        r"(?<![\d.])(\d+(?:[._,]\d{1,4}(?!\d))?)\s?(%|[A-Za-z]*)", title
    ):
        *first, last = re.split("[_,]", number)
        span = re.fullmatch(r"(?i)d|days?|w|m|y", unit)
        whole = [] if span else [(re.sub("[_,]", ".", number), unit), (last, unit)]
        for text, own in [*whole[:1], *((x, "") for x in first), *whole[1:]]:
            found = _level(text, own)
            if found:
                return found
    return None


def _level(text: str, unit: str) -> float | None:
    value = float(text)
    in_percent = unit.lower() in ("%", "pct", "pc", "percent")
    if re.fullmatch(r"0\d+|9\d{2,3}", text):  # 05, 025, 975
        value = float(f"0.{text}")
        in_percent = False
    elif in_percent or value >= 90:
        value /= 100
    level = round(min(value, 1 - value), 8)
    return level if 0 < level < 0.5 and (in_percent or level in _USUAL_LEVELS) else None


def read_covariates(
    paths: Sequence[str], names: Sequence[str], options: ReadOptions
) -> dict[str, pd.Series]:
    """Read the named columns as they stand, from whichever of the files have them."""
    raw = replace(options, input="log", missing=())
    files = [PriceFile(path, names, raw) for path in paths] if names else []
    found = {}
    for name in names:
        having = [file for file in files if file.has(name)] or files[:1]
        column = pd.concat([_column(file, name) for file in having]).dropna()
        found[name] = column[~column.index.duplicated(keep="last")]
    return found


def _column(file: PriceFile, name: str) -> pd.Series:
    piece = file.pieces(name)[0]
    rows = pd.DataFrame(piece.rows)
    if "day" in rows:
        rows = rows.set_index(pd.DatetimeIndex(rows["day"]).as_unit("us")).sort_index(kind="stable")
        if rows.index.has_duplicates:
            raise InputError(
                f"{file.name}: {rows.index[rows.index.duplicated()][0].date()} has several rows. "
                "Give one row a day, with a column per series; for a run, give its folder."
            )
    return rows["value"].rename(piece.choice.title)
