"""Markov-switching GARCH as Haas, Mittnik and Paolella have it, and as MSGARCH does.

Each regime's variance runs all the time, and a hidden chain picks the one that counts on a day.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NoReturn

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.laws import NARROWING, OF_THE_LAW, OFFSET, UNIT, LocationScale, StepLaw
from bayesvar.compiler.step import SCALE, Parameters, Values
from bayesvar.data.observations import Observations
from bayesvar.distributions import SkewT
from bayesvar.distributions.law import Law
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.predictive import Undefined
from bayesvar.distributions.sample import LawShocks, Shocks
from bayesvar.distributions.scale_mixture import ScaleMixture
from bayesvar.models.base.linear import Affine, transition_of, weighted_sum
from bayesvar.models.base.stepped import StepDynamics
from bayesvar.models.recursions.base import Ceilings
from bayesvar.models.recursions.dynamics import AutoregressiveDynamics
from bayesvar.models.recursions.step import next_mean
from bayesvar.priors.prior import Prior

THINNING = 4  # the one-day mixture keeps every fourth draw, since its quantiles are dear

_LEVEL = Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.6 * s**2), 1.0), 0.0)
_RATIO = Prior(lambda pm, s: 1.0 + pm.LogNormal.dist(np.log(2.0), 0.7), 1.0)
_PERSISTENCE = Prior(lambda pm, s: pm.LogitNormal.dist(2.8, 1.0), 0.0, 1.0)
_ALPHA = Prior(lambda pm, s: pm.LogitNormal.dist(-2.7, 0.7), 0.0, closed=True)
_STAY = Prior(lambda pm, s: pm.LogitNormal.dist(3.5, 1.3), 0.0, 1.0)
_SPLIT = Prior(lambda pm, s: pm.Beta.dist(2.0, 2.0), 0.0, 1.0)


@dataclass(frozen=True)
class Regimes:
    """The regimes' parameters and priors.

    They are numbered from 1, in the order of their long-run variances.
    """

    count: int
    alphas: tuple[str, ...]

    @property
    def numbers(self) -> range:
        return range(1, self.count + 1)

    def priors(self) -> dict[str, Prior]:
        own = dict.fromkeys(self.alphas, _ALPHA) | {"persistence": _PERSISTENCE, "stay": _STAY}
        own |= {"upper": _SPLIT} if self.count == 3 else {}
        levels = {"level_1": _LEVEL} | {f"ratio_{k}": _RATIO for k in self.numbers[1:]}
        return levels | {f"{name}_{k}": x for k in self.numbers for name, x in own.items()}

    def ceilings(self) -> Ceilings:
        """Return the limits on the alphas that keep every beta from being negative."""

        def ceiling(k: int, p: Parameters) -> Symbol:
            others = sum(p[f"{name}_{k}"] for name in self.alphas[1:])
            return len(self.alphas) * p[f"persistence_{k}"] - others

        return {f"{self.alphas[0]}_{k}": partial(ceiling, k) for k in self.numbers}

    def derived(self, p: Parameters) -> Mapping[str, Symbol]:
        found = {}
        for k, level in zip(self.numbers, self.levels(p), strict=True):
            kept = p[f"persistence_{k}"]
            found[f"omega_{k}"] = level * (1 - kept)
            found[f"beta_{k}"] = kept - sum(p[f"{x}_{k}"] for x in self.alphas) / len(self.alphas)
        return found

    def levels(self, p: Parameters) -> list[Symbol]:
        levels = [p["level_1"]]
        for k in self.numbers[1:]:
            levels.append(levels[-1] * p[f"ratio_{k}"])
        return levels

    def transitions(self, p: Parameters) -> list[list[Symbol]]:
        """Return the chances of going from the regime of a row to that of a column.

        With three regimes, `upper` is the share of departures that go to the higher of the others.
        """
        rows = []
        for k in self.numbers:
            stay = p[f"stay_{k}"]
            upper = p.get(f"upper_{k}")
            rows.append(
                [1 - stay] if upper is None else [(1 - stay) * x for x in (1 - upper, upper)]
            )
            rows[-1].insert(k - 1, stay)
        return rows

    def stationary(self, p: Parameters) -> list[Symbol]:
        """Return each regime's long-run chance, by the Markov chain tree theorem."""
        q = self.transitions(p)
        trees = [q[1][0], q[0][1]]
        if self.count == 3:
            turns = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
            trees = [q[j][i] * (q[k][i] + q[k][j]) + q[j][k] * q[k][i] for i, j, k in turns]
        return [each / sum(trees) for each in trees]


@dataclass(frozen=True)
class RegimeStep(LocationScale):
    """One day of a Markov-switching GARCH, with Hamilton's filter.

    The state is the mean; then by regime the variances, tomorrow's probabilities and today's.
    """

    parameters: tuple[str, ...]
    law: StepLaw
    regimes: Regimes
    relative = True
    centred = True
    standardised = True
    shocks = 2

    def first_day(self, p: Parameters) -> Values:
        levels = self.regimes.levels(p)
        shares = self.regimes.stationary(p)
        mean = self.in_units(p, p.get("mu", 0.0))
        return [mean, *(level / p[SCALE] ** 2 for level in levels), *shares, *shares]

    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        import pytensor.tensor as pt

        e = self.in_units(p, row[0]) - state[0]
        own = self.regimes.derived(p)
        variances = []
        for k in self.regimes.numbers:
            sides = [p[f"{name}_{k}"] for name in self.regimes.alphas]
            news = (pt.switch(e < 0, *sides) if len(sides) > 1 else sides[0]) * (e * e)
            variances.append(own[f"omega_{k}"] / p[SCALE] ** 2 + news + own[f"beta_{k}"] * state[k])
        parts = self._parts(p, state, row[0])[0]
        today = [part * (1 / sum(parts)) for part in parts]
        columns = zip(*self.regimes.transitions(p), strict=True)
        ahead = [sum(x * q for x, q in zip(today, column, strict=True)) for column in columns]
        return [next_mean(p, self.in_units(p, row[0])), *variances, *ahead, *today]

    def log_density(self, p: Parameters, state: Values, y: Symbol) -> Symbol:
        import pytensor.tensor as pt

        parts, largest = self._parts(p, state, y)
        return pt.log(sum(parts)) + largest + pt.log(1 / self.shape(p)[NARROWING] / p[SCALE])

    def simulate(self, p: Parameters, state: Values, shocks: Values, columns: Values) -> Values:
        import pytensor.tensor as pt

        count = self.regimes.count
        variance = state[1]
        below = 0.0
        for k in range(1, count):
            below = below + state[count + k]
            variance = pt.switch(shocks[1] > below, state[k + 1], variance)
        return super().simulate(p, [state[0], variance], shocks, columns)

    def _parts(self, p: Parameters, state: Values, y: Symbol) -> tuple[list[Symbol], Symbol]:
        """Return each regime's probability times its density, and a log taken out of all.

        Taking it out keeps the largest from underflow.
        """
        import pytensor.tensor as pt

        shape = self.shape(p)
        count = self.regimes.count
        e = (self.in_units(p, y) - state[0]) * (1 / shape[NARROWING])
        per_sd = [1 / pt.sqrt(h) for h in state[1 : count + 1]]
        logs = [self.law.log_density(p, e * x + shape[OFFSET], 1.0) for x in per_sd]
        largest = reduce(lambda a, b: pt.switch(a > b, a, b), logs)
        each = zip(state[count + 1 :], per_sd, logs, strict=False)
        return [share * x * pt.exp(log - largest) for share, x, log in each], largest


class RegimeDynamics(AutoregressiveDynamics):
    """A Markov-switching GARCH at fixed draws."""

    step: RegimeStep

    @cached_property
    def shocks(self) -> Shocks:
        return LawShocks(self.law, self.stream, self.fewest_paths, lambda n, rng: rng.random(n))

    @cached_property
    def _laws(self) -> dict[int, Law]:
        shapes = self.constants[OF_THE_LAW : OF_THE_LAW + 2]
        return {every: SkewT(*shapes[:, ::every]) for every in (1, THINNING)}

    def mixture(self, memory: Array, weights: Array, every: int = THINNING) -> Mixture:
        constants = self.constants[:, ::every]
        kept = weights[::every]
        variances, shares, _ = np.split(memory[1:, ::every], 3)
        whole = (shares * variances).sum(axis=0)
        scales = constants[NARROWING] * np.sqrt(variances / whole)
        law = ScaleMixture(self._laws[every], shares, scales, constants[OFFSET])
        unit = constants[UNIT]
        return Mixture(law, unit * memory[0, ::every], unit * np.sqrt(whole), kept / kept.sum())

    def sds_after(self, memory: Array, past: Observations, returns: Array) -> Array:
        return StepDynamics.sds_after(self, memory, past, returns)

    def reversion(self) -> NoReturn:
        raise Undefined("each regime has its own persistence and level, which summary() gives")

    def summed_variances(
        self, memory: Array, columns: Array, horizon: int, cumulative: bool
    ) -> Array:
        """Follow the chance of each regime j, and E[h_k; regime j], which recur linearly."""
        count = self.step.regimes.count
        variances, chances, _ = np.split(memory[1:], 3)
        state = np.vstack([chances, *(variance * chances for variance in variances)])

        def summed_variances() -> Affine:
            transition = transition_of(self._expected, state.shape)
            weights = self.variance_weights(horizon, cumulative)
            in_force = np.r_[np.zeros(count), np.eye(count).ravel()]
            return weighted_sum(transition, [np.zeros(state.shape)] * horizon, weights, in_force)

        return self.remembered(summed_variances, horizon, cumulative).at(state)

    def _expected(self, state: Array) -> Array:
        """Take the state of `summed_variances` one day on."""
        regimes = self.step.regimes
        p = self.parameters
        chances, *variances = np.split(state, regimes.count + 1)
        in_force = np.array([variance[j] for j, variance in enumerate(variances)])
        derived = regimes.derived(p)
        falls, rises = self.squares_by_side
        following = [chances]
        for k, variance in zip(regimes.numbers, variances, strict=True):
            alpha = falls * p[f"{regimes.alphas[0]}_{k}"] + rises * p[f"{regimes.alphas[-1]}_{k}"]
            omega = derived[f"omega_{k}"] / p[SCALE] ** 2
            following.append(omega * chances + alpha * in_force + derived[f"beta_{k}"] * variance)
        moved = np.einsum("kji,jli->kli", following, regimes.transitions(p))
        return moved.reshape(state.shape)

    def shares(self, memory: Array) -> dict[str, Array]:
        today = np.split(memory[1:], 3)[2].mean(axis=1)
        return {f"regime_{k}": x for k, x in enumerate(today, 1)}
