"""bayesvar demo"""

from pathlib import Path

from bayesvar.cli import options

MODELS = ["garch-skew-t", "garch-stable", "normal", "normal-30", "normal-5"]
DAYS = 1660


def demo(out: options.Out = Path("bayesvar-demo")) -> None:
    """Run the five models of Pipien's study on bundled USD/PLN rates. Needs no network."""
    from bayesvar.cli.closing import print_closing
    from bayesvar.data.examples import example
    from bayesvar.study.folder import write_tables
    from bayesvar.study.study import rolling

    study = rolling(MODELS, example("usdpln").iloc[-DAYS:], progress=True)
    write_tables(study, out, "basel", 1.0)
    print_closing(study, out)
