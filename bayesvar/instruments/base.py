"""What every instrument offers."""

import dataclasses
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bayesvar.aliases import Array, Json
from bayesvar.instruments.own import described
from bayesvar.instruments.row import Row
from bayesvar.market.calendar import day_number
from bayesvar.market.currencies import Rate
from bayesvar.market.market import Market
from bayesvar.market.quotes import Quotes

BUMP = 0.01  # percent of a price, or points of a rate


class Instrument(ABC):
    """One unit of something that a book can hold. For your own, name its factors and give `value`.

    prices, volatilities, spreads: the columns that it reads. The first two move by log returns,
        and spreads by changes. Those of `prices` set the calendar.
    curves: the names of the yield curves that it reads.
    expiry: a date on which it is settled in cash at its value, or None.

    `value(quotes)` is in the position's currency. `quotes[column]`, `quotes.years_to(date)` and
    `quotes.discount(curve, years)` are numbers or arrays, so use NumPy's functions on them.

    >>> class Capped(bv.Instrument):
    ...     prices = ("USD",)
    ...     def value(self, quotes):
    ...         return quotes["USD"].clip(max=110)
    >>> bv.portfolio(prices, book={"instrument": Capped(), "quantity": 1e4}, horizon=1).latest
    """

    type: ClassVar[str] = "instrument"
    term_names: ClassVar[tuple[str, ...]] = ()  # the columns of a book that describe one
    quantity_name: ClassVar[str] = "quantity"
    needs_quantity: ClassVar[bool] = True  # or else money, or a weight, can give its size
    expiry: str | None = None

    @property
    def prices(self) -> tuple[str, ...]:
        return ()

    @property
    def volatilities(self) -> tuple[str, ...]:
        return ()

    @property
    def spreads(self) -> tuple[str, ...]:
        return ()

    @property
    def curves(self) -> tuple[str, ...]:
        return ()

    @property
    def linear(self) -> bool:
        """Whether its profit is in proportion to the moves of its prices, on any day."""
        return False

    @property
    def steady(self) -> bool:
        """Whether its risk changes so slowly that its own past returns describe its next one."""
        return self.linear

    @cached_property
    def last_day(self) -> float:
        """The day number of its expiry."""
        return math.inf if self.expiry is None else day_number(self.expiry)

    @abstractmethod
    def value(self, quotes: Quotes) -> Array | float:
        """Return what one unit is worth, in the position's currency."""

    def profit(self, now: Quotes, later: Quotes) -> Array | float:
        """Return what one unit gains between two sets of quotes, with anything that it pays."""
        return self.value(later) - self.value(now)

    def profit_by_maturity(self, now: Quotes, later: Quotes) -> dict[str, Array]:
        """Return the profit split among a curve's zero rates, if it has such a split."""
        return {}

    def notional(self, quotes: Quotes) -> Array | float:
        """Return what one unit adds to the book's gross size. It is 0 only once nothing is left."""
        exposed = sum(np.abs(self._bumped(quotes, name)) for name in self.factors(quotes))
        return np.maximum(np.maximum(np.abs(self.value(quotes)), exposed), 1e-12)

    def exposures(self, today: Quotes) -> dict[str, float]:
        """Return, by factor, 100 times what one unit gains if that rises by 1%, or by a point."""
        return {name: np.asarray(self._bumped(today, name)).item() for name in self.factors(today)}

    def exposure(self, today: Quotes) -> float:
        """Return the money in its underlying that one unit is like, or else its value."""
        if not self.prices:
            return np.asarray(self.value(today)).item()
        return sum(self.exposures(today)[name] for name in self.prices)

    def factors(self, quotes: Quotes) -> list[str]:
        rates = (name for curve in self.curves for name in quotes.curve(curve).names)
        return [*self.prices, *self.volatilities, *self.spreads, *rates]

    def describe(self, today: Quotes) -> Json:
        """Return its terms and its quoted `price`, for the table of positions."""
        return {"price": np.asarray(self.value(today)).item(), "expiry": self.expiry}

    def sensitivities(self, today: Quotes) -> dict[str, float]:
        """Return those of one unit, which add up over a position."""
        return {}

    def label(self, name: str) -> str:
        """Return the position's name, with any terms that tell it from the next of that name."""
        return name if self.expiry is None else f"{name} ({self.type} to {self.expiry})"

    def notes(self, market: Market, closes: Array) -> list[str]:
        """Return warnings about how it is valued at those closes."""
        return []

    @classmethod
    def from_row(cls, row: Row) -> Self:
        raise NotImplementedError

    def to_spec(self) -> Json:
        """Return its terms as JSON. A user's own class is code, and gets only a description."""
        kind = self.__class__
        if dataclasses.is_dataclass(self) and kind.__module__.startswith(f"{__package__}."):
            terms = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
            return {"type": self.type, **terms}
        return {"external": kind.__name__, "terms": described(self)}

    @classmethod
    def from_terms(cls, terms: Json) -> Self:
        """Make one from what `to_spec` gave, less the type."""
        return cls(**{k: Rate.restored(x) if isinstance(x, list) else x for k, x in terms.items()})

    def _bumped(self, quotes: Quotes, name: str) -> Array | float:
        up, down = (self.profit(quotes, quotes.bumped(name, move)) for move in (BUMP, -BUMP))
        return 50 * (up - down) / BUMP
