"""Telling columns of prices apart by their values, where their titles do not."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from bayesvar.aliases import Array

CLEARLY = 1.3  # by this factor one order of open and close must leave smaller gaps overnight
LEAST_ADJUSTMENT = 0.002  # of a price


def bar_labels(columns: Mapping[int, Array]) -> dict[int, str]:
    """Label the one block of four columns that is an open, a high, a low and a close, if any."""
    blocks = [
        _bar({k + j: columns[k + j] for j in range(4)})
        for k in columns
        if all(k + j in columns for j in range(4))
    ]
    found = [block for block in blocks if block]
    usual = [x for x in found if [x[k] for k in sorted(x)] == ["Open", "High", "Low", "Close"]]
    return next(iter(usual or found)) if len(usual or found) == 1 else {}


def _bar(block: dict[int, Array]) -> dict[int, str]:
    """Tell which of four untitled columns are the open, high, low and close; or return none."""
    table = np.array(list(block.values()))
    table = table[:, (table > 0).all(axis=0)]
    if table.shape[1] < 3:
        return {}
    top, bottom = (np.mean(table == x(table, axis=0), axis=1) >= 0.95 for x in (np.max, np.min))
    spread = np.median(table.max(axis=0) / table.min(axis=0))
    if top.sum() != 1 or bottom.sum() != 1 or not 1 < spread < 1.25:
        return {}
    high = int(top.argmax())
    low = int(bottom.argmax())
    orders = list(permutations(sorted({0, 1, 2, 3} - {high, low})))
    gaps = [np.abs(np.log(table[a, 1:] / table[b, :-1])).mean() for a, b in orders]
    inside = np.abs(np.log(table[orders[0][0]] / table[orders[0][1]])).mean()
    if gaps[0] * CLEARLY < gaps[1] or ((high, low) == (1, 2) and gaps[1] * CLEARLY >= gaps[0]):
        opening, closing = orders[0]
    elif gaps[1] * CLEARLY < gaps[0] and (high, low) != (1, 2):
        opening, closing = orders[1]
    else:
        return {}
    if (high, low) != (1, 2) and min(gaps) > inside:  # four series that merely keep their ranks
        return {}
    first = min(block)
    names = {opening: "Open", high: "High", low: "Low", closing: "Close"}
    return {first + k: name for k, name in names.items()}


def adjustment(one: Array, other: Array) -> int | None:
    """Return the row where two columns part most, if they otherwise move as one.

    A close and its adjusted twin do that.
    """
    rows = np.flatnonzero((one > 0) & (other > 0))
    moves, apart = (
        np.abs(np.diff(np.log(x[rows]))) for x in (one, one / np.where(other > 0, other, 1))
    )
    if rows.size < 4 or np.median(apart) > 0.1 * moves.mean():
        return None
    stands_out = apart.max() > max(LEAST_ADJUSTMENT, 8 * np.quantile(apart, 0.75))
    return int(rows[apart.argmax() + 1]) if stands_out else None
