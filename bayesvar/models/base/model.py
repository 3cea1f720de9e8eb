"""What a model must offer. Each kind of model here has an engine in `bayesvar.inference`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.returns import as_returns, reference_scale, require_length
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import Sample
from bayesvar.errors import one_of
from bayesvar.settings import Measures
from bayesvar.streams import Stream

if TYPE_CHECKING:
    from bayesvar.priors.prior import Prior

Draws = Mapping[str, Array]  # parameter name -> one value per draw, in the data's units


class Model(ABC):
    """A model keeps each argument of its constructor as an attribute of the same name."""

    family: ClassVar[str]
    fewest_returns = 10
    window: int | None = None
    extra_figures: tuple[str, ...] = ()  # forecast columns of its own, which `extra` fills

    def __new__(cls, *_: Any, **options: Any) -> Self:
        for name in options:
            one_of(f"{cls.__name__} option", name, list(signature(cls.__init__).parameters)[1:])
        return super().__new__(cls)

    @property
    def options(self) -> dict[str, Any]:
        """The constructor's arguments that differ from their defaults."""
        arguments = signature(type(self).__init__).parameters
        values = {name: getattr(self, name) for name in list(arguments)[1:]}
        return {name: value for name, value in values.items() if value != arguments[name].default}

    @property
    def name(self) -> str:
        """The model as the command line spells it, less its priors. It keys the random streams."""
        listed = ",".join(f"{k}={_spelled(v)}" for k, v in self.options.items() if k != "priors")
        return f"{self.family}:{listed}" if listed else self.family

    def to_pymc(self, returns: Any) -> Any:
        """The model on these returns, as a `pm.Model`."""
        series = as_returns(returns)
        require_length(series, self.fewest_returns, self.name)
        y = series.to_numpy()
        return self.pymc_model(y, reference_scale(y))

    def given(self, covariates: Any) -> Any:
        """The model for one series, with its table of covariates or None."""
        return self

    def extra(self, history: Array, var: Array, measures: Measures) -> list[Any]:
        """A number, or an array like `var`, for each of `extra_figures`."""
        return []

    def interval_positions(self, shares: Sequence[float], alpha: float, days: int) -> Array | None:
        """Where those quantiles of VaR lie from `var_low` (0) to `var_high` (1), if fixed."""
        return None

    def used(self, history: Array) -> Array:
        """The returns that count in the likelihood."""
        return history[-self.window :] if self.window else history

    @abstractmethod
    def pymc_model(self, y: Array, scale: float) -> Any:
        """A `pm.Model` whose one observed variable is fed by `pm.Data("y")`."""

    @abstractmethod
    def daily(
        self, draws: Draws, history: Array, scale: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """By draw and day used: the log density, and a replicate given the real earlier days."""

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self.options), ()

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return f"{type(self).__name__}({listed})"


class ClosedFormModel(Model):
    """A model whose posterior is a formula of the history. Methods may raise `Undefined`."""

    @abstractmethod
    def predictive(self, history: Array, horizon: int, cumulative: bool) -> Predictive: ...

    @abstractmethod
    def log_score(self, history: Array, value: float) -> float:
        """The log predictive density of the next return."""

    @abstractmethod
    def summary(self, history: Array) -> dict[str, tuple[float, float, float]]:
        """Each parameter's posterior centre and 95% bounds."""

    @abstractmethod
    def sample(self, history: Array, size: int, rng: np.random.Generator) -> Draws:
        """Independent posterior draws."""


class Dynamics(ABC):
    """A model at a fixed set of draws. `memory` is all it keeps of the past, a column per draw."""

    @abstractmethod
    def observe(self, memory: Array, value: float) -> tuple[Array, Array]:
        """Each draw's log density of the next return, and the memory after it."""

    @abstractmethod
    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        """One simulated next return per draw."""

    @abstractmethod
    def predictive(
        self, memory: Array, weights: Array, horizon: int, cumulative: bool
    ) -> Predictive: ...

    @abstractmethod
    def paths(self, memory: Array, weights: Array, horizon: int, cumulative: bool) -> Sample:
        """The predictive distribution by simulation, even for one day."""


class SampledModel(Model):
    """A model whose posterior is a set of draws. NUTS can run it."""

    discount = 1.0  # each day multiplies the weight of every earlier one in the likelihood by this

    @abstractmethod
    def filter(self, draws: Draws, y: Array, scale: float) -> tuple[Array, Array]:
        """Each draw's log-likelihood of `y`, which may be empty, and the memory after it."""

    @abstractmethod
    def dynamics(self, draws: Draws, scale: float, stream: Stream) -> Dynamics: ...

    def events(self, draws: Draws) -> Draws:
        """Conditions on the parameters whose posterior probabilities belong in a summary."""
        return {}

    def daily(
        self, draws: Draws, history: Array, scale: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        dynamics = self.dynamics(draws, scale, Stream(0))
        memory = self.filter(draws, history[:0], scale)[1]
        y = self.used(history)
        log_density, replicated = np.empty((2, y.size, memory.shape[1]))
        for day, value in enumerate(y):
            replicated[day] = dynamics.replicate(memory, rng)
            log_density[day], memory = dynamics.observe(memory, value)
        return log_density.T, replicated.T


class KernelModel(SampledModel):
    """A sampled model with independent priors and a fast likelihood. Resample-move can run it."""

    parameters: "dict[str, Prior]"

    def admits(self, draws: Draws) -> Array | bool:
        """Which draws meet the model's joint restrictions."""
        return True


def _spelled(value: Any) -> str:
    if isinstance(value, tuple):
        return "+".join(map(str, value))
    return value if isinstance(value, str) else str(value).lower().removesuffix(".0")
