"""The GARCH family, with the paper's M1 and M2 as its plainest members."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial, reduce
from typing import Self

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.laws import LAWS, OFFSET
from bayesvar.compiler.step import SCALE
from bayesvar.data.observations import RANGE, Observations
from bayesvar.distributions.sample import FEWEST_PATHS
from bayesvar.distributions.stable_table import density_table
from bayesvar.errors import InputError, flag, listed, one_of, positive_number, whole_number
from bayesvar.inference.contracts import Draws
from bayesvar.inference.state import FitContext
from bayesvar.kernels import garch_stable, garch_t
from bayesvar.kernels.student import NORMAL_NU
from bayesvar.kernels.threads import across_draws
from bayesvar.models.base.huge_days import huge_days
from bayesvar.models.base.parametric import stacked
from bayesvar.models.base.stepped import StepDynamics, StepModel
from bayesvar.models.recursions import combinations
from bayesvar.models.recursions.arma import Arma
from bayesvar.models.recursions.base import Ceilings, Recursion
from bayesvar.models.recursions.dynamics import GarchDynamics
from bayesvar.models.recursions.long_memory import Component, Fractional
from bayesvar.models.recursions.regimes import RegimeDynamics, Regimes, RegimeStep
from bayesvar.models.recursions.squares import Integrated, Squares, alphas
from bayesvar.models.recursions.step import GarchStep, coefficient
from bayesvar.models.recursions.transformed import MEASURE_UNIT, Exponential, Power, Realized
from bayesvar.priors.garch import EFFECT, INNOVATIONS, MEANS, OMEGA, PREMIUM, SHRUNK
from bayesvar.priors.prior import Prior
from bayesvar.streams import Stream

# A squared return this many times the cap, in mean squares of the recent days, draws a warning.
HUGE = 20
SIZING_DAYS = 30  # a covariate's first, which set the scale of its coefficient's prior
MOST_LAGS = 10

VARIANCES: dict[str, Callable[[tuple[int, int]], Recursion]] = {
    **{kind: partial(Squares, kind=kind) for kind in ("garch", "gjr", "qgarch")},
    "egarch": Exponential,
    "aparch": Power,
    "igarch": Integrated,
    "component": Component,
    "figarch": Fractional,
    "realized": Realized,
}


class Garch(StepModel):
    """y_t = mu + rho (y_{t-1} - mu) + e_t, with e_t = sqrt(h_t) z_t and by default

        h_t = omega + (alpha_neg [e_{t-1} < 0] + alpha_pos [e_{t-1} >= 0]) e_{t-1}^2 + beta h_{t-1}.

    mean: "zero", "constant", "ar1" or "arma".
    mean_order: for "arma", (p, q): the lags of the return and of the shock.
    variance: "gjr", "garch", "qgarch", "egarch", "aparch", "igarch", "component", "figarch" or
        "realized". docs/models.md has their equations.
    innovations: the law of z_t: "normal", "t", "skew-t", "stable", "ged" or "jsu".
    order: (p, q), the lags of the shock and of the variance.
    in_mean: add `premium` times sqrt(h_t) to the mean.
    regressors, variance_regressors: names of covariates. A day's value acts on the next day.
    measure: for "realized", the covariate that holds a realized variance; by default the range.
    regimes: 2 or 3 for Markov switching between so many variances.
    priors: parameter name -> `pm.X.dist(...)`, in the data's units; or a number, which fixes it.
    stationary: restrict the prior to a finite unconditional variance.
    initial_variance: h_1: a number, "omega", or by default the reference scale squared.
    half_life: the days after which a return counts half in the likelihood (a power posterior).
    window: let only the last so many returns count.
    cap: let a squared residual count as at most cap times h_{t-1}, in the next variance and in
        the next mean; Muler and Yohai use 5.02.
    centred: subtract the skewed law's mean from z_t, so that skewness does not move the mean.
    shrinkage: tighter default priors on drift, autocorrelation, skewness and tail weight.

    >>> bv.fit(bv.Garch("constant", "egarch", "t", priors={"nu": 5}), returns).volatility()
    """

    family = "garch"
    step: GarchStep | RegimeStep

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
        order: str | Sequence[int] = (1, 1),
        in_mean: bool = False,
        regressors: str | Sequence[str] = (),
        variance_regressors: str | Sequence[str] = (),
        measure: str | None = None,
        regimes: int = 1,
        window: int | None = None,
        mean_order: str | Sequence[int] = (1, 1),
    ) -> None:
        self.mean = one_of("mean", mean, [*MEANS, "arma"])
        self.mean_order = _order("mean_order", mean_order, least_p=0)
        self._arma = Arma(self.mean_order) if mean == "arma" else None
        self.variance = one_of("variance", variance, VARIANCES)
        self.innovations = one_of("innovations", innovations, INNOVATIONS)
        self.stationary = flag("stationary", stationary)
        self.in_mean = flag("in_mean", in_mean)
        self.centred = flag("centred", centred)
        self.shrinkage = flag("shrinkage", shrinkage)
        self.take_memory(window, half_life)
        self.cap = None if cap is None else positive_number("cap", cap)
        self.order = _order("order", order, least_p=1)
        self.regimes = whole_number("regimes", regimes, 1, 3)
        self.regressors, self.variance_regressors = map(_names, (regressors, variance_regressors))
        self.measure = None if measure is None else str(measure)
        if initial_variance is not None and initial_variance != "omega":
            initial_variance = positive_number(
                'initial_variance, unless "omega",', initial_variance
            )
        self.initial_variance = initial_variance
        self._recursion = VARIANCES[variance](self.order)
        self.priors = None
        combinations.check(self.options, self._recursion)
        self.explains_more = variance == "realized"
        self.has_modes = self.regimes > 1
        self.reads_ranges = self.explains_more and measure is None
        self._sizes: dict[str, float] = {}
        self._copies: dict[tuple[float, ...], Self] = {}
        self._build(priors)

    def _build(self, priors: Mapping[str, Symbol] | None) -> None:
        """Gather the priors of the mean, the variance and the law, and make the step."""
        law = LAWS[self.innovations]
        recursion = self._recursion
        sides = ("alpha_neg", "alpha_pos") if self.variance == "gjr" else ("alpha",)
        self._part = Regimes(self.regimes, sides) if self.has_modes else recursion
        defaults = MEANS["constant"] | self._arma.priors() if self._arma else MEANS[self.mean]
        defaults = defaults | self._part.priors() | INNOVATIONS[self.innovations]
        defaults |= {"premium": PREMIUM} if self.in_mean else {}
        if self.shrinkage:
            defaults = {name: SHRUNK.get(prior, prior) for name, prior in defaults.items()}
        defaults = defaults | self._coefficients()
        self.take_priors(defaults, priors)
        names = tuple({**defaults, **self.fixed})
        if isinstance(self._part, Regimes):
            self.step = RegimeStep(names, law, self._part)
            return
        standardised = recursion.standardised and self.innovations != "stable"
        self.step = GarchStep(
            names,
            law,
            recursion,
            self.centred or standardised or self.innovations == "jsu",
            standardised,
            self.initial_variance == "omega",
            self.regressors,
            self.variance_regressors,
            (self.measure or RANGE) if self.explains_more else None,
            self._arma,
        )
        self.fewest_returns = SIZING_DAYS if self.covariates else self.fewest_returns

    def _coefficients(self) -> dict[str, Prior]:
        found = {}
        recursion = self._recursion
        for name in self.regressors:
            found[coefficient("mean", name)] = EFFECT.rescaled(1 / self._sizes.get(name, 1))
        for name in self.variance_regressors:
            size = self._sizes.get(name, 1)
            found[coefficient("variance", name)] = (
                EFFECT.rescaled(0.25 / size, 0)
                if recursion.in_logs
                else OMEGA.rescaled(size**-0.5, recursion.push_power // 2)
            )
        return found

    @property
    def name(self) -> str:
        short = {"garch": "garch-skew-t", "garch:innovations=stable": "garch-stable"}
        return short.get(super().name, super().name)

    @property
    def revision(self) -> int:
        """It is at least 1 with a capped AR term, which took the uncapped move under revision 0."""
        return max(super().revision, int(bool(self.cap) and self.mean == "ar1"))

    @property
    def fixed(self) -> Mapping[str, float]:
        given = {"cap": self.cap, "initial_variance": self.initial_variance}
        given[MEASURE_UNIT] = self._sizes.get(MEASURE_UNIT, 1.0) if self.explains_more else None
        return {**self.numbers, **{k: x for k, x in given.items() if isinstance(x, float)}}

    def sized(self, past: Observations) -> Self:
        if not self.covariates:
            return self
        opening = past[:SIZING_DAYS]
        table = dict(zip(self.covariates, opening.table(self.covariates).T, strict=True))
        sizes = {name: float(np.sqrt(np.mean(x**2))) or 1.0 for name, x in table.items()}
        squares = np.square(opening.returns[table[self.measure] > 0]).sum() if self.measure else 0
        if self.measure and squares:
            sizes[MEASURE_UNIT] = float(table[self.measure].clip(0).sum() / squares)
        key = tuple(sizes.values())
        if key not in self._copies:  # NUTS compiles once for each copy
            self._copies = dict(list(self._copies.items())[-15:]) | {key: copy(self)}
            self._copies[key].__setstate__(sizes)
        return self._copies[key]

    def __reduce__(self) -> tuple[object, ...]:
        return *super().__reduce__(), self._sizes

    def __setstate__(self, sizes: dict[str, float]) -> None:
        self._sizes = sizes
        self._build(self.priors)  # type: ignore[arg-type]

    def check(self, context: FitContext, series: Observations) -> None:
        super().check(context, series)
        if self.reads_ranges and not series.table([RANGE]).any():
            raise InputError(
                "realized needs each day's high and low (a file with them, or ranges=), or a "
                "realized variance among the covariates, as in realized:measure=NAME."
            )
        if isinstance(self.step, GarchStep):
            self.step.refuse_negatives(series)

    def dynamics(
        self, draws: Draws, scale: float, stream: Stream, paths: int = FEWEST_PATHS
    ) -> StepDynamics:
        kind = RegimeDynamics if self.has_modes else GarchDynamics
        return kind(self, self.theta(draws, scale), stream, paths)

    def derived(self, draws: Draws, scale: float) -> Draws:
        p = {**self.fixed, **draws, SCALE: scale}
        of_the_mean = self._arma.coefficients(p) if self._arma else {}
        return {**{k: x for k, x in of_the_mean.items() if k not in p}, **self._part.derived(p)}

    def remarks(self, returns: Array) -> dict[str, Array]:
        if not self.cap:
            return {}
        text = (
            f"cap={self.cap:g} discards nearly all of the move {{}}, so VaR after it is too low if "
            "that was real. The model range-garch follows such a day."
        )
        return {text: huge_days(returns, HUGE * self.cap)}

    def _ceilings(self) -> Ceilings:
        squares = self._recursion if self.stationary else None
        if not isinstance(squares, Squares):
            return self._part.ceilings()
        return {"beta": lambda p: 1 - squares.persistence_beside_beta(p)}

    def admits(self, draws: Draws) -> Array | bool:
        p = {**self.fixed, **draws}
        each = (p[name] < ceiling(p) for name, ceiling in self._ceilings().items())
        return reduce(lambda a, b: a & b, each, np.array(True))

    def register(self, scale: float) -> dict[str, Symbol]:
        from bayesvar.compat import pm

        ceilings = self._ceilings()
        free = self.parameters
        p = {k: prior.register(k, scale) for k, prior in free.items() if k not in ceilings}
        for name in (x for x in ceilings if x in free):
            p[name] = free[name].register(name, scale, ceilings[name]({**self.fixed, **p}))
        if ceilings:
            name = "stationary" if self.stationary else "restrictions"
            pm.Potential(name, pm.math.switch(self.admits(p), 0.0, -np.inf))
        return p

    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        """Run M1, M2 and their near relatives on tuned kernels, and the others on their step."""
        simple = isinstance(self._part, Squares) and self.order == (1, 1) and not self.numbers
        simple &= not (self.in_mean or self.covariates or self.cap or self._arma)
        simple &= self.innovations not in ("ged", "jsu")
        plain = not (self.half_life or self.centred or self.variance == "qgarch")
        if not (past.size and simple and (plain or self.innovations == "stable")):
            return super().filter(draws, past, scale)
        theta = self.tuned_rows(draws, scale)
        y = self.used(past).returns / scale
        size = theta.shape[1]
        weights = self.day_weights(y.size)
        out = np.empty((3, size))
        if self.innovations == "stable":
            across_draws(garch_stable.likelihood, size, theta, y, weights, density_table(), out)
        else:
            across_draws(garch_t.likelihood, size, theta, y, self.innovations == "normal", out)
        return out[0] - weights.sum() * np.log(scale), out[1:]

    def tuned_rows(self, p: Draws, scale: float) -> Array:
        """Return the tuned kernels' `theta`, in units of the reference scale.

        Their running products stay within range in those units.
        """
        first = scale**2 if self.initial_variance is None else self.initial_variance
        rows = [
            p.get("mu", 0.0) / scale,
            p.get("rho", 0.0),
            p["omega"] / scale**2,
            *alphas(p),
            p["beta"],
            (p["omega"] if isinstance(first, str) else first) / scale**2,
            p.get("nu", p.get("tail_index", NORMAL_NU)),
            p.get("skew", 1.0),
            p.get("shift", 0.0) / scale,
            self.runner.start(self.theta(p, scale))[0][OFFSET] if self.centred else 0.0,
        ]
        return stacked(rows)


def _order(name: str, given: str | Sequence[int], least_p: int) -> tuple[int, int]:
    each: list[object] = listed(given)
    lags = [int(x) if isinstance(x, str) and x.isdigit() else x for x in each]
    if len(lags) != 2:
        raise InputError(f"{name} must be (p, q), or on the command line p+q; got {given!r}.")
    p = whole_number(f"{name}'s p", lags[0], least_p, MOST_LAGS)
    q = whole_number(f"{name}'s q", lags[1], int(p == 0), MOST_LAGS)
    return p, q


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    names: list[str] = listed(given)
    if len(set(names)) < len(names):
        raise InputError(f"A regressor is named twice in {given!r}. Give each once.")
    return tuple(map(str, names))
