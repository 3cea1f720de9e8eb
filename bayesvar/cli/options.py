"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Column = Annotated[str | None, Option("--column", metavar="NAME", help="The column to read.")]
Models = Annotated[
    list[str] | None,
    Option(
        "--model",
        metavar="NAME",
        help="garch-skew-t (the default), garch-stable, normal, normal-K (a K-day window), or one "
        "with options, as in garch:mean=zero,innovations=t. Repeat to compare several.",
    ),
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
        metavar="basel|paper",
        help="basel: max(VaR, A x its 60-day mean). paper: A x max(VaR, its 60-day mean).",
    ),
]
FirmCost = Annotated[
    float, Option("--firm-cost", metavar="C", help="The cost of capital in the firm's loss.")
]
