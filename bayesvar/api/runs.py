"""Studies that live in a run folder and are fed from files, saved as they go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayesvar.api.starting import default_model
from bayesvar.api.study import Study, finish, load
from bayesvar.data import bond_portfolio, portfolio
from bayesvar.data.covariates import attach
from bayesvar.data.examples import example
from bayesvar.data.history import History
from bayesvar.data.holdings import Holding
from bayesvar.errors import InputError, raise_together, say
from bayesvar.files.bonds import read_curves
from bayesvar.files.prices import read_all, with_paths
from bayesvar.files.weights import read_bonds, read_holding
from bayesvar.formatting import label
from bayesvar.models.base.model import refuse_unread
from bayesvar.settings import (
    MIN_HISTORY,
    MODEL,
    Execution,
    Measures,
    ReadOptions,
    Sampling,
    Settings,
)
from bayesvar.study.arrivals import covariates_of
from bayesvar.study.folder import Folder, check_target
from bayesvar.study.inputs import Inputs, check_inputs, check_series, name_models, warn_at_the_start
from bayesvar.study.tables import capital_obstacle

DEMO_MODELS = ["garch-skew-t", "garch-stable", "normal", "normal-30", "normal-5", "ensemble"]
DEMO_DAYS, DEMO_DATA = 1660, "USD/PLN from the European Central Bank's euro reference rates"


@dataclass(frozen=True)
class Destination:
    folder: Path
    overwrite: bool = False
    report: bool = True


@dataclass(frozen=True)
class BookOptions:
    weights: str | None  # "equal", or the path of a file
    value: float | None
    sizes: str | None = None
    fx: Sequence[str] = ()

    def holding(self) -> Holding | None:
        if self.weights is not None:
            return read_holding(self.weights, self.value, self.sizes, self.fx)
        if self.sizes or self.fx:
            raise InputError("--sizes and --fx describe a book. Give it with --weights.")
        return None if self.value is None else Holding(None, value=self.value)


@dataclass(frozen=True)
class Outcome:
    """What a run or an update came to."""

    study: Study
    series: dict[str, str]  # each one's period: a day, a week and so on
    failures: list[InputError]
    why_no_capital: str | None
    measures: Measures

    @property
    def linear(self) -> bool:
        """Whether its figures are in the series' own units."""
        return self.measures.units == "own"

    @property
    def bonds(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Their durations, and the contributions by maturity."""
        if not (self.study._holds_bonds and len(self.study.latest)):
            return None
        return self.study.durations(), self.study.contributions(by="maturity")

    @property
    def contributions(self) -> pd.DataFrame | None:
        """The latest, each with its change from the day before."""
        study = self.study
        if not (study._is_portfolio and len(study.latest)):
            return None
        daily = study.contributions(daily=True)
        by_day = daily.pivot(index="origin", columns=["model", "asset"], values="var").fillna(0)
        change = by_day.diff().iloc[-1].rename("var_change")
        return daily[daily["origin"] == by_day.index[-1]].join(change, on=["model", "asset"])


def start_run(
    files: Sequence[str],
    columns: Sequence[str] | None,
    covariates: Sequence[str],
    reading: ReadOptions,
    models: Sequence[str],
    settings: Settings,
    to: Destination,
    how: Execution,
) -> Outcome:
    """`columns=None` asks for every series. A bad one is reported, and the others run."""
    check_target(to.folder, to.overwrite)
    named, series, failures = name_models(models or MODEL, settings), {}, []
    refuse_unread(named, covariates, None)
    for name, found in read_all(files, columns, reading).items():
        try:
            history = _accepted(found)
            check_series(history, settings)
            series[name] = attach(history, covariates_of(history, covariates, reading))
        except InputError as error:
            failures.append(error)
    if not series:
        raise_together(failures)
    return _start(Inputs(series, named, settings, reading), to, how, failures)


def start_portfolio(
    files: Sequence[str],
    columns: Sequence[str] | None,
    book: BookOptions,
    market: str | None,
    reading: ReadOptions,
    models: Sequence[str],
    settings: Settings,
    to: Destination,
    how: Execution,
) -> Outcome:
    check_target(to.folder, to.overwrite)
    holding = book.holding()
    assert holding is not None
    named = name_models(models or default_model(holding), settings)
    reading = replace(
        reading, ranges=reading.ranges and any(x.values_books for x in named.values())
    )
    found = read_all(files, columns, reading)
    if not any(isinstance(each, History) for each in found.values()):
        raise_together([each for each in found.values() if isinstance(each, InputError)])
    found = {k: with_paths(x) if isinstance(x, History) else x for k, x in found.items()}
    history, value = portfolio.build(found, holding, market)
    for asset, used in zip(history.parts.values(), portfolio.in_use(history), strict=True):
        if used:
            say(str(asset.reading))
    measures, first = (
        replace(settings.measures, value=value),
        portfolio.first_forecast(history, settings.min_history),
    )
    settings = replace(settings, measures=measures, min_history=first)
    check_series(history, settings)
    return _start(Inputs({history.name: history}, named, settings, reading), to, how, [])


def start_bonds(
    files: Sequence[str],
    holdings: str,
    par: bool,
    reading: ReadOptions,
    models: Sequence[str],
    settings: Settings,
    to: Destination,
    how: Execution,
) -> Outcome:
    check_target(to.folder, to.overwrite)
    holding, named = read_bonds(holdings), name_models(models or "joint", settings)
    reading = replace(reading, input="level", concat=len(files) > 1)
    history, value = bond_portfolio.build(read_curves(files, reading), holding, par)
    days, kind = history.returns.index, "par yields" if par else "zero rates"
    say(f"Read {kind} at {', '.join(history.parts)}, {label(days[0])} to {label(days[-1])}.")
    settings = replace(settings, measures=replace(settings.measures, value=value))
    check_series(history, settings)
    return _start(Inputs({history.name: history}, named, settings, reading), to, how, [])


def what_if(path: Path, book: BookOptions) -> tuple[pd.DataFrame, Outcome]:
    if (holding := book.holding()) is None:
        raise InputError("Give the book after the trade with --weights, or its size with --value.")
    study = load(path)
    return study._what_if(holding), outcome_of(study, [])


def start_demo(to: Destination, how: Execution) -> Outcome:
    """An earlier demo in the folder is replaced without being asked."""
    try:
        earlier = [x.example for x in Folder.open(to.folder).inputs.series.values()] == [DEMO_DATA]
    except InputError:
        earlier = False
    settings = Settings(Measures(units="percent"), Sampling(), MIN_HISTORY)
    series = {"usdpln": History(example("usdpln").iloc[-DEMO_DAYS:], example=DEMO_DATA)}
    inputs = Inputs(series, name_models(DEMO_MODELS, settings), settings)
    return _start(inputs, replace(to, overwrite=to.overwrite or earlier), how, [])


def write_report(path: Path, series: Sequence[str] | None) -> Path:
    with Folder.opened_to_write(path) as folder:
        Study(folder.inputs, folder).report(path / "report.html", series=series)
    return path / "report.html"


def _start(inputs: Inputs, to: Destination, how: Execution, failures: list[InputError]) -> Outcome:
    check_inputs(inputs)
    warn_at_the_start(inputs)
    with Folder.created(to.folder, inputs, to.overwrite) as folder:
        study, failed = finish(folder, how, to.report)
        return outcome_of(study, [*failures, *failed])


def outcome_of(study: Study, failures: list[InputError]) -> Outcome:
    inputs = study._inputs
    obstacle = capital_obstacle(inputs, inputs.settings.judging.capital_rule)
    periods = {name: history.period for name, history in inputs.series.items()}
    return Outcome(study, periods, failures, obstacle, inputs.settings.measures)


def _accepted(found: History | InputError) -> History:
    if isinstance(found, InputError):
        raise found
    say(str(found.reading))
    return with_paths(found)
