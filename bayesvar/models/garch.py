"""AR(1)-GARCH(1,1) with normal, t, skewed-t or stable innovations: the paper's M1 and M2."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.laws import LAWS, OFFSET, LocationScale, StepLaw
from bayesvar.compiler.step import SCALE, Parameters, Values
from bayesvar.data.observations import Observations
from bayesvar.distributions.stable_table import density_table
from bayesvar.errors import InputError, flag, one_of, positive_number
from bayesvar.inference.contracts import Draws
from bayesvar.kernels import garch, garch_stable, garch_t
from bayesvar.kernels.student import NORMAL_NU
from bayesvar.kernels.threads import across_draws
from bayesvar.models.base.stepped import StepModel
from bayesvar.priors.garch import INNOVATIONS, MEANS, SHRUNK, VARIANCES
from bayesvar.priors.prior import with_own_priors

# A squared return this many times the cap, in mean squares of the recent days, draws a warning.
HUGE, RECENT_DAYS = 20, 60


@dataclass(frozen=True)
class _GarchStep(LocationScale):
    """A term whose parameter is absent drops out."""

    parameters: tuple[str, ...]
    law: StepLaw
    centred: bool = False
    starts_at_omega: bool = False
    relative = True

    def first_day(self, p: Parameters) -> Values:
        first = p["omega"] if self.starts_at_omega else p.get("initial_variance", p[SCALE] ** 2)
        return self.in_units(p, p.get("mu", 0.0)), first / p[SCALE] ** 2

    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        import pytensor.tensor as pt

        (mean, h), y = state, self.in_units(p, row[0])
        e = y - mean
        alpha = p["alpha"] if "alpha" in p else pt.switch(e < 0, p["alpha_neg"], p["alpha_pos"])
        news = (e - self.in_units(p, p["shift"]) if "shift" in p else e) ** 2
        if "cap" in p:
            news = pt.switch(news > p["cap"] * h, p["cap"] * h, news)
        if "rho" in p:
            mu = self.in_units(p, p["mu"])
            mean = mu + p["rho"] * (y - mu)
        return mean, p["omega"] / p[SCALE] ** 2 + alpha * news + p["beta"] * h


class Garch(StepModel):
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
        priors: Mapping[str, Symbol] | None = None,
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
        names = (*self.parameters, *self.fixed)
        self.step = _GarchStep(names, LAWS[innovations], self.centred, initial_variance == "omega")

    @property
    def name(self) -> str:
        short = {"garch": "garch-skew-t", "garch:innovations=stable": "garch-stable"}
        return short.get(super().name, super().name)

    @property
    def fixed(self) -> Mapping[str, float]:
        given = {"cap": self.cap, "initial_variance": self.initial_variance}
        return {name: value for name, value in given.items() if isinstance(value, float)}

    def remarks(self, returns: Array) -> dict[str, Array]:
        if not self.cap:
            return {}
        squares = returns**2
        recent = np.convolve(squares, np.ones(RECENT_DAYS))[: squares.size - 1]
        recent /= np.minimum(np.arange(1, squares.size), RECENT_DAYS)
        huge = np.r_[False, squares[1:] > HUGE * self.cap * recent] & (
            np.arange(squares.size) >= 20
        )
        text = (
            f"cap={self.cap:g} discards nearly all of the move {{}}, so VaR after it is too low if "
            "that was real. The model range-garch follows such a day."
        )
        return {text: huge}

    def admits(self, draws: Draws) -> Array | bool:
        return _shock_persistence(draws) + draws["beta"] < 1 if self.stationary else True

    def register(self, scale: float) -> dict[str, Symbol]:
        from bayesvar.compat import pm

        if not self.stationary:
            return super().register(scale)
        p = {k: prior.register(k, scale) for k, prior in self.parameters.items() if k != "beta"}
        p["beta"] = self.parameters["beta"].register("beta", scale, 1 - _shock_persistence(p))
        pm.Potential("stationary", pm.math.switch(self.admits(p), 0.0, -np.inf))
        return p

    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        """M1 and M2, and their near relatives, have tuned kernels that equal the step."""
        plain = not (self.half_life or self.cap or self.centred or self.variance == "qgarch")
        if not past.size or not (plain or self.innovations == "stable"):
            return super().filter(draws, past, scale)
        theta, y = self.tuned_rows(draws, scale), self.used(past).returns / scale
        size, weights = theta.shape[1], self.day_weights(y.size)
        out = np.empty((3, size))
        if self.innovations == "stable":
            across_draws(garch_stable.likelihood, size, theta, y, weights, density_table(), out)
        else:
            across_draws(garch_t.likelihood, size, theta, y, self.innovations == "normal", out)
        return out[0] - weights.sum() * np.log(scale), out[1:]

    def tuned_rows(self, p: Draws, scale: float) -> Array:
        """In units of the reference scale, where the kernels' running products stay in range."""
        first = scale**2 if self.initial_variance is None else self.initial_variance
        rows = [
            p.get("mu", 0.0) / scale,
            p.get("rho", 0.0),
            p["omega"] / scale**2,
            *_alphas(p),
            p["beta"],
            (p["omega"] if isinstance(first, str) else first) / scale**2,
            p.get("nu", p.get("tail_index", NORMAL_NU)),
            p.get("skew", 1.0),
            p.get("shift", 0.0) / scale,
            self.cap or garch.NO_CAP,
            self.runner.start(self.theta(p, scale))[0][OFFSET] if self.centred else 0.0,
        ]
        return np.array(np.broadcast_arrays(*rows), float)


def _alphas(p: Parameters) -> Values:
    return (p["alpha"], p["alpha"]) if "alpha" in p else (p["alpha_neg"], p["alpha_pos"])


def _shock_persistence(p: Parameters) -> Symbol:
    """E[alpha(z) z^2]. The skewed t is not standardised, so its two sides count unequally."""
    (negative, positive), skew = _alphas(p), p.get("skew", 1.0)
    return (negative / skew**3 + positive * skew**3) / (skew + 1 / skew)
