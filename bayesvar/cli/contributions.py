"""bayesvar contributions"""

from bayesvar.cli import options


def contributions(
    folder: options.RunFolder,
    by: options.By = None,
    alpha: options.OneAlpha = None,
    horizon: options.OneHorizon = None,
    model: options.OneModel = None,
    as_json: options.Json = False,
) -> None:
    """Split a portfolio's VaR and ES by asset, desk or any tag, and show its currencies."""
    from bayesvar.api.runs import with_forecasts
    from bayesvar.api.showing import book_tables
    from bayesvar.cli.answers import print_answer, print_close, print_tables

    study = with_forecasts(folder)
    about = study.about
    finest = study.contributions(alpha, horizon, by=by or None, model=model)
    if as_json:
        print_answer(study, {"contributions": finest, "exposures": study.exposures()})
        return
    print_close(study)
    if by and any(name.startswith("standalone") for name in finest):
        outer = [by[:depth] for depth in range(1, len(by))]
        frames = [study.contributions(alpha, horizon, by=x, model=model) for x in outer]
        print_tables(book_tables.groups([*frames, finest], by, about))
    else:
        for _, rows in finest.groupby("model", sort=False):
            print_tables(book_tables.by_asset(rows, about, by[0] if by else "asset"))
    print_tables(book_tables.exposures(study.exposures(), about))
