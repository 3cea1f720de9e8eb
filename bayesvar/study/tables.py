"""One track's results as tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesvar.arrays import Array
from bayesvar.data.returns import on_days
from bayesvar.evaluation.backtest import statistics
from bayesvar.inference.state import Day
from bayesvar.risk import basel, capital
from bayesvar.settings import Request
from bayesvar.study.daily_loop import Plan, Track
from bayesvar.study.forecasting import figure_table, noise_note
from bayesvar.study.posterior import day_table, struggle_note

KEY_COLUMNS = ["series", "model", "origin", "date", "horizon", "alpha", "var", "es", "realized"]


def forecasts(track: Track, returns: pd.Series, plan: Plan) -> pd.DataFrame:
    request, y = plan.request, returns.to_numpy()[: track.seen]
    origins = np.arange(plan.min_history - 1, track.seen)
    table = figure_table(track.figures, request, track.extra_figures)
    origin = np.repeat(origins, len(request.horizon) * len(request.alpha))
    target = origin + table["horizon"].to_numpy()
    dates = pd.Series(returns.index[: track.seen])
    nullable = dates.astype("Int64") if dates.dtype.kind == "i" else dates
    table.insert(0, "date", nullable.reindex(target).array)
    table.insert(0, "origin", dates.to_numpy()[origin])
    outcomes = np.column_stack([_realized(y, days, request)[origins] for days in request.horizon])
    after = table.columns.get_loc("var_high") + 1
    table.insert(after, "realized", np.repeat(outcomes.ravel(), len(request.alpha)))
    return table


def latest(track: Track, returns: pd.Series, plan: Plan) -> pd.DataFrame:
    last_only = replace(track, figures=track.figures[-1:])
    return forecasts(last_only, returns, replace(plan, min_history=track.seen))


def backtest(track: Track, returns: pd.Series, plan: Plan, c: float) -> pd.DataFrame:
    table, rows = forecasts(track, returns, plan), []
    for (horizon, alpha), group in table.groupby(["horizon", "alpha"], sort=False):
        pit = np.r_[_pit(track, plan), np.nan] if horizon == 1 else np.full(len(group), np.nan)
        realized, var, es = (group[name].to_numpy() for name in ("realized", "var", "es"))
        tests = statistics(realized, var, es, pit, alpha, horizon, c)
        rows.append({"horizon": horizon, "alpha": alpha, **tests})
    return pd.DataFrame(rows)


def parameters(track: Track, returns: pd.Series, plan: Plan) -> pd.DataFrame:
    names = track.parameters
    rows = track.summaries.reshape(-1, 1 + 3 * len(names))
    table = pd.DataFrame(rows[:, 1:].reshape(-1, 3), columns=["estimate", "low", "high"])
    table.insert(0, "parameter", pd.Series(names * len(rows), dtype=str))
    table.insert(0, "date", returns.index[rows[:, 0].astype(int) - 1].repeat(len(names)))
    return table


def capital_obstacle(request: Request, rule: str) -> str | None:
    if not ({1, capital.HORIZON} <= set(request.horizon) and basel.ALPHA in request.alpha):
        return "Capital needs the 1% VaR at one and ten days: alpha 0.01, with horizons 1 and 10."
    if rule == "basel" and not request.cumulative:
        return "Basel's rule needs the ten-day sum; only the paper's rule takes a single day."
    return None


def capital_series(track: Track, returns: pd.Series, plan: Plan, rule: str) -> pd.DataFrame:
    table = forecasts(track, returns, plan)
    one_day, ten_day = (
        table[(table["alpha"] == basel.ALPHA) & (table["horizon"] == days)]
        for days in (1, capital.HORIZON)
    )
    return capital.capital_table(one_day, ten_day, rule)


def diagnostics(track: Track, returns: pd.Series, plan: Plan) -> pd.DataFrame:
    table = day_table(track.days)
    table.insert(0, "date", returns.index[: track.seen])
    table.insert(2, "pit", np.r_[np.full(plan.min_history, np.nan), _pit(track, plan)])
    return table


def notes(track: Track, returns: pd.Series, plan: Plan) -> list[str]:
    dates = returns.index[: track.seen]
    found = [struggle_note([Day(*row) for row in track.days], dates)]
    gaps = dates[plan.min_history - 1 :][np.isnan(track.figures[..., 0]).any(axis=(1, 2))]
    if len(gaps):
        found.append(f"the forecast made {on_days(gaps)} is left empty: {track.gap_reason}.")
    found.append(noise_note(track.figures[-1], plan.request))
    return [note for note in found if note]


def _pit(track: Track, plan: Plan) -> Array:
    return np.clip(track.pit if plan.request.side == "long" else 1 - track.pit, 0, 1)


def _realized(y: Array, days: int, request: Request) -> Array:
    """The position's return over the `days` after each day; NaN while that lies in the future."""
    ahead = sliding_window_view(np.r_[y[1:], np.full(days, np.nan)], days)
    return request.sign * (ahead.sum(axis=1) if request.cumulative else ahead[:, -1]) + 0.0
