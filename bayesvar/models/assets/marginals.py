"""One asset's posterior, followed over a block of days, and what scenarios need of it on each."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.books.view import book_of
from bayesvar.compiler.laws import NARROWING, OF_THE_LAW, OFFSET
from bayesvar.data.exogenous.events import Events, columns_of
from bayesvar.data.observations import RANGE, Observations
from bayesvar.data.returns import REFERENCE_DAYS
from bayesvar.data.weekends import COUNTDOWN, WEEKEND
from bayesvar.distributions import SkewT
from bayesvar.errors import InputError
from bayesvar.inference.population import Population
from bayesvar.inference.state import Day, FitContext, State
from bayesvar.inference.weights import resample
from bayesvar.kernels.blocks import LANES
from bayesvar.kernels.threads import numerics
from bayesvar.models.assets import closures
from bayesvar.models.base.names import as_model
from bayesvar.models.base.stepped import LocationScaleDynamics
from bayesvar.models.range_garch import MEAN, VARIANCE, RangeGarch
from bayesvar.settings import Sampling
from bayesvar.streams import Stream

# A posterior starts at the first of these counts of returns, and starts afresh at the others, when
# its reference scale is better known.
STAGES = (10, 30, REFERENCE_DAYS)
NODES = np.linspace(-4.4, 4.4, 81)  # asinh of a standardised shock; they end at 40 sds
LAWS_MIXED = 32


class Marginal(NamedTuple):
    """One asset's own predictive distribution at a close, which the copula ties to the others'.

    Its scenarios run on the LANES `chosen` draws, which stand for the posterior.
    """

    theta: Array  # of all the draws; the same object until they move
    chosen: Array
    memory: Array  # of the chosen ones
    scores: Array  # the normal score of each of NODES under the law of its shocks
    sd: float
    ranged: bool
    residual: float = math.nan  # of the day's return, if it had one
    day: Day = Day()


class AssetHistory(NamedTuple):
    """An asset's own days among a portfolio's."""

    series: Observations
    rows: Array  # their positions
    ordinary: Array  # whether each return covers one day only, with no event of the asset's own


@lru_cache(maxsize=8)
def asset_model(name: str) -> RangeGarch:
    model = as_model(name) if isinstance(name, str) and not name.endswith(".py") else None
    if not isinstance(model, RangeGarch) or model.patterns:
        raise InputError("asset_model must name range-garch, with any of its options but patterns.")
    return model


def own_days(past: Observations, column: int) -> AssetHistory:
    """Return one asset's own returns, from its first move on.

    A return that spans a gap is scaled to one day's.
    """
    book = book_of(past)
    spans = book.of(book.panel.spans)[:, column]
    moves = book.returns[:, column]
    rows = np.flatnonzero((spans > 0) & (np.cumsum((spans > 0) & (moves != 0)) > 0))
    columns = {name: past.columns[name][rows] for name in (WEEKEND, COUNTDOWN)}
    ranges = book.panel.range_variances
    if ranges is not None:
        columns[RANGE] = book.of(ranges)[rows, column]
    widened = closures.widening(book.panel, column, book.first + rows, spans[rows] - 1)
    diary = None
    if past.diary and past.diary.whole and rows.size:
        diary = past.diary.of_asset(book.names[column], past.first_row + rows)
    series = Observations(moves[rows] / widened, columns, diary=diary)
    return AssetHistory(series, rows, (spans[rows] == 1) & ~_has_own_event(series))


def _has_own_event(series: Observations) -> Array:
    events = series.exogenous.get(Events)
    names = [name for kind in events.own_kinds for name in columns_of(kind)] if events else []
    return np.r_[False, series.table(names).any(axis=1)][:-1]


def stage_of(count: int) -> int:
    """Return the last of STAGES that so many returns have reached, or 0."""
    return max((days for days in STAGES if days <= count), default=0)


def context_of(model: RangeGarch, own: AssetHistory, stage: int, sampling: Sampling) -> FitContext:
    opening = own.series.returns[:stage]
    stream = Stream(sampling.seed).child(np.packbits(opening > 0).tobytes().hex(), model.name)
    return FitContext(float(np.sqrt(np.mean(opening**2))), stream, sampling)


class AssetTask(NamedTuple):
    """One asset's work on a block of days, as it is sent to a worker."""

    model_name: str
    sampling: Sampling
    name: str
    history: AssetHistory
    posterior: Mapping[str, Array]  # before the block; empty if it has none yet
    days: range  # of the portfolio
    opening: int  # so many of the portfolio's days are known before any forecast is made


def follow(task: AssetTask) -> tuple[dict[str, Array], list[Marginal | None]]:
    """Take one asset through a block of days. Return its posterior, and each day's marginal.

    A marginal is None while the asset has too few returns.
    """
    try:
        with numerics():
            follower = _Follower(task)
            marginals = [follower.after(day) for day in task.days]
    except InputError as error:
        raise InputError(f"{task.name}: {error}") from None
    return follower.state.to_arrays() if follower.state else {}, marginals


class _Follower:
    """One asset's posterior as it goes through a block, with its latest marginal."""

    def __init__(self, task: AssetTask) -> None:
        self._model = asset_model(task.model_name)
        self._history = task.history
        self._sampling = task.sampling
        self._seen, known_at_first, seen_at_last = np.searchsorted(
            task.history.rows, [task.days.start, task.opening, task.days.stop]
        )
        self._stage = stage_of(max(self._seen, known_at_first))
        self._marginal: Marginal | None = None
        self._mean = math.nan  # of tomorrow's return
        self.state: State | None = None
        if self._stage:
            past = task.history.series[: self._seen]
            if task.posterior:
                state = self._model.restore(self._context, task.posterior, past)
            else:
                state = self._model.start(self._context, past)[0]
            self._take(state.prepared(task.history.series[:seen_at_last], self._seen), past)

    @property
    def _context(self) -> FitContext:
        return context_of(self._model, self._history, self._stage, self._sampling)

    def after(self, day: int) -> Marginal | None:
        """Take in the asset's return on that day of the portfolio, if it has one."""
        rows = self._history.rows
        if self._seen == rows.size or rows[self._seen] > day:
            return self._marginal
        residual = math.nan
        if self._marginal and self._history.ordinary[self._seen]:
            residual = (self._history.series.returns[self._seen] - self._mean) / self._marginal.sd
        self._seen += 1
        past = self._history.series[: self._seen]
        record = Day()
        if stage_of(self._seen) > self._stage:
            self._stage = stage_of(self._seen)
            self._take(self._model.start(self._context, past)[0], past)
        elif self.state:
            state, record = self.state.advance(past)
            self._take(state, past)
        return self._marginal and self._marginal._replace(residual=residual, day=record)

    def _take(self, state: State, past: Observations) -> None:
        """Keep the posterior after `past`, and work out its marginal."""
        assert isinstance(state, Population)
        dynamics = state.dynamics
        assert isinstance(dynamics, LocationScaleDynamics)
        if self._marginal and self._marginal.theta is dynamics.theta:
            scores = self._marginal.scores
        else:
            scores = _normal_scores(dynamics.constants)
        memory = state.usable_memory()
        weights = state.weights
        # In order of variance, few draws stand for all, and the assets' doubts go together on a
        # path. They do so in truth where it matters: independent ones would inflate a hedge's risk.
        by_variance = np.argsort(memory[VARIANCE])
        chosen = by_variance[resample(weights[by_variance], LANES, None)].astype(np.int32)
        self._mean = float(weights @ memory[MEAN])
        sd = math.sqrt(weights @ (memory[VARIANCE] + (memory[MEAN] - self._mean) ** 2))
        kept = memory.take(chosen, axis=1)
        self._marginal = Marginal(dynamics.theta, chosen, kept, scores, sd, past.has_ranges)
        self.state = state


def _normal_scores(constants: Array) -> Array:
    """Return the normal score of each node, under the mixture of the draws' standardised laws."""
    some = constants[:, :: max(1, constants.shape[1] // LAWS_MIXED)]
    z = np.sinh(NODES)[:, None] / some[NARROWING] + some[OFFSET]
    below = SkewT(*some[OF_THE_LAW : OF_THE_LAW + 2]).lower_tails(z)[:, 0].mean(axis=1)
    return special.ndtri(below.clip(1e-13, 1 - 1e-13))
