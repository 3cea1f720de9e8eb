"""Euler's allocation from recent covariances, for models that see only the book as a whole."""

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.book import Position
from bayesvar.books.holdings import Holdings
from bayesvar.books.ledger import Ledger
from bayesvar.market.quotes import Quotes

FADE = 0.97
DAYS = 250


def recent_starts(close: int) -> Array:
    """Return the closes at which the days that count begin."""
    return np.arange(max(0, close - DAYS), close)


def fading(days: int) -> Array:
    """Return the weights of so many days, oldest first. The latest has 1."""
    return FADE ** np.arange(days)[::-1]


class Covariances:
    """How each part of a close's book has lately moved with the whole."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._by_close: dict[int, Array] = {}
        self._by_position: dict[Position, Array] = {}
        self._by_statement: tuple[int, Array, Array] | None = None

    def at(self, close: int) -> Array:
        """Return the covariance of each row of `Holdings.profit` with the book's profit."""
        if close not in self._by_close:
            parts = self.recent_parts(close)
            profit = parts[: len(self._ledger.statement(close).lines)].sum(axis=0)
            self._by_close[close] = parts @ (fading(profit.size) * profit)
        return self._by_close[close]

    def recent_parts(self, close: int) -> Array:
        """Return what each row of `Holdings.profit` would have made, by row and recent day."""
        starts = recent_starts(close)
        statement = self._ledger.statement(close)
        if all(position.instrument.linear for position in statement.sizes):
            slots, returns = self._line_returns(close)
            return self._ledger.weights[close, slots, None] * returns[:, starts[0] : close]
        holdings = Holdings(self._ledger, close)
        return holdings.profit(holdings.replayed(starts, 1))[1]

    def _line_returns(self, close: int) -> tuple[Array, Array]:
        """Return each line's slot, and by line and day its profit for a weight of 1.

        A linear instrument has the same one whichever close it is held from, which saves time.
        """
        row = self._ledger.rows[close]
        if self._by_statement is None or self._by_statement[0] != row:
            statement = self._ledger.statement(close)
            slots = {position: slot for slot, position in enumerate(statement.positions)}
            lines = statement.lines
            returns = [self._returns(position)[int(currency)] for position, currency in lines]
            by_day = np.reshape(returns, (len(lines), self._ledger.rows.size - 1))
            self._by_statement = row, np.array([slots[x] for x, _ in lines], int), by_day
        return self._by_statement[1:]

    def _returns(self, position: Position) -> Array:
        if position not in self._by_position:
            closes = np.arange(self._ledger.rows.size - 1)
            quotes = Quotes(self._ledger.market, closes)
            notional = position.instrument.notional(quotes) * position.conversion.at(quotes)
            profits = self._ledger.unit_profits(position, closes, 0, 1)
            self._by_position[position] = np.array(profits) / notional
        return self._by_position[position]
