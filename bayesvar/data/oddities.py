"""Things in a series that are possible, but more often a fault in the data."""

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.ranges import screened
from bayesvar.data.returns import on_days, staleness
from bayesvar.formatting import label

LEAST_JUMP = 35.0  # percent log return; a three-for-two split is 40.5
LONG_GAP_DAYS = 14


def oddities(history: History, seen: int = 0) -> list[str]:
    """Among the returns after the first `seen`, judged against all of them."""
    returns, kind = history.returns, history.reading.input if history.reading else "prices"
    dates = returns.index if history.prices is None else history.prices.index
    gaps = _gaps(dates[max(0, len(dates) - len(returns) + seen - 1) :])
    found = [_jumps(returns, seen), gaps, staleness(returns, seen), _units(returns, kind)]
    found.append(absurd_wicks(history, seen))
    own = [f"{history.name}: {each}" for each in found if each]
    assets = history.portfolio.assets.values() if seen and history.portfolio else ()
    jumps = ((asset.name, _jumps(asset.returns, seen)) for asset in assets)
    return own + [f"{name}: {jump}" for name, jump in jumps if jump]


def _jumps(returns: pd.Series, seen: int) -> str | None:
    new = returns.iloc[seen:]
    jumps = new[new.abs() > max(LEAST_JUMP, 12 * returns.abs().median())]
    if jumps.empty:
        return None
    factor = np.exp(min(jumps.iloc[0] / 100, 700))
    return (
        f"The price jumps {on_days(jumps.index)}, the first time by a factor of {factor:.3g}. "
        "If that is a split or a slipped decimal point, use adjusted prices or correct it."
    )


def absurd_wicks(history: History, seen: int) -> str | None:
    if history.ranges is None:
        return None
    absurd = screened(history.returns.to_numpy(), history.ranges.to_numpy())[1][seen:]
    if not absurd.any():
        return None
    days = on_days(history.returns.index[seen:][absurd])
    return f"The high or the low is implausibly far out {days}. The return alone is used there."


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
