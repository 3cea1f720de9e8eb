import numpy as np
import pytest
from helpers import prices_of

import bayesvar as bv


def spoiled(returns, value):
    return returns.mask(returns.index == "1999-03-01", value)


@pytest.mark.parametrize("call", [bv.fit, bv.rolling])
@pytest.mark.parametrize("model", ["garch", "normal"])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda r: r.iloc[:1], "Too few returns"),
        (lambda r: [], "Too few returns"),
        (lambda r: 0 * r, "no volatility"),
        (lambda r: 0 * r + 0.1, "no volatility"),
        (lambda r: spoiled(r, np.nan), "1999-03-01 is nan"),
        (lambda r: spoiled(r, -np.inf), "1999-03-01 is -inf"),
        (lambda r: spoiled(r, np.nan).astype("Float64"), "1999-03-01 is nan"),
        (prices_of, "look like prices"),
        (lambda r: np.exp(np.linspace(0, 5, 400) + r / 100), "look like prices"),
        (lambda r: 1 + r / 100, "look like prices"),
        (lambda r: r.iloc[::-1], "oldest to newest"),
        (lambda r: np.column_stack([r, r]), "one series"),
        (lambda r: r.astype(str), "must be numbers"),
        (lambda r: "prices.csv", "read_returns"),
    ],
)
def test_unusable_returns_are_refused(returns, call, model, make, message):
    with pytest.raises(bv.InputError, match=message):
        call(model, make(returns))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0.99}, r"mean 0\.01\?"),
        ({"alpha": 95}, r"mean 0\.05\?"),
        ({"alpha": []}, "at least one"),
        ({"horizon": 0}, "whole number"),
        ({"horizon": 2.5}, "whole number"),
        ({"side": "both"}, "long, short"),
        ({"value": -5}, "positive"),
        ({"min_history": 20}, "Raise it"),
    ],
)
def test_unusable_options_are_refused(returns, options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.rolling("normal-30", returns, **options)


def test_update_refuses_days_already_seen(returns):
    with pytest.raises(bv.InputError, match="already in"):
        bv.fit("normal", returns).update(returns.iloc[-3:])


def test_a_window_of_unchanged_prices_has_no_forecast(returns):
    stale = returns.copy()
    stale.iloc[200:205] = 0
    with pytest.warns(bv.BayesvarWarning, match=f"{stale.index[204].date()} is left empty"):
        study = bv.rolling("normal-5", stale, alpha=0.01, horizon=1)
    var = study.forecasts.set_index("origin")["var"]
    assert var.index[~(var > 0)].tolist() == [stale.index[204]]
    assert study.backtest()["n"].item() == 299
    with pytest.raises(bv.InputError, match="longer window"):
        bv.fit("normal-5", stale.iloc[:205]).forecast()


@pytest.mark.parametrize("model", ["garch-skew-t", "garch-stable", "garch:mean=zero,innovations=t"])
def test_a_third_of_zero_returns_still_gives_a_sound_var(model):
    rng = np.random.default_rng(0)
    y = rng.normal(size=500) * (rng.random(500) > 1 / 3)
    with pytest.warns(bv.BayesvarWarning, match="exactly zero"):
        var = bv.rolling(model, y, alpha=0.05, horizon=1, draws=512).forecasts["var"]
    assert var.min() > 0.5
    assert var.median() == pytest.approx(1.44, rel=0.25)  # the mixture's true 5% VaR


@pytest.mark.parametrize("model", ["garch-skew-t", "garch-stable", "garch:innovations=normal"])
@pytest.mark.slow
def test_a_frozen_price_never_gives_a_silent_zero(returns, model):
    frozen = np.r_[returns.iloc[:110], np.zeros(150), returns.iloc[110:120]]
    with pytest.warns(bv.BayesvarWarning) as caught:
        var = bv.rolling(model, frozen, alpha=0.01, horizon=1, draws=256).forecasts["var"]
    assert any("left empty" in str(each.message) for each in caught)
    assert not (var < 1e-4).any()


@pytest.mark.parametrize("model", ["garch-skew-t", "garch-stable", "garch:innovations=normal"])
def test_the_swiss_franc_shock(model):
    eurchf = (bv.example("eurpln") - bv.example("chfpln"))["2013-06":"2015-02"]
    one, two = (bv.fit(model, eurchf, draws=1024, seed=seed) for seed in (1, 2))
    assert eurchf["2015-01-15"] < -15
    # A stable tail expects such days, so only the other laws need several tempering stages.
    assert one.diagnostics.loc["2015-01-15", "moves"] >= (1 if model == "garch-stable" else 2)
    assert one.forecast(0.01)["var"].item() == pytest.approx(two.forecast(0.01)["var"].item(), 0.05)
    assert one.log_evidence == pytest.approx(two.log_evidence, abs=2)
