"""Recursions on the log of the variance, or on a power of it: EGARCH, APARCH, realized GARCH."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.step import SCALE, Parameters, Values
from bayesvar.inference.contracts import Reversion
from bayesvar.models.recursions.base import Ceilings, Expected, Lagged, Today, at, relative
from bayesvar.priors.garch import ALPHA, LATER_ALPHA, LEVEL, OMEGA
from bayesvar.priors.prior import Prior

MEASURE_UNIT = "measure unit"  # the realized measure's size, per unit of squared return

_SIGN = Prior(lambda pm, s: pm.Normal.dist(0.0, 0.1))
_SIZE = Prior(lambda pm, s: pm.Gamma.dist(3.0, 18.0), 0.0, closed=True)
_LATER = Prior(lambda pm, s: pm.Normal.dist(0.0, 0.15))
_MEMORY = Prior(lambda pm, s: pm.LogitNormal.dist(3.3, 1.2), 0.0, 1.0)
_TILT = Prior(lambda pm, s: pm.TruncatedNormal.dist(0.0, 0.5, lower=-1.0, upper=1.0), -1.0, 1.0)
_POWER = Prior(lambda pm, s: pm.LogNormal.dist(np.log(1.5), 0.3), 0.0)
_OF_THE_MEASURE = {
    "relative_xi": Prior(lambda pm, s: pm.Normal.dist(-0.3, 0.6)),
    "phi": Prior(lambda pm, s: pm.LogNormal.dist(0.0, 0.25), 0.0),
    "tau_1": _SIGN,
    "tau_2": Prior(lambda pm, s: pm.Normal.dist(0.1, 0.15)),
    "noise": Prior(lambda pm, s: pm.LogNormal.dist(np.log(0.5), 0.5), 0.0),
}
_DRIFT = Prior(lambda pm, s: pm.Normal.dist(0.1, 0.25))
_GAIN = Prior(lambda pm, s: pm.Beta.dist(2.0, 4.0), 0.0)
_KEPT = Prior(lambda pm, s: pm.Beta.dist(4.0, 2.0), 0.0, 1.0)


class _InLogs(Lagged):
    """A recursion on the log of the variance."""

    takes = frozenset({"order"})
    in_logs = True
    push_power = 0

    def inward(self, p: Parameters, h: Symbol) -> Symbol:
        import pytensor.tensor as pt

        return pt.log(h)

    def outward(self, p: Parameters, x: Symbol) -> Symbol:
        import pytensor.tensor as pt

        return pt.exp(x)

    def _responses(self, p: Parameters, news: str, days: int, feedback: Symbol = 0.0) -> Array:
        """Return `[days since, draw]`: the log variance after one unit of that coefficient's news.

        `feedback` is the news that each unit of the log variance brings about in turn.
        """
        responses = np.zeros((days, np.size(p[SCALE])))
        for day in range(1, days):
            for lag in range(min(day, self.order[0])):
                arrived = (lag + 1 == day) + feedback * responses[day - 1 - lag]
                responses[day] += p[at(news, lag)] * arrived
            for lag in range(min(day, self.order[1])):
                responses[day] += p[at("beta", lag)] * responses[day - 1 - lag]
        return responses


class Exponential(_InLogs):
    """EGARCH has a long-run `level`, as a prior on omega would depend on the units and beta."""

    def priors(self) -> dict[str, Prior]:
        news = self.lags("alpha", _SIGN, _SIGN) | self.lags("gamma", _SIZE, _LATER)
        return {"level": LEVEL} | news | self.betas(_MEMORY)

    def constant(self, p: Parameters) -> Symbol:
        return (1 - self.all_betas(p)) * self.inward(p, relative(p, "level"))

    def news(self, p: Parameters, lag: int, h: Symbol, x: Symbol, today: Today) -> Symbol:
        z = today.e * (1 / h**0.5)
        return p[at("alpha", lag)] * z + p[at("gamma", lag)] * (abs(z) - math.sqrt(2 / math.pi))

    def usual_news(self, p: Parameters, lag: int, x: Symbol) -> Symbol:
        return 0.0

    def log_premiums(self, p: Parameters, days: int) -> Array:
        """Sum the logs of E exp(a z + b |z|) over the earlier days, as in Nelson (1991)."""
        by_sign, by_size = (self._responses(p, name, days) for name in ("alpha", "gamma"))
        slopes = by_size + by_sign, by_size - by_sign
        rises, falls = (0.5 * slope**2 + special.log_ndtr(slope) for slope in slopes)
        return np.logaddexp(rises, falls).cumsum(axis=0)

    def reversion(self, p: Parameters, expected: Expected) -> Reversion:
        """Return the betas' sum and the geometric mean, as a t leaves no other mean."""
        gammas = sum(p[at("gamma", lag)] for lag in range(self.order[0]))
        drift = gammas * (expected(np.abs) - math.sqrt(2 / math.pi))
        persistence = self.all_betas(p) + np.zeros(drift.size)
        return Reversion(persistence, relative(p, "level") * np.exp(drift / (1 - persistence)))

    def ceilings(self) -> Ceilings:
        later = list(self.betas())[1:]
        return {"beta": lambda p: 1 - sum(p[name] for name in later)} if later else {}

    def derived(self, p: Parameters) -> Mapping[str, Symbol]:
        return {"omega": (1 - self.all_betas(p)) * np.log(p["level"])}


class Power(Lagged):
    """Omega's units change with delta, so the parameter is omega over the scale to that power."""

    takes = frozenset({"order", "stable"})
    push_power = 0

    def priors(self) -> dict[str, Prior]:
        news = self.lags("alpha", ALPHA, LATER_ALPHA) | self.lags("gamma", _TILT, _TILT)
        return {"relative_omega": OMEGA.rescaled(1.0, 0)} | news | self.betas() | {"delta": _POWER}

    def constant(self, p: Parameters) -> Symbol:
        return p["relative_omega"]

    def inward(self, p: Parameters, h: Symbol) -> Symbol:
        return _raised(h, 0.5 * p["delta"])

    def outward(self, p: Parameters, x: Symbol) -> Symbol:
        return _raised(x, 2 / p["delta"])

    def news(self, p: Parameters, lag: int, h: Symbol, x: Symbol, today: Today) -> Symbol:
        import pytensor.tensor as pt

        alpha = p[at("alpha", lag)]
        gamma = p[at("gamma", lag)]
        sides = (alpha * (1 + sign * gamma) ** p["delta"] for sign in (1, -1))
        return pt.switch(today.e < 0, *sides) * self.inward(p, today.e**2 + 1e-100)

    def usual_news(self, p: Parameters, lag: int, x: Symbol) -> Symbol:
        return p[at("alpha", lag)] * x

    def reversion(self, p: Parameters, expected: Expected) -> Reversion:
        """Return the persistence and the level of the power of the sd that it is linear in."""
        delta = p["delta"]
        persistence = self.all_betas(p)
        falls = expected(lambda z: np.abs(z) ** delta * (z < 0))
        rises = expected(lambda z: np.abs(z) ** delta * (z >= 0))
        for lag in range(self.order[0]):
            gamma = p[at("gamma", lag)]
            sides = (1 + gamma) ** delta * falls + (1 - gamma) ** delta * rises
            persistence = persistence + p[at("alpha", lag)] * sides
        power = Reversion.linear(self.constant(p), persistence).variance
        return Reversion(persistence, power ** (2 / delta))

    def derived(self, p: Parameters) -> Mapping[str, Symbol]:
        return {"omega": p["relative_omega"] * p[SCALE] ** p["delta"]}


class Realized(_InLogs):
    """Hansen, Huang and Shek's log-linear form. A day with no measure gets its expected log."""

    def priors(self) -> dict[str, Prior]:
        own = {"relative_omega": _DRIFT} | self.lags("gamma", _GAIN, _LATER) | self.betas(_KEPT)
        return own | _OF_THE_MEASURE

    def constant(self, p: Parameters) -> Symbol:
        return p["relative_omega"]

    def news(self, p: Parameters, lag: int, h: Symbol, x: Symbol, today: Today) -> Symbol:
        import pytensor.tensor as pt

        seen = self._log_measure(p, today)
        return p[at("gamma", lag)] * pt.switch(today.measure > 0, seen, self._usual(p, x))

    def usual_news(self, p: Parameters, lag: int, x: Symbol) -> Symbol:
        return p[at("gamma", lag)] * self._usual(p, x)

    def log_premiums(self, p: Parameters, days: int) -> Array:
        """Sum the logs of E exp(r (tau_1 z + tau_2 (z^2 - 1) + noise u)) over the responses r."""
        r = self._responses(p, "gamma", days, feedback=p["phi"])
        room = 1 - 2 * r * p["tau_2"]
        by_z = 0.5 * (r * p["tau_1"]) ** 2 / room - 0.5 * np.log(room) - r * p["tau_2"]
        return np.where(room > 0, by_z + 0.5 * (r * p["noise"]) ** 2, np.inf).cumsum(axis=0)

    def reversion(self, p: Parameters, expected: Expected) -> Reversion:
        """Return the persistence of the log variance, and the variance's geometric mean."""
        gammas = sum(p[at("gamma", lag)] for lag in range(self.order[0]))
        constant = self.constant(p) + gammas * p["relative_xi"]
        persistence, log_level = Reversion.linear(constant, self.all_betas(p) + gammas * p["phi"])
        return Reversion(persistence, np.exp(log_level))

    def measure_density(self, p: Parameters, state: Values, today: Today) -> Symbol:
        """Return the log density of the log measure, given the return, or 0 with none."""
        import pytensor.tensor as pt

        u = (self._log_measure(p, today) - self._expected(p, state, today.e)) * (1 / p["noise"])
        density = -0.5 * u * u - pt.log(p["noise"] * math.sqrt(2 * math.pi))
        return pt.switch(today.measure > 0, density, 0.0)

    def simulated_measure(self, p: Parameters, state: Values, e: Symbol, u: Symbol) -> Symbol:
        log_measure = self._expected(p, state, e) + p["noise"] * u
        return _unit(p) * self.outward(p, log_measure.clip(-400, 400))

    def derived(self, p: Parameters) -> Mapping[str, Symbol]:
        of_h = 2 * np.log(p[SCALE])
        of_measure = np.log(_unit(p))
        gammas = sum(p[at("gamma", lag)] for lag in range(self.order[0]))
        return {
            "omega": p["relative_omega"] + (1 - self.all_betas(p)) * of_h - gammas * of_measure,
            "xi": p["relative_xi"] + of_measure - p["phi"] * of_h,
        }

    def _log_measure(self, p: Parameters, today: Today) -> Symbol:
        return self.inward(p, today.measure + 1e-300) - self.inward(p, _unit(p))

    def _usual(self, p: Parameters, x: Symbol) -> Symbol:
        return p["relative_xi"] + p["phi"] * x

    def _expected(self, p: Parameters, state: Values, e: Symbol) -> Symbol:
        z = e * (1 / state[0] ** 0.5)
        return self._usual(p, state[1]) + p["tau_1"] * z + p["tau_2"] * (z * z - 1)


def _unit(p: Parameters) -> Symbol:
    return p[MEASURE_UNIT] * p[SCALE] ** 2


def _raised(x: Symbol, power: Symbol) -> Symbol:
    """Return x to that power for x > 0, which spares the general power's special cases."""
    import pytensor.tensor as pt

    return pt.exp(power * pt.log(x))
