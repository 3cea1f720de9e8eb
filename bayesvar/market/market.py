"""A market: columns of prices and yield curves, as risk factors on one calendar."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.data.returns import Label
from bayesvar.market import calendar
from bayesvar.market.panel import LEVEL, MINOR, PRICE, UNLISTED, Aligned, Panel, aligned
from bayesvar.market.stand_ins import regressed, spliced
from bayesvar.market.yield_curve import YieldCurve

LARGEST_MOVE = 500.0  # percent log return of one price on a path
LARGEST_SHIFT = 30.0  # and points of one zero rate
# Paths do not know that implied volatility reverts, and in a crash would carry it into the
# thousands. So it stops at twice its highest level so far, or at this many points if that is more.
LEAST_CEILING = 100.0


@dataclass(frozen=True)
class MarketData:
    """The quoted series of a market, each on its own days."""

    columns: Mapping[str, History]
    curves: Mapping[str, YieldCurve] = field(default_factory=dict)
    proxies: Mapping[str, str] = field(default_factory=dict)  # for a column's days before listing
    # The new shares for an old one, by column and day, where its prices are not adjusted for that.
    splits: Mapping[str, Mapping[Label, float]] = field(default_factory=dict)

    @cached_property
    def adjusted(self) -> "MarketData":
        """The same data with no split among the returns, and with proxies before listings."""
        own = dict(self.columns)
        own |= {name: _without_splits(own[name], splits) for name, splits in self.splits.items()}
        longer = {name: spliced(own[name], own[proxy]) for name, proxy in self.proxies.items()}
        return MarketData({**own, **longer}, self.curves)

    @property
    def series(self) -> dict[str, History]:
        """Every column and every yield, by the name of its factor."""
        found = dict(self.columns)
        for curve in self.curves.values():
            found |= zip(curve.names, curve.yields.values(), strict=True)
        return found


@dataclass(frozen=True)
class Market:
    """The levels and moves of every risk factor, on one calendar.

    Its factors are its columns, and then each curve's zero rates.

    Close 0 is the one before the first day, so close `n` follows `n` days of moves.
    """

    data: MarketData
    days: pd.Index
    first_close: pd.Timestamp | int | None  # None if the columns are returns, with no prices
    stand_ins: Sequence[str]  # the prices whose average move stands in for an unlisted one
    index: str | None = None  # the column that stands for the whole market
    volatilities: Collection[str] = ()  # columns that move like prices, but have no stand-in

    @cached_property
    def closes(self) -> pd.Index:
        return self.days.insert(0, self.days[0] if self.first_close is None else self.first_close)

    @cached_property
    def day_numbers(self) -> Array:
        return calendar.day_numbers(self.closes)

    def days_ahead(self, close: int, count: int) -> Array:
        return calendar.days_ahead(self.day_numbers[: close + 1], count)

    @cached_property
    def factors(self) -> dict[str, int]:
        """Each factor's number, by its name."""
        return {name: number for number, name in enumerate(self.data.series)}

    @cached_property
    def logarithmic(self) -> set[str]:
        """The factors that move by percent log returns. The others move by changes."""
        return {name for name, column in self.data.columns.items() if not column.linear}

    @cached_property
    def columns(self) -> dict[str, Aligned]:
        """Each column on the calendar, with no stand-in but its proxy."""
        each = self.data.adjusted.columns.items()
        return {name: aligned(column, self.days, self.first_close) for name, column in each}

    @cached_property
    def moves(self) -> Array:
        """The factors' moves, by day and factor."""
        found = [self.panel.returns[:, : len(self.columns)]]
        for curve in self.data.curves.values():
            rates = curve.on_calendar(curve.moves, self.days, self.first_close)
            found.append(np.column_stack([each.returns for each in rates]))
        return np.hstack(found)

    @cached_property
    def running_moves(self) -> Array:
        """The factors' moves since the first close, by close and factor."""
        return np.vstack([np.zeros(len(self.factors)), self.moves.cumsum(axis=0)])

    @cached_property
    def levels(self) -> Array:
        """The factors' last known levels, by close and factor."""
        found = [self._carried(name) for name in self.columns]
        found += [x.zero_rates[self.curve_rows[name]] for name, x in self.data.curves.items()]
        return np.column_stack(found)

    @cached_property
    def curve_rows(self) -> dict[str, Array]:
        return {name: curve.rows_at(self.closes) for name, curve in self.data.curves.items()}

    @property
    def always_needed(self) -> list[str]:
        return [*self.stand_ins, *filter(None, [self.index])]

    @cached_property
    def quoted(self) -> dict[str, Array]:
        """All that is known of each series, by day and figure. It is 0 before the listing.

        Nothing in it is rounded differently by another CPU, so it can tell what has been revised.
        """
        found = {}
        for name, series in self.data.adjusted.series.items():
            own = self.columns.get(name) or aligned(series, self.days, self.first_close)
            rows = series.levels.index.searchsorted(self.days, "right")
            levels = np.r_[0.0, series.levels.to_numpy()][rows]
            figures = own.returns, own.spans, own.idle - UNLISTED, np.nan_to_num(own.ranges), levels
            found[name] = np.column_stack(figures)
        return found

    def series_behind(self, factors: Sequence[str], close: int) -> Array:
        """Return the numbers of the panel's series that can move those factors at that close."""
        found = [self.factors[name] for name in factors if name in self.columns]
        for name, curve in sorted(self.data.curves.items()):
            if curve.names[0] in factors:
                series = self.curve_series[name]
                listed = curve.listed[self.curve_rows[name][close]]
                found += series[np.r_[[True] * (series.size - listed.size), listed]].tolist()
        return np.array(found, int)

    @cached_property
    def panel(self) -> Panel:
        names = list(self.columns)
        kinds = [PRICE if name in self.logarithmic else LEVEL for name in names]
        series = [self._with_stand_in(name) for name in names]
        for curve in self.data.curves.values():
            names += curve.factor_names
            kinds += [LEVEL] + [MINOR] * (len(curve.factor_names) - 1)
            series += curve.factors(self.days, self.first_close)
        return Panel.of(names, kinds, self.days, series)

    @cached_property
    def curve_series(self) -> dict[str, Array]:
        """The numbers of each curve's factors in the panel."""
        found = {}
        first = len(self.columns)
        for name, curve in self.data.curves.items():
            found[name] = first + np.arange(len(curve.factor_names))
            first += found[name].size
        return found

    def has_stand_in(self, name: str) -> bool:
        return name in self.logarithmic and name not in self.volatilities

    def past_moves(self, name: str, close: int, among: Collection[int] | None = None) -> Array:
        """Return a factor's moves up to a close, with the best stand-in that is known by then.

        That rests on the other prices, or on those `among` the panel's series. It changes with
        each new day, so the book's own history cannot use it.
        """
        number = self.factors[name]
        if not self._needs_stand_in(name):
            return self.moves[:close, number]
        prices = [self.factors[x] for x in sorted(self.columns) if self.has_stand_in(x)]
        others = [x for x in prices if x != number and (among is None or x in among)]
        return regressed(self.panel, number, others, close)

    def running_past_moves(self, name: str, close: int) -> Array:
        """Return the sums of `past_moves` by close, from 0 at the first."""
        if self._needs_stand_in(name):
            return np.r_[0.0, self.past_moves(name, close).cumsum()]
        return self.running_moves[: close + 1, self.factors[name]]

    def first_own_closes(self, factors: Collection[str]) -> dict[str, int]:
        """Return, for each column and curve behind those factors, its first close with a quote."""
        columns = self.data.columns
        found = {}
        for name in filter(columns.__contains__, factors):
            has_a_price = columns[name].prices is not None
            first_day = columns[name].levels.index[0]
            found[name] = self.days.searchsorted(first_day, "right" if has_a_price else "left")
        for curve in self.data.curves.values():
            if curve.names[0] in factors:
                found[curve.title] = self.days.searchsorted(curve.days[0], "right")
        return {name: int(close) for name, close in found.items()}

    def loadings(self, close: int, factors: Collection[str]) -> dict[str, dict[int, float]]:
        """Return how much each of those factors moves with each of the panel's series."""
        found = {}
        for name in filter(self.columns.__contains__, factors):
            if self._is_listed(name, close):
                found[name] = {self.factors[name]: 1.0}
            elif self.has_stand_in(name):
                others = [self.factors[x] for x in self.stand_ins if self._is_listed(x, close)]
                found[name] = {series: 1 / len(others) for series in others}
        for name, curve in self.data.curves.items():
            series = self.curve_series[name]
            by_maturity = curve.loadings(self.curve_rows[name][close])
            for rate, own in zip(curve.names, by_maturity, strict=True):
                if rate in factors:
                    found[rate] = dict(zip(series[own != 0].tolist(), own[own != 0], strict=True))
        return found

    def factor_moves(
        self,
        close: int,
        loadings: Mapping[str, Mapping[int, float]],
        series_moves: Mapping[int, Array],
    ) -> dict[str, Array]:
        """Turn simulated moves of the panel's series into moves of the factors on them."""
        found = {}
        for name, own in loadings.items():
            if name not in self.columns:
                shift = sum(loading * series_moves[series] for series, loading in own.items())
                found[name] = self.bounded(name, close, np.asarray(shift))
            elif own:
                each = [self.bounded(name, close, series_moves[series]) for series in own]
                found[name] = each[0] if len(each) == 1 else _average_move(each, len(each))
        return found

    def bounded(self, name: str, close: int, moves: Array) -> Array:
        """Return a factor's simulated moves from that close, cut off where they mean nothing."""
        if name in self.volatilities:
            levels = self.levels[: close + 1, self.factors[name]]
            ceiling = max(2 * levels.max(), LEAST_CEILING)
            return moves.clip(-LARGEST_MOVE, 100 * np.log(ceiling / levels[-1]))
        if name in self.logarithmic:
            return moves.clip(-LARGEST_MOVE, LARGEST_MOVE)
        return moves if name in self.columns else moves.clip(-LARGEST_SHIFT, LARGEST_SHIFT)

    def _is_listed(self, name: str, close: int) -> bool:
        """Tell whether a column has had a day since its listing."""
        return bool(self.columns[name].idle[close - 1] != UNLISTED)

    def _needs_stand_in(self, name: str) -> bool:
        return self.has_stand_in(name) and self.columns[name].idle[0] == UNLISTED

    def _with_stand_in(self, name: str) -> Aligned:
        own = self.columns[name]
        if not self._needs_stand_in(name):
            return own
        return own._replace(returns=np.where(own.idle == UNLISTED, self._stand_in, own.returns))

    @cached_property
    def _stand_in(self) -> Array:
        others = [self.columns[name] for name in self.stand_ins]
        listed = np.sum([each.idle != UNLISTED for each in others], axis=0)
        return _average_move([each.returns for each in others], np.maximum(listed, 1))

    def _carried(self, name: str) -> Array:
        """Return a column's last level by each close, and before the first what leads up to it."""
        prices = self.data.adjusted.columns[name].prices
        if prices is None:
            return np.full(len(self.closes), float(name in self.logarithmic))
        rows = prices.index.searchsorted(self.closes, "right") - 1
        found = prices.to_numpy()[rows.clip(0)]
        unlisted = int((rows < 0).sum())
        moves = np.r_[self.panel.returns[:, self.factors[name]], 0][:unlisted]
        found[:unlisted] *= np.exp(-moves[::-1].cumsum()[::-1] / 100)  # 0 without a stand-in
        return found


def _without_splits(column: History, splits: Mapping[Label, float]) -> History:
    """Return it with the returns of a holder. Its prices stay, for they go with the quantities."""
    gains = 100 * np.log(pd.Series(splits)).reindex(column.returns.index, fill_value=0.0)
    ranges = None if column.ranges is None else column.ranges.mask(gains != 0)
    return replace(column, returns=(column.returns + gains).rename(column.name), ranges=ranges)


def _average_move(moves: list[Array], count: Array | int) -> Array:
    """Return the percent log return of equal amounts in `count` assets with those returns."""
    return 100 * np.log1p(sum(np.expm1(each / 100) for each in moves) / count)
