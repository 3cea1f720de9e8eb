"""bayesvar portfolio"""

from types import SimpleNamespace
from typing import Annotated

from typer import Argument, Option

from bayesvar import settings
from bayesvar.cli import options
from bayesvar.errors import InputError


def portfolio(
    out: options.Out,
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="FILE",
            help="Prices, with any rates of exchange, implied volatilities and credit spreads.",
        ),
    ] = None,
    book: options.Book = None,
    trades: options.Trades = None,
    currency: Annotated[
        str | None, Option("--currency", metavar="CODE", help="The book's own, such as USD.")
    ] = None,
    nav: options.Nav = None,
    limits: options.Limits = None,
    scenarios: options.Scenarios = None,
    actual: options.Actual = None,
    curve: options.Curves = None,
    par: options.Par = False,
    par_curve: options.ParCurves = None,
    rate_units: options.RateUnits = "percent",
    weights: Annotated[
        str | None,
        Option(
            "--weights",
            metavar="equal|FILE",
            help="For shares alone, in place of --book. A file with a row per asset: its 'weight', "
            "money 'position' or 'quantity', and any 'fx' and 'date'; or a row per date and a "
            "column per asset. Negative is short.",
        ),
    ] = None,
    sizes: options.Sizes = None,
    fx: options.Fx = None,
    market: Annotated[
        str | None,
        Option("--market", metavar="NAME", help="The market series, for --model single-index."),
    ] = None,
    column: options.Columns = None,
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
    """Forecast a portfolio's VaR. Give a table of prices, or a file per asset.

    The model joint follows every asset, and is the default for --book and for dated positions.
    Others run on past moves, on the book's own history or on a few factors.
    """
    given = SimpleNamespace(**locals())
    from bayesvar.api import runs
    from bayesvar.api.books import BookRequest
    from bayesvar.cli.results import print_run
    from bayesvar.cli.starting import inputs_of, plan_of, reading_of

    holding = runs.BookOptions(book, weights, value, sizes, fx, trades).holding()
    if holding is None or holding.sizes is None:
        raise InputError("Say what is held, with --book, --trades or --weights (a file, or equal).")
    curves = runs.CurveOptions(curve, par, par_curve)
    plan = plan_of(given)
    request = BookRequest(
        holding,
        reading_of(given),
        prices=files or None,
        columns=column or None,
        curves=curves.curves,
        par=curves.par_curves,
        currency=currency,
        nav=nav,
        index=market,
        told=inputs_of(given),
        oversight=runs.GivenOversight(limits, scenarios, actual),
    )
    print_run(runs.start_book(request, plan), out, not no_report)
