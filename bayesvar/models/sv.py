"""Stochastic volatility, with the log variance integrated out of the likelihood."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.data.observations import RANGE, Observations
from bayesvar.distributions.sample import FEWEST_PATHS
from bayesvar.errors import InputError, flag, one_of, whole_number
from bayesvar.inference.contracts import Draws
from bayesvar.inference.state import FitContext
from bayesvar.kernels import sv
from bayesvar.kernels.student import NORMAL_NU
from bayesvar.models.base.huge_days import huge_days
from bayesvar.models.base.parametric import ParametricModel, stacked
from bayesvar.models.latent.dynamics import SvDynamics
from bayesvar.models.latent.grid import GridFilter
from bayesvar.priors.garch import MEANS
from bayesvar.priors.prior import Prior
from bayesvar.streams import Stream

MOST_NODES = 8 * sv.CHUNK
HUGE = 200  # times the recent mean square: a move of 14 sds
DIFFERENCE = 1e-5  # of a parameter's distance to its nearest limit, for NUTS's gradient

_STATE = {
    "mu": Prior(lambda pm, s: pm.Normal.dist(np.log(s**2), 2.0)),
    "phi": Prior(lambda pm, s: 2.0 * pm.Beta.dist(20.0, 1.5) - 1.0, -1.0, 1.0),
    "sigma": Prior(lambda pm, s: pm.HalfNormal.dist(0.5), 0.0),
}
_NU = Prior(lambda pm, s: 2.0 + pm.Gamma.dist(2.0, 0.15), 2.0)
_RHO = Prior(lambda pm, s: 2.0 * pm.Beta.dist(4.0, 4.0) - 1.0, -1.0, 1.0)
_OF_THE_MEASURE = {
    "bias": Prior(lambda pm, s: pm.Normal.dist(0.0, 10.0)),
    "loading": Prior(lambda pm, s: pm.LogNormal.dist(0.0, 0.25), 0.0),
    "share": Prior(lambda pm, s: pm.Beta.dist(1.5, 4.0), 0.0, 1.0, closed=True),
    "noise": Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.5), 0.4), 0.0),
}
# The parameters in the kernel's order, each with the value that leaves its term out.
_ABSENT = {"mu": 0.0, "phi": 0.0, "sigma": 1.0, "rho": 0.0, "nu": NORMAL_NU, "drift": 0.0}
_ABSENT |= {"ar": 0.0, "bias": 0.0, "loading": 1.0, "share": 0.0, "noise": math.inf}


class Sv(ParametricModel):
    """y_t = exp(x_t / 2) z_t, where x is a stationary normal AR(1) that is never observed:

        x_{t+1} = mu + phi (x_t - mu) + sigma eta_t.

    innovations: the law of z_t: "normal", or "t" with unit variance and `nu` degrees of freedom.
    leverage: let z_t and eta_t have the correlation `rho`.
    priors: parameter name -> `pm.X.dist(...)`, in the data's units, or a number that fixes it.
    mean: "zero", "constant" (`drift`) or "ar1" (and `ar`).
    measure: a second measurement of the variance: "range", or the name of a covariate that holds
        a realized variance, in any units.
    nodes: of the grid on which x is integrated out; a multiple of 48.
    window, half_life: as in `bv.Garch`.

    >>> bv.fit(bv.Sv("t", leverage=True), returns, draws=512).volatility()["smoothed"]
    """

    family = "sv"
    is_costly = True

    def __init__(
        self,
        innovations: str = "normal",
        leverage: bool = False,
        priors: Mapping[str, Symbol] | None = None,
        *,
        mean: str = "zero",
        measure: str | None = None,
        nodes: int = sv.CHUNK,
        window: int | None = None,
        half_life: float | None = None,
    ) -> None:
        self.innovations = one_of("innovations", innovations, ("normal", "t"))
        self.leverage = flag("leverage", leverage)
        self.mean = one_of("mean", mean, ("zero", "constant", "ar1"))
        if measure is not None and not isinstance(measure, str):
            raise InputError(
                f"measure is 'range' or the name of a covariate; got a {type(measure).__name__}. "
                "Pass the values themselves in covariates=."
            )
        self.measure = measure
        self.nodes = whole_number("nodes", nodes, sv.CHUNK, MOST_NODES)
        if self.nodes % sv.CHUNK:
            raise InputError(f"nodes must be a multiple of {sv.CHUNK}, such as 96; got {nodes}.")
        self.explains_more = measure is not None
        self.reads_ranges = measure == "range"
        self.take_memory(window, half_life)
        defaults = dict(_STATE)
        defaults |= {"nu": _NU} if innovations == "t" else {}
        defaults |= {"rho": _RHO} if leverage else {}
        defaults |= dict(zip(("drift", "ar"), MEANS[mean].values(), strict=False))
        defaults |= _OF_THE_MEASURE if self.explains_more else {}
        self.take_priors(defaults, priors)

    @property
    def revision(self) -> int:
        return 0

    @property
    def theta_names(self) -> tuple[str, ...]:
        return tuple(self._defaults)

    @property
    def columns(self) -> tuple[str, ...]:
        return () if self.measure is None else (RANGE if self.reads_ranges else self.measure,)

    def check(self, context: FitContext, series: Observations) -> None:
        measures = series.table(self.columns)
        if (measures < 0).any():
            raise InputError(
                f"{self.measure} is negative at return number {(measures < 0).argmax() + 1:,}, and "
                "a variance cannot be. Give a realized variance, with 0 where it is missing."
            )
        if self.explains_more and not measures.any():
            raise InputError(
                f"{self.name} has no day with that measure. Give highs and lows (a file with them, "
                "or ranges=), or a realized variance among the covariates; or leave measure out."
            )

    def remarks(self, returns: Array) -> dict[str, Array]:
        text = (
            "its t may take the move {} for a lone outlier, so VaR just after it is too low if "
            "that was real. Normal innovations, or the model range-garch, follow such a day."
        )
        return {text: huge_days(returns, HUGE)} if self.innovations == "t" else {}

    def grid(self, draws: Draws, scale: float) -> GridFilter:
        rows = _in_the_kernels_units({**_ABSENT, **self.fixed, **draws}, scale, math.log(scale))
        return GridFilter(stacked(rows), scale, self.nodes, next(iter(self.columns), None))

    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        grid = self.grid(draws, scale)
        used = self.used(past)
        rows = grid.rows(used)
        rows[:, 2] = self.day_weights(used.size)
        return grid.run(grid.first_memory(), rows)

    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> SvDynamics:
        return SvDynamics(self.grid(draws, scale), stream, paths)

    def replica(
        self, draws: Draws, columns: Array, scale: float, rng: np.random.Generator
    ) -> Array:
        dynamics = self.dynamics(draws, scale, Stream(0))
        return dynamics.series(dynamics.grid.first_memory(), len(columns), rng)

    def daily_log_density(self, theta: Symbol, y: Symbol, columns: Symbol) -> Symbol:
        import pytensor.tensor as pt

        from bayesvar.compiler.ops import DailyLogDensity, as_table

        scale = theta[-1]
        given = {name: theta[k] for k, name in enumerate(self.theta_names)}
        rows = _in_the_kernels_units({**_ABSENT, **given}, scale, pt.log(scale))
        steps = [
            self._difference(name, value) if name in self.parameters else 0.0
            for name, value in zip(_ABSENT, rows, strict=True)
        ]
        numbers = (np.float64(x) if isinstance(x, float) else x for x in (*rows, *steps))
        point = pt.stack([*numbers, np.float64(self.nodes)])
        measures = columns[:, :1] if self.columns else pt.zeros((y.shape[0], 1))
        log_measures = pt.switch(measures > 0, pt.log(measures / scale**2), np.nan)
        data = _constant(y / scale), _constant(log_measures), as_table(stable=False)
        return DailyLogDensity("sv_gradient")(point, *data) - pt.log(scale)

    def _difference(self, name: str, value: Symbol) -> Symbol:
        """Return a step that keeps the parameter within its limits."""
        import pytensor.tensor as pt

        low, high = self._defaults[name].limits
        room = pt.minimum(pt.minimum(value - low, high - value), 1.0)
        return _constant(DIFFERENCE * room)


def _in_the_kernels_units(values: Mapping[str, Symbol], scale: Symbol, log_scale: Symbol) -> list:
    changed = {"mu": values["mu"] - 2 * log_scale, "drift": values["drift"] / scale}
    return [changed.get(name, values[name]) for name in _ABSENT]


def _constant(value: Symbol) -> Symbol:
    """Keep PyTensor from asking for a slope through it."""
    from pytensor.gradient import disconnected_grad

    return disconnected_grad(value)
