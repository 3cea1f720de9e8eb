"""bayesvar backtest"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayesvar.cli import options
from bayesvar.errors import InputError, warn_of_no_effect
from bayesvar.settings import ReadOptions


def backtest(
    source: Annotated[
        str, Argument(metavar="DIR|FILE", help="A run folder, or a table of returns and VaR.")
    ],
    alpha: Annotated[
        float | None,
        Option(
            "--alpha",
            metavar="A",
            help="The tail probability, for a file's columns that state none. [default: 0.01]",
        ),
    ] = None,
    horizon: Annotated[
        int | None, Option("--horizon", metavar="DAYS", help="The VaR's holding period.")
    ] = None,
    returns: Annotated[
        str | None, Option("--returns", metavar="NAME", help="The file's column of returns or P&L.")
    ] = None,
    var: Annotated[
        list[str] | None,
        Option("--var", metavar="NAME", help="A column of VaR. Repeatable."),
    ] = None,
    es: Annotated[str | None, Option("--es", metavar="NAME", help="The column of ES.")] = None,
    var_sign: Annotated[
        str | None,
        Option("--var-sign", metavar="loss|quantile", help="A quantile is negative for a loss."),
    ] = None,
    actual: options.Actual = None,
    as_json: options.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print every statistic, as CSV.")] = False,
    sheet: options.Sheet = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
) -> None:
    """Run every backtest on a run's forecasts, or on anyone's VaR."""
    from bayesvar.api.judging import judge_file, judge_run
    from bayesvar.cli.display import print_csv, print_json
    from bayesvar.cli.results import print_tests

    options.refuse_two_formats(as_csv, as_json)
    if Path(source).name == "forecasts.csv" and Path(source).with_name("run.json").exists():
        if returns or var or es:
            warn_of_no_effect("Naming columns", "a run's own forecasts are read from its folder")
        source = str(Path(source).parent)
        returns = None
        var = None
        es = None
    if Path(source).is_dir():
        if returns or var or es:
            raise InputError("--returns, --var and --es name the columns of a file, not a folder.")
        if sheet or date_order or decimal or var_sign:
            warn_of_no_effect("An option for reading a file", "this is a run folder")
        verdicts = judge_run(source, alpha, horizon, actual)
    elif actual:
        raise InputError("--actual goes with a run folder. In a file, name them with --returns.")
    else:
        how = ReadOptions("log", sheet=sheet, date_order=date_order, decimal=decimal)
        verdicts = judge_file(
            source,
            returns,
            var or [],
            es,
            alpha,
            1 if horizon is None else horizon,
            var_sign or "loss",
            how,
        )
    if as_csv:
        print_csv(verdicts.tests)
    elif as_json:
        print_json({"backtest": verdicts.tests})
    else:
        print_tests(verdicts)
