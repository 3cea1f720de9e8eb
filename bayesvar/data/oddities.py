"""Things in a series that are possible, but more often a fault in the data."""

import numpy as np
import pandas as pd

from bayesvar.data.clocks import is_clock
from bayesvar.data.history import History
from bayesvar.data.periods import DAY, gaps_in_days, period_of
from bayesvar.data.ranges import screened
from bayesvar.data.returns import on_days, staleness
from bayesvar.data.stale_quotes import left_behind
from bayesvar.formatting import label
from bayesvar.settings import LEAST_PERCENT_SCALE

LEAST_JUMP = 35.0  # percent log return; a three-for-two split is 40.5
LARGEST_SLIP = 7.0  # log return as a fraction: a decimal point that slips by three places
MOST_SPLITS = 0.005  # a share of the days
LONG_GAP_DAYS = 14
MOST_NEW_DAYS = 20  # on which an asset is compared with the others
LIKE_A_PRICE = 12  # a new gain of this many recent sds may be a price, given as a return


def oddities(history: History, seen: int = 0, units: str | None = None) -> list[str]:
    """Return warnings about the returns after the first `seen`, judged against all of them.

    `units` are those stated for returns that came from Python, if any were.
    """
    if history.reading or history.prices is not None or history.is_book:
        units = "percent"
    found = []
    days = history.returns.index
    assets = history.assets(seen)
    for asset in assets:
        own_seen = asset.returns.index.searchsorted(days[seen - 1], "right") if seen else 0
        if asset.returns.any():
            found += [(asset, doubt) for doubt in _doubts(asset, own_seen, "percent")]
    own = [_jumps(history, seen, units)] if history.is_book else _doubts(history, seen, units)
    own += [_spacing(history, seen), _future(history.returns.index[seen:])]
    found += [(history, doubt) for doubt in own]
    named = [x if of.returns.name is None else f"{of.name}: {x}" for of, x in found if x]
    news = days[seen:][-MOST_NEW_DAYS:] if seen else days[-1:]
    return named + [doubt for day in news for doubt in left_behind(assets, day)]


def in_the_future(days: pd.Index) -> pd.Index:
    """Return the days after tomorrow. Tomorrow itself has already begun in some markets."""
    if not isinstance(days, pd.DatetimeIndex):
        return days[:0]
    return days[days >= pd.Timestamp.today().normalize() + pd.Timedelta(days=2)]


def _doubts(history: History, seen: int, units: str | None) -> list[str | None]:
    return [
        _jumps(history, seen, units) or _like_a_price(history, seen),
        staleness(history.returns, seen),
        None if seen else doubtful_units(history, units),
        None if seen else _clock(history),
        _absurd_wicks(history, seen),
    ]


def _jumps(history: History, seen: int, units: str | None) -> str | None:
    if history.linear:
        return None
    sizes = history.returns.abs()
    unsure = units is None and sizes.mean() < LEAST_PERCENT_SCALE and _may_be_fractions(history)
    percent = history.returns.iloc[seen:] * (100 if units == "fraction" or unsure else 1)
    is_large = np.abs(percent.to_numpy()) > LEAST_JUMP
    if not is_large.any():
        return None
    jumps = percent[is_large & (sizes.iloc[seen:] > 12 * sizes.median())]
    if jumps.empty:
        return None
    factor = np.exp(min(jumps.iloc[0] / 100, 700))
    return (
        f"{'If the returns are fractions, the' if unsure else 'The'} price jumps "
        f"{on_days(jumps.index)}, the first time by a factor of {factor:.3g}. If that is a split, "
        "a slipped decimal point or a price among returns, use adjusted prices or correct it."
    ) + (" If they are in percent, pass units='percent'." if unsure else "")


def _may_be_fractions(history: History) -> bool:
    """Tell whether small returns could be fractions, and not a pegged rate's in percent.

    As fractions, a peg's rare larger moves would be splits far too large, or far too many.
    """
    sizes = history.returns.abs()
    splits = (sizes > LEAST_JUMP / 100).sum()
    too_many = splits > max(2, MOST_SPLITS * len(sizes))
    return not (history.from_prices or too_many or sizes.max() > LARGEST_SLIP)


def _like_a_price(history: History, seen: int) -> str | None:
    old = history.returns.iloc[:seen]
    new = history.returns.iloc[seen:]
    if history.prices is not None or history.linear or old.empty or new.empty:
        return None
    usual = np.sqrt(np.mean(old.iloc[-250:] ** 2))
    steady = len(new) > 1 and new.std() < 0.05 * new.mean()
    if new.iloc[-1] <= (LIKE_A_PRICE / 4 if steady else LIKE_A_PRICE) * usual or not usual:
        return None
    return (
        f"The return on {label(new.index[-1])} is {new.iloc[-1]:.6g}, where about {usual:.2g} is "
        "usual. If it is a price, convert the prices with bv.to_returns."
    )


def _clock(history: History) -> str | None:
    if history.prices is None or len(history.prices) < 30:
        return None
    if not is_clock(history.prices.to_numpy(), history.dated):
        return None
    return "It moves one way in even steps, as a clock or a counter does. If it is one, drop it."


def _absurd_wicks(history: History, seen: int) -> str | None:
    if history.ranges is None:
        return None
    absurd = screened(history.returns.to_numpy(), history.ranges.to_numpy())[1][seen:]
    if not absurd.any():
        return None
    days = on_days(history.returns.index[seen:][absurd])
    return f"The high or the low is implausibly far out {days}. The return alone is used there."


def _spacing(history: History, seen: int) -> str | None:
    """Return a warning if the rows are not daily, change their frequency or have a long gap."""
    dates = history.levels.index
    if not history.dated or len(dates) < 2:
        return None
    period = period_of(dates)
    usual = np.median(gaps_in_days(dates))
    if period != DAY and not seen:
        return (
            f"The rows are typically {usual:.3g} days apart, so a horizon counts {period}s, and "
            "there is no Basel capital."
        )
    dates = dates[max(0, len(dates) - len(history.returns) + seen - 1) :]
    gaps = gaps_in_days(dates)
    if period != DAY and gaps.size and np.median(gaps) < 0.4 * usual:
        return (
            f"The new rows are {np.median(gaps):.3g} days apart, and the earlier ones {usual:.3g}. "
            f"Each counts as a whole {period}; give them at the same frequency."
        )
    long = np.flatnonzero(gaps > max(LONG_GAP_DAYS, 3 * usual))
    if not long.size:
        return None
    worst = int(gaps.argmax())
    others = f" (the longest of {long.size} long gaps)" if long.size > 1 else ""
    return (
        f"There is a gap of {gaps[worst]:,.0f} days from {label(dates[worst])} to "
        f"{label(dates[worst + 1])}{others}. The move across it counts as one {period}'s return."
    )


def _future(days: pd.Index) -> str | None:
    ahead = in_the_future(days)
    if ahead.empty:
        return None
    return (
        f"It has a value {on_days(ahead)}, which is in the future. If that is a slip, correct it "
        "in the data; an update with --rebuild (rebuild=True) then drops it."
    )


def doubtful_units(history: History, units: str | None) -> str | None:
    if history.prices is not None or units is None or history.linear:
        return None
    typical = history.returns.abs().median()
    too_small = 0 < typical < 0.04 and _may_be_fractions(history)
    if history.reading is None:
        wrong = too_small if units == "percent" else typical > 0.15
        other = "fractions, to be multiplied by 100" if units == "percent" else "in percent"
        question = f"Taken as {units}, the typical return is {typical:.2g}. Are they {other}?"
        return question if wrong else None
    kind = history.reading.input
    wrong = too_small if kind.endswith("percent") else typical > 15
    other = kind.removesuffix("-percent") if kind.endswith("percent") else f"{kind}-percent"
    question = f"Read as {kind}, the typical return is {typical:.2g}%. Should --input be {other}?"
    return question if wrong and kind != "prices" else None
