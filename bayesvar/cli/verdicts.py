"""The work and the output of `bayesvar backtest`."""

import re
import sys
from typing import Any

import pandas as pd

from bayesvar.api.study import load
from bayesvar.cli.display import print_frame, print_table
from bayesvar.data.returns import label
from bayesvar.errors import InputError, tail_probability
from bayesvar.evaluation.backtest import backtest
from bayesvar.evaluation.comparison import compare
from bayesvar.files.other_columns import read_var_table
from bayesvar.formatting import TEST_TITLES, cell, p_value
from bayesvar.settings import ReadOptions
from bayesvar.study.export import as_text

_COMPARISON = "Comparison (in mcs: not clearly worse than the best)"
_FIGURES = {
    "n": "days",
    "exceedances": "exceedances",
    "expected": "expected",
    "zone": "traffic light",
    "multiplier": "multiplier, 1996",
    "frtb_multiplier": "multiplier, FRTB",
    "pinball_loss": "pinball loss",
    "fz_loss": "Fissler-Ziegel loss",
}


def of_run(folder: str, alpha: float | None, horizon: int | None) -> tuple[pd.DataFrame, Any]:
    study = load(folder)
    if not len(study.latest):
        raise InputError(f"{folder} has no forecasts yet. Finish it with bayesvar update.")
    tests, measures = study.backtest(), study._inputs.settings.measures
    study._level(alpha and tail_probability(alpha), horizon)
    chosen = tests["alpha"].isin([alpha] if alpha else measures.alpha)
    chosen &= tests["horizon"].isin([horizon] if horizon else measures.horizon)
    further = {"Across the interval": study.interval_backtest(alpha).set_index("series")}
    if len(study._inputs.models) > 1:
        further[_COMPARISON] = study.compare(alpha, horizon).set_index("series")
    return tests[chosen], further


def of_file(
    path: str,
    returns: str | None,
    var: list[str],
    es: str | None,
    alpha: float | None,
    horizon: int,
    how: ReadOptions,
) -> tuple[pd.DataFrame, Any]:
    realized, limits, shortfall = read_var_table(path, returns, var, es, how)
    alpha = _default_alpha(list(limits)) if alpha is None else alpha
    print(
        f"Read {path}: {realized.name!r} (negative for a loss) against "
        f"{', '.join(map(repr, limits))} on the same row, "
        f"{len(realized):,} rows, {label(realized.index[0])} to {label(realized.index[-1])}, "
        f"{int(limits.isna().any(axis=1).sum() + realized.isna().sum())} missing values; "
        f"as {horizon}-day VaR at alpha {alpha:g} (see --alpha).",
        file=sys.stderr,
    )
    keys = {"series": realized.name, "horizon": horizon, "alpha": alpha}
    rows = [
        {"model": name, **keys, **backtest(realized, x, alpha, es=shortfall, horizon=horizon)}
        for name, x in limits.items()
    ]
    apart = slice(None, None, horizon)
    several = limits.shape[1] > 1
    return pd.DataFrame(rows), {
        _COMPARISON: compare(realized.iloc[apart], limits.iloc[apart], alpha)
    } if several else {}


def _default_alpha(titles: list[str]) -> float:
    for title in titles:
        levels = re.findall(r"(?<![\d.])(?:9\d(?:\.\d+)?|\d+(?:\.\d+)?(?=\s?%)|0\.\d+)", title)
        if set(map(float, levels)) - {99, 1, 0.99, 0.01}:
            raise InputError(
                f"{title!r} seems not to be a 1% VaR. Give its tail probability with --alpha."
            )
    return 0.01


def as_safe_text(tests: pd.DataFrame) -> pd.DataFrame:
    return tests.assign(series=tests["series"].map(as_text), model=tests["model"].map(as_text))


def print_tests(tests: pd.DataFrame, further: dict[str, pd.DataFrame]) -> None:
    for (series, horizon, alpha), rows in tests.groupby(["series", "horizon", "alpha"], sort=False):
        lines = [[title, *map(cell, rows[name].tolist())] for name, title in _FIGURES.items()]
        lines += [[f"{title} p", *map(p_value, rows[name])] for name, title in TEST_TITLES.items()]
        title = f"{series}: {horizon}-day VaR at alpha {alpha:g}"
        print_table(title, ["", *rows["model"]], (line for line in lines if any(line[1:])))
        for note, models in rows[rows["notes"] != ""].groupby("notes", sort=False)["model"]:
            print(note if len(models) == len(rows) else f"{', '.join(models)}: {note}")
    for title, table in further.items():
        if len(table):
            print_frame(title, table)
