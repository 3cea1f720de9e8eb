import numpy as np
import pandas as pd
import pytest
from helpers import prices_of
from scipy import stats

import bayesvar as bv

pytestmark = pytest.mark.slow
BETA = np.array([0.6, 1.0, 1.4, 0.8])
OWN_SD = np.array([0.3, 0.5, 0.8, 0.4])
WEIGHTS = {"a": 0.5, "b": 0.4, "c": 0.4, "d": -0.3}
FACTOR_MODELS = ["o-garch:components=2", "single-index"]
QUICK = {"alpha": 0.05, "horizon": 1, "draws": 256, "market": "m"}


def factor_prices(days, market_sd=1.0):
    rng = np.random.default_rng(0)
    market = market_sd * rng.standard_normal(days)
    returns = np.column_stack(
        [np.outer(market, BETA) + OWN_SD * rng.standard_normal((days, 4)), market]
    )
    return pd.DataFrame(returns, pd.bdate_range("2010", periods=days), list("abcdm")).apply(
        prices_of
    )


@pytest.fixture(scope="module")
def normal_study():
    return bv.portfolio(
        factor_prices(3000),
        WEIGHTS,
        FACTOR_MODELS,
        market="m",
        min_history=3000,
        alpha=[0.01, 0.05],
    )


@pytest.mark.parametrize("model", FACTOR_MODELS)
@pytest.mark.parametrize("horizon", [1, 10])
def test_multivariate_normal_closed_form(normal_study, model, horizon):
    covariance, w = np.outer(BETA, BETA) + np.diag(OWN_SD**2), np.array(list(WEIGHTS.values()))
    exact = (
        stats.norm.ppf(0.95) * np.sqrt(horizon) * w * (covariance @ w) / np.sqrt(w @ covariance @ w)
    )
    total = normal_study.latest.query(
        "model == @model and alpha == 0.05 and horizon == @horizon"
    ).iloc[0]
    parts = normal_study.contributions(0.05, horizon).query("model == @model")
    assert total["var"] == pytest.approx(exact.sum(), rel=0.1)
    assert parts[["var", "es"]].sum().tolist() == pytest.approx([total["var"], total["es"]])
    np.testing.assert_allclose(parts["var"] / total["var"], exact / exact.sum(), atol=0.03)
    sd = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(
        normal_study.correlation(model).iloc[:4, :4], covariance / np.outer(sd, sd), atol=0.05
    )


@pytest.mark.parametrize("model", FACTOR_MODELS)
def test_factor_models_follow_the_markets_volatility(model):
    rng, h = np.random.default_rng(0), np.ones(1001)
    for day, z in enumerate(rng.standard_normal(1000)):  # the innovations of factor_prices
        h[day + 1] = 0.03 + (0.12 * z**2 + 0.85) * h[day]
    study = bv.portfolio(
        factor_prices(1000, np.sqrt(h[:-1])), "equal", model, min_history=700, **QUICK
    )
    true = stats.norm.ppf(0.95) * np.sqrt(BETA.mean() ** 2 * h[700:] + (OWN_SD**2).sum() / 16)
    assert np.abs(study.forecasts["var"] / true - 1).mean() < 0.07


def test_returns_are_aggregated_from_simple_returns_on_aligned_prices():
    prices = factor_prices(130)
    prices.iloc[110, 0] = np.nan
    with pytest.warns(bv.BayesvarWarning, match=f"a on {prices.index[110].date()}"):
        study = bv.portfolio(prices[["a", "b"]], positions={"a": 300, "b": -100}, models="normal")
    profit = prices.ffill().pct_change().iloc[1:] @ [300, -100, 0, 0, 0]
    np.testing.assert_allclose(study.posterior().returns, 100 * np.log1p(profit / 400))
    latest = study.latest.iloc[0]
    assert latest["var_money"] == pytest.approx(400 * (1 - np.exp(-latest["var"] / 100)))


def test_command_line_run_update_and_report(cli, tmp_path):
    prices = factor_prices(215).round(4)
    (tmp_path / "w.csv").write_text("asset;weight\na;0,5\nb;0,4\nc;0,4\nd;-0,3\n")
    files = [tmp_path / f"{name}.csv" for name in prices]
    options = [
        "--weights",
        tmp_path / "w.csv",
        "--market",
        "m",
        "--draws",
        128,
        "--min-history",
        190,
    ]
    options += [word for name in ["normal", *FACTOR_MODELS] for word in ("--model", name)]
    for stop, command in [
        (196, ["portfolio", *files, *options, "--no-report", "--out"]),
        (None, ["update"]),
    ]:
        for file in files:
            prices[file.stem].iloc[:stop].rename("Close").to_csv(file)
        assert cli(*command, tmp_path / "run").status == 0
    whole = bv.portfolio(
        prices, WEIGHTS, ["normal", *FACTOR_MODELS], market="m", draws=128, min_history=190
    )
    pd.testing.assert_frame_equal(
        bv.load(tmp_path / "run").forecasts, whole.forecasts, check_exact=True
    )
    assert "Where the risk comes from" in (tmp_path / "run/report.html").read_text()
    assert len(pd.read_csv(tmp_path / "run/contributions.csv")) == 3 * 6 * 4


@pytest.mark.parametrize("model", FACTOR_MODELS)
def test_no_look_ahead_and_python_update(model):
    prices = factor_prices(210)
    early, whole = (
        bv.portfolio(x, "equal", model, min_history=190, **QUICK)
        for x in (prices.iloc[:197], prices)
    )
    np.testing.assert_array_equal(early.forecasts["var"], whole.forecasts["var"].iloc[:7])
    pd.testing.assert_frame_equal(
        early.update(prices.iloc[197:]).forecasts, whole.forecasts, check_exact=True
    )


@pytest.mark.parametrize("model", ["o-garch", "single-index"])
def test_duplicated_and_constant_columns(model):
    prices, options = factor_prices(300)[["m"]], QUICK | {"min_history": 300}
    alone = bv.portfolio(prices.assign(a=prices["m"]), "equal", model, **options).latest["var"][0]
    with pytest.warns(bv.BayesvarWarning, match="flat never moves"):
        study = bv.portfolio(
            prices.assign(a=prices["m"], twin=prices["m"], flat=5.0), "equal", model, **options
        )
    assert study.latest["var"][0] == pytest.approx(2 / 3 * alone, rel=0.06)
    assert study.contributions()["var"].tolist() == pytest.approx(
        [alone / 3, alone / 3, 0], abs=0.04
    )


def test_more_assets_than_days():
    rng = np.random.default_rng(0)
    returns = pd.DataFrame(rng.standard_normal((100, 1)) + rng.standard_normal((100, 300)))
    study = bv.portfolio(returns, "equal", "o-garch", input="log-percent", alpha=0.05, draws=256)
    assert study.latest["var"][0] == pytest.approx(1.645, rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"a": 0.5, "z": 0.5}}, "'z'.*choose from: a, b"),
        ({"weights": {"a": 60, "b": 40}}, "positions"),
        ({"weights": {"a": np.nan}}, "finite"),
        ({"models": "single-index"}, "--market"),
        ({"market": "WIG"}, "Unknown market"),
    ],
)
def test_bad_portfolios_are_refused(options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.portfolio(factor_prices(120), **options)


def test_a_repeated_name_and_a_factor_model_without_assets_are_refused(returns):
    with pytest.raises(bv.InputError, match="Two columns"):
        bv.portfolio(factor_prices(120)[["a", "a"]])
    with pytest.raises(bv.InputError, match="bv.portfolio"):
        bv.rolling("o-garch", returns)


@pytest.mark.filterwarnings("ignore:No price, so", "ignore:a has no value")
@pytest.mark.parametrize("day", [119, 120])
def test_a_partly_missing_day_at_an_updates_edge_keeps_its_move(day):
    table = factor_prices(130)[["a", "b"]].apply(bv.to_returns)
    table.iloc[day] = np.nan, -8
    whole, early = (
        bv.portfolio(x, models="normal", input="log-percent") for x in (table, table[:120])
    )
    pd.testing.assert_frame_equal(early.update(table[120:]).forecasts, whole.forecasts)


def test_a_factor_model_cannot_join_an_ensemble():
    with pytest.raises(bv.InputError, match="no density"):
        bv.Ensemble(["single-index", "normal"])
