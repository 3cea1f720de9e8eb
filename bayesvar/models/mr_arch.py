"""Talar's MR-ARCH: an ARCH model whose coefficients are switched and scaled at random."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.law import Law
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import Sample, paths_per_draw
from bayesvar.errors import InputError, one_of, whole_number
from bayesvar.inference.contracts import Draws, Dynamics
from bayesvar.kernels import mr_arch
from bayesvar.kernels.threads import across_draws
from bayesvar.models.base.model import SampledModel
from bayesvar.priors.prior import Prior, with_own_priors
from bayesvar.streams import Stream

_GAMMAS = {"gamma": (1.0, 1.0), "chi2": (2.0, 2.0)}  # eta's shape and scale
_A = Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.5), 1.0), 0.0)
_R = Prior(lambda pm, s: pm.Beta.dist(2.0, 2.0), 0.0, 1.0)
_C = {
    "gamma": Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.7 * s**2), 1.5), 0.0),
    "chi2": Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.7 / 4 * s**2), 1.5), 0.0),
}
THINNING = 4  # the one-day mixture keeps every fourth draw, since its CDF is dear


class MrArch(SampledModel):
    """y_t = sqrt(h_t) z_t, with h_t = a lambda_t y_{t-1}^2 + c eta_t and lambda_t ~ Bernoulli(r).

    eta: "gamma" for Gamma(1, 1), or "chi2" for chi-squared(4).
    priors: "a", "c" or "r" -> `pm.X.dist(...)`, in the data's units.
    """

    family = "mr-arch"

    def __init__(self, eta: str = "gamma", *, priors: Mapping[str, Any] | None = None) -> None:
        self.eta = one_of("eta", eta, _GAMMAS)
        defaults = {"a": _A, "c": _C[eta], "r": _R}
        self.parameters = with_own_priors(defaults, {} if priors is None else priors)
        self.priors = dict(priors) if priors else None

    def simulate(
        self,
        days: int,
        a: float | Sequence[float],
        c: float | Sequence[float],
        r: float,
        seed: Any = 1,
    ) -> Array:
        """MR-ARCH(p, q): h_t = sum a_i lambda_{t-i} y_{t-i}^2 + sum c_j eta_{t-j}, from y = 0."""
        days, rng = whole_number("days", days, 1), np.random.default_rng(seed)
        lags, scales = np.atleast_1d(a).astype(float), np.atleast_1d(c).astype(float)
        if not ((lags >= 0).all() and (scales >= 0).all() and scales.any() and 0 <= r <= 1):
            raise InputError(
                "a and c must not be negative, some c must be positive, and r in [0, 1]."
            )
        floor = np.convolve(rng.gamma(*_GAMMAS[self.eta], days + scales.size - 1), scales, "valid")
        y, switched = rng.standard_normal(days), rng.random(days) < r
        carried = np.zeros(days + lags.size)
        for t in range(days):
            y[t] *= np.sqrt(floor[t] + carried[t : t + lags.size] @ lags[::-1])
            carried[t + lags.size] = switched[t] * y[t] ** 2
        return y

    def events(self, draws: Draws) -> Draws:
        return {"P(finite fourth moment)": 3 * draws["r"] * draws["a"] ** 2 < 1}

    def priors_at(self, scale: float) -> Mapping[str, Prior]:
        return self.parameters

    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        y, size = np.r_[0.0, past.returns], draws["a"].size
        return _log_likelihood(_theta(draws, self.eta), y, self.eta), np.full((1, size), y[-1])

    def dynamics(self, draws: Draws, scale: float, stream: Stream) -> Dynamics:
        return _MrArchDynamics(draws, self.eta, stream)

    def pymc_model(self, past: Observations, scale: float) -> Any:
        import pytensor.tensor as pt

        from bayesvar.compat import pm
        from bayesvar.compiler.ops import observed_series

        def log_density(value: Any, theta: Any) -> Any:
            a, b, r = theta[0], _laplace_scale(theta[1], self.eta), theta[2]
            x, before = pt.abs(value) / b, pt.abs(pt.concatenate([[0.0], value[:-1]]))
            sd = pt.sqrt(a) * before / b + 1e-12
            bell = pt.exp(-0.5 * (x / sd) ** 2)

            def tilted(side: Any) -> Any:
                u = (sd - side / sd) / np.sqrt(2.0)
                near = pt.exp(pt.minimum(0.5 * sd**2 - side, 1.0)) * pt.erfc(u)
                return 0.25 * pt.switch(u < 0, near, bell * pt.erfcx(pt.abs(u)))

            up, down = tilted(x), tilted(-x)
            switched, calm = up + down, 0.5 * pt.exp(-x)
            if self.eta == "chi2":
                peak = sd * bell / np.sqrt(2 * np.pi)
                switched = 0.5 * (up * (1 + x - sd**2) + down * (1 - x - sd**2) + peak)
                calm *= 0.5 * (1 + x)
            return pt.log((r * switched + (1 - r) * calm) / b)

        with pm.Model() as model:
            p = [prior.register(name, scale) for name, prior in self.parameters.items()]
            observed_series(
                past.returns,
                p,
                log_density,
                lambda x, days, rng: self.simulate(days, x[0], x[1], x[2], rng),
            )
        return model


def _laplace_scale(c: Any, eta: str) -> Any:
    return (0.5 * _GAMMAS[eta][1] * c) ** 0.5


def _theta(draws: Draws, eta: str) -> Array:
    return np.array([np.sqrt(draws["a"]), _laplace_scale(draws["c"], eta), draws["r"]])


def _log_likelihood(theta: Array, y: Array, eta: str) -> Array:
    out = np.empty(theta.shape[1])
    across_draws(mr_arch.likelihood, out.size, theta, y, eta == "chi2", out)
    return out


@dataclass
class _Tomorrow(Law):
    """In units of each draw's rough sd, where the search for its quantiles starts well."""

    theta: Array
    previous: float
    eta: str

    def __post_init__(self) -> None:
        self.size = self.theta.shape[1]
        self.unit = np.hypot(self.theta[0] * self.previous, 2 * self.theta[1])

    def lower_tail(self, z: Array) -> Array:
        rows = mr_arch.lower_tail(z * self.unit, self.theta, self.previous, self.eta == "chi2")
        return rows * self.unit ** np.array([[0], [1], [-1], [2]])

    def _mirror(self) -> Law:
        return self


class _MrArchDynamics(Dynamics):
    """The memory is the last return."""

    def __init__(self, draws: Draws, eta: str, stream: Stream) -> None:
        self._draws, self._theta, self._eta, self._stream = draws, _theta(draws, eta), eta, stream
        self._shocks: list[tuple[Array, Array, Array]] = []

    def observe(self, memory: Array, past: Observations) -> tuple[Array, Array]:
        value = past.returns[-1]
        pair = np.array([memory[0, 0], value])
        return _log_likelihood(self._theta, pair, self._eta), np.full(memory.shape, value)

    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        slope, floor, z = self._shock(memory[0].shape, rng)
        return np.sqrt(slope * memory[0] ** 2 + floor) * z

    def predictive(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Predictive:
        if horizon > 1:
            return self.paths(memory, weights, past, horizon, cumulative)
        law = _Tomorrow(self._theta[:, ::THINNING].copy(), memory[0, 0], self._eta)
        return Mixture(
            law, np.zeros(law.size), law.unit, weights[::THINNING] / weights[::THINNING].sum()
        )

    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        shape = paths_per_draw(weights.size), weights.size
        for day in range(len(self._shocks), horizon):
            self._shocks.append(self._shock(shape, self._stream.child(day).generator()))
        y, total = memory[0], np.zeros(shape)
        for slope, floor, z in self._shocks[:horizon]:
            y = np.sqrt(slope * y**2 + floor) * z
            total = total + y if cumulative else y
        return Sample(total.ravel(), np.tile(weights / shape[0], shape[0]))

    def _shock(
        self, shape: tuple[int, ...], rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        a, c, r = (self._draws[name] for name in "acr")
        floor = c * rng.gamma(*_GAMMAS[self._eta], shape)
        return a * (rng.random(shape) < r), floor, rng.standard_normal(shape)
