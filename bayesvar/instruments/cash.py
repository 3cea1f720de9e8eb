"""Cash, which earns no interest. Its only risk is that of its currency."""

import re
from dataclasses import dataclass
from typing import Self

from bayesvar.errors import InputError
from bayesvar.instruments.base import Instrument
from bayesvar.instruments.row import Row
from bayesvar.market.currencies import PENCE, TRADED, as_currency
from bayesvar.market.quotes import Quotes


@dataclass(frozen=True)
class Cash(Instrument):
    """One unit of a currency."""

    type = "cash"
    needs_quantity = False
    linear = True

    @classmethod
    def from_row(cls, row: Row) -> Self:
        codes = set(re.findall("[A-Z]+", row.name.upper())) & {*TRADED, PENCE}
        if row.name in row.columns and not is_cash(row.name):
            raise InputError("it has a column of prices, so it is no cash. Clear its 'type'.")
        if row.currency is None and codes == {row.name.upper()}:
            row.currency = as_currency(row.name)
        if row.currency is None and codes - {row.home}:
            raise InputError("its name suggests a currency. Give that in the column 'currency'.")
        return cls()

    def value(self, quotes: Quotes) -> float:
        return 1.0

    def notional(self, quotes: Quotes) -> float:
        return 1.0


def is_cash(name: str) -> bool:
    """Tell whether a row with no column of prices is named as cash is."""
    words = r"cash|sweep|pending activity|liquidit\w+|bargeld|got[oó]wka|efectivo"
    usual = rf"(\w{{3}} )?({words})\b.*|us dollars?"
    return name in TRADED or bool(re.fullmatch(usual, name, re.IGNORECASE))


def cash_currency(name: str) -> str | None:
    """Return the currency that a name such as "EUR cash" holds."""
    return next((code for code in re.findall("[A-Z]+", name) if code in TRADED), None)
