"""What the daily loop knows about a posterior, whichever engine carries it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.predictive import Predictive
from bayesvar.settings import Sampling
from bayesvar.streams import Stream


@dataclass(frozen=True)
class FitContext:
    """Fixed for one model on one series."""

    scale: float
    stream: Stream
    sampling: Sampling
    covariates: Any = None  # a table for the whole series; a state reads only the days it has seen


class Day(NamedTuple):
    """How one return was taken in."""

    log_score: float = math.nan  # its log predictive density
    ess: float = math.nan  # effective sample size after reweighting by it, before any move
    moves: float = 0  # more than one means that the day was tempered in
    steps: float = 0  # MCMC steps in those moves
    acceptance: float = math.nan
    struggled: float = 0


class Chains(NamedTuple):
    """Draws on which R-hat and effective sample sizes mean something. Axes: chain, draw."""

    draws: Mapping[str, Array]
    statistics: Mapping[str, Array]
    about: str


CHAINS, CHAIN_LENGTH = 4, 1000


class State(ABC):
    """An immutable posterior. `history` is always every return up to the day in question."""

    log_evidence = math.nan

    @abstractmethod
    def advance(self, history: Array) -> tuple["State", Day]:
        """Take in the last return of `history`."""

    @abstractmethod
    def predictive(self, history: Array, horizon: int, cumulative: bool) -> Predictive: ...

    @abstractmethod
    def summary(self, history: Array) -> dict[str, tuple[float, float, float]]:
        """Each parameter's posterior centre and 95% bounds."""

    @abstractmethod
    def chains(self, history: Array) -> Chains: ...

    @abstractmethod
    def to_arrays(self) -> dict[str, Array]:
        """All that `engines.restore` needs in order to go on with the very same numbers."""

    def catch_up(self, history: Array, seen: int) -> tuple["State", list[Day]]:
        """Take in every return after the first `seen`, when no forecast is needed on the way."""
        state, days = self, []
        for count in range(seen + 1, history.size + 1):
            state, day = state.advance(history[:count])
            days.append(day)
        return state, days


def prefixed(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def part(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    """The inverse of `prefixed`."""
    start = f"{prefix}."
    return {k.removeprefix(start): array for k, array in arrays.items() if k.startswith(start)}


def joint_day(days: tuple[Day, ...], log_score: float) -> Day:
    """The worst of several samplers' days."""
    worst, most = np.fmin.reduce(days), np.fmax.reduce(days)
    least, largest = Day(*worst), Day(*most)
    steps = sum(day.steps for day in days)
    return Day(log_score, least.ess, largest.moves, steps, least.acceptance, largest.struggled)
