"""How newly arrived data extend or revise a series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.data.ranges import true_ranges
from bayesvar.data.returns import Label, is_labelled, overlap, to_returns
from bayesvar.errors import InputError
from bayesvar.formatting import label

SAME_RETURN = 1e-9  # relative to the typical return
SAME_RANGE = 0.05  # relative; with 0.02 percent more, it covers rounding in adjusted prices
RESCALING_NOISE = 2e-3  # percent: vendors compute adjusted prices in single precision


def merge(known: History, new: History, rebuild: bool) -> History:
    """`known` with the later days of `new`, which holds the whole history or any last part of it.

    A changed past is refused, unless `rebuild` lets it replace the old one.
    """
    if new.returns.empty and new.prices is None:
        return known
    if known.dated != new.dated:
        raise InputError(
            f"{known.name}: the run's data have {'dates' if known.dated else 'no dates'}, but the "
            f"new data have {'dates' if new.dated else 'none'}. Give them in the same form."
        )
    new = _comparable(known, new if known.dated or _has_labels(new) else _numbered(known, new))
    revised = _first_revision(known, new)
    if revised is not None and not rebuild:
        raise InputError(
            f"{known.name}: the history was revised, first at {label(revised)}. Nothing of this "
            "series was changed. To recompute it from the new data, add --rebuild (rebuild=True)."
        )

    def spliced(old: pd.Series, fresh: pd.Series) -> pd.Series:
        if revised is None:
            return pd.concat([old, fresh[fresh.index > old.index[-1]]]).rename(old.name)
        before = old[old.index < min(revised, fresh.index[0])]
        return pd.concat([before, fresh, old[old.index > fresh.index[-1]]]).rename(old.name)

    returns = spliced(known.returns, new.returns)
    if revised is None and len(returns) == len(known.returns):
        return known
    priced = known.prices is not None and new.prices is not None
    prices = spliced(known.prices, new.prices) if priced else None
    if prices is not None:
        returns = returns[returns.index > prices.index[0]]
    return replace(known, returns=returns, prices=prices)


def with_later_ranges(
    known: History, merged: History, new: History, rebuild: bool
) -> tuple[History, pd.Index]:
    """`merged` with the ranges of `new` on its new or revised days, or with `rebuild` on any.

    Also returns the days on which `new` gives another range than the one that was kept.
    """
    days = merged.returns.index
    if known.ranges is None and new.ranges is None:
        return merged, days[:0]
    offered = pd.Series(np.nan, days)
    if new.ranges is not None:
        own = new.ranges if new.extremes is None else new.extremes
        if not (known.dated or _has_labels(new)):  # rows are only counted, and end the series
            own = own.iloc[-len(days) :].set_axis(days[-len(own) :])
        offered = own.reindex(days) if new.extremes is None else true_ranges(own, merged.returns)
    kept = pd.Series(known.known_ranges(), known.returns.index).reindex(days)
    same_day = known.returns.reindex(days) == merged.returns
    differs = same_day & offered.notna() & ~((offered - kept).abs() <= SAME_RANGE * kept + 0.02)
    ranges = kept.where(same_day & ~(differs & rebuild), offered).rename(known.name)
    if merged is known and not (rebuild and differs.any()):
        return known, days[differs]
    return replace(merged, ranges=ranges), days[differs & (not rebuild)]


def _comparable(known: History, new: History) -> History:
    """`new` from the run's first day on, with a return for its own first price if one is due."""
    if new.prices is None or known.prices is None:
        if new.prices is not None and new.prices.index[0] > known.returns.index[-1]:
            raise InputError(
                f"{known.name}: the run holds returns only, so new prices must start with that of "
                f"{label(known.returns.index[-1])}, its last day. Include that row."
            )
        return replace(new, returns=new.returns.loc[known.returns.index[0] :], prices=None)
    prices = new.prices.loc[known.prices.index[0] :]
    if prices.empty:
        return known
    start = prices.index[0]
    old_level = start in known.prices.index and (
        prices[start] == known.prices[start] or _is_rescaled(known.prices, prices)
    )
    before = known.prices[known.prices.index < start].iloc[-1:]
    returns = to_returns(prices if old_level else pd.concat([before, prices]))
    return replace(new, returns=returns, prices=prices)


def _first_revision(known: History, new: History) -> Label | None:
    old, fresh = known.returns, new.returns
    if fresh.empty or fresh.index[0] > old.index[-1] >= _start(new):
        end = old.index[-1]  # the two meet: only a missing last day can differ
        return None if fresh.empty or _start(new) == end else old.index[old.index > _start(new)][0]
    old = old[(old.index > _start(new)) | (old.index >= fresh.index[0])].loc[: fresh.index[-1]]
    fresh = fresh.loc[: known.returns.index[-1]]
    tolerance = SAME_RETURN * known.returns.abs().mean()
    gaps = (old - fresh).abs()  # NaN on a day that only one of them has
    first_price = None
    if known.prices is not None and new.prices is not None:
        if _is_rescaled(known.prices, new.prices):
            rounding = _rounding(known.prices) + _rounding(new.prices)
            tolerance = RESCALING_NOISE + rounding.reindex(gaps.index)
        elif new.prices.get(_start(known), known.prices.iloc[0]) != known.prices.iloc[0]:
            first_price = _start(known)  # it has no return of its own to show the change
    changed = gaps.index[~(gaps <= tolerance)]
    if not len(changed):
        return None
    return first_price if first_price is not None and changed[0] == old.index[0] else changed[0]


def _start(history: History) -> Label | None:
    return (history.returns if history.prices is None else history.prices).index[0]


def _is_rescaled(old: pd.Series, new: pd.Series) -> bool:
    """A dividend or a split changes most past prices; a correction changes a few."""
    ratio = (new / old).dropna()
    moved = (ratio - 1).abs() > 1e-12
    return bool(moved.sum() >= 2 and moved.mean() > 0.5)


def _rounding(prices: pd.Series) -> pd.Series:
    """How far the printed decimals alone can move each day's percent return."""
    values = prices.to_numpy()
    exact = (
        d for d in range(9) if np.mean(np.abs(values.round(d) - values) < 1e-11 * values) > 0.9
    )
    half_tick = 0.5 * 10.0 ** -next(exact, 12)
    return 100 * half_tick * (1 / prices + 1 / prices.shift())


def _has_labels(history: History) -> bool:
    """A file's rows are only counted; a Series may carry day numbers of its own."""
    return history.reading is None and is_labelled(
        history.returns if history.prices is None else history.prices
    )


def _numbered(known: History, new: History) -> History:
    """Without dates, only the values can tell a whole history from new rows."""
    by_price = known.prices is not None and new.prices is not None
    old, fresh = (x.prices if by_price else x.returns for x in (known, new))
    assert old is not None and fresh is not None  # noqa: PT018
    size = min(len(known.returns), len(new.returns))
    if size > 1 and _alike(known.returns.to_numpy()[:size], new.returns.to_numpy()[:size]) > 0.5:
        offset = 0
    elif shared := overlap(old.to_numpy(), fresh.to_numpy()):
        offset = len(old) - shared
    elif len(fresh) >= len(old):
        raise InputError(
            f"{known.name}: the new data have no dates and are as long as the run's, but do not "
            "start like them. Give the whole history from the same first row, or only new rows."
        )
    else:
        offset = len(old)
    steps = np.arange(1, offset + len(fresh) - len(old) + 1)
    index = np.concatenate([old.index, old.index[-1] + steps])[offset : offset + len(fresh)]
    fresh = fresh.set_axis(pd.Index(index, name=old.index.name))
    return replace(new, prices=fresh) if by_price else replace(new, returns=fresh, prices=None)


def _alike(one: Array, other: Array) -> float:
    return float(np.isclose(one, other, rtol=1e-6, atol=0).mean())
