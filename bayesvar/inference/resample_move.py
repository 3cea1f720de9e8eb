"""Resample-move (Chopin's IBIS): reweight daily, and renew the draws when the weights thin out."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.errors import InputError
from bayesvar.inference.chains import run_chains
from bayesvar.inference.contracts import Sampled
from bayesvar.inference.moves import MoveRecord, Proposal, move
from bayesvar.inference.population import Population
from bayesvar.inference.state import COARSE_GRID, Chains, Day, FitContext, State
from bayesvar.inference.target import Particles, Target
from bayesvar.inference.weights import effective_size, resample, reweight

STRUGGLING_BELOW = 0.75  # a move that renews a smaller share of the draws is flagged
MOST_STAGES = 400


@dataclass(frozen=True)
class ResampleMove(Population):
    """Weighted draws, with their unconstrained `position[parameter, draw]` for moving them."""

    position: Array
    log_prior: Array
    log_prior_mass: float  # what the model's restrictions leave of the prior
    log_evidence: float = field()

    @classmethod
    def fitted(
        cls, model: Sampled, context: FitContext, opening: Observations
    ) -> tuple[State, list[Day]]:
        """Start from the prior and take in `opening`. Return the state and each day's record."""
        return cls.prior(model, context, opening).catch_up(opening, 0)

    @classmethod
    def prior(cls, model: Sampled, context: FitContext, opening: Observations) -> "ResampleMove":
        """Return draws from the prior, before any return."""
        target = Target(model, context.scale)
        rng = context.stream.child("prior").generator()
        particles, mass = target.from_prior(context.sampling.draws, opening, rng)
        # There is no evidence of the returns if some days count less, or other data count too.
        evidence = math.nan if model.discount < 1 or model.window or model.explains_more else 0.0
        return cls._at(
            target, context, particles, moved_on=0, log_prior_mass=mass, log_evidence=evidence
        )

    @classmethod
    def _at(
        cls, target: Target, context: FitContext, particles: Particles, moved_on: int, **rest: float
    ) -> Self:
        arrays = particles._asdict() | rest
        del arrays["news"]
        return cls.of(target.model, context, target.draws(particles.position), moved_on, **arrays)

    @property
    def target(self) -> Target:
        return Target(self.model, self.context.scale)

    def chains(self, past: Observations) -> Chains:
        rng = self.context.stream.child("chains", past.size).generator()
        return run_chains(self.target, past, self.position, self.weights, rng)

    def prepared(self, ahead: Observations, seen: int) -> Self:
        return self if self.model.window else self.changed(ahead=ahead)

    def catch_up(self, past: Observations, seen: int) -> tuple[State, list[Day]]:
        return State.catch_up(self.prepared(past, seen), past, seen)

    def advance(self, past: Observations) -> tuple[State, Day]:
        state, news, day = self.reweighted(past)
        moves_below, _ = self.model.move_settings.least_sizes(self.context.sampling.draws)
        if day.ess >= moves_below:
            state = state.changed(log_evidence=self.log_evidence + day.log_score)
        else:
            particles = Particles(
                self.position, self.log_prior, state.log_likelihood, news, state.memory
            )
            state, day = self._renew(particles, past, day)
        if state.dynamics.is_too_coarse(state.memory, state.weights, past):
            day = day._replace(struggled=COARSE_GRID)
        return state, day

    def _renew(self, particles: Particles, past: Observations, day: Day) -> tuple[Self, Day]:
        """Bring the newest day in, in as many stages as it takes to keep the weights even."""
        size = self.context.sampling.draws
        rng = self.context.stream.child("move", past.size).generator()
        log_weights = self.log_weights
        settings = self.model.move_settings
        _, least_allowed = settings.least_sizes(size)
        heat = 0.0
        log_score = 0.0
        stages: list[MoveRecord] = []
        while heat < 1:
            warmer = _next_heat(log_weights, particles.news, heat, least_allowed)
            _, weights, log_mean = reweight(log_weights, (warmer - heat) * particles.news)
            if len(stages) == MOST_STAGES or not math.isfinite(log_mean):
                draws = self.target.draws(particles.position)
                fault = self.model.fault(draws, past, self.context.scale)
                if fault:
                    raise InputError(f"{self.model.name}: no draw is left. {fault}")
                raise InputError(
                    f"{self.target.model.name} cannot take in return number {past.size:,} "
                    f"({past.returns[-1]:g}): it is too far from anything the model and its priors "
                    "allow. Check that value and the priors' units, or choose heavier tails."
                )
            heat = warmer
            log_score = log_score + log_mean
            proposal = Proposal.fitted(
                particles.position, weights, paired=True, df=settings.proposal_df
            )
            evaluate = partial(self.target.evaluate, past=past, tempered=heat < 1)
            survivors = particles.take(resample(weights, size, rng))
            if self.model.used(past).size < past.size:
                # The running log-likelihoods still hold days that the proposals' leave out.
                survivors = evaluate(survivors.position)
            particles, moved = move(
                survivors, evaluate, heat, proposal, settings.enough_renewed, rng
            )
            log_weights = np.full(size, -math.log(size))
            stages.append(moved)
        # The proposals are an importance sample of the posterior. Their estimate of the evidence
        # is far sharper than the running sum, whose errors add up from move to move.
        evidence = stages[-1].log_integral - self.log_prior_mass
        if math.isnan(evidence + self.log_evidence):
            evidence = self.log_evidence + log_score
        day = day._replace(
            log_score=day.log_score if math.isnan(evidence) else evidence - self.log_evidence,
            moves=len(stages),
            steps=sum(stage.steps for stage in stages),
            acceptance=float(np.mean([stage.acceptance for stage in stages])),
            struggled=min(stage.renewed for stage in stages) < STRUGGLING_BELOW,
        )
        totals = {"log_prior_mass": self.log_prior_mass, "log_evidence": evidence}
        renewed = self._at(self.target, self.context, particles, moved_on=past.size, **totals)
        return renewed.changed(ahead=self.ahead), day


def _next_heat(log_weights: Array, news: Array, heat: float, fewest: float) -> float:
    """Return the largest power of the day's likelihood that leaves `fewest` effective draws.

    It lies between `heat` and 1. This is adaptive tempering, as in Jasra and others (2011).
    """

    def bearable(rise: float) -> bool:
        return effective_size(reweight(log_weights, rise * news)[1]) >= fewest

    if bearable(1 - heat):
        return 1.0
    low = -40.0  # in logs: a shock's first stage can be tiny
    high = math.log(1 - heat)
    for _ in range(14):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if bearable(math.exp(middle)) else (low, middle)
    return heat + math.exp(low)
