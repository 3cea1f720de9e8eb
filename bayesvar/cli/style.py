"""bayesvar style"""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

from typer import Argument, Option

from bayesvar import settings
from bayesvar.cli import options
from bayesvar.errors import InputError


def style(
    fund: Annotated[str, Argument(metavar="FUND", help="The fund's prices.")],
    indices: Annotated[
        list[str],
        Argument(metavar="INDICES", help="A table of the indices' prices, or a file each."),
    ],
    column: Annotated[
        str | None, Option("--column", metavar="NAME", help="The fund's column.")
    ] = None,
    quantile: Annotated[
        list[float] | None,
        Option(
            "--quantile", metavar="Q", help="Also fit this quantile. Repeat to test and draw them."
        ),
    ] = None,
    monthly: Annotated[bool, Option("--monthly", help="Sum daily returns by month.")] = False,
    no_intercept: Annotated[
        bool, Option("--no-intercept", help="Fit none; a quantile's fit is then no quantile.")
    ] = False,
    resamples: Annotated[int, Option("--resamples", metavar="N", help="Of the bootstrap.")] = 500,
    seed: options.Seed = settings.SEED,
    figure: Annotated[
        Path | None,
        Option("--figure", metavar="NEW.png", help="Draw the weights across quantiles."),
    ] = None,
    input: options.Input = None,
    start: options.Start = None,
    end: options.End = None,
    sheet: options.Sheet = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    missing: options.Missing = None,
) -> None:
    """Find the mix of indices that a fund is most like, on average and in its tails."""
    given = SimpleNamespace(**locals())
    from bayesvar.api.analysing import style_of, write_style_figure
    from bayesvar.cli.display import print_frame, show
    from bayesvar.cli.starting import reading_of

    several = len(set(quantile or ())) > 1
    if figure and (
        not several or figure.exists() or figure.suffix.lower() not in (".png", ".svg", ".pdf")
    ):
        raise InputError(
            "--figure needs --quantile twice or more, and a new .png, .svg or .pdf file."
        )
    found = style_of(
        fund, indices, column, reading_of(given), not no_intercept, monthly, resamples, seed
    )
    print_frame("Sharpe's weights, with 95% intervals", found.weights(None))
    if quantile:
        weights = found.weights(quantile)
        print_frame("By quantile", weights)
    if quantile and several:
        print_frame("Wald's test of equal weights", found.tests(quantile).set_index("quantile"))
    if figure:
        write_style_figure(figure, weights)
        show(f"\nWrote {figure}.")
