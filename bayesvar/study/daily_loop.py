"""The daily loop: one model walking along one series."""

import math
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayesvar.data.history import History
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError
from bayesvar.inference.state import Day, FitContext, Spread, State, one_by_one
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.model import Model
from bayesvar.risk.calibration import Tally
from bayesvar.settings import Settings
from bayesvar.study.checkpoint import Arrays, Checkpoint, Forecasts, kept_days
from bayesvar.study.forecasting import Forecaster, realized, with_value

SUMMARY_EVERY = 5  # days between recorded parameter summaries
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


class Walk:
    """One model walking along one series. Where it pauses changes no number."""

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
            if checkpoint and checkpoint.state_seen:
                self.seen = checkpoint.state_seen
                self._take_book()
                past = self._series[: self.seen]
                self._state = model.restore(self._context, checkpoint.state, past)
            else:
                traded = np.flatnonzero(self._new_weights[: self._recorded + 1])
                self.seen = max(settings.min_history, *traded[-1:].tolist(), 0)
                opening = self._start()
                self._rows["days"] = [] if checkpoint else opening
            self.resumed_at = time.monotonic()
            self._forecast()

    @property
    def finished(self) -> bool:
        return self.seen == len(self._history.returns)

    def go(self, seconds: float) -> None:
        """Go on for about so many seconds, and for at least one day if there is one."""
        deadline = time.monotonic() + seconds
        with numerics():
            while not self.finished:
                self._steps(len(self._history.returns))
                if time.monotonic() > deadline:
                    break

    def state_after(self, seen: int) -> State:
        """Go on until so many returns are taken in, and return the posterior then."""
        with numerics():
            while self.seen < seen:
                self._steps(seen)
        return self._state

    def _take_book(self) -> None:
        held = self._history if self._model.values_books else self._history.as_held(self.seen)
        self._series = held.observations()
        self._context = replace(context_for(self._model, held, self._settings), spread=self._spread)
        self._at_once = self._model.days_at_once(self._series)

    def _steps(self, last: int) -> None:
        """Take as many days as the model does at once, up to `last` or a state that is kept."""
        stops = [self.seen + self._at_once, last, *self._kept_days]
        stop = min(day for day in stops if day > self.seen)
        if self._at_once > 1:
            self._state = self._state.prepared(self._series[:stop], self.seen)
        while self.seen < stop:
            self._step()

    def _start(self) -> list[Day]:
        """Fit afresh, as other weights have another history and so another posterior."""
        self._take_book()
        self._state, days = self._model.start(self._context, self._series[: self.seen])
        return days

    def _step(self) -> None:
        """Take in one day. If its results are recorded already, only bring the state forward."""
        if fresh := self.seen >= self._recorded:
            try:
                outcome = self._series.returns[self.seen]
                flat = self._flat[self.seen - 1]
                pit = math.nan if flat else self._forecaster.predictive(1).cdf(outcome)
            except Undefined:
                pit = math.nan
            self._rows["pit"].append(pit)
        self.seen += 1
        self._state, day = self._state.advance(self._series[: self.seen])
        if fresh:
            self._rows["days"].append(day)
        if self._new_weights[self.seen]:
            self._start()
        self._forecast()

    def _forecast(self) -> None:
        past = self._series[: self.seen]
        measures = with_value(self._settings.measures, self._values[self.seen - 1])
        self._forecaster = Forecaster(self._model, self._state, past, measures)
        again = self._before is not None and self.seen == self._before.state_seen
        if self.seen in self._kept_days and not again:
            self._kept[self.seen] = self._state.to_arrays()
        if self.seen <= self._recorded:
            return
        if measures.calibrate:
            self._count(len(self._past_var), len(self._past_var) + 1)
        factors = self._tally.factors() if measures.calibrate else None
        figures, gap = self._forecaster.figures(self._context.scale, factors)
        moments = self._forecaster.moments()
        quantiles = self._forecaster.quantiles()
        if self._flat[self.seen - 1]:
            quantiles[:] = np.nan
            figures = np.zeros(figures.shape)
            moments = np.zeros(moments.shape)
            gap = None
        if measures.calibrate:
            self._past_var.append(figures[..., 0])
        self._rows["figures"].append(figures)
        self._rows["moments"].append(moments)
        if quantiles.size:
            self._rows["quantiles"].append(quantiles)
        if self._model.has_contributions:
            self._rows["shares"].append(self._forecaster.shares())
        if gap:
            self._gap_reason = str(gap)
        if self.seen % SUMMARY_EVERY == 0:
            with suppress(Undefined):
                summary = self._state.summary(past)
                self._parameters = tuple(summary)
                self._summaries.append([self.seen, *(x for row in summary.values() for x in row)])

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
