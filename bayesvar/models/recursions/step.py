"""A mean, a variance recursion and a law as one step, with any regressors."""

from dataclasses import dataclass

from bayesvar.aliases import Symbol
from bayesvar.compiler.laws import LocationScale, StepLaw
from bayesvar.compiler.step import SCALE, Parameters, Values
from bayesvar.data.observations import Observations
from bayesvar.errors import InputError
from bayesvar.models.recursions.arma import Arma
from bayesvar.models.recursions.base import Recursion, Today, relative
from bayesvar.models.recursions.transformed import Realized


@dataclass(frozen=True)
class GarchStep(LocationScale):
    """A term whose parameter is absent drops out."""

    parameters: tuple[str, ...]
    law: StepLaw
    recursion: Recursion
    centred: bool = False
    standardised: bool = False
    starts_at_omega: bool = False
    regressors: tuple[str, ...] = ()
    variance_regressors: tuple[str, ...] = ()
    measure: str | None = None
    arma: Arma | None = None  # what it carries comes last in the state
    relative = True

    @property
    def columns(self) -> tuple[str, ...]:  # type: ignore[override]
        measure = [self.measure] if self.measure else []
        return tuple(dict.fromkeys([*self.regressors, *self.variance_regressors, *measure]))

    @property
    def shocks(self) -> int:  # type: ignore[override]
        return 2 if self.measure else 1

    def first_day(self, p: Parameters) -> Values:
        given = "omega" if self.starts_at_omega else "initial_variance"
        state = self.recursion.first(p, relative(p, given) if given in p else 1.0 + 0 * p[SCALE])
        owed = [0.0] * (self.arma.carried if self.arma else 0)
        return [self.in_units(p, p.get("mu", 0.0)) + _premium(p, state[0]), *state, *owed]

    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        end = len(state) - (self.arma.carried if self.arma else 0)
        later = self.recursion.following(p, state[1:end], self._today(p, state, row))
        pushed = self.in_units(p, self._term(p, row, "mean", self.regressors))
        lagged = self.in_units(p, row[0])
        # A move that the variance discards must not shift the mean.
        if "cap" in p and ("rho" in p or self.arma):
            reach = (p["cap"] * state[1]) ** 0.5
            lagged = lagged.clip(state[0] - reach, state[0] + reach)
        if self.arma:
            mean, *owed = self.arma.following(p, lagged, lagged - state[0], state[end:])
        else:
            mean = next_mean(p, lagged)
            owed = []
        return [mean + _premium(p, later[0]) + pushed, *later, *owed]

    def row_density(self, p: Parameters, state: Values, row: Values) -> Symbol:
        density = self.log_density(p, state, row[0])
        if not isinstance(self.recursion, Realized):
            return density
        return density + self.recursion.measure_density(p, state[1:], self._today(p, state, row))

    def simulate(self, p: Parameters, state: Values, shocks: Values, columns: Values) -> Values:
        row = list(super().simulate(p, state, shocks, columns))
        if isinstance(self.recursion, Realized):
            e = self._today(p, state, row).e
            measure = self.recursion.simulated_measure(p, state[1:], e, shocks[1])
            row[1 + self.columns.index(str(self.measure))] = measure
        return row

    def refuse_negatives(self, past: Observations, first: int = 0) -> None:
        added = () if self.recursion.in_logs else self.variance_regressors
        for name in (*added, *([self.measure] if self.measure else [])):
            negative = past[first:].table([name])[:, 0] < 0
            if negative.any():
                raise InputError(
                    f"{name} is negative at return number {first + negative.argmax() + 1:,}, and a "
                    "variance cannot be. Give its square or its size; as a regressor, egarch takes "
                    "it as it is."
                )

    def _today(self, p: Parameters, state: Values, row: Values) -> Today:
        push = self._term(p, row, "variance", self.variance_regressors)
        measure = row[1 + self.columns.index(self.measure)] if self.measure else 0.0
        push = push / p[SCALE] ** self.recursion.push_power if self.variance_regressors else 0.0
        return Today(self.in_units(p, row[0]) - state[0], push, measure)

    def _term(self, p: Parameters, row: Values, kind: str, names: tuple[str, ...]) -> Symbol:
        return sum(p[coefficient(kind, x)] * row[1 + self.columns.index(x)] for x in names)


def coefficient(kind: str, regressor: str) -> str:
    """Return the name of a regressor's coefficient. ArviZ takes no slash in a name."""
    return f"{kind}_{regressor.replace('/', '_')}"


def next_mean(p: Parameters, y: Symbol) -> Symbol:
    """Return the mean of the day after the return y. Both are in units of the reference scale."""
    mu = p["mu"] / p[SCALE] if "mu" in p else 0.0
    return mu + p["rho"] * (y - mu) if "rho" in p else mu


def _premium(p: Parameters, h: Symbol) -> Symbol:
    return p["premium"] * h**0.5 if "premium" in p else 0.0
