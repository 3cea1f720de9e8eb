import numpy as np
import pytest
from scipy import optimize, stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from validation.common import moments

WINDOWS = (10, 80)
MEMBERS = [bv.Normal(window=k) for k in WINDOWS]


def members_at(y):
    return [stats.t(k, scale=np.sqrt(np.mean(y[-k:] ** 2))) for k in WINDOWS]


def plain_weights(y, weighting, half_life):
    scores, variance = np.zeros(2), np.mean(y[:100] ** 2)
    for day in range(80, y.size):
        edge, laws = 1.25 * np.sqrt(variance), members_at(y[:day])
        censored = weighting == "tail" and abs(y[day]) <= edge
        earned = [np.log(1 - 2 * law.sf(edge)) if censored else law.logpdf(y[day]) for law in laws]
        scores = 0.5 ** (1 / half_life) * scores + earned
        variance = 0.96 * variance + 0.04 * y[day] ** 2
    return np.exp(scores) / np.exp(scores).sum()


@pytest.mark.parametrize("weighting", ["tail", "bma"])
def test_var_is_the_quantile_of_the_weighted_mixture(returns, weighting):
    y = returns.to_numpy()[:170]
    posterior = bv.fit(bv.Ensemble(MEMBERS, weighting=weighting, half_life=20), y)
    weights, laws = plain_weights(y, weighting, 20), members_at(y)
    np.testing.assert_allclose(posterior.summary()["estimate"], weights)
    quantile = optimize.brentq(lambda x: weights @ [law.cdf(x) for law in laws] - 0.01, -20, 0)
    es = -weights @ [law.expect(ub=quantile) for law in laws] / 0.01
    assert posterior.forecast(0.01)[["var", "es"]].iloc[0].tolist() == pytest.approx(
        [-quantile, es]
    )


@pytest.mark.parametrize("models", [None, ["garch", "normal-30"]], ids=["default", "unlike"])
@pytest.mark.parametrize("horizon", [1, 10])
def test_the_members_cdfs_mix_to_alpha(returns, models, horizon):
    posterior = bv.fit(bv.Ensemble(models), returns, draws=256)
    var = posterior.forecast(0.01, horizon)["var"].item()
    cdfs = [
        x._state.predictive(x._past, horizon, True).cdf(-var) for x in posterior.members.values()
    ]
    assert posterior.summary()["estimate"] @ cdfs == pytest.approx(
        0.01, abs=1e-8 if horizon == 1 else 1e-4
    )


@pytest.mark.parametrize("half_life", [8, 60])
def test_a_half_life_gives_the_conjugate_power_posterior(returns, half_life):
    from bayesvar.compat import pm

    # With no ARCH terms the variance is omega, whose power posterior is inverse gamma.
    off = pm.Uniform.dist(0, 1e-9)
    priors = {"omega": pm.InverseGamma.dist(3, 1), "alpha": off, "beta": off}
    model = bv.Garch(
        "zero", "garch", "normal", priors=priors, initial_variance="omega", half_life=half_life
    )
    weights = 0.5 ** (np.arange(400)[::-1] / half_life)
    exact = stats.invgamma(3 + weights.sum() / 2, scale=1 + weights @ returns**2 / 2)
    posterior = bv.fit(model, returns)
    found = moments(posterior).loc["omega"]
    assert found["mean"] == pytest.approx(exact.mean(), abs=0.1 * exact.std())
    assert found["sd"] == pytest.approx(exact.std(), rel=0.1)
    assert np.isnan(posterior.log_evidence)
    assert posterior.log_score == pytest.approx(
        stats.norm(0, returns.std()).logpdf(returns).sum(), rel=0.1
    )


def test_negligible_days_are_cut_off():
    assert bv.Garch(half_life=50).used(Observations(np.ones(5000))).size == 600


@pytest.mark.reference
@pytest.mark.slow
def test_the_default_holds_on_the_papers_data(paper_returns):
    assert (bv.rolling("ensemble", paper_returns, horizon=1).backtest()["kupiec_p"] > 0.05).all()


@pytest.mark.parametrize("weighting", ["tail", "bma"])
def test_members_side_by_side_equal_the_day_by_day_loop(returns, weighting, monkeypatch):
    model = bv.Ensemble(weighting=weighting)
    options = {"alpha": 0.01, "horizon": [1, 10]}
    at_once = bv.fit(model, returns[:200], draws=128).forecast(**options)
    monkeypatch.setattr("bayesvar.models.ensemble.WORTH_THREADS", np.inf)
    monkeypatch.setattr("bayesvar.inference.population.DAYS_AHEAD", 1)
    daily = bv.rolling(model, returns[:200], draws=128, **options).latest
    np.testing.assert_array_equal(at_once[["var", "es"]], daily[["var", "es"]])


def test_the_range_models_scores_of_many_days_equal_each_days_own(returns, monkeypatch):
    def weights():
        return bv.fit("ensemble", returns[:300], draws=384).summary().iloc[:, 0]

    together = weights()
    monkeypatch.delattr("bayesvar.models.range_garch.RangeDynamics.chances_within")
    assert together.std() > 0.01
    np.testing.assert_allclose(together, weights(), rtol=1e-9)
