"""bayesvar demo"""

from pathlib import Path

from bayesvar.cli import options
from bayesvar.settings import Execution


def demo(
    out: options.Out = Path("bayesvar-demo"),
    no_report: options.NoReport = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Try it on bundled USD/PLN rates. Runs Pipien's five models and the default ensemble."""
    from bayesvar.api import runs
    from bayesvar.cli.results import print_run

    print(f"The last {runs.DEMO_DAYS:,} daily returns of {runs.DEMO_DATA}.")
    to = runs.Destination(out, overwrite, not no_report)
    print_run(runs.start_demo(to, Execution(progress=True)), out, not no_report)
