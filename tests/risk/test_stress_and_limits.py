"""The user's own scenarios, and limits, against a plain revaluation."""

import numpy as np
import pandas as pd
import pytest
from markets import plain_loss

import bayesvar as bv

pytestmark = pytest.mark.filterwarnings("ignore:Not in the:bayesvar.BayesvarWarning")


SHARES = ["IBM", "SAP", "BP", "STOXX", "SPX"]


@pytest.mark.parametrize(
    ("shocks", "plain"),
    [
        ({"SPX": -20, "VIX": 15}, {"factors": {"SPX": 0.8}, "points": {"VIX": 15}}),
        ({"IBM": -100}, {"factors": {"IBM": 0}}),
        ({"curve:USD": "+150bp", "HY": 2}, {"shift": 1.5, "points": {"HY": 2}}),
        ({"equity": "-20%"}, {"factors": dict.fromkeys(SHARES, 0.8)}),
        ({"desk=equity": -20, "BP": 5}, {"factors": dict.fromkeys(SHARES, 0.8) | {"BP": 1.05}}),
        ({"desk:equity; type:share": -9}, {"factors": dict.fromkeys(SHARES[:3], 0.91)}),
        ({"JPY": 10, "currency:EUR": -5}, {"factors": {"USDJPY": 1 / 1.1, "EURUSD": 0.95}}),
        ({"USD 5Y": -1}, {"shift": np.array([0, 0, -1, 0])}),
    ],
)
def test_shocks_come_at_once_and_reprice_in_full(fund, shocks, plain):
    found = fund[0].stress(shocks=shocks)
    assert found["loss_money"].item() == pytest.approx(plain_loss(fund, **plain))
    assert found["loss_nav"].item() == pytest.approx(found["loss_money"].item() / 2e5)
    by_desk = fund[0].stress(shocks=shocks, by="desk").set_index("desk")["loss_money"]
    assert by_desk["equity"] == pytest.approx(plain_loss(fund, **plain, desk="equity"), 1e-9, 1e-6)


def test_a_replay_runs_from_close_to_close(fund):
    study, _, prices, _ = fund
    worst = study.stress(1).iloc[1]
    start = prices.index[prices.index.get_loc(worst["start"]) - 1]
    replayed = study.stress(period=(start, worst["end"])).iloc[0]
    assert replayed[["horizon", "start", "end"]].tolist() == [10, worst["start"], worst["end"]]
    assert replayed["loss_money"] == pytest.approx(worst["loss_money"])
    weekend = study.stress(period="2021-01-09:2021-03-14", by="position").set_index("position")
    change = prices["IBM"]["2021-03-12"] / prices["IBM"]["2021-01-08"] - 1
    assert weekend["loss_money"]["IBM"] == pytest.approx(-2e4 * prices["IBM"].iloc[-1] * change)


@pytest.mark.parametrize("model", ["joint", "historical", "ewma"])
@pytest.mark.parametrize("late", [0.0, 0.6])
def test_others_follow_by_their_beta_even_a_day_late(model, late):
    rng = np.random.default_rng(0)
    index = rng.normal(0, 1, 1501)
    own = 1.5 * ((1 - late) * index[1:] + late * index[:-1]) + rng.normal(0, 0.3, 1500)
    moves = pd.DataFrame({"own": own, "index": index[1:]}, pd.bdate_range("2015", periods=1500))
    prices = 100 * np.exp(moves.cumsum() / 100)
    study = bv.portfolio(
        prices, positions={"own": 1e6}, models=model, horizon=1, min_history=1499, draws=512
    )
    loss = study.stress(shocks={"index": -10}, conditional=True)["loss_money"].item()
    assert loss == pytest.approx(1e6 * (1 - 0.9**1.5), rel=0.25)
    with pytest.warns(bv.BayesvarWarning, match="Make it conditional"):
        assert study.stress(shocks={"index": -10})["loss_money"].item() == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shocks": {"SPY": -20}}, "Did you mean .*SPX"),
        ({"shocks": {"USD": 1}}, "curve:USD or currency:USD"),
        ({"shocks": {"desk:rates": -20}}, "shock their curve"),
        ({"shocks": {"desk:fx": -20}}, "Choose from: equity, rates, treasury"),
        ({"shocks": {"curve:EUR": 1}}, "It has: USD"),
        ({"shocks": {"curve:USD": 100}}, "100bp"),
        ({"shocks": {"VIX": "50%"}}, "two things"),
        ({"shocks": {"VIX": -50}}, "below zero"),
        ({"shocks": {"IBM": -101}}, "below zero"),
        ({"shocks": {"IBM": "20bp"}}, "in percent"),
        ({"shocks": {"IBM": "2 sd"}}, "no unit"),
        ({"shocks": {"IBM": np.nan}}, "finite"),
        ({"shocks": {"equity": -20, "share": -10}}, "both move IBM"),
        ({"period": ("2020-01-01", "2021-02-01")}, "not within the history"),
        ({"period": ("2021-02-01", "2021-02-01")}, "later end"),
        ({"period": ("2021-01-09", "2021-01-10")}, "no close"),
        ({"period": "2021-02"}, "two dates"),
        ({"conditional": True}, "goes with shocks"),
        ({"by": "desk"}, "no scenario"),
        ({"model": "joint"}, "Only conditional"),
        (
            {"scenarios": {"scenario": "x", "factor": "IBM", "shock": 1, "weight": 2}},
            "nothing would",
        ),
        ({"scenarios": {"scenario": "x", "factor": "IBM"}}, "row 1: it has no shock"),
        ({"scenarios": {"scenario": "x", "from": "2021-02-01"}}, "no date under 'to'"),
    ],
)
def test_scenarios_that_are_refused(fund, options, message):
    with pytest.raises(bv.InputError, match=message):
        fund[0].stress(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shocks": {"IBM": -0.2}}, "Write 20% as 20"),
        ({"shocks": {"treasury": -5}}, "moves prices alone"),
        ({"shocks": {"EURUSD": -60}, "conditional": True}, "as when a peg breaks"),
    ],
)
def test_scenarios_that_draw_a_warning(fund, options, message):
    with pytest.warns(bv.BayesvarWarning, match=message):
        fund[0].stress(**options)


SCENARIOS = """Scenario;Factor;Shock;From;To
crash;SPX;-12,5%;;
crash;VIX;+10;;
spring;;;01.03.2021;31.03.2021
"""
LIMITS = """Limits of the fund

Name,Measure,Group,Confidence,Days,Scenario,Limit,Benchmark,Model
#1,VaR,,,,,"1,000,000",,
,Expected shortfall,desk:equity,95%,5,,1.5% of NAV,,joint
tight,VaR,rates,97.5,20,,10k,,
,stress,equity,,,crash,2m,,
,stress,,,10,,2m,,
relative,VaR,,,,,2x,50% IBM + 50% SAP,
"""


def test_limits_from_files_are_the_studys_own_figures(fund, tmp_path):
    study, _, prices, _ = fund
    (tmp_path / "s.csv").write_text(SCENARIOS)
    (tmp_path / "l.csv").write_text(LIMITS)
    table = study.limits(tmp_path / "l.csv", scenarios=tmp_path / "s.csv")
    desk = study.contributions(0.05, 5, by="desk").query("model == 'joint' and desk == 'equity'")
    crash = plain_loss(fund, {"SPX": 0.875}, {"VIX": 10}, desk="equity")
    expected = [study.latest["var_money"][0], desk["standalone_es_money"].item()]
    expected += [crash, study.stress(1)["loss_money"][1]]
    np.testing.assert_allclose(table["figure_money"][[0, 1, 3, 4]], expected)
    dollar_prices = prices.assign(SAP=prices["SAP"] * prices["EURUSD"])[["IBM", "SAP"]]
    benchmark = -2e7 * np.sort(dollar_prices.pct_change().dropna().mean(axis=1))[1]
    np.testing.assert_allclose(table["limit_money"], [1e6, 3e5, 1e4, 2e6, 2e6, 2 * benchmark])
    np.testing.assert_allclose(table["use"], 100 * table["figure_money"] / table["limit_money"])
    assert table["name"][:2].tolist() == ["#1", "desk:equity, 5-day 95% ES"]
    assert table.loc[2, ["alpha", "horizon", "status"]].tolist() == [0.025, 20, "breached"]
    var = expected[0]
    edges = study.limits({"measure": "var", "limit": [var / 0.89, var / 0.91, var, var / 1.001]})
    assert edges["status"].tolist() == ["within", "near", "near", "breached"]


def test_a_limit_at_another_horizon_is_what_a_run_at_that_horizon_gives(fund):
    prices = fund[2][["IBM", "SPX"]]
    for model in ("joint", "normal"):
        options = {"positions": {"IBM": 1e6, "SPX": 2e6}, "models": model, "min_history": 139}
        limit = bv.portfolio(prices, **options).limits({"measure": "VaR", "days": 20, "limit": 9})
        run = bv.portfolio(prices, horizon=20, **options).latest
        assert limit["figure_money"].item() == pytest.approx(run["var_money"][0])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"measure": "delta"}, "row 1: its measure is 'delta'"),
        ({"limit": "1m EUR"}, "unknown unit"),
        ({"limit": "€20k"}, "the book in USD"),
        ({"limit": 0.2}, "20% of NAV"),
        ({"limit": -5}, "positive"),
        ({"limit": "many"}, "no finite number"),
        ({"limit": "2x"}, "needs both"),
        ({"limit": "2x", "benchmark": "60% IBM + 60% SPX"}, "add up to 100%"),
        ({"limit": "2x", "benchmark": "MSCI"}, "not among the prices"),
        ({"alpha": 0.99}, "Did you mean 0.01"),
        ({"alpha": 0.01, "confidence": 99}, "both"),
        ({"horizon": "1 month"}, "trading days"),
        ({"group": "desk:macro"}, "no desk 'macro'"),
        ({"group": "desk:rates; type:put"}, "never held"),
        ({"scenario": "crash"}, "only a stress limit"),
        ({"measure": "stress", "scenario": "crash"}, "no scenario 'crash'"),
        ({"measure": "stress", "alpha": 0.01}, "has no alpha"),
        ({"model": "garch"}, "Unknown model"),
        ({"desk": "rates"}, "nothing would use its 'desk'"),
    ],
)
def test_limits_that_are_refused(fund, cells, message):
    with pytest.raises(bv.InputError, match=message):
        fund[0].limits({"measure": "VaR", "limit": 1e6} | cells)


def test_a_run_keeps_them_and_a_closed_desk_uses_nothing(fund, tmp_path):
    prices = fund[2]
    rows = [{"asset": name, "quantity": 1e3, "desk": name.lower()} for name in ("IBM", "SPX")]
    limit = {"measure": ["VaR", "stress"], "group": "ibm", "scenario": [None, "fall"], "limit": 9}
    fall = {"scenario": "fall", "factor": "desk:ibm", "shock": -10}
    study = bv.portfolio(prices[:-1], book=rows, models="historical", limits=limit, scenarios=fall)
    study.save(tmp_path / "run", report=False)
    later = bv.load(tmp_path / "run").update(prices)
    assert later.limits()["figure_money"][1] == pytest.approx(100 * prices["IBM"].iloc[-1])
    assert later.stress()["scenario"][:2].tolist() == ["fall", "worst"]
    with pytest.warns(bv.BayesvarWarning, match="now holds nothing"):
        assert later.update(trades={"IBM": -1e3}).limits()["use"].tolist() == [0, 0]
    with pytest.raises(bv.InputError, match="no scenario 'fall'"):
        later.update(scenarios=[])
    later.update(limits=[], scenarios=[]).save(tmp_path / "run", report=False)
    assert not (tmp_path / "run/limits.csv").exists()
    with pytest.raises(bv.InputError, match="net asset value"):
        bv.portfolio(prices, book=rows, limits={"measure": "VaR", "limit": "20%"})


@pytest.mark.parametrize("written", ["97.5", "97,5 %", "\uff19\uff17\uff0e\uff15", 0.975])
def test_a_confidence_however_it_is_written(fund, written):
    row = {"measure": "VaR", "limit": 1e6, "confidence": written}
    assert fund[0].limits(row)["alpha"].item() == 0.025
