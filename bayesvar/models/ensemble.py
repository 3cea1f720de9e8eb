"""Any models, combined as a mixture of their predictive distributions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, groupby
from operator import attrgetter
from typing import NamedTuple, NoReturn

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.data.observations import Observations
from bayesvar.data.returns import REFERENCE_DAYS
from bayesvar.distributions.blend import blend
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.errors import InputError, one_of, positive_number
from bayesvar.inference.contracts import ByDay, Dynamics, Summary, WeightedDraws
from bayesvar.inference.population import Population
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import (
    Day,
    FitContext,
    State,
    joined,
    joint_day,
    part,
    pooled_by_day,
    pooled_paths,
)
from bayesvar.kernels.threads import side_by_side
from bayesvar.models.base.model import Composite, Member, Model
from bayesvar.models.base.names import Models, by_name
from bayesvar.models.base.stepped import StepModel
from bayesvar.settings import Sampling

# The tails are returns beyond this many exponentially weighted sds: about a tenth on each side.
TAIL_THRESHOLD = 1.25
VARIANCE_DECAY = 0.96
WORST_DAY = 20.0  # a member loses at most this much to the best on one day, so it can come back
WORTH_THREADS = 50  # days
SCORED_AT_ONCE = 20  # days

MEMBERS = {
    "fast": "range-garch:drift=free,half_life=250,patterns=true",
    "medium": "range-garch:patterns=true",
    "symmetric": "range-garch:innovations=t,half_life=1000,patterns=true",
}


class Ensemble(Composite):
    """The weights follow each member's past scores, which fade with `half_life` days.

    models: a list of models or names, or a dict that names them. By default, three forms of
        `RangeGarch` with different memories.
    weighting: "tail" scores only how well a member foresaw the large moves (the censored
        likelihood); "bma" is Bayesian model averaging with forgetting.
    half_life: None never forgets.

    >>> bv.fit(bv.Ensemble(["garch", "normal-30"], half_life=100), returns).members
    """

    family = "ensemble"

    def __init__(
        self,
        models: Models | None = None,
        *,
        weighting: str = "tail",
        half_life: float | None = 250.0,
    ) -> None:
        self.models = models
        self.weighting = one_of("weighting", weighting, ("tail", "bma"))
        self.half_life = None if half_life is None else positive_number("half_life", half_life)
        listed = models.split("+") if isinstance(models, str) else models
        self.members: Mapping[str, Model] = by_name(MEMBERS if listed is None else listed)
        for name, member in self.members.items():
            if not member.has_density:
                raise InputError(
                    f"{name} has no density to score it by, so it cannot join an ensemble."
                )
        self.reads_ranges = any(each.reads_ranges for each in self.members.values())
        self.reads = frozenset().union(*(each.reads for each in self.members.values()))
        self.fewest_returns = max(each.fewest_returns for each in self.members.values())

    @property
    def name(self) -> str:
        return "ensemble"

    @property
    def saved_options(self) -> dict[str, object]:
        # Spelled out, so that a later release with other default members continues these.
        return {"weighting": self.weighting, "half_life": self.half_life, "models": self.members}

    @property
    def revision(self) -> int:
        return sum(each.revision for each in self.members.values())

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(name for each in self.members.values() for name in each.covariates)

    @property
    def path_caveats(self) -> list[str]:
        return [caveat for each in self.members.values() for caveat in each.path_caveats]

    def default_priors(self, scale: float = 1.0) -> dict[str, Symbol]:
        return {name: member.default_priors(scale) for name, member in self.members.items()}

    def remarks(self, returns: Array) -> dict[str, Array]:
        return {k: x for each in self.members.values() for k, x in each.remarks(returns).items()}

    def probe(self) -> list[float]:
        return [number for member in self.members.values() for number in member.probe()]

    def check(self, context: FitContext, series: Observations) -> None:
        for member, own in self._each(context):
            member.check(own, series)

    def follows_daily(self, sampling: Sampling) -> bool:
        return all(each.follows_daily(sampling) for each in self.members.values())

    def days_at_once(self, series: Observations) -> int:
        return min(each.days_at_once(series) for each in self.members.values())

    def tail_edge(self, variance: float) -> float:
        """Return the size beyond which a return is scored by its density, which is any in "bma"."""
        return TAIL_THRESHOLD * math.sqrt(variance) if self.weighting == "tail" else -math.inf

    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        """Start the members, and learn their weights from the first day that all can follow."""
        daily = context.sampling.sampler != "nuts" and self.follows_daily(context.sampling)
        seen = min(max(self.fewest_returns, 0 if daily else REFERENCE_DAYS), opening.size)
        states = tuple(member.start(own, opening[:seen])[0] for member, own in self._each(context))
        first = _Mixed(self, states, np.zeros(len(states)), context.scale**2)
        state, days = first.catch_up(opening, seen)
        return state, [*[Day()] * seen, *days]

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        states = tuple(
            member.restore(own, part(arrays, str(number)), past)
            for number, (member, own) in enumerate(self._each(context))
        )
        return _Mixed(self, states, arrays["scores"], arrays["variance"].item())

    def members_of(
        self, context: FitContext, state: State, past: Observations
    ) -> dict[str, Member]:
        assert isinstance(state, _Mixed)
        parts = zip(self.members, self._each(context), state.members, strict=True)
        return {name: Member(*pair, own, past) for name, pair, own in parts}

    def shown_in_pymc(self, past: Observations, scale: float) -> NoReturn:
        raise InputError("An ensemble is no one PyMC model. Use .members[name].to_pymc(returns).")

    def _each(self, context: FitContext) -> list[tuple[Model, FitContext]]:
        samplers = sum(each.has_draws for each in self.members.values())
        return [
            (each, context.beside(each.stream_name, samplers)) for each in self.members.values()
        ]


class _Scored(NamedTuple):
    """How one member took in a day, and the score by which it is weighed."""

    day: Day
    score: float


_Step = tuple[State, _Scored]  # a member after one day, and how it took that day in


class _Origin(NamedTuple):
    """A member's posterior on the eve of a return that fell within `edge` of zero."""

    state: State
    seen: int  # returns
    edge: float

    @property
    def dynamics(self) -> Dynamics | None:
        return self.state.dynamics if isinstance(self.state, Population) else None

    def chance_within(self, past: Observations) -> float:
        try:
            return self.state.predictive(past[: self.seen], 1, True).between(-self.edge, self.edge)
        except Undefined:
            return math.nan


def _follow(member: State, past: Observations, seen: int, edges: Sequence[float]) -> list[_Step]:
    """Advance a member by a day for each of `edges`, and score its forecast of each.

    The score is the censored likelihood of Diks, Panchenko and van Dijk (2011): a return within
    its edge of zero counts only as having fallen there.
    """
    states = []
    days = []
    quiet = []
    for count, edge in enumerate(edges, seen):
        if abs(past.returns[count]) <= edge:
            quiet.append(_Origin(member, count, edge))
        member, day = member.advance(past[: count + 1])
        states.append(member)
        days.append(day)
    scores = np.array([day.log_score for day in days])
    scores[[origin.seen - seen for origin in quiet]] = np.log(_chances_within(quiet, past))
    return list(zip(states, map(_Scored, days, scores.tolist()), strict=True))


def _chances_within(origins: Sequence[_Origin], past: Observations) -> list[float]:
    """Return the chance that each origin gave to a next return within its edge of zero."""
    found: list[float] = []
    for dynamics, group in groupby(origins, attrgetter("dynamics")):
        alike = list(group)
        together = _chances_at_once(dynamics, alike) if dynamics else None
        if together is None:
            found += [origin.chance_within(past) for origin in alike]
        else:
            found += together.tolist()
    return found


def _chances_at_once(dynamics: Dynamics, origins: Sequence[_Origin]) -> Array | None:
    """Return those chances for origins with the same draws, if their model has a fast way."""
    states, _, edges = zip(*origins, strict=True)
    memories = [state.memory for state in states]
    weights = [state.weights for state in states]
    return dynamics.chances_within(edges, memories, weights)


def _next_variance(variance: float, y: float) -> float:
    return VARIANCE_DECAY * variance + (1 - VARIANCE_DECAY) * (y * y)


@dataclass(frozen=True)
class _Mixed(State):
    """Each member's own state, and the scores that weigh them."""

    model: Ensemble
    members: tuple[State, ...]
    scores: Array
    variance: float  # sets the tail threshold, which is the same for all members
    coming: Sequence[tuple[_Step, ...]] = ()  # by day and member, if the next days are known

    @cached_property
    def weights(self) -> Array:
        relative = np.exp(np.maximum(self.scores - self.scores.max(), -300))
        return relative / relative.sum()

    def prepared(self, ahead: Observations, seen: int) -> State:
        edges = self._edges(ahead, seen)
        by_member = (_follow(x.prepared(ahead, seen), ahead, seen, edges) for x in self.members)
        return replace(self, coming=list(zip(*by_member, strict=True)))

    def advance(self, past: Observations) -> tuple[State, Day]:
        if not self.coming:
            return self.prepared(past, past.size - 1).advance(past)
        members, scored = zip(*self.coming[0], strict=True)
        return self._after(scored, past.returns[-1], members)

    def catch_up(self, past: Observations, seen: int) -> tuple[State, list[Day]]:
        """Take each member through all the days by itself, and then weigh them day by day."""
        if past.size - seen < WORTH_THREADS or not self.is_threadsafe:
            return super().catch_up(past, seen)
        edges = self._edges(past, seen)
        members = [each.prepared(past, seen) for each in self.members]

        def follow(number: int) -> Iterator[_Scored]:
            for first in range(0, len(edges), SCORED_AT_ONCE):
                some = edges[first : first + SCORED_AT_ONCE]
                for member, scored in _follow(members[number], past, seen + first, some):
                    members[number] = member
                    yield scored

        by_member = side_by_side([follow(number) for number in range(len(members))])
        state = self
        days = []
        for y, *scored in zip(past.returns[seen:].tolist(), *by_member, strict=True):
            state, day = state._after(scored, y, tuple(members))
            days.append(day)
        return state, days

    def _edges(self, past: Observations, seen: int) -> list[float]:
        """Return the edge of the tails on each day of `past` after the first `seen`."""
        returns = past.returns[seen:-1].tolist()
        variances = accumulate(returns, _next_variance, initial=self.variance)
        return [self.model.tail_edge(variance) for variance in variances]

    @property
    def is_threadsafe(self) -> bool:
        """Whether no member runs PyMC or a user's PyTensor graph, which must stay on one thread."""
        models = self.model.members.values()
        are_built_in = all(isinstance(each, StepModel) and not each.priors for each in models)
        return are_built_in and all(isinstance(each, ResampleMove) for each in self.members)

    def _after(
        self, scored: Sequence[_Scored], y: float, members: tuple[State, ...]
    ) -> tuple[_Mixed, Day]:
        """Return the state after a day with the return y, and that day's record."""
        days = tuple(each.day for each in scored)
        earned = np.array([each.score for each in scored])
        best = earned.max()
        if math.isfinite(best):
            earned = np.maximum(earned - best, -WORST_DAY)
        else:  # a member had no forecast, so the day judges none
            earned = np.zeros(earned.size)
        memory = 0.5 ** (1 / self.model.half_life) if self.model.half_life else 1.0
        scores = memory * self.scores + earned
        log_score = np.logaddexp.reduce(np.log(self.weights) + [day.log_score for day in days])
        state = _Mixed(
            self.model, members, scores, _next_variance(self.variance, y), self.coming[1:]
        )
        return state, joint_day(days, float(log_score))

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Predictive:
        return blend([x.predictive(past, horizon, cumulative) for x in self.members], self.weights)

    def summary(self, past: Observations) -> Summary:
        pairs = zip(self.model.members, self.weights, strict=True)
        return {f"weight of {name}": (weight, math.nan, math.nan) for name, weight in pairs}

    def by_day(self, past: Observations, count: int) -> ByDay:
        return pooled_by_day(self.members, self.weights, past, count)

    def simulate(
        self, past: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> Array:
        return pooled_paths(self.members, self.weights, past, (paths, days), rng)

    def populations(self) -> list[WeightedDraws]:
        pairs = zip(self.weights, self.members, strict=True)
        return [x.at_share(weight) for weight, each in pairs for x in each.populations()]

    def chains(self, past: Observations) -> NoReturn:
        raise Undefined("only its members have posteriors")

    def to_arrays(self) -> dict[str, Array]:
        return {"scores": self.scores, "variance": np.asarray(self.variance)} | joined(self.members)
