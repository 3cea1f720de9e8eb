"""What one asset's model knows of the days of a path, and the part of its risk that is its own.

An event of one asset, such as its earnings, says nothing of the others. So its variance is not
tied to theirs, unless they are all but the same asset.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.data.exogenous.events import Events
from bayesvar.data.observations import RANGE, Observations
from bayesvar.data.weekends import COUNTDOWN
from bayesvar.kernels.threads import LANES
from bayesvar.models.assets.dependence import as_correlation, root_of
from bayesvar.models.assets.outlooks import NODES, Outlook
from bayesvar.models.effects import EventDays
from bayesvar.models.range_garch import FAST, VARIANCE, RangeGarch
from bayesvar.streams import Stream

SAME_ASSET = 0.95  # a correlation from which two assets' events on one day are one event


class Coming(NamedTuple):
    model: RangeGarch  # with the parameters of the asset's inputs
    outlook: Outlook
    columns: Array  # of its step, by day. They leave out its own events
    excess: Array | None  # the variance of those over the ordinary one, by day and draw

    @property
    def ordinary_share(self) -> float:
        """The share of tomorrow's variance that is no event of its own."""
        if self.excess is None:
            return 1.0
        variances = self.outlook.memory[VARIANCE]
        return float((variances / (1 + self.excess[0])).sum() / variances.sum())

    def without_own_events(self) -> Outlook:
        if self.excess is None:
            return self.outlook
        memory = self.outlook.memory.copy()
        memory[VARIANCE] /= 1 + self.excess[0]
        return self.outlook._replace(memory=memory, sd=self.outlook.sd * self.ordinary_share**0.5)


def coming_days(
    inner: RangeGarch, outlook: Outlook, name: str, past: Observations, horizon: int
) -> Coming:
    """`past` has the book's days, and `name` is the asset that the outlook is of."""
    today = {RANGE: np.array([1.0 * outlook.ranged]), COUNTDOWN: past.columns[COUNTDOWN][-1:]}
    if not (past.diary and past.diary.whole):
        return Coming(
            inner,
            outlook,
            Observations(np.zeros(1), today).ahead(inner.step.columns, horizon),
            None,
        )
    diary = past.diary.of_asset(name, slice(past.last_row, past.last_row + 1))
    model = inner.given(diary.exogenous)
    columns = Observations(np.zeros(1), today, diary=diary).ahead(model.step.columns, horizon)
    events = diary.exogenous.get(Events)
    if not (events and events.own_kinds):
        return Coming(model, outlook, columns, None)
    effect = EventDays(events.own_kinds)
    flags = events.columns(diary.days_from(0, horizon - 1))
    columns[:, [model.step.columns.index(x) for x in effect.columns]] = 0
    if not any(flags[x].any() for x in effect.columns):
        return Coming(model, outlook, columns, None)
    p = dict(zip(model.step.parameters, outlook.theta[:, outlook.chosen], strict=False))
    by_day = {x: flags[x][:, None] for x in effect.columns}
    return Coming(model, outlook, columns, effect.multiple(p, by_day) / outlook.memory[FAST])


def with_own_events(covariance: Array, each: Sequence[Coming]) -> Array:
    """Return the covariance of tomorrow's standardised moves, from that of an ordinary day."""
    ordinary = np.sqrt([x.ordinary_share for x in each])
    own = np.sqrt(1 - ordinary**2)
    return covariance * np.outer(ordinary, ordinary) + _of_events(covariance) * np.outer(own, own)


def add_own_events(
    moves: Array, each: Sequence[Coming], covariance: Array, stream: Stream, cumulative: bool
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
            outlook = each[row].without_own_events()
            shocks = np.sinh(np.interp(normal, outlook.scores, NODES)).reshape(-1, LANES)
            jumps = (shocks * np.sqrt(excess * outlook.memory[VARIANCE])).ravel()
            moves[row, kept : None if cumulative else kept + 1] += jumps


def _of_events(covariance: Array) -> Array:
    """Return the correlation of the assets' own events."""
    correlation = as_correlation(covariance)
    return np.where(correlation > SAME_ASSET, correlation, 0.0)


def _stratified(stream: Stream, count: int, paths: int) -> Array:
    """Return normals by row and path. Paths do not lean towards these, so each row is made even."""
    even = special.ndtri((np.arange(paths) + 0.5) / paths)
    return stream.generator().permuted(np.tile(even, (count, 1)), axis=1)
