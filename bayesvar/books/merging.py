"""How newly arrived prices and curves extend or revise a portfolio's market."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayesvar.books.assembly import as_level
from bayesvar.books.changing import MOST_WATCHED, reassembled
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.data.merging import merge, with_later_ranges
from bayesvar.data.returns import Label
from bayesvar.data.revisions import described, revised_levels
from bayesvar.errors import InputError
from bayesvar.formatting import label
from bayesvar.market.market import MarketData
from bayesvar.market.yield_curve import YieldCurve

LARGEST_DIVIDEND = 1.1  # as a factor on past prices


def extended(old: Portfolio, arrived: MarketData, rebuild: bool) -> tuple[Portfolio, list[str]]:
    """Return the portfolio on the longer data, or `old` itself if nothing is new; and notes."""
    known = old.market.data
    columns, notes = _merged_columns(old, arrived.columns, rebuild)
    curves = dict(known.curves)
    for name, curve in arrived.curves.items():
        curves[name] = _merged_curve(curves[name], curve, rebuild) if name in curves else curve
    data = MarketData(columns, curves)
    before = known.series
    if all(before.get(name) is series for name, series in data.series.items()):
        return old, notes
    pinned = {name: x for name, x in old.terms.pinned.items() if name != "left_over"}
    return reassembled(old, data, old.book, replace(old.terms, pinned=pinned)), notes


def exact_levels(portfolio: Portfolio) -> set[str]:
    """Return the series whose levels count as such. Others may be rescaled as a whole."""
    data = portfolio.market.data
    found = set(data.series).difference(data.columns)  # the yields
    for position in portfolio.book.positions:
        if not position.instrument.linear:
            found.update(position.columns)
        elif position.counted:
            found.update(position.conversion.columns)
    return found


def _merged_columns(
    old: Portfolio, arrived: Mapping[str, History], rebuild: bool
) -> tuple[dict[str, History], list[str]]:
    columns = dict(old.market.data.columns)
    in_use = old.in_use(len(old.returns))
    lacking = [name for name in in_use if name not in arrived]
    if arrived and lacking:
        raise InputError(f"The new data lack {', '.join(lacking)}. Give every column of the run.")
    needed = {*old.market.always_needed, *(x for held in old.book.positions for x in held.columns)}
    needed.update(old.book.proxies.values())
    exact = exact_levels(old)
    counted = {name for held in old.book.positions if held.counted for name in held.columns}
    notes = []
    for name in filter(arrived.__contains__, columns):
        known = columns[name]
        new = arrived[name]
        if not old.linear and (known.linear or new.linear):  # it is, or is about to be, a spread
            known = as_level(known)
            new = as_level(new)
        try:
            # No forecast rests on a column that was never held, so its past is free to change.
            free = rebuild or name not in needed
            whole = rebuild and name in counted and _spans(new, known)
            columns[name], own_notes = _merged(known, new, free, whole or name in exact)
            if name in counted:
                own_notes += _on_rescaling(columns[name], new, known.levels.index[-1])
            notes += own_notes * (name in in_use)
        except InputError as error:
            if name in needed:
                raise
            notes.append(f"{name} is not held, and was not updated. {error}")
    further = {k: x for k, x in arrived.items() if k not in columns and len(x.levels)}
    further = {k: x for k, x in further.items() if x.dated == old.dated and k not in old.covariates}
    if old.terms.watches and len(columns) + len(further) - len(needed) <= MOST_WATCHED:
        columns |= further
    return columns, notes[:3]


def _merged_curve(old: YieldCurve, new: YieldCurve, rebuild: bool) -> YieldCurve:
    """Maturities are matched by their years, so that a publisher may rename them."""
    titles = {years: title for title, years in old.years.items()}
    yields = dict(old.yields)
    for title, arrived in new.yields.items():
        own = titles.setdefault(new.years[title], title)
        if own in yields:
            arrived = _merged(yields[own], replace(arrived, instrument=None), rebuild, True)[0]
        yields[own] = arrived
    years = {titles[each]: each for each in sorted(titles)}
    return replace(old, yields={title: yields[title] for title in years}, years=years)


def _merged(old: History, new: History, rebuild: bool, exact: bool) -> tuple[History, list[str]]:
    if old.returns.empty and new.prices is not None:  # it was listed on the last day
        prices = new.prices.combine_first(old.prices).rename(old.name)
        return old if prices.equals(old.prices) else replace(
            old, returns=old.changes(prices), prices=prices, ranges=None
        ), []
    merged, notes = merge(old, new, rebuild)
    if rebuild and _starts_earlier(new, merged):
        return replace(new.named(old.name), reading=old.reading, extremes=None, blank=None), notes
    revised = revised_levels(merged, new) if exact else pd.DataFrame()
    if len(revised) and not rebuild:
        raise InputError(
            f"{old.name}: the history was revised {described(revised)}. Nothing was changed. To "
            "recompute it from the new data, add --rebuild (rebuild=True)."
        )
    if len(revised):
        prices = merged.levels.copy()
        prices.update(revised["new"])
        merged = replace(merged, prices=prices, returns=merged.changes(prices))
    return with_later_ranges(old, merged, new, rebuild)[0], notes


def _on_rescaling(kept: History, new: History, last_day: Label) -> list[str]:
    """A dividend's adjustment passes in silence, but after a split a quantity is probably stale."""
    if kept.prices is None or new.prices is None or not kept.dated:
        return []
    factors = (new.prices / kept.prices).dropna().loc[:last_day]
    if factors.empty or 1 / LARGEST_DIVIDEND < factors.iloc[-1] < LARGEST_DIVIDEND:
        return []
    return [
        f"{kept.name}: its prices up to {label(factors.index[-1])} have been rescaled by "
        f"{factors.iloc[-1]:.4g}, as after a split. After that day its quantity counts the new "
        "shares, so check it. To restate the past too, add --rebuild (rebuild=True)."
    ]


def _spans(new: History, old: History) -> bool:
    return bool(old.dated and len(new.levels) and new.levels.index[0] <= old.levels.index[0])


def _starts_earlier(new: History, merged: History) -> bool:
    """Tell whether `new` is a whole history with further first days."""
    if not merged.dated or new.levels.empty or (new.prices is None) != (merged.prices is None):
        return False
    days = new.levels.index
    return bool(days[0] < merged.levels.index[0] and days[-1] >= merged.levels.index[-1])
