"""Why VaR has moved: each kind of day must be put down to its own cause."""

import numpy as np
import pandas as pd
import pytest

import bayesvar as bv

MODELS = ["joint", "filtered-historical", "ewma"]


def prices_after(last_moves, days=230, correlation=0.5):
    rng = np.random.default_rng(3)
    moves = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], days)
    moves = np.vstack([moves, last_moves])
    index = pd.bdate_range("2020-01-01", periods=len(moves))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0) / 100), index, ["A", "B"])


def run(prices, models, **options):
    options = {"alpha": 0.05, "horizon": 1, "min_history": len(prices) - 4} | options
    return bv.portfolio(prices, models=models, **options)


def changes(study, **options):
    return study.explain(**options).set_index("cause")["change_money"]


def rows(**sizes):
    return [{"asset": name, "quantity": size} for name, size in sizes.items()]


@pytest.mark.parametrize("horizon", [1, 5])
def test_the_causes_add_up_to_the_published_change(fund, horizon):
    study = fund[0].update(trades={"SAP": -10_000})
    for model in study.about.models:
        table = study.explain(0.01, horizon, model=model)
        var = study.forecasts.query("model == @model and alpha == 0.01 and horizon == @horizon")
        change = table.set_index("cause")["change_money"]
        assert change.sum() == pytest.approx(var["var_money"].diff().iloc[-1])
        assert change["noise"] == 0
        tried = fund[0].what_if(trades={"SAP": -10_000})
        tried = tried.query("model == @model and alpha == 0.01 and horizon == @horizon")
        assert change["trades"] == pytest.approx(tried["var_money_change"].item())


@pytest.mark.parametrize("model", MODELS)
def test_a_crash_moves_the_price_and_the_volatility(model):
    study = run(prices_after([[-6, -6]])[["A"]], model, book=rows(A=1e4))
    change = changes(study)
    before = study.forecasts["var_money"].iloc[-2]
    assert change["prices"] == pytest.approx(before * np.expm1(-0.06))
    assert change["volatilities"] > 0.02 * before
    assert abs(change["correlation"]) < 1e-3 * before
    assert change["trades"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("model", ["joint", "ewma"])
def test_a_day_on_which_a_hedge_fails_moves_the_correlation(model):
    study = run(prices_after([[1.5, -1.5]], correlation=0.9), model, book=rows(A=1e4, B=-1e4))
    change = changes(study)
    assert change["correlation"] > 2 * abs(change["volatilities"])
    assert change["correlation"] > 0.5 * change.sum()


@pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
def test_a_split_is_no_trade():
    prices = prices_after([[0.1, 0.2]])
    plain = changes(run(prices, "historical", book=rows(A=1e4, B=1e4)))
    prices.iloc[-1, 0] /= 2
    first, last = ({"date": day} for day in prices.index[[-4, -1]])
    dated = [x | first for x in rows(A=1e4, B=1e4)] + [x | last for x in rows(A=2e4, B=1e4)]
    pd.testing.assert_series_equal(changes(run(prices, "historical", book=dated)), plain, atol=1e-6)


def test_new_random_numbers_are_noise_and_a_folder_gives_the_same(tmp_path):
    prices = prices_after([[0.1, 0.2]], days=250)  # joint renews them after 250 returns
    study = run(prices, "joint", book=rows(A=1e4, B=-3e3), draws=256)
    table = study.explain().set_index("cause")
    error = (
        study.latest["var_mcse"].item() / study.latest["var"].item() * table["after_money"].max()
    )
    assert 0 < abs(table.loc["noise", "change_money"]) < 5 * error
    assert (table["change_mcse_money"] < error).all()
    study.save(tmp_path / "run", report=False)
    pd.testing.assert_frame_equal(bv.load(tmp_path / "run").explain(), study.explain())
    for kept in (tmp_path / "run/state").glob("*.[01].npz"):
        kept.unlink()
    pd.testing.assert_frame_equal(bv.load(tmp_path / "run").explain(), study.explain())


@pytest.mark.parametrize("model", ["historical", "ewma"])
def test_days_with_nothing_held_calibration_and_weights(model):
    prices = prices_after([[0.1, 0.2]])
    days = prices.index[[-4, -2, -1]]
    held = pd.DataFrame({"A": [1e4, 0, 1e4], "B": [1e3, 0, 0]}, days)
    study = run(prices, model, quantities=held)
    assert changes(study)["trades"] == pytest.approx(study.latest["var_money"].item())
    steered = run(prices, model, book=rows(A=1e4, B=1), calibrate=True, min_history=100)
    assert changes(steered).sum() == pytest.approx(steered.forecasts["var_money"].diff().iloc[-1])
    shares = run(prices, model)
    assert shares.explain()["change"].sum() == pytest.approx(
        shares.forecasts["var"].diff().iloc[-1]
    )
    with pytest.raises(bv.InputError, match="only one forecast"):
        run(prices, model, min_history=len(prices) - 1).explain()


def test_a_young_run_explains_itself_without_fitting_again(fund, monkeypatch):
    study = fund[0].update()
    monkeypatch.setattr(bv.Joint, "start", lambda *_: pytest.fail("fitted again"))
    assert len(study.explain(model="joint"))
