"""bayesvar bonds"""

from types import SimpleNamespace
from typing import Annotated

from typer import Argument, Option

from bayesvar import settings
from bayesvar.cli import options


def bonds(
    files: Annotated[
        list[str],
        Argument(metavar="YIELDS", help="A row per date and a column per maturity, in percent."),
    ],
    out: options.Out,
    holdings: Annotated[
        str,
        Option(
            "--holdings",
            metavar="FILE",
            help="A row per bond: face, coupon in percent, maturity as a date or in years, and "
            "optionally frequency and name. A negative face is short.",
        ),
    ],
    par: options.Par = False,
    rate_units: options.RateUnits = "percent",
    start: options.Start = None,
    end: options.End = None,
    sheet: options.Sheet = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    missing: options.Missing = None,
    events: options.Events = None,
    implied: options.Implied = None,
    implied_late: options.ImpliedLate = False,
    calendar: options.Calendar = None,
    model: Annotated[
        list[str] | None,
        Option("--model", metavar="NAME", help="Or any model of one series. [default: joint]"),
    ] = None,
    alpha: options.Alphas = None,
    horizon: options.Horizons = None,
    min_history: options.MinHistory = settings.MIN_HISTORY,
    distortion: options.Distortions = None,
    calibrate: options.Calibrate = False,
    draws: options.Draws = settings.DRAWS,
    seed: options.Seed = settings.SEED,
    capital_rule: options.CapitalRule = "basel",
    stress_window: options.StressWindow = None,
    risk_class: options.RiskClasses = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Forecast the VaR of fixed-coupon bonds from a history of yield curves, with no carry."""
    given = SimpleNamespace(**locals())
    from bayesvar.api import runs
    from bayesvar.cli.results import print_run
    from bayesvar.cli.starting import inputs_of, plan_of, reading_of

    yields = runs.SeriesRequest(files, reading_of(given), inputs_of(given))
    print_run(runs.start_bonds(yields, holdings, par, plan_of(given)), out, not no_report)
