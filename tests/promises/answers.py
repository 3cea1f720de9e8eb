"""A user's program about books and bonds whose answers need no random numbers.

`scripts/write_fixtures.py` stores what a release answers, and later versions must agree.
"""

import json
import warnings

import numpy as np
import pandas as pd

import bayesvar as bv

NAMES = {"USD": "usdpln", "EUR": "eurpln", "CHF": "chfpln"}
DAYS = 380  # enough for capital, which starts after 250 outcomes
LEVELS = {"alpha": [0.01, 0.1], "horizon": [1, 10]}
BONDS = {"name": ["note", "ten"], "face": [2e6, -5e5], "coupon": [2.5, 4]}
BONDS["maturity"] = ["2004-02-15", 10]
KEPT_ROWS = 8


def studies():
    returns = pd.DataFrame({name: bv.example(x).iloc[:DAYS] for name, x in NAMES.items()})
    prices = (4 * np.exp(returns.cumsum() / 100)).round(4)
    gappy = prices.copy()
    gappy.iloc[:30, 2] = np.nan
    gappy.iloc[-6:-4, 0] = np.nan
    dated = pd.DataFrame({"USD": [100, 50], "CHF": [0, -80]}, prices.index[[0, -5]])
    yields = prices.set_axis(["1Y", "5Y", "10Y"], axis=1)
    money = {"USD": 5e6, "CHF": -2e6}

    def book(table, **held):
        return bv.portfolio(table, models="normal", **held, **LEVELS)

    return {
        "weights": book(prices, weights={"USD": 0.5, "EUR": 0.3}, value=1e6),
        "short": book(prices, weights="equal", side="short", cumulative=False),
        "money in two currencies": book(prices, positions=money, fx={"CHF": "1/EUR"}),
        "dated quantities": book(prices, quantities=dated, fx={"CHF": "EUR"}),
        "late and suspended": book(gappy, weights="equal"),
        "levels": book(prices, quantities={"USD": 1000, "CHF": -500}, input="level"),
        "traded": book(prices[:-3], positions=money).update(prices, positions={"EUR": 1e6}),
        "zero curve": bv.bonds(yields, BONDS, models="normal", **LEVELS),
        "par curve": bv.bonds(yields, BONDS, par=True, models="ewma", **LEVELS),
    }


def tables(name, study):
    found = {
        "forecasts": study.forecasts.iloc[::150],
        "latest": study.latest,
        "backtest": study.backtest().iloc[:, :10],
        "capital": study.capital("paper"),
        "contributions": study.contributions(0.01, 10),
        "stress": study.stress(2),
    }
    if "curve" in name:
        found["durations"] = study.durations()
        found["by maturity"] = study.contributions(by="maturity")
        found["what if"] = study.what_if(BONDS | {"face": [1e6, 1e6]})
    else:
        found["what if"] = study.what_if(quantities={"USD": 300, "CHF": 200})
    return found


def answers():
    """Return the last rows of each table, as JSON holds them: by table, column and row."""
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        return {
            f"{name}: {kind}": _by_column(table.tail(KEPT_ROWS))
            for name, study in studies().items()
            for kind, table in tables(name, study).items()
        }


def _by_column(table):
    rows = json.loads(table.to_json(orient="records", date_format="iso", double_precision=12))
    return {column: [row[column] for row in rows] for column in table}
