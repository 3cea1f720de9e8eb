import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import garch_moments, garch_pointwise, one_draw, pymc_density
from hypothesis import given
from hypothesis import strategies as st

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.priors.garch import MEANS
from bayesvar.streams import Stream

VARIANCES = ("garch", "gjr", "qgarch")
TUNED_LAWS = "normal", "t", "skew-t", "stable"  # test_garch_options.py has the others
MODELS = [bv.Garch(*options) for options in itertools.product(MEANS, VARIANCES, TUNED_LAWS)]
MODELS += [
    bv.Garch(variance=variance, innovations=law, **options)
    for law in ("normal", "skew-t", "stable")
    for variance, options in [
        ("gjr", {"half_life": 200}),
        ("garch", {"cap": 5.02}),
        ("qgarch", {"cap": 3, "centred": True, "half_life": 150}),
    ]
]
RANGES = {
    "shift": (-0.5, 0.5),
    "mu": (-0.3, 0.3),
    "rho": (-0.9, 0.9),
    "omega": (0.001, 0.5),
    "alpha": (0, 0.5),
    "alpha_neg": (0, 0.5),
    "alpha_pos": (0, 0.5),
    "beta": (0, 0.99),
    "nu": (2.05, 60),
    "tail_index": (1.1, 2),
    "skew": (0.5, 0.99),
}


def random_draws(model, size, rng):
    return {name: rng.uniform(*RANGES[name], size) for name in model.parameters}


@given(st.sampled_from(MODELS), st.integers(1, 70), st.integers(1, 300), st.integers(0, 999))
def test_kernels_equal_the_plain_twin(model, days, size, seed):
    rng = np.random.default_rng(seed)
    y, draws = rng.standard_t(1.5, days), random_draws(model, size, rng)
    log_likelihood, memory = model.filter(draws, Observations(y), 0.7)
    for i in {0, size // 2, size - 1}:
        p = {name: values[i] for name, values in draws.items()}
        assert log_likelihood[i] == pytest.approx(
            garch_pointwise(p, y, 0.49, model).sum(), abs=1e-8
        )
        mean, variance = garch_moments(p, y, 0.49, model.cap)
        np.testing.assert_allclose(
            memory[:, i], [mean[-1] / 0.7, variance[-1] / 0.49], 1e-10, 1e-12
        )


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_kernel_daily_step_and_pymc_agree(model):
    y = bv.example("usdpln").to_numpy()[:1660]
    scale = np.sqrt(np.mean(y[:100] ** 2))
    draws = random_draws(model, 1, np.random.default_rng(0))
    p = {name: values[0] for name, values in draws.items()}
    expected = garch_pointwise(p, y, scale**2, model)
    assert model.filter(draws, Observations(y), scale)[0][0] == pytest.approx(
        expected.sum(), abs=1e-8
    )
    in_pymc = pymc_density(model.to_pymc(y), p, ["returns"])
    assert in_pymc == pytest.approx(expected.sum(), abs=1e-8)
    memory = model.filter(draws, Observations(y[:-1]), scale)[1]
    last = model.dynamics(draws, scale, Stream(0)).observe(memory, Observations(y))[0]
    assert last[0] == pytest.approx(expected[-1], abs=1e-10)


@pytest.mark.parametrize(
    "change", [{"omega": 1e-60, "alpha": 1e-60, "beta": 1e-9}, {"omega": 1e60}, {"nu": 1e9}]
)
def test_draws_outside_the_product_range_are_still_right(change):
    y = np.random.default_rng(0).normal(size=200)
    p = {"omega": 0.1, "alpha": 0.1, "beta": 0.8, "nu": 5.0} | change
    found = bv.Garch("zero", "garch", "t").filter(one_draw(p), Observations(y), 1.0)[0][0]
    assert found == pytest.approx(garch_pointwise(p, y, 1.0).sum(), rel=1e-10)


@pytest.mark.reference
def test_fiorentini_calzolari_panattoni(reference):
    y = pd.read_csv(reference / "posteriors/dem2gbp.csv").iloc[:, 0].to_numpy()
    p = {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}
    first = p["omega"] + (p["alpha"] + p["beta"]) * 0.22112261
    model = bv.Garch("constant", "garch", "normal", initial_variance=first)
    assert model.filter(one_draw(p), Observations(y), 0.4)[0][0] == pytest.approx(
        -1106.607881, abs=1e-6
    )
    assert pymc_density(model.to_pymc(y), p, ["returns"]) == pytest.approx(-1106.607881, abs=1e-6)


def test_initial_variance_can_be_omega(returns):
    y, p = returns.to_numpy(), {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
    model = bv.Garch("zero", "garch", "normal", initial_variance="omega")
    expected = pytest.approx(garch_pointwise(p, y, 0.1).sum(), abs=1e-8)
    assert model.filter(one_draw(p), Observations(y), 0.4)[0][0] == expected
    assert pymc_density(model.to_pymc(y), p, ["returns"]) == expected
