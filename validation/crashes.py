"""The default after each real series' worst day: its volatility must fall back, and not climb.

On these series the real ten-day 1% loss is 3.4 to 4.1 one-day VaRs, in calm and in crisis.
"""

import warnings

import loky
import pandas as pd

import bayesvar as bv
from benchmarks.series import ohlc
from validation.common import conclude

LARGEST_RATIO = 4.3
FEWEST_DAYS, MOST_DAYS = 100, 2000  # before the worst day


def after_the_worst_day(returns: pd.Series, ranges: pd.Series | None, draws: int = 4096) -> dict:
    worst = returns.iloc[FEWEST_DAYS:].idxmin()
    known = returns[:worst].iloc[-MOST_DAYS:]
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        posterior = bv.fit("ensemble", known, ranges=ranges, draws=draws)
        one_day, ten_days = posterior.forecast(0.01, [1, 10])["var"]
        tomorrow, later = posterior.forecast(0.01, [1, 40], cumulative=False)["volatility"]
    return {
        "day": worst.date(),
        "return": returns[worst],
        "1% VaR": one_day,
        "ten days over one": ten_days / one_day,
        "day 40's sd over tomorrow's": later / tomorrow,
        "passed": ten_days / one_day <= LARGEST_RATIO and later < tomorrow,
    }


if __name__ == "__main__":
    cases = {
        (name, inputs): (returns, ranges if inputs == "ranges" else None)
        for name, (returns, ranges) in (ohlc("learn") | ohlc("check")).items()
        for inputs in ("ranges", "closes")
    }
    with loky.ProcessPoolExecutor(env={"NUMBA_NUM_THREADS": "1"}) as pool:
        rows = list(pool.map(after_the_worst_day, *zip(*cases.values(), strict=True)))
    pairs = zip(cases, rows, strict=True)
    conclude([{"series": name, "from": inputs} | row for (name, inputs), row in pairs])
