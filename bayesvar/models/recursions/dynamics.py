"""A GARCH at fixed draws: its paths, and the moments of several days that have a closed form."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayesvar.aliases import Array
from bayesvar.compiler.laws import NARROWING, OFFSET, UNIT
from bayesvar.compiler.step import named
from bayesvar.data.observations import Observations
from bayesvar.distributions import SkewT, Stable
from bayesvar.distributions.ged import Ged
from bayesvar.distributions.johnson import JohnsonSu
from bayesvar.distributions.law import ShapedLaw
from bayesvar.distributions.predictive import Undefined
from bayesvar.distributions.sample import LawShocks, Shocks
from bayesvar.inference.contracts import Observed, Reversion
from bayesvar.models.base.linear import Affine, transition_of, weighted_sum
from bayesvar.models.base.stepped import LocationScaleDynamics
from bayesvar.models.recursions.step import GarchStep

RECENT_DAYS = 250  # from which a regressor's mean and autocorrelation are taken


class AutoregressiveDynamics(LocationScaleDynamics):
    """The return is an AR(1) plus an error, and the state is in units of the reference scale.

    If the errors have mean zero they are uncorrelated. The horizon's mean then follows from the
    AR(1), and its variance is a weighted sum of the days' expected variances.
    """

    @abstractmethod
    def summed_variances(
        self, memory: Array, columns: Array, horizon: int, cumulative: bool
    ) -> Array | None:
        """Return that weighted sum for each draw, or None if it has no closed form."""

    def exact_moments(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> tuple[Array | None, Array | None]:
        p = self.parameters
        unit = self.constants[UNIT]
        errors_have_a_mean = "skew" in p and not self.step.centred
        if errors_have_a_mean or "premium" in p or ("cap" in p and "rho" in p):
            return None, None
        columns = self.ahead(past, horizon)

        def summed_means() -> Affine:
            intercepts = [x[:1] for x in self.intercepts(columns)]
            counted = self._counted_days(horizon, cumulative)
            return weighted_sum(self._rho[None, None], intercepts, counted, np.ones(1))

        means = self.remembered(summed_means, horizon, cumulative).at(memory[:1])
        variances = self.summed_variances(memory, columns, horizon, cumulative)
        return unit * means, None if variances is None else unit**2 * variances

    @cached_property
    def parameters(self) -> dict[str, Array]:
        return dict(named(self.step, list(self.theta)))

    def variance_weights(self, horizon: int, cumulative: bool) -> Array:
        """Return `[day, draw]`: the square of what that day's error adds to the horizon."""
        responses = self._counted_days(horizon, cumulative)
        for day in reversed(range(horizon - 1)):
            responses[day] += self._rho * responses[day + 1]
        return responses**2

    @cached_property
    def squares_by_side(self) -> tuple[Array, Array]:
        """E[z^2; z < 0] and E[z^2; z > 0] of each draw's innovation, which has mean zero."""
        if not isinstance(self.law, SkewT):
            falls = self.law.expectation(lambda z: z * z * (z < 0))
            return falls, 1 - falls
        falls, rises = self.law.semivariances() * self.constants[NARROWING] ** 2
        return falls, rises

    def after(self, state: Array, row: Array) -> Array:
        """Return the state after a day with a return of zero, and this row of the columns."""
        return self.runner.run(self.constants, state, np.zeros(1), row[None], np.ones(1))[1]

    def intercepts(self, columns: Array) -> list[Array]:
        """Return, for each coming day, the state that would follow one of zeros."""
        zeros = np.zeros(self.first.shape)
        if not self.step.columns:
            return [self.after(zeros, columns[0])] * len(columns)
        return [self.after(zeros, row) for row in columns]

    def remembered(self, make: Callable[[], Affine], horizon: int, cumulative: bool) -> Affine:
        """Make a sum once for these draws, unless regressors change it from day to day."""
        key = make.__name__, horizon, cumulative
        if self.step.columns or key not in self._sums:
            self._sums[key] = make()
        return self._sums[key]

    @cached_property
    def _sums(self) -> dict[tuple[str, int, bool], Affine]:
        return {}

    @property
    def _rho(self) -> Array:
        return self.parameters.get("rho", np.zeros(self.theta.shape[1]))

    def _counted_days(self, horizon: int, cumulative: bool) -> Array:
        counted = np.full((horizon, self.theta.shape[1]), float(cumulative))
        counted[-1] = 1.0
        return counted


class GarchDynamics(AutoregressiveDynamics):
    """A GARCH with one regime, at fixed draws."""

    step: GarchStep

    @cached_property
    def shocks(self) -> Shocks:
        noise = (lambda shape, rng: rng.standard_normal(shape)) if self.step.measure else None
        return LawShocks(self.law, self.stream, self.fewest_paths, noise)

    def observe(self, memory: Array, past: Observations) -> tuple[Array, Array]:
        self.step.refuse_negatives(past, past.size - 1)
        return super().observe(memory, past)

    def observe_ahead(self, memory: Array, days: Observations, seen: int) -> list[Observed]:
        if self.step.columns:  # each day's are checked when it comes
            return [self.observe(memory, days[: seen + 1])]
        return super().observe_ahead(memory, days, seen)

    def exact_moments(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> tuple[Array | None, Array | None]:
        if self.step.arma:
            return None, None
        return super().exact_moments(memory, past, horizon, cumulative)

    def reversion(self) -> Reversion:
        if isinstance(self.law, Stable):
            raise Undefined("a stable law has no variance to return to")
        offset, narrowing, unit = self.constants[[OFFSET, NARROWING, UNIT]]

        def expected(function: Callable[[Array], Array]) -> Array:
            return self.law.expectation(lambda z: function(narrowing * (z - offset)))

        persistence, level = self.step.recursion.reversion(self.parameters, expected)
        variance = unit**2 * level * narrowing**2 * self.law.moments[1]
        # With a regressor in the variance, the long run depends on where that settles.
        return Reversion(persistence, variance * (np.nan if self.step.variance_regressors else 1))

    def ahead(self, past: Observations, days: int) -> Array:
        """Return the coming columns. Each regressor goes back to its recent mean as an AR(1)."""
        if not (self.step.regressors or self.step.variance_regressors):
            return np.zeros((days, len(self.step.columns)))
        recent = past[-RECENT_DAYS:].table(self.step.columns)
        mean = recent.mean(axis=0)
        gaps = recent - mean
        kept = (gaps[1:] * gaps[:-1]).sum(axis=0) / (np.square(gaps).sum(axis=0) + 1e-300)
        return mean + gaps[-1] * kept.clip(0, 1) ** np.arange(1, days + 1)[:, None]

    def return_density(self, memory: Array, y: float) -> Array | None:
        if not self.step.measure:
            return None
        tomorrow = self.mixture(memory, np.empty(0))
        assert isinstance(self.law, ShapedLaw | Ged | JohnsonSu)
        z = (y - tomorrow.location) / tomorrow.scale
        return self.law.log_density(z) - np.log(tomorrow.scale)

    def summed_variances(
        self, memory: Array, columns: Array, horizon: int, cumulative: bool
    ) -> Array | None:
        if isinstance(self.law, Stable) or "cap" in self.parameters:
            return None
        if not self.step.recursion.linear:
            daily = self._lognormal_variances(memory, columns)
            if daily is None:
                return None
            return (self.variance_weights(horizon, cumulative) * daily).sum(axis=0)

        def summed_variances() -> Affine:
            intercepts = [x[1:] for x in self.intercepts(columns)]
            weights = self.variance_weights(horizon, cumulative) * sum(self.squares_by_side)
            return weighted_sum(self._transition, intercepts, weights, np.eye(len(memory) - 1)[0])

        return self.remembered(summed_variances, horizon, cumulative).at(memory[1:])

    @cached_property
    def _transition(self) -> Array:
        """The matrix of a linear recursion in expectation, found by running the step itself.

        Such a recursion cannot tell z from a law on two points that has the same mean of zero,
        and the same mean square on each side.
        """
        falls, rises = self.squares_by_side
        chance_of_a_fall = rises / (falls + rises)
        outcomes = [
            (chance_of_a_fall, -np.sqrt(falls / chance_of_a_fall)),
            (1 - chance_of_a_fall, np.sqrt(rises / (1 - chance_of_a_fall))),
        ]
        no_regressors = np.zeros(len(self.step.columns))

        def expected(state: Array) -> Array:
            total = np.zeros(state.shape)
            for chance, z in outcomes:
                mean = -z * np.sqrt(state[0])  # from which a return of zero is that error
                total += chance * self.after(np.vstack([mean, state]), no_regressors)[1:]
            return total

        return transition_of(expected, self.first[1:].shape)

    def _lognormal_variances(self, memory: Array, columns: Array) -> Array | None:
        """Return `[day, draw]`, the expected variances of a recursion in logs with a normal z."""
        if not self.law.is_normal:
            return None
        premiums = self.step.recursion.log_premiums(self.parameters, len(columns))
        if premiums is None:
            return None
        if self.step.measure:
            columns = columns * (np.array(self.step.columns) != self.step.measure)
        state = memory.copy()
        calm = np.empty(premiums.shape)
        for day, row in enumerate(columns):
            calm[day] = state[1]
            state[0] = 0.0  # so that the day's error is zero
            state = self.after(state, row)
        return calm * np.exp(premiums)
