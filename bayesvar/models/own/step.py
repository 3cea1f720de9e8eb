"""A user's functions as a step."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import TypeAlias

import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayesvar.aliases import Symbol
from bayesvar.compiler.laws import LocationScale, OwnLaw, StableLaw, StepLaw
from bayesvar.compiler.step import SCALE, Parameters, Values
from bayesvar.data.observations import SQUARED_RANGE
from bayesvar.errors import InputError, one_of
from bayesvar.priors import learned
from bayesvar.priors.vectors import regrouped

Density: TypeAlias = Callable[..., Symbol]
Rules: TypeAlias = tuple[tuple[str, Callable[..., Symbol]], ...]

_OF_THE_STATE = "state of "  # starts the key under which a user's density gets an entry of it


@dataclass(frozen=True)
class OwnStep(LocationScale):
    """The step that a user's `first_day` and `next_day` define."""

    parameters: tuple[str, ...]
    law: StepLaw
    first: Callable[[Parameters, Symbol], Values]
    following: Callable[..., Values]
    columns: tuple[str, ...] = ()
    # How some columns go on along a path. Their last values follow the user's own state.
    rules: Rules = ()

    def first_day(self, p: Parameters) -> Values:
        return *_state("first_day", self.first(as_declared(p), p[SCALE])), *[0.0] * len(self.rules)

    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        columns = dict(zip(self.columns, row[1:], strict=True))
        own = state[: len(state) - len(self.rules)]
        following = _state("next_day", self.following(as_declared(p), row[0], *own, **columns))
        return *following, *(columns[name] for name, _ in self.rules)

    def simulate(self, p: Parameters, state: Values, shocks: Values, columns: Values) -> Values:
        y = super().simulate(p, state, shocks, columns)[0]
        found = dict(zip(self.columns, columns, strict=True))
        if SQUARED_RANGE in found:  # its mean, given the return, if the series has ranges
            slope = learned.numbers()["constants"]["range slope"]
            mean = (1 - slope) * state[1] + slope * (y - state[0]) ** 2
            found[SQUARED_RANGE] = pt.switch(found[SQUARED_RANGE] > 0, mean, 0.0)
        last_values = state[len(state) - len(self.rules) :]
        for (name, rule), last in zip(self.rules, last_values, strict=True):
            found[name] = rule(as_declared(p), y, *state[:2], last)
        return y, *found.values()


def as_declared(p: Parameters) -> Parameters:
    """Return the parameters as the user's functions get them, with each vector whole."""
    own = {k: x for k, x in p.items() if k != SCALE and not k.startswith(_OF_THE_STATE)}
    return regrouped(own, pt.stack)


def positional_names(function: Callable[..., object]) -> list[str]:
    kinds = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD
    return [x.name for x in signature(function).parameters.values() if x.kind in kinds]


def columns_of(next_day: Callable[..., Values]) -> tuple[str, ...]:
    """Return the keyword-only arguments that have no default."""
    arguments = signature(next_day).parameters.values()
    return tuple(x.name for x in arguments if x.kind == x.KEYWORD_ONLY and x.default is x.empty)


def rules_of(along_paths: object, columns: Sequence[str]) -> Rules:
    if along_paths is None:
        return ()
    if not isinstance(along_paths, Mapping):
        raise InputError("along_paths gives a rule by covariate, as in {'vix': 'frozen'}.")
    for name, rule in along_paths.items():
        one_of("covariate in along_paths", name, columns)
        if not (callable(rule) or rule == "frozen"):
            raise InputError(f"the rule for {name} must be 'frozen' or a function; got {rule!r}.")
    return tuple((name, rule) for name, rule in along_paths.items() if callable(rule))


def state_in(density: Density, state_names: Sequence[str]) -> dict[str, int]:
    """Return the place in the state of each further argument of a user's density, by its key."""
    further = list(signature(density).parameters.values())[2:]
    for argument in further:
        is_needed = argument.default is argument.empty and argument.kind in (
            argument.POSITIONAL_OR_KEYWORD,
            argument.KEYWORD_ONLY,
        )
        if is_needed and argument.name not in state_names:
            raise InputError(
                f"log_density takes {argument.name}, which is not in next_day's state "
                f"({', '.join(state_names)}). Use the same name in both; a parameter is in p."
            )
    named = (x.name for x in further if x.name in state_names)
    return {_OF_THE_STATE + name: state_names.index(name) for name in named}


def law_of(density: Density, names: Sequence[str], moving: Sequence[str]) -> StepLaw:
    """Return the law of a user's density. `moving` are the keys that it takes from the state.

    A density that is just `stable_logp` of z gets the stable law's own kernels and quantiles.
    """

    def own(p: Parameters, z: Symbol) -> Symbol:
        return density(as_declared(p), z, **{k.removeprefix(_OF_THE_STATE): p[k] for k in moving})

    if moving:
        return OwnLaw(own, True)
    p = {name: pt.dscalar() for name in names}
    z = pt.dscalar()
    try:
        result = pt.as_tensor_variable(own(p, z))
    except (IndexError, ValueError):  # it may need vectors; `runner_of` finds out
        return OwnLaw(own, True)
    stable = getattr(result.tag, "stable", None)
    if stable and stable[0] is z and z not in set(ancestors(stable[1:])):
        return StableLaw(lambda p: own(p, 0.0).tag.stable[1:])
    return OwnLaw(own, not set(p.values()).isdisjoint(ancestors([result])))


def _state(function: str, result: object) -> Values:
    if not isinstance(result, tuple | list) or len(result) < 2:
        raise InputError(f"{function} must return (mean, variance), and any further state after.")
    return result
