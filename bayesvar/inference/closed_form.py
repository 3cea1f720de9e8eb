"""The state of a closed-form model, which needs nothing but the past."""

from dataclasses import dataclass

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.inference.contracts import ByDay, ClosedForm, Summary
from bayesvar.inference.state import CHAIN_LENGTH, CHAINS, Chains, Day, FitContext, State


@dataclass(frozen=True)
class Exact(State):
    """The posterior of a closed-form model, which is worked out anew from the past each day."""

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

    def by_day(self, past: Observations, count: int) -> ByDay:
        return self.model.by_day(past, count)

    def simulate(
        self, past: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> Array:
        return self.model.paths(past, (paths, days), rng)

    def chains(self, past: Observations) -> Chains:
        rng = self.context.stream.child("chains", past.size).generator()
        draws = self.model.sample(past, CHAINS * CHAIN_LENGTH, rng)
        shaped = {name: values.reshape(CHAINS, -1) for name, values in draws.items()}
        return Chains(shaped, {}, "independent draws from the closed-form posterior")

    def to_arrays(self) -> dict[str, Array]:
        return {}
