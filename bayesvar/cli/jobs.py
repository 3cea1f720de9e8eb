"""The work behind the commands that write a run folder."""

import sys
from dataclasses import replace
from pathlib import Path

from bayesvar.api import Study, publish
from bayesvar.cli.closing import print_closing
from bayesvar.cli.inputs import announce, raise_together
from bayesvar.data.assembly import describe
from bayesvar.data.history import History, merge
from bayesvar.data.reading import warn_of_oddities
from bayesvar.data.refresh import read_again
from bayesvar.errors import InputError
from bayesvar.study import runner
from bayesvar.study.design import Design, check_series
from bayesvar.study.folder import Folder
from bayesvar.study.runner import Execution
from bayesvar.study.track import Plan


def usable(
    read: dict[str, History | InputError], plan: Plan
) -> tuple[dict[str, History], list[InputError]]:
    series, failures = {}, []
    for name, history in read.items():
        try:
            if isinstance(history, InputError):
                raise history
            announce(history)
            check_series(history, plan)
            files = [Path(file) for file in history.account["files"]]
            history.account["paths"] = [str(file.absolute()) for file in files if file.is_file()]
            series[name] = history
        except InputError as error:
            failures.append(error)
    if not series:
        raise_together(failures, others_done=False)
    return series, failures


def start(
    design: Design,
    out: Path,
    overwrite: bool,
    how: Execution,
    report: bool,
    failures: list[InputError],
) -> None:
    with Folder.created(out, design, overwrite) as folder:
        failed = runner.run(design, folder, how)
        study = publish(folder, report)
    print_closing(study, out, report)
    several = len(design.series) + len(failures) > 1
    raise_together([*failures, *failed], others_done=several)


def take_in(
    folder: Folder,
    files: list[str],
    column: str | None,
    end: str | None,
    models: list[str],
    rebuild: bool,
) -> tuple[dict[str, int], list[InputError]]:
    """Add what is new to the folder's series. Returns each changed one's number of new days."""
    design = folder.design
    design = replace(design, models=design.models.supplied(models, rebuild))
    series, added, failures = dict(design.series), {}, []
    how = replace(design.reading, end=end)  # the run's own --to is no limit for later days
    for name, new in read_again(design.series, files, column, how):
        try:
            if isinstance(new, InputError):
                raise new
            print(describe(new.account), file=sys.stderr)
            old = series[name]
            if (merged := merge(old, new, rebuild)) is not old:
                check_series(merged, design.plan)
                merged.account = old.account | {"last_update": new.account}
                warn_of_oddities(merged, min(len(old.returns), len(merged.returns)))
                series[name], added[name] = merged, len(merged.returns) - len(old.returns)
        except InputError as error:
            failures.append(error)
    if added or any(design.models.spec(x) != folder.design.models.spec(x) for x in design.models):
        list(design.models.values())  # a model that must be named again stops us before any change
        folder.revise(replace(design, series=series), added)
    folder.design = replace(design, series=series)
    return added, failures


def catch_up(folder: Folder, how: Execution, report: bool) -> tuple[Study, bool, list[InputError]]:
    """The study, whether there was anything to do, and the tracks that failed."""
    if folder.complete and not runner.pending(folder.design, folder):
        return Study(folder.design, folder), False, []
    folder.mark(complete=False)
    failures = runner.run(folder.design, folder, how)
    return publish(folder, report), True, failures
