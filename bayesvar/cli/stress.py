"""bayesvar stress"""

from typing import Annotated

from typer import Option

from bayesvar.cli import options


def stress(
    folder: options.RunFolder,
    shock: Annotated[
        list[str] | None,
        Option(
            "--shock",
            metavar="NAME=SIZE",
            help="A move in percent, or for rates and volatilities in points, as in SPX=-20, "
            "sector:banks=-30, currency:EUR=-10 or curve:USD=100bp. Repeatable.",
        ),
    ] = None,
    conditional: Annotated[
        bool, Option("--conditional", help="The other factors follow, as the model expects.")
    ] = False,
    period: Annotated[
        str | None,
        Option("--period", metavar="FROM:TO", help="Replay the moves between these two closes."),
    ] = None,
    scenarios: options.Scenarios = None,
    by: options.By = None,
    model: options.OneModel = None,
    series: Annotated[
        str | None, Option("--series", metavar="NAME", help="If the run has several.")
    ] = None,
    as_csv: Annotated[bool, Option("--csv", help="Print all of it as CSV.")] = False,
    as_json: options.Json = False,
) -> None:
    """Print what today's book would lose under your scenarios. The run stays as it is.

    With none given, they are the run's own and the worst spells of its history.
    """
    from bayesvar.api.runs import with_current_rules
    from bayesvar.api.showing import book_tables
    from bayesvar.cli.answers import print_answer, print_close, print_tables
    from bayesvar.cli.display import print_csv
    from bayesvar.cli.starting import by_name

    options.refuse_two_formats(as_csv, as_json)
    shocks = by_name("--shock", shock, "SPX=-20")
    study = with_current_rules(folder)
    losses = study.stress(
        series=series,
        shocks=shocks,
        conditional=conditional,
        period=period,
        scenarios=scenarios,
        by=by or None,
        model=model,
    )
    if as_csv:
        print_csv(losses)
    elif as_json:
        print_answer(study, {"stress": losses})
    else:
        own = len(losses) if shocks or period or scenarios or by else len(study.about.scenarios)
        print_close(study)
        print_tables(
            book_tables.scenarios(losses[:own], by or [], study.about),
            book_tables.past_stress(losses[own:], study.about),
        )
