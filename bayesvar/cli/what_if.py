"""bayesvar what-if"""

from typing import Annotated

from typer import Option

from bayesvar.cli import options
from bayesvar.errors import InputError


def what_if(
    folder: options.RunFolder,
    trades: Annotated[
        str | None,
        Option("--trades", metavar="FILE", help="Purchases and sales, which add to the book."),
    ] = None,
    hedge: Annotated[
        str | None,
        Option(
            "--hedge",
            metavar="NAME|FILE",
            help="Find the trade in this position, column of prices or one-row book that "
            "minimises VaR.",
        ),
    ] = None,
    book: Annotated[
        str | None, Option("--book", metavar="FILE", help="A whole book, in place of the run's.")
    ] = None,
    weights: Annotated[
        str | None,
        Option("--weights", "--holdings", metavar="equal|FILE", help="The same, of shares alone."),
    ] = None,
    value: options.Value = None,
    sizes: options.Sizes = None,
    alpha: Annotated[
        float | None, Option("--alpha", metavar="A", help="Only this one of the run's.")
    ] = None,
    horizon: Annotated[
        int | None, Option("--horizon", metavar="DAYS", help="Only this one of the run's.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Print a portfolio's VaR and ES after some trades or a hedge. The run stays as it is."""
    from bayesvar.api import runs
    from bayesvar.api.showing import book_tables
    from bayesvar.cli.answers import print_answer, print_close, print_tables

    given = runs.BookOptions(book, weights, value, sizes, trades=trades)
    if hedge and given != runs.BookOptions():
        raise InputError("--hedge is sized for the run's own book. Leave out the other book.")
    study = runs.with_forecasts(folder)
    level = study.about.level(alpha, horizon)
    if hedge:
        table = study.hedge(hedge, alpha, horizon)
        title = f"The best hedge in {table['asset'].iloc[0]} ({table['type'].iloc[0]})"
    else:
        table = runs.what_if(study, given)
        table = table[table["alpha"] == level.alpha] if alpha else table
        table = table[table["horizon"] == level.horizon] if horizon else table
        title = "After the trades" if trades else "With that book in place of the run's"
    if as_json:
        print_answer(study, {"what_if": table})
    else:
        print_close(study)
        print_tables(book_tables.trial(table, title, study.about))
