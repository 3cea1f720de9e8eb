"""The engine for ensembles: each member's own state, and weights learned from past days."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.blend import blend
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.inference.state import Day, State, joint_day, prefixed
from bayesvar.models.ensemble import Ensemble

# The tails are returns beyond this many exponentially weighted sds: about a tenth on each side.
TAIL_THRESHOLD, VARIANCE_DECAY = 1.25, 0.96
WORST_DAY = 20.0  # a member loses at most this much to the best on one day, so it can come back


@dataclass(frozen=True)
class Combined(State):
    model: Ensemble
    members: tuple[State, ...]
    scores: Array
    variance: float  # sets the tail threshold, which is the same for all members

    @cached_property
    def weights(self) -> Array:
        odds = np.exp(np.maximum(self.scores - self.scores.max(), -300))
        return odds / odds.sum()

    def advance(self, history: Array) -> tuple[State, Day]:
        members, days = zip(*(each.advance(history) for each in self.members), strict=True)
        log_scores = np.array([day.log_score for day in days])
        earned = self._earned(history, log_scores)
        if math.isfinite(earned.max()):
            earned = np.maximum(earned - earned.max(), -WORST_DAY)
        else:  # a member had no forecast, so the day judges none
            earned = np.zeros(earned.size)
        memory = 0.5 ** (1 / self.model.half_life) if self.model.half_life else 1.0
        variance = VARIANCE_DECAY * self.variance + (1 - VARIANCE_DECAY) * history[-1] ** 2
        log_score = np.logaddexp.reduce(np.log(self.weights) + log_scores)
        state = Combined(self.model, members, memory * self.scores + earned, variance)
        return state, joint_day(days, float(log_score))

    def _earned(self, history: Array, log_scores: Array) -> Array:
        """The censored likelihood of Diks, Panchenko and van Dijk, or the plain one."""
        edge = TAIL_THRESHOLD * math.sqrt(self.variance)
        if self.model.weighting == "bma" or abs(history[-1]) > edge:
            return log_scores
        try:
            ahead = [each.predictive(history[:-1], 1, True) for each in self.members]
        except Undefined:
            return np.full(log_scores.size, np.nan)
        return np.log([each.cdf(edge) - each.cdf(-edge) for each in ahead])

    def predictive(self, history: Array, horizon: int, cumulative: bool) -> Predictive:
        return blend(
            [x.predictive(history, horizon, cumulative) for x in self.members], self.weights
        )

    def summary(self, history: Array) -> dict[str, tuple[float, float, float]]:
        pairs = zip(self.model.members, self.weights, strict=True)
        return {f"weight of {name}": (weight, math.nan, math.nan) for name, weight in pairs}

    def chains(self, history: Array) -> NoReturn:
        raise Undefined("only its members have posteriors")

    def to_arrays(self) -> dict[str, Array]:
        arrays = {"scores": self.scores, "variance": np.asarray(self.variance)}
        for number, member in enumerate(self.members):
            arrays |= prefixed(member.to_arrays(), str(number))
        return arrays
