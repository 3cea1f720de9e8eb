"""One parameter's prior: a PyMC distribution, read by `to_pymc` and by the daily loop alike."""

import json
import math
from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property, lru_cache, partial
from types import ModuleType
from typing import TypeAlias

import numpy as np

from bayesvar.aliases import Array, Json, Symbol
from bayesvar.compiler.cache import noted
from bayesvar.errors import InputError, is_number, one_of
from bayesvar.priors.free import UnconstrainedPrior, log_jacobian
from bayesvar.priors.recipes import density_from

Declaration: TypeAlias = Callable[[ModuleType, Symbol], Symbol]

TRIAL_DRAWS = 200
MOST_FAULTY = 0.01  # a share of them; the farthest draws of a very heavy tail may overflow


class Prior:
    """The prior of one parameter.

    `declare(pm, scale)` gives the distribution; `low` and `high` are the parameter's own limits.

    The reference scale stays symbolic, so one compiled density serves every series. PyMC is
    imported on first use only.
    """

    def __init__(
        self,
        declare: Declaration,
        low: float = -math.inf,
        high: float = math.inf,
        closed: bool = False,
    ) -> None:
        """Keep the declaration. With `closed`, the parameter may be fixed at its very limits."""
        self._declare = declare
        self.limits = (low, high)
        self._closed = closed
        self._factor = 1.0
        self._power = 1

    def rescaled(self, factor: float, power: int = 1) -> "Prior":
        """Return it as declared at `factor` times that power of the reference scale."""
        self._density  # noqa: B018  (so that all copies share it)
        changed = copy(self)
        changed._factor = factor
        changed._power = power
        return changed

    def _at(self, scale: float) -> float:
        return self._factor * scale**self._power

    def fixed_at(self, name: str, value: float) -> float:
        """Return the number that fixes the parameter, or refuse one outside its limits."""
        low, high = self.limits
        if not (
            low < value < high or (self._closed and math.isfinite(value) and value in self.limits)
        ):
            raise InputError(
                f"{name} cannot be fixed at {value:g}. It lies between {low:g} and {high:g}."
            )
        return float(value)

    @classmethod
    def given(
        cls, name: str, distribution: Symbol, low: float = -math.inf, high: float = math.inf
    ) -> "Prior":
        """Check a user's distribution, which is in the data's units, and return it as a prior."""
        from bayesvar.compiler.widening import widened
        from bayesvar.priors import graphs

        graphs.check(name, distribution)
        (wide,) = widened([distribution])
        prior = cls(lambda pm, scale: wide, low, high)
        if not prior.bounds[0] < prior.bounds[1]:
            raise InputError(
                f"The prior of {name} has no mass between {low:g} and {high:g}, where {name} "
                "lies. Choose a distribution on that range."
            )
        prior._check_density(name)
        return prior

    def _check_density(self, name: str) -> None:
        """Refuse a distribution that gives its own draws no finite density."""
        low, high = self.bounds
        with np.errstate(all="ignore"):
            try:
                draws = self.draw(TRIAL_DRAWS, 1.0, np.random.default_rng(0))
            except (NotImplementedError, ValueError):
                return  # it is improper or invalid, which the sampler reports if it needs draws
            draws = draws[~((draws <= low) | (draws >= high))]  # a vague one's round to its bounds
            densities = self.log_density(draws, 1.0)
        faulty = np.flatnonzero(~np.isfinite(densities))
        if faulty.size > MOST_FAULTY * TRIAL_DRAWS:
            raise InputError(
                f"The prior of {name} has the log density {densities[faulty[0]]} at its own draw "
                f"{draws[faulty[0]]:.4g}. Check its parameters, and write whole numbers among "
                "them with a decimal point, as in 100.0."
            )

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The distribution's support, cut to the parameter's limits."""
        support = self._recipe.get("support")
        if not support:
            from bayesvar.priors import graphs

            support = graphs.support(self._declare)
        low, high = support
        return max(low, self.limits[0]), min(high, self.limits[1])

    def distribution(self, scale: float) -> Symbol:
        from bayesvar.priors import graphs

        return graphs.declared(self._declare, np.float64(self._at(scale)))

    def log_density(self, values: Array, scale: float) -> Array:
        return self._density(values, self._at(scale))

    def draw(self, size: int, scale: float, rng: np.random.Generator) -> Array:
        if self._is_whole:
            return _unconstrained_prior(self, scale).draw(size, rng)
        from bayesvar.priors import graphs

        return graphs.draw(self._declare, size, self._at(scale), rng)

    def free_log_density(self, u: Array, values: Array, scale: float) -> Array:
        """Return the log density of the unconstrained `u`, which stands for `values`."""
        if self._is_whole:
            return _unconstrained_prior(self, scale).log_density(u, values)
        return self.log_density(values, scale) + log_jacobian(u, *self.bounds)

    @cached_property
    def _is_whole(self) -> bool:
        """Whether it is one of the package's own, with all its mass."""
        return "steps" in self._recipe and _unconstrained_prior(self, 1.0).is_whole

    def register(self, name: str, scale: float, ceiling: "Symbol | None" = None) -> Symbol:
        """Add the parameter to the enclosing `pm.Model`, below a `ceiling` set by other ones."""
        from bayesvar.priors import graphs

        return graphs.register(self._declare, name, self._at(scale), self.bounds, ceiling)

    @cached_property
    def _recipe(self) -> Json:
        """Only the package's own priors are known by their place in its source."""
        closed = [cell.cell_contents for cell in self._declare.__closure__ or ()]
        own = self._declare.__module__.startswith("bayesvar.") and all(map(is_number, closed))
        return _recipe_of(self._declare) if own else {}

    @cached_property
    def _density(self) -> Callable[[Array, float], Array]:
        if "steps" in self._recipe:
            return density_from(self._recipe)
        from bayesvar.priors import graphs

        return graphs.compile_density(self._declare)


@lru_cache(maxsize=256)
def _unconstrained_prior(prior: Prior, scale: float) -> UnconstrainedPrior:
    return UnconstrainedPrior(partial(prior.log_density, scale=scale), prior.bounds)


def with_own_priors(
    defaults: Mapping[str, Prior], own: object
) -> tuple[dict[str, Prior], dict[str, float]]:
    """Return the free parameters' priors, and the numbers that fix the others.

    The user's `own` replace the defaults of the same names.
    """
    if not isinstance(own, Mapping):
        raise InputError(
            f"priors must map parameter names ({', '.join(defaults)}) to pm.X.dist(...) or "
            f"numbers; got {type(own).__name__}."
        )
    for name in own:
        one_of("parameter in priors", name, defaults)
    numbers = {k: defaults[k].fixed_at(k, x) for k, x in own.items() if is_number(x)}
    if len(numbers) == len(defaults):
        raise InputError("Every parameter is fixed, so there is no posterior. Leave one free.")
    return {
        name: Prior.given(name, own[name], *prior.limits) if name in own else prior
        for name, prior in defaults.items()
        if name not in numbers
    }, numbers


def _recipe_of(declare: Callable[..., object]) -> Json:
    """Return a built-in prior's `support`, and its `steps` if NumPy alone gives its density."""
    code = declare.__code__
    given = [cell.cell_contents for cell in declare.__closure__ or ()]
    key = repr((declare.__module__, code.co_firstlineno, code.co_code, code.co_consts, given))

    def make() -> str:
        from bayesvar.priors import graphs

        return json.dumps({"support": graphs.support(declare)} | graphs.recipe(declare))

    return json.loads(noted(key, make))
