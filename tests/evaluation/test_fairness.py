"""Backtests that judge what is shown, at the level that they claim."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import write_prices
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesvar as bv
from bayesvar.evaluation import clustering
from bayesvar.files.other_columns import level_of
from validation.backtests import markov_hits


def plain_duration(hits):
    days = np.flatnonzero(hits)
    gaps, quiet = np.diff(days), np.array([days[0], hits.size - 1 - days[-1]])

    def deviance(log_rate, shape):
        law = stats.weibull_min(shape, scale=np.exp(-log_rate))
        return -2 * (
            np.log(law.sf(gaps - 1) - law.sf(gaps) + 1e-300).sum() + law.logsf(quiet).sum()
        )

    null = optimize.minimize_scalar(
        lambda x: deviance(x, 1), bounds=(-9, 1), options={"xatol": 1e-9}
    )
    best = optimize.minimize(
        lambda x: deviance(*x),
        [null.x, 1],
        method="Nelder-Mead",
        bounds=[(-30, 9), (1e-3, 10)],
        options={"xatol": 1e-7, "fatol": 1e-10},
    )
    return best.x[1], null.fun - best.fun


@given(st.integers(0, 1000), st.sampled_from([0.01, 0.1, 0.3]), st.sampled_from([0.5, 1, 3]))
def test_the_duration_test_maximises_the_discrete_likelihood(seed, alpha, contagion):
    hits = markov_hits(900, alpha, contagion, np.random.default_rng(seed))
    hits[[0, 450, 700]] = True
    shape, ratio, _ = clustering.duration(hits, alpha)
    assert (shape, ratio) == pytest.approx(plain_duration(hits), rel=1e-3, abs=1e-4)


def test_the_duration_test_has_its_size_and_sees_contagion():
    def rejections(contagion):
        rng = np.random.default_rng(0)
        runs = (markov_hits(2500, 0.1, contagion, rng) for _ in range(200))
        return np.mean([clustering.duration(hits, 0.1)[2] < 0.05 for hits in runs])

    assert rejections(1) < 0.05 + 3 * 0.0154
    assert rejections(2) > 0.5


@pytest.mark.parametrize(("days", "alpha"), [(250, 0.01), (1560, 0.01), (156, 0.05)])
def test_a_right_var_fails_at_most_one_time_in_twenty(days, alpha):
    counts = np.arange(int(3 * days * alpha) + 8)
    verdicts = [
        bv.backtest(np.where(np.arange(days) < k, -3, 1), 2, alpha)["verdict"] for k in counts
    ]
    chances = stats.binom.pmf(counts, days, alpha)
    assert 1 - chances[np.equal(verdicts, "held")].sum() <= 0.05
    assert verdicts[-1] == "too much risk"
    assert verdicts[0] == ("held" if days == 250 else "too cautious")


def test_the_report_and_the_terminal_judge_alike(cli, tmp_path):
    """Right at 1% of late, after a bad start; and far too cautious at 10%."""
    y = pd.Series(np.resize([0.8, -0.8], 900), pd.bdate_range("2020-01-01", periods=900))
    y.iloc[110:500:30] = -3.5
    file = write_prices(tmp_path / "p.csv", y)
    out = cli("run", file, "--model", "normal", "--out", tmp_path / "run").out
    row = bv.load(tmp_path / "run").backtest().iloc[0]
    assert (row["zone"], row["recent_zone"], row["verdict"]) == ("yellow", "green", "held")
    page = (tmp_path / "run/report.html").read_text()
    assert "yellow" not in out
    assert "light on the last 250 days" in out
    assert "The 99% VaR passed its backtest." in page
    assert "Its 90% VaR was too cautious" in page
    bv.rolling("normal", y, 0.05, 10).report(tmp_path / "ten.html")
    assert "light on the last 80 10-day windows" in (tmp_path / "ten.html").read_text()


def test_frtb_counts_a_day_with_no_figure_as_an_exception():
    y, var = np.ones(302), np.full(302, 2.0)
    y[[100, 120, 140]], var[:20], y[-1] = -3, np.nan, np.nan  # a warm-up, and tomorrow's forecast
    y[[200, 201]], var[[210, 220, 300]] = np.nan, np.nan
    found = bv.backtest(y, var, 0.01)
    assert (found["n"], found["multiplier"], found["frtb_multiplier"]) == (276, 3, 1.88)
    assert "leave out 5 days" in found["notes"]


@pytest.mark.parametrize(
    ("title", "level"),
    [
        *[(x, 0.01) for x in ("VaR_99", "VaR 1%", "var_0.01", "VaR01", "VaR(0,99)", "10d VaR 99%")],
        *[(x, 0.025) for x in ("VaR97.5", "VaR_975", "var_97_5", "ES 2.5%", "VaR_025")],
        ("VaR_95_1d", 0.05),
        ("VaR_1_95", 0.05),
        *[(x, None) for x in ("VaR", "VaR_90d", "VaR EWMA 0.94", "VaR_2024", "var_2", "VaR HS250")],
    ],
)
def test_levels_in_titles(title, level):
    assert level_of(title) == level


def test_each_column_is_tested_at_its_own_level_and_sign(cli, tmp_path):
    y = np.resize([1, 0.5, -1.8, 0.3, -0.5, -3, 0.2, -0.1], 40)
    table = pd.DataFrame({"ret": y, "VaR_95": 1.6, "VaR_99": 2.3, "ES_99": 2.7, "my VaR": 0.4})
    file = tmp_path / "t.csv"
    for sign, flags in ((1, []), (-1, ["--var-sign", "quantile"])):
        (table * [1, sign, sign, sign, sign]).to_csv(file, index=False)
        done = cli("backtest", file, "--alpha", 0.1, "--csv", *flags)
        found = pd.read_csv(io.StringIO(done.out))
        assert found[["alpha", "exceedances"]].to_numpy().tolist() == [
            [0.05, 10],
            [0.01, 5],
            [0.1, 15],
        ]
        assert found["fz_loss"].notna().tolist() == [False, True, False]
    done = cli("backtest", file)
    assert (done.status, "--var-sign quantile" in done.err) == (2, True)
    for judge in (lambda: bv.backtest(y, -2.3, 0.01), lambda: bv.compare(y, {"a": -2.3}, 0.01)):
        with pytest.raises(bv.InputError, match="var_sign='quantile'"):
            judge()
    assert (
        bv.backtest(2 + y / 10, -1.75, 0.1)["exceedances"] == 5
    )  # a steady gain's VaR is negative


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_mixture_is_infinite_where_a_member_is(returns, horizon):
    posterior = bv.fit("ensemble:models=garch+normal", returns, draws=256)
    mixed, garch, normal = (
        each.forecast(0.01, horizon, distortions=["ph:8", "ph:1.2"]).iloc[0]
        for each in (posterior, *posterior.members.values())
    )
    assert np.isinf([garch["ph:8"], mixed["ph:8"]]).all()
    assert np.isfinite([normal["ph:8"], mixed["ph:1.2"]]).all()


@pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
def test_large_losses_are_drawn_whole_and_given_as_a_share_of_value(cli, returns, tmp_path):
    y = returns.iloc[:300].mask(returns.index[:300] == returns.index[-102], -150.0)
    file = write_prices(tmp_path / "p.csv", y)
    out = cli("run", file, "--model", "normal-5", "--horizon", 1, "--out", tmp_path / "run").out
    study = bv.load(tmp_path / "run")
    var = study.latest["var"].iloc[0]
    assert var > 200
    share = f"{100 * (1 - np.exp(-var / 100)):.2f}"
    assert re.search(rf"log returns.*% of value.*{var:.3f}.*{share}", out, re.S)
    assert f"{share}% of the position" in (tmp_path / "run/report.html").read_text()
    axes = bv.figures.var(study).axes[0]
    assert axes.get_ylim()[0] < axes.lines[1].get_ydata().min() < -200
