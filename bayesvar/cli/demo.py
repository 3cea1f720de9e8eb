"""bayesvar demo"""

from pathlib import Path

from bayesvar.cli import options
from bayesvar.errors import InputError
from bayesvar.settings import MIN_HISTORY, Measures, Sampling

MODELS = ["garch-skew-t", "garch-stable", "normal", "normal-30", "normal-5", "ensemble"]
DAYS = 1660
SOURCE = {"example": "USD/PLN from the European Central Bank's euro reference rates"}


def demo(
    out: options.Out = Path("bayesvar-demo"),
    no_report: options.NoReport = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Try it on bundled USD/PLN rates. Runs Pipien's five models and the default ensemble."""
    from bayesvar.cli import starting
    from bayesvar.data.examples import example
    from bayesvar.data.history import History
    from bayesvar.settings import Settings
    from bayesvar.study.inputs import Inputs, name_models
    from bayesvar.study.runner import Execution

    settings = Settings(Measures(units="percent"), Sampling(), MIN_HISTORY)
    series = {"usdpln": History(example("usdpln").iloc[-DAYS:], None, SOURCE)}
    print(f"The last {DAYS:,} daily returns of {SOURCE['example']}.")
    inputs = Inputs(series, name_models(MODELS, settings), settings)
    starting.start(
        inputs, out, overwrite or _is_a_demo(out), Execution(progress=True), not no_report, []
    )


def _is_a_demo(out: Path) -> bool:
    from bayesvar.study.folder import Folder

    try:
        return [each.account for each in Folder.open(out).inputs.series.values()] == [SOURCE]
    except InputError:
        return False
