"""The daily loop: one model walking along one series."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.distributions.predictive import Undefined
from bayesvar.inference.state import Day, FitContext, part, prefixed
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.model import Model
from bayesvar.risk.calibration import Tally
from bayesvar.settings import Settings
from bayesvar.study.forecasting import Forecaster, realized

SUMMARY_EVERY = 5  # days between recorded parameter summaries


def context_for(model: Model, series: History, settings: Settings) -> FitContext:
    opening = series.returns.to_numpy()[: settings.min_history]
    return FitContext.of(model.name, opening, settings.sampling)


@dataclass(frozen=True)
class Checkpoint:
    """The results so far, and the state needed to go on."""

    state: dict[str, Array]
    days: Array  # a row of `Day` per return seen
    figures: Array  # by origin, horizon, alpha and figure
    pit: Array  # by origin but the last: the predictive probability below the next return
    summaries: Array  # rows of: returns seen, then centre, low and high of each parameter
    parameters: tuple[str, ...]
    extra_figures: tuple[str, ...]
    gap_reason: str  # why some origins have no forecast

    @property
    def seen(self) -> int:
        return len(self.days)

    def to_arrays(self) -> dict[str, Array]:
        results = {name: np.asarray(value) for name, value in vars(self).items() if name != "state"}
        return results | prefixed(self.state, "state")

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Checkpoint":
        days, figures, pit, summaries = (arrays[x] for x in ("days", "figures", "pit", "summaries"))
        parameters, extra = (tuple(arrays[x].tolist()) for x in ("parameters", "extra_figures"))
        return cls(
            part(arrays, "state"),
            days,
            figures,
            pit,
            summaries,
            parameters,
            extra,
            str(arrays["gap_reason"]),
        )


def advance(
    checkpoint: Checkpoint | None,
    model: Model,
    series: History,
    settings: Settings,
    seconds: float = math.inf,
) -> Checkpoint:
    """Go on along the series for about `seconds`. Where it pauses changes no number."""
    deadline = time.monotonic() + seconds
    with numerics():
        walk = _Walk(checkpoint, model, series, settings)
        while walk.seen < len(series.returns):
            walk.step()
            if time.monotonic() > deadline:
                break
        return walk.checkpoint()


class _Walk:
    def __init__(
        self, checkpoint: Checkpoint | None, model: Model, series: History, settings: Settings
    ) -> None:
        self._model, y = model, series.observations()
        self._series, self._measures, self._before = y, settings.measures, checkpoint
        self._context = context_for(model, series, settings)
        self._days: list[Day] = []
        self._figures: list[Array] = []
        self._pit: list[float] = []
        self._summaries: list[list[float]] = []
        self._parameters = checkpoint.parameters if checkpoint else ()
        self._gap_reason = checkpoint.gap_reason if checkpoint else ""
        self._first, self._tally = (
            settings.min_history,
            Tally.of(self._measures.alpha, self._measures.horizon),
        )
        if self._measures.calibrate:
            self._realized = [
                realized(y.returns, x, self._measures) for x in self._measures.horizon
            ]
            self._past_var = list(checkpoint.figures[..., 0]) if checkpoint else []
            self._count(0, len(self._past_var))
        if checkpoint is None:
            self.seen = settings.min_history
            self._state, self._days = model.start(self._context, y[: self.seen])
            self._forecast()
        else:
            self.seen, self._state = (
                checkpoint.seen,
                model.restore(self._context, checkpoint.state, y[: checkpoint.seen]),
            )
            self._forecaster = Forecaster(self._model, self._state, y[: self.seen], self._measures)

    def step(self) -> None:
        try:
            self._pit.append(self._forecaster.predictive(1).cdf(self._series.returns[self.seen]))
        except Undefined:
            self._pit.append(math.nan)
        self.seen += 1
        self._state, day = self._state.advance(self._series[: self.seen])
        self._days.append(day)
        self._forecast()

    def _forecast(self) -> None:
        past = self._series[: self.seen]
        self._forecaster = Forecaster(self._model, self._state, past, self._measures)
        if self._measures.calibrate:
            self._count(len(self._past_var), len(self._past_var) + 1)
            figures, gap = self._forecaster.figures(self._context.scale, self._tally.factors())
            self._past_var.append(figures[..., 0])
        else:
            figures, gap = self._forecaster.figures(self._context.scale)
        self._figures.append(figures)
        if gap:
            self._gap_reason = str(gap)
        if self.seen % SUMMARY_EVERY == 0:
            with suppress(Undefined):
                summary = self._state.summary(past)
                self._parameters = tuple(summary)
                self._summaries.append([self.seen, *(x for row in summary.values() for x in row)])

    def _count(self, first: int, last: int) -> None:
        """Tally the outcomes that become known on those origins, numbered from 0."""
        for k, days in enumerate(self._measures.horizon):
            if made := range(max(0, first - days), last - days):
                outcomes = self._realized[k][self._first - 1 :][made.start : made.stop]
                self._tally.add(k, outcomes, np.array([self._past_var[x][k] for x in made]))

    def checkpoint(self) -> Checkpoint:
        def joined(name: str, rows: list) -> Array:
            before = getattr(self._before, name, ())
            parts = [np.asarray(each, float) for each in (before, rows) if len(each)]
            return np.concatenate(parts) if parts else np.empty(0)

        return Checkpoint(
            self._state.to_arrays(),
            joined("days", self._days),
            joined("figures", self._figures),
            joined("pit", self._pit),
            joined("summaries", self._summaries),
            self._parameters,
            self._model.extra_figures,
            self._gap_reason,
        )
