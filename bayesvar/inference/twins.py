"""Two populations that never meet, for a posterior with several modes.

A population that has lost a mode looks healthy by itself. Two that disagree show it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.blend import blend
from bayesvar.distributions.predictive import Predictive
from bayesvar.inference.chains import run_chains
from bayesvar.inference.contracts import ByDay, Sampled, Summary, WeightedDraws
from bayesvar.inference.population import summary_of
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import (
    Chains,
    Day,
    FitContext,
    State,
    joined,
    joint_day,
    part,
    pooled_by_day,
    pooled_paths,
)

APART = 0.04  # a day is flagged if the two sds for tomorrow differ by more than this share
FEWEST_DAYS = 20  # before that, a few wild prior draws decide the sd
FEWEST_DRAWS = 128
_EVEN = np.full(2, 0.5)


@dataclass(frozen=True)
class Twins(State):
    """Two independent populations, each with half of the draws and half of the weight."""

    halves: tuple[ResampleMove, ...]

    @classmethod
    def fitted(
        cls, model: Sampled, context: FitContext, opening: Observations
    ) -> tuple[State, list[Day]]:
        priors = (ResampleMove.prior(model, own, opening) for own in _contexts(context))
        return cls(tuple(priors)).catch_up(opening, 0)

    @classmethod
    def restore(cls, model: Sampled, context: FitContext, arrays: Mapping[str, Array]) -> State:
        each = enumerate(_contexts(context))
        return cls(tuple(ResampleMove.restore(model, x, part(arrays, str(k))) for k, x in each))

    @property
    def log_evidence(self) -> float:  # type: ignore[override]
        return _log_mean([each.log_evidence for each in self.halves])

    @property
    def weights(self) -> Array:
        return 0.5 * np.concatenate([each.weights for each in self.halves])

    @property
    def draws(self) -> dict[str, Array]:
        one, other = (each.draws for each in self.halves)
        return {name: np.concatenate([one[name], other[name]]) for name in one}

    def advance(self, past: Observations) -> tuple[State, Day]:
        halves, days = zip(*(each.advance(past) for each in self.halves), strict=True)
        later = Twins(cast(tuple[ResampleMove, ...], halves))
        one, other = (each.predictive(past, 1, True).moments().sd for each in halves)
        gain = later.log_evidence - self.log_evidence
        day = joint_day(days, _log_mean([x.log_score for x in days]) if math.isnan(gain) else gain)
        apart = not abs(math.log(one / other)) < APART and past.size >= FEWEST_DAYS
        return later, day._replace(ess=sum(x.ess for x in days), struggled=day.struggled or apart)

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Predictive:
        return blend([each.predictive(past, horizon, cumulative) for each in self.halves], _EVEN)

    def summary(self, past: Observations) -> Summary:
        first = self.halves[0]
        return summary_of(first.model, self.draws, self.weights, first.context.scale)

    def by_day(self, past: Observations, count: int) -> ByDay:
        return pooled_by_day(self.halves, _EVEN, past, count)

    def simulate(
        self, past: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> Array:
        return pooled_paths(self.halves, _EVEN, past, (paths, days), rng)

    def populations(self) -> list[WeightedDraws]:
        return [x.at_share(0.5) for half in self.halves for x in half.populations()]

    def chains(self, past: Observations) -> Chains:
        first = self.halves[0]
        position = np.hstack([each.position for each in self.halves])
        rng = first.context.stream.child("chains", past.size).generator()
        return run_chains(first.target, past, position, self.weights, rng)

    def to_arrays(self) -> dict[str, Array]:
        return joined(self.halves)


def _contexts(whole: FitContext) -> list[FitContext]:
    half = replace(whole.sampling, draws=max(whole.sampling.draws // 2, FEWEST_DRAWS))
    return [FitContext(whole.scale, whole.stream.child(k), half, whole.paths // 2) for k in (0, 1)]


def _log_mean(logs: list[float]) -> float:
    return float(np.logaddexp.reduce(logs)) - math.log(2)
