"""Putting a book and its market on one calendar.

Each choice rests only on what was known by the day that it concerns. That is why an update, which
learns of trades one by one, ends with the same calendar as a fresh run that knows them all.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.books.book import Book, Statement
from bayesvar.books.checks import listings
from bayesvar.books.ledger import Ledger
from bayesvar.books.portfolio import Portfolio, Terms
from bayesvar.books.splits import raw_splits
from bayesvar.data.history import History
from bayesvar.data.returns import Label, as_label
from bayesvar.errors import InputError, whole_number
from bayesvar.formatting import label
from bayesvar.market.calendar import Setter, closes_of
from bayesvar.market.market import Market, MarketData


def ledger_of(data: MarketData, book: Book, terms: Terms) -> Ledger:
    """Lay a book on its market's data: find the splits, the first day and the calendar."""
    _check_data(data, book)
    # A run of an older format keeps the returns that it had.
    splits = raw_splits(
        data.columns, book, as_label(terms.pinned["until"]) if terms.pinned else None
    )
    own_data = replace(data, proxies=book.proxies, splits=splits)
    data = own_data.adjusted
    first = next(each for each in book.statements if any(x.risky for x in each.sizes))
    core = terms.pinned.get("columns", [x for held in first.sizes for x in held.calendar_columns])
    core = list(dict.fromkeys(core))
    start = as_label(terms.pinned["start"]) if terms.pinned else _start(data, first, terms.index)
    columns = dict.fromkeys(core, start)
    curves = dict.fromkeys(first.curves, start)
    earliest = as_label(terms.pinned["until"]) if terms.pinned else start
    for statement in book.statements:
        since = earliest if statement.day is None else max(earliest, statement.day)
        columns = {x: since for held in statement.sizes for x in held.calendar_columns} | columns
        curves = dict.fromkeys(statement.curves, since) | curves
    setters = [Setter(data.columns[name].levels.index, day) for name, day in columns.items()]
    setters += [Setter(data.curves[name].days, day) for name, day in curves.items()]
    closes = closes_of(setters)
    priced = bool(curves) or any(data.columns[name].prices is not None for name in core)
    if len(closes) <= priced:
        raise InputError("The series have too few days to hold together. Check their date ranges.")
    volatilities = {name for held in book.positions for name in held.instrument.volatilities}
    stand_ins = [name for name in core if name not in volatilities]
    days = closes[1:] if priced else closes
    first_close = closes[0] if priced else None
    return Ledger(Market(own_data, days, first_close, stand_ins, terms.index, volatilities), book)


def first_forecast(portfolio: Portfolio) -> int:
    """Count the returns before it. Dated positions are never backtested before their first day."""
    least = whole_number("min_history", portfolio.terms.min_history, 1)
    first_day = portfolio.book.first_day
    days = portfolio.returns.index
    if first_day is None:
        return least
    if first_day > days[-1]:
        raise InputError(
            f"The positions start on {label(first_day)}, after the last price. Give the book that "
            "was held by then."
        )
    return max(least, int(days.searchsorted(first_day)) + 1)


def as_needed(columns: Mapping[str, History], book: Book) -> dict[str, History]:
    """Return the columns, with those that the book takes for spreads moving by their changes."""
    spreads = {name for held in book.positions for name in held.instrument.spreads}
    return {name: as_level(each) if name in spreads else each for name, each in columns.items()}


def as_level(column: History) -> History:
    if column.prices is None or column.linear:
        return column
    changes = column.prices.diff().iloc[1:]
    return replace(column, returns=changes, ranges=None, extremes=None, kind="level")


def _start(data: MarketData, first: Statement, index: str | None) -> Label:
    """Return when half of the book by size is listed, and all that has no stand-in is too."""
    needed = [data.columns[index].levels.index[0]] if index else []
    listed = []
    for position, size in first.sizes.items():
        own = listings(data, position)
        prices = position.instrument.prices
        if position.instrument.linear and prices:
            price = data.columns[prices[0]].levels.iloc[0] * position.multiplier
            listing = max(own.pop(name) for name in prices)
            listed.append((listing, abs(size * (price if position.by_quantity else 1))))
        needed += own.values()
    if listed:
        days, sizes = zip(*sorted(listed), strict=True)
        needed.append(days[np.argmax(np.cumsum(sizes) >= 0.499 * sum(sizes))])
    return max(needed)


def _check_data(data: MarketData, book: Book) -> None:
    series = data.series
    dated = next(iter(series.values())).dated
    if any(each.dated != dated for each in series.values()):
        raise InputError("Some of the series have dates and some have none. Give dates for all.")
    if any(isinstance(x.day, pd.Timestamp) != dated for x in book.statements if x.day is not None):
        raise InputError("The positions and the prices must both have dates, or both day numbers.")
    spreads = {name for held in book.positions for name in held.instrument.spreads}
    for held in book.positions:
        own = held.instrument
        priced = all(data.columns[name].prices is not None for name in held.columns)
        if not priced and (held.by_quantity or not own.linear):
            raise InputError(
                "Quantities need prices, and these are returns. Give positions in money."
            )
        if not dated and (own.expiry or own.curves):
            raise InputError(f"{held.label} ages with time. Give the prices with their dates.")
        for name in spreads.intersection(held.columns).difference(own.spreads):
            raise InputError(f"{name} is both a price and a spread. Give each its own column.")
    for name, proxy in book.proxies.items():
        if proxy in spreads:
            raise InputError(f"{proxy} is a spread, and cannot stand in for {name}. Name a price.")
