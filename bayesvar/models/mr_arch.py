"""Talar's MR-ARCH: an ARCH model whose coefficients are switched and scaled at random."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.step import Parameters, Step, Values
from bayesvar.data.observations import Observations
from bayesvar.distributions.law import Law, Seed
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.sample import FEWEST_PATHS, Shocks
from bayesvar.errors import InputError, one_of, whole_number
from bayesvar.inference.contracts import Draws, Reversion
from bayesvar.kernels import mr_arch
from bayesvar.models.base.stepped import StepDynamics, StepModel
from bayesvar.priors.prior import Prior
from bayesvar.streams import Stream

_GAMMAS = {"gamma": (1.0, 1.0), "chi2": (2.0, 2.0)}  # eta's shape and scale
_A = Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.5), 1.0), 0.0)
_R = Prior(lambda pm, s: pm.Beta.dist(2.0, 2.0), 0.0, 1.0)
_C = {
    "gamma": Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.7 * s**2), 1.5), 0.0),
    "chi2": Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.7 / 4 * s**2), 1.5), 0.0),
}
THINNING = 4  # the one-day mixture keeps every fourth draw, since its CDF is dear


class MrArch(StepModel):
    """y_t = sqrt(h_t) z_t, with h_t = a lambda_t y_{t-1}^2 + c eta_t and lambda_t ~ Bernoulli(r).

    eta: "gamma" for Gamma(1, 1), or "chi2" for chi-squared(4).
    priors: "a", "c" or "r" -> `pm.X.dist(...)`, in the data's units, or a number that fixes it.
    window, half_life: as in `bv.Garch`.

    >>> bv.fit(bv.MrArch(eta="chi2"), returns).summary()
    """

    family = "mr-arch"

    def __init__(
        self,
        eta: str = "gamma",
        *,
        priors: Mapping[str, Symbol] | None = None,
        window: int | None = None,
        half_life: float | None = None,
    ) -> None:
        self.take_memory(window, half_life)
        self.eta = one_of("eta", eta, _GAMMAS)
        self.take_priors({"a": _A, "c": _C[eta], "r": _R}, priors)
        self.step = _MrArchStep(eta)

    def simulate(
        self,
        days: int,
        a: float | Sequence[float],
        c: float | Sequence[float],
        r: float,
        seed: Seed = 1,
    ) -> Array:
        """Simulate MR-ARCH(p, q) returns, starting from y = 0.

        The variance is h_t = sum a_i lambda_{t-i} y_{t-i}^2 + sum c_j eta_{t-j}.

        days, seed: how many returns, and from which random stream.
        a, c, r: the coefficients, as numbers or a list by lag, and the chance that lambda is 1.

        >>> bv.MrArch().simulate(500, a=0.5, c=1.0, r=0.3)
        """
        days = whole_number("days", days, 1)
        rng = np.random.default_rng(seed)
        lags = np.atleast_1d(a).astype(float)
        scales = np.atleast_1d(c).astype(float)
        if not ((lags >= 0).all() and (scales >= 0).all() and scales.any() and 0 <= r <= 1):
            raise InputError(
                "a and c must not be negative, some c must be positive, and r in [0, 1]."
            )
        floor = np.convolve(rng.gamma(*_GAMMAS[self.eta], days + scales.size - 1), scales, "valid")
        y = rng.standard_normal(days)
        switched = rng.random(days) < r
        carried = np.zeros(days + lags.size)
        for t in range(days):
            y[t] *= np.sqrt(floor[t] + carried[t : t + lags.size] @ lags[::-1])
            carried[t + lags.size] = switched[t] * y[t] ** 2
        return y

    def events(self, draws: Draws) -> Draws:
        p: Parameters = {**self.fixed, **draws}
        return {"P(finite fourth moment)": 3 * p["r"] * p["a"] ** 2 < 1}

    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> StepDynamics:
        return _MrArchDynamics(self, self.theta(draws, scale), stream, paths)


@dataclass(frozen=True)
class _MrArchStep(Step):
    """One day of MR-ARCH.

    The state is the last return. `kernels/mr_arch.py` derives the conditional law.
    """

    eta: str
    parameters = ("a", "c", "r")
    shocks = 3

    def first_day(self, p: Parameters) -> Values:
        return [0.0]

    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        return row[:1]

    def shape(self, p: Parameters) -> Values:
        """Return sqrt(a), the scale of the Laplace law of a day with no switch, and r."""
        return p["a"] ** 0.5, (0.5 * _GAMMAS[self.eta][1] * p["c"]) ** 0.5, p["r"]

    def simulate(self, p: Parameters, state: Values, shocks: Values, columns: Values) -> Values:
        eta, uniform, z = shocks
        return [(p["a"] * (uniform < p["r"]) * state[0] ** 2 + p["c"] * eta) ** 0.5 * z]

    def log_density(self, p: Parameters, state: Values, y: Symbol) -> Symbol:
        import pytensor.tensor as pt

        slope, b, r = self.shape(p)
        x = pt.abs(y) * (1 / b)
        sd = slope / b * pt.abs(state[0]) + 1e-12
        u = (sd - x / sd) / math.sqrt(2)
        v = (sd + x / sd) / math.sqrt(2)
        # Every term is multiplied by exp(lift), which keeps a shock's density from underflowing.
        lift = pt.switch(u < 0, x - 0.5 * sd**2, 0.5 * (x / sd) ** 2)
        bell = pt.exp(pt.switch(u < 0, -u * u, 0.0))
        up, down = (0.25 * bell * pt.erfcx(pt.abs(each)) for each in (u, v))
        up = pt.switch(u < 0, 0.5 - up, up)
        switched = up + down
        calm = 0.5 * pt.exp(lift - x)
        if self.eta == "chi2":
            peak = sd * bell / math.sqrt(2 * math.pi)
            switched = 0.5 * (up * (1 + x - sd**2) + down * (1 - x - sd**2) + peak)
            calm *= 0.5 * (1 + x)
        return pt.log((r * switched + (1 - r) * calm) * (1 / b)) - lift


@dataclass
class _Tomorrow(Law):
    """In units of each draw's sd, where the search for its quantiles starts well."""

    theta: Array
    previous: float
    eta: str

    def __post_init__(self) -> None:
        self.size = self.theta.shape[1]
        slope, b, self._r = self.theta
        self._spread = slope * abs(self.previous) / b + 1e-30
        self._unit = np.sqrt(self._r * self._spread**2 + 2 * _GAMMAS[self.eta][0])
        self.unit = self._unit * b

    def lower_tail(self, z: Array) -> Array:
        return mr_arch.lower_tail(z, self._spread, self._unit, self._r, self.eta == "chi2")

    def guess(self, level: float) -> float:
        """Return the quantile of a Laplace law with unit variance."""
        return math.copysign(math.log(2 * min(level, 1 - level)) / math.sqrt(2), level - 0.5)

    def _moments(self) -> tuple[Array, Array]:
        return np.zeros(self.size), np.ones(self.size)

    def _mirror(self) -> Law:
        return self


class _LatentShocks(Shocks):
    """The random numbers behind MR-ARCH's switched and scaled coefficients."""

    def __init__(self, eta: str, draws: int, stream: Stream, paths: int) -> None:
        super().__init__(draws, stream, paths)
        self._gamma = _GAMMAS[eta]

    def plain(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.array([rng.gamma(*self._gamma, shape), rng.random(shape), rng.normal(size=shape)])


class _MrArchDynamics(StepDynamics):
    """MR-ARCH at fixed draws."""

    step: _MrArchStep

    @cached_property
    def shocks(self) -> Shocks:
        return _LatentShocks(self.step.eta, self.constants.shape[1], self.stream, self.fewest_paths)

    def exact_moments(
        self, memory: Array, past: Observations, horizon: int, cumulative: bool
    ) -> tuple[Array, Array]:
        """Sum E y'^2 = a r E y^2 + c E eta over the days, whose returns are uncorrelated."""
        a, c, r = self.theta[:3]
        floor = c * math.prod(_GAMMAS[self.step.eta])
        square = memory[0] ** 2
        total = np.zeros(a.size)
        for _ in range(horizon):
            square = a * r * square + floor
            total += square
        return np.zeros(a.size), total if cumulative else square

    def reversion(self) -> Reversion:
        a, c, r = self.theta[:3]
        return Reversion.linear(c * math.prod(_GAMMAS[self.step.eta]), a * r)

    def mixture(self, memory: Array, weights: Array, every: int = THINNING) -> Mixture:
        law = _Tomorrow(self.constants[:3, ::every].copy(), memory[0, 0], self.step.eta)
        kept = weights[::every]
        return Mixture(law, np.zeros(law.size), law.unit, kept / kept.sum())
