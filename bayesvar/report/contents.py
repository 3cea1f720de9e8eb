"""What the report holds, in its order. The page and the workbook each lay it out."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar import formatting
from bayesvar.aliases import Json
from bayesvar.formatting import confidence
from bayesvar.report import book_tables, figures, findings, model_tables, wording
from bayesvar.report.canvas import NotebookFigure
from bayesvar.report.findings import Findings
from bayesvar.report.tables import Table
from bayesvar.study.book_results import BookResults
from bayesvar.study.health import sampler_health

MOST_SERIES_IN_FULL = 5
MOST_TAGS = 2  # beside each position, and nested in one table


class Picture(NamedTuple):
    """A figure of the report, which is drawn only when the page is laid out."""

    description: str
    draw: Callable[[], NotebookFigure]


class Folded(NamedTuple):
    """A table that the page shows once it is clicked."""

    table: Table


class Heading(NamedTuple):
    """The title of a section of the report."""

    text: str


Item = Heading | str | Table | Folded | Picture


class Overview(NamedTuple):
    """The opening of a report on several series."""

    table: Table  # empty for one series
    shown: list[str]  # the series that follow in full
    others: list[Table]  # the exceedances of the rest


def overview(study: BookResults, series: Sequence[str] | None) -> Overview:
    about = study.about
    present = list(dict.fromkeys(study.latest["series"]))
    table = Table("", [])
    if len(present) > 1:
        rows = sorted(answers(study), key=_urgency)
        present = list(dict.fromkeys(row["series"] for row in rows))
        title = f"Overview: {confidence(about.level(None, None).alpha)} VaR for the {ahead(study)}"
        title += f", by {about.models[0]}" * (len(about.models) == 1)
        table = model_tables.overview(pd.DataFrame(rows), title)
    shown = list(series or present[:MOST_SERIES_IN_FULL])
    return Overview(table, shown, list(_exceedances(study, set(present) - set(shown), True)))


def ahead(study: BookResults) -> str:
    """Return the span of the headline forecast, as "next day"."""
    horizon = study.about.level(None, None).horizon
    period = study.about.period
    return f"next {period}" if horizon == 1 else f"next {horizon} {period}s"


def answers(study: BookResults) -> list[Json]:
    """Return the headline forecast, traffic light and verdict of each series and model."""
    alpha, horizon = study.about.level(None, None)
    every = study.backtest()
    latest = study.latest
    periods = study.about.series
    tests = defaultdict(list)
    for row in every[every["horizon"] == horizon].to_dict("records"):
        tests[row["series"], row["model"]].append(row)
    rows = latest[(latest["alpha"] == alpha) & (latest["horizon"] == horizon)].to_dict("records")
    recent = study.last_outcomes[study.last_outcomes["alpha"] == alpha].to_dict("records")
    outcomes = {(row["series"], row["model"]): row for row in recent}
    for row in rows:
        row["outcome"] = last = outcomes.get((row["series"], row["model"]))
        row["breached"] = bool(last and last["realized"] < -last["var"])
        own = tests[row["series"], row["model"]]
        row["why"] = wording.reasons(own, alpha)
        (headline,) = (x for x in own if x["alpha"] == alpha)
        row |= {k: headline[k] for k in ("verdict", "recent_zone", "exceedances", "expected")}
        row["window"] = formatting.window(headline["recent_n"], horizon, periods[row["series"]])
    return rows


def items(found: Findings) -> list[Item]:
    """Return what follows the headline of one series: first the risk, then the model's workings."""
    study = found.study
    every: list[Item] = [*formatting.coming_in_words(study.latest)]
    every += _of_the_book(found) if study.about.is_book else []
    every += [*_outcomes(study), *_capital(study)]
    every += _holdings(found) if study.about.is_book else []
    every += _workings(study)
    return [item for item in every if (item.table if isinstance(item, Folded) else item)]


def _of_the_book(found: Findings) -> Iterator[Item]:
    """Yield the sections on a book's limits, its change, its sources of risk and its stress."""
    study = found.study
    about = study.about
    if len(found.limits):
        yield from (Heading("Limits"), findings.limits_in_words(found.limits))
        yield book_tables.limits(found.limits, about)
    if len(found.change):
        yield from (Heading("What changed"), findings.change_in_words(found.change, about.period))
        yield book_tables.change(found.change, about)
    yield Heading("Where the risk comes from")
    yield f"The tables by group are those of {found.model}." * (len(about.models) > 1)
    tags = found.tags[:MOST_TAGS]
    nestings = [tags, *([x] for x in found.groupings if x not in tags)]
    for number, titles in enumerate(filter(None, nestings)):
        table = book_tables.groups(found.nested(titles), titles, about)
        yield Folded(table) if number else table
    for model, rows in study.contributions().groupby("model", sort=False):
        yield f"By asset, under {model}:"
        yield Picture("Contributions by asset", partial(figures.contributions, study, model))
        over_time = partial(figures.contributions, study, model, daily=True)
        yield Picture("Contributions to VaR over time", over_time)
        yield Folded(book_tables.by_asset(rows, about))
    yield book_tables.exposures(found.exposures, about)
    yield Heading("Stress")
    yield book_tables.scenarios(found.scenarios, [], about)
    if len(found.scenarios) and found.groupings:
        titles = found.groupings[:1]
        yield Folded(book_tables.scenarios(study.stress(by=titles), titles, about))
    yield book_tables.past_stress(found.stress[len(found.scenarios) :], about)


def _outcomes(study: BookResults) -> Iterator[Item]:
    about = study.about
    level = confidence(about.level(None, None).alpha)
    yield Heading(f"{'Profits' if about.in_money else 'Returns'} and VaR")
    yield f"Outcomes in grey, minus the {level} VaR in colour. Dots are exceedances."
    yield Picture("Outcomes with each model's VaR and exceedances", partial(figures.var, study))
    yield from map(Folded, _exceedances(study, about.series, False))
    yield Heading("Backtests")
    yield "A VaR passes if its exceedances are about as many as expected, by the exact test at 5%."
    for _, tests in study.backtest().groupby("horizon"):
        yield model_tables.backtest(tests, about)
        yield Folded(model_tables.further_tests(tests, about))
        yield model_tables.actual(tests)
    for model, tests in study.interval_backtest().groupby("model"):
        yield model_tables.across_interval(tests, model)


def _capital(study: BookResults) -> Iterator[Item]:
    about = study.about
    latest = model_tables.latest_capital(study)
    yield Heading("Capital")
    rules = [
        x for x in model_tables.rules_of(about).values() if x.name in set(latest.get("rule", []))
    ]
    for rule in rules:
        yield f"{formatting.RULES[rule.name]} asks for {rule.formula}."
    if rules:
        yield f"Multipliers rise with the exceedances in 250 days. {formatting.CAPITAL_CAVEAT}"
    yield model_tables.capital(latest, about)
    yield model_tables.risk_classes(latest, about)
    yield Picture("Capital and its multiplier over time", partial(figures.capital, study))


def _holdings(found: Findings) -> Iterator[Item]:
    study = found.study
    about = study.about
    if about.in_money and len(found.positions):
        tags = found.tags[:MOST_TAGS]
        yield Heading("What is held")
        yield book_tables.positions(found.positions, found.by(["position"]), tags, about)
        yield book_tables.options(found.positions, about)
    if "duration" in found.positions:
        yield book_tables.bonds(study.durations(), about)
        for _, rows in study.contributions(by="maturity").groupby("model", sort=False):
            yield book_tables.by_asset(rows, about, "maturity")


def _workings(study: BookResults) -> Iterator[Item]:
    """Yield the sections on the forecasts, the volatility, the parameters and the sampler."""
    about = study.about
    models = list(dict.fromkeys(study.latest["model"]))
    yield from (Heading("Forecasts"), model_tables.forecasts(study.latest, about))
    # A model of a book's factors has no daily volatility and residual of its own.
    of_one_series = [name for name in models if not about.models_the_assets(name)]
    if of_one_series:
        yield Heading("Volatility")
        yield (
            f"Each {about.period}'s standard deviation under the latest posterior, with its "
            "central 95%; for a stable law, its scale. If the model is right, the residuals follow "
            "the black curve."
        )
    for name in of_one_series:
        yield f"{name}:"
        description = "Volatility over time, and a QQ plot of the residuals"
        yield Picture(description, partial(figures.volatility, study, name))
    yield from (
        Heading("Parameters"),
        "What each model believed on each day, with its central 95%.",
    )
    parameters = study.parameters
    for name in models:
        own = parameters.loc[parameters["model"] == name, "parameter"]
        is_ensemble = own.str.startswith("weight of ").any()
        yield f"{name}, the weights of its members:" if is_ensemble else f"{name}:"
        draw = figures.weights if is_ensemble else figures.parameters
        yield Picture("Parameters over time", partial(draw, study, name))
    if len(models) > 1:
        yield from (Heading("The models compared"), model_tables.comparison(study.compare(), about))
        yield Picture("Running log Bayes factors", partial(figures.bayes_factors, study))
    yield Heading("Shape of the forecasts (PIT)")
    yield (
        "A right model's bars are level, with about 19 of 20 ending in the grey band. Tall outer "
        "bars mean too little risk was forecast."
    )
    yield Picture("Histograms of the probability integral transform", partial(figures.pit, study))
    health = model_tables.health(sampler_health(study).reset_index())
    if health:
        yield from (Heading("The sampler"), health)
        yield Picture("Effective number of draws by day", partial(figures.sampler, study))
    yield Heading("How the input was read")
    yield from about.sources(next(iter(about.series)))


def _exceedances(study: BookResults, series: Collection[str], named: bool) -> Iterator[Table]:
    """Yield a table of exceedances for each model. If `named`, its title has its series."""
    breaches = study.breaches[study.breaches["series"].isin(list(series))]
    for (name, model), rows in breaches.groupby(["series", "model"], sort=False):
        yield model_tables.exceedances(rows, f"{name}, {model}" if named else model, study.about)


def _urgency(answer: Json) -> tuple[bool, int, float]:
    """Rank an answer: by a breach on the last day, then its light, then the size of its VaR."""
    light = {"red": 0, "yellow": 1}.get(answer["recent_zone"], 2)
    return not answer["breached"], light, -np.nan_to_num(answer["var"], nan=np.inf)
