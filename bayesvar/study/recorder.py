"""Keeping what the daily loop makes of each origin, until it goes into a checkpoint."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.distributions.predictive import Undefined
from bayesvar.inference.state import Day, State
from bayesvar.models.base.model import Model
from bayesvar.models.base.own_figures import extra_figures_of
from bayesvar.risk.calibration import Tally
from bayesvar.settings import Settings
from bayesvar.study.checkpoint import Arrays, Checkpoint, Forecasts, kept_days
from bayesvar.study.forecasting import DayRecord, realized
from bayesvar.study.origins import Origin

SUMMARY_EVERY = 5  # days between recorded parameter summaries


class Recorder:
    """One model's results on one series: an earlier checkpoint, and the rows that follow it."""

    def __init__(
        self, before: Checkpoint | None, model: Model, history: History, settings: Settings
    ) -> None:
        self._before = before
        self._model = model
        self._is_riskless = history.riskless
        self.kept_days = kept_days(len(history.returns), settings.min_history)
        self._rows: dict[str, list] = defaultdict(list)  # for each array of `Forecasts`
        self._summaries: list[list[float]] = []
        self._kept: dict[int, Arrays] = {}
        self._parameters = before.parameters if before else ()
        self._gap_reason = before.gap_reason if before else ""
        self._coming_pit: float | None = None  # it is recorded once its return has been taken in
        calibrates = settings.measures.calibrate
        self._calibration = _Calibration(before, model, history, settings) if calibrates else None

    def add_days(self, days: Iterable[Day]) -> None:
        """Record how further returns were taken in."""
        self._rows["days"].extend(days)

    def add(self, origin: Origin, made: DayRecord | None = None) -> None:
        """Keep an origin's state if it is due, and its forecast unless that is on record.

        `made` is the forecast, if a worker has made it already.
        """
        is_saved = self._before is not None and origin.seen == self._before.state_seen
        if origin.seen in self.kept_days and not is_saved:
            self._kept[origin.seen] = origin.state.to_arrays()
        if origin.is_on_record:
            self._coming_pit = origin.forecaster.pit(origin.outcome)
            return
        if made is None:
            made = origin.record(self._calibration.factors() if self._calibration else None)
        self._append(made.without_risk() if self._is_riskless[origin.seen - 1] else made)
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
        if self._calibration:
            self._calibration.past_var.append(record.figures[..., 0])
        self._gap_reason = record.gap_reason or self._gap_reason

    def checkpoint(self, state: State, seen: int) -> Checkpoint:
        """Return the results so far. Its `kept` has only the states made since the last call."""
        before = self._before
        forecasts = before.forecasts if before else Forecasts.empty()
        summaries = [*(before.summaries if before else []), *self._summaries]
        self._before = Checkpoint(
            state.to_arrays(),
            seen,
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


class _Calibration:
    """The tally of past exceedances, by which each new forecast is calibrated."""

    def __init__(
        self, before: Checkpoint | None, model: Model, history: History, settings: Settings
    ) -> None:
        measures = settings.measures
        self._horizons = measures.horizon
        self._tally = Tally.of(measures.alpha, measures.horizon)
        each = (realized(history, days, measures, model.values_books) for days in measures.horizon)
        self._outcomes = [by_day[settings.min_history - 1 :] for by_day in each]
        self.past_var = list(before.figures[..., 0]) if before else []  # by horizon and alpha
        self._count(0, len(self.past_var))

    def factors(self) -> Array:
        """Count the outcomes that the next origin knows, and return the factors on its forecast."""
        self._count(len(self.past_var), len(self.past_var) + 1)
        return self._tally.factors()

    def _count(self, first: int, last: int) -> None:
        """Tally the outcomes that become known on those origins, numbered from 0."""
        for k, days in enumerate(self._horizons):
            made = range(max(0, first - days), last - days)
            if made:
                var = np.array([self.past_var[x][k] for x in made])
                self._tally.add(k, self._outcomes[k][made.start : made.stop], var)
