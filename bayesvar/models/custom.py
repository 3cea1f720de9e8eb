"""A user's own model: priors, a first day and a step from each day to the next."""

from __future__ import annotations

import math
import pickle
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FunctionType
from typing import TypeAlias

import cloudpickle
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.building import runner_of
from bayesvar.compiler.laws import LAWS
from bayesvar.compiler.step import SCALE, Parameters, Trace, Values
from bayesvar.data.observations import SQUARED_RANGE, Observations
from bayesvar.distributions.sample import FEWEST_PATHS
from bayesvar.errors import InputError, is_number, one_of, positive_number, warn
from bayesvar.inference.contracts import Draws
from bayesvar.inference.state import FitContext, State
from bayesvar.inference.target import Target
from bayesvar.models.base.stepped import StepDynamics, StepModel
from bayesvar.models.own.moving_law import MovingDynamics, MovingStep
from bayesvar.models.own.step import (
    Density,
    OwnStep,
    columns_of,
    law_of,
    positional_names,
    rules_of,
    state_in,
)
from bayesvar.priors.garch import INNOVATIONS
from bayesvar.priors.prior import Prior
from bayesvar.priors.vectors import by_entry, regrouped
from bayesvar.streams import Stream

Priors: TypeAlias = Mapping[str, Symbol]

TRIAL_SCALE = 0.7
TRIAL_DRAWS = 512
NOTABLE = 0.01  # a share of the prior that the step cannot run on, which draws a warning
NEEDS = {"event_ahead": "events", "holiday_ahead": "calendar"}  # the input behind a keyword
_ANY = Prior(lambda pm, s: pm.Flat.dist())
_MODERATE = 1e50  # a NaN that follows a state beyond this is overflow, not a fault of the step


class Custom(StepModel):
    """y_t = mean_t + sqrt(variance_t) z_t, with a recursion of your own, compiled for speed.

    priors(scale): a dict of `pm.X.dist(...)` by parameter name; a number fixes one. `scale` is the
        root mean square of the opening returns. A list, or a `shape`, makes a vector.
    first_day(p, scale): the first day's (mean, variance). `p` holds the parameters by name.
    next_day(p, y, mean, variance): the next day's, once the return y is in. Any further values that
        `first_day` returns are carried along likewise. A keyword-only argument gets that day's
        value of the covariate of its name; or of squared_range, weekend_ahead, holiday_ahead or
        event_ahead, which docs/own-model.md describes.
    innovations: the law of z_t: "normal", "t" (the default), "skew-t", "stable", "ged" or "jsu".
        Its parameters have those priors of `bv.Garch` that `priors` leaves out. One that is named
        in the state of `next_day`, such as `nu`, moves with it.
    log_density(p, z): the normalised log density of z_t, in place of `innovations`. Further
        arguments get the entries of the state that have their names in `next_day`.
    along_paths: by covariate, how it goes on along a simulated path: "frozen", or a function
        (p, y, mean, variance, last) of the simulated day and the covariate's last value.
    window, half_life: as in `bv.Garch`.
    name: what tables and messages call it.

    All functions but the first are written in elementwise PyTensor:

    >>> import pymc as pm
    >>> arch = bv.Custom(
    ...     lambda scale: {"omega": pm.HalfNormal.dist(scale**2), "alpha": pm.Beta.dist(2, 5)},
    ...     lambda p, scale: (0, scale**2),
    ...     lambda p, y, mean, variance: (0, p["omega"] + p["alpha"] * y**2),
    ... )
    >>> bv.fit(arch, returns).forecast()
    """

    family = "custom"

    def __init__(
        self,
        priors: Callable[[float], Priors] | Priors,
        first_day: Callable[[Parameters, Symbol], Values],
        next_day: Callable[..., Values],
        innovations: str | Density | None = None,
        *,
        log_density: Density | None = None,
        along_paths: Mapping[str, Callable[..., Symbol] | str] | None = None,
        window: int | None = None,
        half_life: float | None = None,
        name: str = "custom",
    ) -> None:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"name must be some text; got {name!r}.")
        self._name = name
        self._idle_state: list[str] = []
        self.take_memory(window, half_life)
        self.priors = priors
        self.first_day = first_day
        self.next_day = next_day
        self.innovations = innovations
        self.log_density = log_density
        self.along_paths = along_paths
        if innovations is not None and log_density is not None:
            raise InputError("Give innovations or your own log_density, not both.")
        self._density = innovations if callable(innovations) else log_density
        self._law = None if self._density else one_of("innovations", innovations or "t", LAWS)
        self._by_scale: dict[float, Mapping[str, Prior | float]] = {}
        for role in ("first_day", "next_day", *["log_density"] * (log_density is not None)):
            if not callable(getattr(self, role)):
                raise InputError(f"{role} must be a function; got {getattr(self, role)!r}.")
        self._prepare()

    @property
    def name(self) -> str:
        return self._name

    @property
    def stream_name(self) -> str:
        return "custom"

    @property
    def declared_names(self) -> list[str]:
        return list(self.theta_names)

    @property
    def revision(self) -> int:
        """The revision stays 0, since `probe` and `restore` notice any change in the numbers."""
        return 0

    def priors_at(self, scale: float) -> Mapping[str, Prior]:
        return {k: x for k, x in self._declared(scale).items() if isinstance(x, Prior)}

    def default_priors(self, scale: float = 1.0) -> dict[str, Symbol]:
        scale = positive_number("scale", scale)
        declared = self._declared(scale).items()
        each = {k: x.distribution(scale) if isinstance(x, Prior) else x for k, x in declared}
        return regrouped(each, list)

    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> StepDynamics:
        if not isinstance(self.step, MovingStep):
            return super().dynamics(draws, scale, stream, paths)
        return MovingDynamics(self, self._law_runner, self.theta(draws, scale), stream, paths)

    def days_at_once(self, series: Observations) -> int:
        """Return 1 for a step that PyTensor interprets, whose ops must stay on one thread."""
        is_compiled = self.runner.unknown_op is None and not isinstance(self.step, MovingStep)
        return super().days_at_once(series) if is_compiled else 1

    def fixed_at(self, scale: float) -> Mapping[str, float]:
        return {k: x for k, x in self._declared(scale).items() if not isinstance(x, Prior)}

    @property
    def fixed(self) -> Mapping[str, float]:
        return self.fixed_at(TRIAL_SCALE)

    def _declared(self, scale: float) -> Mapping[str, Prior | float]:
        """Return the priors and fixed numbers for a series with that reference scale.

        They are declared afresh for each scale, since their supports may depend on it.
        """
        if scale not in self._by_scale:
            recent = list(self._by_scale.items())[-15:]
            self._by_scale = dict(recent) | {scale: self._priors_for(scale)}
        return self._by_scale[scale]

    @property
    def covariates(self) -> tuple[str, ...]:
        """The covariates include keywords with a default, so `check` can say those are not read."""
        return *super().covariates, *(getattr(self.next_day, "__kwdefaults__", None) or {})

    @property
    def reads(self) -> frozenset[str]:  # type: ignore[override]
        return frozenset(NEEDS[name] for name in self.step.columns if name in NEEDS)

    @property
    def reads_ranges(self) -> bool:  # type: ignore[override]
        return SQUARED_RANGE in self.step.columns

    @property
    def path_caveats(self) -> list[str]:
        return [
            f"beyond one day, the covariate {name} stays at its last value. Say how it goes on, or "
            f"that it is frozen, with along_paths={{{name!r}: ...}}."
            for name in super().covariates
            if name not in (self.along_paths or {})
        ]

    def check(self, context: FitContext, series: Observations) -> None:
        super().check(context, series)
        for name in set(self.step.columns).intersection(NEEDS).difference(series.columns):
            if NEEDS[name] not in series.exogenous.inputs:
                raise InputError(
                    f"{self.name} reads {name}, which needs --{NEEDS[name]} ({NEEDS[name]}=)."
                )
        unread = [x for x in self.covariates if x in set(series.columns) - set(self.step.columns)]
        if unread:
            raise InputError(
                f"{self.name}: {unread[0]} has a default in next_day, so the covariate of that "
                "name would not be read. Take the default out."
            )
        for name in self._idle_state:
            warn(
                f"{self.name}: the state {name} changes neither the mean, the variance nor the "
                "law. A built-in law takes a state that has its parameter's name, such as nu; "
                "your own takes it as an argument, as in log_density(p, z, nu)."
            )
        op = self.runner.unknown_op
        if op:
            warn(
                f"{self.name}: the compiler has no rule for {op}, so this model runs on NumPy, "
                "several times more slowly."
            )
        if self.follows_daily(context.sampling):
            target = Target(self, context.scale)
            rng = context.stream.child("trial").generator()
            draws = target.draws(target.from_prior(TRIAL_DRAWS, series, rng)[0].position)
            share, fault = self._faults(draws, self.used(series), context.scale)
            if share == 1:
                raise InputError(f"{self.name}: every draw from the priors fails. {fault}")
            if share >= NOTABLE:
                warn(
                    f"{self.name}: {share:.0%} of the draws from the priors fail, and such values "
                    f"count as impossible. {fault}"
                )

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        """Restore the state, and refuse it unless its draws still have their saved likelihoods."""
        state = super().restore(context, arrays, past)
        draws = dict(zip(arrays["names"].tolist(), arrays["draws"], strict=True))
        with np.errstate(all="ignore"):
            found = self.filter(draws, past, context.scale)[0]
        # The running sum keeps a trace of the days that a half-life has dropped.
        slack = 0.05 * self.half_life if self.half_life and self.used(past).size < past.size else 0
        same = np.isclose(found, arrays["log_likelihood"], 1e-9, 1e-6 + slack, equal_nan=True)
        if np.mean(same) < 0.5:
            raise InputError(
                f"{self.name} has changed since the run was made: it gives the same days another "
                "likelihood. Use the original, or start a new run."
            )
        return state

    def fault(self, draws: Draws, past: Observations, scale: float) -> str | None:
        return self._faults(draws, self.used(past), scale)[1]

    def probe(self) -> list[float]:
        """Return densities at fixed points, on a series with a large shock on either side."""
        y = TRIAL_SCALE * np.r_[np.sin(np.arange(1.0, 9.0) ** 2), 6, 0.3, -9, 0.5]
        trial = Observations(y, dict.fromkeys(self.step.columns, 1 + 0.5 * np.cos(y)))
        count = len(self.parameter_names)
        position = 0.3 * np.sin(np.arange(1.0, 4 * count + 1) ** 2).reshape(count, 4)
        with np.errstate(all="ignore"):
            found = Target(self, TRIAL_SCALE).evaluate(position, trial)
        return [*found.log_prior.tolist(), *found.log_likelihood.tolist()]

    def _priors_for(self, scale: float) -> Mapping[str, Prior | float]:
        with self._users_code():
            own = self.priors(scale) if callable(self.priors) else self.priors
        if not isinstance(own, Mapping) or not all(isinstance(name, str) for name in own):
            raise InputError(
                f"priors(scale) must give a dict of pm.X.dist(...) by name; got {own!r}."
            )
        taken = set(own) & {"y", "returns", "columns", SCALE}
        if taken:
            raise InputError(f"{min(taken)!r} names the data. Call the parameter otherwise.")
        own = by_entry(own)
        usual = {k: x for k, x in self._of_the_law.items() if k not in self._state_names}
        if all(map(is_number, {**usual, **own}.values())):
            raise InputError("The model has no parameter. Give priors for at least one.")
        given: dict[str, Prior | float] = {}
        for name, x in own.items():
            like = usual.get(name, _ANY)
            given[name] = (
                like.fixed_at(name, x) if is_number(x) else Prior.given(name, x, *like.limits)
            )
        return given | {name: prior for name, prior in usual.items() if name not in own}

    def _prepare(self) -> None:
        self._compile(tuple(self._declared(TRIAL_SCALE)))
        self._refuse_idle_parameters()

    def _compile(self, names: tuple[str, ...]) -> None:
        with self._users_code(names):
            columns = columns_of(self.next_day)
            moving = self._moving
            law = law_of(self._density, names, [*moving]) if self._density else LAWS[str(self._law)]
            functions = self.first_day, self.next_day
            parts = names, law, *functions, columns, rules_of(self.along_paths, columns)
            if moving:
                limits = tuple(self._of_the_law.get(key, _ANY).limits for key in moving)
                self.step = MovingStep(*parts, tuple(moving.items()), limits)
                self._law_runner = runner_of(self.step.of_one_day)
            else:
                self.step = OwnStep(*parts)
            self.runner = runner_of(self.step)

    @property
    def _of_the_law(self) -> Mapping[str, Prior]:
        return INNOVATIONS[self._law] if self._law else {}

    @property
    def _state_names(self) -> list[str]:
        return positional_names(self.next_day)[2:]

    @property
    def _moving(self) -> dict[str, int]:
        """The place in the state of each thing that the law takes from there."""
        names = self._state_names
        if self._density:
            return state_in(self._density, names)
        moving = {name: names.index(name) for name in self._of_the_law if name in names}
        if moving and self._law == "stable":
            raise InputError(
                f"a stable law's {next(iter(moving))} cannot move from day to day, as its density "
                "is tabulated. Choose innovations='skew-t', or call that state otherwise."
            )
        return moving

    def _refuse_idle_parameters(self) -> None:
        with self._users_code():
            x = Trace.of(self.step, pt.dscalar, pt.dscalar())
        used = set(ancestors([*x.first, *x.following, x.log_density]))
        pairs = zip(self.step.parameters, x.theta, strict=False)
        idle = [name for name, symbol in pairs if symbol not in used]
        if idle:
            moves = f" The law takes {idle[0]} from the state." * (idle[0] in self._moving)
            raise InputError(
                f"{', '.join(idle)} has a prior, but the model never uses it.{moves} Use it, or "
                "take it out of the priors."
            )
        self._idle_state = _idle_state(x, self._state_names)

    def _faults(self, draws: Draws, past: Observations, scale: float) -> tuple[float, str | None]:
        """Return the share of draws whose step goes wrong, and a description of the first.

        An overflow does not count as going wrong.
        """
        theta = self.theta(draws, scale)
        columns = past.table(self.step.columns)
        constants, state = self.runner.start(theta)
        sound = np.ones(theta.shape[1], bool)
        density = np.zeros(theta.shape[1])
        faults = 0
        first = None
        calm = sound.copy()
        with np.errstate(all="ignore"):
            for day in range(past.size + 1):
                valid = ~np.isnan(state).any(axis=0) & (state[1] > 0) & (state[1] < math.inf)
                broken = np.isnan(state).any(axis=0) | (state[1] < 0) | (valid & np.isnan(density))
                # Later, a variance of zero may be an underflow, unless the return was zero too.
                broken |= (state[1] == 0) & (day <= 1 or past.returns[day - 1] == 0)
                broken = broken & sound & calm
                if broken.any():
                    k = int(broken.argmax())
                    faults = faults + int(broken.sum())
                    first = first or self._describe(theta[:, k], state[:, k], past.returns[:day])
                sound &= valid & ~broken
                if day == past.size or not sound.any():
                    break
                calm = (np.abs(state).max(axis=0) < _MODERATE) & (state[1] > 1 / _MODERATE)
                today = past.returns[day : day + 1], columns[day : day + 1], np.ones(1)
                density, state = self.runner.run(constants, state, *today)
        return faults / sound.size, first

    def _describe(self, theta: Array, state: Array, y: Array) -> str:
        values = ", ".join(
            f"{k} = {x:.3g}" for k, x in zip(self.step.parameters, theta, strict=False)
        )
        function = "next_day" if y.size else "first_day"
        remedy = "Keep the variance above zero"
        if state[1] <= 0:
            what = f"a negative variance ({state[1]:.3g})" if state[1] else "a variance of zero"
        else:
            what = "NaN"
            remedy = "Keep roots, logs and divisions within their range"
            function = function if np.isnan(state).any() else "log_density"
            if isinstance(self.step, MovingStep):
                remedy += ", and the law's shape within its own (nu above 2)"
        when = f" at return number {y.size:,} ({y[-1]:.3g})" if y.size else ""
        return f"With {values}, {function} gives {what}{when}. {remedy}, by the step or the priors."

    def _own_files(self) -> set[str]:
        functions = self.priors, self.first_day, self.next_day, self._density
        return {x.__code__.co_filename for x in functions if isinstance(x, FunctionType)}

    @contextmanager
    def _users_code(self, names: Sequence[str] = ()) -> Iterator[None]:
        """Turn an error in the user's functions into a message with its place and a hint."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except Exception as error:
            own = [
                x
                for x in traceback.extract_tb(error.__traceback__)
                if x.filename in self._own_files()
            ]
            place = (
                f"{own[-1].name} in {own[-1].filename}, line {own[-1].lineno}" if own else self.name
            )
            reason = "".join(str(error).strip().splitlines()[:1])
            hint = ""
            if isinstance(error, KeyError) and names:
                hint = f". The parameters are {', '.join(names)}."
                if error.args[0] in self._state_names:
                    hint += f" A state is an argument: log_density(p, z, {error.args[0]})."
            elif isinstance(error, TypeError) and "required positional" in reason:
                hint = ". Further state must come from first_day, and covariates follow a *."
            elif "Variable" in reason or "array element with a sequence" in reason:
                hint = (
                    " Use pytensor.tensor's functions, and pt.switch in place of if, np.where, "
                    "min or max."
                )
            raise InputError(f"{place}: {type(error).__name__}: {reason}{hint}") from error

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the functions by value, as plain pickle refuses a lambda."""
        return _unpickled, (cloudpickle.dumps(self.options),)

    def __repr__(self) -> str:
        return f"<Custom model of {', '.join(self.step.parameters)}>"


def _unpickled(arguments: bytes) -> Custom:
    return Custom(**pickle.loads(arguments))


def _idle_state(trace: Trace, names: Sequence[str]) -> list[str]:
    """Name the further entries of the state that no day's density depends on."""
    needed = set(ancestors([trace.log_density]))
    for _ in trace.state:
        pairs = zip(trace.state, trace.following, strict=True)
        needed |= set(ancestors([following for entry, following in pairs if entry in needed]))
    further = zip(names[2:], trace.state[2:], strict=False)
    return [name for name, entry in further if entry not in needed]
