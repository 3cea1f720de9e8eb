"""What a morning's data can get wrong while every number in them looks possible."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayesvar as bv

DAYS = pd.bdate_range("2023-01-02", periods=130, name="date")
QUICK = {"models": "historical", "horizon": 1, "alpha": 0.05, "min_history": 125}
HEDGE = {"fund": 1e6, "index": -1e6, "other": 1e5}


def market(last_moves):
    """Return the prices of a fund, the index that it tracks, and an unrelated share."""
    common, tracking, other = np.random.default_rng(0).normal(0, 0.01, (3, len(DAYS)))
    moves = np.column_stack([common + 0.05 * tracking, common, other])
    moves[-1] = last_moves
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), DAYS, list(HEDGE))


def test_an_unchanged_price_beside_its_twins_fall_draws_a_warning():
    prices = market([-0.03, 0, 0.01])
    said = "index is unchanged on 2023-06-30, though fund.* moved by -3"
    with pytest.warns(bv.BayesvarWarning, match=said):
        bv.portfolio(prices, positions=HEDGE, **QUICK)
    study = bv.portfolio(prices[:-1], positions=HEDGE, **QUICK)
    with pytest.warns(bv.BayesvarWarning, match=said):
        study.update(prices)


@pytest.mark.parametrize("last_moves", [(-0.001, 0, 0.03), (-0.03, -0.03, 0), (0, 0, 0)])
def test_an_unchanged_price_is_no_news_if_no_twin_has_moved(last_moves):
    with warnings.catch_warnings(action="error"):
        study = bv.portfolio(market(last_moves), positions=HEDGE, **QUICK)
    assert study.latest["var_money"].iloc[0] < 10_000


def test_a_repeated_last_bar_draws_a_warning_but_an_unchanged_close_does_not(tmp_path):
    close = market([0, 0, 0])["fund"]
    bars = pd.DataFrame({"high": 1.01 * close, "low": 0.99 * close, "close": close})
    bars.to_csv(file := tmp_path / "bars.csv")
    with pytest.warns(bv.BayesvarWarning, match="close of 2023-06-30 are those of the day before"):
        bv.fit("ewma", file)
    bars.iloc[-1, 0] += 0.1
    bars.to_csv(file)
    with warnings.catch_warnings(action="error"):
        bv.fit("ewma", file)


def test_another_column_is_not_taken_for_a_mere_revision():
    returns = bv.to_returns(market([0.01, 0.01, 0.01]))
    study = bv.rolling(returns=returns["fund"], **QUICK)
    with pytest.raises(bv.InputError, match="check first that this is the same instrument"):
        study.update(returns["other"].rename("fund"))
    corrected = returns["fund"].mask(returns.index == DAYS[50], 0.5)
    with pytest.raises(bv.InputError, match=r"now it is 0.5\. Nothing"):
        study.update(corrected)


def test_returns_given_as_a_books_prices_are_called_so():
    returns = market([0.01, 0.01, 0.01]).pct_change().dropna()
    with pytest.raises(bv.InputError, match="look like returns, not prices"):
        bv.portfolio(returns, positions=HEDGE, **QUICK)
