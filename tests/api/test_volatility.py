"""Volatility, simulated paths, LOO, fixed parameters and the baselines, as a user meets them."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from helpers import bars, garch_moments
from scipy import stats

import bayesvar as bv
from validation import plain, published_models

pytestmark = pytest.mark.slow

KNOWN = {"mu": 0.1, "omega": 0.05, "alpha": 0.1, "beta": 0.85}


def nearly_known(law="t", **priors):
    """Only nu is free, which leaves the variance alone."""
    return bv.Garch("constant", "garch", law, priors=KNOWN | priors, initial_variance=2.0)


def test_volatility_is_the_recursions_and_the_residual_is_standardised(returns):
    found = bv.fit(nearly_known(), returns, draws=128).volatility()
    sd = np.sqrt(garch_moments(KNOWN, returns, 2.0)[1][:-1])
    assert found.index.equals(returns.index)
    np.testing.assert_allclose(found.iloc[:, :3], np.c_[sd, sd, sd])
    np.testing.assert_allclose(found["residual"], (returns - 0.1) / sd)


def test_the_band_holds_the_true_volatility_on_most_days():
    covered = []
    for seed in range(8):
        z, p = np.random.default_rng(seed).normal(size=500), KNOWN | {"mu": 0.0}
        _, h, y, _ = plain.walk("garch", p, 500, lambda day, _, h, z=z: (h**0.5 * z[day], 0))
        found = bv.fit(
            "garch:mean=zero,variance=garch,innovations=normal", y, draws=256
        ).volatility()
        covered.append(
            ((found["volatility_low"] < h**0.5) & (h**0.5 < found["volatility_high"]))[20:]
        )
    assert 0.85 < np.mean(covered) < 1


def test_forecast_moments_and_paths_follow_the_closed_form(returns):
    posterior = bv.fit(nearly_known(), returns, draws=512)
    first = garch_moments(KNOWN, returns, 2.0)[1][-1]
    variances = 1 + (first - 1) * 0.95 ** np.arange(10)
    table = posterior.forecast(0.01, [1, 10])
    np.testing.assert_allclose(table["mean"], [0.1, 1.0], atol=0.05)
    np.testing.assert_allclose(table["volatility"] ** 2, [first, variances.sum()], rtol=0.06)
    assert posterior.forecast(0.01, side="short")["mean"].item() == pytest.approx(-0.1)
    paths = posterior.simulate(10, 100_000)
    assert paths.shape == (100_000, 10)
    np.testing.assert_allclose(paths.var(axis=0), variances, rtol=0.08)
    np.testing.assert_array_equal(posterior.simulate(2, 9), posterior.simulate(2, 9))
    assert not np.array_equal(posterior.simulate(2, 9), posterior.simulate(2, 9, seed=5))


EVERY = ["ensemble", "normal-30", "filtered-historical"]
EVERY += ["garch:regimes=2", "mr-arch", "figarch", "aparch"]
EVERY += ["realized:innovations=normal", "historical"]


@pytest.mark.filterwarnings("ignore:.*struggled")
@pytest.mark.parametrize("name", EVERY)
def test_paths_agree_with_the_forecast_and_volatility_with_the_data(name):
    table = bars(300)
    y, ranges = bv.to_returns(table["Close"]), bv.to_ranges(*table.to_dict("series").values())
    posterior = bv.fit(
        name, y, ranges=ranges if name.startswith(("ensemble", "realized")) else None
    )
    sums = posterior.simulate(5, 100_000).cumsum(axis=1)[:, [0, 4]]
    stated = posterior.forecast(0.05, [1, 5])
    np.testing.assert_allclose(-np.quantile(sums, 0.05, axis=0), stated["var"], rtol=0.04)
    np.testing.assert_allclose(sums.std(axis=0), stated["volatility"], rtol=0.03)
    assert posterior.volatility()["residual"][50:].std() == pytest.approx(1, abs=0.12)


def test_gbms_paths_have_the_doubt_that_its_point_forecast_lacks(returns):
    sums = bv.fit("gbm", returns).simulate(20, 100_000).sum(axis=1)
    assert sums.var() == pytest.approx(returns[-100:].var() * 20 * 1.2 * 99 / 97, rel=0.02)


def test_no_variance_is_said_and_never_sampled(returns):
    stable = bv.fit("garch-stable", returns[:150], draws=256)
    assert np.isinf(stable.forecast(0.05, [1, 3])["volatility"]).all()
    with pytest.warns(bv.BayesvarWarning, match="scale of its law"):
        assert np.isfinite(stable.volatility()["volatility"]).all()


@pytest.mark.parametrize(("law", "finite"), [("t", False), ("normal", True)])
def test_egarchs_es_over_several_days_is_infinite_with_a_t(law, finite, returns, recwarn):
    table = bv.fit(f"egarch:innovations={law}", returns, draws=256).forecast(0.05, [1, 5])
    assert np.isfinite(table[["var", "es", "volatility"]]).to_numpy().tolist() == [
        [True, True, True],
        [True, finite, finite],
    ]
    assert any("are infinite" in str(x.message) for x in recwarn) != finite


@pytest.mark.filterwarnings("ignore:Estimated shape")
def test_arviz_compares_models_and_a_half_life_is_named(returns):
    def fitted(name):
        return bv.fit(name, returns[:200], draws=256).to_arviz(log_likelihood=True)

    y = returns[:200]
    data = {name: fitted(name) for name in ("garch", "normal")}
    table = az.compare(data)
    normal = stats.norm(0, np.sqrt(np.mean(y**2))).logpdf(y).sum()
    column = next(name for name in table if name.startswith("elpd") and "diff" not in name)
    assert list(table.index) == ["garch", "normal"]
    assert normal - 8 < table[column]["normal"] < normal
    with pytest.warns(bv.BayesvarWarning, match="half-life drops old days"):
        assert len(az.compare(data | {"faded": fitted("garch:half_life=10")})) == 3
    with pytest.warns(bv.BayesvarWarning, match="window drops"):
        fitted("normal-30")


def test_a_number_fixes_a_parameter_through_saving_and_updating(returns, tmp_path):
    model = bv.Garch("zero", "garch", "t", priors={"nu": 5})
    bv.rolling(model, returns[:110], 0.01, 1, draws=128).save(tmp_path / "run", report=False)
    later = bv.load(tmp_path / "run").update(returns[:120])
    whole = bv.rolling(model, returns[:120], 0.01, 1, draws=128)
    pd.testing.assert_frame_equal(later.forecasts, whole.forecasts)
    assert "nu" not in later.posterior().summary().index
    ratio = later.latest["var"] / later.latest["volatility"]
    assert ratio.item() == pytest.approx(stats.t(5).isf(0.01) * 0.6**0.5, rel=0.03)


@pytest.mark.filterwarnings("ignore:.*struggled", "ignore:.*are infinite")
@pytest.mark.parametrize(
    "name",
    [
        "garch:regressors=u,variance_regressors=u,innovations=t",
        "garch:regimes=2",
        "realized:measure=u",
        "figarch",
        "egarch:order=2+1",
    ],
)
def test_an_update_equals_a_fresh_run(name, returns, tmp_path):
    y = returns[:125]
    given = {"covariates": (y**2 + 0.1).to_frame("u")} if "=u" in name else {}
    bv.rolling(name, y[:110], 0.05, [1, 2], draws=256, **given).save(tmp_path / "run", report=False)
    later = bv.load(tmp_path / "run").update(y, **given)
    whole = bv.rolling(name, y, 0.05, [1, 2], draws=256, **given)
    pd.testing.assert_frame_equal(later.forecasts, whole.forecasts)


def test_a_regressor_acts_on_the_next_day_whatever_its_units():
    rng = np.random.default_rng(4)
    u, z = rng.lognormal(0, 0.7, 600), rng.normal(size=600)
    y = np.r_[0, 0.4 * u[:-1]] + np.sqrt(0.2 + np.r_[0, 0.5 * u[:-1]]) * z
    model = bv.Garch("constant", "garch", "normal", regressors="u", variance_regressors="u")
    for unit in (1.0, 1e4):
        found = bv.fit(model, y, covariates=pd.DataFrame({"u": unit * u}), draws=512).summary()
        effects = unit * found["estimate"][["mean_u", "variance_u"]]
        assert effects.tolist() == pytest.approx([0.4, 0.5], abs=0.13)
    with pytest.raises(bv.InputError, match="u is negative at return number 3"):
        bv.fit(model, y, covariates=pd.DataFrame({"u": np.r_[1, 1, -1, u[3:]]}))


@pytest.mark.filterwarnings("ignore:.*struggled")
def test_regimes_are_ordered_and_found():
    wild = np.arange(900) // 150 % 2 == 1
    y = np.random.default_rng(5).normal(size=900) * np.where(wild, 4, 1)
    found = bv.fit("garch:mean=zero,variance=garch,innovations=normal,regimes=2", y).volatility()
    np.testing.assert_allclose(found["regime_1"] + found["regime_2"], 1)
    assert np.mean((found["regime_2"] > 0.5) == wild) > 0.9


@pytest.mark.filterwarnings("ignore:.*struggled")
@pytest.mark.parametrize("variance", ["egarch", "component"])
def test_nuts_finds_the_loops_posterior(variance, returns):
    model = bv.Garch("zero", variance, "normal")
    loop, nuts = (bv.fit(model, returns, sampler=x).summary() for x in ("resample-move", "nuts"))
    assert (abs(loop - nuts)["estimate"] < 0.08 * (loop["high"] - loop["low"])).all()


@pytest.mark.reference
def test_volatility_is_near_archs(reference):
    y = published_models.column("benchmarks/smi.csv")
    assert published_models.against_arch("egarch", y) < 0.02


class TestBaselines:
    def test_ewma_is_riskmetrics(self, returns):
        sd = np.sqrt((returns**2).ewm(alpha=0.06).mean().iloc[-1])
        table = bv.fit("ewma", returns).forecast(0.01, [1, 10])
        np.testing.assert_allclose(table["var"], stats.norm.isf(0.01) * sd * np.sqrt([1, 10]))
        assert table["es"][0] == pytest.approx(2.66521422 * sd)

    def test_historical_is_an_order_statistic(self, returns):
        table, worst = (
            bv.fit("historical:window=200", returns).forecast(0.05),
            sorted(returns[-200:]),
        )
        assert table[["var", "es"]].iloc[0].tolist() == pytest.approx(
            [-worst[9], -np.mean(worst[:10])]
        )
        with pytest.raises(bv.InputError, match="cannot show a loss as rare"):
            bv.fit("historical", returns).forecast(0.001)

    def test_filtered_historical_rescales_them(self, returns):
        sd = np.sqrt((returns**2).ewm(alpha=0.06).mean())
        worst = sorted((returns / sd.shift())[-200:])
        found = bv.fit("filtered-historical:window=200", returns).forecast(0.05)["var"].item()
        assert found == pytest.approx(-worst[9] * sd.iloc[-1])

    def test_they_run_update_and_report_from_the_command_line(self, cli, price_file, tmp_path):
        names = [
            x for name in ("ewma", "historical", "filtered-historical") for x in ("--model", name)
        ]
        done = cli("run", price_file, *names, "--to", "1999-12-31", "--out", tmp_path / "run")
        assert done.status == 0, done.err
        assert cli("update", tmp_path / "run", price_file).status == 0
        table = bv.load(tmp_path / "run").forecasts
        assert np.isfinite(table[["var", "es", "volatility"]]).all(axis=None)
        assert "Volatility" in (tmp_path / "run/report.html").read_text()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("filtered-historical", "on 2015-01-15 was over 20 sds"),
        ("egarch", "has exploded"),
        *((name, None) for name in ("aparch", "igarch", "component", "figarch", "garch:regimes=2")),
    ],
)
def test_after_a_broken_peg_the_var_is_of_the_moves_size_or_is_warned_of(name, message, recwarn):
    y = (bv.example("eurpln") - bv.example("chfpln"))[:"2015-01-15"][-400:]
    var = bv.fit(name, y, draws=512).forecast(0.01, [1, 10])["var"][0]
    said = " ".join(str(x.message) for x in recwarn)
    assert message in said if message else 1.5 < var < 60
