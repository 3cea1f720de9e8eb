"""Futures. They are settled daily, so they are worth nothing, and only a profit is converted."""

from dataclasses import dataclass
from typing import Self

from bayesvar.aliases import Array, Json
from bayesvar.instruments.base import Instrument
from bayesvar.instruments.row import Row
from bayesvar.market.currencies import Rate
from bayesvar.market.quotes import Quotes


@dataclass(frozen=True)
class Future(Instrument):
    """A future on one unit of its underlying."""

    underlying: Rate  # the future's own price, or an index that stands for it
    expiry: str | None = None  # None if it is always rolled

    type = "future"
    term_names = ("underlying", "expiry")
    needs_quantity = False

    @classmethod
    def from_row(cls, row: Row) -> Self:
        return cls(row.underlying(), row.date("expiry") if "expiry" in row.cells else None)

    @property
    def prices(self) -> tuple[str, ...]:
        return self.underlying.columns

    @property
    def linear(self) -> bool:
        return self.expiry is None

    def value(self, quotes: Quotes) -> float:
        return 0.0

    def profit(self, now: Quotes, later: Quotes) -> Array | float:
        return self.underlying.at(later) - self.underlying.at(now)

    def notional(self, quotes: Quotes) -> Array | float:
        return self.underlying.at(quotes)

    def exposures(self, today: Quotes) -> dict[str, float]:
        return self.underlying.exposures(float(self.notional(today)))

    def describe(self, today: Quotes) -> Json:
        return {"price": float(self.notional(today)), "expiry": self.expiry}

    def exposure(self, today: Quotes) -> float:
        return float(self.underlying.at(today))

    def sensitivities(self, today: Quotes) -> dict[str, float]:
        return {"delta": 1.0}
