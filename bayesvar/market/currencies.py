"""Exchange rates, found among a market's columns by their names."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from bayesvar.aliases import Array
from bayesvar.errors import InputError
from bayesvar.market.quotes import Quotes

PENCE = "GBX"
# Any three letters pass for a currency. These tell a pair such as EURUSD from a six-letter ticker.
_TRADED = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY "
    "KRW KWD KZT MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RON RUB SAR SEK SGD THB TRY TWD UAH USD "
    "VND ZAR"
)
TRADED = frozenset(_TRADED.split())
_PAIR = re.compile(r"([A-Z]{3})[/_. -]?([A-Z]{3})(?:=X| CURNCY)?")


class Rate(NamedTuple):
    """A price that is a product of columns, each to the power of 1 or -1."""

    legs: tuple[tuple[str, float], ...] = ()
    scale: float = 1.0

    @classmethod
    def spelled(cls, text: str) -> "Rate":
        """Read the name of a column, or "1/" before one that divides."""
        divides = text.startswith("1/")
        return cls(((text.removeprefix("1/"), -1.0 if divides else 1.0),))

    @classmethod
    def restored(cls, saved: list) -> "Rate":
        legs, scale = saved
        return cls(tuple((column, power) for column, power in legs), scale)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column for column, _ in self.legs)

    @property
    def name(self) -> str:
        return " and ".join(self.columns)

    def at(self, quotes: Quotes) -> Array | float:
        if self.scale == 1 and len(self.legs) == 1 and self.legs[0][1] > 0:
            return quotes[self.legs[0][0]]  # the usual case, with no copy
        found: Array | float = self.scale
        for column, power in self.legs:
            found = found * quotes[column] if power > 0 else found / quotes[column]
        return found

    def exposures(self, amount: float) -> dict[str, float]:
        """Return the exposure to each column of an amount that is proportional to this rate."""
        return {column: power * amount for column, power in self.legs}


def as_currency(given: object) -> str:
    text = str(given).strip()
    if not (isinstance(given, str) and re.fullmatch("[A-Za-z]{3}", text)):
        raise InputError(f"{given!r} is no currency. Give its ISO code, such as USD, or GBX.")
    return PENCE if text == "GBp" else text.upper()


def as_pair(name: str) -> tuple[str, str] | None:
    """Return the currency that is priced and the one it is priced in, if the name is a pair's."""
    found = _PAIR.fullmatch(name.upper())
    return (found[1], found[2]) if found and {found[1], found[2]} <= TRADED else None


def find_rate(currency: str, home: str, columns: Iterable[str]) -> Rate:
    """Return the price of `currency` in `home`: from one column, or from a cross of two."""
    scale = 0.01 ** ((currency == PENCE) - (home == PENCE))
    currency, home = ("GBP" if each == PENCE else each for each in (currency, home))
    if currency == home:
        return Rate((), scale)
    matches = [found for x in sorted(columns) if (found := _PAIR.fullmatch(x.upper()))]
    named = {x.upper(): x for x in columns}
    legs = {(x[2], x[1]): (named[x[0]], -1.0) for x in matches}
    legs |= {(x[1], x[2]): (named[x[0]], 1.0) for x in matches}
    if (currency, home) in legs:
        return Rate((legs[currency, home],), scale)
    for third in ("USD", "EUR", *(other for one, other in legs if one == currency)):
        if (currency, third) in legs and (third, home) in legs:
            return Rate((legs[currency, third], legs[third, home]), scale)
    raise InputError(
        f"no column of prices converts {currency} to {home}. Add one named {currency}{home} or "
        f"{home}{currency}, or two that make the cross."
    )
