"""The ARMA mean, the GED and Johnson's SU, and windows and half-lives."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GeneralizedError
from helpers import garch_moments, one_draw, pymc_density
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal, stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.distributions.ged import Ged
from bayesvar.distributions.johnson import JohnsonSu
from bayesvar.models.recursions.arma import Arma

Y = bv.example("usdpln").to_numpy()[:150]
VARIANCE = {"omega": 0.05, "alpha": 0.1, "beta": 0.8}


def standardised(law):
    return law.dist(*law.args, loc=-law.mean() / law.std(), scale=1 / law.std())


def scipys(p):
    if "skew" in p:
        return standardised(stats.johnsonsu(-p["skew"], p["shape"]))
    return standardised(stats.gennorm(p["shape"]))


def ours(p, size=1):
    shapes = [np.full(size, p[name]) for name in sorted(p)]
    return JohnsonSu(*shapes) if "skew" in p else Ged(*shapes)


LAWS = st.fixed_dictionaries({"shape": st.floats(0.8, 5)}, optional={"skew": st.floats(-1.5, 1.5)})


@given(LAWS, st.floats(-5, 5).filter(lambda z: abs(z) > 0.01))
def test_each_law_equals_scipys(p, z):
    law, theirs = ours(p), scipys(p)
    cdf, density, _, slope = law.lower_tail(np.array([z]))[:, 0]
    assert (cdf, density) == pytest.approx((theirs.cdf(z), theirs.pdf(z)), rel=1e-7, abs=1e-14)
    difference = (theirs.pdf(z + 1e-6) - theirs.pdf(z - 1e-6)) / 2e-6
    assert slope == pytest.approx(difference, rel=1e-4, abs=1e-8)
    assert law.mirrored.quantiles((0.01,)).item() == pytest.approx(-theirs.ppf(0.99), rel=1e-7)


@pytest.mark.parametrize("p", [{"shape": 1.3}, {"shape": 1.6, "skew": -0.4}])
def test_shortfalls_and_variates(p):
    theirs = scipys(p)
    for z in (-2.5, 0.7):
        expected = integrate.quad(theirs.cdf, -np.inf, z)[0]
        assert ours(p).lower_tail(np.array([z]))[2, 0] == pytest.approx(expected, rel=1e-6)
    drawn = ours(p, 5000).from_uniforms(*(1 - np.random.default_rng(1).random((2, 5000))))
    assert stats.kstest(drawn, theirs.cdf).pvalue > 0.01


def test_the_ged_is_archs():
    expected = GeneralizedError().loglikelihood([1.4], Y, np.ones(Y.size), individual=True)
    np.testing.assert_allclose(Ged(np.full(Y.size, 1.4)).log_density(Y), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "law"), [("ged", {"shape": 1.3}), ("jsu", {"shape": 1.6, "skew": -0.4})]
)
def test_a_garch_with_each_law(name, law):
    import pymc as pm

    p = VARIANCE | law | {"mu": 0.02}
    variance = garch_moments(p, Y, np.mean(Y[:100] ** 2))[1]
    sd = np.sqrt(variance)
    expected = (scipys(law).logpdf((Y - 0.02) / sd[:-1]) - np.log(sd[:-1])).sum()
    model = bv.Garch("constant", "garch", name)
    assert pymc_density(model.to_pymc(Y), p, ["returns"]) == pytest.approx(expected, abs=1e-8)
    known = bv.Garch("constant", "garch", name, priors=p | {"mu": pm.Normal.dist(0.02, 1e-8)})
    table = bv.fit(known, Y).forecast(0.01, [1, 10])
    assert table["var"][0] == pytest.approx(-0.02 - sd[-1] * scipys(law).ppf(0.01), rel=1e-5)
    later = 0.5 + (variance[-1] - 0.5) * 0.9 ** np.arange(10)
    assert table["volatility"][1] == pytest.approx(later.sum() ** 0.5, rel=1e-5)


@given(st.lists(st.floats(-0.99, 0.99), min_size=5, max_size=5))
def test_any_partial_autocorrelations_are_stationary_and_invertible(partials):
    arma = Arma((3, 2))
    found = arma.coefficients(dict(zip(arma.priors(), partials, strict=True)))
    for polynomial in (
        [1, -found["rho"], -found["rho_2"], -found["rho_3"]],
        [1, found["ma"], found["ma_2"]],
    ):
        assert np.abs(np.roots(polynomial)).max(initial=0) < 1


@pytest.mark.parametrize(
    "order", [(2, 3), *(pytest.param(x, marks=pytest.mark.slow) for x in [(1, 1), (0, 1)])]
)
def test_an_arma_mean_equals_scipys_filter(order):
    model = bv.Garch("arma", "garch", "normal", mean_order=order)
    p = dict(zip(Arma(order).priors(), [0.6, -0.3, 0.4, 0.2, -0.5], strict=False))
    p |= VARIANCE | {"mu": 0.1}
    known = p | model.derived(p, 0.7)
    rho, ma = ([x for k, x in known.items() if k.startswith(kind)] for kind in ("rho", "ma"))
    errors = signal.lfilter([1, *np.negative(rho)], [1, *ma], Y - 0.1)
    variances = garch_moments(VARIANCE, errors, 0.49)[1][:-1]
    expected = stats.norm.logpdf(errors, 0, np.sqrt(variances)).sum()
    assert model.filter(one_draw(p), Observations(Y), 0.7)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("garch:mean_order=2+1", "Add mean='arma'"),
        ("garch:mean=arma,mean_order=0+0", "mean_order's q"),
        ("garch:mean=arma,regimes=2", "no ARMA"),
        ("garch:innovations=ged,regimes=2", "normal or t"),
        ("garch:innovations=jsu,stationary=true", "not available"),
        ("garch:innovations=jsu,centred=true", "mean 0 already"),
        ("garch:window=1", "window must be a whole number"),
    ],
)
def test_what_does_not_go_together_is_refused(name, message):
    with pytest.raises(bv.InputError, match=message):
        bv.fit(name, Y)


def test_gjr_is_a_name_of_m1():
    pd.testing.assert_frame_equal(*(bv.fit(x, Y, draws=128).summary() for x in ("gjr", "garch")))


@pytest.mark.parametrize("memory", [{"window": 40}, {"half_life": 20}])
def test_a_window_and_a_half_life_give_the_conjugate_posterior(memory):
    import pymc as pm

    priors = {"alpha": 0, "beta": 0, "omega": pm.InverseGamma.dist(3, 1)}
    model = bv.Garch("zero", "garch", "normal", priors=priors, initial_variance="omega", **memory)
    ages = np.arange(Y.size)[::-1]
    weights = ages < 40 if "window" in memory else 0.5 ** (ages / 20)
    exact = stats.invgamma(3 + weights.sum() / 2, scale=1 + weights @ Y**2 / 2)
    found = bv.fit(model, Y).summary().loc["omega"]
    assert found["estimate"] == pytest.approx(exact.mean(), abs=0.07 * exact.std())
    assert found["sd"] == pytest.approx(exact.std(), rel=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["garch", "range-garch", "mr-arch", "sv"])
def test_every_sampled_model_forgets_the_days_before_its_window(name):
    loud = np.r_[Y[:100], 6 * Y[100:], Y[:60]]
    calm = np.r_[Y[:100], Y[100:], Y[:60]]
    one, other = (bv.fit(f"{name}:window=60", y, draws=1024) for y in (loud, calm))
    gaps = (one.summary()["estimate"] - other.summary()["estimate"]) / one.summary()["sd"]
    assert gaps.abs().max() < 0.25
    later = bv.fit(f"{name}:window=60", loud[:-5], draws=1024).update(loud[-5:])
    pd.testing.assert_frame_equal(later.summary(), one.summary(), check_exact=True)
