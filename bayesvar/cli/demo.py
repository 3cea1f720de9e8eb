"""bayesvar demo"""

from pathlib import Path

from bayesvar.cli import options
from bayesvar.settings import Execution


def demo(
    out: options.Out = Path("bayesvar-demo"),
    no_report: options.NoReport = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Try it on bundled USD/PLN rates, and on a made-up fund of 50 positions.

    The first runs Pipien's five models and the default ensemble. The second has desks, limits and
    stress scenarios, and leaves its input files as examples.
    """
    from bayesvar.api import demo
    from bayesvar.api.runs import Destination
    from bayesvar.cli.display import show
    from bayesvar.cli.results import print_run

    how = Execution(progress=True)
    show(f"1. The last {demo.DAYS:,} daily returns of {demo.DATA}.")
    print_run(
        demo.start_series(Destination(out, overwrite, not no_report), how), out, not no_report
    )
    files = out / demo.FUND
    show(f"\n2. A made-up fund in a simulated market, from the files in {files}.")
    to = Destination(files / "run", overwrite, not no_report)
    print_run(demo.start_fund(files, to, how), to.folder, not no_report)
