"""bayesvar scenarios"""

from bayesvar.cli import options


def scenarios(
    folder: options.RunFolder, horizon: options.OneHorizon = None, model: options.OneModel = None
) -> None:
    """Print, as CSV, each position's profit in each of the scenarios behind a portfolio's VaR.

    Weigh the rows by the column weight, their probability: joint draws more from the tails.
    """
    from bayesvar.api.runs import with_forecasts
    from bayesvar.cli.display import print_csv

    print_csv(with_forecasts(folder).scenarios(horizon, model=model))
