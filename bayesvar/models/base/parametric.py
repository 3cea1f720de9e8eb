"""Sampled models with an independent prior for each parameter, whose old days may count less."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Self

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.data.observations import KEYWORDS, OWN_COLUMNS, Observations
from bayesvar.errors import positive_number, whole_number
from bayesvar.inference.contracts import Draws
from bayesvar.inference.state import FitContext
from bayesvar.models.base.model import SampledModel
from bayesvar.priors.prior import Prior, with_own_priors

if TYPE_CHECKING:
    from bayesvar.compat import pm

HALF_LIVES_KEPT = 12  # older returns, which weigh under 1/4000, are dropped


def stacked(rows: Sequence[Array | float]) -> Array:
    """Return the rows as one table, in which a number fills its row."""
    table = np.empty((len(rows), *max(map(np.shape, rows))))
    for number, row in enumerate(rows):
        table[number] = row
    return table


class ParametricModel(SampledModel):
    """A sampled model with an independent prior for each parameter.

    A subclass calls `take_priors` and `take_memory`, and gives its likelihood.
    """

    parameters: Mapping[str, Prior]  # of those that are not `fixed`
    priors: object = None  # the user's own
    numbers: Mapping[str, float] = MappingProxyType({})  # those among them that fix a parameter
    half_life: float | None = None
    fades_every = 1  # days; those that weigh alike share their logs, which is much faster

    @property
    @abstractmethod
    def theta_names(self) -> tuple[str, ...]:
        """Every parameter, free or fixed, in the order of `theta`."""

    @property
    @abstractmethod
    def columns(self) -> tuple[str, ...]:
        """The columns that it reads beside the returns."""

    @abstractmethod
    def daily_log_density(self, theta: Symbol, y: Symbol, columns: Symbol) -> Symbol:
        """Return each day's, for PyMC, with its gradient in one vector `theta`."""

    @abstractmethod
    def replica(
        self, draws: Draws, columns: Array, scale: float, rng: np.random.Generator
    ) -> Array:
        """Return `[day, draw]`: returns simulated from the first day, one per row of `columns`."""

    def take_priors(self, defaults: Mapping[str, Prior], own: Mapping[str, Symbol] | None) -> None:
        self._defaults = defaults
        self.parameters, self.numbers = with_own_priors(defaults, {} if own is None else own)
        self.priors = {**own, **self.numbers} if own else None

    def take_memory(self, window: int | None, half_life: float | None) -> None:
        """Check and keep the two options by which old days count less."""
        self.window = None if window is None else whole_number("window", window, 2)
        self.half_life = None if half_life is None else positive_number("half_life", half_life)

    @property
    def declared_names(self) -> list[str]:
        """The parameters that `priors=` may name."""
        return list(self._defaults)

    def with_priors(self, priors: Mapping[str, Prior]) -> Self:
        """Return a copy that has these in place of its free parameters' priors."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), priors_at=lambda scale: priors)
        return changed

    def default_priors(self, scale: float = 1.0) -> dict[str, Symbol]:
        scale = positive_number("scale", scale)
        return {name: prior.distribution(scale) for name, prior in self._defaults.items()}

    @property
    def revision(self) -> int:
        """It is 1 with a user's priors, in which whole numbers overflowed under revision 0."""
        return int(bool(self.priors) and self.priors != self.numbers)

    @property
    def discount(self) -> float:  # type: ignore[override]
        return max(0.5 ** (1 / self.half_life), 1e-300) if self.half_life else 1.0

    def discount_on(self, day: int) -> float:
        return 1.0 if day % self.fades_every else self.discount**self.fades_every

    @property
    def fixed(self) -> Mapping[str, float]:
        """The parameters that are given as numbers, so that a new one compiles nothing."""
        return self.numbers

    def fixed_at(self, scale: float) -> Mapping[str, float]:
        return self.fixed

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name not in {*OWN_COLUMNS, *KEYWORDS})

    @property
    def parameter_names(self) -> list[str]:
        return [name for name in self.theta_names if name not in self.fixed]

    def priors_at(self, scale: float) -> Mapping[str, Prior]:
        return self.parameters

    def check(self, context: FitContext, series: Observations) -> None:
        series.table(self.columns)

    def used(self, past: Observations) -> Observations:
        past = super().used(past)
        if self.half_life and HALF_LIVES_KEPT * self.half_life < past.size:
            first = past.size - math.ceil(HALF_LIVES_KEPT * self.half_life)
            return past[first - first % self.fades_every :]
        return past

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
        """Return `[parameter, draw]`, with the reference scale as a last row."""
        values: dict[str, Array | float] = {**self.fixed_at(scale), **draws}
        return stacked([*(values[name] for name in self.theta_names), scale])

    def pymc_data(self, past: Observations) -> dict[str, Array]:
        columns = {"columns": self.used(past).table(self.columns)} if self.columns else {}
        return super().pymc_data(past) | columns

    def pymc_model(self, past: Observations, scale: float) -> "pm.Model":
        import pytensor.tensor as pt

        from bayesvar.compat import pm

        def log_density(y: Symbol, theta: Symbol) -> Symbol:
            columns = data.get("columns", pt.as_tensor(np.empty((0, 0))))
            daily = self.daily_log_density(theta.ravel(), y, columns)
            if not self.half_life:
                return daily
            ages = self._ages(pt.arange(y.shape[0]), y.shape[0])
            return daily * np.float64(self.discount) ** ages

        def random(theta: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
            columns = data["columns"].get_value() if self.columns else np.empty((size[-1], 0))
            draws = dict(zip(self.theta_names, theta.reshape(-1, 1), strict=False))
            return self.replica(draws, columns, scale, rng)[:, 0]

        with pm.Model() as model:
            values = {name: np.float64(x) for name, x in self.fixed_at(scale).items()}
            values |= self.register(scale)
            data = {name: pm.Data(name, x) for name, x in self.pymc_data(past).items()}
            pm.CustomDist(
                "returns",
                pt.stack([*(values[name] for name in self.theta_names), np.float64(scale)]),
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
