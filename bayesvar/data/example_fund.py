"""A made-up fund for the demo: 50 positions on three desks, in a simulated market."""

from itertools import cycle

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json

DAYS = 460
LAST_DAY = "2026-09-30"
NAV = 60e6
CRISIS = slice(70, 100)  # the days on which the market falls, and is three times as volatile
SECTORS = ("technology", "banks", "energy", "health")
US_SHARES = [f"US {sector} {number}" for sector in SECTORS for number in range(1, 5)]
EURO_SHARES = [f"EU {sector} {number}" for sector in SECTORS for number in range(1, 4)]
MATURITIES = {"1Y": 1, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}
# Each further column's last level, its daily sd in percent, and its beta on the market.
OTHERS = {
    "US index": (5000, 0.1, 1.0),
    "EU index": (4500, 0.5, 0.9),
    "US volatility": (18, 3.0, -4.0),
    "Gold": (2400, 0.9, -0.1),
    "Oil": (80, 1.7, 0.5),
    "EURUSD": (1.1, 0.45, 0.1),
    "GBPUSD": (1.3, 0.5, 0.15),
    "USDJPY": (150, 0.55, 0.2),
    "IG spread": (1.2, 1.0, -1.2),
    "HY spread": (3.8, 1.2, -1.8),
}
LIMITS = [
    {"name": "Fund VaR", "measure": "VaR", "limit": "600k"},
    {"name": "UCITS", "measure": "VaR", "horizon": "20", "limit": "20% of NAV"},
    {"name": "Equity desk", "measure": "VaR", "group": "desk:equity", "limit": "450k"},
    {"name": "Rates desk", "measure": "VaR", "group": "desk:rates", "limit": "300k"},
    {"name": "Macro desk", "measure": "ES", "group": "desk:macro", "limit": "400k"},
    {"name": "Crash", "measure": "stress", "scenario": "Shares -20%", "limit": "10% of NAV"},
]


def market() -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the prices, and the zero rates of each curve."""
    rng = np.random.default_rng(0)
    days = pd.bdate_range(end=LAST_DAY, periods=DAYS, name="date")
    turbulence = np.ones(DAYS)
    turbulence[CRISIS] = 3.0

    def noise(sd: float) -> Array:
        return sd * np.sqrt(turbulence) * rng.standard_t(6, DAYS) / np.sqrt(1.5)

    common = noise(0.8) * np.sqrt(turbulence) + np.where(turbulence > 1, -0.7, 0.06)
    sectors = {sector: noise(0.6) for sector in SECTORS}
    prices = {}
    for name in [*US_SHARES, *EURO_SHARES]:
        moves = rng.uniform(0.7, 1.3) * common + sectors[name.split()[1]] + noise(1.0)
        prices[name] = _ending_at(rng.uniform(40, 200), moves)
    for name, (level, sd, beta) in OTHERS.items():
        prices[name] = _ending_at(level, beta * common + noise(sd))
    curves = {}
    years = np.array(list(MATURITIES.values()))
    for currency, level in {"USD": 4.0, "EUR": 2.5}.items():
        shifts = np.column_stack([noise(0.01) for _ in years])
        shifts += (0.015 * common + noise(0.045))[:, None] + np.outer(noise(0.03), 1 / years)
        rates = level + 0.15 * np.log(years) + shifts.cumsum(axis=0) - shifts.sum(axis=0)
        curves[currency] = pd.DataFrame(rates, days, list(MATURITIES)).round(4)
    return pd.DataFrame(prices, days).round(4), curves


def positions() -> pd.DataFrame:
    desks = {"equity": _equity_desk(), "rates": _rates_desk(), "macro": _macro_desk()}
    rows = [{"desk": desk} | row for desk, own in desks.items() for row in own]
    return pd.DataFrame(rows)


def scenarios(days: pd.Index) -> pd.DataFrame:
    """Return named stress scenarios for a market with those days."""
    crisis = days[[CRISIS.start - 1, CRISIS.stop - 1]].strftime("%Y-%m-%d")
    rows: list[Json] = [
        {"scenario": "Shares -20%", "factor": "US index", "shock": "-20%", "conditional": "yes"},
        {"scenario": "Banks -30%", "factor": "sector:banks", "shock": "-30%"},
        {"scenario": "Rates +1 point", "factor": "curve:USD", "shock": "100bp"},
        {"scenario": "Rates +1 point", "factor": "curve:EUR", "shock": "100bp"},
        {"scenario": "Euro -10%", "factor": "currency:EUR", "shock": "-10%"},
        {"scenario": "The last crisis", "from": crisis[0], "to": crisis[1]},
    ]
    return pd.DataFrame(rows)


def _ending_at(level: float, moves: Array) -> Array:
    return level * np.exp((moves.cumsum() - moves.sum()) / 100)


def _equity_desk() -> list[Json]:
    rows: list[Json] = []
    quantities = cycle([9_000, 12_000, 7_000, -5_000, 10_000])
    for name, quantity in zip([*US_SHARES, *EURO_SHARES], quantities, strict=False):
        currency = "USD" if name in US_SHARES else "EUR"
        share = {"asset": name, "type": "share", "quantity": quantity, "currency": currency}
        rows.append(share | {"sector": name.split()[1]})
    index = {"currency": "USD", "sector": "index"}
    option = index | {"asset": "US index", "multiplier": 100, "volatility": "US volatility"}
    future = index | {"type": "future"}
    return [
        *rows,
        future | {"asset": "US index", "quantity": -10, "multiplier": 50},
        future | {"asset": "EU index", "quantity": -40, "multiplier": 10, "currency": "EUR"},
        option | {"type": "put", "quantity": 8, "strike": 4700, "expiry": "2027-03-19"},
        option | {"type": "call", "quantity": -6, "strike": 5400, "expiry": "2026-12-18"},
    ]


def _rates_desk() -> list[Json]:
    terms = [
        ("Treasury 2028", 8e6, 4.0, "2028-08-15", "USD", None),
        ("Treasury 2031", 6e6, 4.25, "2031-08-15", "USD", None),
        ("Treasury 2036", 5e6, 4.5, "2036-08-15", "USD", None),
        ("Treasury 2054", -1e6, 4.5, "2054-08-15", "USD", None),
        ("Bund 2029", 4e6, 2.5, "2029-02-15", "EUR", None),
        ("Bund 2036", 3e6, 2.75, "2036-02-15", "EUR", None),
        ("Utility 2032", 3e6, 5.25, "2032-06-01", "USD", "IG spread"),
        ("Insurer 2034", 2e6, 5.5, "2034-11-15", "USD", "IG spread"),
        ("Airline 2030", 2e6, 8.0, "2030-05-01", "USD", "HY spread"),
        ("Retailer 2031", 1e6, 8.5, "2031-10-01", "USD", "HY spread"),
    ]
    titles = ("asset", "quantity", "coupon", "maturity", "currency", "spread")
    rows = [dict(zip(titles, each, strict=True)) for each in terms]
    return [x | {"type": "bond", "sector": "credit" if x["spread"] else "government"} for x in rows]


def _macro_desk() -> list[Json]:
    future = {"type": "future", "currency": "USD", "sector": "commodities"}
    forward = {"type": "forward", "expiry": "2027-03-17", "sector": "currencies", "currency": "USD"}
    cash = {"type": "cash", "sector": "currencies"}
    return [
        future | {"asset": "Gold", "quantity": 20, "multiplier": 100},
        future | {"asset": "Oil", "quantity": -30, "multiplier": 1000},
        forward | {"asset": "EURUSD", "quantity": -9e6, "strike": 1.09},
        forward | {"asset": "GBPUSD", "quantity": 2e6, "strike": 1.28},
        cash | {"asset": "Dollar cash", "quantity": 3e6, "currency": "USD"},
        cash | {"asset": "Euro cash", "quantity": 1e6, "currency": "EUR"},
        cash | {"asset": "Sterling cash", "quantity": -1e6, "currency": "GBP"},
        cash | {"asset": "Yen cash", "quantity": 4e8, "currency": "JPY"},
    ]
