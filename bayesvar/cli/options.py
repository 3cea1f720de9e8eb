"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayesvar.errors import InputError
from bayesvar.models import NAMES
from bayesvar.settings import MODEL

Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Files = Annotated[
    list[str],
    Argument(
        metavar="FILE", help="CSV, text, Excel, Parquet or Stata, gzipped or not; - for stdin."
    ),
]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME", help="The column, or in a long table the ticker, to read."),
]
Input = Annotated[
    str | None,
    Option(
        "--input",
        metavar="KIND",
        help="What the column holds: prices (the default), returns as log, log-percent, simple or "
        "simple-percent; pnl for money profits; or level for what can be zero or negative.",
    ),
]
Start = Annotated[str | None, Option("--from", metavar="DATE", help="The first date, YYYY-MM-DD.")]
End = Annotated[str | None, Option("--to", metavar="DATE", help="The last date.")]
Concat = Annotated[bool, Option("--concat", help="The files or sheets are pieces of one series.")]
Sheet = Annotated[str | None, Option("--sheet", metavar="NAME", help="The workbook's sheet.")]
DateOrder = Annotated[
    str | None, Option("--date-order", metavar="dmy|mdy|ymd", help="For dates like 01/02/03.")
]
Decimal = Annotated[
    str | None, Option("--decimal", metavar=".|,", help="The decimal mark, for numbers like 1.234.")
]
Missing = Annotated[
    list[float] | None,
    Option("--missing", metavar="VALUE", help="A number that stands for no value. Repeatable."),
]
Models = Annotated[
    list[str] | None,
    Option(
        "--model",
        metavar="NAME",
        help=f"{', '.join(NAMES)} or normal-K (a K-day window); one with options, as in "
        "garch:mean=zero,innovations=t; or the path of a .py model file. garch and gjr "
        f"both mean garch-skew-t. Repeat to compare several. [default: {MODEL}]",
    ),
]
Sampler = Annotated[
    str, Option("--sampler", metavar="resample-move|nuts", help="nuts is PyMC's, and far slower.")
]
RefitEvery = Annotated[
    int | None,
    Option("--refit-every", metavar="DAYS", help="Days between NUTS runs. [default: 100]"),
]
Alphas = Annotated[
    list[float] | None,
    Option(
        "--alpha",
        metavar="A",
        help="Tail probability: 0.01 is the 99% VaR. Repeatable. [default: 0.01, 0.05, 0.1]",
    ),
]
Horizons = Annotated[
    list[int] | None,
    Option("--horizon", metavar="DAYS", help="Holding period. Repeatable. [default: 1, 10]"),
]
MinHistory = Annotated[
    int, Option("--min-history", metavar="N", help="How many returns the first forecast uses.")
]
Side = Annotated[str, Option("--side", metavar="long|short", help="The side of the position.")]
SingleDay = Annotated[
    bool,
    Option("--single-day", help="Forecast the last day of the horizon alone, not the sum over it."),
]
Value = Annotated[
    float | None,
    Option("--value", metavar="AMOUNT", help="The position's size, for VaR and ES in money."),
]
Draws = Annotated[
    int, Option("--draws", metavar="N", help="Posterior draws; four times as many halve the noise.")
]
Seed = Annotated[int, Option("--seed", metavar="S", help="The same seed gives the same numbers.")]
CapitalRule = Annotated[
    str,
    Option(
        "--capital-rule",
        metavar="basel|paper|basel-2.5|frtb",
        help="basel is the rule of 1996, which asks far less than today's, and paper is Pipien's "
        "form of it. basel-2.5 adds stressed VaR, and frtb rests on stressed ES.",
    ),
]
StressWindow = Annotated[
    str | None,
    Option(
        "--stress-window",
        metavar="FROM:TO",
        help="The year of stress for basel-2.5 and frtb. [default: each day's worst so far]",
    ),
]
RiskClasses = Annotated[
    list[str] | None,
    Option(
        "--risk-class",
        metavar="NAME=CLASS",
        help="FRTB's class of a factor or a group, as in GLD=metal. Repeatable.",
    ),
]
FirmCost = Annotated[
    float, Option("--firm-cost", metavar="C", help="The cost of capital in the firm's loss.")
]
AllColumns = Annotated[bool, Option("--all-columns", help="Run every series in the files.")]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Processes. [default: all cores, if it pays]")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Sizes = Annotated[
    str | None,
    Option(
        "--sizes",
        metavar="weight|position|quantity",
        help="What the --weights file's numbers are, or the title of their column.",
    ),
]
Fx = Annotated[
    list[str] | None,
    Option(
        "--fx",
        metavar="ASSET=RATE",
        help="The column that converts an asset's price; 1/RATE divides.",
    ),
]
Book = Annotated[
    str | None,
    Option(
        "--book",
        metavar="FILE",
        help="A row per position: its asset and quantity, and any type (share, cash, future, "
        "forward, bond, call or put), currency, terms, date and tags.",
    ),
]
Trades = Annotated[
    str | None,
    Option(
        "--trades",
        metavar="FILE",
        help="A row per purchase or sale, with the columns of --book. They add up.",
    ),
]
Nav = Annotated[
    str | None,
    Option(
        "--nav", metavar="AMOUNT|FILE", help="The net asset value, for figures as shares of it."
    ),
]
Curves = Annotated[
    list[str] | None,
    Option("--curve", metavar="NAME=FILE", help="Yields for bonds, as in USD=FILE. Repeatable."),
]
Par = Annotated[
    bool, Option("--par", help="The yields are par yields, as the US Treasury's, not zero rates.")
]
RateUnits = Annotated[
    str,
    Option("--rate-units", metavar="percent|fraction", help="Whether a yield of 5% is 5 or 0.05."),
]
ParCurves = Annotated[
    list[str] | None,
    Option("--par-curve", metavar="NAME", help="Only this curve holds par yields. Repeatable."),
]
Limits = Annotated[
    str | None,
    Option(
        "--limits",
        metavar="FILE",
        help="A row per limit: its measure (VaR, ES or stress) and limit (such as 2m, or 20% of "
        "NAV), and any name, group, horizon, confidence or scenario. A breach gives exit status 3.",
    ),
]
Scenarios = Annotated[
    str | None,
    Option(
        "--scenarios",
        metavar="FILE",
        help="Named stress scenarios, in rows of scenario, factor and shock; or of scenario, from "
        "and to.",
    ),
]
Actual = Annotated[
    str | None,
    Option("--actual", metavar="FILE", help="The profits that were booked, in money by date."),
]
OneAlpha = Annotated[
    float | None,
    Option(
        "--alpha", metavar="A", help="One of the run's tail probabilities. [default: its least]"
    ),
]
OneHorizon = Annotated[
    int | None,
    Option("--horizon", metavar="DAYS", help="One of the run's horizons. [default: its least]"),
]
OneModel = Annotated[
    str | None,
    Option("--model", metavar="NAME", help="One of the run's models, if it has several."),
]
By = Annotated[
    list[str] | None,
    Option(
        "--by",
        metavar="TAG",
        help="A tag of the book, such as desk; or type, currency or position. Repeat to nest them.",
    ),
]
Events = Annotated[
    str | None,
    Option(
        "--events",
        metavar="FILE",
        help="Dates of earnings or other events, past and future, with any asset, kind and timing.",
    ),
]
Implied = Annotated[
    str | None,
    Option(
        "--implied",
        metavar="FILE[:COLUMN]",
        help="The series' own implied volatility, or the market's; or a column for each asset.",
    ),
]
ImpliedLate = Annotated[
    bool,
    Option("--implied-late", help="It closes after the series does, so use it a day later."),
]
Calendar = Annotated[
    str | None,
    Option("--calendar", metavar="CODE", help="The exchange, such as XNYS, to foresee holidays."),
]
NoRange = Annotated[bool, Option("--no-range", help="Leave out the file's high and low.")]
Calibrate = Annotated[
    bool,
    Option(
        "--calibrate",
        help="Steer each VaR by its own past exceedances. Kupiec's test is then no evidence.",
    ),
]
NoReport = Annotated[bool, Option("--no-report", help="Do not write report.html.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the run that the folder holds.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A folder written by bayesvar run.")]
ModelFiles = Annotated[
    list[str] | None,
    Option(
        "--model", metavar="FILE.py", help="The run's own model file, which must be named again."
    ),
]
Distortions = Annotated[
    list[str] | None,
    Option(
        "--distortion",
        metavar="NAME:X",
        help="A further risk measure: wang:0.5, ph:2 or dual-power:3. Repeatable.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print all of it as JSON.")]


def refuse_two_formats(as_csv: bool, as_json: bool) -> None:
    if as_csv and as_json:
        raise InputError("Give --csv or --json, not both.")
