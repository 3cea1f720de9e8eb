"""bayesvar run"""

from bayesvar import settings
from bayesvar.cli import options
from bayesvar.errors import InputError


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
    model: options.Models = None,
    alpha: options.Alphas = None,
    horizon: options.Horizons = None,
    min_history: options.MinHistory = settings.MIN_HISTORY,
    side: options.Side = "long",
    single_day: options.SingleDay = False,
    value: options.Value = None,
    draws: options.Draws = settings.DRAWS,
    seed: options.Seed = settings.SEED,
    sampler: options.Sampler = settings.SAMPLER,
    refit_every: options.RefitEvery = None,
    capital_rule: options.CapitalRule = "basel",
    firm_cost: options.FirmCost = 1.0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Forecast VaR and ES for every day of a price file, backtest them and derive capital."""
    from bayesvar.cli import jobs
    from bayesvar.data.reading import read_all
    from bayesvar.study.design import Design, name_models
    from bayesvar.study.folder import check_target
    from bayesvar.study.runner import Execution
    from bayesvar.study.track import Plan

    if all_columns and column:
        raise InputError("Give --column or --all-columns, not both.")
    request = settings.Request(
        alpha or settings.ALPHAS,
        horizon or settings.HORIZONS,
        side,
        not single_day,
        value,
        "percent",
    )
    plan = Plan(request, settings.Sampling(draws, seed, sampler, refit_every), min_history)
    judging, how = settings.Judging(capital_rule, firm_cost), Execution(workers, scheduler, True)
    reading = settings.ReadOptions(input, start, end, sheet, date_order, decimal, concat)
    models = name_models(model or [settings.MODEL], plan)
    check_target(out, overwrite)
    series, failures = jobs.usable(
        read_all(files, None if all_columns else column or [], reading), plan
    )
    design = Design(series, models, plan, judging, reading)
    jobs.start(design, out, overwrite, how, not no_report, failures)
