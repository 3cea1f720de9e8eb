"""Studies that live in a run folder and are fed from files, saved as they go."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from bayesvar.api.study import Study, publish
from bayesvar.data import portfolio
from bayesvar.data.covariates import attach
from bayesvar.data.examples import example
from bayesvar.data.history import History
from bayesvar.errors import InputError, raise_together, say, warn
from bayesvar.files.prices import read_all, warn_of_oddities, with_paths
from bayesvar.files.weights import read_weights
from bayesvar.settings import MIN_HISTORY, Execution, Measures, ReadOptions, Sampling, Settings
from bayesvar.study import runner
from bayesvar.study.folder import Folder, check_target
from bayesvar.study.inputs import Inputs, check_inputs, check_series, name_models, warn_of_remarks
from bayesvar.study.tables import capital_obstacle
from bayesvar.study.updating import covariates_of, read_arrivals, take_in

DEMO_MODELS = ["garch-skew-t", "garch-stable", "normal", "normal-30", "normal-5", "ensemble"]
DEMO_DAYS, DEMO_DATA = 1660, "USD/PLN from the European Central Bank's euro reference rates"


@dataclass(frozen=True)
class Destination:
    folder: Path
    overwrite: bool = False
    report: bool = True


@dataclass(frozen=True)
class Outcome:
    """What a run or an update came to."""

    study: Study
    series: list[str]
    failures: list[InputError]
    why_no_capital: str | None
    added: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    worked: bool = True

    @property
    def contributions(self) -> pd.DataFrame | None:
        return self.study.contributions() if self.study._factor_models() else None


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
    named, series, failures = name_models(models, settings), {}, []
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
    weights: str,
    market: str | None,
    reading: ReadOptions,
    models: Sequence[str],
    settings: Settings,
    to: Destination,
    how: Execution,
) -> Outcome:
    """`weights` is "equal", or the path of a file."""
    check_target(to.folder, to.overwrite)
    sizes, money = ("equal", False) if weights == "equal" else read_weights(weights)
    if money and settings.measures.value is not None:
        raise InputError("The weights file holds money positions already. Leave out --value.")
    reading = replace(reading, ranges=False)
    found = read_all(files, columns, reading)
    if not any(isinstance(each, History) for each in found.values()):
        raise_together([each for each in found.values() if isinstance(each, InputError)])
    shares, gross = portfolio.as_weights(sizes, list(found), market, money)
    held = {k: _accepted(x) for k, x in found.items() if k in shares or k == market}
    if gross:
        settings = replace(settings, measures=replace(settings.measures, value=gross))
    history = portfolio.build(held, shares, market)
    check_series(history, settings)
    inputs = Inputs({history.name: history}, name_models(models, settings), settings, reading)
    return _start(inputs, to, how, [])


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


def update_run(
    path: Path,
    files: Sequence[str],
    *,
    column: str | None,
    end: str | None,
    models: Sequence[str],
    rebuild: bool,
    report: bool,
    how: Execution,
) -> Outcome:
    """Take in what is new in `files`, or in the run's own, and finish any interrupted work."""
    with Folder.opened_to_write(path) as folder:
        saved = folder.inputs
        inputs = replace(saved, models=saved.models.supplied(models, rebuild))
        arrivals, notes, failures = read_arrivals(inputs, files, column, end)
        change = take_in(inputs, arrivals, rebuild)
        notes += change.notes
        for note in notes:
            warn(note)
        folder.inputs = inputs = change.inputs
        other_code = any(inputs.models.spec(x) != saved.models.spec(x) for x in saved.models)
        if other_code and not change.added:
            check_inputs(inputs)
        if change.added or other_code:
            folder.revise(inputs, change.added)
        failures += change.failures
        if worked := bool(not folder.complete or runner.pending(inputs, folder)):
            folder.mark(complete=False)
            if failed := runner.run(inputs, folder, how):
                failures += failed
                folder.drop_stale()
            study = publish(folder, report)
        elif len(failures) >= len(inputs.series):
            raise_together(failures)
        else:
            study = Study(inputs, folder)
    return replace(_outcome(study, failures), added=change.added, notes=notes, worked=worked)


def write_report(path: Path, series: Sequence[str] | None) -> Path:
    with Folder.opened_to_write(path) as folder:
        Study(folder.inputs, folder).report(path / "report.html", series=series)
    return path / "report.html"


def _start(inputs: Inputs, to: Destination, how: Execution, failures: list[InputError]) -> Outcome:
    check_inputs(inputs)
    warn_of_remarks(inputs)
    with Folder.created(to.folder, inputs, to.overwrite) as folder:
        failed = runner.run(inputs, folder, how)
        return _outcome(publish(folder, to.report), [*failures, *failed])


def _outcome(study: Study, failures: list[InputError]) -> Outcome:
    settings = study._inputs.settings
    obstacle = capital_obstacle(settings.measures, settings.judging.capital_rule)
    return Outcome(study, list(study._inputs.series), failures, obstacle)


def _accepted(found: History | InputError) -> History:
    if isinstance(found, InputError):
        raise found
    say(str(found.reading))
    warn_of_oddities(found)
    return with_paths(found)
