"""The day's high and low, as a measure of its variance."""

from __future__ import annotations

from itertools import accumulate

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.returns import SeriesLike, as_series, to_returns
from bayesvar.errors import InputError

ROUNDING = 0.01  # percent by which a close may lie outside its day's high and low
# A range's excess over the day's move, in recent ranges: beyond the first it is cut, and beyond the
# second it is taken for a bad print.
LONGEST_WICK = 4.0
ABSURD_WICK = 10.0
RECENT_DECAY = 0.9
RATIO_DECAY = 0.996
# Squared returns over squared ranges before any are seen, and the days' worth that this counts as.
USUAL_RATIO = 0.42
USUAL_DAYS = 30


def to_ranges(high: SeriesLike, low: SeriesLike, close: SeriesLike) -> pd.Series:
    """Return each day's true range in percent, on the days of `to_returns(close)`.

    That is 100 ln(high / low), with both widened to the previous close. It is NaN on a day whose
    high and low are missing, equal, or do not enclose the close; models then use its return alone.
    The three must be in the same units: with adjusted closes, multiply the highs and lows by the
    adjusted over the raw close.

    >>> close = prices["USD"]
    >>> bv.to_ranges(1.004 * close, 0.995 * close, close)
    """
    given = {"highs": high, "lows": low, "closes": close}
    highs, lows, closes = (as_series(values, name) for name, values in given.items())
    if not (highs.index.equals(closes.index) and lows.index.equals(closes.index)):
        raise InputError("high, low and close must cover the same days. Align them first.")
    found = extremes_of(highs, lows, closes)
    if not encloses(found, (highs > lows) | (highs < lows)):
        raise InputError(
            "On most days the close does not lie between the low and the high. Give high, low and "
            "close in that order, and all adjusted or all raw."
        )
    return true_ranges(found, to_returns(closes)).rename(closes.name)


def extremes_of(high: pd.Series, low: pd.Series, close: pd.Series) -> pd.DataFrame:
    """Return the high and the low in percent above the close, which no adjustment changes."""
    with np.errstate(all="ignore"):
        found = pd.DataFrame({"high": 100 * np.log(high / close), "low": 100 * np.log(low / close)})
    possible = (found["high"] > -ROUNDING) & (found["low"] < ROUNDING) & (high > low)
    return found.where(possible & np.isfinite(found).all(axis=1), axis=0)


def encloses(extremes: pd.DataFrame, stated: pd.Series) -> bool:
    """Tell whether highs and lows belong to the close, judged on the days that state a range."""
    return bool(extremes["high"].notna().sum() >= 0.5 * stated.sum())


def true_ranges(extremes: pd.DataFrame, returns: pd.Series) -> pd.Series:
    own = extremes.reindex(returns.index)
    top = np.maximum(own["high"].clip(lower=0), -returns)
    return (top - np.minimum(own["low"].clip(upper=0), -returns)).rename(returns.name)


def as_ranges(given: SeriesLike, returns: pd.Series) -> pd.Series:
    """Check ranges, and return them on the returns' days, with NaN where there is none."""
    ranges = as_series(given, "ranges")
    if not isinstance(given, pd.Series | pd.DataFrame):
        if len(ranges) != len(returns):
            raise InputError(
                f"There are {len(ranges):,} ranges for {len(returns):,} returns. Give one for "
                "each, or Series with dates."
            )
        ranges = ranges.set_axis(returns.index)
    if len(returns) and returns.index.intersection(ranges.index).empty:
        raise InputError("The ranges have no day in common with the returns. Give both one index.")
    ranges = ranges.reindex(returns.index)
    both = (ranges > 0) & (returns != 0)
    ratio = (ranges / returns.abs())[both].median() if both.sum() >= 5 else 1
    if not 0.9 < ratio < 40:
        raise InputError(
            f"The ranges are typically {ratio:.3g} times the size of the returns, where about 2 is "
            "usual. Give both in one unit; bv.to_ranges gives percent, as bv.to_returns does."
        )
    return ranges.rename(returns.name)


def screened(returns: Array, ranges: Array) -> tuple[Array, Array]:
    """Return the ranges to use, with NaN where there is none, and a mask of the absurd ones.

    Each is judged by the earlier days alone.
    """
    move = np.abs(returns)
    possible = (ranges > 0) & (ranges < np.inf) & (ranges >= 0.99 * move)
    used = np.full(ranges.size, np.nan)
    absurd = np.zeros(ranges.size, bool)
    recent = np.nan
    for day, (size, least, usable) in enumerate(
        zip(ranges.tolist(), move.tolist(), possible.tolist(), strict=True)
    ):
        if usable and not recent > 0:  # with nothing to judge it by, it only sets the scale
            recent = min(size, 4 * least) or size
        elif usable:
            absurd[day] = size > least + ABSURD_WICK * recent
            size = min(size, least + LONGEST_WICK * recent)
            used[day] = np.nan if absurd[day] else size
            recent = RECENT_DECAY * recent + (1 - RECENT_DECAY) * size
        elif recent > 0:
            recent = max(recent, RECENT_DECAY * recent + (1 - RECENT_DECAY) * least)
    return used, absurd


def range_variances(returns: Array, ranges: Array) -> Array:
    """Return squared ranges, scaled to average as the squared returns do, or 0 with none.

    The running ratio absorbs nights and thin trading. Its days count relative to the recent
    ranges, and are capped, so that no one crisis sets it.
    """
    used = screened(returns, ranges)[0]
    known = ~np.isnan(used)
    out = np.zeros(used.size)
    if known.any():
        squared = used[known] ** 2
        moves = returns[known] ** 2
        level = _faded(squared, RECENT_DECAY) / _faded(np.ones(squared.size), RECENT_DECAY)
        prior = USUAL_DAYS * RATIO_DECAY ** np.arange(squared.size)
        top, bottom = (_faded(x / level, RATIO_DECAY) for x in (moves, squared))
        out[known] = squared * (top + USUAL_RATIO * prior) / (bottom + prior)
    return out


def _faded(values: Array, decay: float) -> Array:
    """Return running sums in which each earlier term has faded by `decay`."""
    return np.array(list(accumulate(values.tolist(), lambda total, x: decay * total + x)))
