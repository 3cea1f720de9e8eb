"""One checkpoint's results as tables.

They are plain columns, since a `DataFrame` for each of many series costs more than its figures.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.data.returns import on_days
from bayesvar.distributions.quantile_grid import probability_below
from bayesvar.evaluation.backtest import count_verdict, statistics
from bayesvar.formatting import MOMENT_COLUMNS
from bayesvar.risk.calibration import CAVEAT
from bayesvar.settings import Settings
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.daily_record import day_columns, struggle_note
from bayesvar.study.forecasting import (
    explosion_note,
    figure_columns,
    moment_columns,
    noise_note,
    realized,
)
from bayesvar.study.inputs import Key

KEY_COLUMNS = ["series", "model", "origin", "date", "horizon", "alpha", "var", "es", "realized"]

ByColumn = dict[str, Array]  # a table, as arrays of one length


def outcomes(checkpoint: Checkpoint, history: History, settings: Settings) -> Array:
    """Return `[origin, horizon]`: the realised return, or NaN where it is still to come."""
    measures = settings.measures
    origins = np.arange(settings.min_history - 1, checkpoint.seen)
    found = np.column_stack(
        [realized(history, x, measures, checkpoint.holds)[origins] for x in measures.horizon]
    )
    found[origins[:, None] + measures.horizon >= checkpoint.seen] = np.nan
    return found


def pits(checkpoint: Checkpoint, settings: Settings, known: Array) -> Array:
    """Return the forecast probability below each of the `known` outcomes, by origin and horizon.

    It is NaN beyond one day where a folder of an older format kept no quantiles.
    """
    measures = settings.measures
    found = np.full(known.shape, np.nan)
    grids = checkpoint.forecasts.quantiles[-len(known) :]
    first = len(known) - len(grids)
    longer = [k for k, days in enumerate(measures.horizon) if days > 1]
    for own, k in enumerate(longer if len(grids) else []):
        below = probability_below(grids[:, own], measures.sign * known[first:, k])
        found[first:, k] = below if measures.sign > 0 else 1 - below
    if 1 in measures.horizon:
        daily = np.r_[_one_day_pit(checkpoint, settings), np.nan]
        found[:, measures.horizon.index(1)] = daily[-len(known) :]
    return found


def forecasts(checkpoint: Checkpoint, history: History, settings: Settings) -> ByColumn:
    """Return a row for each origin, horizon and alpha, with its figures and its outcome."""
    measures = settings.measures
    dates = history.returns.index.to_numpy()[: checkpoint.seen]
    origins = np.arange(settings.min_history - 1, checkpoint.seen)
    figures = figure_columns(checkpoint.figures, measures, checkpoint.extra_figures)
    origin = np.repeat(origins, len(measures.horizon) * len(measures.alpha))
    target = origin + figures["horizon"]
    columns = {"origin": dates[origin], "date": _days_at(dates, target)}
    realized_returns = outcomes(checkpoint, history, settings)
    for name, values in figures.items():
        columns[name] = values
        if name == "var_high":
            columns["realized"] = realized_returns.repeat(len(measures.alpha))
    moments = np.full((origins.size, len(measures.horizon), len(MOMENT_COLUMNS)), np.nan)
    known = min(len(checkpoint.forecasts.moments), origins.size)
    if known:
        moments[-known:] = checkpoint.forecasts.moments[-known:]
    columns |= moment_columns(moments, figures["var"])
    columns["pit"] = pits(checkpoint, settings, realized_returns).repeat(len(measures.alpha))
    if "var_money" in columns:
        columns |= _in_money(checkpoint, history, settings, origin, columns)
    foreseen = history.foreseen(origin, figures["horizon"])
    if "date" in foreseen:  # a day that has come keeps its own
        foreseen["date"] = np.where(target < len(dates), columns["date"], foreseen["date"])
    return columns | foreseen


def _days_at(dates: Array, rows: Array) -> Array:
    """Return the dates or day numbers of those rows. A row that is still to come has none."""
    is_to_come = rows >= dates.size
    found = dates.take(rows, mode="clip")
    if dates.dtype.kind == "i":
        return pd.arrays.IntegerArray(found.astype(np.int64), is_to_come)
    return np.where(is_to_come, np.array("NaT", dates.dtype), found)


def _in_money(
    checkpoint: Checkpoint,
    history: History,
    settings: Settings,
    origin: Array,
    columns: Mapping[str, Array],
) -> dict[str, Array]:
    """Return the outcomes in money, and for a book its size, currency and shares of any NAV."""
    measures = settings.measures
    rate = abs(measures.money_rate)
    each = (
        history.profits(x, measures.cumulative, checkpoint.holds, rate) for x in measures.horizon
    )
    profits = np.column_stack(list(each))[np.unique(origin)].repeat(len(measures.alpha))
    money = measures.sign * history.values(measures.value)[origin] * profits + 0.0  # never -0
    found = {"realized_money": np.where(np.isnan(columns["realized"]), np.nan, money)}
    found |= {name: by_day[origin] for name, by_day in history.money_columns().items()}
    if "nav" in found:
        amounts = {**columns, **found}
        for name in ("var", "es", "realized"):
            found[f"{name}_nav"] = 100 * amounts[f"{name}_money"] / found["nav"]
    if history.currency:
        found["currency"] = np.full(origin.size, history.currency)
    return found


def latest(
    checkpoint: Checkpoint, history: History, settings: Settings, origins: int = 1
) -> ByColumn:
    """Return the rows of `forecasts` for the last so many origins alone."""
    figures = checkpoint.figures[-origins:]
    later = replace(settings, min_history=checkpoint.seen + 1 - len(figures))
    last = replace(checkpoint.forecasts, figures=figures)
    return forecasts(replace(checkpoint, forecasts=last), history, later)


def backtest(checkpoint: Checkpoint, history: History, settings: Settings, c: float) -> ByColumn:
    """Return a row of tests for each horizon and alpha. `c` is the firm's cost of capital."""
    measures = settings.measures
    rows = []
    known = outcomes(checkpoint, history, settings)
    pit = pits(checkpoint, settings, known)
    for (k, horizon), (j, alpha) in product(enumerate(measures.horizon), enumerate(measures.alpha)):
        var, es = checkpoint.figures[:, k, j, :2].T
        tests = statistics(known[:, k], var, es, pit[:, k], alpha, horizon, c, history.period)
        if measures.calibrate:
            tests["verdict"] = count_verdict(tests, alpha)  # the PIT is that of the model alone
            tests["notes"] = f"{CAVEAT} {tests['notes']}".strip()
        rows.append({"horizon": horizon, "alpha": alpha, **tests})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def at_level(
    checkpoint: Checkpoint, history: History, settings: Settings, alpha: float, horizon: int
) -> tuple[Array, Array]:
    """Return each origin's outcome and figures, at one alpha and horizon."""
    k = settings.measures.horizon.index(horizon)
    j = settings.measures.alpha.index(alpha)
    return outcomes(checkpoint, history, settings)[:, k], checkpoint.figures[:, k, j]


def exceedances(checkpoint: Checkpoint, history: History, settings: Settings) -> ByColumn:
    """Return a row for each outcome beyond the VaR, at the least alpha and horizon."""
    horizon = min(settings.measures.horizon)
    alpha = min(settings.measures.alpha)
    outcome, figures = at_level(checkpoint, history, settings, alpha, horizon)
    hit = np.flatnonzero(outcome < -figures[:, 0])
    days = history.returns.index.to_numpy()[hit + settings.min_history - 1 + horizon]
    table = {"date": days, "realized": outcome[hit], "var": figures[hit, 0], "es": figures[hit, 1]}
    if np.isfinite(history.values(settings.measures.value)).any():
        rows = at_one_level(forecasts(checkpoint, history, settings), alpha, horizon)
        in_money = (name for name in rows if name.endswith(("_money", "_nav", "currency")))
        table |= {name: rows[name][hit] for name in in_money}
    return table


def only_rows(table: ByColumn, rows: Array) -> ByColumn:
    """Return the rows of a table that a mask or a list of positions picks."""
    return {name: values[rows] for name, values in table.items()}


def at_one_level(table: ByColumn, alpha: float, horizon: int) -> ByColumn:
    """Return the rows of `forecasts` at one alpha and horizon."""
    rows = np.flatnonzero((table["alpha"] == alpha) & (table["horizon"] == horizon))
    return only_rows(table, rows)


def parameters(checkpoint: Checkpoint, history: History, settings: Settings) -> ByColumn:
    """Return a row for each parameter on each day on which the posterior was summarised."""
    names = checkpoint.parameters
    rows = checkpoint.summaries.reshape(-1, 1 + 3 * len(names))
    dates = history.returns.index.to_numpy()[rows[:, 0].astype(int) - 1]
    table = {"date": dates.repeat(len(names)), "parameter": np.array(names * len(rows), str)}
    figures = rows[:, 1:].reshape(-1, 3).T
    return table | dict(zip(("estimate", "low", "high"), figures, strict=True))


def diagnostics(checkpoint: Checkpoint, history: History, settings: Settings) -> ByColumn:
    """Return a row for each return, with its log score, its PIT and the sampler's work."""
    days = day_columns(checkpoint.forecasts.days)
    dates = history.returns.index.to_numpy()[: checkpoint.seen]
    pit = np.r_[np.full(settings.min_history, np.nan), _one_day_pit(checkpoint, settings)]
    return {"date": dates, "log_score": days["log_score"], "pit": pit} | days


def notes(checkpoint: Checkpoint, history: History, settings: Settings) -> list[str]:
    """Return the warnings about days that were hard to sample, empty or mostly noise."""
    dates = history.returns.index[: checkpoint.seen]
    found = [struggle_note(checkpoint.forecasts.days, dates)]
    gaps = dates[settings.min_history - 1 :][np.isnan(checkpoint.figures[..., 0]).any(axis=(1, 2))]
    if len(gaps):
        found.append(f"the forecast made {on_days(gaps)} is left empty: {checkpoint.gap_reason}.")
    noise = noise_note(checkpoint.figures[-1], settings.measures, history.period)
    found.append(noise)
    moments = checkpoint.forecasts.moments
    if len(moments) and not noise:
        found.append(explosion_note(moments[-1], settings.measures, history.period))
    return [note for note in found if note]


def stacked(parts: Mapping[Key, ByColumn]) -> pd.DataFrame:
    """Return the tables one below the other, each headed by its series and model."""
    blocks = [_joined(list(alike)) for _, alike in groupby(parts.values(), _layout)]
    table = pd.concat(blocks, ignore_index=True)
    sizes = [len(next(iter(part.values()))) for part in parts.values()]
    series, models = (pd.Index(names).repeat(sizes) for names in zip(*parts, strict=True))
    table.insert(0, "model", models)
    table.insert(0, "series", series)
    return table


def _layout(table: ByColumn) -> list[tuple[str, str]]:
    return [(name, values.dtype.kind) for name, values in table.items()]


def _joined(parts: Sequence[ByColumn]) -> pd.DataFrame:
    """Return one frame of tables that have the same columns."""
    columns = {}
    for name in parts[0]:
        pieces = [part[name] for part in parts]
        if isinstance(pieces[0], np.ndarray):
            columns[name] = np.concatenate(pieces)
        else:  # day numbers, of which some may be missing
            columns[name] = pd.concat(map(pd.Series, pieces), ignore_index=True)
    return pd.DataFrame(columns, copy=False)


def _one_day_pit(checkpoint: Checkpoint, settings: Settings) -> Array:
    """Return the PIT of the position's return, for each day that had a forecast."""
    pit = checkpoint.forecasts.pit
    return np.clip(pit if settings.measures.side == "long" else 1 - pit, 0, 1)
