"""What the daily loop knows about a posterior, whichever sampler carries it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse
from typing import NamedTuple, NoReturn

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.data.returns import REFERENCE_DAYS, reference_scale
from bayesvar.distributions.book_sample import BookSample
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.distributions.sample import FEWEST_PATHS
from bayesvar.inference.contracts import ByDay, Summary, WeightedDraws
from bayesvar.inference.weights import resample
from bayesvar.settings import Sampling
from bayesvar.streams import Stream

# Calls a function with each tuple of arguments, perhaps in other processes, and lists the results.
Spread = Callable[[Callable, Sequence[tuple]], list]


def one_by_one(function: Callable, tasks: Sequence[tuple]) -> list:
    return [function(*arguments) for arguments in tasks]


@dataclass(frozen=True)
class FitContext:
    """What stays fixed while one model runs on one series."""

    scale: float
    stream: Stream
    sampling: Sampling
    paths: int = FEWEST_PATHS
    spread: Spread = field(default=one_by_one, compare=False)

    @classmethod
    def of(cls, name: str, opening: Array, sampling: Sampling) -> "FitContext":
        """Return that of the model `name`, from the returns known at the first forecast."""
        # A series is keyed by the signs of those returns, which no renaming or rescaling changes.
        series = np.packbits(opening[:REFERENCE_DAYS] > 0).tobytes().hex()
        return cls(reference_scale(opening), Stream(sampling.seed).child(series, name), sampling)

    def beside(self, name: str, samplers: int) -> "FitContext":
        """Return that of the model `name`, where so many samplers share the draws and paths."""
        paths = FEWEST_PATHS // 2 if samplers > 1 else self.paths  # one may take all the weight
        series = replace(self.stream, key=self.stream.key[:-1])
        return FitContext(self.scale, series.child(name), self.sampling.shared_by(samplers), paths)


class Day(NamedTuple):
    """The record of how one return was taken in."""

    log_score: float = math.nan  # its log predictive density
    ess: float = math.nan  # effective sample size after reweighting by it, before any move
    moves: float = 0  # more than one means that the day was tempered in
    steps: float = 0  # MCMC steps in those moves
    acceptance: float = math.nan
    struggled: float = 0  # 1 if the draws mixed poorly, or COARSE_GRID


COARSE_GRID = 2  # the likelihood itself was inexact


class Chains(NamedTuple):
    """Draws on which R-hat and effective sample sizes mean something. Axes: chain, draw."""

    draws: Mapping[str, Array]
    statistics: Mapping[str, Array]
    about: str


CHAINS = 4
CHAIN_LENGTH = 1000


class State(ABC):
    """An immutable posterior. `past` is always every day up to the one in question."""

    log_evidence = math.nan

    @abstractmethod
    def advance(self, past: Observations) -> tuple["State", Day]:
        """Take in the last return of `past`."""

    @abstractmethod
    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Predictive:
        """Return the distribution of the return over `horizon` days, or of the last alone."""

    @abstractmethod
    def summary(self, past: Observations) -> Summary:
        """Return each parameter's centre and the bounds of its central 95%."""

    @abstractmethod
    def chains(self, past: Observations) -> Chains:
        """Return draws as MCMC chains, for convergence diagnostics."""

    @abstractmethod
    def to_arrays(self) -> dict[str, Array]:
        """Return all that the model's `restore` needs to go on with the very same numbers."""

    @abstractmethod
    def by_day(self, past: Observations, count: int) -> ByDay:
        """Return each past day's mean and sd, under about `count` equally likely draws."""

    @abstractmethod
    def simulate(
        self, past: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> Array:
        """Return `[path, day]`: equally likely paths of future daily returns."""

    def populations(self) -> list[WeightedDraws]:
        """Return the sets of weighted draws that it is a mixture of."""
        raise Undefined("that needs a volatility model with posterior draws, on one series")

    def prepared(self, ahead: Observations, seen: int) -> "State":
        """Return a state that is ready for the days of `ahead` after the first `seen`.

        A model overrides this where working on many days at once is cheaper.

        It must then take in all of them before it is saved.
        """
        return self

    def for_forecasts(self) -> "State":
        """Return a state with the same predictive distributions, and less to send to a worker."""
        return self

    def catch_up(self, past: Observations, seen: int) -> tuple["State", list[Day]]:
        """Take in every return after the first `seen`, when no forecast is needed on the way."""
        state = self
        days = []
        for count in range(seen + 1, past.size + 1):
            state, day = state.advance(past[:count])
            days.append(day)
        return state, days


class BookState(State):
    """The posterior of a portfolio's assets, which can say where its risk comes from."""

    @abstractmethod
    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> BookSample: ...

    @abstractmethod
    def covariance(self, past: Observations) -> Array:
        """Return `[asset, asset]`: the covariance of the assets' next returns."""

    def by_day(self, past: Observations, count: int) -> NoReturn:
        raise Undefined("only its members have one; the book's is in the forecasts' volatility")

    def simulate(self, *_: object, **__: object) -> NoReturn:
        raise Undefined("its scenarios are weighted, and only its members have daily paths")


def prefixed(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    """Return the arrays with that prefix and a dot before each name."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def part(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    """Return the arrays whose names have that prefix, under their names without it."""
    start = f"{prefix}."
    return {k.removeprefix(start): array for k, array in arrays.items() if k.startswith(start)}


def joined(states: Iterable[State]) -> dict[str, Array]:
    """Return several states' arrays, with each state's number as a prefix."""
    numbered = (prefixed(state.to_arrays(), str(k)) for k, state in enumerate(states))
    return {name: array for arrays in numbered for name, array in arrays.items()}


def joint_day(days: tuple[Day, ...], log_score: float) -> Day:
    """Return one record for several samplers: their total steps, and the worst of the rest."""
    _, sizes, moves, steps, rates, struggles = zip(*days, strict=True)
    return Day(log_score, _least(sizes), max(moves), sum(steps), _least(rates), max(struggles))


def _least(values: Iterable[float]) -> float:
    return min(filterfalse(math.isnan, values), default=math.nan)


def pooled_by_day(states: Sequence[State], weights: Array, past: Observations, count: int) -> ByDay:
    """Return `by_day` of a mixture of states. Each gives draws in proportion to its weight."""
    counts = np.bincount(resample(weights, count, None), minlength=len(states)).tolist()
    found = [(state.by_day(past, n), n) for state, n in zip(states, counts, strict=True) if n]
    means = np.hstack([np.broadcast_to(x.mean, (past.size, n)) for x, n in found])
    sds = np.hstack([np.broadcast_to(x.sd, (past.size, n)) for x, n in found])
    names = [name for name in found[0][0].shares if all(name in x.shares for x, _ in found)]
    shares = {name: np.sum([x.shares[name] * n / count for x, n in found], 0) for name in names}
    return ByDay(means, sds, shares, any(x.only_scale for x, _ in found))


def pooled_paths(
    states: Sequence[State],
    weights: Array,
    past: Observations,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Array:
    """Return `[path, day]` from a mixture of states, each chosen by its weight."""
    pairs = zip(states, rng.multinomial(shape[0], weights).tolist(), strict=True)
    return rng.permutation(np.vstack([x.simulate(past, shape[1], n, rng) for x, n in pairs if n]))
