"""Every backtest of a run folder, or of a file of anyone's VaR."""

import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayesvar.api.runs import with_forecasts
from bayesvar.data.periods import period_of
from bayesvar.errors import InputError, say, tail_probability, warn
from bayesvar.evaluation.backtest import backtest
from bayesvar.evaluation.comparison import compare
from bayesvar.files.other_columns import level_of, read_var_table
from bayesvar.formatting import label
from bayesvar.settings import ReadOptions

_COMPARISON = "Comparison (in mcs: not clearly worse than the best)"


class Verdicts(NamedTuple):
    """The backtests of some VaR series, with any further tables that compare them."""

    tests: pd.DataFrame
    further: dict[str, pd.DataFrame]  # by title
    periods: dict[str, str]  # what a row of each series stands for


def judge_run(
    folder: str, alpha: float | None, horizon: int | None, actual: str | None
) -> Verdicts:
    study = with_forecasts(Path(folder))
    tests = study.backtest(actual=actual)
    measures = study.about.settings.measures
    study.about.level(alpha and tail_probability(alpha), horizon)
    chosen = tests["alpha"].isin([alpha] if alpha else measures.alpha)
    chosen &= tests["horizon"].isin([horizon] if horizon else measures.horizon)
    further = {"Across the interval": study.interval_backtest(alpha).set_index("series")}
    if len(study._inputs.models) > 1:
        further[_COMPARISON] = study.compare(alpha, horizon).set_index("series")
    return Verdicts(tests[chosen], further, {k: x.period for k, x in study._inputs.series.items()})


def judge_file(
    path: str,
    returns: str | None,
    var: list[str],
    es: str | None,
    alpha: float | None,
    horizon: int,
    var_sign: str,
    how: ReadOptions,
) -> Verdicts:
    """Backtest each VaR column of a file, and compare those that have the same alpha."""
    realized, limits, shortfalls = read_var_table(path, returns, var, es, how)
    levels = {name: _level(name, alpha) for name in limits}
    period = period_of(realized.index)
    against = ", ".join(f"{name!r} at alpha {level:g}" for name, level in levels.items())
    say(
        f"Read {path}: {realized.name!r} (negative for a loss) against {against} on the same row, "
        f"{len(realized):,} rows, {label(realized.index[0])} to {label(realized.index[-1])}, "
        f"{int(limits.isna().any(axis=1).sum() + realized.isna().sum())} missing values; "
        f"as {horizon}-{period} VaR."
    )
    rows = []
    further = {}
    apart = slice(None, None, horizon)
    for name, level in levels.items():
        keys = {"model": name, "series": realized.name, "horizon": horizon, "alpha": level}
        try:
            own = limits[name]
            tail = shortfalls.get(name)
            tests = backtest(realized, own, level, es=tail, horizon=horizon, var_sign=var_sign)
            rows.append({**keys, **tests})
        except InputError as error:
            raise InputError(f"{path}, column {name!r}: {error}") from None
    for level in dict.fromkeys(levels.values()):
        rivals = limits[[name for name in limits if levels[name] == level]].iloc[apart]
        if rivals.shape[1] > 1:
            table = compare(realized.iloc[apart], rivals, level, var_sign=var_sign)
            further[f"{_COMPARISON}, at alpha {level:g}"] = table
    return Verdicts(pd.DataFrame(rows), further, {str(realized.name): period})


def _level(title: str, given: float | None) -> float:
    """Return a VaR column's alpha: the one in its title, or else the one that was given."""
    own = level_of(title)
    if given is not None and own not in (None, tail_probability(given)):
        warn(f"{title!r} is tested at the alpha in its name, {own:g}, and not at {given:g}.")
    if own is None and given is None and re.search(r"(?<![\d.])(2\.5|5|10|9\d)\W*$", title):
        raise InputError(f"{title!r} may not be a 1% VaR. Give its tail probability with --alpha.")
    return own or given or 0.01
