"""bayesvar explain"""

from bayesvar.cli import options


def explain(
    folder: options.RunFolder,
    alpha: options.OneAlpha = None,
    horizon: options.OneHorizon = None,
    model: options.OneModel = None,
    as_json: options.Json = False,
) -> None:
    """Say why a portfolio's VaR has moved: prices, volatilities, correlation or trades."""
    from bayesvar.api.runs import with_forecasts
    from bayesvar.api.showing import book_tables
    from bayesvar.cli.answers import print_answer, print_close, print_tables

    study = with_forecasts(folder)
    change = study.explain(alpha, horizon, model=model)
    if as_json:
        print_answer(study, {"change": change})
    else:
        print_close(study)
        print_tables(book_tables.change(change, study.about))
