"""bayesvar what-if"""

from typing import Annotated

from typer import Option

from bayesvar.cli import options


def what_if(
    folder: options.RunFolder,
    book: options.Book = None,
    weights: Annotated[
        str | None,
        Option(
            "--weights", "--holdings", metavar="equal|FILE", help="The whole book after the trade."
        ),
    ] = None,
    value: options.Value = None,
    sizes: options.Sizes = None,
) -> None:
    """Print a portfolio's VaR and ES after a trade, and their change. The run stays as it is."""
    from bayesvar.api import runs
    from bayesvar.cli.display import print_frame
    from bayesvar.cli.results import unit_of

    table, outcome = runs.what_if(folder, runs.BookOptions(book, weights, value, sizes))
    keys = ["model", "horizon", "alpha"]
    in_money = table.filter(regex="_money|_nav").columns
    unit = unit_of(outcome.measures)
    if len(in_money):
        table = table[[*keys, *in_money, "method"]]
        unit = f"losses in {outcome.study.about.currency or 'money'}"
    print_frame(f"After the trade ({unit})", table.set_index("model"))
