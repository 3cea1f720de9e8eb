"""Studies that live in a run folder and are fed from files, saved as they go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayesvar.api.books import BookRequest, book_inputs
from bayesvar.api.series import SeriesRequest as SeriesRequest
from bayesvar.api.study import Study, finish, load_study
from bayesvar.books.holding import Holding
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.covariates import attach
from bayesvar.data.history import History
from bayesvar.errors import InputError, raise_together, say
from bayesvar.files.holdings import as_bonds, from_options
from bayesvar.files.market import Par, curve_files
from bayesvar.files.oversight import GivenOversight as GivenOversight
from bayesvar.files.oversight import read_oversight
from bayesvar.files.prices import read_all, with_paths
from bayesvar.models.base.model import refuse_unread
from bayesvar.report import model_tables
from bayesvar.risk.stressed_capital import rule_of
from bayesvar.settings import (
    MODEL,
    STRESSED_RULES,
    Execution,
    Measures,
    Settings,
)
from bayesvar.study import capital
from bayesvar.study.arrivals import covariates_of
from bayesvar.study.book_risk.checks import check_oversight
from bayesvar.study.exogenous import GivenInputs as GivenInputs
from bayesvar.study.exogenous import informed
from bayesvar.study.folder import Folder, check_target
from bayesvar.study.inputs import Inputs, check_inputs, check_series, name_models, warn_at_the_start
from bayesvar.study.warm_up import compiling_ahead


@dataclass(frozen=True)
class Destination:
    """Where a run is saved, and whether with its report."""

    folder: Path
    overwrite: bool = False
    report: bool = True


@dataclass(frozen=True)
class RunPlan:
    """What a command is to compute, where to save it and on which workers, whatever its data."""

    models: Sequence[str]  # with none, the default
    settings: Settings
    destination: Destination
    execution: Execution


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
    """The command line's options about yield curves."""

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


def start_run(request: SeriesRequest, plan: RunPlan) -> Outcome:
    """Start a run on the series in some files. A bad series does not stop the rest."""
    check_target(plan.destination.folder, plan.destination.overwrite)
    settings = plan.settings
    reading = request.reading
    models = name_models(plan.models or MODEL, settings)
    refuse_unread(models, request.covariates, None)
    series = {}
    failures = []
    for name, found in read_all(request.files, request.columns, reading).items():
        try:
            history = _accepted(found)
            check_series(history, settings)
            series[name] = attach(history, covariates_of(history, request.covariates, reading))
        except InputError as error:
            failures.append(error)
    if not series:
        raise_together(failures)
    series = informed(series, request.told, models, max(settings.measures.horizon))
    inputs = Inputs(series, models, settings, reading)
    return start(inputs, plan.destination, plan.execution, failures)


def start_book(request: BookRequest, plan: RunPlan) -> Outcome:
    check_target(plan.destination.folder, plan.destination.overwrite)
    inputs = book_inputs(request, plan.models or None, plan.settings)
    return start(inputs, plan.destination, plan.execution, [])


def start_bonds(yields: SeriesRequest, holdings: str, par: bool, plan: RunPlan) -> Outcome:
    """Start a run of the bonds in the file `holdings`, on one curve of zero or `par` yields."""
    reading = replace(yields.reading, input="level")
    curves = {"": yields.files}
    request = BookRequest(as_bonds(holdings), reading, curves=curves, par=par, told=yields.told)
    return start_book(request, plan)


def with_forecasts(path: Path) -> Study:
    study = load_study(path)
    if not len(study.latest):
        raise InputError(f"{path} has no forecasts yet. Finish it with bayesvar update.")
    return study


def with_current_rules(path: Path) -> Study:
    """Open a run with its limits and scenarios as their files now have them, and change nothing."""
    study = with_forecasts(path)
    inputs = study._inputs
    book = next(iter(inputs.series.values()))
    if not isinstance(book, Portfolio):
        return study
    oversight = read_oversight(GivenOversight(), book.oversight)
    for line in oversight.changes_from(book.oversight):
        say(f"{line} The next update keeps that.")
    series = {book.name: replace(book, oversight=oversight)}
    return Study(replace(inputs, series=series), study._checkpoints)


def what_if(study: Study, book: BookOptions) -> pd.DataFrame:
    holding = book.holding()
    if holding is None:
        raise InputError(
            "Give the trades with --trades, a hedge with --hedge, another book with --book or "
            "--weights, or another size with --value."
        )
    return study._what_if(holding)


def capital_under(
    study: Study,
    rules: Sequence[str],
    stress_window: str | None,
    risk_classes: Mapping[str, str] | None,
    latest: bool,
) -> pd.DataFrame:
    """Return the capital under those rules, or else under each that the run has the forecasts for.

    An option goes to the rules that have a use for it, and is refused if none has.
    """
    usable = model_tables.rules_of(study.about).items()
    names = list(rules) or [k for k, x in usable if not capital.obstacle(study._inputs, x)]
    names = list(dict.fromkeys(names)) or [study.about.settings.judging.capital_rule]
    stressed = [name for name in names if name in STRESSED_RULES] or names
    classed = ["frtb"] if "frtb" in names else names
    parts = [
        study.capital(
            name,
            stress_window=stress_window if name in stressed else None,
            risk_classes=risk_classes if name in classed else None,
            latest=latest,
        )
        for name in names
    ]
    parts = [part for part in parts if len(part)]
    if not parts:
        raise InputError("Capital starts after 250 one-day outcomes. Give a longer history.")
    return pd.concat(parts, ignore_index=True)


def write_report(path: Path, series: Sequence[str] | None, excel: bool) -> Path:
    file = path / ("report.xlsx" if excel else "report.html")
    with Folder.opened_to_write(path) as folder:
        Study(folder.inputs, folder).report(file, series=series)
    return file


@compiling_ahead()
def start(inputs: Inputs, to: Destination, how: Execution, failures: list[InputError]) -> Outcome:
    check_inputs(inputs)
    check_oversight(inputs)
    warn_at_the_start(inputs)
    with Folder.created(to.folder, inputs, to.overwrite) as folder:
        study, failed = finish(folder, how, to.report)
        return outcome_of(study, [*failures, *failed])


def outcome_of(study: Study, failures: list[InputError]) -> Outcome:
    inputs = study._inputs
    obstacle = capital.obstacle(inputs, rule_of(inputs.settings.judging))
    periods = {name: history.period for name, history in inputs.series.items()}
    return Outcome(study, periods, failures, obstacle, inputs.settings.measures)


def _accepted(found: History | InputError) -> History:
    if isinstance(found, InputError):
        raise found
    say(str(found.reading))
    return with_paths(found)
