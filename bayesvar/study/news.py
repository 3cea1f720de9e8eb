"""What an update's days brought: their outcomes, any change of zone, and the capital now due."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.evaluation.backtest import tested
from bayesvar.risk import basel
from bayesvar.risk.capital import Rule
from bayesvar.risk.stressed_capital import rule_of
from bayesvar.settings import Settings
from bayesvar.study import tables
from bayesvar.study.capital import capital_series, obstacle
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.inputs import Inputs, Key
from bayesvar.study.results import Query, Results

OUTCOMES = ["date", "series", "model", "alpha", "horizon", "var", "realized", "exceeded"]
IN_MONEY = ["var_money", "realized_money", "var_nav", "realized_nav", "currency"]
ZONES = ["series", "model", "alpha", "horizon", "before", "zone", "exceedances", "n"]


class TrafficLight(NamedTuple):
    """Basel's traffic light, by the exceedances among the last `n` outcomes."""

    zone: str
    exceedances: int
    n: int


class News(NamedTuple):
    """What an update reports of all its series and models."""

    outcomes: pd.DataFrame
    zones: pd.DataFrame  # of those that changed
    capital: pd.DataFrame  # the latest


class Days(NamedTuple):
    """One model's news on one series."""

    outcomes: tables.ByColumn | None
    lights: tuple[TrafficLight, TrafficLight] | None  # before, and now
    capital: tables.ByColumn | None


def days_since(
    checkpoint: Checkpoint,
    history: History,
    settings: Settings,
    since: int | None,
    rule: Rule | None,
) -> Days:
    """Return what the days after the first `since` brought, and the latest capital under `rule`."""
    outcomes = None
    lights = None
    last = capital_series(checkpoint, history, settings, rule, latest=True) if rule else None
    if since is not None:
        days = checkpoint.seen - since
        if days > 0:
            outcomes = _outcomes_of_the_last(days, checkpoint, history, settings)
        before, now = (
            traffic_light(checkpoint, history, settings, x) for x in (since, checkpoint.seen)
        )
        lights = before, now
    return Days(outcomes, lights, last)


def _outcomes_of_the_last(
    days: int, checkpoint: Checkpoint, history: History, settings: Settings
) -> tables.ByColumn:
    """Return the forecasts that have met their outcome on the last so many days."""
    measures = settings.measures
    recent = tables.latest(checkpoint, history, settings, days + max(measures.horizon))
    horizons = recent["horizon"]
    ages = np.arange(horizons.size)[::-1] // (len(measures.horizon) * len(measures.alpha))
    return tables.only_rows(recent, (ages >= horizons) & (ages < horizons + days))


def news_query(inputs: Inputs, reported: Mapping[str, int], key: Key) -> Query:
    rule = rule_of(inputs.settings.judging)
    return days_since, reported.get(key[0]), None if obstacle(inputs, rule) else rule


def news(results: Results, reported: Mapping[str, int], lights: Mapping[Key, TrafficLight]) -> News:
    """Return the news of the days after those `reported`.

    `lights` are the traffic lights that any revised series had before.
    """
    inputs = results._inputs
    outcomes = {}
    zones = []
    capital = {}
    for key in inputs.pairs():
        days = results._answer(key, news_query(inputs, reported, key))
        if days is None:
            continue
        if days.capital is not None:
            capital[key] = days.capital
        if days.outcomes is not None:
            outcomes[key] = days.outcomes
        if days.lights:
            before = lights.get(key) or days.lights[0]
            now = days.lights[1]
            if before.n and now.zone != before.zone:
                zones.append([*key, *_level(inputs.settings), before.zone, *now])
    table = pd.DataFrame(columns=OUTCOMES)
    if outcomes:
        rows = tables.stacked(outcomes).dropna(subset="var")
        table = rows.assign(exceeded=rows["realized"] < -rows["var"])
        table = table[[*OUTCOMES, *table.columns.intersection(IN_MONEY, sort=False)]]
    table = table.sort_values("date", kind="stable", key=lambda dates: dates.astype("int64"))
    due = tables.stacked(capital) if capital else pd.DataFrame()
    return News(table, pd.DataFrame(zones, columns=ZONES), due)


def traffic_light(
    checkpoint: Checkpoint, history: History, settings: Settings, seen: int
) -> TrafficLight:
    """Return the traffic light as it stood after `seen` returns."""
    alpha, horizon = _level(settings)
    realized, figures = tables.at_level(checkpoint, history, settings, alpha, horizon)
    known = max(0, seen + 1 - settings.min_history - horizon)
    realized = realized[:known]
    var = figures[:known, 0]
    recent = (realized < -var)[tested(realized, var, horizon)][-basel.WINDOW :]
    hits = int(recent.sum())
    return TrafficLight(basel.zone(hits, recent.size, alpha), hits, recent.size)


def _level(settings: Settings) -> tuple[float, int]:
    alphas = settings.measures.alpha
    return basel.ALPHA if basel.ALPHA in alphas else min(alphas), min(settings.measures.horizon)
