"""The daily loop: one model walking along one series."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayesvar.arrays import Array
from bayesvar.data.history import History
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import whole_number
from bayesvar.inference import engines
from bayesvar.inference.state import Day, Setup, part, prefixed
from bayesvar.models.base.model import Model
from bayesvar.settings import Request, Sampling
from bayesvar.study.forecasting import Outlook

SUMMARY_EVERY = 5  # days between recorded parameter summaries


@dataclass
class Plan:
    """Everything that is the same for each model and series of a study."""

    request: Request
    sampling: Sampling
    min_history: int

    def __post_init__(self) -> None:
        self.min_history = whole_number("min_history", self.min_history, 2)

    def setup(self, model: Model, series: History) -> Setup:
        opening = series.returns.to_numpy()[: self.min_history]
        return engines.set_up(model, opening, self.sampling, series.covariates)


@dataclass(frozen=True)
class Track:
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
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Track":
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
    track: Track | None, model: Model, series: History, plan: Plan, seconds: float = math.inf
) -> Track:
    """Go on along the series for about `seconds`. Where it pauses changes no number."""
    deadline = time.monotonic() + seconds
    with engines.numerics():
        walk = _Walk(track, model, series, plan)
        while walk.seen < len(series.returns):
            walk.step()
            if time.monotonic() > deadline:
                break
        return walk.track()


class _Walk:
    def __init__(self, track: Track | None, model: Model, series: History, plan: Plan) -> None:
        self._model, y = model, series.returns.to_numpy()
        self._y, self._request, self._before = y, plan.request, track
        self._setup = plan.setup(model, series)
        self._days: list[Day] = []
        self._figures: list[Array] = []
        self._pit: list[float] = []
        self._summaries: list[list[float]] = []
        self._parameters = track.parameters if track else ()
        self._gap_reason = track.gap_reason if track else ""
        if track is None:
            self.seen = plan.min_history
            self._state, self._days = engines.start(model, self._setup, y[: self.seen])
            self._forecast()
        else:
            self.seen, self._state = track.seen, engines.restore(model, self._setup, track.state)
            self._outlook = Outlook(self._model, self._state, y[: self.seen], self._request)

    def step(self) -> None:
        try:
            self._pit.append(self._outlook.predictive(1).cdf(self._y[self.seen]))
        except Undefined:
            self._pit.append(math.nan)
        self.seen += 1
        self._state, day = self._state.advance(self._y[: self.seen])
        self._days.append(day)
        self._forecast()

    def _forecast(self) -> None:
        history = self._y[: self.seen]
        self._outlook = Outlook(self._model, self._state, history, self._request)
        figures, gap = self._outlook.figures(self._setup.scale)
        self._figures.append(figures)
        if gap:
            self._gap_reason = str(gap)
        if self.seen % SUMMARY_EVERY == 0:
            with suppress(Undefined):
                summary = self._state.summary(history)
                self._parameters = tuple(summary)
                self._summaries.append([self.seen, *(x for row in summary.values() for x in row)])

    def track(self) -> Track:
        def joined(name: str, rows: list) -> Array:
            before = getattr(self._before, name, ())
            parts = [np.asarray(each, float) for each in (before, rows) if len(each)]
            return np.concatenate(parts) if parts else np.empty(0)

        return Track(
            self._state.to_arrays(),
            joined("days", self._days),
            joined("figures", self._figures),
            joined("pit", self._pit),
            joined("summaries", self._summaries),
            self._parameters,
            self._model.extra_figures,
            self._gap_reason,
        )
