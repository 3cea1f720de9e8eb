"""bayesvar forecast"""

from types import SimpleNamespace

from bayesvar import settings
from bayesvar.cli import options
from bayesvar.errors import raise_together


def forecast(
    files: options.Files,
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
    side: options.Side = "long",
    single_day: options.SingleDay = False,
    value: options.Value = None,
    distortion: options.Distortions = None,
    draws: options.Draws = settings.DRAWS,
    seed: options.Seed = settings.SEED,
    as_json: options.Json = False,
) -> None:
    """Print tomorrow's VaR and ES, with no backtest and no folder. They equal those of run."""
    given = SimpleNamespace(**locals())
    from bayesvar.api.tomorrow import forecast_files
    from bayesvar.cli.answers import measures_for_json
    from bayesvar.cli.display import print_json
    from bayesvar.cli.results import print_latest
    from bayesvar.cli.starting import measures_of, series_of

    measures = measures_of(given)
    sampling = settings.Sampling(draws, seed)
    found = forecast_files(series_of(given), model or [], measures, sampling)
    if as_json:
        content = {"forecasts": found.latest, "errors": list(map(str, found.failures))}
        print_json(content | measures_for_json(measures))
    else:
        print_latest(found.latest, found.series, measures)
    raise_together(found.failures, others_done=True)
