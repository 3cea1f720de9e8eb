"""AR(1)-GARCH(1,1) with normal, t, skewed-t or stable innovations: the paper's M1 and M2."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bayesvar.arrays import Array
from bayesvar.distributions import SkewT, Stable
from bayesvar.distributions.law import Law
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import Shocks
from bayesvar.distributions.stable_table import density_table
from bayesvar.errors import InputError, one_of, positive_number
from bayesvar.kernels import garch, garch_stable, garch_t
from bayesvar.kernels.student import NORMAL_NU
from bayesvar.kernels.threads import across_draws
from bayesvar.models.base import Draws, Dynamics, KernelModel
from bayesvar.models.priors import Prior, with_own_priors
from bayesvar.streams import Stream

# Default priors; s is the reference scale. docs/models.md gives the reasons.
_MU = Prior(lambda pm, s: pm.Normal.dist(0.0, 0.5 * s))
_RHO = Prior(lambda pm, s: pm.TruncatedNormal.dist(0.0, 0.3, lower=-1.0, upper=1.0), -1.0, 1.0)
_OMEGA = Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.05 * s**2), 1.5), 0.0)
_ALPHA = Prior(lambda pm, s: pm.Beta.dist(1.5, 10.0), 0.0)
_BETA = Prior(lambda pm, s: pm.Beta.dist(6.0, 1.5), 0.0)
_NU = Prior(lambda pm, s: pm.Wald.dist(mu=8.0, lam=8.0, alpha=2.0), 2.0)
_T_SKEW = Prior(lambda pm, s: pm.LogNormal.dist(0.0, 0.2), 0.0)
_INDEX = Prior(lambda pm, s: pm.TruncatedNormal.dist(1.8, 0.25, lower=1.1, upper=2.0), 1.1, 2.0)
_STABLE_SKEW = Prior(
    lambda pm, s: pm.TruncatedNormal.dist(0.0, 0.5, lower=-1.0, upper=1.0), -1.0, 1.0
)

MEANS = {"zero": {}, "constant": {"mu": _MU}, "ar1": {"mu": _MU, "rho": _RHO}}
VARIANCES = {
    "garch": {"omega": _OMEGA, "alpha": _ALPHA, "beta": _BETA},
    "gjr": {"omega": _OMEGA, "alpha_neg": _ALPHA, "alpha_pos": _ALPHA, "beta": _BETA},
}
INNOVATIONS = {
    "normal": {},
    "t": {"nu": _NU},
    "skew-t": {"nu": _NU, "skew": _T_SKEW},
    "stable": {"tail_index": _INDEX, "skew": _STABLE_SKEW},
}


class Garch(KernelModel):
    """y_t = mu + rho (y_{t-1} - mu) + e_t, with e_t = sqrt(h_t) z_t and

        h_t = omega + (alpha_neg [e_{t-1} < 0] + alpha_pos [e_{t-1} >= 0]) e_{t-1}^2 + beta h_{t-1}.

    mean: "zero", "constant" or "ar1".
    variance: "gjr", or "garch" for a single `alpha`.
    innovations: the law of z_t: "normal", "t", "skew-t" or "stable".
    priors: parameter name -> `pm.X.dist(...)`, in the data's units.
    stationary: restrict the prior to a finite unconditional variance.
    initial_variance: h_1: a number, "omega", or by default the reference scale squared.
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
    ) -> None:
        self.mean = one_of("mean", mean, MEANS)
        self.variance = one_of("variance", variance, VARIANCES)
        self.innovations = one_of("innovations", innovations, INNOVATIONS)
        if not isinstance(stationary, bool | np.bool_):
            raise InputError(f"stationary must be True or False; got {stationary!r}.")
        if stationary and innovations == "stable":
            raise InputError(
                "Stable innovations have no finite variance, so stationary=True cannot hold. "
                "Leave it out, or choose innovations='skew-t'."
            )
        if initial_variance is not None and initial_variance != "omega":
            initial_variance = positive_number(
                'initial_variance, unless "omega",', initial_variance
            )
        self.stationary, self.initial_variance = bool(stationary), initial_variance
        defaults = MEANS[mean] | VARIANCES[variance] | INNOVATIONS[innovations]
        self.parameters = with_own_priors(defaults, {} if priors is None else priors)
        self.priors = dict(priors) if priors else None

    @property
    def name(self) -> str:
        short = {"garch": "garch-skew-t", "garch:innovations=stable": "garch-stable"}
        return short.get(super().name, super().name)

    def admits(self, draws: Draws) -> Array | bool:
        return self._shock_persistence(draws) + draws["beta"] < 1 if self.stationary else True

    def filter(self, draws: Draws, y: Array, scale: float) -> tuple[Array, Array]:
        theta = self._theta(draws, scale)
        size = theta.shape[1]
        if not y.size:
            return np.zeros(size), theta[[garch.MU, garch.FIRST_VARIANCE]]
        out = np.empty((3, size))
        if self.innovations == "stable":
            across_draws(garch_stable.likelihood, size, theta, y / scale, density_table(), out)
        else:
            normal = self.innovations == "normal"
            across_draws(garch_t.likelihood, size, theta, y / scale, normal, out)
        return out[0] - y.size * math.log(scale), out[1:]

    def dynamics(self, draws: Draws, scale: float, stream: Stream) -> Dynamics:
        theta = self._theta(draws, scale)
        return _GarchDynamics(theta, self._law(theta), scale, stream)

    def pymc_model(self, y: Array, scale: float) -> Any:
        from bayesvar.compat import pm
        from bayesvar.models.ops import DailyLogDensity, as_table, observed_series

        table = as_table(stable=self.innovations == "stable")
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
                y,
                self._rows(p, scale),
                lambda value, theta: DailyLogDensity("garch_gradient")(theta, value, table),
                partial(_simulate_series, self.innovations == "stable"),
            )
        return model

    def _rows(self, p: Mapping[str, Any], scale: float) -> list[Any]:
        """The kernels' parameters, in the data's units, from arrays or from PyMC variables."""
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
        ]

    def _theta(self, draws: Draws, scale: float) -> Array:
        """In units of the reference scale, where the kernels' running products stay in range."""
        theta = np.array(np.broadcast_arrays(*self._rows(draws, scale)), float)
        theta[garch.MU] /= scale
        theta[garch.OMEGA] /= scale**2
        theta[garch.FIRST_VARIANCE] /= scale**2
        return theta

    def _law(self, theta: Array) -> Law:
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

    def __init__(self, theta: Array, law: Law, scale: float, stream: Stream) -> None:
        self._theta, self._law, self._scale = theta, law, scale
        self._shocks = Shocks(law, stream)

    def observe(self, memory: Array, value: float) -> tuple[Array, Array]:
        sd, scaled = np.sqrt(memory[1]), value / self._scale
        log_density = self._law.log_density((scaled - memory[0]) / sd) - np.log(sd * self._scale)
        return log_density, garch.next_moments(self._theta, memory, scaled)

    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        z = self._law.from_uniforms(*(1.0 - rng.random((2, self._law.size))))
        return self._scale * (memory[0] + np.sqrt(memory[1]) * z)

    def predictive(
        self, memory: Array, weights: Array, horizon: int, cumulative: bool
    ) -> Predictive:
        if horizon == 1:
            scale = self._scale
            return Mixture(self._law, scale * memory[0], scale * np.sqrt(memory[1]), weights)
        ends = garch.simulate(self._theta, memory, self._shocks.upto(horizon), cumulative)
        ends *= self._scale
        return self._shocks.sample(ends, weights, horizon)


def _simulate_series(stable: bool, theta: Array, days: int, rng: np.random.Generator) -> Array:
    law = (Stable if stable else SkewT)(theta[garch.SHAPE], theta[garch.SKEW])
    return garch.series(np.array(theta), law.rvs(days, rng))
