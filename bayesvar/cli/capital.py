"""bayesvar capital"""

from typing import Annotated

from typer import Option

from bayesvar.cli import options


def capital(
    folder: options.RunFolder,
    rule: Annotated[
        list[str] | None,
        Option(
            "--rule",
            metavar="basel|paper|basel-2.5|frtb",
            help="basel is the rule of 1996. Repeatable. [default: the run's own, and Basel's]",
        ),
    ] = None,
    stress_window: options.StressWindow = None,
    risk_class: options.RiskClasses = None,
    as_csv: Annotated[bool, Option("--csv", help="Print every day's, as CSV.")] = False,
    as_json: options.Json = False,
) -> None:
    """Print today's market-risk capital under the rules of 1996, Basel 2.5 and FRTB.

    Default risk and non-modellable factors are left out. This is no regulatory filing.
    """
    from bayesvar.api import runs
    from bayesvar.api.showing import model_tables
    from bayesvar.cli.answers import print_answer, print_close, print_tables
    from bayesvar.cli.display import print_csv, show
    from bayesvar.cli.starting import risk_classes_of
    from bayesvar.formatting import CAPITAL_CAVEAT

    options.refuse_two_formats(as_csv, as_json)
    classes = risk_classes_of(risk_class)
    study = runs.with_forecasts(folder)
    table = runs.capital_under(study, rule or [], stress_window, classes, latest=not as_csv)
    if as_csv:
        print_csv(table)
    elif as_json:
        print_answer(study, {"capital": table, "notes": [CAPITAL_CAVEAT]})
    else:
        about = study.about
        print_close(study)
        print_tables(model_tables.capital(table, about), model_tables.risk_classes(table, about))
        show(f"\n{CAPITAL_CAVEAT}")
