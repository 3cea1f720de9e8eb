"""Shares, and anything else that is worth its price: funds, commodities, coins."""

from dataclasses import dataclass
from typing import Self

from bayesvar.aliases import Array
from bayesvar.instruments.base import Instrument
from bayesvar.instruments.row import Row
from bayesvar.market.currencies import Rate
from bayesvar.market.quotes import Quotes


@dataclass(frozen=True)
class Share(Instrument):
    """One unit of something that is worth its price."""

    underlying: Rate

    type = "share"
    term_names = ("underlying",)
    needs_quantity = False
    linear = True

    @classmethod
    def from_row(cls, row: Row) -> Self:
        return cls(row.underlying())

    @property
    def prices(self) -> tuple[str, ...]:
        return self.underlying.columns

    def value(self, quotes: Quotes) -> Array | float:
        return self.underlying.at(quotes)

    def notional(self, quotes: Quotes) -> Array | float:
        return self.value(quotes)

    def exposures(self, today: Quotes) -> dict[str, float]:
        return self.underlying.exposures(float(self.value(today)))

    def exposure(self, today: Quotes) -> float:
        return float(self.underlying.at(today))

    def sensitivities(self, today: Quotes) -> dict[str, float]:
        return {"delta": 1.0}


@dataclass(frozen=True)
class Level(Share):
    """A series that is in its own units, and may be zero or negative. A size multiplies it."""

    type = "level"

    def notional(self, quotes: Quotes) -> float:
        return 1.0

    def exposures(self, today: Quotes) -> dict[str, float]:
        return self.underlying.exposures(1.0)
