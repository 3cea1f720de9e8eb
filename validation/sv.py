"""Stochastic volatility: published posteriors, and the grid's error across the prior and on a peg.

python -m validation.sv [published] [grid] [peg]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.inference.target import Target
from bayesvar.kernels.threads import numerics
from validation import plain_sv
from validation.common import conclude, moments, reference_file

MOST_GAP = 0.15  # posterior sds
FINE = 8  # times the nodes, for the truth


def demeaned(values: pd.Series) -> np.ndarray:
    return (values - values.mean()).to_numpy()


def beta_on_both_sides(a: float, b: float):
    return 2 * pm.Beta.dist(a, b) - 1


def kim_shephard_chib():
    """Their table 5, with the sds of a recomputation. A flat prior is a very wide one here."""
    priors = {"mu": pm.Uniform.dist(-12, 12), "phi": beta_on_both_sides(20, 1.5)}
    priors["sigma"] = pm.math.sqrt(pm.InverseGamma.dist(2.5, 0.025))
    y = demeaned(pd.read_csv(reference_file("benchmarks/svpdx.csv"))["pdx"])
    published = {"phi": (0.97779, 0.011), "sigma": (0.15850, 0.031), "level": (0.64733, 0.10)}
    return bv.Sv(priors=priors), y, published, None


def stochvols_manual():
    priors = {"mu": pm.Normal.dist(-10, 1), "phi": beta_on_both_sides(20, 1.1)}
    priors["sigma"] = pm.HalfNormal.dist(0.1**0.5)
    rates = pd.read_csv(reference_file("benchmarks/exrates.csv"))["USD"]
    published = {"mu": (-10.1366, 0.227), "phi": (0.9935, 0.0028), "sigma": (0.0656, 0.0100)}
    return bv.Sv(priors=priors), demeaned(np.log(rates).diff().dropna()), published, None


def _smi(**further):
    priors = {"mu": pm.Normal.dist(0, 2), "phi": beta_on_both_sides(20, 1.5)}
    priors |= {"sigma": pm.HalfNormal.dist(0.1**0.5), **further}
    return priors, demeaned(pd.read_csv(reference_file("benchmarks/smi.csv")).iloc[:1000, -1])


def stochvol_with_leverage():
    priors, y = _smi(rho=beta_on_both_sides(4, 4))
    published = {"mu": (-0.4149, 0.097), "phi": (0.8735, 0.035), "sigma": (0.3395, 0.051)}
    return bv.Sv("normal", True, priors), y, published | {"rho": (-0.358, 0.082)}, (2.16, 1.38)


def stochvol_with_a_t():
    priors, y = _smi(nu=2 + pm.Exponential.dist(0.1))
    published = {"mu": (-0.3315, 0.144), "phi": (0.9372, 0.033), "sigma": (0.2100, 0.067)}
    return bv.Sv("t", False, priors), y, published | {"nu": (15.6, 8.4)}, (2.30, 1.42)


CASES = kim_shephard_chib, stochvols_manual, stochvol_with_leverage, stochvol_with_a_t


def gaps(case, draws: int = 4096) -> tuple[dict[str, float], float]:
    """Return each mean's gap in published sds, and the largest relative gap in a VaR."""
    model, y, published, var = case()
    posterior = bv.fit(model, y, draws=draws)
    means = moments(posterior)["mean"]
    means["level"] = posterior._state.weights @ np.exp(posterior._state.draws["mu"] / 2)
    found = {name: (means[name] - mean) / sd for name, (mean, sd) in published.items()}
    ours = posterior.forecast([0.01, 0.05])["var"].to_numpy()
    return found, np.abs(ours / var - 1).max() if var else 0.0


def published() -> list[dict]:
    rows = []
    for case in CASES:
        found, in_var = gaps(case)
        told = ", ".join(f"{name} {gap:+.2f}" for name, gap in found.items())
        passed = max(map(abs, found.values())) < MOST_GAP and in_var < 0.02
        told += f"; VaR {in_var:.1%}" * bool(in_var)
        rows.append({"check": case.__name__, "found": told, "passed": passed})
    return rows


def grid_errors(model: bv.Sv, p: dict, y: np.ndarray) -> tuple[float, float]:
    """Return the error in the log-likelihood, and the relative one in tomorrow's 1% VaR."""
    draws, past, found = {k: np.array([x]) for k, x in p.items()}, Observations(y), []
    for each in (model, bv.Sv(**model.options, nodes=FINE * model.nodes)):
        total, memory = each.filter(draws, past, 1.0)
        tomorrow = each.dynamics(draws, 1.0, None).predictive(memory, np.ones(1), past, 1, True)
        found.append((total.item(), tomorrow.tails([0.01])[0].quantile))
    return abs(found[0][0] - found[1][0]), abs(found[0][1] / found[1][1] - 1)


def grid(sets: int = 200, days: int = 1000) -> list[dict]:
    """Each draw from the prior is judged on a series that it simulates itself."""
    rng, rows = np.random.default_rng(1), []
    for name, model in {"normal": bv.Sv(), "t with leverage": bv.Sv("t", True)}.items():
        target = Target(model, 1.0)
        drawn = target.draws(target.from_prior(sets, Observations(np.empty(0)), rng)[0].position)
        for region in ("the prior", "phi from 0.99 to 0.9999"):
            table = pd.DataFrame(drawn)
            if region != "the prior":  # with a stationary sd that a market might have
                table["phi"] = 1 - 10 ** rng.uniform(-4, -2, sets)
                table["sigma"] = rng.uniform(0.3, 1.5, sets) * np.sqrt(1 - table["phi"] ** 2)
            errors = [
                grid_errors(model, p, plain_sv.simulate(p, days, rng)[0])
                for p in table.to_dict("records")
            ]
            points = np.quantile(errors, [0.5, 0.95, 1], axis=0)
            told = "log-likelihood {:.0e}, {:.0e}, {:.0e}; VaR {:.3%}, {:.3%}, {:.3%}"
            found = told.format(*points.T.ravel())
            rows.append(
                {"check": f"{name}, {region}", "found": found, "passed": points[1, 1] < 0.005}
            )
    return rows


def var_error(model: bv.Sv, posterior: bv.Posterior, draws: int = 256) -> float:
    """Return the 1% VaR over that on four times the nodes, less 1, from the same draws.

    They are weighted by the finer grid's likelihood over their own, and so give its posterior.
    """
    some = {k: x.to_numpy()[:draws] for k, x in posterior.draws().items()}
    past, scale, totals, quantiles = posterior._past, posterior._context.scale, [], []
    for each in (model, bv.Sv(**model.options, nodes=4 * model.nodes)):
        total, memory = each.filter(some, past, scale)
        totals.append(total)
        weights = special.softmax(total - totals[0])
        tomorrow = each.dynamics(some, scale, None).predictive(memory, weights, past, 1, True)
        quantiles.append(tomorrow.tails([0.01])[0].quantile)
    return quantiles[0] / quantiles[1] - 1


def peg() -> list[dict]:
    """The franc's floor gave way on 2015-01-15. If the grid fails then, it must be flagged."""
    franc, rows = (bv.example("eurpln") - bv.example("chfpln"))["2014":], []
    for model in (bv.Sv(), bv.Sv(leverage=True), bv.Sv("t"), bv.Sv("t", True)):
        errors, var = [], []
        with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
            posterior = bv.fit(model, franc[:"2015-01-13"], draws=1024, units="percent")
            for day in range(22):
                posterior = posterior.update(franc["2015-01-14":].iloc[day : day + 1])
                errors.append(abs(var_error(model, posterior)))
                var.append(posterior.forecast(0.01)["var"].item())
        flagged = posterior.diagnostics["struggled"].sum()
        found = f"VaR {var[0]:.2f}, then {var[1]:.1f}, and {var[-1]:.1f} after 20 days; "
        found += f"off by {max(errors):.2%} at most; {flagged} flagged"
        passed = max(errors) < 0.01 or flagged > 0
        rows.append({"check": f"franc, {model.name}", "found": found, "passed": passed})
    return rows


if __name__ == "__main__":
    with numerics():
        parts = [x for x in (published, grid, peg) if x.__name__ in sys.argv or len(sys.argv) == 1]
        conclude([row for part in parts for row in part()])
