"""The work behind the commands that start a run. `given` holds the command's options."""

from pathlib import Path
from typing import Any

from bayesvar.api.study import publish
from bayesvar.cli.inputs import announce, raise_together
from bayesvar.cli.results import print_closing
from bayesvar.data import portfolio as book
from bayesvar.data.covariates import attach
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.files.other_columns import read_covariates
from bayesvar.files.prices import read_all
from bayesvar.files.weights import read_weights
from bayesvar.settings import (
    ALPHAS,
    HORIZONS,
    MODEL,
    Judging,
    Measures,
    ReadOptions,
    Sampling,
    Settings,
)
from bayesvar.study import runner
from bayesvar.study.folder import Folder, check_target
from bayesvar.study.inputs import Inputs, check_inputs, check_series, name_models
from bayesvar.study.runner import Execution


def run(given: Any) -> None:
    settings, reading = _settings(given, given.value), _reading(given)
    models = name_models(given.model or [MODEL], settings)
    series, failures = {}, []
    columns = None if given.all_columns else given.column or []
    for name, found in read_all(given.files, columns, reading).items():
        try:
            history = _accepted(found)
            check_series(history, settings)
            covariates = read_covariates(history.account["files"], given.covariate or [], reading)
            series[name] = attach(history, covariates)
        except InputError as error:
            failures.append(error)
    if not series:
        raise_together(failures, others_done=False)
    _start(given, Inputs(series, models, settings, reading), failures)


def portfolio(given: Any) -> None:
    reading = _reading(given)
    sizes, money = ("equal", False) if given.weights == "equal" else read_weights(given.weights)
    if money and given.value is not None:
        raise InputError("The weights file holds money positions already. Leave out --value.")
    found = read_all(given.files, given.column or None, reading)
    if not any(isinstance(each, History) for each in found.values()):
        raise_together([x for x in found.values() if isinstance(x, InputError)], others_done=False)
    weights, gross = book.as_weights(sizes, list(found), given.market, money)
    held = {
        name: _accepted(x) for name, x in found.items() if name in weights or name == given.market
    }
    settings, history = (
        _settings(given, gross or given.value),
        book.build(held, weights, given.market),
    )
    check_series(history, settings)
    models = name_models(given.model or [MODEL], settings)
    _start(given, Inputs({history.name: history}, models, settings, reading), [])


def start(
    inputs: Inputs,
    out: Path,
    overwrite: bool,
    how: Execution,
    report: bool,
    failures: list[InputError],
) -> None:
    check_inputs(inputs)
    with Folder.created(out, inputs, overwrite) as folder:
        failed = runner.run(inputs, folder, how)
        study = publish(folder, report)
    print_closing(study, out, report)
    raise_together([*failures, *failed], others_done=len(inputs.series) + len(failures) > 1)


def _start(given: Any, inputs: Inputs, failures: list[InputError]) -> None:
    how = Execution(given.workers, given.scheduler, progress=True)
    start(inputs, given.out, given.overwrite, how, not given.no_report, failures)


def _accepted(found: History | InputError) -> History:
    if isinstance(found, InputError):
        raise found
    announce(found)
    files = map(Path, found.account["files"])
    found.account["paths"] = [str(file.absolute()) for file in files if file.is_file()]
    return found


def _settings(given: Any, value: float | None) -> Settings:
    check_target(given.out, given.overwrite)
    measures = Measures(
        given.alpha or ALPHAS,
        given.horizon or HORIZONS,
        given.side,
        not given.single_day,
        value,
        "percent",
        given.distortion,
    )
    sampling = Sampling(given.draws, given.seed, given.sampler, given.refit_every)
    return Settings(
        measures, sampling, given.min_history, Judging(given.capital_rule, given.firm_cost)
    )


def _reading(given: Any) -> ReadOptions:
    names = ("input", "start", "end", "sheet", "date_order", "decimal", "concat")
    return ReadOptions(**{name: getattr(given, name) for name in names})
