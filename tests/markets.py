"""A made-up market with every kind of factor, and a plain revaluation of any book on it."""

import numpy as np
import pandas as pd
from scipy import stats

YEARS = np.array([0.5, 2, 5, 10])
LEVELS = {"IBM": 150, "SPX": 4000, "SAP": 120, "STOXX": 4200, "BP": 480, "EURUSD": 1.1}
LEVELS |= {"GBPUSD": 1.3, "USDJPY": 130, "VIX": 20}
BOOK = [
    {"asset": "IBM", "quantity": 20_000, "desk": "equity"},
    {"asset": "SAP", "quantity": 30_000, "currency": "EUR", "desk": "equity"},
    {"asset": "BP", "quantity": 400_000, "side": "short", "currency": "GBX", "desk": "equity"},
    {"asset": "yen", "type": "cash", "quantity": 2e8, "currency": "JPY"},
    {"asset": "dollars", "type": "cash", "quantity": -1e6},
    {"asset": "STOXX", "type": "future", "quantity": -70, "multiplier": 10, "currency": "EUR"},
    {"asset": "EURUSD", "type": "forward", "quantity": -2e6, "strike": 1.12}
    | {"expiry": "2021-12-15", "rate": 3.0, "dividend": 1.0},
    {"asset": "note", "type": "bond", "quantity": 5e6, "coupon": 4, "maturity": "2028-06-15"},
    {"asset": "junk", "type": "bond", "quantity": 2e6, "coupon": 8, "maturity": "2024-12-10"}
    | {"spread": "HY", "frequency": 4},
    {"asset": "SPX", "type": "put", "quantity": 9, "multiplier": 100, "strike": 3900}
    | {"expiry": "2021-09-17", "volatility": "VIX", "rate": 3.0, "dividend": 1.5},
    {"asset": "SAP", "type": "call", "quantity": -20_000, "strike": 115, "currency": "EUR"}
    | {"expiry": "2021-06-19", "volatility": 25.0},
]


def market(days=130, seed=0):
    """Return prices, and the zero rates of one curve. The call of BOOK expires on day 120."""
    rng = np.random.default_rng(seed)
    index = pd.bdate_range("2021-01-04", periods=days, name="date")
    common = rng.normal(0, 0.008, (days, 1))
    loadings = np.array([1, 1, 1, 1, 1, 0, 0, 0, -4])
    moves = common * loadings + rng.normal(0, 0.005, (days, len(LEVELS)))
    prices = pd.DataFrame(np.exp(moves.cumsum(axis=0)), index, list(LEVELS)) * pd.Series(LEVELS)
    prices["HY"] = 3 + rng.normal(0, 0.04, days).cumsum()
    shifts = rng.normal(0, 0.04, (days, 1)) + rng.normal(0, 0.01, (days, YEARS.size))
    yields = pd.DataFrame(3 + 0.3 * np.log(YEARS) + shifts.cumsum(axis=0), index)
    return prices.round(5), yields.set_axis(["6M", "2Y", "5Y", "10Y"], axis=1).round(5)


def dollars(row, quotes):
    """Return the dollar price of the row's currency."""
    currency = row.get("currency", "USD")
    rates = {"USD": 1, "EUR": quotes["EURUSD"], "GBX": quotes["GBPUSD"] / 100}
    return rates.get(currency, 1 / quotes["USDJPY"])


def worth(row, quotes, rates, day, since):
    """Return one unit's value on that day, with all that it has paid after `since`."""
    kind = row.get("type", "share")
    if kind == "cash":
        return 1.0
    if kind == "bond":
        months = 12 // row.get("frequency", 2)
        dates = [
            pd.Timestamp(row["maturity"]) - pd.DateOffset(months=months * k) for k in range(60)
        ]
        years = np.array([max(0, (date - day).days) / 365 for date in dates if date > since])
        paid = row["coupon"] / 1200 * months + (np.arange(years.size) == 0)
        spread = quotes[row["spread"]] if "spread" in row else 0
        return paid @ np.exp(-years * (np.interp(years, YEARS, rates) + spread) / 100)
    price = quotes[row["asset"]]
    if kind in ("share", "future"):
        return price
    years = (pd.Timestamp(row["expiry"]) - day).days / 365
    received = price * np.exp(-years * row.get("dividend", 0) / 100)
    paid = row["strike"] * np.exp(-years * row.get("rate", 0) / 100)
    sign = -1 if kind == "put" else 1
    if kind == "forward" or not years:
        return received - paid if kind == "forward" else max(0, sign * (received - paid))
    sd = quotes.get(row["volatility"], row["volatility"]) / 100 * np.sqrt(years)
    d1 = np.log(received / paid) / sd + sd / 2
    return sign * (received * stats.norm.cdf(sign * d1) - paid * stats.norm.cdf(sign * (d1 - sd)))


def profit(row, prices, yields, start, end):
    """Return the row's profit in dollars, from one close to a later day."""
    expiry = pd.Timestamp(row.get("expiry", "2100-01-01"))
    if expiry <= start:
        return 0.0
    end = min(end, expiry)
    units = row["quantity"] * row.get("multiplier", 1) * (-1 if row.get("side") == "short" else 1)
    then, now = prices.loc[start], prices[:end].iloc[-1]
    before = worth(row, then, yields.loc[start], start, start)
    after = worth(row, now, yields[:end].iloc[-1], end, start)
    if row.get("type") == "future":
        return units * (after - before) * dollars(row, now)
    return units * (after * dollars(row, now) - before * dollars(row, then))


def plain_loss(fund, factors=(), points=(), shift=0.0, desk=None):
    """Return the loss if those prices are multiplied, those levels and the curve moved, at once."""
    _, rows, prices, yields = fund
    day, then = prices.index[-1], prices.iloc[-1]
    now = then * pd.Series(dict(factors), dtype=float).reindex(then.index, fill_value=1)
    now += pd.Series(dict(points), dtype=float).reindex(then.index, fill_value=0)
    loss = 0.0
    for row in (row for row in rows if desk in (None, row["desk"])):
        units = row["quantity"] * row.get("multiplier", 1) * (-1 if "side" in row else 1)
        before = worth(row, then, yields.iloc[-1], day, day)
        after = worth(row, now, yields.iloc[-1] + shift, day, day)
        rate = dollars(row, now if row.get("type") == "future" else then)
        loss -= units * (after * dollars(row, now) - before * rate)
    return loss
