"""The work behind `bayesvar update`."""

import sys
from dataclasses import replace

from bayesvar.api.study import Study, publish
from bayesvar.data import portfolio
from bayesvar.data.covariates import attach
from bayesvar.data.history import History, merge
from bayesvar.data.oddities import oddities
from bayesvar.errors import InputError
from bayesvar.files.daily_series import describe
from bayesvar.files.other_columns import read_covariates
from bayesvar.files.rereading import read_again
from bayesvar.settings import ReadOptions
from bayesvar.study import runner
from bayesvar.study.folder import Folder
from bayesvar.study.inputs import check_inputs, check_series
from bayesvar.study.runner import Execution


def take_in(
    folder: Folder,
    files: list[str],
    column: str | None,
    end: str | None,
    models: list[str],
    rebuild: bool,
) -> tuple[dict[str, int], list[str], list[InputError]]:
    """Add what is new to the folder's series. Returns new days by series, warnings and errors."""
    inputs = replace(folder.inputs, models=folder.inputs.models.supplied(models, rebuild))
    series, added, failures = dict(inputs.series), {}, []
    how = replace(inputs.reading, end=end)  # the run's own --to is no limit for later days
    first = next(iter(series.values()))
    sources = first.parts if first.is_portfolio else inputs.series
    arrived = {}
    for name, new in read_again(sources, files, column, how):
        if isinstance(new, InputError):
            failures.append(new)
        else:
            print(describe(new.account), file=sys.stderr)
            arrived[name] = new
    if first.is_portfolio:
        names = [first.name] if arrived and not failures else []
    else:
        names = list(arrived)
    absent = [name for name in sources if name not in arrived] if files and not failures else []
    notes = [f"Not in the new files, so not updated: {', '.join(absent)}."] if absent else []
    if not (arrived or failures):
        notes.append("This run has no file of its own to read again. Name one to add new days.")
    for name in names:
        old = series[name]
        try:
            if (merged := _merged(old, arrived, how, rebuild)) is not old:
                check_series(merged, inputs.settings)
                notes += oddities(merged, len(old.returns) if merged.extends(old) else 0)
                series[name], added[name] = merged, len(merged.returns) - len(old.returns)
        except InputError as error:
            failures.append(error)
    other_code = any(inputs.models.spec(x) != folder.inputs.models.spec(x) for x in inputs.models)
    folder.inputs = replace(inputs, series=series)
    if added or other_code:
        check_inputs(folder.inputs)  # a model that must be named again stops us before any change
        folder.revise(folder.inputs, added)
    return added, notes, failures


def _merged(old: History, arrived: dict[str, History], how: ReadOptions, rebuild: bool) -> History:
    if old.is_portfolio:
        return portfolio.extend(old, arrived, rebuild)
    new = arrived[old.name]
    covariates = read_covariates(new.account["files"], list(old.parts), how)
    merged = attach(merge(old, new, rebuild), covariates, rebuild)
    return (
        old
        if merged is old
        else replace(merged, account=old.account | {"last_update": new.account})
    )


def catch_up(folder: Folder, how: Execution, report: bool) -> tuple[Study, bool, list[InputError]]:
    """The study, whether there was anything to do, and the checkpoints that failed."""
    if folder.complete and not runner.pending(folder.inputs, folder):
        return Study(folder.inputs, folder), False, []
    folder.mark(complete=False)
    failures = runner.run(folder.inputs, folder, how)
    return publish(folder, report), True, failures
