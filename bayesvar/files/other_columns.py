"""Reading columns as they stand: someone's returns and VaR forecasts, or covariates."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.prices import PriceFile
from bayesvar.settings import ReadOptions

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
) -> tuple[pd.Series, pd.DataFrame, pd.Series | None]:
    """Oldest first. Columns that are not named are found by their usual names."""
    file = PriceFile(path, [realized or "", *var], options)
    titles = {title: set(words.tokens(title)) for title in file.titles()}
    var = var or [x for x, found in titles.items() if "var" in found or {"value", "risk"} <= found]
    shortfalls = [x for x, found in titles.items() if found & {"es", "cvar", "shortfall"}]
    es = es or (shortfalls[0] if len(shortfalls) == len(var) == 1 else None)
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
    return _column(file, outcomes[0]), limits, _column(file, es) if es else None


def read_covariates(
    paths: Sequence[str], names: Sequence[str], options: ReadOptions
) -> dict[str, pd.Series]:
    """Columns as they stand, from whichever of the files have them."""
    raw = replace(options, input="log")
    files = [PriceFile(path, names, raw) for path in paths] if names else []
    found = {}
    for name in names:
        having = [file for file in files if file.has(name)] or files[:1]
        column = pd.concat([_column(file, name) for file in having]).dropna()
        found[name] = column[~column.index.duplicated(keep="last")]
    return found


def _column(file: PriceFile, name: str) -> pd.Series:
    piece = file.pieces(name)[0]
    rows = piece.rows
    if "day" in rows:
        rows = rows.set_index(pd.DatetimeIndex(rows["day"]).as_unit("us")).sort_index(kind="stable")
        if rows.index.has_duplicates:
            raise InputError(
                f"{file.name}: {rows.index[rows.index.duplicated()][0].date()} has several rows. "
                "Give one row a day, with a column per series; for a run, give its folder."
            )
    return rows["value"].rename(piece.choice.title)
