"""Studies that live in a run folder and are fed from files, saved as they go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayesvar.api.books import BookRequest, book_inputs
from bayesvar.api.study import Study, finish, load
from bayesvar.books.holding import Holding
from bayesvar.data.covariates import attach
from bayesvar.data.examples import example
from bayesvar.data.history import History
from bayesvar.errors import InputError, raise_together, say
from bayesvar.files.holdings import as_bonds, from_options
from bayesvar.files.market import Par, curve_files
from bayesvar.files.prices import read_all, with_paths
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
    """The command line's options about what is held."""

    book: str | None = None
    weights: str | None = None  # "equal", or the path of a file
    value: float | None = None
    sizes: str | None = None
    fx: Sequence[str] | None = None
    trades: str | None = None

    def holding(self) -> Holding | None:
        return from_options(
            self.book, self.trades, self.weights, self.value, self.sizes, self.fx or ()
        )


@dataclass(frozen=True)
class CurveOptions:
    files: Sequence[str] | None  # as NAME=FILE
    par: bool
    par_names: Sequence[str] | None

    @property
    def curves(self) -> dict[str, list[str]]:
        return curve_files(self.files or ())

    @property
    def par_curves(self) -> Par:
        if self.par and self.par_names:
            raise InputError("--par is for all the curves, and --par-curve for some. Give one.")
        return self.par_names or self.par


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
    def contributions(self) -> pd.DataFrame | None:
        """The latest, each with its change from the day before. An empty book has no rows."""
        study = self.study
        if not (study.about.is_book and len(study.latest)):
            return None
        daily = study.contributions(daily=True)
        origins = study.forecasts["origin"].drop_duplicates().nlargest(2)
        table = daily[daily["origin"] == origins.iloc[0]]
        before = daily[daily["origin"] == origins.iloc[-1]].set_index(["model", "asset"])
        before = before.reindex(pd.MultiIndex.from_frame(table[["model", "asset"]]))
        for name in table.columns.intersection(["var", "var_money"], sort=False):
            change = table[name] - before[name].fillna(0).to_numpy()
            table = table.assign(**{f"{name}_change": change if len(origins) > 1 else float("nan")})
        return table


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


def start_book(
    request: BookRequest, models: Sequence[str], settings: Settings, to: Destination, how: Execution
) -> Outcome:
    check_target(to.folder, to.overwrite)
    return _start(book_inputs(request, models or None, settings), to, how, [])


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
    reading = replace(reading, input="level")
    request = BookRequest(as_bonds(holdings), reading, curves={"": files}, par=par)
    return start_book(request, models, settings, to, how)


def what_if(path: Path, book: BookOptions) -> tuple[pd.DataFrame, Outcome]:
    if (holding := book.holding()) is None:
        raise InputError(
            "Give the book after the trade with --book or --weights, or its size with --value."
        )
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
