"""A series as a study keeps it: dated, and with all that came with it."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.bond_book import BondBook, Held
from bayesvar.data.books import NO_TRADES, Trades
from bayesvar.data.observations import COUNTDOWN, RANGE, WEEKEND, Book, Observations
from bayesvar.data.panel import UNLISTED, Panel
from bayesvar.data.periods import period_of
from bayesvar.data.ranges import range_variances
from bayesvar.data.reading import Reading
from bayesvar.data.returns import REFERENCE_DAYS, to_returns
from bayesvar.data.weekends import days_to_weekend, weekend_follows
from bayesvar.errors import InputError
from bayesvar.formatting import label

# Of a typical move. A book's return is computed anew at each update, and CPUs round it differently.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Terms:
    """How a portfolio is made of its columns, as run.json keeps it."""

    weights: dict[str, float]  # of the first book
    market: str | None
    drivers: list[str]  # the assets that set the calendar, and stand in for an unlisted one
    start: str | int  # its first day
    counted: bool = False  # whether the first book holds quantities
    fx: dict[str, str] = field(default_factory=dict)  # an asset's rate; "1/RATE" divides
    file: str | None = None  # that the positions came from
    kind: str | None = None  # what its numbers were said to be
    digest: str | None = None  # of what it held when last read
    # A run of format 1 has only the days that all its assets shared, up to this one.
    shared_until: str | int | None = None
    left_over: bool = False  # and some of them had returns after it, which it did not keep
    notes: list[str] = field(default_factory=list)  # on the days that it dropped
    # For bonds, whose columns are yields: each one's years, and each book with its first day.
    maturities: list[float] = field(default_factory=list)
    par: bool = False
    bonds: list[Held] = field(default_factory=list)


@dataclass(frozen=True)
class Portfolio:
    assets: Mapping[str, "History"]  # each on its own days; rates and unheld ones too
    terms: Terms
    panel: Panel
    bonds: BondBook | None = None


@dataclass(frozen=True)
class History:
    returns: pd.Series
    prices: pd.Series | None = None
    covariates: Mapping[str, pd.Series] = field(default_factory=dict)  # on the returns' days
    portfolio: Portfolio | None = None
    reading: Reading | None = None  # None if it came from Python
    last_reading: Reading | None = None  # of the latest update from a file
    example: str | None = None  # which bundled data it is
    ranges: pd.Series | None = None  # true ranges on the returns' days, NaN where there is none
    extremes: pd.DataFrame | None = None  # of data just read: its first row has no true range yet
    blank: pd.Index | None = None  # likewise: the days in its table after its last value
    instrument: str | None = None  # what it is of, where its source says so
    kind: str = "log"  # or "pnl", or "level": then `prices` holds the levels
    trades: Trades = NO_TRADES
    revisions: pd.DataFrame | None = None  # the record of what has changed in its past
    first_published: pd.DataFrame | None = None  # and of the forecasts that this replaced
    from_prices: bool = False  # its returns came from Python, but are known to be in percent

    @property
    def name(self) -> str:
        return str(self.returns.name)

    @property
    def dated(self) -> bool:
        return isinstance(self.returns.index, pd.DatetimeIndex)

    @property
    def levels(self) -> pd.Series:
        """The prices if it has them, which start a day earlier; otherwise the returns."""
        return self.returns if self.prices is None else self.prices

    @cached_property
    def period(self) -> str:
        return period_of(self.returns.index)

    @property
    def panel(self) -> Panel:
        assert self.portfolio is not None
        return self.portfolio.panel

    @property
    def bonds(self) -> BondBook | None:
        return self.portfolio.bonds if self.portfolio else None

    @property
    def linear(self) -> bool:
        """Whether its `returns` are amounts in its own units."""
        return self.kind != "log"

    def changes(self, prices: pd.Series) -> pd.Series:
        return prices.diff().iloc[1:] if self.linear else to_returns(prices)

    @property
    def parts(self) -> dict[str, "History"]:
        """The other series that it keeps: any assets, then any covariates."""
        assets = dict(self.portfolio.assets) if self.portfolio else {}
        return assets | {name: History(values) for name, values in self.covariates.items()}

    def columns(self) -> dict[str, Array]:
        """Those on its own days."""
        panel = self.portfolio and self.portfolio.panel
        assets = dict(zip(panel.names, panel.returns.T, strict=True)) if panel else {}
        return assets | {name: np.array(x, float) for name, x in self.covariates.items()}

    def observations(self) -> Observations:
        returns, countdown = np.array(self.returns, float), days_to_weekend(self.returns.index)
        columns = self.columns() | {COUNTDOWN: countdown, WEEKEND: weekend_follows(countdown)}
        if self.ranges is not None:
            columns[RANGE] = range_variances(returns, self.ranges.to_numpy())
        if not (held := self.portfolio):
            return Observations(returns, columns)
        if bonds := held.bonds:
            return Observations(
                returns, columns, Book(bonds.factors, self.held, None, 0, returns.size, bonds)
            )
        market = held.panel.names.index(held.terms.market) if held.terms.market else None
        return Observations(returns, columns, Book(held.panel, self.held, market, 0, returns.size))

    @cached_property
    def book_rows(self) -> Array:
        """For each day, the row of `trades` that is held from its close; -1 for the first book."""
        return self.trades.rows_on(self.returns.index)

    @cached_property
    def books(self) -> tuple[Array, Array]:
        """Sizes by asset, and whether they are quantities: by trade, and last the first book's."""
        if not (held := self.portfolio):
            return np.empty((len(self.trades) + 1, 0)), np.zeros(len(self.trades) + 1, bool)
        later = self.trades.sizes.reindex(columns=held.panel.names, fill_value=0.0)
        first = [held.terms.weights.get(name, 0.0) for name in held.panel.names]
        return np.vstack([later.to_numpy(float), first]), np.r_[
            self.trades.counted, held.terms.counted
        ]

    def weights_later(self, days: int) -> Array:
        """The weights that each close's book has so many days on, if it is kept as it was given."""
        rows = self.book_rows[: max(0, self.book_rows.size - days)]
        return self.panel.weights(self.books[0][rows], self.books[1][rows], 1 + days)[0]

    @cached_property
    def held(self) -> Array:
        return self.bonds.exposures if self.bonds else self.weights_later(0)

    def values(self, first: float | None) -> Array:
        """The size in money that is held from each day's close, or NaN."""
        given = np.r_[self.trades.values, np.nan if first is None else first][self.book_rows]
        return np.where(np.isnan(self._gross), given, self._gross)

    @cached_property
    def _gross(self) -> Array:
        if self.bonds:
            return self.bonds.gross
        sizes, counted = (each[self.book_rows] for each in self.books)
        if not self.portfolio:
            return np.full(counted.size, np.nan)
        return self.portfolio.panel.weights(sizes, counted, 1)[1]

    def changes_of_book(self, first_value: float | None) -> list[Array]:
        """By day, how the sizes and the value differ from the first book's."""
        (sizes, counted), rows = self.books, self.book_rows
        values = np.nan_to_num(np.r_[self.trades.values, first_value or 0])
        kinds = counted[rows] != counted[-1]
        return [
            sizes[rows] - sizes[-1],
            np.where(counted[rows], 0, values[rows] - values[-1]),
            self._bond_books() if self.bonds else kinds,
        ]

    def _bond_books(self) -> Array:
        """By day, a number that stands for the bonds held; 0 for the first ones."""
        assert self.bonds is not None
        marks = np.array([zlib.crc32(repr(held).encode()) for _, held in self.bonds.books], float)
        return (marks - marks[0])[self.bonds.numbers[1:]]

    @cached_property
    def open_rows(self) -> Array:
        """As `book_rows`, but while nothing is held, the last book that held something."""
        rows = self.book_rows
        holds = (np.abs(self.books[0]).sum(axis=1) > 0)[rows] | (self.portfolio is None)
        return np.maximum.accumulate(np.where(holds, rows, -1))

    def as_held(self, seen: int) -> "History":
        """As if the book held after `seen` returns had always been. Most models see this."""
        if self.portfolio and self.bonds and len(self.bonds.books) > 1:
            held = replace(self.portfolio, bonds=self.bonds.always(seen))
            return replace(self, portfolio=held).valued()
        if not self.portfolio or not len(self.trades):
            return self
        sizes, counted = (each[self.open_rows[seen - 1]] for each in self.books)
        named = {k: x for k, x in zip(self.portfolio.panel.names, sizes.tolist(), strict=True) if x}
        terms = replace(self.portfolio.terms, weights=named, counted=bool(counted))
        return replace(
            self, portfolio=replace(self.portfolio, terms=terms), trades=NO_TRADES
        ).valued()

    def valued(self) -> "History":
        """A portfolio, with each day's return that of the book held over it."""
        panel = self.panel
        if self.bonds:
            return replace(self, returns=pd.Series(self.bonds.returns, panel.days, name=self.name))
        blank = replace(self, returns=pd.Series(0.0, panel.days, name=self.returns.name))
        rows = np.r_[-1, blank.book_rows][:-1]
        weights = panel.weights(blank.books[0][rows], blank.books[1][rows], 0)[0]
        profit = panel.pricing.profit(panel.returns, weights)
        if not self.linear and (profit <= -1).any():
            raise InputError(
                f"The portfolio loses {-profit.min():.0%} of its value at "
                f"{label(panel.days[profit.argmin()])}, so it has no log return. Give money "
                "positions or smaller weights; to short it all, use --side short."
            )
        returns = panel.pricing.as_return(profit)
        return replace(self, returns=pd.Series(returns, panel.days, name=self.returns.name))

    def named(self, name: str) -> "History":
        returns, prices, ranges = (
            None if x is None else x.rename(name) for x in (self.returns, self.prices, self.ranges)
        )
        return replace(self, returns=returns, prices=prices, ranges=ranges)

    def first(self, days: int) -> "History":
        """A portfolio's assets are left whole."""
        returns, later = self.returns.iloc[:days], len(self.returns) - days
        if not later:
            return self
        return replace(
            self,
            returns=returns,
            prices=None if self.prices is None else self.prices.iloc[:-later],
            covariates={name: values.iloc[:days] for name, values in self.covariates.items()},
            ranges=None if self.ranges is None else self.ranges.iloc[:days],
        )

    def rounded_as(self, earlier: "History") -> "History":
        """A portfolio, with the returns of `earlier` where only a CPU's rounding differs."""
        if not self.portfolio:
            return self
        known = earlier.returns.reindex(self.returns.index)
        close = (self.returns - known).abs() <= ROUNDING * self._typical_move(len(known))
        return replace(self, returns=self.returns.mask(close, known))

    def opening(self, days: int) -> Array:
        """The first returns, which set the reference scale; or an asset's, if the book has none."""
        if self.opens_cancelled(days):
            moves = self.panel.returns[:days]
            return moves[:, np.abs(self.held[0] * moves[:REFERENCE_DAYS]).sum(axis=0).argmax()]
        return self.returns.to_numpy()[:days]

    def opens_cancelled(self, days: int) -> bool:
        """Whether a hedge is listed late, and its stand-in offsets the rest of the book exactly."""
        if not self.portfolio or self.bonds or not (self.panel.idle[0] == UNLISTED).any():
            return False
        days = min(days, REFERENCE_DAYS)
        return bool(self.returns.iloc[:days].abs().max() < ROUNDING * self._typical_move(days))

    def _typical_move(self, days: int) -> float:
        """Of the book, or of its columns: a hedge is smaller than the terms that were rounded."""
        own = self.returns.iloc[:days].abs().mean()
        return float(own if self.linear else max(own, np.abs(self.panel.returns[:days]).mean()))

    def known_ranges(self) -> Array:
        return np.full(len(self.returns), np.nan) if self.ranges is None else self.ranges.to_numpy()

    def agreement(self, earlier: "History") -> int:
        """How many first days have exactly the data that they have in `earlier`."""
        size = min(len(self.returns), len(earlier.returns))
        pairs = [(self.returns, earlier.returns), (self.known_ranges(), earlier.known_ranges())]
        columns = self.columns()
        pairs += [(columns[k], x) for k, x in earlier.columns().items() if k in columns]
        if self.portfolio and earlier.portfolio:
            pairs += zip(self.portfolio.panel.marks, earlier.portfolio.panel.marks, strict=True)
        same = np.asarray(self.returns.index[:size] == earlier.returns.index[:size])
        for pair in pairs:
            one, other = (np.asarray(x)[:size].reshape(size, -1) for x in pair)
            one = one[:, : other.shape[1]]
            same = same & ((one == other) | (np.isnan(one) & np.isnan(other))).all(axis=1)
        return int(np.r_[same, False].argmin())
