"""The daily loop: one model walking along one series."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesvar.data.history import History
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError
from bayesvar.inference.state import Day, FitContext, Spread, State, one_by_one
from bayesvar.kernels.threads import cores, numerics, own_threads
from bayesvar.models.base.model import Model
from bayesvar.risk.calibration import Tally
from bayesvar.settings import Settings
from bayesvar.study.checkpoint import Arrays, Checkpoint, Forecasts, kept_days
from bayesvar.study.forecasting import Forecaster, realized, with_value

SUMMARY_EVERY = 5  # days between recorded parameter summaries
WORTH_THREADS = 5  # days; fewer are forecast one by one, each on all the cores
LONGEST_TASK = 600.0  # seconds


def context_for(model: Model, series: History, settings: Settings) -> FitContext:
    if not model.has_contributions and series.opens_cancelled(settings.min_history):
        raise InputError(
            f"{series.name}: the book's first returns cancel, as when a hedge is listed late and "
            f"the others stand in for it, so {model.name} has no volatility to measure. Start the "
            "history later (--from), or use the model joint."
        )
    return FitContext.of(model.stream_name, series.opening(settings.min_history), settings.sampling)


def advance(
    checkpoint: Checkpoint | None,
    model: Model,
    series: History,
    settings: Settings,
    seconds: float,
    work_per_pause: float,
) -> Checkpoint:
    """Go on for about `seconds`, or so many times what it takes to resume, if that is longer."""
    walk = Walk(checkpoint, model, series, settings)
    walk.go(0)  # by then it has made again whatever lives in memory alone, such as shocks
    resuming = time.monotonic() - walk.resumed_at
    walk.go(min(LONGEST_TASK, max(seconds, work_per_pause * resuming)))
    return walk.checkpoint()


class _Origin(NamedTuple):
    """A close from which a forecast is made, with the posterior then."""

    seen: int  # returns
    state: State
    past: Observations
    scale: float  # the reference scale
    forecaster: Forecaster
    outcome: float  # the next return, by which alone the forecast is judged; NaN if none has come


class Walk:
    """One model walking along one series. Where it pauses changes no number.

    The posterior may run a few days ahead of the recording, while other threads work out those
    days' forecasts.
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
        handed_over = self._for_other_threads() if last - self.seen >= WORTH_THREADS else []
        lead = 2 * cores() if handed_over else 0
        # This thread keeps a core busy too, unless workers advance a book's assets for it.
        helpers = cores() if self._model.values_books else max(1, cores() - 1)
        waiting: deque[_Origin] = deque()
        with numerics(), own_threads(helpers, cores_each=1) as threads:
            for origin in self._origins(last, deadline):
                if origin.seen > self._recorded:
                    origin.forecaster.work_ahead(handed_over, threads)
                waiting.append(origin)
                if len(waiting) > lead:
                    self._record_next(waiting.popleft())
            for origin in waiting:
                self._record_next(origin)

    def _for_other_threads(self) -> list[int]:
        """Return the horizons whose forecasts other threads should work out.

        Those are the simulated ones, if there are any, since their kernels run longest.
        """
        if cores() == 1 or self._at_once == 1:
            return []
        horizons = self._settings.measures.horizon
        simulated = [days for days in horizons if days > 1 or self._model.values_books]
        return simulated or list(horizons)

    def _origins(self, last: int, deadline: float) -> Iterator[_Origin]:
        """Advance the posterior day by day, in blocks of as many days as the model takes at once.

        A block ends where a state is to be kept, since a state cannot be saved within one.
        """
        while self.seen < last:
            stops = [self.seen + self._at_once, last, *self._kept_days]
            stop = min(day for day in stops if day > self.seen)
            if self._at_once > 1:
                self._state = self._state.prepared(self._series[:stop], self.seen)
            while self.seen < stop:
                self._advance()
                yield self._origin()
            if time.monotonic() > deadline:
                return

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
        forecaster = Forecaster(self._model, self._state, past, measures)
        outcome = math.nan if self.finished else self._series.returns[self.seen]
        return _Origin(self.seen, self._state, past, self._context.scale, forecaster, outcome)

    def _record_next(self, origin: _Origin) -> None:
        """Record where the day's return fell in yesterday's forecast, and then today's forecast."""
        if origin.seen > self._recorded:
            self._rows["pit"].append(self._pit(self._latest))
        self._record(origin)

    def _pit(self, origin: _Origin) -> float:
        """Return the probability that its forecast gave to a return below the one that came."""
        if self._flat[origin.seen - 1]:
            return math.nan
        try:
            return origin.forecaster.predictive(1).cdf(origin.outcome)
        except Undefined:
            return math.nan

    def _record(self, origin: _Origin) -> None:
        """Keep an origin's state if it is due, and its forecast unless that is on record."""
        self._latest = origin
        is_saved = self._before is not None and origin.seen == self._before.state_seen
        if origin.seen in self._kept_days and not is_saved:
            self._kept[origin.seen] = origin.state.to_arrays()
        if origin.seen <= self._recorded:
            return
        self._record_forecast(origin)
        if origin.seen % SUMMARY_EVERY == 0:
            with suppress(Undefined):
                summary = origin.state.summary(origin.past)
                self._parameters = tuple(summary)
                self._summaries.append([origin.seen, *(x for row in summary.values() for x in row)])

    def _record_forecast(self, origin: _Origin) -> None:
        forecaster = origin.forecaster
        calibrate = self._settings.measures.calibrate
        if calibrate:
            self._count(len(self._past_var), len(self._past_var) + 1)
        factors = self._tally.factors() if calibrate else None
        figures, gap = forecaster.figures(origin.scale, factors)
        moments = forecaster.moments()
        quantiles = forecaster.quantiles()
        if self._flat[origin.seen - 1]:
            quantiles[:] = np.nan
            figures = np.zeros(figures.shape)
            moments = np.zeros(moments.shape)
            gap = None
        if calibrate:
            self._past_var.append(figures[..., 0])
        self._rows["figures"].append(figures)
        self._rows["moments"].append(moments)
        if quantiles.size:
            self._rows["quantiles"].append(quantiles)
        if self._model.has_contributions:
            self._rows["shares"].append(forecaster.shares())
        if gap:
            self._gap_reason = str(gap)

    def _count(self, first: int, last: int) -> None:
        """Tally the outcomes that become known on those origins, numbered from 0."""
        for k, days in enumerate(self._settings.measures.horizon):
            if made := range(max(0, first - days), last - days):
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
            self._model.extra_figures,
            self._gap_reason,
            self._model.values_books,
            self._model.revision,
            self._kept,
        )
        self._rows.clear()
        self._summaries = []
        self._kept = {}
        return self._before
