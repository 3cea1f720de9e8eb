"""The engine for closed-form models: the history is the whole state."""

from dataclasses import dataclass

from bayesvar.arrays import Array
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.inference.state import Day, Setup, State
from bayesvar.models.base import ClosedFormModel


@dataclass(frozen=True)
class Conjugate(State):
    model: ClosedFormModel
    setup: Setup

    def advance(self, history: Array) -> tuple[State, Day]:
        try:
            return self, Day(self.model.log_score(history[:-1], history[-1]))
        except Undefined:
            return self, Day()

    def predictive(self, history: Array, horizon: int, cumulative: bool) -> Predictive:
        return self.model.predictive(history, horizon, cumulative)

    def summary(self, history: Array) -> dict[str, tuple[float, float, float]]:
        return self.model.summary(history)
