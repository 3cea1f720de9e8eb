"""The chains for ArviZ are as good as the posterior that they start from, or warn."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import bayesvar as bv
from bayesvar.inference import chains
from validation.common import moments

pytestmark = [pytest.mark.slow, pytest.mark.both_stacks]


def arma():
    """On white noise its posterior is a long ridge, where phi and theta cancel."""
    return bv.Custom(
        {
            "phi": pm.Uniform.dist(-1, 1),
            "theta": pm.Uniform.dist(-1, 1),
            "v": pm.HalfNormal.dist(1),
        },
        lambda p, scale: (0, p["v"]),
        lambda p, y, mean, variance: (p["phi"] * y + p["theta"] * (y - mean), p["v"]),
        "normal",
    )


def flat_m1():
    ends = {"mu": (-100, 100), "rho": (-1, 1), "omega": (0, 100), "nu": (2, 100), "skew": (0, 10)}
    ends |= dict.fromkeys(["alpha_neg", "alpha_pos", "beta"], (0, 1))
    return bv.Garch(priors={name: pm.Uniform.dist(*x) for name, x in ends.items()})


@pytest.mark.parametrize("make", [arma, flat_m1])
def test_awkward_posteriors_get_chains_that_mix_and_agree(make):
    posterior = bv.fit(make(), bv.example().iloc[-1000:])
    draws = posterior.to_arviz(posterior_predictive=False).posterior
    for name, own in moments(posterior).iterrows():
        values = draws[name].to_numpy()
        assert az.ess(values) > 1000
        assert az.rhat(values) < 1.01
        assert values.mean() == pytest.approx(own["mean"], abs=0.1 * own["sd"])


def test_chains_that_have_not_mixed_draw_a_warning(returns, monkeypatch):
    def stuck(current, *_):
        wobble = np.random.default_rng(0).normal(0, 1e-3, (*current.position.shape, 1000))
        return current.position[..., None] + wobble, {}

    monkeypatch.setattr(chains, "_sample", stuck)
    with pytest.warns(bv.BayesvarWarning, match="effective sample size of .* an R-hat of"):
        bv.fit("garch", returns[:100], draws=256).to_arviz(posterior_predictive=False)
