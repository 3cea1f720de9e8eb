"""A law whose shape follows the state, as in Hansen (1994) and in score-driven models."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import and_

import numpy as np
import pytensor.tensor as pt

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.laws import LocationScale, OwnLaw, StepLaw
from bayesvar.compiler.runner import Runner
from bayesvar.compiler.step import Parameters, Values
from bayesvar.data.observations import Observations
from bayesvar.distributions.law import Innovations
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.sample import Sample, paths_per_draw, sample_of
from bayesvar.kernels.elementary import LARGEST_VARIANCE
from bayesvar.models.base.stepped import LocationScaleDynamics, StepModel
from bayesvar.models.own.step import OwnStep
from bayesvar.streams import Stream

MOST_TABLES = 512  # the one-day mixture keeps so many draws, if each needs a new table every day
# A path draws from a user's density by so many steps of an independence sampler. Where the density
# is at most twice its proposal, the shock's law is then exact to within 0.5^12.
SAMPLER_STEPS = 12


@dataclass(frozen=True)
class MovingStep(OwnStep):
    """A user's step in which some parameters of the law are part of the state."""

    moving: tuple[tuple[str, int], ...] = ()  # each of the law's keys, and its place in the state
    limits: tuple[tuple[float, float], ...] = ()  # of each

    def first_day(self, p: Parameters) -> Values:
        return self._checked(super().first_day(p))

    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        return self._checked(super().next_day(p, state, row))

    def log_density(self, p: Parameters, state: Values, y: Symbol) -> Symbol:
        return super().log_density({**p, **{k: state[at] for k, at in self.moving}}, state, y)

    def shape(self, p: Parameters) -> Values:
        return ()

    def innovation(self, p: Parameters, z: Symbol) -> None:
        return None

    @property
    def of_one_day(self) -> "LawStep":
        """The law alone, with the entries of the state that shape it as further parameters."""
        return LawStep((*self.parameters, *(key for key, _ in self.moving)), self.law)

    def _checked(self, state: Values) -> Values:
        """Return the state, with a variance of NaN if its law cannot have that shape."""
        if len(state) <= max(at for _, at in self.moving):
            return state  # tracing the step says what is missing
        shapes = [pt.as_tensor_variable(state[at]) for _, at in self.moving]
        inside = [
            (x > low) & (x < high) for x, (low, high) in zip(shapes, self.limits, strict=True)
        ]
        return state[0], pt.switch(reduce(and_, inside), state[1], np.nan), *state[2:]


@dataclass(frozen=True)
class LawStep(LocationScale):
    """A step that has nothing but a law, which serves for one day's innovation."""

    parameters: tuple[str, ...]
    law: StepLaw

    def first_day(self, p: Parameters) -> Values:
        return 0.0, 1.0

    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        return state


class MovingDynamics(LocationScaleDynamics):
    """A step at fixed draws, whose law must be made anew for each day."""

    step: MovingStep

    def __init__(
        self, model: StepModel, of_the_law: Runner, theta: Array, stream: Stream, paths: int
    ) -> None:
        super().__init__(model, theta, stream, paths)
        self._of_the_law = of_the_law

    def mixture(self, memory: Array, weights: Array, every: int = 0) -> Mixture:
        if not every:
            is_tabulated = isinstance(self.step.law, OwnLaw)
            every = max(1, weights.size // MOST_TABLES) if is_tabulated else 1
        state = memory[:, ::every]
        kept = weights[::every]
        law = self._law_at(self.theta[:, ::every], state)
        return Mixture(law, state[0].copy(), np.sqrt(state[1]), kept / kept.sum())

    def series(
        self, columns: Array, rng: np.random.Generator, memory: Array | None = None
    ) -> Array:
        return self._returns(self.first if memory is None else memory, columns, 1, rng)[:, 0]

    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        ends = self.plain_ends(memory, past, horizon, cumulative)
        sample = sample_of(ends, np.tile(weights, (len(ends), 1)), horizon)
        law = self.mixture(memory, weights).law
        if horizon > 1 and self.explodes:
            return replace(sample, tail_index=math.inf if law.has_exponential_moments else 0.0)
        return replace(sample, tail_index=law.heaviest_tail)

    def plain_ends(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Array:
        rng = self.stream.child("moving law").generator()
        repeats = paths_per_draw(memory.shape[1], self.fewest_paths)
        returns = self._returns(memory, self.ahead(past, horizon), repeats, rng)
        return returns.sum(axis=0) if cumulative else returns[-1]

    def _returns(
        self, memory: Array, columns: Array, repeats: int, rng: np.random.Generator
    ) -> Array:
        """Return `[day, repeat, draw]`: unweighted paths, each of which has a law of its own."""
        theta, constants, state = (
            np.tile(x, repeats) for x in (self.theta, self.constants, memory)
        )
        returns = np.empty((len(columns), state.shape[1]))
        for day, row in enumerate(columns):
            z = self._shocks_at(theta, state, rng)
            returns[day], state = self.runner.day(constants, state, z[None], row)
            state[1] = np.where(state[1] > LARGEST_VARIANCE, LARGEST_VARIANCE, state[1])
        return returns.reshape(len(columns), repeats, -1)

    def _constants_at(self, theta: Array, state: Array) -> Array:
        """Return the constants of each column's law.

        A state that is not valid borrows a valid one's shape. Its return is NaN all the same.
        """
        valid = ~np.isnan(state[1])
        shapes = state[[at for _, at in self.step.moving]]
        stand_in = [[min(max(low + 1, 0.0), high - 1)] for low, high in self.step.limits]
        shapes = np.where(valid, shapes, shapes[:, [valid.argmax()]] if valid.any() else stand_in)
        return self._of_the_law.start(np.vstack([theta[:-1], shapes, theta[-1:]]))[0]

    def _law_at(self, theta: Array, state: Array) -> Innovations:
        return self.step.law.batch(self._of_the_law, self._constants_at(theta, state))

    def _shocks_at(self, theta: Array, state: Array, rng: np.random.Generator) -> Array:
        size = state.shape[1]
        if not isinstance(self.step.law, OwnLaw):
            return self._law_at(theta, state).from_uniforms(*(1.0 - rng.random((2, size))))
        constants = self._constants_at(theta, state)
        z = np.zeros(size)
        held = np.full(size, -math.inf)
        centre, width = self._proposal
        for _ in range(SAMPLER_STEPS):
            u = rng.uniform(-1, 1, size)
            offered = centre + width * u * np.sqrt(2 / (1 - u * u))  # a t with 2 degrees of freedom
            ratio = self._log_density(constants, offered) - 1.5 * np.log(1 - u * u)
            accepted = ratio + rng.standard_exponential(size) > held
            z = np.where(accepted, offered, z)
            held = np.where(accepted, ratio, held)
        return z

    @cached_property
    def _proposal(self) -> tuple[float, float]:
        """The centre and the scale of a t that has about the quartiles of the first day's laws."""
        some = slice(None, None, max(1, self.theta.shape[1] // 32))
        law = self._law_at(self.theta[:, some], self.first[:, some])
        low, high = np.median(law.quantiles((0.25, 0.75)), axis=1)
        return 0.5 * (low + high), 0.7 * (high - low)

    def _log_density(self, constants: Array, z: Array) -> Array:
        """Return each law's at its own z: that of a return of zero when the mean is -z."""
        state = np.array([-z, np.ones(z.size)])
        return self._of_the_law.run(constants, state, np.zeros(1), np.empty((1, 0)), np.ones(1))[0]
