"""Variances that remember for months: Engle and Lee's components, and FIGARCH."""

import math
from collections.abc import Mapping

import numpy as np

from bayesvar.aliases import Symbol
from bayesvar.compiler.step import Parameters, Values
from bayesvar.distributions.predictive import Undefined
from bayesvar.inference.contracts import Reversion
from bayesvar.models.recursions.base import Ceilings, Expected, Recursion, Today, relative
from bayesvar.priors.garch import LEVEL, OMEGA
from bayesvar.priors.prior import Prior

TRUNCATION = 1000  # the lags that arch and rugarch keep
# How fast FIGARCH's sums of past squares fade: even in their logs, down to 1 / TRUNCATION.
_SPACING = 1.1
_RATES = 7.0 * np.exp(-_SPACING * np.arange(9))

_COMPONENT = {
    "level": LEVEL,
    "persistence": Prior(lambda pm, s: pm.LogitNormal.dist(5.0, 1.2), 0.0, 1.0),
    "alpha": Prior(lambda pm, s: pm.Beta.dist(2.0, 20.0), 0.0, closed=True),
    "beta": Prior(lambda pm, s: pm.Beta.dist(6.0, 2.0), 0.0),
    "phi": Prior(lambda pm, s: pm.Beta.dist(2.0, 50.0), 0.0, closed=True),
}
_FRACTIONAL = {
    "omega": OMEGA,
    "d": Prior(lambda pm, s: pm.Beta.dist(4.0, 5.0), 0.0, 1.0),
    "phi": Prior(lambda pm, s: pm.Beta.dist(2.0, 8.0), 0.0, closed=True),
    "beta": Prior(lambda pm, s: pm.Beta.dist(3.0, 3.0), 0.0, 1.0),
}


class Component(Recursion):
    """Engle and Lee's component GARCH.

    The state is the variance, and the trend that it returns to.
    """

    linear = True

    def priors(self) -> dict[str, Prior]:
        return _COMPONENT

    def first(self, p: Parameters, h: Symbol) -> Values:
        return [h, relative(p, "level")]

    def following(self, p: Parameters, state: Values, today: Today) -> Values:
        h, trend = state
        square = today.e**2
        kept = p["persistence"]
        later = (1 - kept) * relative(p, "level") + kept * trend + p["phi"] * (square - h)
        passing = p["alpha"] * (square - trend) + p["beta"] * (h - trend)
        return [later + passing + today.push, later]

    def reversion(self, p: Parameters, expected: Expected) -> Reversion:
        return Reversion(p["persistence"], relative(p, "level"))

    def ceilings(self) -> Ceilings:
        """Return Engle and Lee's (1999) limits, which keep the variance positive."""
        return {"beta": lambda p: p["persistence"] - p["alpha"], "phi": lambda p: p["beta"]}

    def derived(self, p: Parameters) -> Mapping[str, Symbol]:
        return {"omega": (1 - p["persistence"]) * p["level"]}


class Fractional(Recursion):
    """With F the sum of past squares under the weights of 1 - (1 - L)^d,

        h' = omega + beta h + (phi - beta) e^2 + F' - phi F.

    Lag k has the weight sin(pi d) / pi times the integral of exp(-r k) (exp(r) - 1)^d over r > 0.
    The trapezoid rule in log r makes F a few fading sums. The state is h, F and those sums.
    """

    linear = True

    def priors(self) -> dict[str, Prior]:
        return _FRACTIONAL

    def first(self, p: Parameters, h: Symbol) -> Values:
        """Return the first state, as if every earlier day had had the square `h`."""
        mass = _mass(p["d"])
        first = relative(p, "omega") + ((p["phi"] - p["beta"]) + (1 - p["phi"]) * mass) * h
        return [first / (1 - p["beta"]), mass * h, *(h * x for x in _weights(p["d"])[1])]

    def following(self, p: Parameters, state: Values, today: Today) -> Values:
        h, past, *sums = state
        square = today.e**2
        later = p["d"] * square + sum(sums)
        h = relative(p, "omega") + p["beta"] * h + (p["phi"] - p["beta"]) * square + today.push
        each = zip(sums, np.exp(-_RATES).tolist(), _weights(p["d"])[0], strict=True)
        return [h + later - p["phi"] * past, later, *(k * x + w * square for x, k, w in each)]

    def reversion(self, p: Parameters, expected: Expected) -> Reversion:
        raise Undefined("its shocks fade as a power of time, which d measures, with no half-life")

    def ceilings(self) -> Ceilings:
        """Return the limits that keep every lag's weight positive."""
        return {"phi": lambda p: 0.5 * (1 - p["d"]), "beta": lambda p: p["d"] + p["phi"]}


def _mass(d: Symbol) -> Symbol:
    """Return the sum of the exact weights up to the truncation."""
    import pytensor.tensor as pt

    lags = float(TRUNCATION + 1)
    return 1 - pt.exp(pt.gammaln(lags - d) - math.lgamma(lags) - pt.gammaln(1 - d))


def _weights(d: Symbol) -> tuple[list[Symbol], list[Symbol]]:
    """Return each fading sum's weight at lag 2, and its total over all lags.

    The slowest sum makes up the rest of the truncated mass.
    """
    import pytensor.tensor as pt

    factor = _SPACING / math.pi * pt.sin(math.pi * d)
    fading = (-np.expm1(-_RATES)).tolist()
    second = [
        factor * r * pt.exp(d * math.log(math.expm1(r)) - 2 * r) for r in _RATES[:-1].tolist()
    ]
    wholes = [x / k for x, k in zip(second, fading, strict=False)]
    wholes.append(_mass(d) - d - sum(wholes))
    return [*second, wholes[-1] * fading[-1]], wholes
