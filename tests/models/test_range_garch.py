import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import bars, one_draw, plain_ranges, pymc_density, skew_t_logpdf
from scipy import integrate, stats

import bayesvar as bv
from bayesvar.data.history import History
from bayesvar.data.observations import RANGE
from bayesvar.priors import learned
from bayesvar.streams import Stream
from validation import against_nuts, compiler, crashes, plain

BARS = bars(200)
Y, RANGES = bv.to_returns(BARS["Close"]), plain_ranges(BARS)
POINT = {"level": 1.3, "decay": 0.14, "reaction": 0.17, "leverage": 0.4, "adaptation": 0.03}
POINT |= {"reversion": 0.01, "range_weight": 0.9, "weekend": 1.4, "sharpe": 0.05, "rho": -0.1}
POINT |= {"nu": 6.0, "skew": 0.85}
EURCHF = (bv.example("eurpln") - bv.example("chfpln"))["2014":"2015-02-12"]


def moments_of_the_law(p):
    def moment(k):
        return integrate.quad(
            lambda z: z**k * np.exp(skew_t_logpdf(z, p["nu"], p["skew"])),
            -np.inf,
            np.inf,
            epsabs=1e-12,
        )[0]

    return moment(1), np.sqrt(moment(2) - moment(1) ** 2)


def test_the_likelihood_is_that_of_the_documented_equations():
    y = Y.mask(np.arange(199) == 150, -12.0)
    ranges = RANGES.mask(np.arange(199) % 17 == 3).mask(np.arange(199) == 150, 13.0)
    seen, model = History(y, ranges=ranges).observations(), bv.RangeGarch(half_life=50)
    scale, (centre, sd) = np.sqrt(np.mean(y[:100] ** 2)), moments_of_the_law(POINT)
    state, daily = (0, scale**2, scale**2, 1), []
    for day, value, squared in zip(y.index, y, seen.columns[RANGE], strict=True):
        z = centre + sd * (value - state[0]) / np.sqrt(state[1])
        daily.append(skew_t_logpdf(z, 6, 0.85) + np.log(sd / np.sqrt(state[1])))
        state = plain.range_step(POINT, state, value, squared, day.day_name() == "Friday")
    expected = 0.5 ** ((198 // 8 - np.arange(199) // 8) * 8 / 50) @ np.array(daily)
    found, memory = model.filter(one_draw(POINT), seen, scale)
    assert found[0] == pytest.approx(expected, abs=1e-7)
    np.testing.assert_allclose(memory[:, 0], state)
    in_pymc = pymc_density(model.to_pymc(y, ranges=ranges), POINT, ["returns"])
    assert in_pymc == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("ranges", [RANGES, None], ids=["ranges", "closes"])
def test_paths_match_a_plain_simulation_that_draws_ranges_too(ranges):
    seen, model, size = History(Y, ranges=ranges).observations(), bv.RangeGarch(), 20_000
    p = POINT | {"weekend": 3.0, "reaction": 0.4}
    draws = {name: np.full(size, value) for name, value in p.items()}
    memory = model.filter(draws, seen, 1.0)[1]
    ahead = model.dynamics(draws, 1.0, Stream(0)).paths(
        memory, np.full(size, 1 / size), seen, 3, True
    )
    rng, (centre, sd), state, total = (
        np.random.default_rng(1),
        moments_of_the_law(p),
        memory[:, 0],
        0,
    )
    slope, noise = model.fixed["range slope"], learned.numbers()["range noise"]
    for day in pd.bdate_range(Y.index[-1], periods=4)[1:]:
        t = np.abs(rng.standard_t(6, 600_000)) * np.sqrt(4 / 6)
        z = (np.where(rng.random(t.size) < 1 / (1 + 0.85**2), -t / 0.85, t * 0.85) - centre) / sd
        y = state[0] + np.sqrt(state[1]) * z
        squared = (
            state[1] * (1 - slope + slope * z**2) * rng.lognormal(-(noise**2) / 2, noise, z.size)
        )
        total, state = (
            total + y,
            plain.range_step(
                p, state, y, squared * (ranges is not None), day.day_name() == "Friday"
            ),
        )
    for level, tail in zip((0.01, 0.1), ahead.tails([0.01, 0.1]), strict=True):
        assert tail.quantile == pytest.approx(
            np.quantile(total, level), abs=4.5 * tail.quantile_error
        )


@pytest.mark.slow
@pytest.mark.both_stacks
def test_its_kernels_equal_their_twins():
    model = bv.RangeGarch(drift="free")
    values = POINT | {"mu": 0.1, "accrual": 0.5} | model.fixed
    point = np.array([*(values[k] for k in model.step.parameters), 1.0])

    def ranges_and_weekends(noise):
        return np.column_stack([noise[:, 0].clip(0) ** 2, noise[:, 1] > 0.8])

    found = compiler.gaps(model.step, point, as_columns=ranges_and_weekends)
    assert compiler.passed(found), found


@pytest.mark.slow
def test_the_loop_agrees_with_nuts(returns):
    row = against_nuts.compare(bv.RangeGarch(half_life=100), returns, nuts_draws=6000)
    assert row["worst mean gap (sd)"] < 0.1


def test_a_rate_quoted_the_other_way_round_is_the_short_side(returns):
    short, inverse = (
        bv.fit("range-garch", y).forecast([0.01, 0.1], side=side)[["var", "es"]]
        for y, side in [(returns, "short"), (-returns, "long")]
    )
    np.testing.assert_allclose(short, inverse, rtol=0.01)


def test_the_learned_priors_can_be_read_and_replaced():
    model = bv.RangeGarch()
    priors = model.default_priors(scale=2.0)
    centre, sd = learned.numbers()["priors"]["level"]
    found = pm.logp(priors["level"], 3.0).eval(mode="FAST_COMPILE")
    assert found == pytest.approx(stats.lognorm(sd, scale=4 * np.exp(centre)).logpdf(3))
    mine = bv.RangeGarch(priors=priors | {"nu": pm.Uniform.dist(20, 21)})
    assert 20 < bv.fit(mine, Y, draws=256).summary()["estimate"]["nu"] < 21


def test_the_default_follows_the_swiss_franc():
    study = bv.rolling("ensemble", EURCHF, 0.01, 1, min_history=255, draws=1024)
    after = study.forecasts[study.forecasts["date"] > "2015-01-15"]
    assert len(after) == 20
    assert after["var"].iloc[0] > -0.1 * EURCHF["2015-01-15"] > 1.5
    assert (after["realized"] < -after["var"]).sum() <= 1
    assert after["var"].max() < 8


@pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
@pytest.mark.parametrize(("calm", "move"), [(0.001, -30), (0.05, 20), (0.3, -8)])
def test_the_day_after_any_peg_breaks_var_is_a_tenth_of_the_move(calm, move):
    y = np.r_[calm * np.random.default_rng(0).standard_t(5, 200), move]
    posterior = bv.fit("ensemble", y, draws=256)
    for side in ("long", "short"):
        assert 0.1 < posterior.forecast(0.01, side=side)["var"].item() / abs(move) < 1


@pytest.mark.reference
def test_the_default_learns_the_liras_drift(reference):
    euro = pd.read_csv(reference / "vendors/ecb_eurofxref-hist.csv", index_col=0, parse_dates=True)
    y = bv.to_returns((euro["USD"] / euro["TRY"]).sort_index()["2023-09":])
    assert bv.rolling("ensemble", y, 0.1, 1, draws=1024).backtest()["kupiec_p"].item() > 0.05


@pytest.mark.parametrize("weekend_days", [1, 3])
def test_a_money_fund_that_only_rises_has_a_var_below_zero(weekend_days):
    days = pd.bdate_range("2020", periods=130)
    accrued = np.where(days.day_name() == "Monday", weekend_days, 1)
    y = pd.Series(0.012 * accrued * np.random.default_rng(0).normal(1, 0.05, 130), days)
    var = bv.rolling("ensemble", y, 0.01, 1, draws=512).forecasts["var"]
    assert var.between(-0.036, 0).all()


def test_one_absurd_wick_does_not_wreck_the_next_month():
    def var(ranges):
        return bv.rolling(
            "range-garch", Y, 0.01, 1, min_history=170, ranges=ranges, draws=512
        ).forecasts["var"]

    with pytest.warns(bv.BayesvarWarning, match=f"implausibly far out on {Y.index[175].date()}"):
        absurd = var(RANGES.mask(np.arange(199) == 175, 230.0))
    np.testing.assert_allclose(absurd, var(RANGES.mask(np.arange(199) == 175)), rtol=0.1)
    ratio = var(RANGES.mask(np.arange(199) == 175, 12.0)) / var(RANGES)
    assert 1.1 < ratio.max() < 2
    assert ratio.iloc[6:].mean() < 1.35


@pytest.mark.filterwarnings("ignore:.*price jumps")
def test_a_hard_cap_that_discards_a_huge_day_says_so():
    model, before = bv.Garch(cap=9), EURCHF[:"2015-01-14"]
    with pytest.warns(bv.BayesvarWarning, match="cap=9 discards .* on 2015-01-15"):
        later = bv.fit(model, before, draws=256).update(EURCHF["2015-01-15":"2015-01-16"])
    later.update(EURCHF["2015-01-19":])  # and only once
    study = bv.rolling(bv.Ensemble([model]), before, 0.01, 1, min_history=len(before), draws=256)
    with pytest.warns(bv.BayesvarWarning, match="cap=9 discards .* on 2015-01-15"):
        study.update(EURCHF)


@pytest.mark.filterwarnings("ignore:.*cap=5.02 discards")
@pytest.mark.parametrize("model", ["garch:cap=5.02", "range-garch"])
def test_a_move_that_the_variance_caps_does_not_shift_the_mean(model):
    before, after = (
        bv.fit(model, EURCHF[:day], draws=256).forecast(0.01).iloc[0]
        for day in ("2015-01-14", "2015-01-15")
    )
    assert abs(after["mean"]) < before["volatility"]
    assert after["var"] > before["var"]


def assert_reverts(returns, ranges):
    found = crashes.after_the_worst_day(returns, ranges, draws=512)
    assert 2 < found["ten days over one"] < 4.3
    assert found["day 40's sd over tomorrow's"] < 1


def test_after_a_crash_the_volatility_falls_back():
    y = Y.copy()
    y.iloc[-8:] = [-4, 4, -3, -8, 5, -10, 9, -13]
    assert_reverts(y, None)


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize("name", ["index-GSPC", "share_us-BAC"])
@pytest.mark.parametrize("ranged", [True, False], ids=["ranges", "closes"])
def test_after_a_real_crash_the_volatility_falls_back(reference, name, ranged):
    table = pd.read_csv(reference / f"ohlc/learn/{name}.csv.gz", index_col=0, parse_dates=True)
    ranges = bv.to_ranges(table["high"], table["low"], table["close"]) if ranged else None
    assert_reverts(bv.to_returns(table["close"]), ranges)
