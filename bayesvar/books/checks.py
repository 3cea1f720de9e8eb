"""What is refused before a book is valued, as it would give a figure that only looks right."""

import numpy as np

from bayesvar.books.book import Position
from bayesvar.books.ledger import Ledger
from bayesvar.data.returns import Label
from bayesvar.errors import InputError
from bayesvar.formatting import label
from bayesvar.market.market import Market, MarketData
from bayesvar.market.quotes import Quotes


def check_positions(ledger: Ledger) -> None:
    market = ledger.market
    for position, closes, _ in ledger.entries:
        held_from = market.closes[closes[0]]
        for name, day in listings(market.data.adjusted, position).items():
            if day > held_from and not position.instrument.linear:
                raise InputError(
                    f"{position.label} is held from {label(held_from)}, but {name} starts on "
                    f"{label(day)}. Give its earlier values, or a later date."
                )
        if "external" in position.spec["instrument"]:
            _check_own(position, market, closes)


def listings(data: MarketData, position: Position) -> dict[str, Label]:
    """Return the first day of each column and curve that the position needs."""
    found = {name: data.columns[name].levels.index[0] for name in position.columns}
    curves = (data.curves[name] for name in position.instrument.curves)
    return found | {curve.title: curve.days[0] for curve in curves}


def _check_own(position: Position, market: Market, closes: np.ndarray) -> None:
    """Value a user's instrument on all its days at once, and on some of them one by one."""
    instrument = position.instrument
    quotes = Quotes(market, closes)
    some = np.linspace(0, closes.size - 1, 5).astype(int)
    try:
        together = np.broadcast_to(instrument.value(quotes), closes.shape)[some]
        singly = [np.asarray(instrument.value(Quotes(market, int(x)))).item() for x in closes[some]]
    except KeyError as error:
        raise InputError(
            f"{position.name} reads {error}, which is no column or curve. Correct its `value`."
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The `value` of {position.name} fails on arrays of quotes ({error}). Use NumPy's "
            "functions, as in np.maximum and np.where."
        ) from error
    if not np.allclose(together, singly, rtol=1e-9, atol=0, equal_nan=True):
        raise InputError(
            f"The `value` of {position.name} on one day depends on other days. Use functions that "
            "work element by element, such as np.maximum and not np.max."
        )
    undeclared = sorted(set(quotes.read).difference(instrument.factors(quotes)))
    if undeclared:
        raise InputError(
            f"{position.name} reads {undeclared[0]}, which would not move in its scenarios. Name "
            "it in the class's prices, volatilities or spreads, or its curve in curves."
        )
