"""Simulation-based calibration (Talts and others, 2018) of the daily loop.

Parameters drawn from the prior have uniform ranks in the posteriors of the data that they
generate. Data come from a plain simulator on SciPy's variates. A likelihood with the two ARCH
coefficients swapped must fail the same check. Name models as arguments to run only those.
"""

import sys

import numpy as np
from scipy import stats

import bayesvar as bv
from bayesvar.data.observations import RANGE, Observations
from bayesvar.data.weekends import WEEKEND
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import FitContext
from bayesvar.inference.target import Target
from bayesvar.inference.twins import Twins
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.parametric import ParametricModel
from bayesvar.settings import Sampling
from bayesvar.streams import Stream
from validation import plain, plain_sv
from validation.common import conclude

FURTHER = {
    name: {"variance": name} for name in ("egarch", "aparch", "igarch", "component", "figarch")
}
FURTHER |= {
    "realized": {"variance": "realized", "measure": "x"},
    "order": {"order": (2, 2)},
    "regressors": {"in_mean": True, "regressors": "u", "variance_regressors": "u"},
    "regimes": {"variance": "garch", "regimes": 2},
}
# The default's members, but with no half-life: a power posterior is wider by design.
MEMBERS = {"fast": {"drift": "free"}, "medium": {}, "symmetric": {"innovations": "t"}}
SV = {
    "sv": {},
    "sv in full": {"innovations": "t", "leverage": True, "mean": "ar1"},
    "sv with a measure": {"measure": "x"},
}
# Data sets, where they are not 250.
SETS = {"M1": 1000, "egarch": 3000, "sv in full": 100, "sv with a measure": 100}


class SwappedGarch(bv.Garch):
    def _swapped(self, p):
        return {**p, "alpha_neg": p["alpha_pos"], "alpha_pos": p["alpha_neg"]}

    def theta(self, draws, scale):
        return super().theta(self._swapped(draws), scale)

    def tuned_rows(self, p, scale):
        return super().tuned_rows(self._swapped(p), scale)


def simulate(p: dict, days: int, rng: np.random.Generator) -> np.ndarray:
    skew = p["skew"]
    if "nu" in p:
        z = plain.skewed_t(p, days, rng)
    else:
        s1 = stats.levy_stable.rvs(p["tail_index"], skew, size=days, random_state=rng)
        z = (s1 - skew * np.tan(np.pi * p["tail_index"] / 2)) / np.sqrt(2)
    y, mean, h = np.empty(days), p["mu"], 1.0
    for day in range(days):
        e = np.sqrt(h) * z[day]
        y[day] = mean + e
        h = p["omega"] + p["alpha_neg" if e < 0 else "alpha_pos"] * e**2 + p["beta"] * h
        mean = p["mu"] + p["rho"] * (y[day] - p["mu"])
    return y


def observed(model: ParametricModel, p: dict, days: int, rng: np.random.Generator) -> Observations:
    if isinstance(model, bv.RangeGarch):
        y, squared_ranges, weekends = plain.simulate_ranges(p, days, rng)
        return Observations(y, {RANGE: squared_ranges, WEEKEND: weekends})
    if isinstance(model, bv.Sv):
        y, x = plain_sv.simulate(p, days, rng)
        return Observations(y, {"x": x})
    if "skew" in p:
        return Observations(simulate(p, days, rng))
    u = rng.lognormal(-0.5, 0.7, days)
    y, x = plain.simulate(model.variance, p, days, rng, u)
    return Observations(y, {"u": u, "x": x})


def ranks(model: ParametricModel, sets: int, days: int, draws: int) -> dict[str, list[float]]:
    rng, target = np.random.default_rng(1), Target(model, 1.0)
    found: dict[str, list[float]] = {name: [] for name in [*model.parameters, "log-likelihood"]}
    with numerics():
        nothing = Observations(np.empty(0), dict.fromkeys(model.columns, np.empty(0)))
        truths = target.draws(target.from_prior(4 * sets, nothing, rng)[0].position)
        for k in range(4 * sets):
            truth = {name: values[k : k + 1] for name, values in truths.items()}
            past = observed(model, {name: x.item() for name, x in truth.items()}, days, rng)
            # Explosive series are skipped. Selecting on the data alone leaves the ranks uniform.
            if not 1e-4 < np.abs(past.returns[-20:]).max() <= np.abs(past.returns).max() < 1e4:
                continue
            # The reference scale is fixed at 1, or the prior would depend on the data.
            sampler = Twins if model.has_modes else ResampleMove
            state, _ = sampler.fitted(model, FitContext(1.0, Stream(k), Sampling(draws)), past)
            for name, value in truth.items():
                found[name].append(state.weights @ (state.draws[name] < value))
            own, at_truth = (model.filter(x, past, 1.0)[0] for x in (state.draws, truth))
            found["log-likelihood"].append(state.weights @ (own < at_truth))
            if len(found["log-likelihood"]) == sets:
                return found
    raise RuntimeError("Too many explosive series.")


def uniformity(
    model: ParametricModel, sets: int = 250, days: int = 250, draws: int = 1024
) -> float:
    """The least p-value over the quantities, Bonferroni-adjusted.

    Cramer-von Mises sees shifted ranks; the normal scores' spread sees a wrong posterior width.
    """
    p_values = []
    for values in ranks(model, sets, days, draws).values():
        scores = stats.norm.ppf(np.clip(values, 0.5 / draws, 1 - 0.5 / draws))
        spread = stats.chi2(sets).cdf(np.sum(scores**2))
        p_values += [stats.cramervonmises(values, "uniform").pvalue, 2 * min(spread, 1 - spread)]
    return min(1.0, len(p_values) * min(p_values))


if __name__ == "__main__":
    rows = []
    for name, model, right in [
        ("M1", bv.Garch(), True),
        ("M2", bv.Garch(innovations="stable"), True),
        ("M1 with a wrong likelihood", SwappedGarch(), False),
        *((name, bv.RangeGarch(half_life=None, **x), True) for name, x in MEMBERS.items()),
        *((name, bv.Garch("zero", innovations="t", **x), True) for name, x in FURTHER.items()),
        *((name, bv.Sv(**x), True) for name, x in SV.items()),
    ]:
        if name in sys.argv or len(sys.argv) == 1:
            print(name, p := uniformity(model, SETS.get(name, 250)), file=sys.stderr)
            rows.append({"model": name, "adjusted p": p, "passed": (p > 0.01) == right})
    conclude(rows)
