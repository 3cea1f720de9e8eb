"""What events, implied volatility, a calendar and the default's patterns do to forecasts."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import ROOT
from helpers import one_draw, pymc_density
from models.test_range_garch import POINT
from scipy import stats

import bayesvar as bv
from bayesvar.data.exogenous.learned import numbers
from benchmarks.series import history
from validation import plain

# Each set of inputs has kernels of its own to compile.
pytestmark = [pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning"), pytest.mark.slow]
DAYS = pd.bdate_range("2018-01-02", periods=900)
MODEL = "range-garch:innovations=t,half_life=1000,patterns=true"  # one of the default's members
FEW = {"draws": 512}


def with_events(size=5.0, late=False, every=40, seed=0):
    """Return normal returns whose sd is `size` on, or the day after, each listed day."""
    rows = np.arange(30, len(DAYS), every)
    sds = np.ones(len(DAYS) + 1)
    sds[rows + late] = size
    return pd.Series(sds[:-1] * np.random.default_rng(seed).normal(size=len(DAYS)), DAYS), DAYS[
        rows
    ]


def var_of(posterior, horizon=1):
    return posterior.forecast(0.01, horizon)["var"].item()


def test_the_likelihood_is_that_of_the_documented_equations():
    y, listed = with_events()
    y = y[:460].drop(pd.Timestamp("2018-07-04"))
    noise = np.random.default_rng(1).normal(0, 0.05, 460)
    implied = pd.Series(20 * np.exp(noise.cumsum()), DAYS[:460]).mask(np.arange(460) % 9 == 4)[20:]
    meetings = pd.DataFrame({"date": DAYS[5::33], "kind": "fed", "timing": "after"})
    events = pd.concat([meetings, pd.DataFrame({"date": listed, "kind": "results"})])
    p = POINT | {"earnings_variance": 7.0, "earnings_same_day": 0.8, "fed_variance": 0.5}
    p |= {"fed_same_day": 0.3, "implied_level": 0.4, "implied_surge": 0.6, "skew": 1.0}
    past = history(y, None, events=events, implied=implied, calendar="XNYS").observations()
    model = bv.RangeGarch(half_life=None, patterns=True).sized(past)
    scale = np.sqrt(np.mean(y[:100] ** 2))
    means, variances = plain.informed_moments(p, y, scale, listed, meetings["date"], implied)
    expected = stats.t(6, means, np.sqrt(variances * 4 / 6)).logpdf(y).sum()
    assert model.filter(one_draw(p), past, scale)[0][0] == pytest.approx(expected, abs=1e-6)
    in_pymc = pymc_density(model.pymc_model(past, scale), p, ["returns"])
    assert in_pymc == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("late", [False, True])
def test_an_events_size_and_timing_are_learned(late):
    y, listed = with_events(late=late)
    events = {"earnings": listed}
    summary = bv.fit(MODEL, y, events=events, **FEW).summary()
    assert summary.loc["earnings_variance", "low"] < 24 < summary.loc["earnings_variance", "high"]
    assert abs(summary.loc["earnings_same_day", "estimate"] - (not late)) < 0.1
    eve = y.index.get_loc(listed[-2]) + late
    assert 3 < var_of(bv.fit(MODEL, y[:eve], events=events, **FEW)) / 2.33 < 6.5


def test_the_first_event_is_allowed_for_and_its_move_does_not_last():
    y = with_events(size=1)[0][:300]
    event = {"date": [DAYS[300]], "timing": "BMO"}
    before = bv.fit(MODEL, y, events=event, **FEW)
    blind = bv.fit(MODEL, y, **FEW)
    assert 2.3 < var_of(before) / var_of(blind) < 4.5
    assert before.forecast(0.01)["event"].item() == f"earnings on {DAYS[300].date()}"
    move = pd.Series(-6.0, DAYS[300:301])
    assert var_of(before.update(move)) < 1.3 * var_of(blind) < var_of(blind.update(move))


def test_paths_know_on_which_day_an_event_falls():
    y, listed = with_events()
    events = pd.DataFrame({"date": listed, "timing": "before", "kind": "earnings"})
    posterior = bv.fit(MODEL, y[: y.index.get_loc(listed[-2]) - 3], events=events, **FEW)
    sds = posterior.simulate(6, 20_000).std(axis=0)
    assert (sds / sds[0]).round().tolist() == [1, 1, 1, round(sds[3] / sds[0]), 1, 1]
    assert 3.5 < sds[3] < 6.5
    table = posterior.forecast(0.01, [3, 4])
    assert table["event"].astype(bool).tolist() == [False, True]
    assert table["volatility"][1] == pytest.approx(np.sqrt(sds[:4] @ sds[:4]), rel=0.06)


def stochastic_volatility():
    rng = np.random.default_rng(2)
    logs = pd.Series(rng.normal(0, 0.12, len(DAYS) + 1)).ewm(alpha=0.05, adjust=False).mean() * 20
    sds = np.exp(logs.to_numpy().clip(-1, 1))
    return pd.Series(sds[:-1] * rng.normal(size=len(DAYS)), DAYS), pd.Series(sds[1:], DAYS)


def test_an_implied_volatility_counts_for_what_it_says_in_any_units():
    y, tomorrows = stochastic_volatility()
    useless = pd.Series(np.random.default_rng(3).normal(0, 0.05, len(DAYS)).cumsum(), DAYS)

    def score(implied):
        return bv.fit(MODEL, y, implied=implied, **FEW).log_score

    blind = score(None)
    assert score(16 * tomorrows) > blind + 15
    assert score(tomorrows / 100) == pytest.approx(score(16 * tomorrows), abs=1e-3)
    assert score(np.exp(useless)) > blind - 5
    assert score(pd.Series(20.0, DAYS)) == pytest.approx(blind, abs=1.5)
    spoilt = tomorrows[200:].mask(np.arange(700) % 7 == 0)
    spoilt.iloc[300] *= 50
    spoilt.iloc[500:] *= 100
    with pytest.warns(bv.BayesvarWarning, match="left out on 3 days"):
        assert score(spoilt) > blind + 8


def test_paths_carry_a_jump_in_implied_volatility_and_a_gap_lets_it_fade():
    y, tomorrows = stochastic_volatility()
    calm = bv.fit(MODEL, y[:-30], implied=tomorrows[:-30], **FEW)
    today = y[-30:-29]
    same, jumped = (calm.update(today, implied=x * tomorrows[-30:-29]) for x in (1, 1.8))
    assert var_of(jumped) > 1.4 * var_of(same)
    assert var_of(jumped, 10) > 1.25 * var_of(same, 10)
    with pytest.warns(bv.BayesvarWarning, match="no new value since"):
        assert var_of(jumped.update(y[-29:])) < 1.12 * var_of(same.update(y[-29:]))


def test_an_index_that_closes_after_the_series_is_pointed_out():
    y = with_events(size=1)[0]
    later = np.exp(-0.02 * (y.shift(-1) + y).fillna(0).cumsum().diff(20).fillna(0))
    with pytest.warns(bv.BayesvarWarning, match="seems to close after"):
        bv.fit(MODEL, y[:300], implied=later, draws=64)


def test_a_calendar_foresees_holidays_and_tells_them_from_gaps():
    closed = pd.to_datetime(["2018-01-15", "2018-02-19", "2018-03-30", "2018-05-28", "2018-07-04"])
    y = with_events(size=1)[0][:"2018-08-31"].drop(closed)
    events = {"date": ["2018-09-04"], "timing": "before"}
    known = bv.fit(MODEL, y, events=events, calendar="XNYS", **FEW).forecast(0.01, [1, 5])
    assert known["date"].astype(str).tolist() == ["2018-09-04", "2018-09-10"]
    assert known["var"][0] > 2 * var_of(bv.fit(MODEL, y, events=events, **FEW))
    with pytest.warns(bv.BayesvarWarning, match="no price on 1 day .* such as 2018-06-12"):
        study = bv.rolling("normal", y.drop(pd.Timestamp("2018-06-12")), calendar="nyse")
    assert str(study.latest["date"].max().date()) == "2018-09-17"
    with pytest.warns(bv.BayesvarWarning, match="XNYS was closed"):
        bv.rolling("normal", with_events()[0][:150], calendar="XNYS")


@pytest.fixture(scope="module")
def pair():
    """Return two shares with a correlation of 0.7, of which A has events that move it alone."""
    rng = np.random.default_rng(4)
    moves = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 500)
    moves[20::25, 0] += 4 * rng.choice([-1, 1], 20)
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0) / 100), DAYS[:500], ["A", "B"])
    return prices, pd.DataFrame(
        {"date": DAYS[20::25], "asset": "A", "kind": "earnings", "timing": "BMO"}
    )


@pytest.mark.parametrize("days_before", [1, 4])
def test_in_a_book_a_shares_event_is_its_own_risk(pair, days_before):
    prices, events = pair
    prices = prices[: 496 - days_before].assign(C=prices["A"])
    events = pd.concat([events, events.assign(asset="C")])
    options = {"alpha": 0.01, "horizon": [1, 5], "min_history": len(prices) - 1, "draws": 16_384}
    study = bv.portfolio(
        prices, positions={"A": 1e6, "B": -1e6}, models="joint", events=events, **options
    )
    assert study.latest["event"].iloc[-1] == f"A earnings on {DAYS[495].date()}"
    y = bv.to_returns(prices["A"])
    alone = bv.fit("range-garch", y, events=events[events["asset"] == "A"], draws=2048)
    ordinary = alone.simulate(5, 20_000)[:, 4].var()  # the event is past by then
    for horizon in (1, 5):
        table = study.scenarios(horizon)
        covariance = np.cov(table[["A", "B"]].T / 1e4, aweights=table["weight"])
        own = alone.forecast(0.01, horizon)["volatility"].item() ** 2
        assert covariance[0, 0] == pytest.approx(own, rel=0.15)
        assert (own > horizon * ordinary + 10) == (horizon >= days_before)
        shared = 0.7 * np.sqrt(horizon * ordinary * covariance[1, 1])
        assert covariance[0, 1] == pytest.approx(-shared, rel=0.2)
    twins = study.what_if({"A": 1e6, "C": -1e6})["var_money"]
    assert (twins < 0.02 * study.latest["var_money"]).all()


def test_in_a_book_an_event_of_the_whole_market_keeps_the_correlation(pair):
    prices = pair[0]
    moves = np.log(prices).diff().fillna(0)
    moves.iloc[20::25] = moves.iloc[21::25].to_numpy() * 4
    prices = 100 * np.exp(moves.cumsum())[:495]
    meetings = pd.DataFrame({"date": DAYS[20::25], "timing": "14:00"})
    options = {"horizon": 1, "min_history": 494, "draws": 1024, "events": meetings}
    study = bv.portfolio(prices, models="joint", **options)
    assert np.diag(study.covariance()).min() > 6
    assert study.correlation().iloc[0, 1] == pytest.approx(0.7, abs=0.12)


def own_model(next_day, **options):
    priors = {"k": pm.LogNormal.dist(2, 1.5)}
    return bv.Custom(priors, lambda p, scale: (0, 1), next_day, "normal", **options)


def test_a_model_of_ones_own_reads_events_holidays_and_ranges():
    def next_day(p, y, mean, variance, *, event_ahead, holiday_ahead, weekend_ahead, squared_range):
        return 0, 1 + p["k"] * event_ahead + 3 * holiday_ahead + weekend_ahead + squared_range / 1e9

    y, listed = with_events()
    model = own_model(next_day)
    events = {"date": listed, "timing": "before"}
    y = y[:"2021-05-24"]  # Memorial Day is a week later, and the last event on 2021-05-04
    posterior = bv.fit(model, y, events=events, calendar="XNYS", ranges=2 * y.abs() + 0.1, **FEW)
    assert posterior.summary().loc["k", "low"] < 24 < posterior.summary().loc["k", "high"]
    variances = posterior.simulate(6, 20_000).var(axis=0)
    np.testing.assert_allclose(variances, [1, 1, 1, 1, 5, 1], rtol=0.06)
    with pytest.raises(bv.InputError, match="needs --calendar"):
        bv.fit(model, y, events=events)


def test_a_covariate_goes_on_along_a_path_as_its_model_says():
    def next_day(p, y, mean, variance, *, level):
        return 0, level * (1 + p["k"] / 1e9)

    y = with_events(size=1)[0][:120]
    covariates = {"level": pd.Series([1.0] * 119 + [8.0], y.index)}
    with pytest.warns(bv.BayesvarWarning, match="level stays at its last value"):
        frozen = bv.fit(own_model(next_day), y, covariates=covariates, **FEW).simulate(3, 20_000)
    halving = own_model(next_day, along_paths={"level": lambda p, y, mean, variance, x: x / 2})
    fading = bv.fit(halving, y, covariates=covariates, **FEW).simulate(3, 20_000)
    np.testing.assert_allclose([frozen.var(axis=0), fading.var(axis=0)], [[8] * 3, [8, 4, 2]], 0.05)
    with pytest.raises(bv.InputError, match="along_paths"):
        own_model(next_day, along_paths={"vix": "frozen"})


def test_the_docs_print_every_learned_number():
    text = (ROOT / "docs/inputs.md").read_text()
    learned = [x for group in numbers().values() for each in group.values() for x in np.ravel(each)]
    assert [x for x in learned if f"{abs(x):g}" not in text] == []


def test_an_event_after_its_own_markets_holiday_is_foreseen_in_a_book(pair):
    prices, events = pair
    options = {"horizon": 1, "min_history": 494, "draws": 512, "events": events}
    closed = prices[:495].copy()
    closed.iloc[-1, 0] = np.nan
    usual, after = (bv.portfolio(x, models="joint", **options) for x in (prices[:495], closed))
    assert after.covariance().iloc[0, 0] == pytest.approx(usual.covariance().iloc[0, 0], rel=0.2)
    assert usual.covariance().iloc[0, 0] > 10


def test_a_spike_that_recurs_each_quarter_is_expected_with_no_input():
    y = with_events(size=1)[0]
    y[y.index.intersection(pd.date_range(DAYS[40], periods=20, freq="91D"))] = 6.0
    eve = y.index.get_loc(DAYS[40] + pd.Timedelta(days=91 * 13))
    posterior = bv.fit(MODEL, y[: eve - 2], **FEW)
    sds = posterior.simulate(5, 20_000).std(axis=0)
    assert sds[2] > 1.8 * sds[[0, 1, 3, 4]].max()
