"""One day's figures from one posterior."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.inference.state import State
from bayesvar.models.base.model import Model
from bayesvar.risk.measures import FIGURES, figure_names, measure
from bayesvar.settings import Measures

NOISY = 0.2  # a Monte Carlo error above this share of a figure draws a warning
COLLAPSED = 1e-3  # a tail this thin, in reference scales, after an unchanged price is an artefact


class Forecaster:
    """The predictive distributions at one origin, each built once."""

    def __init__(self, model: Model, state: State, past: Observations, measures: Measures) -> None:
        self._model, self._state, self._past, self._measures = model, state, past, measures
        self._built: dict[int, Predictive] = {}

    def predictive(self, horizon: int) -> Predictive:
        if horizon not in self._built:
            cumulative = self._measures.cumulative
            self._built[horizon] = self._state.predictive(self._past, horizon, cumulative)
        return self._built[horizon]

    def figures(self, scale: float, factors: Array | None = None) -> tuple[Array, Undefined | None]:
        """By horizon, alpha and figure; and why, if some horizon is left empty.

        `factors` calibrate them, by horizon and alpha.
        """
        measures, own = self._measures, self._model.extra_figures
        shape = len(measures.horizon), len(measures.alpha), len(figure_names(measures) + own)
        figures, gap = np.full(shape, np.nan), None
        for k, (rows, horizon) in enumerate(zip(figures, measures.horizon, strict=True)):
            try:
                measured = measure(
                    self.predictive(horizon), measures, None if factors is None else factors[k]
                )
                if (
                    self._past.returns[-1] == 0
                    and min(measured[:, 1] - measured[:, 0]) < COLLAPSED * scale
                ):
                    raise Undefined(
                        "unchanged prices have driven its volatility to zero; leave them out"
                    )
                rows[:, : measured.shape[1]] = measured
                extra = self._model.extra(self._past, measured[:, 0], measures)
                for column, values in enumerate(extra, measured.shape[1]):
                    rows[:, column] = values
            except Undefined as reason:
                gap = reason
        return figures, gap


def noise_note(figures: Array, measures: Measures) -> str | None:
    """For one day's figures."""
    es, error = (figures[..., FIGURES.index(name)] for name in ("es", "es_mcse"))
    noisy = np.array(measures.horizon)[(error > NOISY * np.abs(es)).any(axis=1)]
    if not noisy.size:
        return None
    if noisy[0] == 1:  # nothing is simulated there: a few draws of the posterior decide it
        return (
            "its one-day ES is mostly simulation noise (see es_mcse), as the variance of some "
            "draws has exploded. Check the latest returns, or choose a model that caps a huge day."
        )
    return (
        f"its ES over {', '.join(map(str, noisy))} days is mostly simulation noise (see es_mcse). "
        "Use a shorter horizon, or lighter tails."
    )


def figure_table(figures: Array, measures: Measures, extra: tuple[str, ...]) -> pd.DataFrame:
    """A row per horizon and alpha, repeated for each leading index of `figures`."""
    names = figure_names(measures) + extra
    table = pd.DataFrame(figures.reshape(-1, len(names)), columns=list(names))
    shape = figures.shape[:-1]
    table.insert(0, "alpha", np.broadcast_to(np.array(measures.alpha), shape).ravel())
    table.insert(0, "horizon", np.broadcast_to(np.array(measures.horizon)[:, None], shape).ravel())
    return table


def realized(y: Array, days: int, measures: Measures) -> Array:
    """The position's return over the `days` after each day; NaN while that lies in the future."""
    ahead = sliding_window_view(np.r_[y[1:], np.full(days, np.nan)], days)
    return measures.sign * (ahead.sum(axis=1) if measures.cumulative else ahead[:, -1]) + 0.0
