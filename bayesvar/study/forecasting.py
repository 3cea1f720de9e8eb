"""One day's figures from one posterior."""

import numpy as np
import pandas as pd

from bayesvar.arrays import Array
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.inference.state import State
from bayesvar.models.base import Model
from bayesvar.risk.measures import figure_names, measure
from bayesvar.settings import Request

COLLAPSED = 1e-3  # a tail this thin, in reference scales, after an unchanged price is an artefact


class Outlook:
    """The predictive distributions at one origin, each built once."""

    def __init__(self, model: Model, state: State, history: Array, request: Request) -> None:
        self._model, self._state, self._history, self._request = model, state, history, request
        self._built: dict[int, Predictive] = {}

    def predictive(self, horizon: int) -> Predictive:
        if horizon not in self._built:
            cumulative = self._request.cumulative
            self._built[horizon] = self._state.predictive(self._history, horizon, cumulative)
        return self._built[horizon]

    def figures(self, scale: float) -> Array:
        figures = measure(self.predictive, self._request)
        if self._history[-1] == 0 and (figures[..., 1] - figures[..., 0]).min() < COLLAPSED * scale:
            raise Undefined(
                "unchanged prices have driven its volatility to zero; leave the stale days out"
            )
        var = figures[..., 0]
        extra = [
            np.broadcast_to(x, var.shape)
            for x in self._model.extra(self._history, var, self._request)
        ]
        return np.dstack([figures, *extra]) if extra else figures


def figure_table(figures: Array, request: Request, extra: tuple[str, ...]) -> pd.DataFrame:
    """A row per horizon and alpha, repeated for each leading index of `figures`."""
    names = figure_names(request) + extra
    table = pd.DataFrame(figures.reshape(-1, len(names)), columns=list(names))
    shape = figures.shape[:-1]
    table.insert(0, "alpha", np.broadcast_to(np.array(request.alpha), shape).ravel())
    table.insert(0, "horizon", np.broadcast_to(np.array(request.horizon)[:, None], shape).ravel())
    return table
