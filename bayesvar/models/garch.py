"""AR(1)-GARCH(1,1) with normal, t, skewed-t or stable innovations: the paper's M1 and M2."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions import SkewT, Stable
from bayesvar.distributions.law import Innovations
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import Sample, Shocks
from bayesvar.distributions.stable_table import density_table
from bayesvar.errors import InputError, flag, one_of, positive_number
from bayesvar.inference.contracts import Draws, Dynamics
from bayesvar.kernels import garch, garch_general, garch_stable, garch_t
from bayesvar.kernels.student import NORMAL_NU
from bayesvar.kernels.threads import across_draws
from bayesvar.models.base.model import SampledModel
from bayesvar.priors.garch import INNOVATIONS, MEANS, SHRUNK, VARIANCES
from bayesvar.priors.prior import Prior, with_own_priors
from bayesvar.streams import Stream

HALF_LIVES_KEPT = 12  # older returns, which weigh under 1/4000, are dropped


class Garch(SampledModel):
    """y_t = mu + rho (y_{t-1} - mu) + e_t, with e_t = sqrt(h_t) z_t and

        h_t = omega + (alpha_neg [e_{t-1} < 0] + alpha_pos [e_{t-1} >= 0]) e_{t-1}^2 + beta h_{t-1}.

    mean: "zero", "constant" or "ar1".
    variance: "gjr"; "garch" for a single `alpha`; or "qgarch", with alpha (e_{t-1} - shift)^2.
    innovations: the law of z_t: "normal", "t", "skew-t" or "stable".
    priors: parameter name -> `pm.X.dist(...)`, in the data's units.
    stationary: restrict the prior to a finite unconditional variance.
    initial_variance: h_1: a number, "omega", or by default the reference scale squared.
    half_life: the days after which a return counts half in the likelihood (a power posterior).
    cap: let a squared residual count as at most cap times h_{t-1}; Muler and Yohai use 5.02.
    centred: subtract the skewed law's mean from z_t, so that skewness does not move the mean.
    shrinkage: tighter default priors on drift, autocorrelation, skewness and tail weight.
    """

    family = "garch"

    def __init__(
        self,
        mean: str = "ar1",
        variance: str = "gjr",
        innovations: str = "skew-t",
        *,
        priors: Mapping[str, Any] | None = None,
        stationary: bool = False,
        initial_variance: float | str | None = None,
        half_life: float | None = None,
        cap: float | None = None,
        centred: bool = False,
        shrinkage: bool = False,
    ) -> None:
        self.mean = one_of("mean", mean, MEANS)
        self.variance = one_of("variance", variance, VARIANCES)
        self.innovations = one_of("innovations", innovations, INNOVATIONS)
        self.stationary = flag("stationary", stationary)
        self.centred, self.shrinkage = flag("centred", centred), flag("shrinkage", shrinkage)
        self.half_life = None if half_life is None else positive_number("half_life", half_life)
        self.discount = 0.5 ** (1 / self.half_life) if self.half_life else 1.0
        self.cap = None if cap is None else positive_number("cap", cap)
        if stationary and centred:
            raise InputError("stationary=True is not available with centred=True. Leave one out.")
        if stationary and innovations == "stable":
            raise InputError(
                "Stable innovations have no finite variance, so stationary=True cannot hold. "
                "Leave it out, or choose innovations='skew-t'."
            )
        if initial_variance is not None and initial_variance != "omega":
            initial_variance = positive_number(
                'initial_variance, unless "omega",', initial_variance
            )
        self.initial_variance = initial_variance
        defaults = MEANS[mean] | VARIANCES[variance] | INNOVATIONS[innovations]
        if shrinkage:
            defaults = {name: SHRUNK.get(prior, prior) for name, prior in defaults.items()}
        self.parameters = with_own_priors(defaults, {} if priors is None else priors)
        self.priors = dict(priors) if priors else None

    @property
    def name(self) -> str:
        short = {"garch": "garch-skew-t", "garch:innovations=stable": "garch-stable"}
        return short.get(super().name, super().name)

    def used(self, past: Observations) -> Observations:
        return past[-math.ceil(HALF_LIVES_KEPT * self.half_life) :] if self.half_life else past

    def admits(self, draws: Draws) -> Array | bool:
        return self._shock_persistence(draws) + draws["beta"] < 1 if self.stationary else True

    def priors_at(self, scale: float) -> Mapping[str, Prior]:
        return self.parameters

    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        theta = self._theta(draws, scale)
        size = theta.shape[1]
        if not past.size:
            return np.zeros(size), theta[[garch.MU, garch.FIRST_VARIANCE]]
        y, out = self.used(past).returns / scale, np.empty((3, size))
        weights = np.exp(np.arange(y.size - 1.0, -1, -1) * math.log(self.discount))
        if self.innovations == "stable":
            across_draws(garch_stable.likelihood, size, theta, y, weights, density_table(), out)
        elif self.half_life or self.cap or self.centred or self.variance == "qgarch":
            across_draws(garch_general.likelihood, size, theta, y, weights, out)
        else:
            across_draws(garch_t.likelihood, size, theta, y, self.innovations == "normal", out)
        return out[0] - weights.sum() * math.log(scale), out[1:]

    def dynamics(self, draws: Draws, scale: float, stream: Stream) -> Dynamics:
        theta = self._theta(draws, scale)
        return _GarchDynamics(theta, self._law(theta), scale, stream)

    def pymc_model(self, past: Observations, scale: float) -> Any:
        import pytensor.tensor as pt

        from bayesvar.compat import pm
        from bayesvar.compiler.ops import DailyLogDensity, as_table, observed_series

        table = as_table(stable=self.innovations == "stable")

        def log_density(value: Any, theta: Any) -> Any:
            daily = DailyLogDensity("garch_gradient")(theta, value, table)
            if not self.half_life:
                return daily
            return daily * np.float64(self.discount) ** pt.arange(value.shape[0])[::-1]

        with pm.Model() as model:
            p = {
                name: prior.register(name, scale)
                for name, prior in self.parameters.items()
                if name != "beta" or not self.stationary
            }
            if self.stationary:
                p["beta"] = self.parameters["beta"].register(
                    "beta", scale, ceiling=1 - self._shock_persistence(p)
                )
                pm.Potential("stationary", pm.math.switch(self.admits(p), 0.0, -np.inf))
            observed_series(
                self.used(past).returns,
                [*self._rows(p, scale), self._offset(p, pt.gammaln, pt)],
                log_density,
                partial(_simulate_series, self.innovations == "stable"),
            )
        return model

    def _rows(self, p: Mapping[str, Any], scale: float) -> list[Any]:
        """The kernels' rows but the offset, in the data's units: arrays or PyMC variables."""
        first = scale**2 if self.initial_variance is None else self.initial_variance
        return [
            p.get("mu", 0.0),
            p.get("rho", 0.0),
            p["omega"],
            p.get("alpha_neg", p.get("alpha")),
            p.get("alpha_pos", p.get("alpha")),
            p["beta"],
            p["omega"] if first == "omega" else first,
            p.get("nu", p.get("tail_index", NORMAL_NU)),
            p.get("skew", 1.0),
            p.get("shift", 0.0),
            self.cap or garch.NO_CAP,
        ]

    def _offset(self, p: Mapping[str, Any], gammaln: Any, xp: Any) -> Any:
        """The mean of z_t, if it is to be taken out. `xp` is NumPy or PyTensor."""
        if not self.centred or "skew" not in p:
            return 0.0
        if self.innovations == "stable":
            return -p["skew"] * xp.tan(0.5 * math.pi * p["tail_index"]) / np.sqrt(2.0)
        nu = p["nu"]
        size = xp.sqrt((nu - 2) / math.pi) * xp.exp(gammaln(0.5 * nu - 0.5) - gammaln(0.5 * nu))
        return size * (p["skew"] - 1 / p["skew"])

    def _theta(self, draws: Draws, scale: float) -> Array:
        """In units of the reference scale, where the kernels' running products stay in range."""
        rows = [*self._rows(draws, scale), self._offset(draws, special.gammaln, np)]
        theta = np.array(np.broadcast_arrays(*rows), float)
        theta[garch.MU] /= scale
        theta[garch.SHIFT] /= scale
        theta[garch.OMEGA] /= scale**2
        theta[garch.FIRST_VARIANCE] /= scale**2
        return theta

    def _law(self, theta: Array) -> Innovations:
        law = Stable if self.innovations == "stable" else SkewT
        return law(theta[garch.SHAPE], theta[garch.SKEW])

    def _shock_persistence(self, p: Mapping[str, Any]) -> Any:
        """E[alpha(z) z^2]. The skewed t is not standardised, so its two sides count unequally."""
        rows = self._rows({"beta": 0.0, **p}, 1.0)
        skew = rows[garch.SKEW]
        return (rows[garch.ALPHA_NEG] / skew**3 + rows[garch.ALPHA_POS] * skew**3) / (
            skew + 1 / skew
        )


class _GarchDynamics(Dynamics):
    """The memory is the next day's mean and variance, in units of the reference scale."""

    def __init__(self, theta: Array, law: Innovations, scale: float, stream: Stream) -> None:
        self._theta, self._law, self._scale = theta, law, scale
        self._shocks = Shocks(law, stream)

    def observe(self, memory: Array, past: Observations) -> tuple[Array, Array]:
        value, (location, sd) = past.returns[-1], self._location_and_sd(memory)
        log_density = self._law.log_density((value - location) / sd) - np.log(sd)
        return log_density, garch.next_moments(self._theta, memory, value / self._scale)

    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        location, sd = self._location_and_sd(memory)
        return location + sd * self._law.from_uniforms(*(1.0 - rng.random((2, sd.size))))

    def _location_and_sd(self, memory: Array) -> tuple[Array, Array]:
        sd = self._scale * np.sqrt(memory[1])
        return self._scale * memory[0] - self._theta[garch.OFFSET] * sd, sd

    def predictive(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Predictive:
        if horizon == 1:
            return Mixture(self._law, *self._location_and_sd(memory), weights)
        return self.paths(memory, weights, past, horizon, cumulative)

    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        ends = garch.simulate(self._theta, memory, self._shocks.upto(horizon), cumulative)
        ends *= self._scale
        return self._shocks.sample(ends, weights, horizon)


def _simulate_series(stable: bool, theta: Array, days: int, rng: np.random.Generator) -> Array:
    law = (Stable if stable else SkewT)(theta[garch.SHAPE], theta[garch.SKEW])
    return garch.series(np.array(theta), law.rvs(days, rng))
