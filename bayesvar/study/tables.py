"""One checkpoint's results as tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.returns import on_days
from bayesvar.evaluation.backtest import statistics
from bayesvar.inference.state import Day
from bayesvar.risk import basel, capital
from bayesvar.risk.calibration import CAVEAT
from bayesvar.settings import Measures, Settings
from bayesvar.study.daily_loop import Checkpoint
from bayesvar.study.forecasting import figure_table, noise_note, realized
from bayesvar.study.posterior import day_table, struggle_note

KEY_COLUMNS = ["series", "model", "origin", "date", "horizon", "alpha", "var", "es", "realized"]


def forecasts(checkpoint: Checkpoint, returns: pd.Series, settings: Settings) -> pd.DataFrame:
    measures, y = settings.measures, returns.to_numpy()[: checkpoint.seen]
    origins = np.arange(settings.min_history - 1, checkpoint.seen)
    table = figure_table(checkpoint.figures, measures, checkpoint.extra_figures)
    origin = np.repeat(origins, len(measures.horizon) * len(measures.alpha))
    target = origin + table["horizon"].to_numpy()
    dates = pd.Series(returns.index[: checkpoint.seen])
    nullable = dates.astype("Int64") if dates.dtype.kind == "i" else dates
    table.insert(0, "date", nullable.reindex(target).array)
    table.insert(0, "origin", dates.to_numpy()[origin])
    outcomes = np.column_stack([realized(y, days, measures)[origins] for days in measures.horizon])
    after = table.columns.get_loc("var_high") + 1
    table.insert(after, "realized", np.repeat(outcomes.ravel(), len(measures.alpha)))
    return table


def latest(checkpoint: Checkpoint, returns: pd.Series, settings: Settings) -> pd.DataFrame:
    last_only = replace(checkpoint, figures=checkpoint.figures[-1:])
    return forecasts(last_only, returns, replace(settings, min_history=checkpoint.seen))


def backtest(
    checkpoint: Checkpoint, returns: pd.Series, settings: Settings, c: float
) -> pd.DataFrame:
    table, rows = forecasts(checkpoint, returns, settings), []
    for (horizon, alpha), group in table.groupby(["horizon", "alpha"], sort=False):
        pit = (
            np.r_[_pit(checkpoint, settings), np.nan]
            if horizon == 1
            else np.full(len(group), np.nan)
        )
        outcomes, var, es = (group[name].to_numpy() for name in ("realized", "var", "es"))
        tests = statistics(outcomes, var, es, pit, alpha, horizon, c)
        if settings.measures.calibrate:
            tests["notes"] = f"{CAVEAT} {tests['notes']}".strip()
        rows.append({"horizon": horizon, "alpha": alpha, **tests})
    return pd.DataFrame(rows)


def parameters(checkpoint: Checkpoint, returns: pd.Series, settings: Settings) -> pd.DataFrame:
    names = checkpoint.parameters
    rows = checkpoint.summaries.reshape(-1, 1 + 3 * len(names))
    table = pd.DataFrame(rows[:, 1:].reshape(-1, 3), columns=["estimate", "low", "high"])
    table.insert(0, "parameter", pd.Series(names * len(rows), dtype=str))
    table.insert(0, "date", returns.index[rows[:, 0].astype(int) - 1].repeat(len(names)))
    return table


def capital_obstacle(measures: Measures, rule: str) -> str | None:
    if not ({1, capital.HORIZON} <= set(measures.horizon) and basel.ALPHA in measures.alpha):
        return "Capital needs the 1% VaR at one and ten days: alpha 0.01, with horizons 1 and 10."
    if rule == "basel" and not measures.cumulative:
        return "Basel's rule needs the ten-day sum; only the paper's rule takes a single day."
    return None


def capital_series(
    checkpoint: Checkpoint, returns: pd.Series, settings: Settings, rule: str
) -> pd.DataFrame:
    table = forecasts(checkpoint, returns, settings)
    one_day, ten_day = (
        table[(table["alpha"] == basel.ALPHA) & (table["horizon"] == days)]
        for days in (1, capital.HORIZON)
    )
    return capital.capital_table(one_day, ten_day, rule)


def diagnostics(checkpoint: Checkpoint, returns: pd.Series, settings: Settings) -> pd.DataFrame:
    table = day_table(checkpoint.days)
    table.insert(0, "date", returns.index[: checkpoint.seen])
    table.insert(2, "pit", np.r_[np.full(settings.min_history, np.nan), _pit(checkpoint, settings)])
    return table


def notes(checkpoint: Checkpoint, returns: pd.Series, settings: Settings) -> list[str]:
    dates = returns.index[: checkpoint.seen]
    found = [struggle_note([Day(*row) for row in checkpoint.days], dates)]
    gaps = dates[settings.min_history - 1 :][np.isnan(checkpoint.figures[..., 0]).any(axis=(1, 2))]
    if len(gaps):
        found.append(f"the forecast made {on_days(gaps)} is left empty: {checkpoint.gap_reason}.")
    found.append(noise_note(checkpoint.figures[-1], settings.measures))
    return [note for note in found if note]


def _pit(checkpoint: Checkpoint, settings: Settings) -> Array:
    return np.clip(checkpoint.pit if settings.measures.side == "long" else 1 - checkpoint.pit, 0, 1)
