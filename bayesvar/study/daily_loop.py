"""The daily loop: one model walking along one series."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError
from bayesvar.inference.state import Day, FitContext, Spread, State, one_by_one
from bayesvar.kernels.threads import cores, numerics, own_threads
from bayesvar.models.base.model import Model
from bayesvar.models.base.own_figures import extra_figures_of
from bayesvar.risk.calibration import Tally
from bayesvar.settings import Settings
from bayesvar.study.checkpoint import Arrays, Checkpoint, Forecasts, kept_days
from bayesvar.study.forecasting import DayRecord, Forecaster, realized, with_value

SUMMARY_EVERY = 5  # days between recorded parameter summaries
WORTH_THREADS = 5  # days; fewer are forecast one by one, each on all the cores
WORTH_WORKERS = 25  # days in a block
DAYS_IN_A_TASK = 32


def context_for(model: Model, series: History, settings: Settings) -> FitContext:
    if not model.has_contributions and series.opens_cancelled(settings.min_history):
        raise InputError(
            f"{series.name}: the book's first returns cancel, as when a hedge is listed late and "
            f"the others stand in for it, so {model.name} has no volatility to measure. Start the "
            "history later (--from), or use the model joint."
        )
    return FitContext.of(model.stream_name, series.opening(settings.min_history), settings.sampling)


class _Request(NamedTuple):
    """What it takes to make one day's record, here or in a worker."""

    forecaster: Forecaster
    scale: float  # the reference scale
    outcome: float  # the next return, which serves only for its PIT; NaN if none is wanted


class _Origin(NamedTuple):
    """A close from which a forecast is made, with the posterior then."""

    seen: int  # returns
    state: State
    past: Observations
    request: _Request


def _records(requests: list[_Request]) -> list[DayRecord]:
    """Make a few days' records in a worker. Each day's paths are let go before the next's."""
    found = []
    with numerics():
        while requests:
            forecaster, scale, outcome = requests.pop(0)
            found.append(forecaster.record(scale, outcome))
    return found


class Walk:
    """One model walking along one series. Where it pauses changes no number.

    The posterior may run a few days ahead of the recording, while other threads or workers make
    those days' forecasts.
    """

    def __init__(
        self,
        checkpoint: Checkpoint | None,
        model: Model,
        series: History,
        settings: Settings,
        spread: Spread = one_by_one,
    ) -> None:
        self._spread = spread
        self._model = model
        self._history = series
        self._settings = settings
        self._before = checkpoint
        self._recorded = checkpoint.seen if checkpoint else 0
        self._rows: dict[str, list] = defaultdict(list)  # for each array of `Forecasts`
        self._summaries: list[list[float]] = []
        self._kept: dict[int, Arrays] = {}
        self._kept_days = kept_days(len(series.returns), settings.min_history)
        self._parameters = checkpoint.parameters if checkpoint else ()
        self._gap_reason = checkpoint.gap_reason if checkpoint else ""
        measures = settings.measures
        if measures.calibrate:
            self._tally = Tally.of(measures.alpha, measures.horizon)
            self._realized = [
                realized(series, x, measures, model.values_books) for x in measures.horizon
            ]
            self._past_var = list(checkpoint.figures[..., 0]) if checkpoint else []
            self._count(0, len(self._past_var))
        self._new_weights = series.new_books & (not model.values_books)
        self._values = series.values(measures.value)
        self._flat = series.riskless
        self._coming_pit: float | None = None  # it is recorded once its return has been taken in
        with numerics():
            self._resume(checkpoint)
            self.resumed_at = time.monotonic()
            self._record(self._origin())

    @property
    def finished(self) -> bool:
        return self.seen == self._series.size

    def go(self, seconds: float) -> None:
        """Go on for about so many seconds, and for at least one day if there is one."""
        self._walk(len(self._history.returns), time.monotonic() + seconds)

    def state_after(self, seen: int) -> State:
        """Go on until so many returns are taken in, and return the posterior then."""
        self._walk(seen, math.inf)
        return self._state

    def _resume(self, checkpoint: Checkpoint | None) -> None:
        """Restore the checkpoint's posterior, or else fit one to the opening days."""
        if checkpoint and checkpoint.state_seen:
            self.seen = checkpoint.state_seen
            self._take_book()
            past = self._series[: self.seen]
            self._state = self._model.restore(self._context, checkpoint.state, past)
            return
        traded = np.flatnonzero(self._new_weights[: self._recorded + 1])
        self.seen = max(self._settings.min_history, *traded[-1:].tolist(), 0)
        opening = self._start()
        self._rows["days"] = [] if checkpoint else opening

    def _take_book(self) -> None:
        held = self._history if self._model.values_books else self._history.as_held(self.seen)
        self._series = held.observations()
        self._context = replace(context_for(self._model, held, self._settings), spread=self._spread)
        self._at_once = self._model.days_at_once(self._series)

    def _start(self) -> list[Day]:
        """Fit afresh, as other weights have another history and so another posterior."""
        self._take_book()
        self._state, days = self._model.start(self._context, self._series[: self.seen])
        return days

    def _walk(self, last: int, deadline: float) -> None:
        """Take in and record the days up to `last`, but pause once the deadline has passed."""
        with numerics():
            if min(last - self.seen, self._at_once) >= WORTH_WORKERS and self._can_use_workers:
                for block in self._blocks(last, deadline):
                    self._record_by_workers(list(block))
            else:
                origins = chain.from_iterable(self._blocks(last, deadline))
                self._record_here(origins, self._for_other_threads(last - self.seen))

    @property
    def _can_use_workers(self) -> bool:
        """Whether workers follow a book's assets, and can make its forecasts too.

        A calibrated forecast depends on the one before, and a user's instrument may not pickle.
        """
        if self._spread is one_by_one or self._settings.measures.calibrate:
            return False
        assert isinstance(self._history, Portfolio)
        positions = self._history.book.positions
        return all(type(each.instrument).__module__.startswith("bayesvar.") for each in positions)

    def _record_by_workers(self, origins: list[_Origin]) -> None:
        fresh = [origin for origin in origins if origin.seen > self._recorded]
        count = cores() * math.ceil(len(fresh) / (cores() * DAYS_IN_A_TASK))
        shares = np.array_split(np.arange(len(fresh)), max(count, 1))
        tasks = [([fresh[number].request for number in share],) for share in shares if share.size]
        records = chain.from_iterable(self._spread(_records, tasks))
        for origin in origins:
            self._record(origin, next(records) if origin.seen > self._recorded else None)

    def _record_here(self, origins: Iterable[_Origin], handed_over: list[int]) -> None:
        """Record those origins, with other threads working ahead on some horizons."""
        lead = 2 * cores() if handed_over else 0
        # This thread keeps a core busy too, unless a book's assets have been advanced already.
        helpers = cores() if self._model.values_books else max(1, cores() - 1)
        waiting: deque[_Origin] = deque()
        with own_threads(helpers, cores_each=1) as threads:
            for origin in origins:
                if origin.seen > self._recorded:
                    origin.request.forecaster.work_ahead(handed_over, threads)
                waiting.append(origin)
                if len(waiting) > lead:
                    self._record(waiting.popleft())
            for origin in waiting:
                self._record(origin)

    def _for_other_threads(self, days_left: int) -> list[int]:
        """Return the horizons whose forecasts other threads should work out.

        Those are the simulated ones, if there are any, since their kernels run longest.
        """
        if cores() == 1 or self._at_once == 1 or days_left < WORTH_THREADS:
            return []
        horizons = self._settings.measures.horizon
        simulated = [days for days in horizons if days > 1 or self._model.values_books]
        return simulated or list(horizons)

    def _blocks(self, last: int, deadline: float) -> Iterator[Iterator[_Origin]]:
        """Yield the origins in blocks, of as many days as the model takes at once.

        A block ends where a state is to be kept, since a state cannot be saved within one.
        """
        while self.seen < last:
            stops = [self.seen + self._at_once, last, *self._kept_days]
            yield self._origins(min(day for day in stops if day > self.seen))
            if time.monotonic() > deadline:
                return

    def _origins(self, stop: int) -> Iterator[_Origin]:
        if self._at_once > 1:
            self._state = self._state.prepared(self._series[:stop], self.seen)
        while self.seen < stop:
            self._advance()
            yield self._origin()

    def _advance(self) -> None:
        self.seen += 1
        self._state, day = self._state.advance(self._series[: self.seen])
        if self.seen > self._recorded:
            self._rows["days"].append(day)
        if self._new_weights[self.seen]:
            self._start()

    def _origin(self) -> _Origin:
        past = self._series[: self.seen]
        measures = with_value(self._settings.measures, self._values[self.seen - 1])
        forecaster = Forecaster(self._model, self._state.for_forecasts(), past, measures)
        is_judged = self.seen >= self._recorded and not (self.finished or self._flat[self.seen - 1])
        outcome = self._series.returns[self.seen] if is_judged else math.nan
        request = _Request(forecaster, self._context.scale, outcome)
        return _Origin(self.seen, self._state, past, request)

    def _record(self, origin: _Origin, made: DayRecord | None = None) -> None:
        """Keep an origin's state if it is due, and its forecast unless that is on record."""
        is_saved = self._before is not None and origin.seen == self._before.state_seen
        if origin.seen in self._kept_days and not is_saved:
            self._kept[origin.seen] = origin.state.to_arrays()
        forecaster, scale, outcome = origin.request
        if origin.seen <= self._recorded:
            self._coming_pit = forecaster.pit(outcome)
            return
        made = made or forecaster.record(scale, outcome, self._calibration())
        self._append(made.without_risk() if self._flat[origin.seen - 1] else made)
        if origin.seen % SUMMARY_EVERY == 0:
            with suppress(Undefined):
                summary = origin.state.summary(origin.past)
                self._parameters = tuple(summary)
                self._summaries.append([origin.seen, *(x for row in summary.values() for x in row)])

    def _append(self, record: DayRecord) -> None:
        if self._coming_pit is not None:
            self._rows["pit"].append(self._coming_pit)
        self._coming_pit = record.pit
        self._rows["figures"].append(record.figures)
        self._rows["moments"].append(record.moments)
        if record.quantiles.size:
            self._rows["quantiles"].append(record.quantiles)
        if record.shares is not None:
            self._rows["shares"].append(record.shares)
        if self._settings.measures.calibrate:
            self._past_var.append(record.figures[..., 0])
        self._gap_reason = record.gap_reason or self._gap_reason

    def _calibration(self) -> Array | None:
        """Count the day's outcomes, and return the factors on its forecast if it is calibrated."""
        if not self._settings.measures.calibrate:
            return None
        self._count(len(self._past_var), len(self._past_var) + 1)
        return self._tally.factors()

    def _count(self, first: int, last: int) -> None:
        """Tally the outcomes that become known on those origins, numbered from 0."""
        for k, days in enumerate(self._settings.measures.horizon):
            made = range(max(0, first - days), last - days)
            if made:
                known = self._realized[k][self._settings.min_history - 1 :]
                var = np.array([self._past_var[x][k] for x in made])
                self._tally.add(k, known[made.start : made.stop], var)

    def checkpoint(self) -> Checkpoint:
        """Return the results so far. Its `kept` has only the states made since the last call."""
        before = self._before
        forecasts = before.forecasts if before else Forecasts.empty()
        summaries = [*(before.summaries if before else []), *self._summaries]
        self._before = Checkpoint(
            self._state.to_arrays(),
            self.seen,
            forecasts.appended(self._rows),
            np.array(summaries, float),
            self._parameters,
            extra_figures_of(self._model),
            self._gap_reason,
            self._model.values_books,
            self._model.revision,
            self._kept,
        )
        self._rows.clear()
        self._summaries = []
        self._kept = {}
        return self._before
