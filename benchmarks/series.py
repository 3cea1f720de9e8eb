"""Real series of daily highs, lows and closes: some to learn and tune on, others to check on."""

import pandas as pd

import bayesvar as bv
from validation.common import reference_file


def ohlc(half: str) -> dict[str, tuple[pd.Series, pd.Series]]:
    """Each series' returns and ranges, from the folder "learn" or "check"."""
    found = {}
    for path in sorted(reference_file(f"ohlc/{half}").glob("*.csv.gz")):
        prices = pd.read_csv(path, index_col="date", parse_dates=True)
        ranges = bv.to_ranges(prices["high"], prices["low"], prices["close"])
        found[path.name.removesuffix(".csv.gz")] = bv.to_returns(prices["close"]), ranges
    return found
