"""Both samplers against two published posteriors: means within 0.1 sd, and sds within 10%."""

import json

import pandas as pd

import bayesvar as bv
from bayesvar.compat import pm
from validation.common import conclude, moments, reference_file


def posteriordb() -> tuple[bv.Garch, list[float], dict]:
    """garch-garch11. Its flat priors are uniforms far wider than the posterior here."""
    priors = {"mu": pm.Uniform.dist(-50, 50), "omega": pm.Uniform.dist(0, 50)}
    priors |= {"alpha": pm.Uniform.dist(0, 1), "beta": pm.Uniform.dist(0, 1)}
    model = bv.Garch(
        "constant", "garch", "normal", priors=priors, stationary=True, initial_variance=0.25
    )
    y = json.loads(reference_file("posteriors/posteriordb_garch.json").read_text())["y"]
    published = {"mu": (5.05, 0.124), "omega": (1.4708, 0.5718)}
    return model, y, published | {"alpha": (0.5673, 0.1271), "beta": (0.293, 0.1248)}


def bayesgarch() -> tuple[bv.Garch, pd.DataFrame, dict]:
    priors = {"omega": pm.Uniform.dist(0, 5), "nu": 2 + pm.Exponential.dist(0.01)}
    priors |= {"alpha": pm.Uniform.dist(0, 1), "beta": pm.Uniform.dist(0, 1)}
    model = bv.Garch("zero", "garch", "t", priors=priors, stationary=True, initial_variance="omega")
    published = {"omega": (0.00513, 0.0016), "alpha": (0.1427, 0.026)}
    published |= {"beta": (0.8484, 0.026), "nu": (4.566, 0.40)}
    return model, pd.read_csv(reference_file("posteriors/dem2gbp.csv")), published


def compare(case, sampler: str, draws: int) -> dict:
    model, y, published = case()
    found = moments(bv.fit(model, y, sampler=sampler, draws=draws))
    expected = pd.DataFrame(published, index=["mean", "sd"]).T
    mean_gap = ((found["mean"] - expected["mean"]) / expected["sd"]).abs().max()
    sd_gap = (found["sd"] / expected["sd"] - 1).abs().max()
    return {
        "posterior": case.__name__,
        "sampler": sampler,
        "worst mean gap (sd)": mean_gap,
        "worst sd gap": sd_gap,
        "passed": mean_gap < 0.1 and sd_gap < 0.1,
    }


if __name__ == "__main__":
    samplers = [("resample-move", 4096), ("nuts", 12_000)]
    conclude([compare(case, *how) for case in (posteriordb, bayesgarch) for how in samplers])
