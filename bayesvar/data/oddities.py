"""Things in a series that are possible, but more often a fault in the data."""

import numpy as np
import pandas as pd

from bayesvar.data.returns import label, on_days, staleness

LEAST_JUMP = 35.0  # percent log return; a three-for-two split is 40.5
LONG_GAP_DAYS = 14


def oddities(returns: pd.Series, start: pd.Index, kind: str) -> list[str]:
    """`start` holds the date of the first price, if there is one."""
    found = [_jumps(returns), _gaps(start.append(returns.index)), staleness(returns)]
    return [each for each in (*found, _units(returns, kind)) if each]


def _jumps(returns: pd.Series) -> str | None:
    size = returns.abs()
    jumps = returns[size > max(LEAST_JUMP, 12 * size.median())]
    if jumps.empty:
        return None
    factor = np.exp(min(jumps.iloc[0] / 100, 700))
    return (
        f"The price jumps {on_days(jumps.index)}, the first time by a factor of {factor:.3g}. "
        "If that is a split or a slipped decimal point, use adjusted prices or correct it."
    )


def _gaps(dates: pd.Index) -> str | None:
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return None
    gaps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    if gaps.size >= 10 and np.median(gaps) > 4:
        return (
            f"The rows are typically {np.median(gaps):g} days apart, so each 'day' of a forecast "
            "is one such step, and Basel capital does not apply."
        )
    long = np.flatnonzero(gaps > LONG_GAP_DAYS)
    if not long.size:
        return None
    worst = int(gaps.argmax())
    others = f" (the longest of {long.size} long gaps)" if long.size > 1 else ""
    return (
        f"There is a gap of {gaps[worst]:,.0f} days from {label(dates[worst])} to "
        f"{label(dates[worst + 1])}{others}. The move across it counts as one day's return."
    )


def _units(returns: pd.Series, kind: str) -> str | None:
    typical = returns.abs().median()
    wrong = 0 < typical < 0.02 if kind.endswith("percent") else typical > 15
    if kind == "prices" or not wrong:
        return None
    other = kind.removesuffix("-percent") if kind.endswith("percent") else f"{kind}-percent"
    return f"Read as {kind}, the typical return is {typical:.2g}%. Should --input be {other}?"
