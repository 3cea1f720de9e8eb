"""What the daily job says, and what it does with revised data and changed positions."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import prices_of
from hypothesis import given
from hypothesis import strategies as st

import bayesvar as bv
from bayesvar.inference.closed_form import Exact

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
NORMAL = ["--model", "normal", "--no-report"]
NAMES = {"USD": "usdpln", "EUR": "eurpln", "CHF": "chfpln"}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def prices(returns):
    return prices_of(returns)


@pytest.fixture(scope="module")
def book():
    return pd.DataFrame({k: prices_of(bv.example(x).iloc[:170]) for k, x in NAMES.items()})


def answer(cli, *arguments):
    done = cli("update", "run", "--json", "--no-report", *arguments)
    return json.loads(done.out)


def same_forecasts(study, other):
    pd.testing.assert_frame_equal(study.forecasts, other.forecasts, check_exact=True)


@pytest.mark.both_stacks
def test_a_crash_comes_first_then_the_zone_then_tomorrow(cli):
    y = pd.Series(np.resize([0.8, -0.8], 402), pd.bdate_range("2020-01-01", periods=402))
    y.iloc[[300, 320, 340, 360]], y.iloc[-1] = -3, 100 * np.log(0.8)
    for run in ("run", "text"):
        prices_of(y.iloc[:-2]).to_csv("p.csv")
        cli("run", "p.csv", *NORMAL, "--value", 1000, "--out", run)
    prices_of(y).to_csv("p.csv")
    found, last = answer(cli), str(y.index[-1].date())
    study = bv.load("run")
    known = study.forecasts[study.forecasts["date"] >= y.index[-2]]
    assert [x["var"] for x in found["outcomes"]] == known.sort_values("date", kind="stable")[
        "var"
    ].tolist()
    assert {x["date"] for x in found["outcomes"] if x["exceeded"]} == {last}
    assert found["outcomes"][-1]["realized"] == pytest.approx(-22.314, abs=1e-3)
    assert [(x["before"], x["zone"], x["exceedances"]) for x in found["zones"]] == [
        ("green", "yellow", 5)
    ]
    assert found["capital"][0]["capital_money"] == study.capital()["capital_money"].iloc[-1]
    assert found["capital"][0]["multiplier"] == 3.4
    text = cli("update", "text", "--no-report").out
    order = [
        f"BREACH: p lost 22.31 on {last}",
        "Outcomes",
        "green to yellow",
        "forecast after",
        "Capital",
    ]
    assert sorted(order, key=text.index) == order
    assert answer(cli)["outcomes"] == []


def test_an_interrupted_update_still_reports_its_days(cli, prices, monkeypatch):
    prices.iloc[:-3].to_csv("p.csv")
    cli("run", "p.csv", *NORMAL, "--out", "run")
    prices.to_csv("p.csv")
    with monkeypatch.context() as patch:
        patch.setattr(Exact, "advance", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt()))
        assert cli("update", "run").status == 130
    assert len({x["date"] for x in answer(cli)["outcomes"]}) == 3


@pytest.mark.parametrize("layout", ["wide", "long", "alone"])
def test_a_series_that_stops_is_never_called_up_to_date(cli, book, layout):
    def write(table):
        long = table.melt(ignore_index=False, var_name="ticker", value_name="price").dropna()
        (long if layout == "long" else table).to_csv("b.csv")

    write(book.iloc[:-20])
    which = ["--column", "EUR"] if layout == "alone" else ["--all-columns"]
    cli("run", "b.csv", *which, *NORMAL, "--out", "run")
    write(book.assign(EUR=book["EUR"].iloc[:-20]))
    days = [str(x.date()) for x in book.index[-20:]]
    assert answer(cli)["behind"] == [{"series": "EUR", "asset": "EUR", "days": days}]
    done = cli("update", "run")
    assert "up to date" not in done.out
    assert f"EUR has no value on 20 later days ({days[0]} to {days[-1]})" in done.err
    assert done.status == (2 if layout == "alone" else 0)


def test_a_portfolio_names_the_asset_that_stopped(cli, book):
    book.iloc[:-20].to_csv("b.csv")
    cli("portfolio", "b.csv", "--weights", "equal", *NORMAL, "--out", "run")
    stopped = book.assign(EUR=book["EUR"].iloc[:-20])
    stopped.to_csv("b.csv")
    (behind,) = answer(cli)["behind"]
    assert (behind["asset"], len(behind["days"])) == ("EUR", 20)
    assert "up to date" not in cli("update", "run").out
    with pytest.warns(bv.BayesvarWarning, match="EUR has no value on 20 later days"):
        bv.portfolio(book.iloc[:-20], models="normal").update(stopped)


@pytest.mark.parametrize("flags", [[], ["--weights", "held.csv"]])
@pytest.mark.parametrize("new_days", [0, 3])
def test_an_edited_positions_file_applies_from_the_latest_close(cli, book, flags, new_days):
    def hold(usd):
        pd.Series({"USD": usd, "EUR": -2e5}, name="position").rename_axis("asset").to_csv(
            "held.csv"
        )

    hold(1e6)
    book.iloc[: len(book) - new_days].to_csv("b.csv")
    cli("portfolio", "b.csv", "--weights", "held.csv", *NORMAL, "--out", "run")
    hold(1e7)
    book.to_csv("b.csv")
    found = answer(cli, *flags)
    assert any("held.csv has changed" in note for note in found["notes"]) != bool(flags)
    old, new = (
        bv.portfolio(book, models="normal", positions={"USD": x, "EUR": -2e5}) for x in (1e6, 1e7)
    )
    study, figures = bv.load("run"), ["var", "es", "var_money", "realized"]
    np.testing.assert_allclose(study.latest[figures], new.latest[figures], rtol=1e-12)
    np.testing.assert_allclose(
        study.forecasts[figures][:-6], old.forecasts[figures][:-6], rtol=1e-12
    )
    assert len(study.first_published) == (0 if new_days else 6)
    assert study.revisions.query("what == 'value'")[["old", "new"]].to_numpy().tolist() == [
        [1.2e6, 1.02e7]
    ]
    assert "Nothing new" in cli("update", "run").out


@pytest.mark.parametrize("model", ["garch", "o-garch"])
def test_after_a_trade_each_forecast_is_that_of_its_own_book(book, model):
    options = {"models": model, "draws": 64, "alpha": 0.05, "horizon": [1, 3], "min_history": 140}
    one, other = {"USD": 0.7, "EUR": 0.3}, {"USD": 0.2, "EUR": -0.1, "CHF": 0.9}
    study = bv.portfolio(book.iloc[:150], one, **options).update(book.iloc[:160], weights=other)
    study.save("run", report=False)
    found = bv.load("run").update(book).forecasts
    first, second = (bv.portfolio(book, x, **options).forecasts for x in (one, other))
    traded = found["origin"] >= book.index[159]
    for column in ("var", "realized"):
        expected = first[column].where(~traded, second[column])
        np.testing.assert_allclose(found[column], expected, rtol=1e-9)


def test_a_value_can_come_later(returns):
    study = bv.rolling("normal", returns.iloc[:390]).update(returns.iloc[:395], value=1e6)
    study.save("run", report=False)
    found, whole = (
        bv.load("run").update(returns).forecasts,
        bv.rolling("normal", returns, value=1e6).forecasts,
    )
    expected = whole["var_money"].where(whole["origin"] >= returns.index[394])
    np.testing.assert_array_equal(found["var_money"], expected)
    np.testing.assert_array_equal(found["var"], whole["var"])
    with pytest.raises(bv.InputError, match="belong to a portfolio"):
        study.update(positions={"usdpln": 5})


@pytest.mark.parametrize("day", ["2034-03-01", "2000-07-26"])
@pytest.mark.parametrize("later_days", [0, 4])
def test_a_whole_history_removes_a_withdrawn_row(cli, prices, day, later_days):
    good = prices[:"2000-07-14"]
    good.reindex(good.index.insert(len(good), pd.Timestamp(day))).fillna(
        1.05 * good.iloc[-1]
    ).to_csv("p.csv")
    assert ("in the future" in cli("run", "p.csv", *NORMAL, "--out", "run").err) == (day > "2030")
    prices.iloc[: len(good) + later_days].to_csv("p.csv")
    done = cli("update", "run")
    assert "--rebuild" in done.err
    assert "up to date" not in done.out
    assert cli("update", "run", "--rebuild", "--no-report").status == 0
    same_forecasts(bv.load("run"), bv.rolling("normal", "p.csv"))
    assert bv.load("run").revisions["date"].iloc[-1] == pd.Timestamp(day)


def test_a_patch_of_a_few_rows_removes_nothing(cli, prices):
    prices.to_csv("p.csv")
    cli("run", "p.csv", *NORMAL, "--out", "run")
    prices.iloc[205] *= 1.01
    prices.iloc[200:206].to_csv("patch.csv")
    assert cli("update", "run", "patch.csv", "--rebuild", "--no-report").status == 0
    prices.to_csv("p.csv")
    np.testing.assert_allclose(
        bv.load("run").forecasts["var"], bv.rolling("normal", "p.csv").forecasts["var"]
    )


@pytest.mark.parametrize("share", [0.05, 0.3, 0.8])
def test_single_precision_noise_is_no_revision(cli, prices, share):
    single = prices.astype("float32")
    single.iloc[:-2].astype(float).to_csv("p.csv")
    cli("run", "p.csv", *NORMAL, "--out", "run")
    chosen = np.random.default_rng(0).random(len(single)) < share
    noisy = single.mask(chosen, np.nextafter(single, np.float32(1e9))).astype(float)
    noisy.to_csv("p.csv")
    assert answer(cli)["new_days"] == {"p": 2}
    before = bv.rolling("normal", bv.to_returns(single.iloc[:-2].astype(float)))
    assert before.update(bv.to_returns(noisy)).revisions.empty


def test_a_revision_is_shown_and_recorded_with_what_it_replaced(cli, prices):
    prices = prices.round(2)
    prices.to_csv("p.csv")
    cli("run", "p.csv", *NORMAL, "--out", "run")
    first, day, old = bv.load("run").forecasts, prices.index[-7], prices.iloc[-7]
    for new in (111.11, 112.12):
        prices[day] = new
        prices.to_csv("p.csv")
        if new == 111.11:
            assert (
                f"{day.date()}: the price was {old}, and now it is 111.11"
                in cli("update", "run").err
            )
        assert f"is now {new}" in cli("update", "run", "--rebuild", "--no-report").out
    revisions, published = pd.read_csv("run/revisions.csv"), pd.read_csv("run/first_published.csv")
    assert revisions[["old", "new"]].to_numpy().tolist() == [[old, 111.11], [111.11, 112.12]]
    np.testing.assert_allclose(published["var"], first["var"][first["origin"] >= day], rtol=1e-14)


@pytest.mark.parametrize("back", [1, 20])
@pytest.mark.slow
def test_a_recent_correction_resumes_from_a_kept_state(cli, prices, back, monkeypatch):
    options = ["--model", "ensemble", "--draws", 64, "--calibrate", "--no-report", "--out"]
    prices = prices.iloc[:180].copy()
    prices.iloc[:150].to_csv("p.csv")
    cli("run", "p.csv", *options, "run")
    prices.to_csv("p.csv")
    cli("update", "run", "--no-report")
    prices.iloc[-back] *= 1.02
    prices.to_csv("p.csv")
    loaded = bv.load("run")
    with monkeypatch.context() as patch:
        patch.setattr(bv.Ensemble, "start", None)
        in_memory = loaded.update("p.csv", rebuild=True)
        assert cli("update", "run", "--rebuild", "--no-report").status == 0
    cli("run", "p.csv", *options, "fresh")
    for study in (in_memory, bv.load("run")):
        same_forecasts(study, bv.load("fresh"))
        for table in ("diagnostics", "parameters"):
            pd.testing.assert_frame_equal(getattr(study, table), getattr(bv.load("fresh"), table))


@given(st.lists(st.tuples(st.integers(105, 170), st.integers(0, 104), st.booleans()), max_size=4))
@pytest.mark.slow
def test_any_sequence_of_revisions_ends_as_a_fresh_run(steps):
    y = bv.example().iloc[:170].copy()
    study = bv.rolling("normal", y.iloc[:120], 0.05, [1, 3])
    for length, back, drop in steps:
        length = min(length, len(y))
        if drop:
            y = y.drop(y.index[max(1, length - 1 - back)])
        else:
            y.iloc[length - 1 - back] += 0.5
        study = study.update(y.iloc[:length], rebuild=True)
    same_forecasts(study.update(y, rebuild=True), bv.rolling("normal", y, 0.05, [1, 3]))


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("new.csv", lambda new: new.assign(Symbol="MSFT"), "those of 'MSFT', not of 'AAPL'"),
        ("MSFT.csv", lambda new: new[["Close"]], "those of 'MSFT', not of 'AAPL'"),
        ("new.csv", lambda new: new[["Close"]] * 1.6, "another instrument's, or to follow a split"),
        (
            "new.csv",
            lambda new: new[["Close"]][:1] / 4,
            "another instrument's, or to follow a split",
        ),
        (
            "new.csv",
            lambda new: new[["Close"]] ** 8 / new["Close"].iloc[0] ** 7,
            "another instrument's, or in other units",
        ),
    ],
)
def test_another_instruments_rows_are_refused(cli, prices, file, change, message):
    table = prices.to_frame("Close").assign(Symbol="AAPL")
    table.iloc[:-30].to_csv("p.csv")
    cli("run", "p.csv", *NORMAL, "--out", "run")
    change(table.iloc[-30:]).to_csv(file)
    for flags in ([], ["--rebuild"]):
        done = cli("update", "run", file, *flags)
        assert (done.status, message in done.err) == (2, True), done.err
    table.iloc[-33:].assign(Symbol="RENAMED").to_csv(file)  # the days that both have prove it
    assert answer(cli, file)["new_days"] == {"p": 30}


@pytest.mark.parametrize("start", [bv.fit, bv.rolling])
def test_python_refuses_another_instrument_or_other_units(returns, start):
    first = start("normal", returns.iloc[:200])
    with pytest.raises(bv.InputError, match="those of 'gbppln'"):
        first.update(bv.example("gbppln").iloc[200:210])
    with pytest.raises(bv.InputError, match="other units"):
        first.update(returns.iloc[200:205] / 100)


def test_a_real_crisis_is_taken_in():
    franc = (bv.example("chfpln") - bv.example("eurpln")).rename("EURCHF")
    study = bv.rolling("normal", franc["2014":"2015-01-14"])
    for day in franc["2015-01-15":"2015-01-20"].index:
        study = study.update(franc[day:day])
    assert study.update(franc["2015-01-12":"2015-03"]).latest["origin"].iloc[0].month == 3
