"""The Basel traffic light and multipliers."""

from scipy import special

WINDOW = 250  # days in a backtest, and in a year of stress
ALPHA = 0.01
ES_ALPHA = 0.025
HORIZON = 10
AVERAGING_DAYS = 60

# By the number of exceedances of one-day 1% VaR in 250 days; the last entry holds from 10 on.
MULTIPLIERS = {
    "1996": (3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0),
    "frtb": (1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0),
}


def zone(exceedances: int, days: int = WINDOW, alpha: float = ALPHA) -> str:
    """Return the zone: yellow from a cumulative binomial chance of 95%, and red from 99.99%."""
    cumulative = special.bdtr(exceedances, days, alpha)
    # In a very short sample even no exceedance at all would reach 95%.
    if cumulative < 0.95 or exceedances == 0:
        return "green"
    return "yellow" if cumulative < 0.9999 else "red"


def multiplier(exceedances: int, regime: str = "1996") -> float:
    table = MULTIPLIERS[regime]
    return table[min(exceedances, len(table) - 1)]
