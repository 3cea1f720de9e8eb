"""bayesvar run"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from bayesvar import settings
from bayesvar.cli import options


def run(
    file: Annotated[Path, Argument(metavar="FILE", help="A table of dates and prices.")],
    out: options.Out,
    column: options.Column = None,
    model: options.Models = None,
    alpha: options.Alphas = None,
    horizon: options.Horizons = None,
    min_history: options.MinHistory = settings.MIN_HISTORY,
    side: options.Side = "long",
    single_day: options.SingleDay = False,
    value: options.Value = None,
    draws: options.Draws = settings.DRAWS,
    seed: options.Seed = settings.SEED,
    capital_rule: options.CapitalRule = "basel",
    firm_cost: options.FirmCost = 1.0,
) -> None:
    """Forecast VaR and ES for every day of a price file, backtest them and derive capital."""
    from bayesvar.cli.closing import print_closing
    from bayesvar.data.reading import read_returns
    from bayesvar.study.folder import write_tables
    from bayesvar.study.study import rolling

    study = rolling(
        model or ["garch-skew-t"],
        read_returns(file, column),
        alpha or settings.ALPHAS,
        horizon or settings.HORIZONS,
        min_history=min_history,
        seed=seed,
        draws=draws,
        side=side,
        cumulative=not single_day,
        value=value,
        units="percent",
        progress=True,
    )
    write_tables(study, out, capital_rule, firm_cost)
    print_closing(study, out)
