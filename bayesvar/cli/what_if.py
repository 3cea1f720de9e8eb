"""bayesvar what-if"""

from typing import Annotated

from typer import Option

from bayesvar.cli import options


def what_if(
    folder: options.RunFolder,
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

    table, outcome = runs.what_if(folder, runs.BookOptions(weights, value, sizes))
    print_frame(f"After the trade ({unit_of(outcome.measures)})", table.set_index("model"))
