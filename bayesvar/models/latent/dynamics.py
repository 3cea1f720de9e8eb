"""Stochastic volatility at fixed draws: tomorrow's mixture, paths, and their exact moments."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions import SkewT
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.moments import with_exact_moments
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import LawShocks, Sample
from bayesvar.distributions.scale_mixture import ScaleMixture
from bayesvar.inference.contracts import ByDay, Dynamics, Reversion
from bayesvar.inference.weights import resample
from bayesvar.kernels import sv, sv_paths
from bayesvar.models.latent.grid import GridFilter
from bayesvar.streams import Stream

# A forecast reads every other node, which changes a quantile by 0.3% at most, and none that adds
# less than this to the variance under every draw.
NEGLIGIBLE = 1e-9
MIXED_DRAWS = 1024  # it keeps about so many draws, since each one's own quantiles are dear
# A day that strains the grid is filtered again, by so many draws from so many days back. It is
# flagged if twice the nodes change its log density by more than that on average.
CHECKED_DRAWS = 16
CHECKED_DAYS = 250
MOST_ERROR = 0.1


class SvDynamics(Dynamics):
    """Stochastic volatility at fixed draws. `kernels/sv.py` describes its memory."""

    def __init__(self, grid: GridFilter, stream: Stream, paths: int) -> None:
        self.grid = grid
        self.stream = stream
        self.fewest_paths = paths

    @cached_property
    def law(self) -> SkewT:
        return SkewT(self.grid.theta[sv.NU])

    @cached_property
    def _mixed(self) -> slice:
        return slice(None, None, max(1, self.law.size // MIXED_DRAWS))

    @cached_property
    def _mixed_law(self) -> SkewT:
        return SkewT(self.grid.theta[sv.NU, self._mixed])

    @cached_property
    def shocks(self) -> LawShocks:
        return LawShocks(self.law, self.stream, self.fewest_paths, _normals)

    def observe(self, memory: Array, past: Observations) -> tuple[Array, Array]:
        return self.grid.run(memory, self.grid.rows(past, last=1))

    def return_density(self, memory: Array, y: float) -> Array | None:
        if not self.grid.measure:
            return None
        return self.grid.run(memory, self.grid.bare_rows(np.array([y])))[0]

    def is_too_coarse(self, memory: Array, weights: Array, past: Observations) -> bool:
        if not np.nansum(weights * memory[sv.STRAIN]) > 1:
            return False
        some = self.grid.of_draws(resample(weights, CHECKED_DRAWS, None))
        errors = some.errors(some.rows(past, last=CHECKED_DAYS))[-1]
        return not np.abs(errors).mean() < MOST_ERROR

    def by_draw(self, memory: Array) -> ByDay:
        log_variances, shares = _nodes(memory)
        variance = (shares * np.exp(log_variances)).sum(axis=0)
        return ByDay(self.grid.scale * memory[sv.MEAN], self.grid.scale * np.sqrt(variance))

    def hidden_states(self, past: Observations, rng: np.random.Generator) -> dict[str, Array]:
        return self.grid.hidden_volatility(self.grid.rows(past), rng)

    def sds_after(self, memory: Array, past: Observations, returns: Array) -> Array:
        rows = self.grid.bare_rows(returns)
        return np.array([self.by_draw(self.grid.run(memory, row[None])[1]).sd for row in rows])

    def reversion(self) -> Reversion:
        mu, phi, sigma = self.grid.theta[[sv.MU, sv.PHI, sv.SIGMA]]
        return Reversion(phi, self.grid.scale**2 * np.exp(mu + 0.5 * sigma**2 / (1 - phi**2)))

    def predictive(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Predictive:
        if horizon > 1:
            return self.paths(memory, weights, past, horizon, cumulative)
        memory = memory[:, self._mixed]
        weights = weights[self._mixed]
        log_variances, shares = _nodes(memory, every=2)
        variances = np.exp(log_variances)
        whole = (shares * variances).sum(axis=0)
        kept = (shares * (1 + variances / whole)).max(axis=1) > NEGLIGIBLE
        scales = np.sqrt(variances[kept] / whole)
        law = ScaleMixture(self._mixed_law, shares[kept], scales, bounded=False)
        unit = self.grid.scale
        return Mixture(law, unit * memory[sv.MEAN], unit * np.sqrt(whole), weights / weights.sum())

    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        shocks, importance_weights = self.shocks.upto(horizon, cumulative)
        sample = self.shocks.sample(
            self._ends(memory, shocks, cumulative), importance_weights * weights, horizon
        )
        exact = self.exact_moments(memory, past, horizon, cumulative)
        return replace(sample, light_tailed=False, known=with_exact_moments(*exact, weights))

    def exact_moments(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> tuple[Array, Array | None]:
        """Return each draw's mean and variance over the horizon.

        Given tomorrow's log variance a later one is normal, unless a t feeds it by leverage. In
        that case there is no closed form for the variance.
        """
        mu, phi, sigma, rho, drift, ar = self.grid.theta[
            [sv.MU, sv.PHI, sv.SIGMA, sv.RHO, sv.DRIFT, sv.AR]
        ]
        days = np.arange(horizon)[:, None]
        unit = self.grid.scale
        daily_means = drift + ar**days * (memory[sv.MEAN] - drift)
        means = unit * (daily_means.sum(axis=0) if cumulative else daily_means[-1])
        if rho.any() and not self.law.is_normal:
            return means, None
        log_variances, shares = _nodes(memory, every=2)
        # What each day's error adds to the horizon, through the autoregression.
        responses = ((ar**days).cumsum(axis=0) if cumulative else ar**days)[::-1]
        variances = np.zeros(mu.size)
        for day in np.flatnonzero(responses.any(axis=1)):
            kept = phi**day
            tomorrow = (shares * np.exp(kept * (log_variances - mu))).sum(axis=0)
            later = np.exp(mu + 0.5 * sigma**2 * (1 - kept**2) / (1 - phi**2))
            variances += responses[day] ** 2 * tomorrow * later
        return means, unit**2 * variances

    def plain_ends(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Array:
        return self._ends(memory, self.shocks.unweighted(horizon), cumulative)

    def future(
        self, memory: Array, past: Observations, days: int, rng: np.random.Generator
    ) -> Array:
        return self.series(memory, days, rng)

    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        return self.series(memory, 1, rng)[0]

    def series(self, memory: Array, days: int, rng: np.random.Generator) -> Array:
        """Return `[day, draw]`: one unweighted path of returns for each draw."""
        return self._returns(memory, self.shocks.plain((days, 1, memory.shape[1]), rng))[:, 0]

    def _ends(self, memory: Array, shocks: Array, cumulative: bool) -> Array:
        returns = self._returns(memory, shocks)
        return returns.sum(axis=0) if cumulative else returns[-1]

    def _returns(self, memory: Array, shocks: Array) -> Array:
        places = special.ndtr(shocks[1, 0])
        found = sv_paths.future(self.grid.theta, np.ascontiguousarray(memory), places, shocks)
        return self.grid.scale * found


def _nodes(memory: Array, every: int = 1) -> tuple[Array, Array]:
    """Return `[node, draw]`: tomorrow's log variances, and their probabilities."""
    shares = memory[sv.NODES :: every]
    numbers = every * np.arange(len(shares))[:, None]
    return memory[sv.LOWEST] + numbers * memory[sv.SPACING], shares / shares.sum(axis=0)


def _normals(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    return rng.standard_normal(shape)
