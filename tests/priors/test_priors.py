import numpy as np
import pytest
from helpers import pymc_density, run_python
from scipy import stats

import bayesvar as bv
from bayesvar.compat import pm
from bayesvar.data.observations import Observations
from bayesvar.distributions import SkewT
from bayesvar.inference.target import Target
from bayesvar.kernels.threads import numerics
from bayesvar.priors.prior import Prior

pytestmark = pytest.mark.both_stacks


def prior_draws(model, size=4000):
    target = Target(model, 1.0)
    with numerics():
        return target.draws(
            target.from_prior(size, Observations(np.empty(0)), np.random.default_rng(0))[0].position
        )


@pytest.mark.parametrize("innovations", ["skew-t", "stable"])
def test_the_loop_and_pymc_read_the_same_priors(returns, innovations):
    model = bv.Garch(innovations=innovations, priors={"omega": pm.HalfCauchy.dist(0.1)})
    p = {name: values[0] for name, values in prior_draws(model, 64).items()}
    scale = np.sqrt(np.mean(returns.iloc[:100] ** 2))
    total = sum(prior.log_density(np.array([p[k]]), scale) for k, prior in model.parameters.items())
    assert total[0] == pytest.approx(pymc_density(model.to_pymc(returns), p, list(p)), abs=1e-8)


@pytest.mark.parametrize(
    "make",
    [
        lambda: 2 + pm.Exponential.dist(0.1),
        lambda: pm.Truncated.dist(pm.Exponential.dist(0.1), lower=2),
    ],
    ids=["shifted", "truncated"],
)
def test_derived_priors(returns, make):
    model, exact = bv.Garch(priors={"nu": make()}), stats.expon(2, 10)
    draws = prior_draws(model)
    assert stats.kstest(draws["nu"], exact.cdf).pvalue > 0.001
    p = {name: values[0] for name, values in draws.items()}
    assert pymc_density(model.to_pymc(returns), p, ["nu"]) == pytest.approx(exact.logpdf(p["nu"]))


def test_one_distribution_used_twice_gives_independent_parameters(returns):
    shared = pm.Beta.dist(2, 9)
    model = bv.Garch(priors={"alpha_neg": shared, "alpha_pos": shared})
    in_pymc = model.to_pymc(returns)
    pair = pm.draw([in_pymc["alpha_neg"], in_pymc["alpha_pos"]], 1000, 1, mode="FAST_COMPILE")
    draws = prior_draws(model)
    assert abs(np.corrcoef(*pair)[0, 1]) < 0.15
    assert abs(np.corrcoef(draws["alpha_neg"], draws["alpha_pos"])[0, 1]) < 0.1


def test_stationary_uses_the_skewed_laws_second_moments():
    z = SkewT(30, 1.5).rvs(400_000, random_state=0)
    shock = np.mean(np.where(z < 0, 0.3, 0.1) * z**2)
    p = {"omega": 1, "alpha_neg": 0.3, "alpha_pos": 0.1, "nu": 30, "skew": 1.5}
    beta = 1 - shock + np.array([-0.005, 0.005])
    assert bv.Garch(stationary=True).admits(p | {"beta": beta}).tolist() == [True, False]
    draws = prior_draws(bv.Garch("zero", "garch", "t", stationary=True))
    assert 0.99 < (draws["alpha"] + draws["beta"]).max() < 1


def test_prior_mass_outside_the_valid_range_is_reported():
    with pytest.warns(bv.BayesvarWarning, match="of the prior of omega lies outside"):
        draws = prior_draws(bv.Garch(priors={"omega": pm.Normal.dist(0, 1)}))
    assert stats.kstest(draws["omega"], stats.halfnorm.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"mean": "ar2"}, "zero, constant, ar1"),
        (lambda: {"inovations": "t"}, "mean, variance, innovations"),
        (lambda: {"priors": {"alpha": pm.Beta.dist(1, 1)}}, "omega, alpha_neg, alpha_pos"),
        (lambda: {"priors": {"nu": "5"}}, r"\.dist\(\)"),
        (lambda: {"priors": {"nu": stats.expon()}}, r"\.dist\(\)"),
        (lambda: {"priors": {"nu": pm.Poisson.dist(5)}}, "continuous"),
        (lambda: {"priors": {"nu": pm.Uniform.dist(0, 1)}}, "no mass"),
        (lambda: {"priors": {"mu": pm.Normal.dist(pm.Normal.dist(), 1)}}, "no fixed density"),
        (lambda: {"priors": {"mu": pm.Flat.dist()}}, "improper"),
        (lambda: {"priors": {"mu": pm.Normal.dist(0, -1)}}, "invalid parameters"),
        (lambda: {"priors": {"beta": pm.Uniform.dist(1, 2)}, "stationary": True}, "no valid"),
        (lambda: {"innovations": "stable", "stationary": True}, "no finite variance"),
        (lambda: {"initial_variance": -1}, "positive"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(returns, options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.fit(bv.Garch(**options()), returns, draws=64)


def test_a_cached_recipe_or_a_closed_form_gives_pymcs_density():
    from bayesvar.priors import garch, graphs, learned

    own = [*garch.SHRUNK, *garch.SHRUNK.values(), *learned.priors().values()]
    values = np.r_[-np.geomspace(1e-3, 3, 7), np.geomspace(1e-3, 30, 19)]
    for prior in [*own, *bv.Garch(variance="qgarch").parameters.values()]:
        assert prior in learned.priors().values() or "steps" in prior._recipe
        with np.errstate(all="ignore"):
            expected = graphs.compile_density(prior._declare)(values, 0.02)
            np.testing.assert_allclose(prior.log_density(values, 0.02), expected, rtol=1e-12)


def test_a_run_and_an_update_need_no_pymc(returns, tmp_path):
    bv.rolling(["ensemble", "garch"], returns[:101], draws=64).save(tmp_path / "run", report=False)
    code = "import sys, bayesvar as bv; later = bv.load('run').update(bv.example()[:160]);"
    code += "bv.fit('ensemble', bv.example()[:20], draws=64);"
    code += "print(later.diagnostics['moves'][101:160].sum() > 0, 'pytensor' in sys.modules)"
    assert run_python(code, tmp_path).stdout == "True False\n"


@pytest.mark.parametrize("scale", [1e-7, 0.8, 1e6])
def test_draws_and_densities_without_pymc_are_pymcs(scale):
    from bayesvar.priors import free, graphs

    models = bv.RangeGarch(drift="free"), bv.Garch(innovations="stable"), bv.Garch(regimes=2)
    rng = np.random.default_rng(0)
    for prior in dict.fromkeys(x for each in models for x in each.parameters.values()):
        ours, theirs = (
            prior.draw(50_000, scale, rng),
            graphs.draw(prior._declare, 50_000, scale, rng),
        )
        assert stats.ks_2samp(ours, theirs).statistic < 0.015
        u = free.unconstrained(ours, *prior.bounds)
        expected = prior.log_density(ours, scale) + free.log_jacobian(u, *prior.bounds)
        np.testing.assert_allclose(prior.free_log_density(u, ours, scale), expected, atol=1e-7)


WHOLE_NUMBERS = {
    "uniform": (lambda: pm.Uniform.dist(-100, 100), stats.uniform(-100, 200)),
    "int16": (lambda: pm.Uniform.dist(-30_000, 30_000), stats.uniform(-30_000, 60_000)),
    "beta": (lambda: pm.Beta.dist(120, 10), stats.beta(120, 10)),
    "t": (lambda: pm.StudentT.dist(127, mu=0, sigma=100), stats.t(127, 0, 100)),
    "half t": (lambda: pm.HalfStudentT.dist(1, sigma=100), stats.halfcauchy(0, 100)),
    "triangular": (
        lambda: pm.Triangular.dist(lower=-100, c=0, upper=100),
        stats.triang(0.5, -100, 200),
    ),
    "shifted": (lambda: 2 + pm.Gamma.dist(100, 3), stats.gamma(100, 2, 1 / 3)),
    "truncated": (
        lambda: pm.Truncated.dist(pm.Uniform.dist(-100, 100), lower=-90, upper=90),
        stats.uniform(-90, 180),
    ),
    "mixture": (
        lambda: pm.Mixture.dist([0.5, 0.5], [pm.Beta.dist(120, 10), pm.Beta.dist(120, 10)]),
        stats.beta(120, 10),
    ),
}


@pytest.mark.parametrize("name", WHOLE_NUMBERS)
def test_whole_numbers_in_a_prior_do_not_overflow(name):
    make, exact = WHOLE_NUMBERS[name]
    prior, values = Prior.given("x", make()), exact.ppf([0.1, 0.5, 0.9])
    np.testing.assert_allclose(prior.log_density(values, 1.0), exact.logpdf(values), rtol=1e-9)
    assert stats.kstest(prior.draw(500, 1.0, np.random.default_rng(0)), exact.cdf).pvalue > 0.001
    with pm.Model() as model:
        prior.register("x", 1.0)
    assert pymc_density(model, {"x": values[0]}) == pytest.approx(exact.logpdf(values[0]))


def test_a_prior_in_whole_numbers_gives_the_var_of_its_twin_in_floats(returns):
    whole, floats = (
        bv.fit(bv.Garch(priors={"mu": pm.Uniform.dist(-x, x)}), returns[:150], draws=256)
        for x in (100, 100.0)
    )
    np.testing.assert_allclose(whole.forecast()["var"], floats.forecast()["var"], rtol=1e-9)


def test_a_prior_with_no_density_at_its_own_draws_is_refused_but_a_vague_one_is_not():
    faulty = pm.CustomDist.dist(
        logp=lambda x: pm.math.log(x), random=lambda rng, size: rng.normal(size=size)
    )
    with pytest.raises(bv.InputError, match="prior of mu has the log density nan at its own draw"):
        bv.Garch(priors={"mu": faulty})
    for vague in (pm.Gamma.dist(0.001, 0.001), pm.InverseGamma.dist(0.001, 0.001)):
        assert bv.Garch(priors={"omega": vague}).parameters["omega"].bounds == (0, np.inf)
