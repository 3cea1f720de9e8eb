"""Cash, which earns no interest. Its only risk is that of its currency."""

from dataclasses import dataclass
from typing import Self

from bayesvar.instruments.base import Instrument
from bayesvar.instruments.row import Row
from bayesvar.market.currencies import TRADED
from bayesvar.market.quotes import Quotes


@dataclass(frozen=True)
class Cash(Instrument):
    type = "cash"
    needs_quantity = False
    linear = True

    @classmethod
    def from_row(cls, row: Row) -> Self:
        if row.currency is None and row.name in TRADED:
            row.currency = row.name
        return cls()

    def value(self, quotes: Quotes) -> float:
        return 1.0

    def notional(self, quotes: Quotes) -> float:
        return 1.0
