"""Bonds: prices against QuantLib, and a run as a user makes it."""

import json

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesvar as bv
from bayesvar.market import curves, maturities

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::bayesvar.errors.BayesvarWarning"),
]
YEARS = np.array([1.0, 2, 5, 10, 30])
HELD = pd.DataFrame(
    {"face": [2e6, -5e5], "coupon": [2.5, 4], "maturity": ["2027-02-15", 10]}, ["note", "ten"]
)


def history(days=140, level=3.0, seed=0):
    rng = np.random.default_rng(seed)
    moves = 0.05 * rng.normal(size=(days, 1)) + 0.01 * rng.normal(size=(days, 5))
    rates = level + 0.3 * np.log(YEARS) + moves.cumsum(axis=0)
    return pd.DataFrame(
        rates, pd.bdate_range("2021-01-04", periods=days), [f"{x:g}Y" for x in YEARS]
    )


def quick(yields, held=HELD, **options):
    return bv.bonds(
        yields, held, models="normal", horizon=1, min_history=len(yields) - 1, **options
    )


def quantlib_curve(day, rates):
    ql.Settings.instance().evaluationDate = today = ql.Date.from_date(day)
    dates = [today + int(365 * x) for x in (0, *YEARS, 100)]
    return ql.ZeroCurve(
        dates, [x / 100 for x in (rates[0], *rates, rates[-1])], ql.Actual365Fixed()
    )


def quantlib_value(day, rates, coupon, maturity, frequency):
    end, curve = ql.Date.from_date(maturity), quantlib_curve(day, rates)
    rule = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True
    schedule = ql.Schedule(ql.Date(1, 1, 2015), end, ql.Period(12 // frequency, ql.Months), *rule)
    bond = ql.FixedRateBond(0, 100, schedule, [coupon / 100], ql.ActualActual(ql.ActualActual.ISMA))
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
    return bond.dirtyPrice()


@given(
    st.floats(0.5, 12),
    st.integers(5, 14_000),
    st.sampled_from([1, 2, 4, 12]),
    st.sampled_from([-0.8, 0.0, 6.0]),
)
def test_prices_profits_and_durations_are_quantlibs(coupon, days, frequency, level):
    yields = history(12, level)
    (yesterday, today), (before, now) = yields.index[-2:], yields.to_numpy()[-2:]
    terms = {"coupon": coupon, "maturity": today + pd.Timedelta(days=days), "frequency": frequency}
    study = quick(yields, {"face": -100.0, **terms})
    price, row = quantlib_value(today, now, **terms), study.durations().iloc[0]
    assert (row["price"], row["value"]) == pytest.approx((price, -price), rel=1e-10)
    down, up = (quantlib_value(today, now + x, **terms) for x in (-1e-3, 1e-3))
    assert row["duration"] == pytest.approx((down - up) / price / 2e-5, rel=1e-6)
    old, new = (quantlib_value(yesterday, x, **terms) for x in (before, now))
    assert study.posterior().returns.iloc[-1] == pytest.approx(
        100 * np.log(2 - new / old), abs=1e-9
    )


@given(st.floats(-1, 12), st.floats(-0.6, 0.6))
def test_a_bootstrapped_curve_prices_each_par_bond_at_100(level, slope):
    years = np.r_[0.25, 0.5, YEARS]
    par = level + slope * np.log(years) * (level < 6)
    zero = curves.zero_rates(years, par[None])[0]
    assert zero[0] == pytest.approx(400 * np.log1p(par[0] / 400), abs=1e-12)
    for maturity, coupon in zip(years[1:], par[1:], strict=True):
        t = np.arange(0.5, maturity + 0.1, 0.5)
        discounts = np.exp(-t * np.interp(t, years, zero) / 100)
        assert coupon / 2 * discounts.sum() + 100 * discounts[-1] == pytest.approx(100, abs=1e-9)


def test_coupons_redemptions_and_pausing_maturities_are_no_losses():
    yields = history()
    yields.iloc[20:] = yields.iloc[20].to_numpy()
    yields.iloc[40:60, 4] = yields.iloc[:70, 2] = np.nan
    held = {"face": 1e6, "coupon": 9, "maturity": ["2021-05-03", "2049-03-15"], "frequency": 12}
    with pytest.warns(bv.BayesvarWarning) as caught:
        returns = quick(yields, held, par=True).posterior().returns
    assert returns[:20].all()
    assert not returns[20:].any()
    said = " ".join(str(x.message) for x in caught)
    assert all(x in said for x in ("No quote", "beyond the longest", "Redeemed by"))


@pytest.fixture(scope="module")
def study():
    return bv.bonds(history(400), HELD, alpha=[0.01, 0.1], min_history=397, draws=1024)


def test_var_is_that_of_the_true_moves(study):
    """The moves are normal, with a known covariance."""
    exposures = study.contributions(by="maturity").set_index("asset")["weight"]
    sd = np.sqrt(0.05**2 * exposures.sum() ** 2 + 0.01**2 * exposures @ exposures)
    found = study.latest.query("alpha == 0.1")
    np.testing.assert_allclose(found["var"], stats.norm.isf(0.1) * sd * np.sqrt([1, 10]), rtol=0.2)
    table = study.durations()
    assert table["dv01"].sum() == pytest.approx(-exposures.sum() * table["value"].abs().sum() / 1e4)


def test_a_bonds_contribution_is_the_slope_of_es_in_its_face(study):
    def es(factors):
        return study.what_if(HELD.assign(face=HELD["face"] * factors))["es_money"][1]

    slopes = [(es(1 + step) - es(1 - step)) / 0.2 for step in 0.1 * np.eye(2)]
    found = study.contributions(0.1, 1)["es_money"]
    np.testing.assert_allclose(found, slopes, atol=0.04 * found.sum())


def test_contributions_add_up_both_ways_and_trades_need_no_refit(study):
    first = study.latest.iloc[0]
    for by in ("bond", "maturity"):
        found = study.contributions(by=by)[["var", "es", "var_money"]].sum()
        np.testing.assert_allclose(found, first[found.index].astype(float), rtol=1e-5)
    assert np.sign(study.contributions()["var"]).tolist() == [1, -1]
    doubled = study.what_if(HELD.assign(face=2 * HELD["face"]))
    np.testing.assert_allclose(doubled["var_money"], 2 * study.latest["var_money"], rtol=1e-5)
    worst = study.stress(1).iloc[0]
    move = history(400).diff().loc[worst["start"]]
    exposures = study.contributions(by="maturity").set_index("asset")["weight"]
    assert worst["loss"] == pytest.approx(-(exposures * move).sum(), rel=0.02)


def test_ten_day_outcomes_are_of_the_book_held_unchanged():
    yields, held = history(135), {"face": 1.0, "coupon": 0, "maturity": 5}
    found = bv.bonds(yields, held, alpha=0.1, horizon=10, min_history=120, draws=128).forecasts
    expected = -5 * yields["5Y"].diff(10).shift(-10)[found["origin"]]
    np.testing.assert_allclose(found["realized"], expected, atol=1e-10)


def test_the_command_runs_updates_follows_its_file_and_reports(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yields = history().set_axis(["1 Yr", "2 Yr", "5 Yr", "10 Yr", "30 Yr"], axis=1).round(2)
    yields[:-3][::-1].to_csv("par.csv", date_format="%m/%d/%Y")
    HELD.rename(index={"ten": "=<b>ten"}).rename_axis("name").to_csv("held.csv")
    options = [
        "--holdings",
        "held.csv",
        "--min-history",
        "130",
        "--draws",
        "128",
        "--model",
        "joint",
        "--model",
        "normal",
    ]
    assert "add --par" in cli("bonds", "par.csv", *options, "--no-report", "--out", "zero").err
    done = cli("bonds", "par.csv", "--par", *options, "--no-report", "--out", "run")
    assert (done.status, "duration" in done.out) == (0, True), done.err
    yields[::-1].to_csv("par.csv", date_format="%m/%d/%Y")
    assert json.loads(cli("update", "run", "--json").out)["new_days"] == {"bonds": 3}
    assert cli("bonds", "par.csv", "--par", *options, "--no-report", "--out", "whole").status == 0
    before = bv.load("whole").forecasts
    pd.testing.assert_frame_equal(bv.load("run").forecasts, before)
    assert "=&lt;b&gt;ten" in (tmp_path / "run/report.html").read_text()
    assert "'=<b>ten" in (tmp_path / "run/durations.csv").read_text()
    HELD.assign(face=[2e7, 1e6]).rename_axis("name").to_csv("held.csv")
    assert "the face from" in cli("update", "run", "--no-report").out
    after, last = bv.load("run").forecasts, before["origin"] == before["origin"].max()
    np.testing.assert_array_equal(after["var_money"][~last], before["var_money"][~last])
    assert (after["var_money"] > 5 * before["var_money"])[last & (after["model"] == "joint")].all()
    assert cli("what-if", "run", "--holdings", "held.csv").status == 0


def test_a_day_with_a_few_short_rates_is_no_curve():
    yields = history()
    study = quick(yields[:-1])
    yields.iloc[-1, 2:] = np.nan
    with pytest.warns(bv.BayesvarWarning, match="is skipped|has no value"):
        assert study.update(yields).latest["origin"][0] == yields.index[-2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"maturity": 2030}, "Bond 1: its maturity must be a date"),
        ({"maturity": "2020-01-01", "name": ["a", "b"]}, "Every bond is redeemed"),
        ({"coupon": np.nan}, "its coupon must be"),
        ({"frequency": 3}, "1, 2, 4 or 12"),
        ({"face": "many"}, "face on row 1 is 'many', and no number"),
        ({"name": "same"}, "listed twice"),
    ],
)
def test_bad_bonds_are_refused(change, message):
    with pytest.raises(bv.InputError, match=message):
        quick(history(), HELD.assign(**change))


def test_other_refusals_and_doubts():
    with pytest.raises(bv.InputError, match="add --par"):
        quick(history().set_axis([f"SVENPY{x:02.0f}" for x in YEARS], axis=1))
    with pytest.raises(bv.InputError, match="cannot price bonds"):
        bv.bonds(history(), HELD, models="o-garch")
    with pytest.raises(bv.InputError, match="Use bayesvar bonds"):
        bv.portfolio(history(), positions=HELD)
    with pytest.raises(bv.InputError, match="whole table of them"):
        quick(history()).update(positions={"10Y": 1.0})
    with pytest.warns(bv.BayesvarWarning, match="rate of 5% as 5"):
        quick(history() / 100)


@pytest.mark.reference
@pytest.mark.parametrize(
    "file", ["ecb_aaa_spot_2006_2009", "gsw_zero_yields_2000_on", "treasury_par_2023"]
)
def test_the_publishers_files(file, reference):
    path, par = reference / f"yields/{file}.csv", "par" in file
    table = pd.read_csv(path, index_col=0, parse_dates=True).sort_index()
    rate = table.iloc[-1][[x for x in table if maturities.years_in(x) == 10]].item()
    held = {"face": 100, "coupon": rate if par else 0, "maturity": 10}
    found = bv.bonds(path, held, par, "ewma", horizon=1, min_history=len(table) - 5).durations()
    assert found["price"].item() == pytest.approx(100 if par else 100 * np.exp(-rate / 10))


def test_after_a_trade_any_model_has_the_new_bonds_risk_and_a_trade_can_be_undone(tmp_path):
    options = {"models": ["ewma", "joint"], "horizon": 1, "min_history": 138, "draws": 128}
    short, long = ({"face": [1e6], "coupon": 3, "maturity": x} for x in (1, 30))
    pd.DataFrame(long).to_csv(tmp_path / "long.csv", index=False)
    before = bv.bonds(history(), short, **options)
    after = before.update(positions=tmp_path / "long.csv")
    fresh = bv.bonds(history(), long, **options)
    np.testing.assert_allclose(after.latest["var_money"], fresh.latest["var_money"], rtol=1e-6)
    pd.testing.assert_frame_equal(after.update(positions=short).forecasts, before.forecasts)


def test_a_maturity_shifted_as_a_whole_is_a_revision():
    shifted, options = history() + np.array([0, 0, 0.3, 0, 0]), {"models": "normal", "horizon": 1}
    study = bv.bonds(history()[:-5], HELD, **options)
    with pytest.raises(bv.InputError, match="5Y: the history was revised"):
        study.update(shifted)
    rebuilt, fresh = study.update(shifted, rebuild=True), bv.bonds(shifted, HELD, **options)
    np.testing.assert_allclose(rebuilt.forecasts["var_money"], fresh.forecasts["var_money"])
    assert set(rebuilt.revisions["of"]) == {"5Y"}


@pytest.mark.parametrize(
    ("rows", "found"),
    [
        ("face;coupon;maturity\n1000;2,5;2,5Y", "2.5% 2.5Y"),
        ("Face,Coupon,Maturity\n1e6,4%,02/15/2053", "4% 2053-02-15"),
        ("face,coupon,maturity\n1,000,2.5,10", "more cells than the header"),
        ("face,coupon,maturity\n1000,2,10\n1000,2,2/15/53", "on line 3 is ambiguous"),
        ("asset,weight\nSAP,1", "lists no bonds"),
    ],
)
def test_a_file_of_bonds_is_read_right_or_refused(rows, found, tmp_path):
    (tmp_path / "held.csv").write_text(rows)
    try:
        said = quick(history(20), tmp_path / "held.csv").durations()["bond"][0]
    except bv.InputError as error:
        said = str(error)
    assert found in said
