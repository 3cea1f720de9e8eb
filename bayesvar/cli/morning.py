"""What an update prints: what happened, then what to expect."""

import math

import pandas as pd

from bayesvar.api.morning import Morning
from bayesvar.api.runs import Outcome
from bayesvar.api.showing import Findings, findings, model_tables
from bayesvar.cli.answers import exit_if_breached, measures_for_json, print_tables
from bayesvar.cli.display import print_json, print_table, show
from bayesvar.cli.results import print_coming, print_forecasts, print_notes, print_sources
from bayesvar.errors import raise_together, say
from bayesvar.formatting import (
    LARGE_LOSS,
    RULES,
    book_in_words,
    confidence,
    counted,
    label,
    money,
    number,
    size,
    value_lost,
    window,
)

MOST_DAYS_SHOWN = 30  # of a series; of earlier new days, only those with a breach
_UNITS = {
    "percent": "log returns in percent",
    "fraction": "log returns as fractions",
    "own": "own units",
    None: "in the returns' units",
}


def print_update(morning: Morning, as_json: bool) -> None:
    """Print an update. End in an error if a series failed, or in status 3 on a breached limit."""
    outcome = morning.outcome
    found = Findings(outcome.study)
    for line in [*findings.alarms(found.limits), _headline(morning), *morning.recorded]:
        (say if as_json else show)(line)
    if as_json:
        _print_json(morning, found)
    else:
        _print_outcomes(morning.news.outcomes, outcome)
        _print_zones(morning)
        if outcome.study.about.in_money and len(outcome.study.latest):
            _print_book(morning, found)
        else:
            print_forecasts(outcome)
            _print_change(found)
            _print_capital(morning.news.capital, outcome.why_no_capital)
            print_sources(found, outcome)
            _print_oversight(found)
    print_notes(outcome.study)
    raise_together(outcome.failures, others_done=len(outcome.series) > 1)
    exit_if_breached(found.certain_limits())


def _print_book(morning: Morning, found: Findings) -> None:
    """Print a book's figures in money, briefly enough to fit a screen."""
    outcome = morning.outcome
    study = outcome.study
    show(book_in_words(found.positions, study.latest.iloc[0]))
    print_tables(model_tables.forecasts_in_money(study.latest, study.about))
    print_coming(study.latest)
    _print_change(found)
    print_sources(found, outcome)
    _print_oversight(found)
    capital = morning.news.capital
    if len(capital) == 1:
        show(findings.capital_in_words(capital.to_dict("records")[0]))
    else:
        _print_capital(capital, outcome.why_no_capital)


def _print_change(found: Findings) -> None:
    if len(found.change):
        about = found.study.about
        model = f"{found.model}: " * (len(about.models) > 1)
        show(model + findings.change_in_words(found.change, about.period))


def _print_oversight(found: Findings) -> None:
    if len(found.limits) or len(found.scenarios):
        print()
    if len(found.limits):
        show(findings.limits_in_words(found.limits))
    if len(found.scenarios):
        show(findings.scenarios_in_words(found.scenarios))


def _print_zones(morning: Morning) -> None:
    for row in morning.news.zones.itertuples():
        span = window(row.n, row.horizon, morning.outcome.series[row.series])
        show(
            f"\nZone: {row.model} on {row.series} goes from {row.before} to {row.zone}: "
            f"{row.exceedances} of {span} exceeded its {confidence(row.alpha)} VaR."
        )


def _headline(morning: Morning) -> str:
    periods = morning.outcome.series
    added = {k: x for k, x in morning.added.items() if x}
    if len(added) > 10:
        return f"New rows: {sum(added.values()):,} in all, for {len(added):,} series."
    if added:
        unit = periods[next(iter(added))] if len({periods[x] for x in added}) == 1 else "row"
        return f"New {unit}s: {', '.join(f'{x:,} for {name}' for name, x in added.items())}."
    if morning.recorded:
        return "No new days, but these changes were taken in."
    if morning.lags or morning.notes or morning.outcome.failures:
        return "No day could be added; see the warnings."
    if morning.added:
        return "No new days, but late or changed values were taken in."
    if morning.worked:
        return "Nothing new; the run's unfinished work is done."
    last = max(map(label, morning.outcome.study.latest["origin"]))
    return f"Nothing new: up to date with the files, which end on {last}."


def _print_outcomes(outcomes: pd.DataFrame, of: Outcome) -> None:
    """Print breaches of the rarest level in words, and then each day at the least horizon."""
    if outcomes.empty:
        return
    short = of.measures.side == "short"
    about = of.study.about
    in_money = about.is_book and "var_money" in outcomes and outcomes["var_money"].notna().all()
    rarest = outcomes[outcomes["alpha"] == outcomes["alpha"].min()]
    for row in rarest[rarest["exceeded"]].sort_values("horizon", kind="stable").to_dict("records"):
        show(_breach(row, of, in_money))
    shortest = rarest[rarest["horizon"] == rarest["horizon"].min()]
    if in_money and len(shortest) == 1:
        for row in shortest[~shortest["exceeded"]].to_dict("records"):
            show(findings.outcome_in_words(row, about.period))
        return
    if in_money:
        outcomes = outcomes.assign(realized=outcomes["realized_money"], var=outcomes["var_money"])
    unit = f"in {about.currency or 'money'}" if in_money else _UNITS[of.measures.units]
    shown_as = size if in_money else number
    rows = outcomes[outcomes["horizon"] == outcomes["horizon"].min()].sort_values(
        "alpha", kind="stable"
    )
    rows = rows.assign(level=rows["alpha"].map(confidence).where(rows["exceeded"], ""))
    days = rows.groupby(["date", "series", "model"], sort=False).agg(
        realized=("realized", "first"),
        var=("var", "first"),
        breach=("exceeded", "first"),
        levels=("level", lambda levels: ", ".join(filter(None, levels))),
    )
    recent = days.groupby(["series", "model"]).cumcount(ascending=False) < MOST_DAYS_SHOWN
    shown = days[recent | days["breach"]].reset_index()
    print_table(
        f"Outcomes{' of the short position' * short} ({unit}; a loss is negative)",
        [
            "date",
            "series",
            "model",
            "profit" if in_money else "return",
            f"{confidence(rows['alpha'].min())} VaR",
            "exceeded",
        ],
        (
            [
                label(x.date),
                x.series,
                x.model,
                shown_as(x.realized),
                shown_as(x.var),
                f"{x.levels} VaR" if x.levels else "no",
            ]
            for x in shown.itertuples()
        ),
    )
    left_out = len(days) - len(shown)
    if left_out:
        show(f"{counted(left_out, 'earlier outcome')} with no breach are in forecasts.csv.")


def _breach(row: dict, of: Outcome, in_money: bool) -> str:
    side = of.measures.side
    summed = row["horizon"] > 1 and of.measures.cumulative
    span = f"in the {row['horizon']} {of.series[row['series']]}s to" if summed else "on"
    loss = -row["realized"]
    amounts = [size(loss), size(row["var"])]
    lost = money(-row.get("realized_money", math.nan), row.get("currency"))
    remark = ""
    if in_money:
        amounts = [lost, money(row["var_money"], row.get("currency"))]
        share = size(-row.get("realized_nav", math.nan))
        remark = f" That is {share}% of its NAV." if share else ""
    elif loss > LARGE_LOSS and not of.linear:
        remark = f" That is {value_lost(loss, side):.1f}% of its value."
    if lost and not in_money:
        remark += f" In money it is {lost}."
    return (
        f"BREACH: {'short ' * (side == 'short')}{row['series']} lost {amounts[0]} {span} "
        f"{label(row['date'])}, against a {confidence(row['alpha'])} VaR of {amounts[1]} "
        f"({row['model']}).{remark}"
    )


def _print_capital(capital: pd.DataFrame, why_none: str | None) -> None:
    if capital.empty:
        show(f"\nNo capital. {why_none or 'It starts after 250 one-day outcomes.'}")
        return
    texts = ["series", "model", "exceedances", "zone"]
    sizes = {
        "multiplier": "multiplier",
        "var": "ten-day VaR",
        "capital": "capital",
        "capital_money": f"capital, {capital.iloc[0].get('currency', 'money')}",
    }
    sizes = {name: title for name, title in sizes.items() if name in capital}
    print_table(
        f"Capital under {RULES[capital['rule'].iloc[0]]} (in the units of the VaR)",
        ["series", "model", "exceedances in 250 days", "zone", *sizes.values()],
        (
            [*(str(row[name]) for name in texts), *(size(row[name]) for name in sizes)]
            for row in capital.to_dict("records")
        ),
    )


def _print_json(morning: Morning, found: Findings) -> None:
    """Print all of an update's results as one JSON object."""
    outcome = morning.outcome
    news = morning.news
    study = outcome.study
    contributions = outcome.contributions
    content = {
        "new_days": {name: morning.added.get(name, 0) for name in outcome.series},
        "outcomes": news.outcomes,
        "zones": news.zones,
        "forecasts": study.latest.drop(columns="realized"),
        "capital": news.capital,
        "contributions": [] if contributions is None else contributions,
        "limits": found.limits,
        "change": found.change,
        "groups": found.groups,
        "exposures": found.exposures,
        "scenarios": found.scenarios,
        "actual": found.actual,
        "behind": [
            {"series": x.series, "asset": x.asset, "days": list(map(label, x.days))}
            for x in morning.lags
        ],
        "notes": [*morning.notes, *morning.recorded, *study.notes],
        "errors": [str(failure) for failure in outcome.failures],
        "currency": study.about.currency,
    }
    print_json(content | measures_for_json(outcome.measures))
