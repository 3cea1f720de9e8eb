"""bayesvar update"""

from typing import Annotated

from typer import Argument, Option

from bayesvar.cli import options
from bayesvar.settings import Execution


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
    missing: options.Missing = None,
    events: options.Events = None,
    implied: options.Implied = None,
    implied_late: options.ImpliedLate = False,
    calendar: options.Calendar = None,
    book: options.Book = None,
    trades: options.Trades = None,
    nav: options.Nav = None,
    limits: options.Limits = None,
    scenarios: options.Scenarios = None,
    actual: options.Actual = None,
    curve: options.Curves = None,
    par: options.Par = False,
    par_curve: options.ParCurves = None,
    weights: Annotated[
        str | None,
        Option(
            "--weights",
            "--holdings",
            metavar="equal|FILE",
            help="The book, or the bonds, from the latest close.",
        ),
    ] = None,
    value: Annotated[
        float | None,
        Option("--value", metavar="AMOUNT", help="The position's size from the latest close."),
    ] = None,
    sizes: options.Sizes = None,
    fx: options.Fx = None,
    model: options.ModelFiles = None,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Accept a revised history, and recompute from it.")
    ] = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
) -> None:
    """Add the new days to a run, and print their outcomes and tomorrow's VaR and capital.

    It also finishes an interrupted run. The exit status is 3 while a limit is breached.
    """
    from bayesvar.api.morning import Update, update_run
    from bayesvar.api.runs import BookOptions, CurveOptions, GivenInputs, GivenOversight
    from bayesvar.cli.morning import print_update

    curves = CurveOptions(curve, par, par_curve)
    news = Update(
        files=files or [],
        column=column,
        end=end,
        holding=BookOptions(book, weights, value, sizes, fx, trades).holding(),
        curves=curves.curves,
        par=curves.par_curves,
        nav=nav,
        oversight=GivenOversight(limits, scenarios, actual),
        told=GivenInputs(events, implied, calendar, implied_late),
        rebuild=rebuild,
    )
    how = Execution(workers, scheduler, progress=True)
    print_update(update_run(folder, news, missing or [], model or [], not no_report, how), as_json)
