"""A book's history, as a study keeps it: its market, its statements and its returns."""

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.books.attribution import Covariances
from bayesvar.books.book import Book, Statement
from bayesvar.books.holdings import Holdings
from bayesvar.books.ledger import Ledger
from bayesvar.books.notes import notes_on
from bayesvar.books.oversight import Oversight
from bayesvar.books.units import as_profit, as_return
from bayesvar.books.view import BookView
from bayesvar.data.exogenous.events import Events
from bayesvar.data.exogenous.implied import Implied
from bayesvar.data.history import History, as_of, equal_days
from bayesvar.data.observations import Observations
from bayesvar.data.returns import REFERENCE_DAYS, Label
from bayesvar.market.market import Market
from bayesvar.settings import MIN_HISTORY

# Of a typical move. A book's return is computed anew at each update, and CPUs round it differently.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Terms:
    """What a portfolio was told beside its prices and positions, as run.json keeps it."""

    currency: str | None = None
    index: str | None = None  # the column that stands for the whole market
    fx: dict[str, str] = field(default_factory=dict)  # an asset's rate; "1/RATE" divides
    min_history: int = MIN_HISTORY  # as it was asked for; dated positions may start later
    nav: float | None = None  # until the first of the dated ones
    nav_file: str | None = None
    # The days whose NAV was given as a number beside that file, each with the file's own value.
    nav_overrides: dict[str, float | None] = field(default_factory=dict)
    watches: bool = True  # whether an update starts to follow any further column
    file: str | None = None  # that the positions came from
    kind: str | None = None  # what that file was said to hold
    digest: str | None = None  # of what it held when it was last read
    # The `source` of each file whose place later trades have taken. A change in one draws a note.
    displaced: list[Json] = field(default_factory=list)
    # A run of an older format keeps its calendar: the `columns` that set it, from `start` `until`.
    pinned: Json = field(default_factory=dict)

    @property
    def source(self) -> Json:
        """The file of the positions with its kind and digest, or nothing if there is none."""
        return {"file": self.file, "kind": self.kind, "digest": self.digest} if self.file else {}


@dataclass(frozen=True, kw_only=True)
class Portfolio(History):
    """The history of a book's returns, with the ledger that they come from."""

    ledger: Ledger
    terms: Terms
    navs: pd.Series | None = None  # the net asset value, from each day that gave one
    oversight: Oversight = field(default_factory=Oversight)

    is_book = True

    @property
    def market(self) -> Market:
        return self.ledger.market

    @property
    def book(self) -> Book:
        return self.ledger.book

    @property
    def currency(self) -> str | None:
        return self.terms.currency

    @property
    def holdings(self) -> Holdings:
        """The book at the last close."""
        return Holdings(self.ledger, len(self.returns))

    @cached_property
    def covariances(self) -> Covariances:
        return Covariances(self.ledger)

    @cached_property
    def memo(self) -> dict:
        """A place to keep figures that rest on this book alone, and so serve every model."""
        return {}

    @property
    def parts(self) -> dict[str, History]:
        return self.market.data.series | super().parts

    def in_use(self, seen: int) -> list[str]:
        """Return the columns that the book needs at any close from the one after `seen` days."""
        held = (x.position for x in self.ledger.entries if x.closes[-1] >= seen)
        needed = {self.terms.index, *(name for position in held for name in position.columns)}
        return [name for name in self.market.data.columns if name in needed]

    def assets(self, seen: int) -> list[History]:
        market = self.market
        prices = (x for x in self.in_use(seen) if self.linear or market.has_stand_in(x))
        return [market.data.adjusted.columns[name] for name in prices]

    def last_quotes(self) -> dict[str, Label]:
        data = self.market.data
        found = {x: data.columns[x].levels.index[-1] for x in self.in_use(len(self.returns))}
        curves = (data.curves[name] for name in self.ledger.statement(-1).curves)
        return found | {curve.title: curve.days[-1] for curve in curves}

    def notes(self, seen: int = 0) -> list[str]:
        dropped = [] if seen else self.terms.pinned.get("notes", [])
        return dropped + notes_on(self.ledger, self.in_use(seen), seen)

    @property
    def events(self) -> Events | None:
        every = super().events
        return every and every.among(self.ledger.needed_from)

    def doubts_of_inputs(self, seen: int = 0) -> list[str]:
        found = super().doubts_of_inputs(seen)
        implied = self.exogenous.get(Implied)
        for name in self.in_use(len(self.returns)) if implied else ():
            if implied and self.diary and name in implied.assets:
                moves = self.market.moves[:, self.market.factors[name]]
                found += [
                    f"{name}: {x}" for x in implied.of(name).notes(self.diary.days, moves, seen)
                ]
        return found

    @property
    def modelled_from(self) -> dict[str, int]:
        return super().modelled_from | self.ledger.needed_from

    @cached_property
    def exogenous_marks(self) -> dict[str, Array]:
        if not (self.exogenous and self.diary):
            return {}
        named = {name for each in self.exogenous for name in each.assets}
        followed = named.intersection(self.market.data.columns)
        return {name: self.diary.of_asset(name).marks for name in (self.name, *followed)}

    def observations(self) -> Observations:
        view = BookView(self.ledger, self.market.panel, self.linear, 0, len(self.returns))
        plain = super().observations()
        # A model may take any column's returns as a regressor.
        columns = dict(zip(self.market.data.columns, view.panel.returns.T, strict=False))
        return replace(plain, columns=columns | dict(plain.columns), book=view)

    def values(self, first: float | None = None) -> Array:
        """Return the book's base in money at each day's close; NaN for weights with no capital."""
        rows = self.ledger.rows[1:]
        weighted = np.array([each.weighted for each in self.book.statements])[rows]
        stated = np.array([each.value or np.nan for each in self.book.statements])[rows]
        return np.where(weighted, np.where(stated > 0, stated, self.nav), self.ledger.base[1:])

    @cached_property
    def nav(self) -> Array:
        return as_of(self.navs, self.returns.index, self.terms.nav)

    def money_columns(self) -> dict[str, Array]:
        gross = self.values() * np.abs(self.ledger.weights[1:]).sum(axis=1)
        amounts = {"gross": gross, "nav": self.nav}
        return {name: by_day for name, by_day in amounts.items() if np.isfinite(by_day).any()}

    @cached_property
    def riskless(self) -> Array:
        return self.ledger.at_risk[1:].sum(axis=1) == 0

    @cached_property
    def new_books(self) -> Array:
        closes = np.arange(len(self.returns) + 1)
        return np.isin(closes, list(self._modelled)) & (closes > 1)

    def as_held(self, seen: int) -> Self:
        if len(self.book.statements) == len(self._modelled) == 1:
            return self
        held = self._modelled[max(close for close in self._modelled if close <= seen)]
        always = replace(held, day=None)
        return replace(self, ledger=Ledger(self.market, Book([always]))).valued()

    def valued(self, earlier: History | None = None) -> Self:
        """Return it with the ledger's returns, or `earlier`'s where only rounding differs."""
        daily = as_return(self.ledger.profits()[:-1], self.linear)
        fresh = replace(self, returns=pd.Series(daily, self.market.days, name=self.name))
        if earlier is None:
            return fresh
        known = earlier.returns.reindex(self.market.days)
        same = (fresh.returns - known).abs() <= ROUNDING * fresh._typical_move(len(known))
        return replace(fresh, returns=fresh.returns.mask(same, known))

    def realized(self, days: int, cumulative: bool, holds: bool) -> Array:
        if days > 1 and holds:
            return as_return(self.ledger.profits(days, cumulative)[1:], self.linear)
        if days > 1 and len(self.book.statements) > 1:
            ahead = self._rebalanced(days)
            return ahead.sum(axis=1) if cumulative else ahead[:, -1]
        return super().realized(days, cumulative, holds)

    def profits(self, days: int, cumulative: bool, holds: bool, rate: float) -> Array:
        """Return the exact profit of quantities, whatever a model assumes of their weights."""
        held = self.ledger.profits(days, cumulative)[1:]
        if holds or days == 1:
            return held
        by_quantity = np.array(
            [all(x.by_quantity for x in each.sizes) for each in self.book.statements]
        )
        rebalanced = as_profit(self.realized(days, cumulative, holds))
        return np.where(by_quantity[self.ledger.rows[1:]] & cumulative, held, rebalanced)

    def opening(self, days: int) -> Array:
        """Return its first returns; or where they cancel, those of the series that moves most."""
        if not self.opens_cancelled(days):
            return super().opening(days)
        moves = self._opening_moves(days)
        return moves[:, np.abs(moves[:REFERENCE_DAYS]).sum(axis=0).argmax()]

    def opens_cancelled(self, days: int) -> bool:
        days = min(days, REFERENCE_DAYS)
        quiet = self.returns.iloc[:days].abs().max() <= ROUNDING * self._typical_move(days)
        return bool(quiet and self._opening_moves(days).any())

    def fingerprinted(self, seen: int, first_value: float | None) -> list[Array]:
        found = super().fingerprinted(seen, None)
        days = self.market.days[:seen]
        found += [self.book.marks_on(days), self._shared_nav(days)]
        for name, quoted in sorted(self.market.quoted.items()):
            if quoted[:seen].any():
                found += [np.array([zlib.crc32(name.encode())]), quoted[:seen]]
        return found

    def agreement(self, earlier: History) -> int:
        """Return how many days agree. A series counts from the first forecast that needs it."""
        assert isinstance(earlier, Portfolio)
        counts = [super().agreement(earlier)]
        for name, close in self.ledger.needed_from.items():
            counts.append(max(close - 1, self._equal_quotes(name, earlier)))
        return min(counts)

    def followed_agreement(self, earlier: History) -> int:
        assert isinstance(earlier, Portfolio)
        counts = (self._equal_quotes(name, earlier) for name in self.market.quoted)
        return min(super().agreement(earlier), *counts)

    def sizes_agreement(self, earlier: History, first_value: float | None) -> int:
        assert isinstance(earlier, Portfolio)
        days = earlier.returns.index
        same = equal_days(self.book.marks_on(days), earlier.book.marks_on(days))
        return min(same, equal_days(self._shared_nav(days), earlier._shared_nav(days)))

    def _equal_quotes(self, name: str, earlier: "Portfolio") -> int:
        """Count the days on which a series' quotes agree. One that is absent is not yet listed."""
        quoted = self.market.quoted[name]
        return equal_days(quoted, earlier.market.quoted.get(name, np.zeros(quoted.shape)))

    def _shared_nav(self, days: pd.Index) -> Array:
        """Return the NAV on the days when it is the capital of weights, and otherwise 0."""
        shares = np.array([each.weighted and not each.value for each in self.book.statements])
        navs = np.nan_to_num(as_of(self.navs, days, self.terms.nav))
        return navs * shares[self.book.rows_on(days)]

    @cached_property
    def _modelled(self) -> dict[int, Statement]:
        """What a model of one series takes as always held, by the close from which it does.

        A trade or a redemption changes that, unless it only scales the money or leaves no risk.
        """
        ledger = self.ledger
        live = np.count_nonzero(ledger.weights, axis=1)
        changes = np.flatnonzero((np.diff(ledger.rows) != 0) | (np.diff(live) != 0)) + 1
        found = {0: self.book.statements[0]}
        for close in changes.tolist():
            held = ledger.statement(close)
            units = Holdings(ledger, close).units
            if len(units) < len(held.sizes):
                held = replace(
                    held, sizes={x: size for x, size in held.sizes.items() if x in units}
                )
            if ledger.at_risk[close].any() and held.shape != found[next(reversed(found))].shape:
                found[close] = held
        return found

    def _rebalanced(self, days: int) -> Array:
        """Return, by close and day ahead, the return of that close's statement on that day."""
        found = np.full((len(self.returns), days), np.nan)
        for delay in range(days):
            if delay not in self._delayed:
                profits = Ledger(self.market, self.book, delay).profits()
                self._delayed[delay] = as_return(profits[1 + delay :], self.linear)
            found[: self._delayed[delay].size, delay] = self._delayed[delay]
        return found

    @cached_property
    def _delayed(self) -> dict[int, Array]:
        return {}

    def _opening_moves(self, days: int) -> Array:
        needed = [name for name, close in self.ledger.needed_from.items() if close <= days]
        return self.market.moves[:days, [self.market.factors[name] for name in needed]]

    def _typical_move(self, days: int) -> float:
        """Return that of the book or of its series: a hedge is smaller than the terms rounded."""
        own = self.returns.iloc[:days].abs().mean()
        moves = np.abs(self._opening_moves(days))
        return float(own if self.linear or not moves.size else max(own, moves.mean()))
