"""A book as a list of trades, which add up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bayesvar.books.book import Position, Statement
from bayesvar.books.holding import BookScope
from bayesvar.books.rows import ByDay, Rows, day_of
from bayesvar.data.returns import Label
from bayesvar.errors import InputError, warn
from bayesvar.formatting import label

ROUNDING = 1e-9  # what is left of a position, as a share of the trade that closes it


@dataclass(frozen=True)
class Trades(Rows):
    """Dated trades are all that there are from their first day on. Others add to what is held."""

    noun = "trades"
    restates = False

    def made_after(self, close: Label) -> "Trades":
        """Return them with no dates, as trades to try on the book of that close."""
        if not self.dated:
            return self
        first = min(map(day_of, self._rows))
        if type(first) is type(close) and first > close:
            return replace(self, sizes=self.sizes.drop(columns="date"))
        raise InputError(
            f"A trade is dated {label(first)}, so the book of {label(close)} may hold it already. "
            "Give only new trades, with later dates or none."
        )

    def held(self, changes: ByDay, scope: BookScope) -> ByDay:
        """Return the sizes held after each day's trades, which start from any earlier book."""
        if self.kind == "weight":
            raise InputError("Trades are quantities or money, and not weights. Give those.")
        first_day = next(iter(changes))
        earlier = [x for x in scope.earlier if None in (x.day, first_day) or x.day < first_day]  # type: ignore[operator]
        if earlier and earlier[-1].weighted:
            raise InputError(
                "The run holds weights, to which trades cannot be added. Give the whole book."
            )
        sizes = dict(earlier[-1].sizes) if earlier else {}
        found = {}
        oversold: dict[Position, None] = {}
        for day, traded in changes.items():
            for position, change in traded.items():
                before = sizes.pop(position, 0.0)
                in_money = (
                    sizes.get(replace(position, by_quantity=False))
                    if position.by_quantity
                    else None
                )
                if in_money and not before:
                    warn(
                        f"{position.name} is held as an amount of money, and its trade of "
                        f"{change:,.10g} counts units. For money, give a column 'position'."
                    )
                if abs(before + change) > ROUNDING * abs(change):
                    sizes[position] = before + change
                is_share = position.instrument.type == "share" and not in_money
                if is_share and before >= 0 > sizes.get(position, 0.0):
                    oversold[position] = None
            found[day] = dict(sizes)
        if first_day is not None or not earlier:  # a list may begin after its first purchases
            _warn_of_shorts([position for position in oversold if sizes.get(position, 0.0) < 0])
        if first_day is None and len(earlier) > 1:
            _warn_if_repeated(changes[None], *earlier[-2:])
        # A whole list restates the earlier list, but not the trades that came with no date.
        replaced = [x for x in scope.earlier[len(earlier) :] if earlier or x.stamped]
        _warn_of_replaced(replaced, found)
        return found


def _warn_of_shorts(positions: list[Position]) -> None:
    names = ", ".join(each.name for each in positions[:5]) + " and others" * (len(positions) > 5)
    if positions:
        warn(
            f"The trades sell more than they have bought of {names}, so the book is short there. "
            "If that was held before the list begins, add it as a first purchase."
        )


def _warn_if_repeated(traded: dict[Position, float], before: Statement, last: Statement) -> None:
    """Warn of trades that repeat the last ones, as when a scheduler tries an update again."""
    held = before.sizes.keys() | last.sizes.keys()
    made = {x: last.sizes.get(x, 0.0) - before.sizes.get(x, 0.0) for x in held}
    if all(math.isclose(made.get(x, 0), traded.get(x, 0)) for x in held | traded.keys()):
        warn(
            f"These are the very trades that were made on {label(last.day)}, and they are added "
            "again. Trades with a date can be given twice without that."
        )


def _warn_of_replaced(replaced: Sequence[Statement], found: ByDay) -> None:
    """Warn that dated trades replace earlier ones, which would otherwise go in silence."""
    for statement in replaced:
        then = [sizes for day, sizes in found.items() if day <= statement.day][-1]  # type: ignore[operator]
        names = sorted({x.name for x, _ in then.items() ^ statement.sizes.items()})
        if names:
            warn(
                f"These trades replace those that the run had from {label(statement.day)} on, in "
                f"{', '.join(names[:5])}. To keep those, put them in this list too, with dates."
            )
            return
