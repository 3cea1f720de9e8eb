"""What a finished run prints."""

from pathlib import Path

import pandas as pd

from bayesvar.cli.display import number, p_value, print_table
from bayesvar.data.returns import label
from bayesvar.study.study import Study


def print_closing(study: Study, out: Path) -> None:
    for name, forecasts in study.forecasts.groupby("series", sort=False):
        print_forecasts(str(name), forecasts[forecasts["origin"] == forecasts["origin"].max()])
    print_backtest(study.backtest())
    print(f"\nResults are in {out}")


def print_forecasts(series: str, latest: pd.DataFrame) -> None:
    money = ["var_money", "es_money"] if "var_money" in latest else []
    header = ["model", "days", "alpha", "VaR", "95% interval", "ES", "MC error"]
    print_table(
        f"{series}: forecast after {label(latest['origin'].iloc[0])} (losses, in percent)",
        header + ["VaR, money", "ES, money"][: len(money)],
        (
            [
                row["model"],
                str(row["horizon"]),
                f"{row['alpha']:g}",
                number(row["var"]),
                " to ".join(filter(None, (number(row["var_low"]), number(row["var_high"])))),
                number(row["es"]),
                number(row["var_mcse"]) if row["var_mcse"] else "",
                *(number(row[name], ",.2f") for name in money),
            ]
            for _, row in latest.iterrows()
        ),
    )


def print_backtest(backtest: pd.DataFrame) -> None:
    tested = backtest[(backtest["n"] > 0) & (backtest["horizon"] == backtest["horizon"].min())]
    for (series, horizon), rows in tested.groupby(["series", "horizon"], sort=False):
        print_table(
            f"{series}: backtest of {horizon}-day VaR (Kupiec's test at the 5% level)",
            ["model", "alpha", "days", "exceeded", "expected", "Kupiec p", "test", "zone"],
            (
                [
                    row.model,
                    f"{row.alpha:g}",
                    f"{row.n:,}",
                    str(row.exceedances),
                    f"{row.expected:.1f}",
                    p_value(row.kupiec_p),
                    "rejected" if row.kupiec_p < 0.05 else "held",
                    row.zone,
                ]
                for row in rows.itertuples()
            ),
        )
