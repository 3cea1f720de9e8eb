"""The ten-day losses that a close's position would have had in the past, and its worst year."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.holdings import Holdings
from bayesvar.books.portfolio import Portfolio
from bayesvar.books.units import as_profit, as_return
from bayesvar.data.history import History
from bayesvar.errors import InputError, warn
from bayesvar.market.panel import UNLISTED
from bayesvar.market.scenarios import Scenarios
from bayesvar.risk.basel import ES_ALPHA, HORIZON, WINDOW
from bayesvar.risk.stress import closes_of, shortfall
from bayesvar.settings import UNITS, Measures

SPELLS = WINDOW - HORIZON + 1  # of ten days in a year; they overlap
SEARCH_EVERY = 5  # closes; and after each trade
FEWEST_DAYS = 60  # a given window with fewer is refused
USUAL_DAYS = 240  # one with fewer draws a warning
TIE = 1e-9

Window = tuple[int, int]  # its first and last close


class Spells(ABC):
    """Close n follows n returns. Nothing about a close rests on a later one."""

    def __init__(self, history: History, measures: Measures, period: Sequence[str] | None) -> None:
        self.history = history
        self._measures = measures
        self._values = history.values(measures.value)
        self._given = _given_window(period, history) if period else None
        self._worst: dict[int, Window] = {}

    @staticmethod
    def of(history: History, measures: Measures, period: Sequence[str] | None) -> "Spells":
        kind = _OfBook if isinstance(history, Portfolio) else _OfSeries
        return kind(history, measures, period)

    @abstractmethod
    def factors(self, close: int) -> list[str]:
        """Return the factors that the position at that close rests on."""

    @abstractmethod
    def is_quoted(self, factor: str, close: int) -> bool:
        """Tell whether a factor, or its proxy, has had a quote by that close."""

    @abstractmethod
    def _returns(self, close: int, starts: Array, moved: Sequence[Collection[str]]) -> Array:
        """Return the position's return as if it were long, by set of moved factors and spell."""

    def _last_trade(self, close: int) -> int:
        return 0

    def losses(self, close: int, window: Window, moved: Sequence[Collection[str]]) -> Array:
        """Return the losses by unit (the return's, then money), set of moved factors and spell."""
        sign = self._measures.sign
        returns = self._returns(close, np.arange(window[0], window[1] - HORIZON + 1), moved)
        percent = returns * 100 / UNITS[self._measures.units or "percent"]
        return -sign * np.array([returns, self._values[close - 1] * as_profit(percent)])

    def stress_window(self, close: int) -> Window | None:
        """Return the given one once it is past, or else the year with the highest ES so far."""
        if self._given:
            return self._given if self._given[1] <= close else None
        if close < WINDOW:
            return None
        searched = max(close - close % SEARCH_EVERY, self._last_trade(close), WINDOW)
        if searched not in self._worst:
            losses = self.losses(searched, (0, searched), [self.factors(searched)])[0, 0]
            first = worst_year(losses)
            self._worst[searched] = first, first + WINDOW
        return self._worst[searched]


class _OfSeries(Spells):
    """The past ten-day losses of a position in one series."""

    def factors(self, close: int) -> list[str]:
        return [self.history.name]

    def is_quoted(self, factor: str, close: int) -> bool:
        return True

    def _returns(self, close: int, starts: Array, moved: Sequence[Collection[str]]) -> Array:
        running = np.r_[0.0, self.history.returns.to_numpy()[:close].cumsum()]
        return np.outer([bool(each) for each in moved], running[starts + HORIZON] - running[starts])


class _OfBook(Spells):
    """The past ten-day losses of what a book holds at one close."""

    history: Portfolio
    _held: Holdings | None = None

    def factors(self, close: int) -> list[str]:
        return self._holdings(close).factors

    def is_quoted(self, factor: str, close: int) -> bool:
        market = self.history.market
        if factor in market.columns:
            return bool(market.columns[factor].idle[close] != UNLISTED)
        (curve,) = (each for each in market.data.curves.values() if factor in each.names)
        return bool(curve.days[0] <= market.closes[close])

    def _returns(self, close: int, starts: Array, moved: Sequence[Collection[str]]) -> Array:
        """Return `[set of moved factors, spell]`. The moves come at once, so no option decays."""
        holdings = self._holdings(close)
        moves = {}
        for name in holdings.factors:
            running = holdings.market.running_past_moves(name, close)
            own = running[starts + HORIZON] - running[starts]
            moves[name] = np.outer([name in each for each in moved], own).reshape(1, -1)
        count = len(moved) * starts.size
        profits = holdings.profit(Scenarios(moves, np.full(count, 1 / count), 0))[0]
        return as_return(profits, self.history.linear).reshape(len(moved), -1)

    def _last_trade(self, close: int) -> int:
        rows = self.history.ledger.rows
        return int(rows.searchsorted(rows[close]))

    def _holdings(self, close: int) -> Holdings:
        if self._held is None or self._held.close != close:
            self._held = Holdings(self.history.ledger, close)
        return self._held


def worst_year(losses: Array) -> int:
    """Return the first of the runs of SPELLS losses whose ES is the highest.

    For any loss u, a run's ES is at most u plus its excesses over u, shared among the tail, with
    equality at its own VaR (Rockafellar and Uryasev). So a few running sums stand in for sorting
    every run: each candidate's VaR tightens the bound on all, until one meets its own.
    """
    tail = ES_ALPHA * SPELLS
    bounds = np.full(losses.size - SPELLS + 1, np.inf)
    slack = TIE * np.abs(losses).max()
    while True:
        first = int(np.argmax(bounds >= bounds.max() - slack))
        own = np.sort(losses[first : first + SPELLS])
        if bounds[first] <= shortfall(own) + slack:
            return first
        var = own[-math.ceil(tail)]
        excesses = np.r_[0.0, np.maximum(losses - var, 0).cumsum()]
        bounds = np.minimum(bounds, var + (excesses[SPELLS:] - excesses[:-SPELLS]) / tail)


def _given_window(period: Sequence[str], history: History) -> Window:
    try:
        first, last = closes_of(period, history)
    except InputError as error:
        raise InputError(f"The stress window of {history.name}: {error}") from None
    message = f"The stress window has {last - first} days, and the rules ask for a year. Widen it."
    if last - first < FEWEST_DAYS:
        raise InputError(message)
    if last - first < USUAL_DAYS:
        warn(message)
    return first, last
