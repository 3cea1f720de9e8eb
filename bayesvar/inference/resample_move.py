"""Resample-move (Chopin's IBIS): reweight daily, and renew the draws when the weights thin out."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bayesvar.arrays import Array
from bayesvar.errors import InputError
from bayesvar.inference.moves import Moved, Proposal, move
from bayesvar.inference.population import Population
from bayesvar.inference.state import Day, Setup, State
from bayesvar.inference.target import Particles, Target
from bayesvar.inference.weights import effective_size, resample, reweight
from bayesvar.models.base import KernelModel

# As shares of the number of draws:
MOVE_BELOW = 0.7  # an effective size below this starts a move
TEMPER_BELOW = 0.4  # and no single reweighting may go below this
STRUGGLING_BELOW = 0.75  # a move that renews fewer draws than this is flagged
MOST_STAGES = 400


@dataclass(frozen=True)
class ResampleMove(Population):
    target: Target
    position: Array
    log_prior: Array
    log_likelihood: Array
    log_evidence: float = field()

    @classmethod
    def from_prior(cls, model: KernelModel, setup: Setup) -> "ResampleMove":
        target = Target(model, setup.scale)
        particles = target.from_prior(setup.sampling.draws, setup.stream.child("prior").generator())
        return cls.evenly_weighted(target, setup, particles, 0, 0.0)

    @classmethod
    def evenly_weighted(
        cls, target: Target, setup: Setup, particles: Particles, day: int, log_evidence: float
    ) -> "ResampleMove":
        draws, size = target.draws(particles.position), setup.sampling.draws
        return cls(
            setup=setup,
            draws=draws,
            dynamics=target.model.dynamics(draws, setup.scale, setup.stream.child("paths", day)),
            moved_on=day,
            memory=particles.memory,
            log_weights=np.full(size, -math.log(size)),
            weights=np.full(size, 1 / size),
            target=target,
            position=particles.position,
            log_prior=particles.log_prior,
            log_likelihood=particles.log_likelihood,
            log_evidence=log_evidence,
        )

    def advance(self, history: Array) -> tuple[State, Day]:
        news, memory = self.dynamics.observe(self.memory, history[-1])
        log_likelihood = self.log_likelihood + news
        log_weights, weights, log_score = reweight(self.log_weights, news)
        ess = effective_size(weights)
        if ess < MOVE_BELOW * self.setup.sampling.draws:
            particles = Particles(self.position, self.log_prior, log_likelihood, news, memory)
            return self._renew(particles, history, ess)
        state = replace(
            self,
            memory=memory,
            log_weights=log_weights,
            weights=weights,
            log_likelihood=log_likelihood,
            log_evidence=self.log_evidence + log_score,
        )
        return state, Day(log_score, ess)

    def _renew(self, particles: Particles, history: Array, ess: float) -> tuple[State, Day]:
        """Bring the newest day in, in as many stages as it takes to keep the weights even."""
        size, rng = (
            self.setup.sampling.draws,
            self.setup.stream.child("move", history.size).generator(),
        )
        log_weights, heat, log_score = self.log_weights, 0.0, 0.0
        stages: list[Moved] = []
        while heat < 1:
            warmer = _next_heat(log_weights, particles.news, heat, TEMPER_BELOW * size)
            _, weights, log_mean = reweight(log_weights, (warmer - heat) * particles.news)
            if len(stages) == MOST_STAGES or not math.isfinite(log_mean):
                raise InputError(
                    f"{self.target.model.name} cannot take in return number {history.size:,} "
                    f"({history[-1]:g}): it is too far from anything the model and its priors "
                    "allow. Check that value and the priors' units, or choose heavier tails."
                )
            heat, log_score = warmer, log_score + log_mean
            proposal = Proposal.fitted(particles.position, weights)
            evaluate = partial(self.target.evaluate, history=history, tempered=heat < 1)
            survivors = particles.take(resample(weights, size, rng))
            particles, moved = move(survivors, evaluate, heat, proposal, rng)
            log_weights = np.full(size, -math.log(size))
            stages.append(moved)
        day = Day(
            log_score,
            ess,
            moves=len(stages),
            steps=sum(stage.steps for stage in stages),
            acceptance=float(np.mean([stage.acceptance for stage in stages])),
            struggled=min(stage.renewed for stage in stages) < STRUGGLING_BELOW,
        )
        evidence = self.log_evidence + log_score
        return self.evenly_weighted(self.target, self.setup, particles, history.size, evidence), day


def _next_heat(log_weights: Array, news: Array, heat: float, fewest: float) -> float:
    """The largest power of the day's likelihood, up to 1, that leaves `fewest` effective draws."""

    def bearable(rise: float) -> bool:
        return effective_size(reweight(log_weights, rise * news)[1]) >= fewest

    if bearable(1 - heat):
        return 1.0
    low, high = -40.0, math.log(1 - heat)  # in logs: a shock's first stage can be tiny
    for _ in range(14):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if bearable(math.exp(middle)) else (low, middle)
    return heat + math.exp(low)
