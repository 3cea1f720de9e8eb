"""bayesvar update"""

import sys
from typing import Annotated

from typer import Argument, Option

from bayesvar.cli import options


def update(
    folder: options.RunFolder,
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="FILE",
            help="The whole history or only the new rows. By default, the run's own files.",
        ),
    ] = None,
    column: Annotated[
        str | None, Option("--column", metavar="NAME", help="If the new file names it otherwise.")
    ] = None,
    end: options.End = None,
    model: options.ModelFiles = None,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Accept a revised history, and recompute from it.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print the forecasts as JSON.")] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
) -> None:
    """Add the new days to a run and print tomorrow's VaR. Also finishes an interrupted run."""
    from bayesvar.cli import results as closing
    from bayesvar.cli import updating
    from bayesvar.cli.inputs import raise_together
    from bayesvar.errors import warn
    from bayesvar.study.folder import Folder
    from bayesvar.study.runner import Execution

    how = Execution(workers, scheduler, progress=True)
    with Folder.opened_to_write(folder) as run:
        added, notes, failures = updating.take_in(
            run, files or [], column, end, model or [], rebuild
        )
        for note in notes:
            warn(note)
        study, worked, failed = updating.catch_up(run, how, not no_report)
    if failures and not worked and len(failures) >= len(run.inputs.series):
        raise_together(failures, others_done=False)
    if added:
        status = (
            "New days: " + ", ".join(f"{days:,} for {name}" for name, days in added.items()) + "."
        )
    else:
        status = (
            "Nothing new; finished the interrupted run." if worked else "Nothing new: up to date."
        )
    print(status, file=sys.stderr if as_json else sys.stdout)
    if as_json:
        closing.print_json(study, added, notes, [*failures, *failed])
    else:
        closing.print_forecasts(study)
    closing.print_notes(study)
    raise_together([*failures, *failed], others_done=len(run.inputs.series) > 1)
