"""The state of a closed-form model, which needs nothing but the past."""

from dataclasses import dataclass

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.inference.contracts import ClosedForm, Summary
from bayesvar.inference.state import CHAIN_LENGTH, CHAINS, Chains, Day, FitContext, State


@dataclass(frozen=True)
class Exact(State):
    model: ClosedForm
    context: FitContext

    def advance(self, past: Observations) -> tuple[State, Day]:
        try:
            return self, Day(self.model.log_score(past[:-1], past.returns[-1]))
        except Undefined:
            return self, Day()

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Predictive:
        return self.model.predictive(past, horizon, cumulative)

    def summary(self, past: Observations) -> Summary:
        return self.model.summary(past)

    def chains(self, past: Observations) -> Chains:
        rng = self.context.stream.child("chains", past.size).generator()
        draws = self.model.sample(past, CHAINS * CHAIN_LENGTH, rng)
        shaped = {name: values.reshape(CHAINS, -1) for name, values in draws.items()}
        return Chains(shaped, {}, "independent draws from the closed-form posterior")

    def to_arrays(self) -> dict[str, Array]:
        return {}
