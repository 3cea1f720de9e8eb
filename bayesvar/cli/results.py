"""What runs and backtests print."""

from collections.abc import Mapping
from math import inf
from pathlib import Path

import pandas as pd

from bayesvar.api.judging import Verdicts
from bayesvar.api.runs import Outcome
from bayesvar.api.showing import Findings, book_tables, findings, model_tables
from bayesvar.api.study import Study
from bayesvar.cli.answers import exit_if_breached, print_tables
from bayesvar.cli.display import print_filled, print_frame, print_table, show
from bayesvar.errors import raise_together, warn
from bayesvar.formatting import (
    LARGE_LOSS,
    TEST_TITLES,
    VERDICTS,
    book_in_words,
    cell,
    coming_in_words,
    confidence,
    extra_titles,
    label,
    number,
    p_value,
    size,
    value_lost,
    window,
)
from bayesvar.settings import Measures

MOST_SERIES_SHOWN = 5
MOST_ASSETS_SHOWN = 12
_FIGURES = {
    "n": "outcomes tested",
    "exceedances": "exceedances",
    "expected": "expected",
    "verdict": "verdict",
    "pit_sd": "outcomes' spread over the forecast",
    "multiplier": "multiplier, 1996",
    "frtb_multiplier": "multiplier, FRTB",
    "pinball_loss": "pinball loss",
    "fz_loss": "Fissler-Ziegel loss",
}


def print_run(outcome: Outcome, out: Path, report: bool) -> None:
    """Print a run. End in an error if a series failed, or in status 3 on a breached limit."""
    study = outcome.study
    about = study.about
    found = Findings(study)
    for line in findings.alarms(found.limits):
        show(line)
    print_forecasts(outcome)
    if len(study.latest) and len(outcome.series) <= MOST_SERIES_SHOWN:
        backtest = study.backtest()
        print_backtest(backtest, outcome.series)
        print_tables(model_tables.actual(backtest), captions=False)
    if about.is_book and len(study.latest):
        _print_book(found, outcome)
    print_notes(study)
    if outcome.why_no_capital:
        print(f"\nNo capital was computed. {outcome.why_no_capital}")
    show(f"\nResults are in {out}" + (f"; open {out / 'report.html'}" if report else ""))
    raise_together(outcome.failures, others_done=len(study.latest) > 0)
    exit_if_breached(found.certain_limits())


def _print_book(found: Findings, outcome: Outcome) -> None:
    study = outcome.study
    about = study.about
    print_sources(found, outcome)
    if "duration" in found.positions and not found.tags:
        print_frame("Bonds at the last close", study.durations().set_index("bond"))
        by_maturity = study.contributions(by="maturity")
        print_contributions(by_maturity, "The bonds' contributions, by maturity,")
    print_tables(
        book_tables.past_stress(study.stress(3)[len(about.scenarios) :], about),
        book_tables.scenarios(found.scenarios, [], about),
        book_tables.limits(found.limits, about),
        captions=False,
    )


def print_sources(found: Findings, outcome: Outcome) -> None:
    """Print where a book's risk comes from: by its first tag, or with no tags by asset."""
    if found.tags and len(found.groups):
        print_tables(book_tables.groups_briefly(found.groups, found.tags[0], found.study.about))
    elif (contributions := outcome.contributions) is not None:
        print_contributions(contributions)


def unit_of(measures: Measures) -> str:
    """Describe the losses' units. A study saved from Python may be in fractions, or not say."""
    return {
        "percent": "losses as log returns, in percent",
        "fraction": "losses as log returns, as fractions",
        "own": "losses in the series' own units",
        None: "losses in the returns' units",
    }[measures.units]


def print_contributions(table: pd.DataFrame, title: str = "Contributions") -> None:
    for model, rows in table.groupby("model", sort=False):
        first = rows.iloc[0]
        shown = rows.loc[rows["var"].abs().nlargest(MOST_ASSETS_SHOWN).index]
        suffix = "_money" if "var_money" in rows else ""
        unit = f", {first.get('currency', 'money')}" if suffix else ""
        titles = {
            "weight": "weight",
            f"var{suffix}": f"VaR{unit}",
            f"var{suffix}_change": "since the day before",
            f"es{suffix}": f"ES{unit}",
            "var_nav": "VaR, % of NAV",
        }
        titles = {name: title for name, title in titles.items() if name in rows}
        some = f"the largest {len(shown)} of {len(rows)}, " * (len(shown) < len(rows))
        print_table(
            f"{title} to {model}'s {confidence(first['alpha'])} VaR "
            f"at horizon {first['horizon']} "
            f"({some}by {first['method']})",
            ["asset", *titles.values()],
            ([row["asset"], *(size(row[x]) for x in titles)] for _, row in shown.iterrows()),
        )
        if caution := book_tables.noise_of_hedges(rows):
            show(caution)


def print_notes(study: Study) -> None:
    for note in study.notes:
        warn(note)


def print_forecasts(outcome: Outcome) -> None:
    study = outcome.study
    if study.about.is_book and len(study.latest):
        show(f"\n{book_in_words(study.positions(), study.latest.iloc[0])}")
    print_latest(study.latest, outcome.series, outcome.measures)


def print_latest(latest: pd.DataFrame, periods: Mapping[str, str], measures: Measures) -> None:
    linear = measures.units == "own"
    about = unit_of(measures)
    about += "; a short position" * (measures.side == "short")
    about += "; the horizon's last day alone" * (not measures.cumulative)
    if (latest["var"] > LARGE_LOSS).any() and not (linear or "gross" in latest):
        lost = [value_lost(var, measures.side) for var in latest["var"]]
        latest = latest.assign(**{"VaR as % of value": lost})
    if latest["series"].nunique() > MOST_SERIES_SHOWN:
        first = latest.groupby(["series", "model"], sort=False).head(1)
        rows = first.assign(model=first["series"] + ", " + first["model"])
        unit = next(iter(periods.values())) if len(set(periods.values())) == 1 else "period"
        _forecast_table("Forecasts", rows, unit, about)
    else:
        for series, rows in latest.groupby("series", sort=False):
            title = f"{series}: forecast after {label(rows['origin'].max())}"
            _forecast_table(title, rows, periods[series], about)
    print_coming(latest)
    if measures.side == "short" and "es_money" in latest and (latest["es_money"] == inf).any():
        show("ES in money is infinite: with a tail this heavy, the price's rise has no mean.")


def print_coming(latest: pd.DataFrame) -> None:
    lines = coming_in_words(latest)
    for line in lines[:MOST_ASSETS_SHOWN]:
        show(line)
    others = len(lines[MOST_ASSETS_SHOWN:])
    if others:
        show(f"Events come for {others:,} more series: see the column event of the forecasts.")


def _forecast_table(title: str, rows: pd.DataFrame, period: str, unit: str) -> None:
    """Print the latest forecasts, with a book's figures in money first."""
    extras = extra_titles(rows.columns, rows.iloc[0].get("currency"))
    is_book = "gross" in rows
    leading = {k: x for k, x in extras.items() if is_book and k.endswith(("_money", "_nav"))}
    trailing = {name: each for name, each in extras.items() if name not in leading}
    mark = ", %" if leading else ""
    if leading:
        unit = unit.replace("losses", f"losses in {rows.iloc[0].get('currency', 'money')}, and")
    own = [f"VaR{mark}", "95% interval", f"ES{mark}", f"MC error{mark}"]
    print_filled(
        f"{title} ({unit}{', calibrated' * ('calibrated' in rows)})",
        ["model", f"{period}s", "to", "alpha", *leading.values(), *own, *trailing.values()],
        (
            [
                row["model"],
                str(row["horizon"]),
                label(row["date"]) if pd.notna(row.get("date")) else "",
                f"{row['alpha']:g}",
                *(size(row[name]) for name in leading),
                number(row["var"]),
                " to ".join(filter(None, (number(row["var_low"]), number(row["var_high"])))),
                number(row["es"]),
                number(row["var_mcse"]) if row["var_mcse"] else "",
                *(size(row[name]) for name in trailing),
            ]
            for _, row in rows.iterrows()
        ),
    )


def print_backtest(backtest: pd.DataFrame, periods: Mapping[str, str]) -> None:
    """Print each series' backtests at its shortest horizon."""
    steered = "calibrated" in backtest
    about = (
        "calibrated, so Kupiec's test is no evidence, nor is the verdict"
        if steered
        else "each level's count, by the exact test at 5%"
    )
    tested = backtest[(backtest["n"] > 0) & (backtest["horizon"] == backtest["horizon"].min())]
    for (series, horizon), rows in tested.groupby(["series", "horizon"], sort=False):
        light = f"light on {window(rows['recent_n'].max(), horizon, periods[series])}"
        print_table(
            f"{series}: backtest of {horizon}-{periods[series]} VaR ({about})",
            [
                "model",
                "alpha",
                "tested",
                "exceeded",
                "expected",
                "Kupiec p",
                "exact p",
                "verdict",
                light,
            ],
            (
                [
                    row.model,
                    f"{row.alpha:g}",
                    f"{row.n:,}",
                    str(row.exceedances),
                    f"{row.expected:.1f}",
                    p_value(row.kupiec_p),
                    p_value(row.binomial_p),
                    VERDICTS.get(row.verdict, row.verdict),
                    row.recent_zone,
                ]
                for row in rows.itertuples()
            ),
        )
    longer = backtest[backtest["horizon"] > backtest["horizon"].min()]
    failed = longer[~longer["verdict"].isin(["held", "untested"])]
    for (series, model, horizon, verdict), rows in failed.groupby(
        ["series", "model", "horizon", "verdict"], sort=False
    ):
        levels = ", ".join(f"{alpha:g}" for alpha in rows["alpha"])
        show(f"{series}, {model}: {horizon}-{periods[series]} VaR at alpha {levels}: {verdict}.")


def print_tests(verdicts: Verdicts) -> None:
    tests, further, periods = verdicts
    tests = tests.assign(verdict=tests["verdict"].replace(VERDICTS))
    for (series, horizon, alpha), rows in tests.groupby(["series", "horizon", "alpha"], sort=False):
        lines = [[title, *map(cell, rows[name].tolist())] for name, title in _FIGURES.items()]
        lines += [[f"{title} p", *map(p_value, rows[name])] for name, title in TEST_TITLES.items()]
        lights = zip(rows["recent_zone"], rows["recent_n"], strict=True)
        spans = [f"{zone} on {window(n, horizon, periods[series])}" for zone, n in lights]
        lines.insert(4, ["traffic light", *(spans if rows["n"].any() else [])])
        title = f"{series}: {horizon}-{periods[series]} VaR at alpha {alpha:g}"
        print_table(title, ["", *rows["model"]], (line for line in lines if any(line[1:])))
        for note, models in rows[rows["notes"] != ""].groupby("notes", sort=False)["model"]:
            show(note if len(models) == len(rows) else f"{', '.join(models)}: {note}")
    print_tables(model_tables.actual(tests))
    for title, table in further.items():
        if len(table):
            print_frame(title, table)
