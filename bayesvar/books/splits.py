"""Recognising a share's split: in raw prices, or in a history that its vendor has rescaled."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import pandas as pd

from bayesvar.books.book import Book, Position, Statement
from bayesvar.data.history import History
from bayesvar.data.returns import Label

LEAST_SPLIT = 1.19  # five for four, or six for five
LEAST_JUMP = 12.0  # percent log return
# What the price may do on the day beside the split: as a share of its log, and at most.
OWN_SHARE = 0.3
OWN_MOVE = 0.15


def as_split(factor: float, tolerance: float) -> float | None:
    """Return the ratio of small whole numbers that the factor is near, as 3/2 or 1/10; or None."""
    if not 0 < factor < math.inf or 1 / LEAST_SPLIT < factor < LEAST_SPLIT:
        return None
    ratio = Fraction(max(factor, 1 / factor)).limit_denominator(5 if 0.5 < factor < 2 else 2)
    found = float(ratio if factor > 1 else 1 / ratio)
    return found if abs(factor / found - 1) <= tolerance else None


def raw_splits(
    columns: Mapping[str, History], book: Book, after: Label | None
) -> dict[str, dict[Label, float]]:
    """Return the new shares for an old one, by column and day, where prices are not adjusted.

    On such a day the quantity changes by just that ratio, and the price by about its inverse.
    """
    found: dict[str, dict[Label, float]] = {}
    by_quantity = {x.instrument.prices[0] for x in book.positions if _counts_shares(x)}
    for name in sorted(by_quantity) if len(book.statements) > 1 else ():
        column = columns[name]
        jumps = column.returns[column.returns.abs() > LEAST_JUMP]
        for day, jump in jumps.items():
            days = column.levels.index
            rows = book.rows_on(pd.Index([days[max(0, days.get_loc(day) - 1)], day]))
            old, new = (_quantity(book.statements[row], name) for row in rows)
            ratio = as_split(new / old, min(0.01, 1 / abs(new))) if old and new else None
            if ratio is None or (after is not None and day <= after):
                continue
            own_move = abs(jump / 100 + math.log(ratio))
            if own_move < min(OWN_MOVE, OWN_SHARE * abs(math.log(ratio))):
                found.setdefault(name, {})[day] = ratio
    return found


def in_new_shares(book: Book, name: str, ratio: float) -> Book:
    """Return the book with every quantity of that share multiplied by the ratio."""
    statements = []
    for statement in book.statements:
        each = statement.sizes.items()
        sizes = {x: size * ratio if _counts_shares(x, name) else size for x, size in each}
        statements.append(replace(statement, sizes=sizes))
    return Book(statements)


def _counts_shares(position: Position, name: str | None = None) -> bool:
    own = position.instrument
    is_a_share = position.by_quantity and own.type == "share" and len(own.prices) == 1
    return is_a_share and name in (None, *own.prices)


def _quantity(statement: Statement, name: str) -> float:
    each = statement.sizes.items()
    return sum(size * x.multiplier for x, size in each if _counts_shares(x, name))
