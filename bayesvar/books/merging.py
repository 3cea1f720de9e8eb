"""How newly arrived prices and curves extend or revise a portfolio's market."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayesvar.books import splits
from bayesvar.books.assembly import as_level
from bayesvar.books.changing import MOST_WATCHED, reassembled
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.data.merging import merge, with_later_ranges
from bayesvar.data.revisions import described, revised_levels
from bayesvar.errors import InputError
from bayesvar.formatting import label
from bayesvar.market.market import MarketData
from bayesvar.market.yield_curve import YieldCurve

LARGEST_DIVIDEND = 1.1  # as a factor on past prices
MOST_NOTES = 3
SPLIT_TOLERANCE = 0.02  # a dividend may be adjusted for at the same time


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
        elif position.by_quantity:
            found.update(position.conversion.columns)
    return found


def _merged_columns(
    old: Portfolio, arrived: Mapping[str, History], rebuild: bool
) -> tuple[dict[str, History], list[str]]:
    """Return the market's columns with their new days, and any further ones to follow; and notes.

    A column that the book needs may stop the update. Trouble with any other only draws a note.
    """
    columns = dict(old.market.data.columns)
    in_use = old.in_use(len(old.returns))
    lacking = [name for name in in_use if name not in arrived]
    if arrived and lacking:
        raise InputError(f"The new data lack {', '.join(lacking)}. Give every column of the run.")
    needed = {*old.market.always_needed, *(x for held in old.book.positions for x in held.columns)}
    needed.update(old.book.proxies.values())
    exact = exact_levels(old)
    by_quantity = {name for held in old.book.positions if held.by_quantity for name in held.columns}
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
            whole = rebuild and name in by_quantity and _spans(new, known)
            columns[name], own_notes = _merged(known, new, free, whole or name in exact)
            if name in in_use:
                notes += own_notes
        except InputError as error:
            if name in needed:
                raise
            notes.append(f"{name} is not held, and was not updated. {error}")
    further = {k: x for k, x in arrived.items() if k not in columns and len(x.levels)}
    further = {k: x for k, x in further.items() if x.dated == old.dated and k not in old.covariates}
    if old.terms.watches and len(columns) + len(further) - len(needed) <= MOST_WATCHED:
        columns |= further
    return columns, notes[:MOST_NOTES]


def _merged_curve(old: YieldCurve, new: YieldCurve, rebuild: bool) -> YieldCurve:
    """Return a curve with its new days. Maturities match by their years, not their titles."""
    titles = {years: title for title, years in old.years.items()}
    yields = dict(old.yields)
    for title, arrived in new.yields.items():
        if title in old.years and old.years[title] != new.years[title]:
            raise InputError(
                f"{old.title}: this run took {title} for {old.years[title]:g} years, but it is "
                f"{new.years[title]:g}. Its figures are wrong, so start it again."
            )
        own = titles.setdefault(new.years[title], title)
        if own in yields:
            arrived = _merged(yields[own], replace(arrived, instrument=None), rebuild, True)[0]
        yields[own] = arrived
    years = {titles[each]: each for each in sorted(titles)}
    return replace(old, yields={title: yields[title] for title in years}, years=years)


def _merged(old: History, new: History, rebuild: bool, exact: bool) -> tuple[History, list[str]]:
    """Return one series with its new days, and notes.

    If its levels are `exact`, a rescaled past counts as a revision, which needs `rebuild`.
    """
    if old.returns.empty and new.prices is not None:  # it was listed on the last day
        prices = new.prices.combine_first(old.prices).rename(old.name)
        if prices.equals(old.prices):
            return old, []
        return replace(old, returns=old.changes(prices), prices=prices, ranges=None), []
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


def after_rescaling(
    old: Portfolio, longer: Portfolio, arrived: Mapping[str, History], restate: bool
) -> tuple[Portfolio, list[str]]:
    """Return the portfolio in new shares, where a vendor has rescaled a history for a split.

    A dividend's adjustment passes in silence. Unless told to `restate`, it only gives the notes.
    """
    by_quantity = {
        x for held in old.holdings.units if held.by_quantity for x in held.instrument.prices
    }
    notes = []
    for name in sorted(by_quantity.intersection(arrived).difference(exact_levels(old))):
        known = old.market.data.columns[name].prices
        new = arrived[name].prices
        if known is None or new is None or not old.dated:
            continue
        factors = (new / known).dropna()
        if factors.empty or 1 / LARGEST_DIVIDEND < factors.iloc[-1] < LARGEST_DIVIDEND:
            continue
        factor = float(factors.iloc[-1])
        ratio = splits.as_split(1 / factor, SPLIT_TOLERANCE)
        book = splits.in_new_shares(longer.book, name, ratio or 1.0)
        remedy = "From now on its quantity counts the new shares, so check it"
        if restate and ratio and book.statements[-1].mark != longer.book.statements[-1].mark:
            data = longer.market.data
            column = data.columns[name]
            kept = column.levels.reindex(known.index) == known
            scales = pd.Series(factor, kept.index[kept]).reindex(
                column.levels.index, fill_value=1.0
            )
            prices = new.reindex(column.levels.index).fillna(scales * column.levels).rename(name)
            columns = {**data.columns, name: replace(column, prices=prices)}
            longer = reassembled(longer, MarketData(columns, data.curves), book, longer.terms)
            remedy = (
                f"So the run's quantities of it were multiplied by {ratio:.4g}. Give it in new "
                "shares from now on, on past dates too"
            )
        notes.append(
            f"{name}: its prices up to {label(factors.index[-1])} have been rescaled by "
            f"{factor:.4g}, as after a split. {remedy}."
        )
    return longer, notes


def _spans(new: History, old: History) -> bool:
    """Tell whether `new` reaches back as far as `old` does."""
    return bool(old.dated and len(new.levels) and new.levels.index[0] <= old.levels.index[0])


def _starts_earlier(new: History, merged: History) -> bool:
    """Tell whether `new` is a whole history with further first days."""
    if not merged.dated or new.levels.empty or (new.prices is None) != (merged.prices is None):
        return False
    days = new.levels.index
    return bool(days[0] < merged.levels.index[0] and days[-1] >= merged.levels.index[-1])
