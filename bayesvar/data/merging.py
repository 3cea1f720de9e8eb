"""How newly arrived data extend or revise a series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.identity import check_identity
from bayesvar.data.oddities import in_the_future
from bayesvar.data.ranges import true_ranges
from bayesvar.data.returns import Label, is_labelled, on_days, overlap
from bayesvar.data.revisions import NOISE, SAME_RANGE, described, is_rescaled, revised_values
from bayesvar.errors import InputError
from bayesvar.formatting import label

# Data that cover this many of a run's days, or most of them, are no mere patch. They say where it
# ends if they also start with it, or stop at most so many days short.
LONGEST_PATCH = 100
MOST_WITHDRAWN = 20
_REBUILD = "add --rebuild (rebuild=True)"


def merge(known: History, new: History, rebuild: bool) -> tuple[History, list[str]]:
    """Return `known` with the later days of `new`, which is the whole history or any part.

    A changed past is refused, unless `rebuild` lets it replace the old one. A note says if `new`
    lacks last days that were kept.
    """
    if new.levels.empty:
        return known, []
    if known.linear != new.linear and (new.reading or new.linear):
        raise InputError(f"{known.name}: the new data are not of the run's kind ({known.kind}).")
    if known.dated != new.dated:
        raise InputError(
            f"{known.name}: the run's data have {'dates' if known.dated else 'no dates'}, but the "
            f"new data have {'dates' if new.dated else 'none'}. Give them in the same form."
        )
    if _only_adds(known, new):
        if len(new.returns) == len(known.returns):
            return known, []
        return _from_then_on(known, new, new.returns.index[len(known.returns)]), []
    new = _comparable(known, new if known.dated or _has_labels(new) else _numbered(known, new))
    if new.levels.empty:
        return known, []
    days = known.returns.index
    first, last = new.levels.index[[0, -1]]
    long = ((days >= first) & (days <= last)).sum() > min(LONGEST_PATCH, len(days) / 2)
    whole = long and first <= days[0]
    lacking = days[days > last]
    check_identity(known, new, whole)
    if not (whole or (long and len(lacking) <= MOST_WITHDRAWN)):
        lacking = in_the_future(lacking)
    offered = _spliced(known, new, lacking if rebuild else days[:0])
    revised = revised_values(known, offered)
    if len(revised) and not rebuild:
        doubt = " That is most of its days: check first that this is the same instrument."
        raise InputError(
            f"{known.name}: the history was revised {described(revised)}."
            f"{doubt if len(revised) > len(days) / 2 else ''} Nothing of this series was changed. "
            f"To recompute it from the new data, {_REBUILD}."
        )
    notes = [
        f"{known.name}: the new data have no row {on_days(lacking)}, which the run still holds. "
        f"If that was withdrawn, {_REBUILD}."
    ] * bool(len(lacking) and not rebuild)
    later = offered.returns.index[offered.returns.index > days[-1]]
    if revised.empty and later.empty:
        return known, notes
    if _is_readjusted(known, offered, revised):
        return replace(known, returns=offered.returns, prices=offered.prices), notes
    return _from_then_on(known, offered, revised.index[0] if len(revised) else later[0]), notes


def _only_adds(known: History, new: History) -> bool:
    """Tell whether `new` has the same prices to the last bit, and perhaps later ones."""
    if known.prices is None or new.prices is None or not known.dated:
        return False
    same = known.prices.equals(new.prices.iloc[: len(known.prices)])
    return same and known.instrument == new.instrument


def _is_readjusted(known: History, offered: History, revised: pd.DataFrame) -> bool:
    """Tell whether a late dividend or split has rewritten every earlier price."""
    if offered.prices is None or set(revised["what"]) != {"return"}:
        return False
    shifts = revised["new"] - revised["old"]  # those around a corrected price cancel
    return (
        abs(shifts.sum()) > 0.5 * shifts.abs().max() and shifts.index[0] < known.returns.index[-1]
    )


def _spliced(known: History, new: History, dropped: pd.Index) -> History:
    """Return `known` with `new` in place of the days that it spans."""
    first, last = new.levels.index[[0, -1]]

    def around(old: pd.Series, fresh: pd.Series) -> pd.Series:
        before = old[(old.index <= first) & ~old.index.isin(fresh.index)]
        return pd.concat([before, fresh, old[old.index > last].drop(dropped)]).rename(old.name)

    returns = around(known.returns, new.returns)
    if known.prices is None or new.prices is None:
        return History(returns)
    prices = around(known.prices, new.prices)
    after = prices.loc[last:].iloc[:2]
    if len(after) == 2 and not is_rescaled(known, new.prices):
        returns[after.index[1]] = known.changes(after).iloc[0]  # it follows a price that may be new
    return History(returns[returns.index > prices.index[0]], prices)


def _from_then_on(known: History, offered: History, day: Label) -> History:
    """Return `known` with the offered values from `day` on.

    Earlier days stay as they were to the last bit, so the work done on them still holds.
    """

    def joined(old: pd.Series, fresh: pd.Series) -> pd.Series:
        before = old.iloc[: old.index.searchsorted(day)]
        return pd.concat([before, fresh.iloc[fresh.index.searchsorted(day) :]]).rename(old.name)

    prices = None if offered.prices is None else joined(known.prices, offered.prices)
    return replace(known, returns=joined(known.returns, offered.returns), prices=prices)


def with_later_ranges(
    known: History, merged: History, new: History, rebuild: bool
) -> tuple[History, pd.Index]:
    """Return `merged` with `new`'s ranges on its new or revised days, or with `rebuild` on all.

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
    """Return `new` from the run's first day on, with a return for its first price if one is due."""
    if new.prices is None or known.prices is None:
        if new.prices is not None and new.prices.index[0] > known.returns.index[-1]:
            raise InputError(
                f"{known.name}: the run holds returns only, so new prices must start with that of "
                f"{label(known.returns.index[-1])}, its last day. Include that row."
            )
        return replace(new, returns=new.returns.loc[known.returns.index[0] :], prices=None)
    prices = new.prices.loc[known.prices.index[0] :]
    if prices.empty:
        return replace(new, returns=new.returns.iloc[:0], prices=prices)
    start = prices.index[0]
    old_level = start in known.prices.index and (
        abs(prices[start] - known.prices[start]) <= NOISE * abs(prices[start])
        or is_rescaled(known, prices)
    )
    before = known.prices[known.prices.index < start].iloc[-1:]
    returns = known.changes(prices if old_level else pd.concat([before, prices]))
    return replace(new, returns=returns, prices=prices)


def _has_labels(history: History) -> bool:
    """Tell whether undated rows have numbers of their own, as a Series may and a file does not."""
    return history.reading is None and is_labelled(history.levels)


def _numbered(known: History, new: History) -> History:
    """Number undated new rows. Only their values can tell a whole history from later days."""
    by_price = known.prices is not None and new.prices is not None
    old, fresh = (x.prices if by_price else x.returns for x in (known, new))
    assert old is not None and fresh is not None  # noqa: PT018
    size = min(len(known.returns), len(new.returns))
    if size > 1 and _alike(known.returns.iloc[:size], new.returns.iloc[:size]) > 0.5:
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


def _alike(one: pd.Series, other: pd.Series) -> float:
    return float(np.isclose(one, other, rtol=0, atol=2e-4 * one.abs().mean()).mean())
