"""What moves the range model's variance beside its recursion; see docs/inputs.md."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from bayesvar.aliases import Symbol
from bayesvar.compiler.step import Parameters, Values
from bayesvar.data.exogenous import events, implied, learned
from bayesvar.data.exogenous.diary import Exogenous
from bayesvar.data.exogenous.events import Events
from bayesvar.data.exogenous.implied import Implied
from bayesvar.data.exogenous.seasons import SEASON
from bayesvar.data.exogenous.sessions import HOLIDAY_FACTOR, Sessions
from bayesvar.data.observations import OBSERVED
from bayesvar.priors.learned import prior_of
from bayesvar.priors.prior import Prior

WIDEST_RATIO = 4.0  # of the implied variance to the model's own, over the usual one
RECENT_GAIN = 0.13  # a half-life of 5 days
TREND_GAIN = 0.034  # a half-life of 20 days
LEAST_TREND_FACTOR = 0.5


class Today(NamedTuple):
    """What the recursion has made of a day."""

    capped_z: Symbol
    slow: Symbol  # the components of the next day's variance
    fast: Symbol
    columns: Mapping[str, Symbol]


class Change(NamedTuple):
    """What an effect does to the next day."""

    factor: "Symbol | None" = None  # on its variance
    # A factor on its news. At 1, a move that the effect foresaw says nothing of later days.
    news: "Symbol | None" = None
    state: Values = ()
    added: "Symbol | None" = None  # to its variance, before any factor


class Effect(ABC):
    """Something beside the recursion that changes tomorrow's variance.

    It is a frozen dataclass, since its `repr` must describe its part of the step.
    """

    columns: tuple[str, ...] = ()
    constants: tuple[str, ...] = ()  # among the learned numbers
    first_state: tuple[float, ...] = ()
    scales_news = False

    def priors(self) -> dict[str, Prior]:
        return {}

    @abstractmethod
    def next_day(self, p: Parameters, state: Values, today: Today) -> Change: ...


@dataclass(frozen=True)
class KnownFactor(Effect):
    """A factor that the dates alone decide."""

    column: str

    @property
    def columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self.column,)

    def next_day(self, p: Parameters, state: Values, today: Today) -> Change:
        return Change(today.columns[self.column])


@dataclass(frozen=True)
class Trend(Effect):
    """Two running means of the standardised returns add to what one day's leverage does.

    Along a path they only fade, since simulated trends would feed on themselves. Nor do they scale
    the news there, or the variance would go on rising for weeks after a crash.
    """

    columns = (OBSERVED,)
    constants = ("recent move", "trend", "squared trend")
    first_state = (0.0, 0.0)
    scales_news = True

    def next_day(self, p: Parameters, state: Values, today: Today) -> Change:
        import pytensor.tensor as pt

        z = today.capped_z * today.columns[OBSERVED]
        recent = state[0] + RECENT_GAIN * (z - state[0])
        trend = state[1] + TREND_GAIN * (z - state[1])
        by_recent = p["leverage"] * p["recent move"]
        by_trend = p["leverage"] * p["trend"]
        factor = 1 + by_recent * recent + (by_trend + p["squared trend"] * trend) * trend
        factor = pt.switch(factor < LEAST_TREND_FACTOR, LEAST_TREND_FACTOR, factor)
        news = pt.switch(today.columns[OBSERVED] > 0, factor, 1.0)
        return Change(factor, news, (recent, trend))


@dataclass(frozen=True)
class EventDays(Effect):
    """Each kind adds a multiple of a day's variance, shared between its day and the next."""

    kinds: tuple[str, ...]

    @property
    def columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(name for kind in self.kinds for name in events.columns_of(kind))

    def priors(self) -> dict[str, Prior]:
        found: dict[str, Prior] = {}
        for kind in self.kinds:
            size = _prior("positive", "earnings" if kind == events.EARNINGS else "event")
            found |= {f"{kind}_variance": size, f"{kind}_same_day": _prior("share", "timing")}
        return found

    def multiple(self, p: Parameters, columns: Mapping[str, Symbol]) -> Symbol:
        """Return the variance that events add, over the slow component. It takes arrays too."""
        total: Symbol = 0.0
        for kind in self.kinds:
            early, late = (columns[name] for name in events.columns_of(kind))
            size = p[f"{kind}_variance"]
            same_day = p[f"{kind}_same_day"]
            total = total + early * (size * same_day) + late * (size * (1 - same_day))
        return total

    def next_day(self, p: Parameters, state: Values, today: Today) -> Change:
        """Add the events' variance, as a multiple of the slow component alone.

        An announcement is no larger in a passing storm.
        """
        return Change(added=today.slow * self.multiple(p, today.columns))


@dataclass(frozen=True)
class ImpliedVolatility(Effect):
    """The variance leans towards the implied one, as far as that has proved worth it.

    The state is the running mean of the model's own variance over the implied one, and the factor.
    """

    columns = implied.COLUMNS
    constants = ("implied news", "implied memory")
    first_state = (0.0, 1.0)
    scales_news = True

    def priors(self) -> dict[str, Prior]:
        return {name: _prior("share", name) for name in ("implied_level", "implied_surge")}

    def next_day(self, p: Parameters, state: Values, today: Today) -> Change:
        import pytensor.tensor as pt

        usual, last_factor = state
        inverse, gain, surge = (today.columns[name] for name in implied.COLUMNS)
        ratio = today.slow * today.fast * inverse
        widest = WIDEST_RATIO * usual
        counted = pt.switch((ratio > widest) & (gain < 1), widest, ratio)
        usual = (1 - gain) * usual + gain * counted
        excess = usual / ratio
        excess = pt.switch(excess > WIDEST_RATIO, WIDEST_RATIO, excess) - 1
        fresh = (1 + p["implied_level"] * excess) * (1 + p["implied_surge"] * (surge - 1))
        factor = pt.switch(gain > 0, fresh, 1 + p["implied memory"] * (last_factor - 1))
        return Change(factor, 1 + p["implied news"] * (factor - 1), (usual, factor))


PATTERNS = (KnownFactor(SEASON), Trend())


def effects_of(exogenous: Exogenous) -> tuple[Effect, ...]:
    """Return the effects of one series' inputs."""
    found: list[Effect] = []
    listed = exogenous.get(Events)
    if listed and listed.kinds:
        found.append(EventDays(listed.kinds))
    quoted = exogenous.get(Implied)
    if quoted and not quoted.is_empty:
        found.append(ImpliedVolatility())
    if exogenous.get(Sessions):
        found.append(KnownFactor(HOLIDAY_FACTOR))
    return tuple(found)


@cache
def _prior(form: str, name: str) -> Prior:
    return prior_of(form, *learned.numbers()["priors"][name])
