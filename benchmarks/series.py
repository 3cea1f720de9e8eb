"""Real series of daily highs, lows and closes: some to learn and tune on, others to check on."""

import pandas as pd

import bayesvar as bv
from bayesvar.data.history import History
from bayesvar.study.exogenous import GivenInputs, informed
from validation.common import reference_file


def ohlc(half: str) -> dict[str, tuple[pd.Series, pd.Series]]:
    """Each series' returns and ranges, from the folder "learn" or "check"."""
    found = {}
    for path in sorted(reference_file(f"ohlc/{half}").glob("*.csv.gz")):
        prices = pd.read_csv(path, index_col="date", parse_dates=True)
        ranges = bv.to_ranges(prices["high"], prices["low"], prices["close"])
        found[path.name.removesuffix(".csv.gz")] = bv.to_returns(prices["close"]), ranges
    return found


EXCHANGES = {"share_us": "XNYS", "etf": "XNYS", ".T": "XTKS", ".PA": "XPAR", ".DE": "XETR"}
EXCHANGES |= {".TO": "XTSE", ".WA": "XWAR", "GSPC": "XNYS", "NDX": "XNYS"}
OWN_IMPLIED = {"GSPC": "VIX", "SPY": "VIX", "NDX": "VXN", "QQQ": "VXN", "USO": "OVX", "CL": "OVX"}
OWN_IMPLIED |= {"GLD": "GVZ", "XAUUSD": "GVZ", "EEM": "VXEEM", "AAPL": "VXAPL", "AMZN": "VXAZN"}
OWN_IMPLIED |= {"GS": "VXGS"}


def ticker(name: str) -> str:
    return name.partition("-")[2]


def exchange(name: str) -> str | None:
    return next((x for k, x in EXCHANGES.items() if name.startswith(k) or name.endswith(k)), None)


def earnings(name: str) -> pd.Series:
    """Return the dates on which a US share reported, with no time of day."""
    table = pd.read_csv(reference_file("events/earnings_us.csv"), parse_dates=["report_date"])
    return table.loc[table["symbol"] == ticker(name), "report_date"]


def implied(index: str) -> pd.Series:
    table = pd.read_csv(reference_file("options/implied_vol.csv"), index_col=0, parse_dates=True)
    return table[index].dropna()


def history(returns: pd.Series, ranges: pd.Series | None, **told: object) -> History:
    """Return a series with any events, implied volatility and calendar."""
    series = {"y": History(returns.rename("y"), ranges=ranges)}
    return informed(series, GivenInputs(**told), {}, 1)["y"]
