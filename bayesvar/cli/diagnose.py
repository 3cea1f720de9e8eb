"""bayesvar diagnose"""

from typing import Annotated

from typer import Option

from bayesvar.cli import options


def diagnose(
    folder: options.RunFolder,
    series: Annotated[
        str | None, Option("--series", metavar="NAME", help="Only this series.")
    ] = None,
    model: options.ModelFiles = None,
    nuts: Annotated[
        bool, Option("--nuts", help="Also compare with a fresh NUTS run (about a minute a model).")
    ] = False,
) -> None:
    """Check the posteriors and the sampler. Prints R-hat, ESS and the daily loop's health."""
    from bayesvar.api import inspecting
    from bayesvar.cli.display import print_frame

    for title, table, remark in inspecting.diagnose(folder, series, model, nuts):
        print_frame(title, table)
        if remark:
            print(remark)
