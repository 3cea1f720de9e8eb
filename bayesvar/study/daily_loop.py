"""The daily loop: one model walking along one series."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain

import numpy as np

from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.inference.state import Day, FitContext, State, one_by_one
from bayesvar.kernels.threads import cores, numerics
from bayesvar.models.base.model import Model
from bayesvar.settings import Settings
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.forecasting import with_value
from bayesvar.study.origins import Origin, records_by_workers, with_threads_ahead
from bayesvar.study.recorder import Recorder
from bayesvar.study.workers import Pool

WORTH_THREADS = 5  # days; fewer are forecast one by one, each on all the cores
WORTH_WORKERS = 25  # days
SHORTEST_BLOCK_FOR_WORKERS = 100  # days, which only a book of up to 80 series takes at once


def context_for(model: Model, series: History, settings: Settings) -> FitContext:
    if not model.has_contributions and series.opens_cancelled(settings.min_history):
        raise InputError(
            f"{series.name}: the book's first returns cancel, as when a hedge is listed late and "
            f"the others stand in for it, so {model.name} has no volatility to measure. Start the "
            "history later (--from), or use the model joint."
        )
    return FitContext.of(model.stream_name, series.opening(settings.min_history), settings.sampling)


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
        pool: Pool | None = None,
    ) -> None:
        """Resume from any checkpoint. A model of a book's assets shares its work with `pool`."""
        self._pool = pool
        self._model = model
        self._history = series
        self._settings = settings
        self._recorded = checkpoint.seen if checkpoint else 0
        self._recorder = Recorder(checkpoint, model, series, settings)
        self._new_weights = series.new_books & (not model.values_books)
        self._values = series.values(settings.measures.value)
        self._is_riskless = series.riskless
        with numerics():
            self._resume(checkpoint)
            self.resumed_at = time.monotonic()
            self._recorder.add(self._origin())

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

    def checkpoint(self) -> Checkpoint:
        """Return the results so far. Its `kept` has only the states made since the last call."""
        return self._recorder.checkpoint(self._state, self.seen)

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
        if checkpoint is None:
            self._recorder.add_days(opening)

    def _take_book(self) -> None:
        held = self._history if self._model.values_books else self._history.as_held(self.seen)
        self._series = held.observations()
        context = context_for(self._model, held, self._settings)
        self._context = replace(context, spread=self._pool.spread if self._pool else one_by_one)
        self._at_once = self._model.days_at_once(self._series)

    def _start(self) -> list[Day]:
        """Fit afresh, as other weights have another history and so another posterior."""
        self._take_book()
        self._state, days = self._model.start(self._context, self._series[: self.seen])
        return days

    def _walk(self, last: int, deadline: float) -> None:
        """Take in and record the days up to `last`, but pause once the deadline has passed."""
        days_left = last - self.seen
        blocks = self._blocks(last, deadline)
        with numerics():
            if self._pool and self._suits_workers(days_left):
                for block in blocks:
                    self._record_by_workers(list(block), self._pool)
            elif cores() > 1 and self._at_once > 1 and days_left >= WORTH_THREADS:
                self._record_with_threads(chain.from_iterable(blocks))
            else:
                for origin in chain.from_iterable(blocks):
                    self._recorder.add(origin)

    def _suits_workers(self, days_left: int) -> bool:
        """Tell whether the workers that follow a book's assets should make its forecasts too.

        A large book costs more to send than threads lose on it. A calibrated forecast depends on
        the one before, and a user's instrument may not pickle.
        """
        if days_left < WORTH_WORKERS or self._at_once < SHORTEST_BLOCK_FOR_WORKERS:
            return False
        if self._settings.measures.calibrate:
            return False
        assert isinstance(self._history, Portfolio)
        positions = self._history.book.positions
        return all(type(each.instrument).__module__.startswith("bayesvar.") for each in positions)

    def _record_by_workers(self, origins: list[Origin], pool: Pool) -> None:
        records = records_by_workers(origins, pool)
        for origin in origins:
            self._recorder.add(origin, records.get(origin.seen))

    def _record_with_threads(self, origins: Iterator[Origin]) -> None:
        """Hand the simulated horizons to other threads, as their kernels run longest; or all."""
        horizons = self._settings.measures.horizon
        simulated = [days for days in horizons if days > 1 or self._model.values_books]
        if self._model.values_books:  # its assets have been advanced, and its scenarios are large
            helpers = cores()
            lead = 2 * cores()
        else:  # this thread keeps a core busy too, with a whole block of days at a time
            helpers = cores() - 1
            lead = self._at_once + cores()
        with closing(with_threads_ahead(origins, simulated or horizons, helpers, lead)) as ready:
            for origin in ready:
                self._recorder.add(origin)

    def _blocks(self, last: int, deadline: float) -> Iterator[Iterator[Origin]]:
        """Yield the origins in blocks, of as many days as the model takes at once.

        A block ends where a state is to be kept, since a state cannot be saved within one.
        """
        while self.seen < last:
            stops = [self.seen + self._at_once, last, *self._recorder.kept_days]
            yield self._origins(min(day for day in stops if day > self.seen))
            if time.monotonic() > deadline:
                return

    def _origins(self, stop: int) -> Iterator[Origin]:
        if self._at_once > 1:
            self._state = self._state.prepared(self._series[:stop], self.seen)
        while self.seen < stop:
            self._advance()
            yield self._origin()

    def _advance(self) -> None:
        self.seen += 1
        self._state, day = self._state.advance(self._series[: self.seen])
        if self.seen > self._recorded:
            self._recorder.add_days([day])
        if self._new_weights[self.seen]:
            self._start()

    def _origin(self) -> Origin:
        has_outcome = not (self.finished or self._is_riskless[self.seen - 1])
        is_judged = has_outcome and self.seen >= self._recorded
        return Origin(
            self._model,
            self._state,
            self._series,
            self.seen,
            with_value(self._settings.measures, self._values[self.seen - 1]),
            self._context.scale,
            outcome=self._series.returns[self.seen] if is_judged else math.nan,
            is_on_record=self.seen <= self._recorded,
        )
