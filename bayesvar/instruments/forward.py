"""Forwards: a purchase of one unit of a currency, or of any underlying, at a price agreed now."""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from bayesvar.aliases import Array, Json
from bayesvar.instruments.base import Instrument
from bayesvar.instruments.row import Row
from bayesvar.market.calendar import DAYS_A_YEAR
from bayesvar.market.currencies import Rate, as_pair, find_rate
from bayesvar.market.market import Market
from bayesvar.market.quotes import Quotes

FURTHEST_STRIKE = 5.0  # times the price, or its inverse; beyond it, the strike may be misquoted


@dataclass(frozen=True)
class Struck(Instrument):
    """The terms that forwards and options share. Rates are yearly percent, compounded always."""

    underlying: Rate
    strike: float
    expiry: str = field()  # which has no default, though the base class has
    rate: float  # of the currency that the strike is in
    dividend: float  # the underlying's yield; for a currency, its own rate of interest

    term_names: ClassVar[tuple[str, ...]] = ("underlying", "strike", "expiry", "rate", "dividend")

    @staticmethod
    def common_terms(row: Row) -> tuple[float, str, float, float]:
        strike = row.positive("strike")
        return strike, row.date("expiry"), row.percent("rate"), row.percent("dividend")

    @property
    def prices(self) -> tuple[str, ...]:
        return self.underlying.columns

    def years(self, quotes: Quotes) -> Array:
        return np.maximum(self.last_day - quotes.day, 0) / DAYS_A_YEAR

    def legs(self, quotes: Quotes) -> tuple[Array, Array]:
        """Return what the underlying and the strike are worth, both delivered at the expiry."""
        years = self.years(quotes)
        received = self.underlying.at(quotes) * np.exp(-self.dividend / 100 * years)
        return received, self.strike * np.exp(-self.rate / 100 * years)

    def notional(self, quotes: Quotes) -> Array | float:
        return self.underlying.at(quotes)

    def exposure(self, today: Quotes) -> float:
        return self.sensitivities(today)["delta"] * float(self.underlying.at(today))

    def describe(self, today: Quotes) -> Json:
        return super().describe(today) | {"strike": self.strike}

    def label(self, name: str) -> str:
        return f"{name} ({self.type} at {self.strike:g}, to {self.expiry})"

    def notes(self, market: Market, closes: Array) -> list[str]:
        prices = np.atleast_1d(self.underlying.at(Quotes(market, closes)))
        far = np.abs(np.log(prices / self.strike)).min() > np.log(FURTHEST_STRIKE)
        gap, inverse_gap = np.abs(np.log([prices[-1] / self.strike, prices[-1] * self.strike]))
        inverted = as_pair(self.prices[0]) and gap > max(0.1, 3 * inverse_gap)
        if not (far or inverted):
            return []
        return [
            f"The strike {self.strike:g} of a {self.type} is far from the price of "
            f"{self.underlying.name}. Check that it is in the same units, and not inverted."
        ]


@dataclass(frozen=True)
class Forward(Struck):
    """An agreement to buy one unit of the underlying at the strike, on the expiry."""

    type = "forward"

    @classmethod
    def from_row(cls, row: Row) -> Self:
        """Make one from a row. With no underlying, it buys the row's currency for the book's."""
        named = "underlying" in row.cells or row.name in row.columns or as_pair(row.name)
        if named or row.home is None or row.currency in (None, row.home):
            return cls(row.underlying(), *cls.common_terms(row))
        underlying = find_rate(str(row.currency), row.home, row.columns)
        row.currency = row.home
        return cls(underlying, *cls.common_terms(row))

    def value(self, quotes: Quotes) -> Array:
        received, paid = self.legs(quotes)
        return received - paid

    def exposures(self, today: Quotes) -> dict[str, float]:
        return self.underlying.exposures(float(self.legs(today)[0]))

    def sensitivities(self, today: Quotes) -> dict[str, float]:
        received, paid = map(float, self.legs(today))
        return {
            "delta": received / float(self.underlying.at(today)),
            "theta": (self.dividend * received - self.rate * paid) / 100 / DAYS_A_YEAR,
            "rho": float(self.years(today)) * paid / 100,
        }
