"""Variances that are linear in squared shocks: GARCH, GJR, QGARCH and IGARCH."""

from dataclasses import dataclass

import numpy as np

from bayesvar.aliases import Symbol
from bayesvar.compiler.step import SCALE, Parameters, Values
from bayesvar.inference.contracts import Reversion
from bayesvar.models.recursions.base import Expected, Lagged, Recursion, Today, at, relative
from bayesvar.priors.garch import ALPHA, LATER_ALPHA, OMEGA, SHIFT
from bayesvar.priors.prior import Prior

_WEIGHT = Prior(lambda pm, s: pm.Beta.dist(1.5, 10.0), 0.0, 1.0)


@dataclass(frozen=True)
class Squares(Lagged):
    """The recursions of GARCH, GJR and QGARCH, which `kind` chooses among."""

    kind: str = "gjr"
    takes = frozenset({"order", "stable", "cap", "stationary", "centred"})
    standardised = transformed = False
    linear = True

    def priors(self) -> dict[str, Prior]:
        names = ("alpha_neg", "alpha_pos") if self.kind == "gjr" else ("alpha",)
        alphas = {k: x for name in names for k, x in self.lags(name, ALPHA, LATER_ALPHA).items()}
        shift = {"shift": SHIFT} if self.kind == "qgarch" else {}
        return {"omega": OMEGA} | alphas | self.betas() | shift

    def constant(self, p: Parameters) -> Symbol:
        return relative(p, "omega")

    def news(self, p: Parameters, lag: int, h: Symbol, x: Symbol, today: Today) -> Symbol:
        import pytensor.tensor as pt

        e = today.e
        negative, positive = alphas(p, lag)
        square = (e - p["shift"] / p[SCALE] if "shift" in p else e) ** 2
        if "cap" in p:
            square = pt.switch(square > p["cap"] * h, p["cap"] * h, square)
        return (pt.switch(e < 0, negative, positive) if self.kind == "gjr" else negative) * square

    def usual_news(self, p: Parameters, lag: int, x: Symbol) -> Symbol:
        return 0.5 * sum(alphas(p, lag)) * x

    def reversion(self, p: Parameters, expected: Expected) -> Reversion:
        cap = p.get("cap", np.inf)
        falls = expected(lambda z: np.minimum(z * z, cap) * (z < 0))
        rises = expected(lambda z: np.minimum(z * z, cap) * (z >= 0))
        lags = [alphas(p, lag) for lag in range(self.order[0])]
        of_shocks = sum(negative * falls + positive * rises for negative, positive in lags)
        of_shift = sum(alpha for alpha, _ in lags) * (p.get("shift", 0.0) / p[SCALE]) ** 2
        return Reversion.linear(self.constant(p) + of_shift, of_shocks + self.all_betas(p))

    def persistence_beside_beta(self, p: Parameters) -> Symbol:
        """Return the persistence less the first beta.

        The skewed t is not standardised, so its two sides count unequally.
        """
        skew = p.get("skew", 1.0)
        each = (alphas(p, lag) for lag in range(self.order[0]))
        shocks = sum(negative / skew**3 + positive * skew**3 for negative, positive in each)
        return shocks / (skew + 1 / skew) + sum(p[name] for name in list(self.betas())[1:])


class Integrated(Recursion):
    """The recursion of IGARCH, whose two coefficients sum to 1."""

    linear = True

    def priors(self) -> dict[str, Prior]:
        return {"omega": OMEGA.rescaled(0.5), "alpha": _WEIGHT}

    def first(self, p: Parameters, h: Symbol) -> Values:
        return [h]

    def following(self, p: Parameters, state: Values, today: Today) -> Values:
        kept = (1 - p["alpha"]) * state[0]
        return [relative(p, "omega") + p["alpha"] * today.e**2 + kept + today.push]

    def reversion(self, p: Parameters, expected: Expected) -> Reversion:
        return Reversion.linear(relative(p, "omega"), np.ones(p["alpha"].size))


def alphas(p: Parameters, lag: int = 0) -> Values:
    """Return the coefficient of a squared fall at that lag, and that of a squared rise."""
    names = ("alpha", "alpha") if "alpha" in p else ("alpha_neg", "alpha_pos")
    return [p[at(name, lag)] for name in names]
