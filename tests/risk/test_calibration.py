import json

import numpy as np
import pandas as pd
import pytest
from helpers import write_prices
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesvar as bv
from bayesvar.risk.calibration import stretches

HEAVY = pd.Series(
    np.random.default_rng(0).standard_t(3, 2600), pd.bdate_range("2010", periods=2600)
)


@pytest.mark.parametrize(("side", "horizon"), [("long", 1), ("short", 4)])
def test_it_is_the_stated_recursion_on_outcomes_already_known(side, horizon):
    plain, steered = (
        bv.rolling("normal", HEAVY[:700], 0.05, horizon, side=side, calibrate=x).forecasts
        for x in (False, True)
    )
    c, expected = 0.0, []
    for day, var in enumerate(plain["var"]):
        if day >= horizon:
            exceeded = plain["realized"][day - horizon] < -expected[day - horizon]
            c += 0.001 * (exceeded - 0.05) / np.sqrt(0.05) / horizon
        expected.append(var * np.exp(c))
    np.testing.assert_allclose(steered["var"], expected)
    np.testing.assert_allclose(steered["es"] / plain["es"], expected / plain["var"])


def test_given_time_it_mends_a_wrong_models_count():
    y = np.random.default_rng(0).standard_t(3, 6000)
    late = (bv.rolling("normal", y, 0.1, 1, calibrate=x).forecasts[-2000:] for x in (False, True))
    plain, steered = (bv.backtest(x["realized"], x["var"], 0.1)["kupiec_p"] for x in late)
    assert plain < 1e-4 < 0.05 < steered


def test_money_follows_the_steered_distribution():
    plain, steered = (
        bv.rolling("gbm", HEAVY[:500], 0.1, 1, value=100, calibrate=x).latest.iloc[0]
        for x in (False, True)
    )
    factor, window = steered["var"] / plain["var"], HEAVY[400:500]
    law = stats.norm(factor * window.mean(), factor * window.std())
    expected = law.expect(lambda y: 100 * (1 - np.exp(y / 100)), ub=-steered["var"]) / 0.1
    assert abs(factor - 1) > 0.01
    assert steered["es_money"] == pytest.approx(expected, rel=1e-4)
    assert steered["var_money"] == pytest.approx(100 * (1 - np.exp(-steered["var"] / 100)))


@given(st.lists(st.floats(-1, 1), min_size=3, max_size=3), st.floats(-4, 4))
def test_levels_stay_in_order_and_es_beyond_var_even_below_zero(logs, mean):
    alphas = np.array([0.05, 0.01, 0.06])
    z = stats.norm.isf(alphas)
    var, es = z - mean, stats.norm.pdf(z) / alphas - mean
    shift, factor = stretches(var, es, alphas, np.exp(logs))
    steered = shift + factor * var
    assert steered[1] + 1e-12 >= steered[0] >= steered[2] - 1e-12
    assert (shift + factor * es > steered).all()
    assert (steered[2] - var[2]) * logs[2] >= -1e-12


def test_every_output_is_labelled_and_an_update_equals_one_run(cli, tmp_path):
    y, run = HEAVY[:400], tmp_path / "run"
    file = write_prices(tmp_path / "p.csv", y[:390])
    done = cli("run", file, "--model", "normal", "--calibrate", "--no-report", "--out", run)
    assert "in percent, calibrated" in done.out
    assert "Kupiec's test is no evidence" in done.out
    write_prices(file, y)
    assert all(x["calibrated"] for x in json.loads(cli("update", run, "--json").out)["forecasts"])
    for name in ("forecasts", "backtest", "capital"):
        assert pd.read_csv(run / f"{name}.csv")["calibrated"].all()
    assert "no evidence" in cli("backtest", run).out
    assert "is calibrated" in (run / "report.html").read_text()
    study = bv.load(run)
    assert "calibrated" in repr(study)
    pd.testing.assert_frame_equal(
        study.forecasts, bv.rolling("normal", file, calibrate=True).forecasts, check_exact=True
    )
    assert "calibrated" not in bv.rolling("normal", y).forecasts
