"""What the report holds on one series, in its order. The page and the workbook each lay it out."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from bayesvar import formatting
from bayesvar.formatting import confidence
from bayesvar.report import book_tables, figures, findings, model_tables
from bayesvar.report.canvas import NotebookFigure
from bayesvar.report.findings import Findings
from bayesvar.report.overview import exceedance_tables
from bayesvar.report.tables import Table
from bayesvar.study.book_results import BookResults
from bayesvar.study.health import sampler_health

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
    yield from map(Folded, exceedance_tables(study, about.series, named=False))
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
