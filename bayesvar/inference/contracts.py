"""What the samplers ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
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
Observed = tuple[Array, Array]  # each draw's log density of a day, and the memory after it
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


class MoveSettings(NamedTuple):
    """How resample-move renews its draws."""

    proposal_df: float = 10.0  # heavier tails are safer, but fewer of their offers are taken
    enough_renewed: float = 0.9  # the share of the draws after which a move ends
    is_patient: bool = False  # whether many draws may thin out further before they are moved

    def least_sizes(self, draws: int) -> tuple[float, float]:
        """Return the effective size below which a move starts, and the least that is allowed.

        Few draws have none to spare for fitting a proposal, and their moves cost little.
        """
        if draws < 512:
            return 0.7 * draws, 0.4 * draws
        if draws >= 1024 and self.is_patient:
            return 0.45 * draws, 0.3 * draws
        return 0.55 * draws, 0.35 * draws


class ClosedForm(ABC):
    """A model whose posterior is a formula of the past. Methods may raise `Undefined`."""

    @abstractmethod
    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Predictive:
        """Return the distribution of the return over `horizon` days, or of the last alone."""

    @abstractmethod
    def log_score(self, past: Observations, value: float) -> float:
        """Return the log predictive density of a next return of `value`."""

    @abstractmethod
    def summary(self, past: Observations) -> Summary:
        """Return each parameter's estimate and the bounds of its central 95%."""

    @abstractmethod
    def sample(self, past: Observations, size: int, rng: np.random.Generator) -> Draws:
        """Return `size` independent draws from the posterior."""

    def by_day(self, past: Observations, count: int) -> ByDay:
        """Return the mean and the sd that it forecast for each day, as one draw.

        A subclass that has a posterior for them gives `count` draws instead.
        """
        moments = np.full((2, past.size, 1), np.nan)
        for day in range(1, past.size):
            with suppress(Undefined):
                moments[:, day, 0] = self.predictive(past[:day], 1, True).moments()[:2]
        return ByDay(moments[0], moments[1])

    def paths(self, past: Observations, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Return `[path, day]`: simulated future daily returns."""
        raise Undefined("it forecasts each horizon by itself, and has no paths")


class Dynamics(ABC):
    """A model at a fixed set of draws. `memory` is all it keeps of the past, a column per draw."""

    @abstractmethod
    def observe(self, memory: Array, past: Observations) -> tuple[Array, Array]:
        """Return each draw's log density of the last day of `past`, and the memory after it."""

    def observe_ahead(self, memory: Array, days: Observations, seen: int) -> list[Observed]:
        """Return what `observe` gives for each of the days after the first `seen`, in turn.

        It may stop after any day. A model goes past the first only if that is cheaper.
        """
        return [self.observe(memory, days[: seen + 1])]

    @abstractmethod
    def by_draw(self, memory: Array) -> ByDay:
        """Return each draw's mean and sd of the next return, in arrays with no day axis."""

    def shares(self, memory: Array) -> dict[str, Array]:
        """Return any `ByDay.shares` of the day that has just been observed."""
        return {}

    def return_density(self, memory: Array, y: float) -> Array | None:
        """Return each draw's log density of a next return of `y`, without its measure.

        It is None for a model whose `observe` covers the return alone.
        """
        return None

    def chances_within(
        self, edges: Sequence[float], memories: Sequence[Array], weights: Sequence[Array]
    ) -> Array | None:
        """Return, for each of some closes, the chance of a next return within its edge of zero.

        Each close has the draws' memory and weights then. It is None for a model that has no
        faster way than one `predictive` after another.
        """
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
        """Return each draw's persistence and long-run variance, or raise `Undefined`."""
        raise Undefined("its persistence has no formula here; work it out from draws()")

    @abstractmethod
    def future(
        self, memory: Array, past: Observations, days: int, rng: np.random.Generator
    ) -> Array:
        """Return `[day, draw]`: one unweighted path of returns for each draw."""

    @abstractmethod
    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        """Return one simulated next return for each draw."""

    @abstractmethod
    def predictive(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Predictive:
        """Return the distribution of the return over `horizon` days, or of the last alone."""

    @abstractmethod
    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        """Return the predictive distribution as weighted paths, even for one day."""

    @abstractmethod
    def plain_ends(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Array:
        """Return `[repeat, draw]`: the returns over the horizon on paths with no weights."""


class WeightedDraws(NamedTuple):
    """One sampler's draws after the last day. The weights of a posterior's sets sum to 1."""

    draws: Draws  # with what is derived from them
    weights: Array
    dynamics: Dynamics
    memory: Array

    def at_share(self, share: float) -> "WeightedDraws":
        return self._replace(weights=share * self.weights)


class Sampled(ABC):
    """A model whose posterior is a set of draws.

    `ParametricModel` leaves a family only `filter` and `dynamics` of these to write.
    """

    discount = 1.0  # by which, on average, a day multiplies each earlier one's likelihood weight
    window: int | None = None  # or only so many days count
    explains_more = False  # whether its likelihood covers other data than the returns
    is_costly = False  # whether its likelihood takes a hundred times as long as a GARCH's
    priors_read_data = False  # so that NUTS must build the model anew for each run
    move_settings = MoveSettings()

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def parameter_names(self) -> list[str]: ...

    @abstractmethod
    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        """Return each draw's log-likelihood of `past`, and the memory after it.

        `past` may be empty. `scale` is the series' reference scale.
        """

    @abstractmethod
    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> Dynamics:
        """Return the model at these draws. It simulates at least `paths` from `stream`."""

    @abstractmethod
    def priors_at(self, scale: float) -> Mapping[str, Prior]:
        """Return an independent prior for each parameter, as resample-move needs."""

    @abstractmethod
    def pymc_model(self, past: Observations, scale: float) -> "pm.Model":
        """Return a model for NUTS. It is fed by `pm.Data`, so other days can be swapped in."""

    @abstractmethod
    def follows_daily(self, sampling: Sampling) -> bool:
        """Tell whether resample-move runs the model, and not NUTS."""

    def used(self, past: Observations) -> Observations:
        """Return the days that count in the likelihood."""
        return past[-self.window :] if self.window else past

    def discount_on(self, day: int) -> float:
        """Return the factor by which day number `day`, from 0, discounts the earlier ones."""
        return self.discount

    def pymc_data(self, past: Observations) -> dict[str, Array]:
        """Return the value of each `pm.Data` of `pymc_model` for these days."""
        return {"y": self.used(past).returns}

    def fault(self, draws: Draws, past: Observations, scale: float) -> str | None:
        """Say why these draws have no likelihood, if the model itself is to blame."""
        return None

    def admits(self, draws: Draws) -> Array | bool:
        """Tell for each draw whether it meets the model's joint restrictions."""
        return True

    def events(self, draws: Draws) -> Draws:
        """Return, by name, the conditions whose posterior probabilities a summary shows."""
        return {}

    def derived(self, draws: Draws, scale: float) -> Draws:
        """Return, by name, the functions of the parameters that a summary shows."""
        return {}
