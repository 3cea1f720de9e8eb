"""The default's model: a fast and a slow component of variance, fed by the day's range."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import mul
from typing import Self

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.laws import LAWS, NARROWING, OFFSET, LocationScale, StepLaw
from bayesvar.compiler.step import SCALE, Parameters, Values, named
from bayesvar.data.exogenous.diary import INPUTS, Exogenous
from bayesvar.data.exogenous.learned import numbers as learned_of_inputs
from bayesvar.data.observations import RANGE, Observations
from bayesvar.data.weekends import WEEK, WEEKEND
from bayesvar.distributions.sample import FEWEST_PATHS, LawShocks, Shocks
from bayesvar.errors import flag, one_of
from bayesvar.inference.contracts import Draws, MoveSettings, Reversion
from bayesvar.kernels import weighted
from bayesvar.models.base.stepped import LocationScaleDynamics, StepDynamics, StepModel
from bayesvar.models.effects import PATTERNS, Effect, Today, effects_of
from bayesvar.priors import learned
from bayesvar.streams import Stream

KNEE = 3.0  # sds beyond which a day's news grows with its size, no longer with its square
# Beyond the knee, this much of a squared move stays in the next variance whatever the parameters,
# so that the 1% VaR after a broken peg is over a tenth of the move.
FLOOR = 0.004

MEAN, VARIANCE, FAST, NEWS_FACTOR = 0, 1, 3, 4  # entries of the state

_EXTRA_DAYS = 2 * WEEK / 7  # a weekend's, in trading days of average length
# An option holds some parameters at values of no effect. So all options share one compiled step.
_HELD: dict[str, dict[str, float]] = {
    "small": {"mu": 0.0, "accrual": 0.0},
    "free": {"sharpe": 0.0},
    "t": {"skew": 1.0},
    "skew-t": {},
}
# The learned priors keep the posterior close to a normal, which a proposal can then follow closely.
_NEAR_NORMAL = MoveSettings(proposal_df=30.0, enough_renewed=0.85, is_patient=True)


class RangeGarch(StepModel):
    """y_t = mean_t + sqrt(q_t g_t w_t) z_t: a slow and a fast component, and a weekend factor.

    Both components follow the day's true range where there is one, and otherwise its return.
    docs/models.md has the equations, and the priors, which were learned from other series.
    It reads any events, implied volatility and calendar: see docs/inputs.md.

    innovations: the law of z_t, with mean 0 and variance 1: "skew-t" or "t".
    drift: "small" for a mean in proportion to the sd; "free" for a drift `mu` with a
        heavy-tailed prior, as a crawling peg or a money fund needs.
    half_life: the days after which a return counts half in the likelihood; None never forgets.
    window: let only the last so many returns count.
    patterns: allow for the weekday, the turn of the year, spikes that recur each quarter, and
        recent trends, as the default's members do.
    priors: parameter name -> `pm.X.dist(...)`, in the data's units, or a number that fixes it.
        `default_priors` shows ours.

    >>> bv.fit(bv.RangeGarch(half_life=250), "prices.csv").summary()
    """

    family = "range-garch"
    reads_ranges = True
    reads = frozenset(INPUTS)
    fades_every = 8

    def __init__(
        self,
        innovations: str = "skew-t",
        *,
        drift: str = "small",
        half_life: float | None = 500.0,
        patterns: bool = False,
        priors: Mapping[str, Symbol] | None = None,
        window: int | None = None,
    ) -> None:
        self.innovations = one_of("innovations", innovations, ("skew-t", "t"))
        self.drift = one_of("drift", drift, ("small", "free"))
        self.take_memory(window, half_life)
        self._held = _HELD[drift] | _HELD[innovations]
        self.patterns = flag("patterns", patterns)
        self.take_priors({k: x for k, x in learned.priors().items() if k not in self._held}, priors)
        if not self.priors:
            self.move_settings = _NEAR_NORMAL
        self._own_parameters = self.parameters
        self._informed: dict[tuple[Effect, ...], Self] = {}
        self._take_effects(())

    def _take_effects(self, of_inputs: tuple[Effect, ...]) -> None:
        self.effects = (*PATTERNS * self.patterns, *of_inputs)
        further = {k: x for effect in self.effects for k, x in effect.priors().items()}
        self.parameters = {**self._own_parameters, **further}
        names = tuple({**learned.priors(), **further, **self.fixed})
        self.step = _RangeStep(names, LAWS["skew-t"], self.effects)
        vars(self).pop("runner", None)

    def sized(self, past: Observations) -> Self:
        return self.given(past.exogenous)

    def given(self, exogenous: Exogenous) -> Self:
        """Return the model with the parameters of one series' inputs; with none, itself."""
        effects = effects_of(exogenous) if exogenous else ()
        if effects and effects not in self._informed:
            self._informed[effects] = object.__new__(type(self))
            vars(self._informed[effects]).update(vars(self))
            self._informed[effects]._take_effects(effects)
        return self._informed[effects] if effects else self

    @property
    def revision(self) -> int:
        """The revision is 1, since under 0 the variance went on rising after a crash."""
        return 1

    @property
    def fixed(self) -> Mapping[str, float]:
        of_inputs = learned_of_inputs()["constants"]
        own = {name: of_inputs[name] for effect in self.effects for name in effect.constants}
        return {**super().fixed, **self._held, **learned.numbers()["constants"], **own}

    @property
    def covariates(self) -> tuple[str, ...]:
        return ()

    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> StepDynamics:
        return RangeDynamics(self, self.theta(draws, scale), stream, paths)


@dataclass(frozen=True)
class _RangeStep(LocationScale):
    """One day of the range model.

    The state is the mean, the variance, and the slow and the fast component.

    Then come the factor on the day's news, if any effect has one, and each effect's own state.
    """

    parameters: tuple[str, ...]
    law: StepLaw
    effects: tuple[Effect, ...]

    shocks = 2
    centred = True
    standardised = True

    @cached_property
    def columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return RANGE, WEEKEND, *(name for effect in self.effects for name in effect.columns)

    @property
    def scales_news(self) -> bool:
        return any(effect.scales_news for effect in self.effects)

    def first_day(self, p: Parameters) -> Values:
        own = [value for effect in self.effects for value in effect.first_state]
        return p["mu"], p[SCALE] ** 2, p[SCALE] ** 2, 1.0, *[1.0] * self.scales_news, *own

    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        import pytensor.tensor as pt

        mean, variance, slow, fast = state[:NEWS_FACTOR]
        y, squared_range, weekend = row[:3]
        ranged = squared_range > 0

        def today(name: str) -> Symbol:
            """Return a parameter, scaled for a day with no range, whose return says less."""
            return pt.switch(ranged, p[name], p[name] * p[f"{name} without a range"])

        def at_most(x: Symbol, limit: float) -> Symbol:
            return pt.switch(x > limit, limit, x)

        sd = pt.sqrt(variance)
        per_sd = 1 / sd
        z = (y - mean) * per_sd
        by_range = squared_range * per_sd * per_sd
        square = z * z + pt.switch(ranged, p["range_weight"], 0.0) * (by_range - z * z)
        root = pt.sqrt(square * state[NEWS_FACTOR] if self.scales_news else square)
        size = at_most(root, KNEE) * (2 * root - at_most(root, KNEE))
        capped_z = pt.clip(z, -3.5, 3.5)
        tilt = today("leverage") * capped_z * at_most(root, 4.0)
        brake = pt.switch(ranged, _brake(p, ranged=True), _brake(p, ranged=False))
        news = pt.switch(size > tilt, size - tilt, 0.0) * brake
        beyond = pt.switch(z * z > KNEE**2, z * z - KNEE**2, 0.0)
        kept = (1 - today("decay")) * (1 + today("reaction") * (news - 1))
        carried = slow * fast * (kept + FLOOR * beyond)
        surprise = size * fast
        slow = slow * (1 + today("adaptation") * (surprise - 1) / (1 + 0.1 * surprise))
        slow = slow + p["reversion"] * (p["level"] - slow)
        # What the slow component gains, the fast one gives up. Otherwise a high variance would
        # raise the slow one, and so itself, day after day.
        fast = today("decay") + carried / slow
        weekday = 1 / (1 + (p["weekend"] - 1) / WEEK)
        columns = dict(zip(self.columns, row[1:], strict=True))
        variance, further = self._affected(p, state, Today(capped_z, slow, fast, columns))
        variance = variance * (weekday + weekend * ((p["weekend"] - 1) * weekday))
        accrued = p["mu"] * p["accrual"] * _EXTRA_DAYS * (weekend - 1 / WEEK)
        drift = p["mu"] + accrued + p["sharpe"] * pt.sqrt(variance)
        return drift + p["rho"] * (mean + sd * capped_z), variance, slow, fast, *further

    def _affected(self, p: Parameters, state: Values, today: Today) -> tuple[Symbol, Values]:
        """Return the next variance after the effects, and their part of the next state."""
        own = iter(state[NEWS_FACTOR + self.scales_news :])
        changes = [x.next_day(p, [next(own) for _ in x.first_state], today) for x in self.effects]
        added = (x.added for x in changes if x.added is not None)
        factors = (x.factor for x in changes if x.factor is not None)
        variance = reduce(mul, factors, sum(added, today.slow * today.fast))
        news = [x.news for x in changes if x.news is not None]
        further = [value for change in changes for value in change.state]
        return variance, [reduce(mul, news), *further] if news else further

    def simulate(self, p: Parameters, state: Values, shocks: Values, columns: Values) -> Values:
        """Simulate a day, whose squared range follows its squared return with a noise."""
        import pytensor.tensor as pt

        y = super().simulate(p, state, shocks, columns)[0]
        slope = p["range slope"]
        squared_range = ((1 - slope) * state[1] + slope * (y - state[0]) ** 2) * shocks[1]
        return y, pt.switch(columns[0] > 0, squared_range, 0.0), *columns[1:]


def _brake(p: Parameters, ranged: bool) -> Symbol:
    """Return the factor on a day's news that keeps the fast component reverting.

    The news has a mean above 1 if a leverage beyond 1 adds more on one side than it can take from
    the other, or if a skewed law has more of its variance on the side that counts (by a share of
    about 0.7 times the log of `skew`). That excess may undo half of `decay`, and no more.
    """
    import pytensor.tensor as pt

    decay, reaction, leverage = (
        p[name] if ranged else p[name] * p[f"{name} without a range"]
        for name in ("decay", "reaction", "leverage")
    )
    usual = 0.5 * (1 + pt.maximum(abs(leverage), 1.0)) * p["skew"] ** (-0.7 * leverage)
    allowed = 1 + 0.5 * decay / ((1 - decay) * reaction)
    return pt.minimum(allowed / usual, 1.0)


def range_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    sd = learned.numbers()["range noise"]
    return np.exp(sd * rng.standard_normal(shape, np.float32) - 0.5 * sd**2)


class RangeDynamics(LocationScaleDynamics):
    """The range model at fixed draws, whose paths draw a range beside each return."""

    usual_noise = 1.0

    def reversion(self) -> Reversion:
        """Return that of the slow component, which outlasts the fast one."""
        p = named(self.step, list(self.theta))
        return Reversion(1 - p["reversion"], p["level"])

    @cached_property
    def shocks(self) -> Shocks:
        return LawShocks(self.law, self.stream, self.fewest_paths, range_noise)

    def chances_within(
        self, edges: Sequence[float], memories: Sequence[Array], weights: Sequence[Array]
    ) -> Array:
        moments = np.array([memory[: VARIANCE + 1] for memory in memories])
        shape = self.constants[OFFSET], self.constants[NARROWING]
        z = weighted.standardised_edges(np.array(edges), moments, *shape)
        return weighted.chances_between(self.law.lower_tails(z), np.array(weights))
