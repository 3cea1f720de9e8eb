"""Models that are one day's step: the compiler gives them all that the samplers ask for."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.building import built_in_runner
from bayesvar.compiler.laws import NARROWING, OFFSET, UNIT, LocationScale
from bayesvar.compiler.runner import Runner
from bayesvar.compiler.step import Step
from bayesvar.data.observations import KEYWORDS, OWN_COLUMNS, Observations
from bayesvar.distributions.law import Innovations
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.moments import over_draws
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import FEWEST_PATHS, LawShocks, Sample, Shocks
from bayesvar.inference.contracts import ByDay, Draws, Dynamics
from bayesvar.inference.state import FitContext
from bayesvar.kernels.weighted import location_and_scale
from bayesvar.models.base.model import SampledModel
from bayesvar.priors.prior import Prior, with_own_priors
from bayesvar.streams import Stream

if TYPE_CHECKING:
    from bayesvar.compat import pm

HALF_LIVES_KEPT = 12  # older returns, which weigh under 1/4000, are dropped
WILD_SHOCK, WILDER = 1e6, 1e4  # such a shock, and a next sd that is so many times larger still
THIN_TAIL = 99  # a user's density whose index seems larger falls faster than any power
_ONE_DAY = np.ones(1)


def stacked(rows: Sequence[Array | float]) -> Array:
    """A number fills its row."""
    table = np.empty((len(rows), *max(map(np.shape, rows))))
    for number, row in enumerate(rows):
        table[number] = row
    return table


class StepModel(SampledModel):
    """A subclass sets `step`, and `parameters` to the priors of those that are not `fixed`."""

    step: Step
    parameters: Mapping[str, Prior]
    priors: object = None  # the user's own
    numbers: Mapping[str, float] = MappingProxyType({})  # those among them that fix a parameter
    half_life: float | None = None
    fades_every = 1  # days; those that weigh alike share their logs, which is much faster

    @cached_property
    def runner(self) -> Runner:
        return built_in_runner(self.step)

    @property
    def revision(self) -> int:
        """Whole numbers in a user's prior overflowed up to version 0.2."""
        return int(bool(self.priors) and self.priors != self.numbers)

    @property
    def discount(self) -> float:  # type: ignore[override]
        return max(0.5 ** (1 / self.half_life), 1e-300) if self.half_life else 1.0

    def discount_on(self, day: int) -> float:
        return 1.0 if day % self.fades_every else self.discount**self.fades_every

    @property
    def fixed(self) -> Mapping[str, float]:
        """Parameters of the step that are given as numbers, so that a new one compiles nothing."""
        return self.numbers

    def fixed_at(self, scale: float) -> Mapping[str, float]:
        return self.fixed

    def take_priors(self, defaults: Mapping[str, Prior], own: Mapping[str, Symbol] | None) -> None:
        self.parameters, self.numbers = with_own_priors(defaults, {} if own is None else own)
        self.priors = {**own, **self.numbers} if own else None

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(name for name in self.step.columns if name not in {*OWN_COLUMNS, *KEYWORDS})

    @property
    def parameter_names(self) -> list[str]:
        return [name for name in self.step.parameters if name not in self.fixed]

    def priors_at(self, scale: float) -> Mapping[str, Prior]:
        return self.parameters

    def check(self, context: FitContext, series: Observations) -> None:
        series.table(self.step.columns)

    def used(self, past: Observations) -> Observations:
        if self.half_life and HALF_LIVES_KEPT * self.half_life < past.size:
            first = past.size - math.ceil(HALF_LIVES_KEPT * self.half_life)
            return past[first - first % self.fades_every :]
        return super().used(past)

    def loo_caveat(self, days: int) -> str | None:
        if self.half_life and self.half_life < days:
            return (
                "its half-life drops old days from the posterior, and LOO scores them all the "
                "same, which counts against it. For LOO, use half_life=None."
            )
        return super().loo_caveat(days)

    def day_weights(self, days: int) -> Array:
        return np.exp(self._ages(np.arange(days), days) * math.log(self.discount))

    def _ages(self, each: Symbol, days: Symbol) -> Symbol:
        return self.fades_every * ((days - 1) // self.fades_every - each // self.fades_every)

    def theta(self, draws: Draws, scale: float) -> Array:
        values: dict[str, Array | float] = {**self.fixed_at(scale), **draws}
        return stacked([*(values[name] for name in self.step.parameters), scale])

    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        used, begun = self.used(past), self.runner.start(self.theta(draws, scale))
        columns, weights = used.table(self.step.columns), self.day_weights(used.size)
        return self.runner.run(*begun, used.returns, columns, weights)

    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> "StepDynamics":
        return LocationScaleDynamics(self, self.theta(draws, scale), stream, paths)

    def pymc_data(self, past: Observations) -> dict[str, Array]:
        columns = {"columns": self.used(past).table(self.step.columns)} if self.step.columns else {}
        return super().pymc_data(past) | columns

    def pymc_model(self, past: Observations, scale: float) -> "pm.Model":
        import pytensor.tensor as pt

        from bayesvar.compat import pm

        def log_density(y: Symbol, theta: Symbol) -> Symbol:
            columns = data.get("columns", pt.as_tensor(np.empty((0, 0))))
            daily = self.runner.daily_log_density(theta.ravel(), y, columns)
            if not self.half_life:
                return daily
            return daily * np.float64(self.discount) ** self._ages(
                pt.arange(y.shape[0]), y.shape[0]
            )

        def random(theta: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
            columns = data["columns"].get_value() if self.step.columns else np.empty((size[-1], 0))
            draws = dict(zip(self.step.parameters, theta.reshape(-1, 1), strict=False))
            return self.dynamics(draws, scale, Stream(0)).series(columns, rng)[:, 0]

        with pm.Model() as model:
            values = {name: np.float64(x) for name, x in self.fixed_at(scale).items()}
            values |= self.register(scale)
            data = {name: pm.Data(name, x) for name, x in self.pymc_data(past).items()}
            pm.CustomDist(
                "returns",
                pt.stack([*(values[name] for name in self.step.parameters), np.float64(scale)]),
                logp=log_density,
                random=random,
                signature="(p)->()",
                observed=data["y"],
                shape=data["y"].shape,
            )
        return model

    def register(self, scale: float) -> dict[str, Symbol]:
        """Add the parameters to the enclosing `pm.Model`."""
        return {name: prior.register(name, scale) for name, prior in self.priors_at(scale).items()}


class StepDynamics(Dynamics):
    """The memory is the step's state."""

    def __init__(self, model: StepModel, theta: Array, stream: Stream, paths: int) -> None:
        self.step, self.runner = model.step, model.runner
        self.theta, self.stream, self.fewest_paths = theta, stream, paths
        self.constants, self.first = self.runner.start(theta)

    @cached_property
    @abstractmethod
    def shocks(self) -> Shocks: ...

    @abstractmethod
    def mixture(self, memory: Array, weights: Array, every: int = 1) -> Mixture:
        """The one-day predictive distribution, with no simulation, from every so many draws."""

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

    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        return self.series(np.zeros((1, len(self.step.columns))), rng, memory)[0]

    def series(
        self, columns: Array, rng: np.random.Generator, memory: Array | None = None
    ) -> Array:
        """Unweighted returns by day and draw, from `memory` or else from the first day."""
        days, state = len(columns), self.first if memory is None else memory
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
        (shocks, odds), columns = self.shocks.upto(horizon, cumulative), self.ahead(past, horizon)
        ends = self.runner.paths(self.constants, memory, shocks, columns, cumulative)
        sample = self.shocks.sample(ends, odds * weights, horizon)
        means, variances = self.exact_moments(memory, past, horizon, cumulative)
        if means is None:
            return sample
        if variances is None:
            known = over_draws(means, np.zeros(means.size), weights)._replace(sd=math.nan)
        else:
            known = over_draws(means, variances, weights)
        return replace(sample, known=known)

    def exact_moments(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> tuple[Array | None, Array | None]:
        """Return each draw's mean and variance over the horizon; None if it has no closed form."""
        return None, None

    def plain_ends(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Array:
        shocks, columns = self.shocks.unweighted(horizon), self.ahead(past, horizon)
        return self.runner.paths(self.constants, memory, shocks, columns, cumulative)[0]


class LocationScaleDynamics(StepDynamics):
    step: LocationScale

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
        thin = self.law.is_normal or sample.tail_index > THIN_TAIL
        return replace(sample, light_tailed=False, tail_index=math.inf if thin else 0.0)

    def mixture(self, memory: Array, weights: Array, every: int = 1) -> Mixture:
        shape = self.constants[UNIT], self.constants[OFFSET], self.constants[NARROWING]
        return Mixture(self.law, *location_and_scale(memory[0], memory[1], *shape), weights)
