"""One checkpoint's daily capital, by any rule."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.data.periods import DAY
from bayesvar.risk import basel
from bayesvar.risk.capital import Daily, Rule, recent_exceedances
from bayesvar.settings import Settings
from bayesvar.study import actual, tables
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.inputs import Inputs


def obstacle(inputs: Inputs, rule: Rule) -> str | None:
    """Say why the study has no capital by that rule, if so."""
    measures = inputs.settings.measures
    series = inputs.series.values()
    if not any(each.period == DAY for each in series):
        period = next(iter(series)).period
        return f"Basel capital is defined on daily data, and a row here is a {period}."
    horizons = {1, basel.HORIZON} if rule.needs_ten_days else {1}
    if not (horizons <= set(measures.horizon) and basel.ALPHA in measures.alpha):
        return "Capital needs the 99% VaR at one and ten days: alpha 0.01, with horizons 1 and 10."
    if not (measures.cumulative or rule.takes_single_days):
        return "Basel's rule needs the ten-day sum; only the paper's rule takes a single day."
    return None


def columns(rule: Rule, money: bool, currency: bool) -> list[str]:
    names = ["origin", "exceedances", "zone", "multiplier", *["var"] * rule.needs_ten_days]
    names += ["capital", *["capital_money"] * money, *["currency"] * currency, "rule"]
    names += rule.amounts
    in_money = [*["var"] * rule.needs_ten_days, *rule.amounts] * money
    return [*names, *(f"{name}_money" for name in in_money), *rule.remarks]


def capital_series(
    checkpoint: Checkpoint, history: History, settings: Settings, rule: Rule, latest: bool = False
) -> tables.ByColumn:
    """Return a row per origin from the first that has a multiplier; or only the `latest`."""
    table = tables.forecasts(checkpoint, history, settings)
    one_day = tables.at_one_level(table, basel.ALPHA, 1)
    ten_days = tables.at_one_level(table, basel.ALPHA, basel.HORIZON if rule.needs_ten_days else 1)
    counts = _exceedances(one_day, history, rule)
    wanted = np.flatnonzero(~np.isnan(counts) & (history.period == DAY))[-1 if latest else 0 :]
    var = np.array([ten_days["var"], ten_days.get("var_money", np.full(counts.size, np.nan))])
    # The mean passes over days with no VaR, so it may reach back further than 60 days.
    averaged = np.flatnonzero(~np.isnan(var[0, : wanted[0] if wanted.size else 0]))
    first = averaged[-basel.AVERAGING_DAYS :].min(initial=counts.size - 1)
    counts = np.nan_to_num(counts[first:]).astype(int)
    possible = range(counts.max() + 1)
    multipliers = np.array([basel.multiplier(count, rule.regime) for count in possible])[counts]
    closes = settings.min_history + first + np.arange(counts.size)
    daily = Daily(history, settings.measures, closes, var[:, first:], multipliers)
    zones = np.array([basel.zone(count) for count in possible])
    found = {"origin": one_day["origin"][first:], "exceedances": counts}
    found |= {"zone": zones[counts], "multiplier": multipliers}
    for name, values in ({"var": daily.var} | rule.columns(daily)).items():
        found |= (
            {name: values[0], f"{name}_money": values[1]} if values.ndim > 1 else {name: values}
        )
    found["currency"] = np.full(counts.size, history.currency)
    found["rule"] = np.full(counts.size, rule.name)
    shown = columns(rule, "var_money" in table, "currency" in table)
    return {name: found[name][wanted - first] for name in shown}


def _exceedances(one_day: tables.ByColumn, history: History, rule: Rule) -> Array:
    """Count those of the last 250 days: the more of the hypothetical and any actual ones."""
    counts = recent_exceedances(one_day["realized"], one_day["var"])
    profits = history.oversight.actual if isinstance(history, Portfolio) else None
    if profits is None or not rule.counts_actual:
        return counts
    booked = np.nan_to_num(actual.after_each_origin(profits, history, one_day["origin"]))
    var = one_day["var" if history.linear else "var_money"]
    return np.where(np.isnan(counts), np.nan, np.fmax(counts, recent_exceedances(booked, var)))
