"""Reading a long list of trades, beside reading the prices that it is valued on.

python -m benchmarks.trades
"""

import tempfile
import warnings

import numpy as np
import pandas as pd

import bayesvar as bv
from bayesvar.books import changing
from bayesvar.books.portfolio import Terms
from bayesvar.files.holdings import read_holding
from bayesvar.files.market import read_prices
from bayesvar.settings import ReadOptions
from benchmarks.timing import best_of, describe_machine, report

TRADES, ASSETS, DAYS = 100_000, 200, 2500


def write(folder: str) -> None:
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2010", periods=DAYS, name="Date")
    walks = rng.normal(0, 0.01, (DAYS, ASSETS)).cumsum(axis=0)
    prices = pd.DataFrame(100 * np.exp(walks), days).add_prefix("S").round(2)
    prices.to_csv(f"{folder}/prices.csv")
    when = np.sort(rng.integers(DAYS, size=TRADES))
    what = rng.integers(ASSETS, size=TRADES)
    trades = {
        "Trade Date": days[when].strftime("%m/%d/%Y"),
        "Action": rng.choice(["Buy", "Sell", "Dividend"], TRADES, p=[0.6, 0.35, 0.05]),
        "Symbol": prices.columns[what],
        "Quantity": rng.integers(1, 2000, TRADES),
        "Price": prices.to_numpy()[when, what],
        "Order": [f"order {number}" for number in range(TRADES)],
    }
    pd.DataFrame(trades).to_csv(f"{folder}/trades.csv", index=False)


if __name__ == "__main__":
    describe_machine()
    warnings.simplefilter("ignore", bv.BayesvarWarning)
    with tempfile.TemporaryDirectory() as folder:
        write(folder)

        def prices() -> dict:
            return read_prices(f"{folder}/prices.csv", ReadOptions(), ())

        def book() -> None:
            trades = read_holding(f"{folder}/trades.csv", None, "trades", aloud=False)
            changing.build(columns, {}, trades, Terms())

        columns = prices()
        ours, beside = best_of(2, book), best_of(2, prices)
    figure = f"{ours:.1f} s: {ours / beside:.1f}x the reading of their prices"
    report(f"{TRADES:,} trades, to a valued book", figure, "seconds", ours < 20)
