import numpy as np
import pandas as pd
import pytest
from helpers import one_draw, prices_of, pymc_density
from scipy import integrate, stats

import bayesvar as bv
from bayesvar.data.observations import Observations
from bayesvar.streams import Stream
from validation import methods

pytestmark = pytest.mark.slow

EVERY = ["ensemble", "mr-arch", "gbm", "quantile-regression", "garch:variance=qgarch,cap=5.02"]


@pytest.mark.parametrize("model", EVERY)
def test_update_look_ahead_and_scale(returns, tmp_path, model):
    y, options = returns.iloc[:135], {"alpha": [0.01, 0.1], "horizon": [1, 5], "draws": 256}
    whole = bv.rolling(model, y, **options).forecasts
    early = bv.rolling(model, y.iloc[:118], **options)
    early.save(tmp_path / "run", report=False)
    pd.testing.assert_frame_equal(
        bv.load(tmp_path / "run").update(y).forecasts, whole, check_exact=True
    )
    np.testing.assert_array_equal(early.forecasts["var"], whole["var"].iloc[: len(early.forecasts)])
    np.testing.assert_allclose(
        bv.rolling(model, y / 100, **options).forecasts["es"], whole["es"] / 100, 1e-6
    )
    assert (whole["es"] > whole["var"]).all()
    assert (whole["var"] > 0).all()


@pytest.mark.parametrize(("eta", "law"), [("gamma", stats.expon()), ("chi2", stats.chi2(4))])
@pytest.mark.parametrize("before", [0.0, 0.7, 40.0])
def test_mr_arch_equals_the_integral_over_its_latent_variables(eta, law, before):
    model, p = bv.MrArch(eta), {"a": 0.6, "c": 0.3, "r": 0.4}

    def integrated(function):
        def given(e):
            sds = np.sqrt(0.3 * e + np.array([0.6 * before**2, 0]))
            return [0.4, 0.6] @ function(sds) * law.pdf(e)

        return integrate.quad(given, 0, np.inf, epsabs=0, epsrel=1e-10)[0]

    y = np.array([before, -1.3])
    log_likelihood, _ = model.filter(one_draw(p), Observations(y), 1.0)
    first, memory = model.filter(one_draw(p), Observations(y[:1]), 1.0)
    assert log_likelihood - first == pytest.approx(
        np.log(integrated(lambda s: stats.norm.pdf(1.3, 0, s)))
    )
    tail = (
        model.dynamics(one_draw(p), 1.0, Stream(0))
        .predictive(memory, np.ones(1), Observations(y[:1]), 1, True)
        .tails([0.01])[0]
    )
    assert integrated(lambda s: stats.norm.cdf(tail.quantile / s)) == pytest.approx(0.01)
    assert integrated(lambda s: -s * stats.norm.pdf(tail.quantile / s)) == pytest.approx(
        0.01 * tail.mean
    )
    series = np.resize([0.7, -1.3, 0.0, 2.0], 12)
    in_pymc = pymc_density(model.to_pymc(series), p, ["returns"])
    assert in_pymc == pytest.approx(
        model.filter(one_draw(p), Observations(series), 1.0)[0][0], abs=1e-8
    )


def test_mr_arch_recovers_its_parameters():
    table = methods.mr_arch_recovery("gamma", days=1500, draws=512)
    assert table["truth"].between(table["low"], table["high"]).all()


def test_mr_arch_simulator_has_the_stationary_variance():
    y = bv.MrArch("chi2").simulate(100_000, a=[0.3, 0.2], c=[0.1, 0.05, 0.05], r=0.5)
    assert y.var() == pytest.approx(4 * 0.2 / (1 - 0.5 * 0.5), rel=0.03)


@pytest.mark.reference
def test_gbm_reproduces_iskras_kghm_figures(reference):
    y = bv.read_returns(reference / "wse/KGHM.mst", end="2011-07-29")
    posterior = bv.fit("gbm", y)
    row, summary = posterior.forecast(0.05).iloc[0], posterior.summary()["estimate"]
    assert summary["yearly drift"] == pytest.approx(0.161, abs=5e-4)
    assert summary["yearly volatility"] == pytest.approx(0.2585, abs=5e-5)
    assert row["relative_var"] == pytest.approx(0.0260, abs=5e-5)
    # His bounds come from 10,000 simulations, which leaves their last digit uncertain.
    interval = 1 - np.exp(-row[["var_low", "var_high"]].astype(float) / 100)
    assert interval.tolist() == pytest.approx([0.0215, 0.0313], abs=2e-4)


@pytest.mark.filterwarnings("ignore:.*price jumps")
def test_gbm_screen_and_interval_test():
    rng = np.random.default_rng(0)
    normal, heavy = (
        bv.rolling("gbm", y, 0.05, 1) for y in (rng.normal(size=2000), rng.standard_t(1.5, 400))
    )
    assert (
        normal.forecasts["passed_screen"].mean()
        > 0.85
        > 0.1
        > heavy.forecasts["passed_screen"].mean()
    )
    table = normal.interval_backtest().set_index("quantile")
    assert table["rate"].is_monotonic_decreasing
    assert table.loc[0.05, "rate"] > 0.05 > table.loc[0.95, "rate"]
    assert table.loc[0.5, "kupiec_p"] > 0.05 > table.loc[0.05, "kupiec_p"]


@pytest.mark.parametrize("variance", ["garch", "gjr", "qgarch"])
def test_a_cap_limits_a_spikes_effect(variance):
    p = one_draw(
        {"omega": 0.1, "beta": 0.8, "shift": 0.3}
        | dict.fromkeys(["alpha", "alpha_neg", "alpha_pos"], 0.1)
    )
    memory = bv.Garch("zero", variance, "normal", cap=5.02).filter(
        p, Observations(np.array([-50.0])), 1.0
    )[1]
    assert memory[1, 0] == pytest.approx(0.1 + 0.1 * 5.02 + 0.8)


def test_a_cap_reduces_the_bias_from_outliers():
    with pytest.warns(bv.BayesvarWarning, match="cap=5.02 discards"):
        table = methods.outlier_bias(repeats=4, draws=256)
    assert table.loc["cap=5.02", "volatility error"] < 0.6 * table.loc["no cap", "volatility error"]


def test_quantile_regression_finds_a_location_scale_models_quantiles():
    errors = methods.quantile_errors(days=8000, repeats=8)
    assert (errors["mean size"] < [0.2, 0.08, 0.05]).all(), errors


def test_quantiles_never_cross_even_after_a_spike(returns):
    y = np.r_[returns, 25.0, 0.0, -0.1]
    var = bv.rolling("quantile-regression", y, np.geomspace(1e-4, 0.49, 12), 1).forecasts["var"]
    assert (np.diff(var.to_numpy().reshape(-1, 12)) < 0).all()


def test_the_quantile_curves_cdf_and_shortfall_agree(returns):
    curve = bv.QuantileRegression().predictive(Observations(returns.to_numpy()), 1, True)
    for x in (-3.0, -0.2, 0.3, 2.5):
        assert curve.below(x)[2] == pytest.approx(
            integrate.quad(curve.cdf, -np.inf, x)[0], rel=1e-5
        )
        assert curve.below(x)[1] == pytest.approx(
            (curve.cdf(x + 1e-6) - curve.cdf(x - 1e-6)) / 2e-6, 1e-4
        )


def test_a_users_regressor_from_the_command_line(cli, tmp_path):
    rng, days = np.random.default_rng(0), pd.bdate_range("2015", periods=1500)
    signal = pd.Series(rng.uniform(0.5, 3, 1500), days, name="vix")
    y = signal.shift().fillna(1) * rng.standard_normal(1500)
    table = pd.concat([prices_of(y), signal], axis=1, sort=True)
    table.iloc[:-3].to_csv(tmp_path / "p.csv")
    model = "quantile-regression:lags=1,regressors=vix"
    run = [
        "run",
        tmp_path / "p.csv",
        "--model",
        model,
        "--min-history",
        1480,
        "--no-report",
        "--out",
        tmp_path / "run",
    ]
    assert "--covariate" in cli(*run).err
    assert cli(*run, "--covariate", "vix").status == 0
    table.to_csv(tmp_path / "p.csv")
    assert cli("update", tmp_path / "run", "--no-report").status == 0
    var = bv.load(tmp_path / "run").forecasts.query("alpha == 0.1 and horizon == 1")["var"]
    np.testing.assert_allclose(var, 1.2816 * signal.iloc[1479:], rtol=0.25)
    updated = bv.fit(model, y.iloc[:-3], covariates=signal).update(y.iloc[-3:], covariates=signal)
    assert updated.forecast(0.1)["var"].item() == pytest.approx(var.iloc[-1])


def test_ten_day_quantile_regression_stays_sane():
    y = bv.example("usdpln").iloc[1500:2100]
    var = bv.rolling("quantile-regression", y, 0.01, 10).forecasts["var"]
    assert (var / (2.33 * np.sqrt(10) * y.std())).between(0.3, 3).all()


def test_an_undefined_horizon_leaves_the_others(returns):
    with pytest.warns(bv.BayesvarWarning, match="left empty"):
        table = bv.rolling("quantile-regression", returns.iloc[:110], 0.05, [1, 60]).forecasts
    assert table["var"].notna().groupby(table["horizon"]).sum().tolist() == [11, 0]


@pytest.mark.filterwarnings("ignore:.*same instrument")
def test_two_updates_of_one_regression_share_no_fit(returns):
    first = bv.fit("quantile-regression", returns.iloc[:200])
    for factor in (1, 5):
        later = factor * returns.iloc[200:]
        fresh = bv.fit("quantile-regression", pd.concat([returns.iloc[:200], later]))
        pd.testing.assert_frame_equal(first.update(later).forecast(), fresh.forecast())
