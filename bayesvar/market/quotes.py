"""What an instrument sees of a market: its factors' levels, now or after some moves."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.moves import after_log_returns
from bayesvar.market.calendar import DAYS_A_YEAR, day_number
from bayesvar.market.market import Market
from bayesvar.market.scenarios import Scenarios

MANY_PATHS = 1024  # from which a kernel is worth loading

Moves: TypeAlias = Callable[[str], Array | float]  # gives a factor's move, by its name
# Gives the quotes at the end of a horizon, or on the day number of an expiry that comes sooner.
Later: TypeAlias = Callable[[float], "Quotes"]


class Nodes(NamedTuple):
    """One curve's zero rates, by maturity and outcome."""

    names: list[str]
    maturities: Array
    rates: Array

    def places(self, years: Array) -> Array:
        """Return where those times fall among the maturities, which are numbered from 0."""
        return np.interp(years, self.maturities, np.arange(self.maturities.size))

    def nearness(self, years: Array) -> Array:
        """Return, by time and maturity, the weights that interpolate the rates."""
        gaps = self.places(years)[:, None] - np.arange(self.maturities.size)
        return (1 - np.abs(gaps)).clip(0)

    def rates_at(self, years: Array) -> Array:
        """Return the percent zero rates at `years`. Both are by payment and outcome."""
        if years.shape[1] == 1:
            return self.nearness(years[:, 0]) @ self.rates
        places = self.places(years)
        below = places.astype(int)
        above = np.minimum(below + 1, self.maturities.size - 1)
        low, high = (np.take_along_axis(self.rates, rows, 0) for rows in (below, above))
        return low + (places - below) * (high - low)


class Quotes:
    """A market's levels. Each is a number, or an array with a value per close or per scenario."""

    def __init__(
        self,
        market: Market,
        close: int | Array,
        day: Array | float | None = None,
        moves: Moves | None = None,
    ) -> None:
        self._market = market
        self._close = close
        self._moves = moves
        self._levels: dict[str, Array] = {}
        self._curves: dict[str, Nodes] = {}
        self.day = market.day_numbers[close] if day is None else day  # in days since 1970

    def __getitem__(self, name: str) -> Array:
        if name not in self._levels:
            level = self._market.levels[self._close, self._market.factors[name]]
            if self._moves and name in self._market.logarithmic:
                level = _after_log_return(level, self._moves(name))
            elif self._moves:
                level = level + self._moves(name)
            self._levels[name] = level
        return self._levels[name]

    @property
    def read(self) -> list[str]:
        """The factors that have been asked for."""
        return list(self._levels)

    def level(self, given: str | float) -> Array | float:
        """Return the level of the column that `given` names, or else that number itself."""
        return self[given] if isinstance(given, str) else given

    def years_to(self, date: object) -> Array:
        """Return the time left until a date, by Actual/365; 0 once it has come."""
        return np.maximum(day_number(date) - self.day, 0) / DAYS_A_YEAR

    def discount(self, curve: str, years: Array | float) -> Array:
        """Return what 1 is worth on that curve, if it is paid in so many years."""
        rates = self.curve(curve).rates_at(np.reshape(years, (1, -1)))[0]
        return np.exp(-rates * years / 100)

    def curve(self, name: str) -> Nodes:
        if name not in self._curves:
            curve = self._market.data.curves[name]
            latest_row = np.max(self._market.curve_rows[name][self._close])
            listed = np.flatnonzero(curve.listed[latest_row])
            names = [curve.names[maturity] for maturity in listed]
            rates = np.vstack(np.broadcast_arrays(*(self[each] for each in names)))
            self._curves[name] = Nodes(names, curve.maturities[listed], rates)
        return self._curves[name]

    def bumped(self, name: str, move: float) -> "Quotes":
        """Return today's quotes with one factor moved."""
        return Quotes(self._market, self._close, self.day, lambda each: move * (each == name))


def _after_log_return(level: Array, percent: Array | float) -> Array:
    if np.ndim(level) == 0 and np.size(percent) >= MANY_PATHS:
        return after_log_returns(float(level), np.ascontiguousarray(percent, float))
    return level * np.exp(0.01 * percent)


def simulated(market: Market, close: int, scenarios: Scenarios) -> Later:
    """Return what the scenarios make of the quotes at one close."""
    at_once = market.day_numbers[close : close + 1]
    days = market.days_ahead(close, scenarios.horizon) if scenarios.horizon else at_once

    @cache
    def on(day: float) -> Quotes:
        left_out = int((days > day).sum())

        def moves(name: str) -> Array | float:
            if left_out == days.size or name not in scenarios.moves:
                return 0.0
            return scenarios.moves[name][-1 - left_out]

        return Quotes(market, close, day, moves)

    return lambda expiry: on(min(expiry, days[-1]))


def realized(market: Market, closes: Array, starts: Array, stops: Array) -> Later:
    """Return the quotes at `closes`, after what really happened from `starts` to `stops`."""
    days = market.day_numbers
    skipped = days[starts] - days[closes]

    def until(expiry: float) -> Quotes:
        ends = np.minimum(stops, days.searchsorted(expiry + skipped, "right") - 1)

        def moves(name: str) -> Array:
            factor = market.factors[name]
            running = market.running_moves[:, factor]
            one_day = market.moves[starts, factor]  # without the rounding of the running sum
            return np.where(ends == starts + 1, one_day, running[ends] - running[starts])

        return Quotes(market, closes, np.minimum(days[stops] - skipped, expiry), moves)

    return until
