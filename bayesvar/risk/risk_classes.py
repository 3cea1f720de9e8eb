"""FRTB's risk class and liquidity horizon of each factor (CRR, Article 325bd)."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from bayesvar.books import shocks
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.errors import InputError, one_of
from bayesvar.formatting import counted
from bayesvar.market.currencies import as_pair

BROAD_CLASSES = ("rates", "credit", "equity", "commodities", "fx")


class RiskClass(NamedTuple):
    """One of FRTB's classes of factors, with its liquidity horizons."""

    broad: str
    horizon: int  # days
    volatility_horizon: int  # of an implied volatility on such a factor


CLASSES = {
    "major-rates": RiskClass("rates", 10, 60),
    "other-rates": RiskClass("rates", 20, 60),
    "large-equity": RiskClass("equity", 10, 20),
    "small-equity": RiskClass("equity", 20, 60),
    "major-fx": RiskClass("fx", 10, 40),
    "other-fx": RiskClass("fx", 20, 40),
    "sovereign": RiskClass("credit", 20, 120),
    "sovereign-high-yield": RiskClass("credit", 40, 120),
    "corporate": RiskClass("credit", 40, 120),
    "corporate-high-yield": RiskClass("credit", 60, 120),
    "energy": RiskClass("commodities", 20, 60),
    "metal": RiskClass("commodities", 20, 60),
    "other-commodity": RiskClass("commodities", 60, 120),
}
# The book's own currency counts among the major rates too.
MAJOR_RATES = {"AUD", "CAD", "EUR", "GBP", "JPY", "SEK", "USD"}
# A pair of any two of these is a major one.
MAJOR_CURRENCIES = MAJOR_RATES | {"BRL", "CHF", "CNY", "HKD", "INR", "KRW", "MXN", "NOK", "NZD"}
MAJOR_CURRENCIES |= {"RUB", "SGD", "TRY", "ZAR"}
ASSUMED = {"price": "large-equity", "spread": "corporate"}  # as nothing in a book tells


class Classified(NamedTuple):
    """The risk class of each factor, and which of those were assumed."""

    classes: dict[str, RiskClass]  # by factor
    assumed: dict[str, str]  # by factor that took its class from ASSUMED: its key there

    def assumptions(self, factors: list[str]) -> str:
        """Say what was assumed of those factors, as in "12 prices as large-equity"."""
        counts = Counter(self.assumed[name] for name in factors if name in self.assumed)
        return "; ".join(f"{counted(n, kind)} as {ASSUMED[kind]}" for kind, n in counts.items())


def classified(history: History, given: Mapping[str, str]) -> Classified:
    """Return each factor's risk class, and which classes were assumed.

    `given` names the class of a factor, or of the factors of a curve, a currency or a group.
    """
    for name in given.values():
        one_of("risk class", name, CLASSES)
    if not isinstance(history, Portfolio):
        named = given.get(history.name) or _of_pair(history.name)
        assumed = {} if named else {history.name: "price"}
        return Classified({history.name: CLASSES[named or ASSUMED["price"]]}, assumed)
    names = _evident(history) | _given(history, given)
    market = history.market
    unnamed = [x for x in market.columns if x not in names and x not in market.volatilities]
    is_price = market.logarithmic if not history.linear else market.columns
    assumed = {name: "price" if name in is_price else "spread" for name in unnamed}
    names |= {name: ASSUMED[kind] for name, kind in assumed.items()}
    classes = {name: CLASSES[kind] for name, kind in names.items()}
    for instrument in (position.instrument for position in history.book.positions):
        for name in instrument.volatilities:
            underlying = next((x for x in (name, *instrument.prices) if x in names), None)
            own = CLASSES[names[underlying] if underlying else ASSUMED["price"]]
            classes[name] = own._replace(horizon=own.volatility_horizon)
    return Classified(classes, assumed)


def _of_pair(name: str) -> str | None:
    pair = as_pair(name)
    return pair and ("major-fx" if set(pair) <= MAJOR_CURRENCIES else "other-fx")


def _evident(portfolio: Portfolio) -> dict[str, str]:
    """Return the classes of the zero rates and of the rates of exchange."""
    market = portfolio.market
    positions = portfolio.book.positions
    found = {name: "other-fx" for position in positions for name in position.conversion.columns}
    found |= {name: kind for name in market.columns if (kind := _of_pair(name))}
    for name, curve in market.data.curves.items():
        currencies = {x.currency for x in positions if name in x.instrument.curves}
        is_major = currencies <= {*MAJOR_RATES, portfolio.currency, None}
        found |= dict.fromkeys(curve.names, "major-rates" if is_major else "other-rates")
    return found


def _given(portfolio: Portfolio, given: Mapping[str, str]) -> dict[str, str]:
    """Return the user's classes by factor. A factor's own name overrides its group's.

    For a credit class, a group stands for its spreads.
    """
    grouped: dict[str, str] = {}
    for text, kind in given.items():
        try:
            target = shocks.target_of(text, portfolio)
        except InputError as error:
            raise InputError(f"The risk class {kind}: {error}") from None
        is_credit = CLASSES[kind].broad == "credit"
        instruments = [position.instrument for position in target.positions]
        own = [name for x in instruments for name in (x.spreads if is_credit else x.prices)]
        if not (target.powers or own):
            what = "spread" if is_credit else "price"
            raise InputError(f"Nothing in {text!r} has a {what} to class as {kind}. Leave it out.")
        grouped |= dict.fromkeys([*target.powers, *own], kind)
    return grouped | {name: x for name, x in given.items() if name in portfolio.market.factors}
