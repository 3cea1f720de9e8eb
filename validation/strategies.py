"""Cboe's BXM, PUT and PPUT, rebuilt as books, with their VaR backtested on the real indices.

Each rolls on the third Friday into a one-month option, struck from that day's close. Interest and
dividends are left out, and the implied volatility is a fixed multiple of the VIX.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import bayesvar as bv
from validation.common import conclude, reference_file

ALPHAS = [0.01, 0.05]
OPENING = 500
LEAST_CORRELATION = 0.97
MODELS = ["joint", "filtered-historical", "historical"]


class Strategy(NamedTuple):
    option: str
    quantity: int
    moneyness: float
    vix_multiple: float
    holds_index: bool  # or else cash, as much as the strike


STRATEGIES = {
    "BXM": Strategy("call", -1, 1.0, 0.9, holds_index=True),
    "PUT": Strategy("put", -1, 1.0, 0.9, holds_index=False),
    "PPUT": Strategy("put", 1, 0.95, 1.15, holds_index=True),
}


def rolls(days: pd.DatetimeIndex) -> pd.Series:
    """Return each roll's expiry, by its day. A third Friday that is a holiday gives way."""
    fridays = pd.date_range(days[0], days[-1] + pd.Timedelta(days=40), freq="WOM-3FRI")
    dates = [days[days <= friday][-1] if friday <= days[-1] else friday for friday in fridays]
    expiries = pd.Series(dates[1:], dates[:-1])
    return expiries[: days[-1]]


def book_of(strategy: Strategy, index: pd.Series) -> list[dict]:
    rows = []
    for day, expiry in rolls(index.index).items():
        strike = strategy.moneyness * index[day]
        terms = {"strike": strike, "expiry": expiry, "volatility": "implied", "underlying": "SPX"}
        option = {"asset": "option", "type": strategy.option, "quantity": strategy.quantity}
        cash = {"asset": "cash", "type": "cash", "quantity": strike}
        base = {"asset": "SPX", "quantity": 1} if strategy.holds_index else cash
        rows += [base | {"date": day}, option | terms | {"date": day}]
    return rows


def net_value(strategy: Strategy, prices: pd.DataFrame) -> pd.Series:
    """Return what the book is worth at each close, by Black and Scholes's formula."""
    expiries = rolls(prices.index)
    held = pd.DataFrame(
        {"expiry": expiries, "strike": strategy.moneyness * prices["SPX"][expiries.index]}
    )
    held = held.reindex(prices.index, method="ffill").dropna().join(prices)
    sd = held["implied"] / 100 * np.sqrt((held["expiry"] - held.index).dt.days / 365)
    d1 = np.log(held["SPX"] / held["strike"]) / sd + sd / 2
    call = held["SPX"] * stats.norm.cdf(d1) - held["strike"] * stats.norm.cdf(d1 - sd)
    option = call if strategy.option == "call" else call - held["SPX"] + held["strike"]
    return held["SPX" if strategy.holds_index else "strike"] + strategy.quantity * option


def results(name: str, table: pd.DataFrame) -> list[dict]:
    strategy = STRATEGIES[name]
    prices = pd.DataFrame({"SPX": table["SPX"], "implied": strategy.vix_multiple * table["VIX"]})
    options = {"alpha": ALPHAS, "horizon": 1, "min_history": OPENING}
    book = book_of(strategy, prices["SPX"])
    study = bv.portfolio(
        prices, None, MODELS, book=book, nav=net_value(strategy, prices), **options
    )
    rebuilt = study.forecasts.dropna(subset="date").set_index("date")
    own = bv.rolling("ensemble", bv.to_returns(table[name]), **options).forecasts
    own = own.dropna(subset="date").set_index("date")
    own = own.assign(
        model="the default, on its history", var_nav=-100 * np.expm1(-own["var"] / 100)
    )
    real = 100 * table[name].pct_change()[rebuilt.index.unique()]
    correlation = real.corr(rebuilt.groupby("date")["realized_nav"].first())
    rows = []
    for (model, alpha), days in pd.concat([own, rebuilt]).groupby(["model", "alpha"], sort=False):
        tests = bv.backtest(real, days["var_nav"][real.index], alpha)
        row = {"index": name, "correlation": correlation, "model": model, "alpha": alpha}
        row |= {"n": tests["n"], "exceeded %": 100 * tests["exceedances"] / tests["n"]}
        row |= {"kupiec_p": tests["kupiec_p"], "pinball": tests["pinball_loss"]}
        default = next((x for x in rows if x["alpha"] == alpha), row)
        row["over the default's"] = row["pinball"] / default["pinball"]
        if model in MODELS:
            row["by the book %"] = 100 * (days["realized"] < -days["var"]).mean()
        rows.append(row | {"passed": correlation >= LEAST_CORRELATION})
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.BayesvarWarning)
    file = reference_file("options/cboe_strategy_indices.csv")
    indices = pd.read_csv(file, index_col=0, parse_dates=True).dropna()
    conclude([row for name in STRATEGIES for row in results(name, indices)])
