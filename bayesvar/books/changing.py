"""Starting a portfolio from its data and its book, and changing the book."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from bayesvar.books.assembly import as_needed, ledger_of
from bayesvar.books.book import Book, Statement
from bayesvar.books.checks import check_positions
from bayesvar.books.holding import NO_VALUE, BookScope, Holding
from bayesvar.books.portfolio import Portfolio, Terms
from bayesvar.books.stated import check_stated
from bayesvar.data.history import History, followed_by
from bayesvar.data.returns import Label
from bayesvar.errors import InputError, warn
from bayesvar.formatting import label
from bayesvar.market.market import MarketData
from bayesvar.market.yield_curve import YieldCurve

Found: TypeAlias = Mapping[str, History | InputError]  # each column, or why it cannot be read
MOST_WATCHED = 50  # columns that are kept though they are not held, for a later trade


def build(
    found: Found, curves: Mapping[str, YieldCurve], holding: Holding, terms: Terms
) -> Portfolio:
    """Return a new portfolio. A column that could not be read matters only if it is used."""
    readable = {k: x for k, x in found.items() if isinstance(x, History) and len(x.levels)}
    spreads = holding.spreads
    linear = any(each.linear for name, each in readable.items() if name not in spreads)
    statements, terms = holding.read(BookScope(list(found), list(curves), terms, linear))
    book = _from_first_holding(statements)
    columns = _needed(found, book, terms.index)
    unheld = [name for name in readable if name not in columns]
    named = {*holding.names, *holding.renamed(list(found)).values()}
    unnamed = [name for name in unheld if name not in named]
    if unnamed:
        warn(f"Not in the {holding.noun}, so not held: {', '.join(unnamed)}.")
    terms = _sourced(
        replace(terms, watches=terms.watches and len(unnamed) <= MOST_WATCHED), holding
    )
    dated = all(each.dated for each in columns.values())
    for name in unheld:
        if readable[name].dated == dated and (name in named or len(unnamed) <= MOST_WATCHED):
            columns[name] = readable[name]
    ledger = ledger_of(MarketData(as_needed(columns, book), curves), book, terms)
    check_positions(ledger)
    check_stated(ledger, holding.stated)
    if not ledger.entries:
        raise InputError("Every position has expired before the first price. Give later ones.")
    returns = pd.Series(name="portfolio", dtype=float)
    return Portfolio(returns, kind="pnl" if linear else "log", ledger=ledger, terms=terms).valued()


def reassembled(old: Portfolio, data: MarketData, book: Book, terms: Terms) -> Portfolio:
    ledger = ledger_of(data, book, terms)
    kept = book.cut_back(ledger.market.days[-1])
    if kept is not book:
        ledger = ledger_of(data, kept, terms)
    check_positions(ledger)
    return replace(old, ledger=ledger, terms=terms).valued(old)


def traded(
    old: Portfolio, holding: Holding, found: Found, revisable_until: Label | None = None
) -> Portfolio:
    """Return it with an undated book held from the last close, or dated ones from their days.

    `found` has any further columns that the new book may need. A rebuild gives the run's last day
    as `revisable_until`, and the book's first date may then move up to that day.
    """
    data = old.market.data
    if holding.sizes is None:
        later = [_revalued(old, holding.value)]
        terms = old.terms
    else:
        names = list(dict.fromkeys([*data.columns, *found]))
        scope = BookScope(names, list(data.curves), old.terms, old.linear, old.book.statements)
        later, terms = holding.read(scope)
    terms = _sourced(terms, holding)
    later = [replace(x, value=x.value or _capital(old)) if x.weighted else x for x in later]
    columns = {**data.columns, **_needed({**found, **data.columns}, Book(later), None)}
    data = MarketData(as_needed(columns, Book(later)), data.curves)
    if not holding.dated:
        if later[0].mark == old.ledger.statement(-1).mark:
            return old if terms == old.terms else replace(old, terms=terms)
        if old.ledger.statement(-1) is not old.book.statements[-1]:
            warn("This book also replaces the positions that were dated after the last close.")
        # Its own assets may have a later close than those that it replaces.
        tried = old.book.then([replace(later[0], day=old.market.days[-1])])
        day = ledger_of(data, tried, terms).market.days[-1]
        book = old.book.then([replace(later[0], day=day, stamped=True)])
    elif _replaces_all(old, later, revisable_until, holding.restates):
        book = _from_first_holding(later)
    else:
        book = old.book.then(later)
    if book.statements[0].mark != old.book.statements[0].mark:
        terms = replace(terms, pinned={})
    found_book = reassembled(old, data, book, terms)
    check_stated(found_book.ledger, holding.stated)
    return found_book


def with_nav(
    old: Portfolio, nav: float | pd.Series, file: str | None, is_reread: bool = False
) -> Portfolio:
    """Return it with a net asset value by date, or with one that holds from the last close.

    A number stands until the next date in the run's file, which later updates go on reading.
    """
    if old.linear:
        raise InputError(NO_VALUE)
    days = old.returns.index
    if not isinstance(nav, pd.Series):
        terms = _with_nav_override(old, days[-1])
        nav = pd.Series(nav, days[-1:])
    elif isinstance(nav.index, pd.DatetimeIndex) != old.dated:
        raise InputError("The NAV and the prices must both have dates, or both day numbers.")
    elif is_reread:
        terms = old.terms
        nav = _overridden(nav, old)
    else:
        terms = replace(old.terms, nav_file=file, nav_overrides={})
        if old.terms.nav_file and not file:
            warn(f"These NAVs take the place of {old.terms.nav_file}, which is no longer read.")
    if nav.index[0] > days[-1]:
        warn(f"The NAV starts on {label(nav.index[0])}, after the last close, and is not used yet.")
    navs = followed_by(old.navs, nav)
    if old.navs is not None and navs.equals(old.navs) and terms == old.terms:
        return old
    return replace(old, navs=navs, terms=terms)


def _with_nav_override(old: Portfolio, day: Label) -> Terms:
    """Return the terms with a record that this day's NAV is not the one of the run's file."""
    if old.navs is None or not old.terms.nav_file:
        return old.terms
    in_file = float(old.navs[day]) if day in old.navs.index else None
    return replace(old.terms, nav_overrides={label(day): in_file} | old.terms.nav_overrides)


def _overridden(in_file: pd.Series, old: Portfolio) -> pd.Series:
    """Return the file's NAVs with those given as numbers, unless it has changed on their days."""
    overrides = old.terms.nav_overrides
    if old.navs is None or not overrides:
        return in_file
    given = [day for day in old.navs.index if label(day) in overrides]
    standing = [day for day in given if in_file.get(day) == overrides[label(day)]]
    return old.navs.loc[standing].combine_first(in_file) if standing else in_file


def _capital(old: Portfolio) -> float | None:
    """Return the money that new weights share if they name none. None leaves that to any NAV."""
    held = old.ledger.statement(-1)
    if held.weighted:
        return held.value
    return None if old.nav[-1] > 0 else float(old.values()[-1]) or None


def _replaces_all(
    old: Portfolio, later: Sequence[Statement], revisable_until: Label | None, restates: bool
) -> bool:
    """Tell a whole dated book, perhaps with another first date, from a later part of one."""
    first = old.book.statements[0]
    start = later[0].day
    assert start is not None
    if first.day is None:
        return restates and bool(start <= old.market.closes[0])
    if start <= first.day or not restates:
        return bool(start <= first.day)
    left_out = [each for each in old.book.statements if each.day is not None and each.day < start]
    same_first = later[0].mark == first.mark
    if len(left_out) > 1 or not (same_first or len(later) > 1):
        return False
    moved = f"The positions now start on {label(start)}, and not on {label(first.day)}"
    if revisable_until is not None and start < revisable_until:
        warn(f"{moved}, so the forecasts do too.")
        return True
    is_known = any(each.day == start for each in old.book.statements)
    if same_first and not is_known and min(len(later), len(old.book.statements)) > 1:
        raise InputError(f"{moved}. To recompute from them, add --rebuild (rebuild=True).")
    return False


def _from_first_holding(statements: Sequence[Statement]) -> Book:
    holds = [bool(each.sizes) for each in statements]
    if not any(holds):
        raise InputError("The positions are all zero. Hold something.")
    book = Book(statements[holds.index(True) :])
    if not any(position.risky for position in book.positions):
        raise InputError("The book holds only cash in its own currency, so it has no market risk.")
    return book


def _revalued(old: Portfolio, value: float | None) -> Statement:
    """Return the weights that are held at the last close, with another capital."""
    if old.linear:
        raise InputError(NO_VALUE)
    held = old.ledger.statement(-1)
    if not all(position.instrument.linear for position in held.sizes):
        raise InputError(
            "A book with bonds or options cannot be scaled to a value. Leave out --value (value=), "
            "and give the whole book with its new quantities."
        )
    weights = dict(zip(held.positions, old.ledger.weights[-1].tolist(), strict=False))
    sizes = {replace(position, by_quantity=False): weights[position] for position in held.sizes}
    return Statement(None, sizes, weighted=True, value=value)


def _needed(found: Found, book: Book, index: str | None) -> dict[str, History]:
    """Return the columns that the book needs: its prices, any index, and then the others."""
    prices = [name for position in book.positions for name in position.instrument.prices]
    others = [name for position in book.positions for name in position.columns]
    columns = {}
    for name in (*prices, *filter(None, [index]), *others, *book.proxies.values()):
        column = found[name]
        if isinstance(column, InputError):
            raise column
        if column.levels.empty:
            raise InputError(f"{name} has no values. Give its history.")
        columns[name] = column
    return columns


def _sourced(terms: Terms, holding: Holding) -> Terms:
    """Return the terms with the file of positions that later updates read again, if any."""
    following = replace(terms, file=holding.file, kind=holding.said_kind, digest=holding.digest)
    if holding.restates:
        return replace(following, displaced=[]) if holding.file else terms
    if not (holding.file and holding.dated):  # undated trades would be added with every change
        following = replace(terms, file=None, kind=None, digest=None)
    # An earlier file knows nothing of these trades, so applying it again would undo them.
    displaced = [x for x in (*terms.displaced, terms.source) if x and x["file"] != following.file]
    del displaced[1:-1]  # each day may bring a file of its own, so only the first and last are kept
    return replace(following, displaced=displaced)
