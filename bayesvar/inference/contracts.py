"""What the samplers ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.distributions.sample import FEWEST_PATHS, Sample
from bayesvar.priors.prior import Prior
from bayesvar.settings import Sampling
from bayesvar.streams import Stream

if TYPE_CHECKING:
    from bayesvar.compat import pm

Draws = Mapping[str, Array]  # parameter name -> one value per draw, in the data's units
Summary = dict[str, tuple[float, float, float]]  # each parameter's centre and 95% bounds


class ByDay(NamedTuple):
    """Each day's return given the days before it, by day and equally likely draw."""

    mean: Array
    sd: Array
    shares: Mapping[str, Array] = {}  # by day alone, such as the probabilities of regimes
    only_scale: bool = False  # the law has no variance, so `sd` holds its scale


class Reversion(NamedTuple):
    """How each draw's variance returns to its usual level."""

    persistence: Array  # the share of a shock to it that is left a day later, in the long run
    variance: Array  # of a day's error in the long run; infinite if it does not return

    @classmethod
    def linear(cls, constant: Array, persistence: Array) -> "Reversion":
        """Return that of a variance whose expectation follows h' = constant + persistence h."""
        return cls(persistence, np.where(persistence < 1, constant / (1 - persistence), np.inf))


class ClosedForm(ABC):
    """A model whose posterior is a formula of the past. Methods may raise `Undefined`."""

    @abstractmethod
    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Predictive: ...

    @abstractmethod
    def log_score(self, past: Observations, value: float) -> float:
        """The log predictive density of the next return."""

    @abstractmethod
    def summary(self, past: Observations) -> Summary: ...

    @abstractmethod
    def sample(self, past: Observations, size: int, rng: np.random.Generator) -> Draws:
        """Independent posterior draws."""

    def by_day(self, past: Observations, count: int) -> ByDay:
        """Unless it knows better: what it forecast for each day, with no doubt."""
        moments = np.full((2, past.size, 1), np.nan)
        for day in range(1, past.size):
            with suppress(Undefined):
                moments[:, day, 0] = self.predictive(past[:day], 1, True).moments()[:2]
        return ByDay(moments[0], moments[1])

    def paths(self, past: Observations, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Future daily returns, by path and day."""
        raise Undefined("it forecasts each horizon by itself, and has no paths")


class Dynamics(ABC):
    """A model at a fixed set of draws. `memory` is all it keeps of the past, a column per draw."""

    @abstractmethod
    def observe(self, memory: Array, past: Observations) -> tuple[Array, Array]:
        """Each draw's log density of the last day of `past`, and the memory after it."""

    @abstractmethod
    def by_draw(self, memory: Array) -> ByDay:
        """For the next day alone, so its arrays lack their first axis."""

    def shares(self, memory: Array) -> dict[str, Array]:
        """`ByDay.shares` of the day that has just been observed."""
        return {}

    def return_density(self, memory: Array, y: float) -> Array | None:
        """Each draw's log density of the return alone, where `observe` covers more than that."""
        return None

    def is_too_coarse(self, memory: Array, weights: Array, past: Observations) -> bool:
        """Tell whether an approximation in the likelihood fails on the day just observed."""
        return False

    def hidden_states(self, past: Observations, rng: np.random.Generator) -> dict[str, Array]:
        """Return further `ByDay.shares`, which need all the days at once."""
        return {}

    def exact_moments(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> tuple[Array | None, Array | None]:
        """Return each draw's mean and variance over the horizon; None if it has no closed form."""
        return None, None

    @abstractmethod
    def sds_after(self, memory: Array, past: Observations, returns: Array) -> Array:
        """Return `[return, draw]`: the sd of the day after tomorrow, if tomorrow brings that."""

    def reversion(self) -> Reversion:
        raise Undefined("its persistence has no formula here; work it out from draws()")

    @abstractmethod
    def future(
        self, memory: Array, past: Observations, days: int, rng: np.random.Generator
    ) -> Array:
        """One unweighted path for each draw, by day and draw."""

    @abstractmethod
    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        """One simulated next return per draw."""

    @abstractmethod
    def predictive(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Predictive: ...

    @abstractmethod
    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        """The predictive distribution by simulation, even for one day."""

    @abstractmethod
    def plain_ends(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Array:
        """The same by repeat and draw, from shocks that need no weights."""


class WeightedDraws(NamedTuple):
    """One sampler's draws after the last day. The weights of a posterior's sets sum to 1."""

    draws: Draws  # with what is derived from them
    weights: Array
    dynamics: Dynamics
    memory: Array

    def at_share(self, share: float) -> "WeightedDraws":
        return self._replace(weights=share * self.weights)


class Sampled(ABC):
    """A model whose posterior is a set of draws."""

    discount = 1.0  # by which, on average, a day multiplies each earlier one's likelihood weight
    window: int | None = None  # or only so many days count
    explains_more = False  # whether its likelihood covers other data than the returns
    is_costly = False  # whether its likelihood takes a hundred times as long as a GARCH's
    priors_read_data = False  # so that NUTS must build the model anew for each run

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def parameter_names(self) -> list[str]: ...

    @abstractmethod
    def used(self, past: Observations) -> Observations:
        """The days that count in the likelihood."""

    @abstractmethod
    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        """Each draw's log-likelihood of `past`, which may be empty, and the memory after it."""

    @abstractmethod
    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> Dynamics: ...

    @abstractmethod
    def priors_at(self, scale: float) -> Mapping[str, Prior]:
        """For resample-move: an independent prior per parameter."""

    @abstractmethod
    def pymc_model(self, past: Observations, scale: float) -> "pm.Model":
        """For NUTS: a model that is fed by `pm.Data`, so that other days can be swapped in."""

    def discount_on(self, day: int) -> float:
        """That of one day, numbered from 0."""
        return self.discount

    def pymc_data(self, past: Observations) -> dict[str, Array]:
        return {"y": self.used(past).returns}

    @abstractmethod
    def follows_daily(self, sampling: Sampling) -> bool:
        """Whether resample-move runs it."""

    def fault(self, draws: Draws, past: Observations, scale: float) -> str | None:
        """Why these draws have no likelihood, if the model is to blame."""
        return None

    def admits(self, draws: Draws) -> Array | bool:
        """Which draws meet the model's joint restrictions."""
        return True

    def events(self, draws: Draws) -> Draws:
        """Conditions on the parameters whose posterior probabilities belong in a summary."""
        return {}

    def derived(self, draws: Draws, scale: float) -> Draws:
        """Functions of the parameters that belong in a summary."""
        return {}
