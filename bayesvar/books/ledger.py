"""A book on a market: what it held at each close, and the profit that this made."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.book import Book, Position, Statement
from bayesvar.errors import InputError
from bayesvar.formatting import label
from bayesvar.market.market import Market
from bayesvar.market.quotes import Quotes, realized

EMPTY = -1


class Entry(NamedTuple):
    """One position, with each close at which it is held and its slot in that statement."""

    position: Position
    closes: Array
    slots: Array


@dataclass(frozen=True)
class Ledger:
    """A book's units, weights and realised profits at every close of a market.

    Arrays are by close, and then by slot among the `positions` of that close's statement.

    Profits are shares of the book's base: 1 for weights, and otherwise its gross size in money.
    """

    market: Market
    book: Book
    delay: int = 0  # each close has the statement of so many closes before

    @cached_property
    def rows(self) -> Array:
        """The number of each close's statement."""
        rows = self.book.rows_on(self.market.closes)
        rows[0] = 0
        return rows[(np.arange(rows.size) - self.delay).clip(0)]

    def statement(self, close: int) -> Statement:
        return self.book.statements[self.rows[close]]

    @cached_property
    def numbers(self) -> Array:
        """The book's number of the position in each slot, or EMPTY."""
        known = self.book.positions
        return self.by_close([[known[x] for x in each.positions] for each in self.book.statements])

    def by_close(self, by_statement: list[list], empty: float = EMPTY) -> Array:
        """Return each close's row of those, filled up to one width."""
        width = max(map(len, by_statement))
        padded = [row + [empty] * (width - len(row)) for row in by_statement]
        return np.array(padded, type(empty))[self.rows]

    @cached_property
    def entries(self) -> list[Entry]:
        order = np.argsort(self.numbers, axis=None, kind="stable")
        edges = self.numbers.ravel()[order].searchsorted(np.arange(len(self.book.positions) + 1))
        found = []
        for position, start, stop in zip(self.book.positions, edges[:-1], edges[1:], strict=True):
            closes, slots = np.divmod(order[start:stop], self.numbers.shape[1])
            live = self.market.day_numbers[closes] < position.instrument.last_day
            if live.any():
                found.append(Entry(position, closes[live], slots[live]))
        return found

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        """The units of each instrument, and what they add to the gross size, with their sign."""
        given = [[each.sizes[x] for x in each.positions] for each in self.book.statements]
        sizes = self.by_close(given, 0.0)
        units, amounts = np.zeros((2, *sizes.shape))
        for position, closes, slots in self.entries:
            quotes = Quotes(self.market, closes)
            notional = position.instrument.notional(quotes) * position.conversion.at(quotes)
            self._refuse_unknown(position, closes, notional)
            size = np.where(notional > 0, sizes[closes, slots], 0.0)
            if position.by_quantity:
                units[closes, slots] = size * position.multiplier
                amounts[closes, slots] = size * position.multiplier * notional
            else:
                units[closes, slots] = size / np.where(notional > 0, notional, 1)
                amounts[closes, slots] = size
        return units, amounts

    @cached_property
    def base(self) -> Array:
        weighted = np.array([each.weighted for each in self.book.statements])[self.rows]
        return np.where(weighted, 1.0, _in_order(np.abs(self._sizes[1])))

    @cached_property
    def units(self) -> Array:
        """The units of each instrument, for a base of 1."""
        return self._sizes[0] / np.where(self.base > 0, self.base, 1)[:, None]

    @cached_property
    def weights(self) -> Array:
        return self._sizes[1] / np.where(self.base > 0, self.base, 1)[:, None]

    @cached_property
    def at_risk(self) -> Array:
        """Whether a slot holds something that can move."""
        risky = np.array([position.risky for position in self.book.positions])
        return risky[self.numbers] & (self.weights != 0)

    def profits(self, days: int = 1, cumulative: bool = True) -> Array:
        """Return each close's profit over the next `days`, or on the last of them; NaN if to come.

        Its units are held unchanged meanwhile.
        """
        if (days, cumulative) not in self._profits:
            self._profits[days, cumulative] = self._revalued(days, 0 if cumulative else days - 1)
        return self._profits[days, cumulative]

    @cached_property
    def _profits(self) -> dict[tuple[int, bool], Array]:
        return {}

    def _revalued(self, days: int, skipped: int) -> Array:
        parts = np.zeros(self.units.shape)
        known = np.arange(self.rows.size) + days < self.rows.size
        for position, closes, slots in self.entries:
            slots = slots[known[closes]]
            closes = closes[known[closes]]
            if closes.size:
                own, currency = self.unit_profits(position, closes, skipped, days)
                parts[closes, slots] = self.units[closes, slots] * (own + currency)
        return np.where(known, _in_order(parts), np.nan)

    def unit_profits(
        self, position: Position, closes: Array, start: int, stop: int
    ) -> tuple[Array, Array]:
        """Return one unit's own profit and its currency's, from `start` to `stop` days on."""
        now = Quotes(self.market, closes)
        ending = realized(self.market, closes, closes + start, closes + stop)
        later = ending(position.instrument.last_day)
        profit = position.instrument.profit(now, later) + np.zeros(closes.size)
        self._refuse_unknown(position, closes, profit)
        currency = position.currency_profit(profit, now, later) if position.foreign else 0 * profit
        return profit * position.conversion.at(now), np.asarray(currency)

    @cached_property
    def needed_from(self) -> dict[str, int]:
        """The first close at which each series is needed, in the order in which models take them.

        That is the user's order for the first book, and that of the names for each later one.
        """
        found = dict.fromkeys(self.market.always_needed, 0)
        for row, close in zip(*np.unique(self.rows, return_index=True), strict=True):
            statement = self.book.statements[row]
            columns = [name for position in statement.sizes for name in position.columns]
            rates = [x for curve in statement.curves for x in self.market.data.curves[curve].names]
            for name in (sorted(columns) if close else columns) + rates:
                found.setdefault(name, int(close))
        return found

    def _refuse_unknown(self, position: Position, closes: Array, numbers: Array | float) -> None:
        unknown = np.broadcast_to(~np.isfinite(numbers), closes.shape)
        if unknown.any():
            day = label(self.market.closes[closes[unknown][0]])
            raise InputError(
                f"The value of {position.label} is no finite number at or just after {day}. "
                "Check its terms, and its prices on that day."
            )


def _in_order(by_slot: Array) -> Array:
    """Sum each row from the left, so that a day's result does not depend on the table's width."""
    return by_slot.cumsum(axis=1)[:, -1]
