import numpy as np
import pandas as pd
import pytest

import bayesvar as bv
from bayesvar.risk import basel


def with_hits(days, hits, alpha):
    return bv.backtest(np.where(np.arange(days) < hits, -2.0, 0.0), np.ones(days), alpha)


@pytest.mark.parametrize(
    ("days", "hits", "alpha", "ratio", "p"),
    [
        (1043, 57, 0.05, 0.46147, 0.49694),
        (1043, 17, 0.01, 3.5118, 0.060933),
        (250, 0, 0.01, 5.025168, 0.024982),
        (4523, 253, 0.05, 3.236772, 0.072002),
    ],
)
def test_kupiec_published_values(days, hits, alpha, ratio, p):
    result = with_hits(days, hits, alpha)
    assert [result["kupiec_lr"], result["kupiec_p"]] == pytest.approx([ratio, p], rel=3e-5)


def test_the_papers_table_1():
    result = with_hits(1558, 52, 0.01)
    assert result[["rate", "rate_se"]].tolist() == pytest.approx([0.0334, 0.0046], abs=5e-5)
    assert result["normal_p"] == pytest.approx(1.40e-7, rel=0.005)
    assert result["kupiec_p"] == pytest.approx(2.76e-13, rel=0.005, abs=0)
    assert with_hits(1558, 84, 0.05)["normal_p"] == pytest.approx(0.247, abs=5e-4)


def test_christoffersen_published_values():
    realized = np.zeros(1043)
    realized[np.arange(1, 54) * 10] = realized[np.arange(1, 5) * 10 + 1] = -2
    found = bv.backtest(realized, np.ones(1043), 0.05)[["independence_lr", "christoffersen_lr"]]
    assert found.tolist() == pytest.approx([0.25866, 0.72013], abs=1e-5)


def test_losses_by_hand():
    result = bv.backtest([-3, -1, 2, np.nan], [1, 1, 4, 1], 0.1, c=0.5)
    assert result[["n", "binary_loss", "regulatory_loss", "firm_loss"]].tolist() == [3, 1, 5, 7.5]


@pytest.mark.parametrize(
    ("days", "alpha", "yellow", "red"),
    [(250, 0.01, 5, 10), (500, 0.01, 9, 15), (1000, 0.01, 15, 24), (250, 0.05, 18, 27)],
)
def test_traffic_light_boundaries(days, alpha, yellow, red):
    zones = [basel.zone(hits, days, alpha) for hits in (yellow - 1, yellow, red - 1, red)]
    assert zones == ["green", "yellow", "yellow", "red"]


def test_misaligned_series_are_refused(returns):
    with pytest.raises(bv.InputError, match="same days"):
        bv.backtest(returns.iloc[1:], returns.abs().iloc[:-1], 0.01)


@pytest.mark.parametrize("rule", ["basel", "paper"])
def test_capital_equals_a_day_by_day_calculation(rule):
    study = bv.rolling("normal", bv.example("usdpln")["2006":"2009"], alpha=0.01, value=1e6)
    one, ten = (study.forecasts.query(f"horizon == {days}") for days in (1, 10))
    table = study.capital(rule)
    multipliers = {5: 3.4, 6: 3.5, 7: 3.65, 8: 3.75, 9: 3.85}
    assert table["origin"].iloc[0] == one["date"].iloc[249]
    assert set(table["zone"]) == {"green", "yellow", "red"}
    for row in table.iloc[::7].itertuples():
        known = one[one["date"] <= row.origin].tail(250)
        count = (known["realized"] < -known["var"]).sum()
        a = multipliers.get(count, 3 if count < 5 else 4)
        assert (row.exceedances, row.multiplier) == (count, a)
        for column, found in (("var", row.capital), ("var_money", row.capital_money)):
            var = ten.loc[ten["origin"] <= row.origin, column].to_numpy()
            basel_rule = max(var[-1], a * var[-60:].mean())
            paper_rule = a * max(var[-1], var[-61:-1].mean())
            assert found == pytest.approx(basel_rule if rule == "basel" else paper_rule)


def test_capital_names_what_it_needs(returns):
    with pytest.raises(bv.InputError, match="horizons 1 and 10"):
        bv.rolling("normal", returns, horizon=1).capital()


def test_multi_day_backtests_use_windows_that_do_not_overlap(returns):
    table = bv.rolling("normal", returns, alpha=0.1).backtest()
    pd.testing.assert_series_equal(table["n"], pd.Series([300, 30], name="n"))
