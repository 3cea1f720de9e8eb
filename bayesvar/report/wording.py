"""The report's findings in plain words."""

from collections.abc import Iterable

import pandas as pd

from bayesvar.formatting import percent
from bayesvar.risk.calibration import CAVEAT

LEVEL = 0.05


def verdict(tests: pd.DataFrame) -> tuple[str, str]:
    """One model's backtests at one horizon: "held", "failed" or "untested", and why."""
    tests = tests[tests["n"] > 0]
    if tests.empty:
        return "untested", "No forecast has met its outcome yet."
    rejected = tests[tests["kupiec_p"] < LEVEL]
    faults = [_miscount(row) for _, row in rejected.iterrows()]
    bunched = tests.loc[tests["independence_p"] < LEVEL, "alpha"]
    caveat = ""
    if len(bunched):
        caveat = f" Its exceedances come in clusters at {_listed(map(percent, bunched))}."
    if "calibrated" in tests:
        caveat += f" {CAVEAT}"
    if tests["expected"].min() < 3:
        caveat += " So few days say little about the rarest level."
    if faults:
        return "failed", f"Its {'; its '.join(faults)}.{caveat}"
    levels = _listed(map(percent, tests["alpha"]))
    return "held", f"Losses passed its VaR about as often as they should at {levels}.{caveat}"


def overall(verdicts: dict[str, str]) -> str:
    parts = [
        f"{_listed(names)} {outcome}"
        for outcome in ("held", "failed")
        if (names := [name for name, own in verdicts.items() if own == outcome])
    ]
    return f"In the backtest, {'; '.join(parts)}." if parts else "There is nothing to backtest yet."


def _miscount(row: pd.Series) -> str:
    side = "too low" if row.exceedances > row.expected else "too high"
    return (
        f"{percent(row.alpha)} VaR was {side} ({row.exceedances} exceedances, "
        f"{row.expected:.0f} expected)"
    )


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
