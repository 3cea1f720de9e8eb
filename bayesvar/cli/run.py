"""bayesvar run"""

from types import SimpleNamespace
from typing import Annotated

from typer import Option

from bayesvar import settings
from bayesvar.cli import options


def run(
    files: options.Files,
    out: options.Out,
    column: options.Columns = None,
    all_columns: options.AllColumns = False,
    input: options.Input = None,
    start: options.Start = None,
    end: options.End = None,
    concat: options.Concat = False,
    sheet: options.Sheet = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    missing: options.Missing = None,
    no_range: options.NoRange = False,
    events: options.Events = None,
    implied: options.Implied = None,
    implied_late: options.ImpliedLate = False,
    calendar: options.Calendar = None,
    model: options.Models = None,
    alpha: options.Alphas = None,
    horizon: options.Horizons = None,
    min_history: options.MinHistory = settings.MIN_HISTORY,
    side: options.Side = "long",
    single_day: options.SingleDay = False,
    value: options.Value = None,
    distortion: options.Distortions = None,
    covariate: Annotated[
        list[str] | None,
        Option(
            "--covariate",
            metavar="NAME",
            help="A column that a model names, as in garch:regressors=NAME. Repeatable.",
        ),
    ] = None,
    calibrate: options.Calibrate = False,
    draws: options.Draws = settings.DRAWS,
    seed: options.Seed = settings.SEED,
    sampler: options.Sampler = settings.SAMPLER,
    refit_every: options.RefitEvery = None,
    capital_rule: options.CapitalRule = "basel",
    stress_window: options.StressWindow = None,
    risk_class: options.RiskClasses = None,
    firm_cost: options.FirmCost = 1.0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Forecast VaR for every day of a price file. Also gives ES, backtests and capital."""
    given = SimpleNamespace(**locals())
    from bayesvar.api import runs
    from bayesvar.cli.results import print_run
    from bayesvar.cli.starting import plan_of, series_of

    print_run(runs.start_run(series_of(given), plan_of(given)), out, not no_report)
