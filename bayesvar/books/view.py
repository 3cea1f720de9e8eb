"""What a model of the market sees of a portfolio."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.holdings import Holdings
from bayesvar.books.ledger import Ledger
from bayesvar.data.observations import Observations
from bayesvar.market.market import Market
from bayesvar.market.panel import Panel


@dataclass(frozen=True)
class BookView:
    """The market's series on some days, and the book at the last close of those."""

    ledger: Ledger
    panel: Panel
    linear: bool  # whether its profit is in the columns' own units
    first: int
    stop: int
    held: Holdings | None = None  # stands in for the book at the last close
    further: tuple[str, ...] = ()  # factors that count as needed, though they were never held

    def __getitem__(self, days: slice) -> "BookView":
        kept = range(self.first, self.stop)[days]
        return replace(self, first=kept.start, stop=max(kept.start, kept.stop))

    @property
    def market(self) -> Market:
        return self.ledger.market

    @property
    def names(self) -> list[str]:
        return self.panel.names

    @property
    def returns(self) -> Array:
        return self.of(self.panel.returns)

    def of(self, by_day: Array) -> Array:
        return by_day[self.first : self.stop]

    @cached_property
    def holdings(self) -> Holdings:
        return self.held or Holdings(self.ledger, self.stop)

    @cached_property
    def active(self) -> Array:
        """The numbers of the series that the book has needed so far. Only these shape a forecast.

        The others are followed for a later trade, and a fresh run need not have them.
        """
        needed = [name for name, close in self.ledger.needed_from.items() if close <= self.stop]
        needed = list(dict.fromkeys([*needed, *self.further]))
        return self.market.series_behind(needed, self.stop)

    def by_series(self, exposures: dict[str, float]) -> Array:
        """Return exposures to columns as an array, by the panel's series."""
        return np.array([exposures.get(name, 0.0) for name in self.market.panel.names])


def book_of(past: Observations) -> BookView:
    assert isinstance(past.book, BookView)
    return past.book


def holding(past: Observations, held: Holdings) -> Observations:
    """Return the same days, with other holdings at the last close."""
    return replace(past, book=replace(book_of(past), held=held, further=tuple(held.factors)))
