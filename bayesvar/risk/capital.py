"""Market-risk capital from one model's daily forecasts."""

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.risk import basel

HORIZON, AVERAGING_DAYS = 10, 60


def capital(var: Array, rule: str, multiplier: Array) -> Array:
    """Capital on each day from the ten-day 1% VaR up to that day.

    "basel": max(today's VaR, A times the mean of the last 60, today's included).
    "paper": A times max(today's VaR, the mean of the 60 before it), Pipien's equation (3).
    """
    known = pd.Series(var).dropna()
    mean = known.rolling(AVERAGING_DAYS).mean()
    if rule == "basel":
        return np.maximum(var, multiplier * mean.reindex(range(var.size)).to_numpy())
    return multiplier * np.maximum(var, mean.shift().reindex(range(var.size)).to_numpy())


def recent_exceedances(realized: Array, var: Array) -> Array:
    """On each origin, among the last 250 one-day forecasts whose outcome is known by then."""
    known = ~np.isnan(realized + var)
    hits = pd.Series(realized < -var, index=np.arange(var.size) + 1)[known]
    return hits.rolling(basel.WINDOW).sum().reindex(range(var.size), method="ffill").to_numpy()


def capital_table(one_day: pd.DataFrame, ten_day: pd.DataFrame, rule: str) -> pd.DataFrame:
    """From the 1% forecasts at both horizons, a row per origin. Rows start once A is known."""
    counts = recent_exceedances(one_day["realized"].to_numpy(), one_day["var"].to_numpy())
    known = ~np.isnan(counts)
    capped = np.minimum(np.nan_to_num(counts), 10).astype(int)
    multiplier = np.array([basel.multiplier(count) for count in range(11)])[capped]
    table = pd.DataFrame(
        {
            "origin": one_day["origin"].to_numpy(),
            "exceedances": np.nan_to_num(counts).astype(int),
            "zone": np.array([basel.zone(count) for count in range(11)])[capped],
            "multiplier": multiplier,
            "var": ten_day["var"].to_numpy(),
            "capital": capital(ten_day["var"].to_numpy(), rule, multiplier),
        }
    )
    if "var_money" in ten_day:
        table["capital_money"] = capital(ten_day["var_money"].to_numpy(), rule, multiplier)
    return table[known]
