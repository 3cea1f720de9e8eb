"""What a portfolio's gaps, late listings and expiries were taken to mean."""

from collections import defaultdict
from functools import reduce

import numpy as np
import pandas as pd

from bayesvar.books.ledger import Ledger
from bayesvar.data.returns import on_days
from bayesvar.formatting import counted, label
from bayesvar.market.market import Market
from bayesvar.market.panel import UNLISTED

MOST_NAMED = 5
STAND_IN = (
    "moves as the others do on average; in stress figures, with those that it has moved with "
    "since, at its own volatility. A `proxy` in --book (book=) names a better stand-in"
)


def notes_on(ledger: Ledger, columns: list[str], seen: int) -> list[str]:
    """Return notes on those columns, on the curves and on the book, after the first `seen` days."""
    market = ledger.market
    found = _on_columns(market, columns, seen) + _on_calendar(market, seen)
    rows = np.unique(ledger.rows[seen:])
    for name in sorted({name for row in rows for name in ledger.book.statements[row].curves}):
        found += market.data.curves[name].notes(market.closes[seen])
    return found + _on_positions(ledger, seen) + _on_pending(ledger)


def _on_columns(market: Market, columns: list[str], seen: int) -> list[str]:
    """Return the notes on how those columns are treated after the first `seen` days."""
    late = defaultdict(list)
    borrowed = []
    gaps = []
    found = []
    for name in columns:
        idle = market.columns[name].idle[seen:]
        listing = label(market.data.columns[name].levels.index[0])
        if idle.size and idle[0] == UNLISTED:
            late[market.has_stand_in(name)].append(f"{name} ({listing})")
        if name in market.data.proxies and market.first_own_closes([name])[name] > seen:
            borrowed.append(f"{name} moves as {market.data.proxies[name]} up to {listing}")
        for day, ratio in market.data.splits.get(name, {}).items():
            if day > market.closes[seen]:
                found.append(
                    f"On {label(day)} the quantity of {name} changes by a factor of {ratio:.4g}, "
                    "and its price the other way. That counts as a split, and as no gain or loss. "
                    "If it was a trade, give the position in money."
                )
        # Days without a price at the end are no gap yet, and get a warning of their own.
        closed = (idle > 0) & (np.arange(idle.size) < idle.size - idle[-1:])
        if closed.any():
            gaps.append(f"{name} {on_days(market.days[seen:][closed])}")
        if not seen and not market.moves[:, market.factors[name]].any():
            found.append(f"{name} never moves, so it counts as cash.")
    for has_stand_in, names in late.items():
        meaning = STAND_IN if has_stand_in else "counts as unchanged"
        found.append(f"Listed late: {_some(names)}. Until then, such an asset {meaning}.")
    if borrowed:
        found.append(f"By its proxy, {_some(borrowed)}.")
    if gaps:
        found.append(
            f"No price, so the last is carried and the next return spans the gap: {_some(gaps)}."
        )
    return found


def _on_calendar(market: Market, seen: int) -> list[str]:
    if not market.stand_ins:
        return []
    own_days = (market.data.columns[name].levels.index for name in market.stand_ins)
    days = reduce(pd.Index.union, own_days)
    since = market.days[min(seen, len(market.days) - 1)]
    joined = days[(days >= since) & (days <= market.days[-1])].difference(market.days)
    early = int((days < market.closes[0]).sum())
    found = []
    if len(joined):
        found.append(
            f"On {counted(len(joined), 'weekend day')} only some assets traded; their moves "
            "join the next day's."
        )
    if early and not seen:
        found.append(
            f"The history starts at {label(market.closes[0])}, when half of the book and any rate "
            f"or market is listed, which leaves out {counted(early, 'earlier day')}."
        )
    return found


def _on_positions(ledger: Ledger, seen: int) -> list[str]:
    market = ledger.market
    found = []
    for position, closes, _ in ledger.entries:
        if closes[-1] > seen:
            found += position.instrument.notes(market, closes[closes > seen])
    gone = defaultdict(list)
    told = set()  # what an earlier update has named
    if seen:
        then = zip(ledger.statement(seen).positions, ledger.units[seen], strict=False)
        told = {x for x, units in then if not units and x in ledger.statement(seen - 1).sizes}
    for position, units in zip(ledger.statement(-1).positions, ledger.units[-1], strict=False):
        if not units and position not in told:
            gone["Expired" if position.instrument.expiry else "Redeemed"].append(position.label)
    for how, names in gone.items():
        found.append(f"{how} by {label(market.days[-1])}, so no longer at risk: {_some(names)}.")
    distinct = list(dict.fromkeys(found))
    return distinct if len(distinct) <= 2 * MOST_NAMED else [_some(distinct, " ")]


def _on_pending(ledger: Ledger) -> list[str]:
    pending = pd.Index([each.day for each in ledger.book.statements[ledger.rows[-1] + 1 :]])
    if pending.empty:
        return []
    return [
        f"The positions {on_days(pending)} are dated after the last close, "
        f"{label(ledger.market.days[-1])}, so today's figures leave them out. They will apply "
        "once the prices reach their day."
    ]


def _some(items: list[str], joint: str = "; ") -> str:
    more = [f"and {len(items) - MOST_NAMED:,} more"] * (len(items) > MOST_NAMED)
    return joint.join(items[:MOST_NAMED] + more)
