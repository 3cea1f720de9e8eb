"""The engine for closed-form models: the history is the whole state."""

from dataclasses import dataclass

from bayesvar.aliases import Array
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.inference.state import CHAIN_LENGTH, CHAINS, Chains, Day, FitContext, State
from bayesvar.models.base.model import ClosedFormModel


@dataclass(frozen=True)
class Conjugate(State):
    model: ClosedFormModel
    context: FitContext

    def advance(self, history: Array) -> tuple[State, Day]:
        try:
            return self, Day(self.model.log_score(history[:-1], history[-1]))
        except Undefined:
            return self, Day()

    def predictive(self, history: Array, horizon: int, cumulative: bool) -> Predictive:
        return self.model.predictive(history, horizon, cumulative)

    def summary(self, history: Array) -> dict[str, tuple[float, float, float]]:
        return self.model.summary(history)

    def chains(self, history: Array) -> Chains:
        rng = self.context.stream.child("chains", history.size).generator()
        draws = self.model.sample(history, CHAINS * CHAIN_LENGTH, rng)
        shaped = {name: values.reshape(CHAINS, -1) for name, values in draws.items()}
        return Chains(shaped, {}, "independent draws from the closed-form posterior")

    def to_arrays(self) -> dict[str, Array]:
        return {}
