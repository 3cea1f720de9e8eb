import math

import numpy as np
import pandas as pd
import pytest
from helpers import one_draw, pymc_density
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.kernels.threads import numerics
from bayesvar.streams import Stream
from validation import plain_sv
from validation import sv as studies

USUAL = {"mu": -0.3, "phi": 0.95, "sigma": 0.25}
FULL = USUAL | {"nu": 7.0, "rho": -0.6, "drift": 0.05, "ar": 0.2}
MEASURED = {"bias": -0.2, "loading": 0.9, "share": 0.3, "noise": 0.45}
Y, X = plain_sv.simulate(FULL | MEASURED, 60, np.random.default_rng(1))
X[10:14] = 0


def model_of(p, **options):
    mean = "ar1" if "ar" in p else "zero"
    measure = "x" if "noise" in p else None
    return bv.Sv("t" if "nu" in p else "normal", "rho" in p, mean=mean, measure=measure, **options)


def at_the_end(p, copies=1):
    """Return the dynamics of so many equal draws, their memory after Y, and the days."""
    model, draws = model_of(p), {name: np.full(copies, x) for name, x in p.items()}
    past = Observations(Y, {"x": X})
    return model.dynamics(draws, 1.0, Stream(1)), model.filter(draws, past, 1.0)[1], past


def nearly_fixed(p, y, **given):
    """Return a posterior with all its mass at p."""
    import pymc as pm

    model = model_of(p, priors=p | {"mu": pm.Normal.dist(p["mu"], 1e-6)})
    return bv.fit(model, y, draws=128, **given)


@settings(max_examples=12)
@given(
    st.floats(-2, 2),
    st.floats(-0.5, 0.98),
    st.floats(0.15, 0.6),
    st.sampled_from([{}, {"rho": 0.5}, {"nu": 4.0}, FULL, MEASURED, FULL | MEASURED]),
)
def test_the_likelihood_equals_a_plain_filters(mu, phi, sigma, further):
    p = further | {"mu": mu, "phi": phi, "sigma": sigma}
    y, x = plain_sv.simulate(p, 25, np.random.default_rng(2))
    grid = np.linspace(mu - 17, mu + 17, 330)
    expected = plain_sv.Filter(p, y, x if "noise" in p else None, grid).log_densities.sum()
    found = model_of(p).filter(one_draw(p), Observations(y, {"x": x}), 1.0)[0]
    assert found == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(("phi", "sigma"), [(0.9935, 0.065), (0.999, 0.05), (0.9999, 0.3)])
def test_the_grid_stays_fine_with_phi_near_one(phi, sigma):
    p = USUAL | {"phi": phi, "sigma": sigma}
    y = plain_sv.simulate(p, 40, np.random.default_rng(3), x=np.array(0.0))[0]
    reach = 60 * sigma**0.5 / 3
    expected = plain_sv.Filter(p, y, x=np.arange(-reach, reach, sigma)).log_densities.sum()
    assert bv.Sv().filter(one_draw(p), Observations(y), 1.0)[0] == pytest.approx(expected, abs=0.05)


@pytest.mark.reference
def test_kim_shephard_and_chibs_log_likelihood(reference):
    y = studies.kim_shephard_chib()[1]
    p = {"mu": 2 * math.log(0.64733), "phi": 0.97779, "sigma": 0.15850}
    assert bv.Sv().filter(one_draw(p), Observations(y), 0.7)[0] == pytest.approx(-918.73, abs=0.01)


def test_with_no_memory_it_is_a_lognormal_mixture():
    x, weights = np.polynomial.hermite_e.hermegauss(80)
    densities = stats.norm.pdf(Y[:, None], 0, np.exp((0.4 + 0.8 * x) / 2)) @ weights / weights.sum()
    found = bv.Sv().filter(one_draw({"mu": 0.4, "phi": 0.0, "sigma": 0.8}), Observations(Y), 2.0)[0]
    assert found == pytest.approx(np.log(densities).sum(), abs=1e-4)


def test_a_draw_does_not_depend_on_its_lane_or_on_the_units():
    rng = np.random.default_rng(0)
    draws = {name: x * rng.uniform(0.5, 1, 150) for name, x in (FULL | MEASURED).items()}
    model = model_of(draws)
    whole = model.filter(draws, Observations(Y, {"x": X}), 1.0)[0]
    last = {name: x[-1:] for name, x in draws.items()}
    last |= {"mu": last["mu"] + 2 * math.log(0.01), "drift": 0.01 * last["drift"]}
    alone = model.filter(last, Observations(0.01 * Y, {"x": 1e-4 * X}), 0.01)[0]
    assert alone + Y.size * math.log(0.01) == pytest.approx(whole[-1], abs=1e-8)


@pytest.mark.parametrize("p", [USUAL, FULL | MEASURED], ids=["plain", "full"])
def test_tomorrows_var_and_es_equal_the_plain_mixtures(p):
    dynamics, memory, past = at_the_end(p)
    plain = plain_sv.Filter(p, Y, X if "noise" in p else None)
    law, scales, mean = plain_sv._law(p), np.exp(plain.x / 2), plain.means[-1]

    def cdf(y):
        return law.cdf((np.atleast_1d(y)[:, None] - mean) / scales) @ plain.predicted[-1]

    quantile = optimize.brentq(lambda y: cdf(y).item() - 0.01, -30, 0)
    depths = np.geomspace(1e-5, 300, 1500)
    shortfall = np.trapezoid(cdf(quantile - depths), depths) / 0.01
    (tail,) = dynamics.predictive(memory, np.ones(1), past, 1, True).tails([0.01])
    assert (tail.quantile, tail.mean) == pytest.approx((quantile, quantile - shortfall), rel=1e-3)


@pytest.mark.parametrize("p", [USUAL | {"rho": -0.7, "drift": 0.1, "ar": 0.3}, FULL])
def test_ten_days_equal_a_plain_simulation(p):
    rng, plain = np.random.default_rng(4), plain_sv.Filter(p, Y)
    x = rng.choice(plain.x, 300_000, p=plain.predicted[-1] / plain.predicted[-1].sum())
    sums = plain_sv.simulate(p, 10, rng, x, plain.means[-1])[0].sum(axis=0)
    dynamics, memory, past = at_the_end(p, 8192)
    with numerics():
        sample = dynamics.predictive(memory, np.full(8192, 1 / 8192), past, 10, True)
    for side, predictive in ((1, sample), (-1, sample.mirrored())):
        (tail,) = predictive.tails([0.01])
        assert abs(tail.quantile - np.quantile(side * sums, 0.01)) < 3.5 * tail.quantile_error
    assert sample.moments().mean == pytest.approx(sums.mean(), abs=0.01 * sums.std())
    assert sample.moments().sd == pytest.approx(sums.std(), rel=0.02 if "nu" in p else 0.005)


def test_predicted_filtered_and_smoothed_volatility_equal_the_plain_ones():
    table, plain = nearly_fixed(FULL, Y).volatility(), plain_sv.Filter(FULL, Y)
    sds, smoothed = np.exp(plain.x / 2), plain.smoothed()
    np.testing.assert_allclose(table["volatility"] ** 2, plain.predicted[:-1] @ sds**2, rtol=1e-3)
    np.testing.assert_allclose(table["filtered"], plain.filtered @ sds, rtol=1e-3)
    np.testing.assert_allclose(table["smoothed"], smoothed @ sds, rtol=0.02)
    below = smoothed.cumsum(axis=1)
    highs = [
        np.interp(0.975, row, np.exp((plain.x + 0.5 * np.diff(plain.x)[0]) / 2)) for row in below
    ]
    assert np.mean(table["smoothed_high"] / highs) == pytest.approx(1, abs=0.02)


def test_the_evidence_equals_an_integral_over_the_one_free_parameter():
    import pymc as pm

    model = bv.Sv(priors=USUAL | {"mu": pm.Normal.dist(0, 1)})
    mus = np.linspace(-4, 4, 200)
    logs = model.filter({"mu": mus}, Observations(Y), 1.0)[0] + stats.norm.logpdf(mus)
    expected = special.logsumexp(logs) + math.log(mus[1] - mus[0])
    assert bv.fit(model, Y, draws=1024).log_evidence == pytest.approx(expected, abs=0.03)


def test_a_measure_leaves_the_log_score_to_the_return_and_gives_no_evidence():
    p = USUAL | MEASURED
    posterior = nearly_fixed(p, Y, covariates=pd.DataFrame({"x": X}))
    scale = posterior._context.scale  # relative to which the measure's equation is written
    plain = plain_sv.Filter(p | {"mu": p["mu"] - 2 * math.log(scale)}, Y / scale, X / scale**2)
    densities = stats.norm.pdf(Y[:, None], 0, scale * np.exp(plain.x / 2))
    expected = np.log((densities * plain.predicted[:-1]).sum(axis=1))
    np.testing.assert_allclose(posterior.diagnostics["log_score"], expected, atol=2e-3)
    assert math.isnan(posterior.log_evidence)


def test_a_saved_study_goes_on_as_a_fresh_one(tmp_path, returns):
    models = ["sv:leverage=true", bv.Ensemble(["sv", "normal"])]
    options = {"alpha": 0.01, "horizon": [1, 5], "draws": 128, "min_history": 50}
    bv.rolling(models, returns[:55], **options).save(tmp_path / "run", report=False)
    updated = bv.load(tmp_path / "run").update(returns[55:62])
    fresh = bv.rolling(models, returns[:62], **options)
    pd.testing.assert_frame_equal(updated.forecasts, fresh.forecasts, check_exact=True)


def test_a_day_too_large_for_the_grid_is_flagged_and_a_t_takes_it():
    import pymc as pm

    y = np.r_[np.random.default_rng(5).normal(size=150), -40.0]
    priors = {"mu": pm.Normal.dist(0, 1), "phi": 0.995, "sigma": 0.04}
    with pytest.warns(bv.BayesvarWarning, match="coarse for the move on position 150, .*nodes"):
        posterior = bv.fit(bv.Sv(priors=priors), y, draws=128, units="own")
    assert posterior.diagnostics["struggled"].tolist() == [False] * 150 + [True]
    with pytest.warns(bv.BayesvarWarning, match="on position 150 for a lone outlier"):
        posterior = bv.fit(bv.Sv("t", priors=priors), y, draws=128, units="own")
    assert not posterior.diagnostics["struggled"].any()


@pytest.mark.filterwarnings("ignore:The price is unchanged")
@pytest.mark.parametrize("later", [0, 30])
def test_a_stale_price_counts_as_one_unchanged_day(later):
    stale, once = (np.r_[Y, Y, np.zeros(days), Y[:later]] for days in (20, 1))
    found, expected = (bv.fit("sv", y, draws=512) for y in (stale, once))
    for horizon in (1, 20):
        var = [x.forecast(0.01, horizon)["var"].item() for x in (found, expected)]
        assert var[0] == pytest.approx(var[1], rel=0.1)
    assert found.volatility()["smoothed"][120:140].nunique() == 1


@pytest.mark.filterwarnings("ignore:.*exactly zero")
def test_scattered_zeros_do_not_pass_for_a_wild_variance():
    rng = np.random.default_rng(6)
    y = rng.normal(size=200) * (rng.random(200) > 0.25)
    var = bv.fit("sv", y, draws=512).forecast(0.01, [1, 20])["var"]
    assert var[0] == pytest.approx(2.2, rel=0.35)
    assert var[1] == pytest.approx(2.33 * (0.75 * 20) ** 0.5, rel=0.35)


@settings(max_examples=100)
@given(st.lists(st.floats(-40, 40), min_size=5, max_size=5))
def test_no_wild_proposal_has_a_density_that_no_scale_could_give(u):
    p = {"mu": u[0], "phi": math.tanh(u[1] / 2.2), "sigma": math.exp(u[2])}
    p |= {"nu": 2.01 + math.exp(u[3]), "rho": math.tanh(u[4] / 2.2)}
    grid = model_of(p).grid(one_draw(p), 1.0)
    densities = np.exp(grid.daily(grid.bare_rows(Y))[:, 0])
    assert not (densities * np.abs(Y) > 0.25).any()  # |z| f(z) is at most 0.242


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bv.Sv(nodes=64), "multiple of 48"),
        (lambda: bv.Sv(measure=X), "covariates="),
        (lambda: bv.Sv(priors={"rho": 0.5}), "mu, phi, sigma"),
        (lambda: bv.Sv(priors={"phi": 1}), "between -1 and 1"),
        (lambda: bv.fit("sv:measure=range", Y), "Give highs and lows"),
        (lambda: bv.fit("sv:measure=x", Y, covariates={"x": -X}), "negative at return number 1,"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(bv.InputError, match=message):
        make()


@pytest.mark.both_stacks
def test_pymc_has_the_plain_likelihood_and_its_slopes():
    p = {name: np.float64(x) for name, x in (FULL | MEASURED).items()}
    y, x = Y[:20], X[:20]
    model = model_of(p).pymc_model(Observations(y, {"x": x}), 1.0)

    def plain(q):
        return plain_sv.Filter(q, y, x, np.linspace(-6, 6, 100)).log_densities.sum()

    assert pymc_density(model, p, ["returns"]) == pytest.approx(plain(p), abs=1e-3)
    slopes = pymc_density(model, p, gradient=True)
    priors = model_of(p).parameters
    for name, slope in zip(p, slopes, strict=True):
        ends = p[name] + np.array([-1e-4, 1e-4])
        values = [plain(p | {name: end}) for end in ends] + priors[name].log_density(ends, 1.0)
        assert slope == pytest.approx(np.diff(values).item() / 2e-4, rel=0.01, abs=0.02)


@pytest.mark.slow
@pytest.mark.reference
def test_stochvols_posterior_with_leverage(reference):
    gaps, in_var = studies.gaps(studies.stochvol_with_leverage, 2048)
    assert max(map(abs, gaps.values())) < studies.MOST_GAP
    assert in_var < 0.02
