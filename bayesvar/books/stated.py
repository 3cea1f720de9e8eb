"""Checking a book against the prices and values that its own table states."""

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.books.book import Position
from bayesvar.books.ledger import Ledger
from bayesvar.errors import InputError, warn
from bayesvar.market.quotes import Quotes

# A table's columns: a row's name and date; its price, and its value for one unit; and its place.
STATED = ("asset", "date", "price", "worth", "place")
UNDATED_AGE = 250  # closes; an undated table may state any price from so many
# The factors by which a figure may miss: before it draws a warning, and before it is refused.
DOUBTED = 1.3
REFUSED = 1.9


def check_stated(ledger: Ledger, stated: pd.DataFrame | None) -> None:
    """Compare the values that a file states with the book's own.

    A currency, a multiplier or a split that the book lacks shows as a factor between them.
    """
    if stated is None:
        return
    own = (x for x in ledger.book.positions if x.instrument.type == "share" and x.by_quantity)
    positions = {position.name: position for position in own}
    types = {x.name for x in ledger.book.positions if x.instrument.type != "share"}
    doubts = []
    for name, rows in stated.groupby("asset", sort=False):
        position = positions.get(str(name))
        if position and position.name not in types:
            doubts += _doubts(ledger, position, rows)
    if doubts:
        others = f" Likewise for {len(doubts) - 1:,} more." if len(doubts) > 1 else ""
        warn(doubts[0] + others)


def _doubts(ledger: Ledger, position: Position, rows: pd.DataFrame) -> list[str]:
    """Check a position's stated prices and values against the market's, and return any warnings."""
    market = ledger.market
    quotes = Quotes(market, np.arange(len(market.closes)))
    closes = pd.Series(position.instrument.value(quotes))
    rates = pd.Series(position.conversion.at(quotes), closes.index)
    is_dated = rows["date"].notna().all() and isinstance(market.closes, pd.DatetimeIndex)
    at = np.full(len(rows), len(closes) - 1)
    if is_dated:
        at = (market.closes.searchsorted(pd.DatetimeIndex(rows["date"]), "right") - 1).clip(0)
        rows = rows.mask(pd.DatetimeIndex(rows["date"]).to_series(rows.index) < market.closes[0])
    age = 2 if is_dated else UNDATED_AGE
    price = rows["price"].to_numpy(float)
    worth = rows["worth"].to_numpy(float)
    one = pd.Series(1.0, closes.index)
    units = (one, rates, 0.01 * one) if position.currency == "GBX" else (one, rates)
    # Either figure may be in the row's currency or in the book's.
    of_price = _misses(worth / price, [*units, 1 / rates], at, age)
    of_close = _misses(
        np.where(np.isnan(price), worth, price), [closes * x for x in units], at, age
    )
    row = int(np.abs(np.log(of_price)).argmax())
    if not 1 / DOUBTED < of_price[row] < DOUBTED:
        problem = (
            f"On {rows['place'].iloc[row]}, the value of {position.name} is "
            f"{worth[row] / price[row]:.4g} times its quantity times its price. Give its "
            "'multiplier' or its 'currency' (GBX for pence), or correct the row."
        )
        if is_dated or 1 / REFUSED < of_price[row] < REFUSED:  # a trade's fees may be large
            return [problem]
        raise InputError(problem)
    row = int(np.abs(np.log(of_close)).argmax())
    if 1 / DOUBTED < of_close[row] < DOUBTED:
        return []
    problem = (
        f"On {rows['place'].iloc[row]}, a unit of {position.name} is worth {of_close[row]:.3g} "
        "times what its column of prices gives. Check its 'currency' (GBX for pence) and its "
        "'multiplier'; and if the prices are adjusted for a split, give the quantity in new shares."
    )
    if is_dated or 1 / REFUSED**2 < of_close[row] < REFUSED**2:
        return [problem]
    raise InputError(problem)


def _misses(figures: Array, references: list[pd.Series], at: Array, age: int) -> Array:
    """Return each figure's factor beyond the nearest reference's range over `age` closes."""
    logs = []
    for reference in references:
        recent = reference.rolling(age, min_periods=1)
        nearest = figures.clip(recent.min().to_numpy()[at], recent.max().to_numpy()[at])
        logs.append(np.nan_to_num(np.log(figures / nearest)))
    return np.exp(np.take_along_axis(np.array(logs), np.abs(logs).argmin(axis=0)[None], 0)[0])
