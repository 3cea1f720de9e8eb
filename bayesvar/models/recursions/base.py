"""What a variance recursion is. Its state is in units of the reference scale."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.step import SCALE, Parameters, Values
from bayesvar.inference.contracts import Reversion
from bayesvar.priors.garch import BETA, FIRST_BETA, LATER_BETA
from bayesvar.priors.prior import Prior

Ceilings = dict[str, Callable[[Parameters], Symbol]]
Expected = Callable[[Callable[[Array], Array]], Array]  # each draw's mean of a function of z


class Today(NamedTuple):
    """What a variance recursion is told of one day."""

    e: Symbol  # the return less its mean
    push: Symbol  # the regressors' term
    measure: Symbol  # the realized variance in the data's units, or 0


@dataclass(frozen=True)
class Recursion(ABC):
    """One way in which a GARCH's variance follows the past, with its priors."""

    order: tuple[int, int] = (1, 1)
    takes: ClassVar[frozenset[str]] = frozenset()  # those options that not every variance has
    standardised: ClassVar[bool] = True  # whether a skewed t is given mean 0 and variance 1
    in_logs: ClassVar[bool] = False  # or else regressors must not be negative
    push_power: ClassVar[int] = 2  # of the reference scale, in a regressor's coefficient
    linear: ClassVar[bool] = False  # in its state, the error, and the error's square on each side

    @abstractmethod
    def priors(self) -> dict[str, Prior]: ...

    @abstractmethod
    def first(self, p: Parameters, h: Symbol) -> Values:
        """Return the first day's variance, and any further state."""

    @abstractmethod
    def following(self, p: Parameters, state: Values, today: Today) -> Values:
        """Return the next day's variance, and any further state."""

    @abstractmethod
    def reversion(self, p: Parameters, expected: Expected) -> Reversion:
        """Return the persistence, and the long-run h, from arrays of draws."""

    def ceilings(self) -> Ceilings:
        """Return, by parameter, its upper limit as a function of the others.

        A limit may use the parameters that come before it.
        """
        return {}

    def derived(self, p: Parameters) -> Mapping[str, Symbol]:
        """Return further parameters as other packages report them, in the data's units."""
        return {}

    def log_premiums(self, p: Parameters, days: int) -> Array | None:
        """Return `[day, draw]`: the log of the expected variance over that after errors of zero.

        It is for a normal z, and is None unless the recursion is linear in the log variance.
        """
        return None


class Lagged(Recursion):
    """x = constant + the news of p days + q betas times x, where x stands for the variance.

    What the earlier days still owe to later ones is carried as one sum for each day ahead.
    """

    transformed: ClassVar[bool] = True

    @abstractmethod
    def constant(self, p: Parameters) -> Symbol: ...

    @abstractmethod
    def news(self, p: Parameters, lag: int, h: Symbol, x: Symbol, today: Today) -> Symbol: ...

    @abstractmethod
    def usual_news(self, p: Parameters, lag: int, x: Symbol) -> Symbol:
        """Return the news that is assumed of the days before the first."""

    def inward(self, p: Parameters, h: Symbol) -> Symbol:
        return h

    def outward(self, p: Parameters, x: Symbol) -> Symbol:
        return x

    def first(self, p: Parameters, h: Symbol) -> Values:
        x = self.inward(p, h)
        terms = self._terms(p, x, lambda lag: self.usual_news(p, lag, x))
        return [h, *[x] * self.transformed, *(sum(terms[k:]) for k in range(1, len(terms)))]

    def following(self, p: Parameters, state: Values, today: Today) -> Values:
        x = state[self.transformed]
        owed = [*state[1 + self.transformed :], 0.0]
        terms = self._terms(p, x, lambda lag: self.news(p, lag, state[0], x, today))
        x, *owed = (term + rest for term, rest in zip(terms, owed, strict=True))
        x = self.constant(p) + x + today.push
        return [self.outward(p, x), *[x] * self.transformed, *owed]

    def lags(self, name: str, first: Prior, later: Prior) -> dict[str, Prior]:
        return {at(name, lag): later if lag else first for lag in range(self.order[0])}

    def betas(self, only: Prior = BETA) -> dict[str, Prior]:
        count = self.order[1]
        first = only if count == 1 else FIRST_BETA
        return {at("beta", lag): LATER_BETA if lag else first for lag in range(count)}

    def all_betas(self, p: Parameters) -> Symbol:
        return sum(p[name] for name in self.betas())

    def _terms(self, p: Parameters, x: Symbol, news: Callable[[int], Symbol]) -> list[Symbol]:
        return [
            (news(lag) if lag < self.order[0] else 0.0)
            + (p[at("beta", lag)] * x if lag < self.order[1] else 0.0)
            for lag in range(max(self.order))
        ]


def at(name: str, lag: int) -> str:
    """Return a parameter's name at a lag, which is counted from 0 here and from 1 in names."""
    return f"{name}_{lag + 1}" if lag else name


def relative(p: Parameters, name: str) -> Symbol:
    """Return a parameter that is a variance, in units of the reference scale squared."""
    return p[name] / p[SCALE] ** 2
