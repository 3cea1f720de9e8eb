"""The trade in one instrument that leaves a book with the least VaR."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesvar.aliases import Array, Json
from bayesvar.books.attribution import fading, recent_starts
from bayesvar.books.book import Position
from bayesvar.books.holdings import Holdings
from bayesvar.books.portfolio import Portfolio
from bayesvar.distributions.book_sample import BookSample, EmpiricalBookSample
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError
from bayesvar.settings import Level
from bayesvar.study.book_risk.valuation import OnModelScenarios, Valuation
from bayesvar.study.book_risk.what_if import compared

PROBE = 1e-3  # the quantity with which an instrument that is not held enters a trial book
LEANINGS = 3  # times that the scenarios are drawn again, along the book as it is hedged so far
# A simulated VaR is ragged in the size. The mean of those at these multiples of alpha is smooth.
NEIGHBOURS = np.linspace(0.6, 1.4, 5)
GRID = 101
ZOOMS = 3
WIDENINGS = 5


def best_hedge(
    valuation: Valuation, level: Level, book: Portfolio, hedge: Position, probe: float
) -> Json:
    """Return the best trade in `hedge`, and the figures after it.

    `book` is today's, or today's with a quantity `probe` of the hedge added.
    """
    held = book.holdings
    base = np.nan_to_num(book.values()[-1], nan=1.0)
    before = held.units.get(hedge, 0.0) - probe * hedge.multiplier / base

    def holdings(units: float) -> Holdings:
        return Holdings(book.ledger, held.close, held.units | {hedge: units})

    try:
        if isinstance(valuation, OnModelScenarios):
            units = _on_scenarios(valuation, level, book, hedge, holdings)
        else:
            units = _by_covariance(held, hedge)
        after = valuation.of_holdings(level, book, holdings(units), book.values()[-1])
    except Undefined as reason:
        raise InputError(f"{valuation.model} finds no hedge in {hedge.label}: {reason}.") from None
    traded = base * (units - before)
    rate = float(hedge.conversion.at(held.today))
    row = {"model": valuation.model, "horizon": level.horizon, "alpha": level.alpha}
    row |= {"asset": hedge.name, "type": hedge.instrument.type}
    row["quantity"] = traded / hedge.multiplier
    row["exposure"] = traded * rate * hedge.instrument.exposure(held.today)
    return row | compared(valuation.today(level), after, book) | {"method": valuation.method}


def _by_covariance(held: Holdings, hedge: Position) -> float:
    """Return the units with which the book's recent profits would have varied least."""
    parts = held.profit(held.replayed(recent_starts(held.close), 1))[1]
    rest, unit = _split(parts, held, hedge)
    weighted = fading(unit.size) * unit
    return float(-(weighted @ rest) / (weighted @ unit))


def _on_scenarios(
    valuation: OnModelScenarios,
    level: Level,
    book: Portfolio,
    hedge: Position,
    holdings: Callable[[float], Holdings],
) -> float:
    units = book.holdings.units[hedge]
    for _ in range(LEANINGS):
        held = holdings(units or np.finfo(float).eps)  # at 0 it would drop out of the scenarios
        sample = valuation.sample(level.horizon, book, held)
        rest, unit = _split(valuation.sign * sample.parts, held, hedge)
        units = _least_var(sample, rest, unit, level.alpha)
    return units


def _split(parts: Array, held: Holdings, hedge: Position) -> tuple[Array, Array]:
    """Return, by path, the profit of all but the hedge, and that of one unit of the hedge."""
    own = held.rows_of([hedge])
    rest = np.delete(parts[: len(held.line_numbers)], own, axis=0).sum(axis=0)
    unit = parts[own].sum(axis=0) / held.units[hedge]
    if not np.ptp(unit):
        raise Undefined("its value does not move")
    return rest, unit


def _least_var(sample: BookSample, rest: Array, unit: Array, alpha: float) -> float:
    """Search a grid that widens until it holds the least VaR, and then closes in on that."""

    def var(units: float) -> float:
        profits = replace(sample, values=rest + units * unit)
        if isinstance(sample, EmpiricalBookSample):
            return -profits.tails([alpha])[0].quantile
        return -float(profits.quantiles(alpha * NEIGHBOURS).mean())

    def best(centre: float, reach: float) -> float:
        grid = np.linspace(centre - reach, centre + reach, GRID)
        figures = np.array([var(units) for units in grid])
        tied = grid[figures <= figures.min() + 1e-12 * np.abs(figures).max()]
        return float(tied[np.abs(tied).argmin()])

    reach = 2 * math.sqrt(sample.weights @ rest**2 / (sample.weights @ unit**2))
    if not reach:
        return 0.0
    for _ in range(WIDENINGS):
        units = best(0.0, reach)
        if abs(units) < reach:
            break
        reach *= 4
    else:
        raise Undefined("the VaR falls however much of it is traded")
    for _ in range(ZOOMS - 1):
        reach *= 2 / (GRID - 1)
        units = best(units, reach)
    return units
