"""Models that are one day's step: the compiler gives them all that the samplers ask for."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.building import built_in_runner
from bayesvar.compiler.laws import NARROWING, OFFSET, UNIT, LocationScale
from bayesvar.compiler.runner import Runner
from bayesvar.compiler.step import Step
from bayesvar.data.observations import Observations
from bayesvar.distributions.law import Innovations
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.moments import with_exact_moments
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import FEWEST_PATHS, LawShocks, Sample, Shocks
from bayesvar.inference.contracts import ByDay, Draws, Dynamics, Observed
from bayesvar.inference.population import DAYS_AHEAD
from bayesvar.kernels.weighted import location_and_scale
from bayesvar.models.base.parametric import ParametricModel
from bayesvar.streams import Stream

WILD_SHOCK = 1e6  # in sds: a trial of how the variance reacts
WILDER = 1e4  # it explodes if the next sd is so many times larger still
_ONE_DAY = np.ones(1)


class StepModel(ParametricModel):
    """A model that is defined by one day's `step`, which a subclass sets."""

    step: Step

    @cached_property
    def runner(self) -> Runner:
        return built_in_runner(self.step)

    @property
    def theta_names(self) -> tuple[str, ...]:
        return self.step.parameters

    @property
    def columns(self) -> tuple[str, ...]:
        return self.step.columns

    def days_at_once(self, series: Observations) -> int:
        return DAYS_AHEAD

    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        used = self.used(past)
        begun = self.runner.start(self.theta(draws, scale))
        columns = used.table(self.step.columns)
        weights = self.day_weights(used.size)
        return self.runner.run(*begun, used.returns, columns, weights)

    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> "StepDynamics":
        return LocationScaleDynamics(self, self.theta(draws, scale), stream, paths)

    def daily_log_density(self, theta: Symbol, y: Symbol, columns: Symbol) -> Symbol:
        return self.runner.daily_log_density(theta, y, columns)

    def replica(
        self, draws: Draws, columns: Array, scale: float, rng: np.random.Generator
    ) -> Array:
        return self.dynamics(draws, scale, Stream(0)).series(columns, rng)


class StepDynamics(Dynamics):
    """A step at fixed draws. Its memory is the step's state, by entry and draw."""

    def __init__(self, model: StepModel, theta: Array, stream: Stream, paths: int) -> None:
        self.step = model.step
        self.runner = model.runner
        self.theta = theta
        self.stream = stream
        self.fewest_paths = paths
        self.constants, self.first = self.runner.start(theta)

    @cached_property
    @abstractmethod
    def shocks(self) -> Shocks: ...

    @abstractmethod
    def mixture(self, memory: Array, weights: Array, every: int = 1) -> Mixture:
        """Return tomorrow's distribution without simulating, from one draw in `every`."""

    def by_draw(self, memory: Array) -> ByDay:
        mixture = self.mixture(memory, np.ones(memory.shape[1]), 1)
        mean, variance = mixture.by_draw()
        if mixture.tail_index < 2:
            return ByDay(mixture.location, mixture.scale, only_scale=True)
        return ByDay(mean, np.sqrt(variance))

    def future(
        self, memory: Array, past: Observations, days: int, rng: np.random.Generator
    ) -> Array:
        return self.series(self.ahead(past, days), rng, memory)

    def ahead(self, past: Observations, days: int) -> Array:
        """Return the step's columns on the coming days."""
        return past.ahead(self.step.columns, days) if self.step.columns else np.empty((days, 0))

    def observe(self, memory: Array, past: Observations) -> tuple[Array, Array]:
        columns = past.table(self.step.columns, last=1)
        return self.runner.run(self.constants, memory, past.returns[-1:], columns, _ONE_DAY)

    def observe_ahead(self, memory: Array, days: Observations, seen: int) -> list[Observed]:
        columns = days.table(self.step.columns, last=days.size - seen)
        found = self.runner.run_daily(self.constants, memory, days.returns[seen:], columns)
        return list(zip(*found, strict=True))

    def sds_after(self, memory: Array, past: Observations, returns: Array) -> Array:
        columns = self.ahead(past, 1)
        runs = (
            self.runner.run(self.constants, memory, y[None], columns, _ONE_DAY) for y in returns
        )
        return np.array([self.by_draw(state).sd for _, state in runs])

    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        return self.series(np.zeros((1, len(self.step.columns))), rng, memory)[0]

    def series(
        self, columns: Array, rng: np.random.Generator, memory: Array | None = None
    ) -> Array:
        """Return `[day, draw]`: unweighted returns, from `memory` or else from the first day."""
        days = len(columns)
        state = self.first if memory is None else memory
        shocks = np.ascontiguousarray(self.shocks.plain((days, 1, state.shape[1]), rng))
        return self.runner.paths(self.constants, state, shocks, columns, False, days)[:, 0]

    def predictive(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Predictive:
        if horizon == 1:
            return self.mixture(memory, weights)
        return self.paths(memory, weights, past, horizon, cumulative)

    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        shocks, importance_weights = self.shocks.upto(horizon, cumulative)
        columns = self.ahead(past, horizon)
        ends = self.runner.paths(self.constants, memory, shocks, columns, cumulative)
        sample = self.shocks.sample(ends, importance_weights * weights, horizon)
        exact = self.exact_moments(memory, past, horizon, cumulative)
        return replace(sample, known=with_exact_moments(*exact, weights))

    def plain_ends(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Array:
        shocks = self.shocks.unweighted(horizon)
        columns = self.ahead(past, horizon)
        return self.runner.paths(self.constants, memory, shocks, columns, cumulative)[0]


class LocationScaleDynamics(StepDynamics):
    """A step at fixed draws, whose next return is a mean plus an sd times an innovation."""

    step: LocationScale
    usual_noise = 0.0  # of a second kind of shock

    @cached_property
    def law(self) -> Innovations:
        return self.step.law.batch(self.runner, self.constants)

    @cached_property
    def shocks(self) -> Shocks:
        return LawShocks(self.law, self.stream, self.fewest_paths)

    @cached_property
    def explodes(self) -> bool:
        """Whether the variance can grow much faster than the square of a shock, as in EGARCH."""
        shocks = np.ones((self.step.shocks, 2, 2, self.theta.shape[1]))
        shocks[0, 0] = [[-WILD_SHOCK], [WILD_SHOCK]]
        columns = np.ones((2, len(self.step.columns)))
        first, second = np.abs(
            self.runner.paths(self.constants, self.first, shocks, columns, False, 2)
        )
        return bool((second > WILDER * first).any())

    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        sample = super().paths(memory, weights, past, horizon, cumulative)
        if horizon == 1 or not self.explodes:
            return sample
        # The exponential of a shock with a power tail has no moment at all.
        tail_index = math.inf if self.law.has_exponential_moments else 0.0
        return replace(sample, light_tailed=False, tail_index=tail_index)

    def sds_after(self, memory: Array, past: Observations, returns: Array) -> Array:
        """Simulate a day with each return, so that a range or a measure has its usual size."""
        tomorrow = self.mixture(memory, np.ones(memory.shape[1]), 1)
        shocks = np.full((self.step.shocks, memory.shape[1]), self.usual_noise)
        columns = self.ahead(past, 1)[0]
        found = []
        for y in returns:
            shocks[0] = (y - tomorrow.location) / tomorrow.scale
            found.append(
                self.by_draw(self.runner.day(self.constants, memory, shocks, columns)[1]).sd
            )
        return np.array(found)

    def mixture(self, memory: Array, weights: Array, every: int = 1) -> Mixture:
        shape = self.constants[UNIT], self.constants[OFFSET], self.constants[NARROWING]
        return Mixture(self.law, *location_and_scale(memory[0], memory[1], *shape), weights)
