"""A user's model whose law follows its state, or whose parameters are vectors."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from helpers import one_draw, pymc_density, skew_t_cdf, skew_t_logpdf
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.kernels.elementary import log_gamma

Y = bv.example("usdpln").to_numpy()[:80]
KNOWN = {"omega": pm.Normal.dist(0.1, 1e-9), "fall": 0.3}


def shape_after(fall, y, library):
    """A fall skews the next day to the left, and any large move fattens its tails."""
    return 4 + 20 / (1 + 4 * y**2), library.exp(fall * library.tanh(y))


def first_day(p, scale):
    return 0, 0.5, 8, 1


def next_day(p, y, mean, variance, nu, skew):
    return 0, p["omega"] + 0.1 * y**2 + 0.7 * variance, *shape_after(p["fall"], y, pt)


def own_density(p, z, nu, skew):
    x = pt.switch(z < 0, z * skew, z / skew)
    peak = pt.gammaln(nu / 2 + 0.5) - pt.gammaln(nu / 2) - 0.5 * pt.log(np.pi * (nu - 2))
    return peak + pt.log(2 / (skew + 1 / skew)) - (nu + 1) / 2 * pt.log1p(x**2 / (nu - 2))


def plain_states(y):
    states = [(0.5, 8, 1)]
    for value in y:
        states.append((0.1 + 0.1 * value**2 + 0.7 * states[-1][0], *shape_after(0.3, value, np)))
    return np.array(states).T


def plain_sums(state, days, size=400_000):
    rng, total = np.random.default_rng(1), 0
    variance, nu, skew = (np.full(size, x) for x in state)
    for _ in range(days):
        sizes = np.abs(rng.standard_t(nu)) * np.sqrt(1 - 2 / nu)
        y = np.sqrt(variance) * np.where(
            rng.random(size) < 1 / (1 + skew**2), -sizes / skew, sizes * skew
        )
        total += y
        variance, (nu, skew) = 0.1 + 0.1 * y**2 + 0.7 * variance, shape_after(0.3, y, np)
    return total


@pytest.fixture(
    scope="module",
    params=[pytest.param("skew-t"), pytest.param(own_density, marks=pytest.mark.slow)],
)
def moving(request):
    return bv.Custom(KNOWN, first_day, next_day, request.param)


def test_the_likelihood_and_tomorrows_var_take_the_shape_from_the_state(moving):
    variance, nu, skew = plain_states(Y)
    sd = np.sqrt(variance)
    expected = skew_t_logpdf(Y / sd[:-1], nu[:-1], skew[:-1]) - np.log(sd[:-1])
    posterior = bv.fit(moving, Y, draws=128)
    assert list(posterior.summary().index) == ["omega"]
    np.testing.assert_allclose(posterior.diagnostics["log_score"], expected, atol=1e-6)
    for side, level, sign in (("long", 0.01, -1), ("short", 0.99, 1)):
        quantile = optimize.brentq(lambda z, q=level: skew_t_cdf(z, nu[-1], skew[-1]) - q, -30, 30)
        found = posterior.forecast(0.01, side=side)["var"].item()
        assert found == pytest.approx(sign * sd[-1] * quantile, rel=1e-4)


@pytest.mark.slow
def test_each_path_has_a_law_of_its_own(moving):
    sums = plain_sums(plain_states(Y)[:, -1], 5)
    posterior = bv.fit(moving, Y, draws=1024)
    for side, sign in (("long", -1), ("short", 1)):
        found = posterior.forecast(0.01, 5, side=side).iloc[0]
        assert abs(found["var"] - np.quantile(sign * sums, 0.99)) < 3.5 * found["var_mcse"]
    assert stats.ks_2samp(posterior.simulate(5, 50_000).sum(axis=1), sums).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.both_stacks
def test_pymc_has_the_same_likelihood_and_its_slope(moving):
    model = bv.Custom(
        {"omega": pm.Flat.dist(), "fall": pm.Flat.dist()}, first_day, next_day, moving.innovations
    )
    p = {"omega": np.float64(0.1), "fall": np.float64(0.3)}
    near = {"omega": np.full(3, 0.1), "fall": 0.3 + np.array([-1e-5, 0, 1e-5])}
    values = model.filter(near, Observations(Y), 1.0)[0]
    assert pymc_density(model.to_pymc(Y), p) == pytest.approx(values[1])
    slope = pymc_density(model.to_pymc(Y), p, gradient=True)[1]
    assert slope == pytest.approx((values[2] - values[0]) / 2e-5, rel=1e-5)


@given(st.one_of(st.floats(-30, 30), st.floats(1e-300, 1e300)))
def test_the_daily_log_gamma_equals_scipys(x):
    if abs(x) > 1e-300 and (x > 0 or abs(x - round(x)) > 1e-6):
        assert log_gamma(x) == pytest.approx(special.gammaln(x), rel=1e-12, abs=1e-12)


@pytest.mark.slow
def test_a_shape_outside_the_laws_range_is_named():
    model = bv.Custom(
        {"drop": pm.Uniform.dist(5, 6)},
        lambda p, scale: (0, 1, 8),
        lambda p, y, mean, variance, nu: (0, 1, nu - p["drop"]),
    )
    with pytest.raises(bv.InputError, match=r"at return number 2 .*nu above 2"):
        bv.fit(model, Y)


@pytest.mark.slow
def test_a_state_that_nothing_reads_draws_a_warning():
    model = bv.Custom(
        {"omega": pm.HalfNormal.dist(1)},
        lambda p, scale: (0, 1, 8),
        lambda p, y, mean, variance, df: (0, p["omega"], 4 + y**2),
    )
    with pytest.warns(bv.BayesvarWarning, match="the state df changes neither"):
        bv.fit(model, Y, draws=128)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"innovations": "stable"}, "skew cannot move"),
        ({"priors": KNOWN | {"nu": pm.Gamma.dist(9, 1)}}, "The law takes nu from the state"),
        ({"innovations": lambda p, z, df: -z * z}, "log_density takes df, which is not in"),
        ({"innovations": lambda p, z: -z * z / p["nu"]}, r"log_density\(p, z, nu\)"),
        ({"priors": KNOWN | {"w": pm.Dirichlet.dist([1, 1])}}, "divide Gammas by their sum"),
        ({"name": ""}, "name must be some text"),
        (
            {"next_day": lambda p, y, mean, variance, a, b: (0, np.where(y < 0, 1, 2), a, b)},
            "pt.switch in place of if, np.where",
        ),
    ],
)
def test_mistakes_are_refused_with_the_remedy(changes, message):
    parts = {"priors": KNOWN, "first_day": first_day, "next_day": next_day, "innovations": "skew-t"}
    with pytest.raises(bv.InputError, match=message):
        bv.Custom(**parts | changes)


def arch_two(priors, **options):
    def step(p, y, mean, variance, before):
        return 0, p["omega"] + pt.dot(p["alpha"], pt.stack([y**2, before])), y**2

    priors = {"omega": pm.HalfNormal.dist(1), "alpha": priors}
    return bv.Custom(priors, lambda p, scale: (0, 0.5, 0), step, "normal", **options)


@pytest.mark.both_stacks
@pytest.mark.parametrize(
    ("priors", "second"),
    [
        (pm.Beta.dist(2, [5, 9]), stats.beta(2, 9)),
        (0.5 * pm.LogNormal.dist(-1, 0.5, shape=2), stats.lognorm(0.5, scale=0.5 / np.e)),
        (pm.TruncatedNormal.dist([0.1, 0.2], 1, lower=0), stats.truncnorm(-0.2, np.inf, 0.2)),
        (pm.LogitNormal.dist([-1, -2], 0.5), stats.johnsonsb(4, 2)),
        ([pm.Beta.dist(2, 5), pm.Exponential.dist(4)], stats.expon(scale=0.25)),
    ],
    ids=["by its parameters", "by its shape", "truncated", "logit-normal", "a list"],
)
def test_a_vector_has_an_entry_for_each_prior(priors, second):
    model = arch_two(priors)
    assert model.parameter_names == ["omega", "alpha[0]", "alpha[1]"]
    found = model.priors_at(1.0)["alpha[1]"].log_density(np.array([0.1, 0.3]), 1.0)
    np.testing.assert_allclose(found, second.logpdf([0.1, 0.3]), rtol=1e-6)
    squares = np.r_[0, Y**2]
    variances = np.r_[0.5, 0.3 + 0.2 * squares[1:-1] + 0.1 * squares[:-2]]
    p = one_draw({"omega": 0.3, "alpha[0]": 0.2, "alpha[1]": 0.1})
    expected = stats.norm.logpdf(Y, 0, np.sqrt(variances)).sum()
    assert model.filter(p, Observations(Y), 1.0)[0] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.both_stacks
def test_arviz_gets_a_vector_whole():
    found = bv.fit(arch_two(pm.Beta.dist(2, [5, 9])), Y, draws=512).to_arviz(prior=True)
    assert found["posterior"]["alpha"].shape == (4, 1000, 2)
    np.testing.assert_allclose(
        found["prior"]["alpha"].mean(axis=(0, 1)), [2 / 7, 2 / 11], atol=0.01
    )


@pytest.mark.parametrize("memory", [{"window": 30}, {"half_life": 4}])
def test_a_named_model_that_forgets_is_saved_and_goes_on(tmp_path, memory):
    def model(name):
        return arch_two(pm.Beta.dist(2, [5, 9]), name=name, **memory)

    options = {"alpha": 0.01, "horizon": 1, "min_history": 60, "draws": 128}
    with pytest.warns(bv.BayesvarWarning, match="mine cannot be saved as data"):
        bv.rolling(model("mine"), Y[:70], **options).save(tmp_path / "run", report=False)
    later = bv.load(tmp_path / "run", models=model("mine")).update(Y[70:]).forecasts
    assert set(later["model"]) == {"mine"}
    fresh = bv.rolling(model("renamed"), Y, **options).forecasts
    pd.testing.assert_series_equal(later["var"], fresh["var"], check_exact=True)
