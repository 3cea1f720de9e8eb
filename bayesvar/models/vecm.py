"""A portfolio route with an error-correction mean, for pairs and hedges over several days."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.view import book_of
from bayesvar.data.observations import Observations
from bayesvar.distributions.johansen import trace_test
from bayesvar.errors import InputError, warn, whole_number
from bayesvar.formatting import label
from bayesvar.inference.contracts import Summary
from bayesvar.inference.state import Day, FitContext, State
from bayesvar.instruments import Instrument
from bayesvar.market.panel import UNLISTED, Panel
from bayesvar.models.joint import Assets, Joint

REFRESH = 20  # days between fits
FIRST_FIT = 100  # days; before then the assets are random walks
MOST_ASSETS = 12  # as far as Johansen's tables go

Related = tuple[int, ...]  # the panel's series among which relations are sought


class Vecm(Joint):
    """dy_t = a (b' y_{t-1} - its mean) + the sum of G_k dy_{t-k} + e_t, for log prices y.

    a, b and G are renewed every 20 days from the last `lookback`. The principal components
    of the errors e follow `joint`.

    rank: the number of relations b. By default, Johansen's trace test at 1% finds it anew.
    lags: of the differences.
    asset_model: as in `bv.Joint`.

    >>> bv.portfolio(prices, "equal", bv.Vecm(rank=1), horizon=1).latest
    """

    family = "vecm"
    reads_ranges = False
    reads = frozenset()

    def __init__(
        self,
        *,
        rank: int | None = None,
        lags: int = 1,
        lookback: int = 750,
        asset_model: str = "range-garch",
    ) -> None:
        super().__init__(asset_model=asset_model)
        self.rank = None if rank is None else whole_number("rank", rank, 0, MOST_ASSETS)
        self.lags = whole_number("lags", lags, 1, 5)  # statsmodels' test is wrong with none
        self.lookback = whole_number("lookback", lookback, FIRST_FIT)

    def can_value(self, instrument: Instrument) -> bool:
        return instrument.linear

    def check(self, context: FitContext, series: Observations) -> None:
        super().check(context, series)
        book = book_of(series)
        related = _related(series, series.size + 1)
        count = len(related)
        if not 2 <= count <= MOST_ASSETS:
            raise InputError(f"vecm takes a book of 2 to {MOST_ASSETS} assets. Use joint.")
        if (self.rank or 0) >= count:
            raise InputError(f"{count} assets have a rank of at most {count - 1}. Lower it.")
        rank = self.mean(book.panel, related, series.size).rank
        if rank is None:
            warn(
                f"vecm lacks {FIRST_FIT} days on which its assets are all listed and move apart, "
                "so it still takes them for random walks."
            )
        elif not rank and self.rank is None:
            warn(
                f"vecm finds no cointegration up to {label(book.panel.days[-1])} (rank zero), so "
                "it models the differences alone, and nothing draws the prices together."
            )

    def mean(self, panel: Panel, related: Related, seen: int) -> "_Mean":
        last = seen - seen % REFRESH
        key = self.name, related, last
        if key not in panel.memo:
            panel.memo[key] = self._fitted(
                panel, related, slice(max(0, last - self.lookback), last)
            )
        return panel.memo[key]

    def _fitted(self, panel: Panel, related: Related, days: slice) -> "_Mean":
        """Fit the error-correction mean to those days. With too few, it is that of random walks."""
        size = len(panel.names)
        own = np.array(related, int)
        unlisted = int((panel.idle[days, own] == UNLISTED).any(axis=1).sum())
        days = slice(days.start + unlisted, days.stop)
        moves = panel.returns[days]
        found = _Mean(
            np.zeros((size, size)), np.zeros(size), np.zeros((self.lags, size, size)), None
        )
        own = own[moves[:, own].any(axis=0)]
        if len(moves) < FIRST_FIT or np.linalg.matrix_rank(moves[:, own]) < max(2, own.size):
            return found
        levels = _levels(panel)[days]
        found.centre[:] = levels.mean(axis=0)
        gaps = (levels - found.centre)[:, own]
        moves = moves[:, own]
        relations = _relations(gaps, self.lags, self.rank)
        rank = relations.shape[1]
        first = self.lags
        earlier = [moves[first - k : -k] for k in range(1, self.lags + 1)]
        given = np.hstack([gaps[first - 1 : -1] @ relations, *earlier])
        fit = np.linalg.lstsq(given, moves[first:])[0].T
        found.pull[np.ix_(own, own)] = fit[:, :rank] @ relations.T
        for k, lag in enumerate(found.lags):
            lag[np.ix_(own, own)] = fit[:, rank + k * own.size :][:, : own.size]
        return found._replace(rank=rank)

    def errors(self, panel: Panel, related: Related) -> Panel:
        """Return the panel with each day's error from the mean that was in use the day before."""
        if (self.name, related) not in panel.memo:
            errors = panel.returns.copy()
            levels = _levels(panel)
            for seen in range(FIRST_FIT, len(errors)):
                recent = panel.returns[seen - self.lags : seen]
                errors[seen] -= self.mean(panel, related, seen).after(levels[seen - 1], recent)
            columns, turn = _components(panel, related)
            names = list(panel.names)
            for number, column in enumerate(columns, 1):
                names[column] = f"component {number}"
            own = np.isin(np.arange(len(names)), columns)
            errors[:, columns] = (errors[:, columns, None] * turn[np.ix_(columns, columns)]).sum(1)
            panel.memo[self.name, related] = replace(
                panel,
                names=names,
                returns=errors,
                spans=np.where(own, 1, panel.spans),
                idle=np.where(own, 0, panel.idle),
                ranges=None,
            )
        return panel.memo[self.name, related]

    def assets(self, state: Assets, past: Observations) -> Assets:
        return _Corrected(**vars(state), related=_related(past, past.size))


class _Mean(NamedTuple):
    """The coefficients of an error-correction mean."""

    pull: Array  # a b'
    centre: Array
    lags: Array
    rank: int | None  # None until it is fitted

    def after(self, level: Array, recent: Array) -> Array:
        """Return the next day's expected moves, from today's levels and the last days' moves."""
        return self.pull @ (level - self.centre) + np.einsum("kij,kj->i", self.lags, recent[::-1])

    def path(self, level: Array, recent: Array, days: int) -> Array:
        """Return `[day, asset]`: the moves that follow if there are no further errors."""
        moves = list(recent)
        for _ in range(days):
            moves.append(
                self.after(level, np.reshape(moves[len(moves) - len(self.lags) :], recent.shape))
            )
            level = level + moves[-1]
        return np.array(moves[len(recent) :])

    def responses(self, days: int) -> Array:
        """Return `[days since, asset that moves, asset that erred]` for an error of 1."""
        found = []
        for error in np.eye(self.centre.size):
            recent = np.zeros(self.lags.shape[:2])
            recent[-1:] = error
            found.append([error, *self.path(self.centre + error, recent, days)[:-1]])
        return np.moveaxis(np.array(found), 0, -1)


@dataclass(frozen=True)
class _Corrected(Assets):
    """The state of `joint` on the errors around an error-correction mean."""

    model: Vecm
    related: Related = field(kw_only=True)

    @property
    def feedback(self) -> None:
        """Principal components have no common move: the first of them is it."""

    def modelled(self, past: Observations) -> Observations:
        book = book_of(past)
        errors = replace(book, panel=self.model.errors(book.panel, self.related))
        return replace(past, book=errors, diary=None)

    def advance(self, past: Observations) -> tuple[State, Day]:
        if len(_related(past, past.size)) <= len(self.related):
            return super().advance(past)
        state, days = self.model.start(self.context, past)  # a further asset changes every error
        return state, days[-1]

    def moves(
        self, past: Observations, used: dict[int, float], horizon: int, cumulative: bool, days: int
    ) -> tuple[Array, Array]:
        book = book_of(past)
        panel = book.panel
        seen = past.size
        columns = list(used)
        mean = self.model.mean(panel, self.related, seen)
        recent = panel.returns[seen - self.model.lags : seen]
        drift = mean.path(_levels(panel)[seen - 1], recent, horizon)
        effects = mean.responses(horizon)[:, columns] @ _components(panel, self.related)[1]
        effects = (effects.cumsum(axis=0) if cumulative else effects)[::-1]  # by day of the error
        leaning = np.array(list(used.values())) @ effects.mean(axis=0)
        sources = {x: leaning[x] for x in book.active.tolist() if effects[:, :, x].any()}
        errors, weights = self.paths(past, sources, horizon, False, horizon)
        ends = np.tensordot(effects[:, :, list(sources)], errors, ([2, 0], [0, 1]))
        ends += (drift.sum(axis=0) if cumulative else drift[-1])[columns, None]
        return ends[:, None], weights

    def covariance(self, past: Observations) -> Array:
        turn = _components(book_of(past).panel, self.related)[1]
        return turn @ super().covariance(past) @ turn.T

    def summary(self, past: Observations) -> Summary:
        rank = self.model.mean(book_of(past).panel, self.related, past.size).rank
        return {"rank": (rank or 0, math.nan, math.nan)} | super().summary(past)


def _related(past: Observations, close: int) -> Related:
    """Return the assets held before that close. One that is bought is a random walk for a day."""
    book = book_of(past)
    needed = book.ledger.needed_from
    held = (entry for entry in book.ledger.entries if entry.closes[0] < close)
    names = {
        *book.market.stand_ins,
        *(x for entry in held for x in entry.position.instrument.prices),
    }
    return tuple(book.market.factors[name] for name in needed if name in names)


def _components(panel: Panel, related: Related) -> tuple[list[int], Array]:
    """Return the series that give way to their principal components, and the rotation into those.

    A spread then has a volatility of its own. The noise in two separate ones would inflate it.
    """
    opening = panel.returns[: Vecm.fewest_returns]
    own = [x for x in related if panel.idle[0, x] != UNLISTED and opening[:, x].any()]
    turn = np.eye(len(panel.names))
    if own:
        axes = np.linalg.svd(opening[:, own], full_matrices=False)[2].T
        turn[np.ix_(own, own)] = axes * np.where(axes[0] < 0, -1, 1)
    return own, turn


def _levels(panel: Panel) -> Array:
    if "levels" not in panel.memo:
        panel.memo["levels"] = panel.returns.cumsum(axis=0)
    return panel.memo["levels"]


def _relations(levels: Array, lags: int, rank: int | None) -> Array:
    """Return the cointegrating relations as columns.

    A false one would understate risk, so the test is strict.
    """
    test = trace_test(levels, lags, 0.01)
    found = min(test.rank, levels.shape[1] - 1)  # prices have at least one trend
    return test.vectors[:, : found if rank is None else rank]
