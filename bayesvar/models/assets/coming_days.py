"""What one asset's model knows of the days of a path, and the part of its risk that is its own.

An event of one asset, such as its earnings, says nothing of the others. So its variance is not
tied to theirs, unless they are all but the same asset.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.books.view import book_of
from bayesvar.data.exogenous.contract import Days
from bayesvar.data.exogenous.events import Events
from bayesvar.data.observations import RANGE, Observations
from bayesvar.data.weekends import COUNTDOWN
from bayesvar.kernels.blocks import LANES
from bayesvar.models.assets.dependence import as_correlation, root_of
from bayesvar.models.assets.marginals import NODES, Marginal
from bayesvar.models.effects import EventDays
from bayesvar.models.range_garch import FAST, VARIANCE, RangeGarch
from bayesvar.streams import Stream

SAME_ASSET = 0.95  # a correlation from which two assets' events on one day are one event


class PathInputs(NamedTuple):
    """All that one asset's simulated paths start from, and assume of the coming days."""

    model: RangeGarch  # with the parameters of the asset's inputs
    marginal: Marginal
    columns: Array  # of its step, by day. They leave out its own events
    excess: Array | None  # the variance of those over the ordinary one, by day and draw

    @property
    def ordinary_share(self) -> float:
        """The share of tomorrow's variance that is no event of its own."""
        return (self.without_own_events().sd / self.marginal.sd) ** 2

    def without_own_events(self) -> Marginal:
        if self.excess is None:
            return self.marginal
        return _rescaled(self.marginal, 1 / (1 + self.excess[0]))


def coming_days(
    inner: RangeGarch, marginal: Marginal, series: int, past: Observations, horizon: int
) -> PathInputs:
    """Return what one asset's paths assume of the coming days, with any events of its own.

    `past` has the book's days, and `series` is the asset's number in the panel.
    """
    countdown = past.columns[COUNTDOWN][-1]
    if not (past.diary and past.diary.whole):
        columns = _plain_columns(inner.step.columns, marginal.ranged, countdown, horizon)
        return PathInputs(inner, marginal, columns, None)
    book = book_of(past)
    today = _one_day(marginal.ranged, countdown)
    last_quote = past.last_row - max(0, book.panel.idle[book.stop - 1, series])
    diary = past.diary.of_asset(book.names[series], np.array([last_quote, past.last_row]))
    model = inner.given(diary.exogenous)
    columns = replace(today, diary=diary, first_row=1).ahead(model.step.columns, horizon)
    events = diary.exogenous.get(Events)
    if not (events and events.kinds):
        return PathInputs(model, marginal, columns, None)
    p = dict(zip(model.step.parameters, marginal.theta[:, marginal.chosen], strict=False))

    def excess(kinds: tuple[str, ...], days: Days) -> Array:
        flags = {name: x[:, None] for name, x in events.columns(days).items()}
        return EventDays(kinds).multiple(p, flags) / marginal.memory[FAST]

    if last_quote < past.last_row:  # its state expects the day after its last quote
        expected, coming = excess(events.kinds, diary.days)
        marginal = _rescaled(marginal, (1 + coming) / (1 + expected))
    if not events.own_kinds:
        return PathInputs(model, marginal, columns, None)
    columns[:, [model.step.columns.index(x) for x in EventDays(events.own_kinds).columns]] = 0
    own = excess(events.own_kinds, diary.days_from(1, horizon - 1))
    return PathInputs(model, marginal, columns, own if own.any() else None)


def _one_day(ranged: bool, countdown: float) -> Observations:
    """Return a day that has all that a path needs to know of the past."""
    return Observations(
        np.zeros(1), {RANGE: np.array([1.0 * ranged]), COUNTDOWN: np.array([countdown])}
    )


@lru_cache(maxsize=64)
def _plain_columns(names: tuple[str, ...], ranged: bool, countdown: float, horizon: int) -> Array:
    """Return `[day, column]` on the coming days, which all assets share if there are no inputs."""
    return _one_day(ranged, countdown).ahead(names, horizon)


def _rescaled(marginal: Marginal, factors: Array) -> Marginal:
    """Return it with tomorrow's variance times each draw's factor."""
    memory = marginal.memory.copy()
    memory[VARIANCE] *= factors
    ratio = memory[VARIANCE].sum() / marginal.memory[VARIANCE].sum()
    return marginal._replace(memory=memory, sd=marginal.sd * ratio**0.5)


def with_own_events(covariance: Array, each: Sequence[PathInputs]) -> Array:
    """Return the covariance of tomorrow's standardised moves, from that of an ordinary day."""
    ordinary = np.sqrt([x.ordinary_share for x in each])
    own = np.sqrt(1 - ordinary**2)
    return covariance * np.outer(ordinary, ordinary) + _of_events(covariance) * np.outer(own, own)


def add_own_events(
    moves: Array, each: Sequence[PathInputs], covariance: Array, stream: Stream, cumulative: bool
) -> None:
    """Add them, in place, to ordinary `moves` by asset, day among the horizon's last, and path."""
    rows = [row for row, x in enumerate(each) if x.excess is not None]
    mixing = root_of(_of_events(covariance[np.ix_(rows, rows)]))
    excesses = np.array([each[row].excess for row in rows])
    horizon = excesses.shape[1]
    first_kept = horizon - moves.shape[1]
    for day in np.flatnonzero(excesses.any(axis=(0, 2))).tolist():
        if not cumulative and day < first_kept:
            continue
        normals = mixing @ _stratified(stream.child("events", day), len(rows), moves.shape[2])
        kept = max(day - first_kept, 0)
        for row, normal, excess in zip(rows, normals, excesses[:, day], strict=True):
            marginal = each[row].without_own_events()
            shocks = np.sinh(np.interp(normal, marginal.scores, NODES)).reshape(-1, LANES)
            jumps = (shocks * np.sqrt(excess * marginal.memory[VARIANCE])).ravel()
            moves[row, kept : None if cumulative else kept + 1] += jumps


def _of_events(covariance: Array) -> Array:
    """Return the correlation of the assets' own events."""
    correlation = as_correlation(covariance)
    return np.where(correlation > SAME_ASSET, correlation, 0.0)


def _stratified(stream: Stream, count: int, paths: int) -> Array:
    """Return normals by row and path. Paths do not lean towards these, so each row is made even."""
    even = special.ndtri((np.arange(paths) + 0.5) / paths)
    return stream.generator().permuted(np.tile(even, (count, 1)), axis=1)
