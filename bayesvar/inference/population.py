"""A posterior held as weighted draws."""

from dataclasses import dataclass

from bayesvar.arrays import Array
from bayesvar.distributions.mixture import summarise
from bayesvar.distributions.predictive import Predictive
from bayesvar.inference.state import Setup, State
from bayesvar.models.base import Draws, Dynamics


@dataclass(frozen=True)
class Population(State):
    setup: Setup
    draws: Draws
    dynamics: Dynamics
    moved_on: int  # how many returns had been seen when the draws last changed
    memory: Array
    log_weights: Array
    weights: Array

    def predictive(self, history: Array, horizon: int, cumulative: bool) -> Predictive:
        memory, weights = self.memory, self.weights
        if not weights.all():
            # A draw with no weight may have overflowed, and 0 times NaN would spoil every sum.
            memory = memory.copy()
            memory[:, weights == 0] = memory[:, weights.argmax(), None]
        return self.dynamics.predictive(memory, weights, horizon, cumulative)

    def summary(self, history: Array) -> dict[str, tuple[float, float, float]]:
        return {name: summarise(values, self.weights) for name, values in self.draws.items()}
