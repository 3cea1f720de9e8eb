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
from bayesvar.models.range_garch import RangeGarch
from bayesvar.settings import Sampling
from bayesvar.streams import Stream

# A posterior starts at the first of these counts of returns, and starts afresh at the others, when
# its reference scale is better known.
STAGES = (10, 30, REFERENCE_DAYS)
NODES = np.linspace(-4.4, 4.4, 81)  # asinh of a standardised shock; they end at 40 sds
LAWS_MIXED = 32


class Marginal(NamedTuple):
    """An asset at one close. Its scenarios run on LANES draws that stand for the posterior."""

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
    return max((days for days in STAGES if days <= count), default=0)


def context_of(model: RangeGarch, own: AssetHistory, stage: int, sampling: Sampling) -> FitContext:
    opening = own.series.returns[:stage]
    stream = Stream(sampling.seed).child(np.packbits(opening > 0).tobytes().hex(), model.name)
    return FitContext(float(np.sqrt(np.mean(opening**2))), stream, sampling)


def follow(
    model_name: str,
    sampling: Sampling,
    name: str,
    own: AssetHistory,
    arrays: Mapping[str, Array],
    days: range,
    opening: int,
) -> tuple[dict[str, Array], list[Marginal | None]]:
    """Take one asset through those days. Return its state, and its marginal after each day.

    A marginal is None while the asset has too few returns.

    The first `opening` of the portfolio's days are known before any forecast is made.
    """
    model = asset_model(model_name)
    count, floor = np.searchsorted(own.rows, [days.start, opening])
    stage = stage_of(max(count, floor))
    found = []
    state: State | None = None
    try:
        with numerics():
            if stage:
                context = context_of(model, own, stage, sampling)
                past = own.series[:count]
                state = (
                    model.restore(context, arrays, past)
                    if arrays
                    else model.start(context, past)[0]
                )
            today = _marginal(state, own.series[:count], None)
            known = own.series[: np.searchsorted(own.rows, days.stop)]
            state = state and state.prepared(known, count)
            for day in days:
                if count == own.rows.size or own.rows[count] > day:
                    found.append(today and today[0]._replace(residual=math.nan, day=Day()))
                    continue
                count = count + 1
                taken = Day()
                past = own.series[:count]
                before = today
                if stage_of(count) > stage:
                    stage = stage_of(count)
                    state = model.start(context_of(model, own, stage, sampling), past)[0]
                elif state:
                    state, taken = state.advance(past)
                today = _marginal(state, past, before)
                z = math.nan
                if before and own.ordinary[count - 1]:
                    z = (past.returns[-1] - before[1]) / before[0].sd
                found.append(today and today[0]._replace(residual=z, day=taken))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return state.to_arrays() if state else {}, found


_Today = tuple[Marginal, float, object]  # with tomorrow's mean, and what its table was made for


def _marginal(state: State | None, past: Observations, before: _Today | None) -> _Today | None:
    if state is None:
        return None
    assert isinstance(state, Population)
    dynamics = state.dynamics
    memory = state.usable_memory()
    weights = state.weights
    assert isinstance(dynamics, LocationScaleDynamics)
    if before and before[2] is dynamics:
        theta = before[0].theta
        scores = before[0].scores
    else:
        theta = dynamics.theta
        scores = _normal_scores(dynamics.constants)
    # In order of variance, few draws stand for all, and the assets' doubts go together on a path.
    # They do so in truth where it matters: independent ones would inflate a close hedge's risk.
    by_variance = np.argsort(memory[1])
    chosen = by_variance[resample(weights[by_variance], LANES, None)].astype(np.int32)
    mean = float(weights @ memory[0])
    sd = math.sqrt(weights @ (memory[1] + (memory[0] - mean) ** 2))
    return (
        Marginal(theta, chosen, memory.take(chosen, axis=1), scores, sd, past.has_ranges),
        mean,
        dynamics,
    )


def _normal_scores(constants: Array) -> Array:
    """Return the normal score of each node, under the mixture of the draws' standardised laws."""
    some = constants[:, :: max(1, constants.shape[1] // LAWS_MIXED)]
    z = np.sinh(NODES)[:, None] / some[NARROWING] + some[OFFSET]
    below = SkewT(*some[OF_THE_LAW : OF_THE_LAW + 2]).lower_tails(z)[:, 0].mean(axis=1)
    return special.ndtri(below.clip(1e-13, 1 - 1e-13))
