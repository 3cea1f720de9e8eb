"""Hedges and global books over several days, in worlds whose truth has a closed form."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import bayesvar as bv
from bayesvar.market.panel import Panel
from bayesvar.models.assets import closures, variance_ratios

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
HEDGE = np.array([1, -1])
Z = stats.norm.ppf(0.99)


def time_zones(days, seed=0):
    """Two markets close 14 hours apart. A hedge's n-day variance is 2 * 14 / 24 + 0.18 n."""
    rng = np.random.default_rng(seed)
    late = rng.normal(0, (14 / 24) ** 0.5, days + 1)
    early = rng.normal(0, (10 / 24) ** 0.5, days)
    common = np.column_stack([late[:-1] + early, early + late[1:]])
    return common + rng.normal(0, 0.3, (days, 2))


def fund_and_index(days, seed=0, basis=0.03):
    """The hedge's variance is twice the basis's, over any number of days."""
    rng = np.random.default_rng(seed)
    index = rng.standard_normal(days)
    return np.column_stack([index + np.diff(rng.normal(0, basis, days + 1)), index])


def stretched_variance(returns, portfolio, horizon=10, single=None, daily=None):
    """Return the portfolio's variance on sums of independent days, after the estimated ratios."""
    single = np.full(returns.shape, True) if single is None else single
    ratios = variance_ratios.estimate(returns, single, horizon, drifts=False)
    covariance = horizon * np.atleast_2d(np.cov((returns if daily is None else daily).T))
    rng = np.random.default_rng(0)
    moves = rng.multivariate_normal(np.zeros(len(covariance)), covariance, 20_000).T[:, None].copy()
    variance_ratios.stretch(moves, np.full(20_000, 1 / 20_000), ratios, horizon)
    return np.var(portfolio @ moves[:, 0])


def last_day(returns, sizes, model="joint", **options):
    days = pd.bdate_range("2010", periods=len(returns))
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0) / 100), days).add_prefix("a")
    book = pd.DataFrame({"asset": prices.columns, "position": 1e6 * np.asarray(sizes)})
    options = {"alpha": 0.01, "horizon": (1, 10, 20), "draws": 1024} | options
    return bv.portfolio(prices, book=book, models=model, min_history=len(prices) - 1, **options)


@pytest.mark.parametrize("horizon", [2, 10, 20])
def test_ratios_give_the_variances_of_markets_that_close_apart(horizon):
    returns = time_zones(2500)
    hedged = 2 * 14 / 24 + 0.18 * horizon
    long = 4 * horizon - 2 * 14 / 24 + 0.18 * horizon
    found = [stretched_variance(returns, x, horizon) for x in (HEDGE, np.ones(2))]
    np.testing.assert_allclose(np.sqrt(found), np.sqrt([hedged, long]), rtol=0.15)


def test_a_hedge_is_found_among_many_series_and_so_is_an_index_against_its_members():
    rng = np.random.default_rng(1)
    members = rng.standard_normal((1500, 1)) + rng.standard_normal((1500, 40))
    index = members[:, :12].mean(axis=1) + np.diff(rng.normal(0, 0.1, 1501))
    returns = np.column_stack([fund_and_index(1500), index, members])
    pair = np.r_[HEDGE, np.zeros(41)]
    basket = np.r_[0, 0, 1, np.full(12, -1 / 12), np.zeros(28)]
    assert stretched_variance(returns, pair) ** 0.5 == pytest.approx(0.03 * 2**0.5, rel=0.2)
    assert stretched_variance(returns, basket) ** 0.5 == pytest.approx(0.1 * 2**0.5, rel=0.2)


def test_independent_days_stay_about_as_they_are_even_with_more_series_than_days():
    rng = np.random.default_rng(2)
    returns = rng.standard_t(4, (120, 1)) + rng.standard_t(4, (120, 150))
    for portfolio in (np.ones(150), rng.standard_normal(150), np.eye(150)[0]):
        independent = 10 * np.var(returns @ portfolio)
        assert stretched_variance(returns, portfolio) / independent > 0.8


def test_one_bad_tick_is_no_reversion():
    returns = np.random.default_rng(3).standard_normal((1000, 2))
    clean = returns.copy()
    returns[900:902, 0] += [200, -200]
    assert stretched_variance(returns, HEDGE, daily=clean) == pytest.approx(20, rel=0.2)


def test_holidays_do_not_pass_for_a_basis():
    rng = np.random.default_rng(4)
    returns = rng.standard_normal((1500, 1)) + rng.normal(0, 0.05, (1500, 2))
    clean = returns.copy()
    single = np.full(returns.shape, True)
    for day in range(10, 1490, 25):
        returns[day : day + 2, 0] = 0, returns[day : day + 2, 0].sum()
        single[day : day + 2, 0] = False
    found = stretched_variance(returns, HEDGE, single=single, daily=clean)
    assert found == pytest.approx(10 * 2 * 0.05**2, rel=0.25)


@given(st.integers(0, 999), st.permutations(range(4)))
def test_ratios_depend_on_neither_the_order_nor_the_units_of_the_series(seed, order):
    returns = np.hstack([time_zones(300, seed), fund_and_index(300, seed + 1)])
    units = np.array([1e-3, 1, 50, 2])

    def ratios(moves):
        found = variance_ratios.estimate(moves, np.full(moves.shape, True), 10, drifts=False)
        return sorted(each.ratio for each in found)

    assert ratios(returns[:, order] * units) == pytest.approx(ratios(returns), rel=1e-4)


@pytest.mark.parametrize("share", [0.0, 1.0])
def test_a_closed_days_share_of_variance_is_learned_from_the_past_alone(share):
    returns = np.random.default_rng(5).standard_normal((6000, 1))
    spans = np.ones(returns.shape, int)
    spans[9::10] = 2
    returns[9::10] *= (1 + share) ** 0.5

    def panel(days):
        return Panel(["a"], np.array(["price"]), None, returns[:days], spans[:days], None, None)

    assert closures.widening(panel(6000), 0, 6000, 1) == pytest.approx((1 + share) ** 0.5, abs=0.07)
    assert closures.widening(panel(6000), 0, 500, 2) == closures.widening(panel(500), 0, 500, 2)
    assert closures.widening(panel(6000), 0, 6000, 8) == 3


@pytest.mark.parametrize("model", ["joint", "historical"])
def test_a_fund_against_its_index_risks_no_more_in_a_month_than_in_a_day(model):
    study = last_day(fund_and_index(700), HEDGE, model)
    np.testing.assert_allclose(study.latest["var_money"], 1e4 * Z * 0.03 * 2**0.5, rtol=0.2)


def test_identical_assets_cancel_at_every_horizon():
    study = last_day(fund_and_index(300, basis=0), HEDGE)
    assert study.latest["var_money"].abs().max() < 1


@pytest.mark.slow
def test_desks_and_what_if_agree_with_the_truth_in_one_book():
    returns = np.hstack([time_zones(1200), fund_and_index(1200, seed=1)])
    study = last_day(returns, [1, -1, 1, -1], horizon=10, draws=4000)
    true = 1e4 * Z * np.sqrt([2 * 14 / 24 + 1.8, 2 * 0.03**2])
    scenarios = study.scenarios(10)
    for desk, expected in zip((["a0", "a1"], ["a2", "a3"]), true, strict=True):
        profit = scenarios[desk].sum(axis=1)
        found = -np.quantile(profit, 0.01, weights=scenarios["weight"], method="inverted_cdf")
        alone = study.what_if(positions=dict(zip(desk, 1e6 * HEDGE, strict=True)))
        np.testing.assert_allclose([found, alone["var_money"].item()], expected, rtol=0.2)


@pytest.mark.slow
def test_three_cross_rates_cancel_as_their_own_past_does():
    rng = np.random.default_rng(6)
    legs = rng.standard_t(5, (800, 2)) * [0.4, 0.6]
    cross = legs.sum(axis=1) + rng.normal(0, 0.01, 800)
    study = last_day(np.column_stack([legs, cross]), [1, 1, -1], horizon=1)
    # The product of the two legs is part of the profit too.
    profits = np.expm1(np.column_stack([legs, cross]) / 100) @ [1e6, 1e6, -1e6]
    assert study.latest["var_money"].item() == pytest.approx(-np.quantile(profits, 0.01), rel=0.3)


@pytest.mark.slow
def test_a_broken_peg_does_not_revert_as_the_peg_did():
    rng = np.random.default_rng(7)
    returns = fund_and_index(703)
    returns[-3:, 0] += [15, *rng.normal(0, 2, 2)]
    one, ten, twenty = last_day(returns, HEDGE).latest["var_money"]
    assert one > 15_000
    assert 2 * one < ten < twenty


@pytest.mark.slow
def test_a_hedge_that_drifts_loses_its_drift_and_no_more():
    returns = fund_and_index(700) + np.array([0.01, 0])
    for sign in (1, -1):
        found = last_day(returns, sign * HEDGE, horizon=20).latest["var_money"].item()
        spread = 1e4 * Z * 0.03 * 2**0.5
        assert found == pytest.approx(spread - sign * 1e4 * 20 * 0.01, abs=0.3 * spread)


def test_a_model_of_the_books_own_history_warns_where_its_days_are_not_independent():
    true = time_zones(1000)[:, :1]
    stale = signal.lfilter([0.5], [1, -0.5], true, axis=0)
    independent = np.random.default_rng(8).standard_normal((1000, 2))
    cases = [(time_zones(1000), HEDGE, "times too high"), (stale, [1], "too low")]
    for returns, sizes, error in cases:
        (note,) = (x for x in last_day(returns, sizes, "normal").notes if "Use the model" in x)
        assert error in note
        assert last_day(returns, sizes, "normal", horizon=1).notes == []
    assert last_day(independent, [1, 1], "normal").notes == []
