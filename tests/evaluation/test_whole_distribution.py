"""A PIT at every horizon, and the tests that use it though the outcomes overlap."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesvar as bv
from bayesvar.distributions.quantile_grid import probability_below, quantile_grid
from bayesvar.distributions.sample import Sample
from bayesvar.evaluation.whole_distribution import overlapping_tests
from bayesvar.report.wording import reasons


def sums(days, horizon, rng):
    return np.convolve(rng.standard_normal(days + horizon - 1), np.ones(horizon), "valid")


def judged(y, sd, horizon=10):
    pit = stats.norm.cdf(y / sd)
    return bv.backtest(y, 2.326 * sd, 0.01, pit=pit, horizon=horizon)


def test_a_grid_of_quantiles_gives_the_pit_of_a_skewed_heavy_tailed_law():
    law = stats.nct(4, -0.5)
    values = law.ppf((np.arange(100_000) + 0.5) / 100_000)
    shuffled = np.random.default_rng(0).permutation(values)
    grid = quantile_grid(Sample(shuffled, np.full(values.size, 1 / values.size)))
    outcomes = np.linspace(-9, 5, 57)
    found = probability_below(np.tile(grid, (57, 1)), outcomes)
    np.testing.assert_allclose(stats.norm.ppf(found), stats.norm.ppf(law.cdf(outcomes)), atol=0.03)


@pytest.mark.parametrize("side", ["long", "short"])
def test_a_runs_pit_agrees_with_its_var_at_every_horizon(returns, side):
    on_the_grid = stats.norm.cdf([-1.2, -0.4]).tolist()
    options = {"alpha": on_the_grid, "horizon": (1, 5), "side": side, "draws": 256}
    study = bv.rolling(["normal", "garch"], returns, min_history=300, **options)
    table = study.forecasts
    assert table["pit"].isna().equals(table["realized"].isna())
    clear = table[(table["pit"] - table["alpha"]).abs() > 1e-3]
    exceeded = clear["realized"] < -clear["var"]
    assert exceeded.equals(clear["pit"] < clear["alpha"])
    assert exceeded.groupby([clear["model"], clear["horizon"]]).any().all()
    assert study.backtest()["pit_sd_p"].notna().all()


def test_a_pit_that_waits_for_an_update_is_that_of_a_fresh_run(returns, tmp_path):
    options = {"horizon": (1, 10), "draws": 128, "min_history": 370}
    bv.rolling("garch", returns[:-7], **options).save(tmp_path / "run")
    updated = bv.load(tmp_path / "run").update(returns).forecasts
    pd.testing.assert_frame_equal(updated, bv.rolling("garch", returns, **options).forecasts)


def test_the_distance_is_anderson_and_darlings_integral():
    pit = np.random.default_rng(0).beta(2, 3, 12)
    found = overlapping_tests(pit, 1).distance

    def weighted_square(u):
        return (np.mean(pit <= u) - u) ** 2 / (u * (1 - u))

    assert found == pytest.approx(12 * integrate.quad(weighted_square, 0, 1, points=pit)[0])


@pytest.mark.parametrize(("days", "horizon"), [(300, 10), (3000, 10), (1200, 40)])
def test_right_forecasts_are_rejected_one_time_in_twenty_though_they_overlap(days, horizon):
    rng = np.random.default_rng(1)
    pits = (stats.norm.cdf(sums(days, horizon, rng) / horizon**0.5) for _ in range(1000))
    found = pd.DataFrame([overlapping_tests(pit, horizon) for pit in pits])
    rates = (found[["distance_p", "sd_p"]] < 0.05).mean()
    # The 1,000 series and the 999 of the null each give a standard error of 0.007.
    np.testing.assert_allclose(rates, 0.05, atol=0.03)


def test_a_var_that_is_far_too_wide_fails_though_its_count_cannot():
    y = sums(640, 10, np.random.default_rng(2))
    wide = judged(y, 5 * 10**0.5)
    assert (wide["n"], wide["exceedances"], wide["binomial_p"]) == (64, 0, 1)
    assert (wide["verdict"], wide["pit_sd"]) == ("too cautious", pytest.approx(0.2, rel=0.2))
    assert "times as widely as forecast" in reasons([{**wide, "alpha": 0.01}], 0.01)
    assert judged(y, 10**0.5)["verdict"] == "held"


def test_a_few_windows_are_not_tested():
    found = judged(sums(49, 10, np.random.default_rng(2)), 10.0)
    assert found["verdict"] == "held"
    assert "Width: they need 50 outcomes" in found["notes"]
