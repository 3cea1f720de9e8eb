"""Reading events, implied volatility and a calendar, and keeping them through updates."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import prices_of, write_prices
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesvar as bv
from bayesvar.data.exogenous.events import Events
from benchmarks.series import history

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
CLOSED = pd.to_datetime(["2018-01-15", "2018-02-19", "2018-03-30", "2018-05-28", "2018-07-04"])
DAYS = pd.bdate_range("2018-01-02", periods=170).drop(CLOSED)
RNG = np.random.default_rng(0)
Y = pd.Series(RNG.normal(size=165), DAYS, name="IBM")
VIX = pd.Series(20 * np.exp(RNG.normal(0, 0.04, 165).cumsum()), DAYS, name="VIX").round(2)
PRICES = pd.DataFrame({"IBM": prices_of(Y), "SPX": prices_of(Y / 2 + RNG.normal(size=165))})
DATES = ["2018-01-18", "2018-04-17", "2018-07-18", "2018-10-16"]
MODEL = "range-garch:innovations=t,half_life=1000,patterns=true"  # one of the default's members
SMALL = {"draws": 64, "alpha": 0.05, "horizon": [1, 5], "min_history": 120}


def read(events):
    table = history(Y, None, events=events).exogenous.get(Events).table
    days = table["day"].to_numpy().astype("datetime64[D]").astype(str)
    return [
        f"{x} {kind} {time}".strip()
        for x, kind, time in zip(days, table["kind"], table["timing"], strict=True)
    ]


@pytest.mark.parametrize(
    "events",
    [
        DATES,
        pd.to_datetime(DATES),
        np.array(DATES, "datetime64[D]"),
        pd.Series(DATES),
        pd.Series(1, pd.to_datetime(DATES)).reindex(pd.date_range("2018", "2019"), fill_value=0),
        pd.Series("Results", pd.to_datetime(DATES)),
        {"y": DATES, "MSFT": ["2018-02-01"]},
        {"earnings": DATES},
        {"date": DATES, "event": ["Q4 earnings call", "Q1 results", "Earnings.", "earnings"]},
        pd.DataFrame({"symbol": "IBM", "report_date": DATES[::-1], "EPS": 1.5}),
        pd.DataFrame({"Surprise(%)": 2.0}, pd.DatetimeIndex(DATES, name="Earnings Date")),
        [{"date": day, "kind": "earnings"} for day in DATES * 2],
    ],
)
def test_the_forms_of_events(events):
    assert read(events) == [f"{day} earnings" for day in DATES]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(DATES),
        "Our dates\n\nDate;Note\n" + "\n".join(f"{x[8:]}.{x[5:7]}.{x[:4]};Q" for x in DATES),
        "ticker,reportedDate,fiscalDateEnding\n" + "\n".join(f"Y,{x},2017-12-31" for x in DATES),
    ],
)
def test_files_of_events(text, tmp_path):
    (tmp_path / "events.csv").write_text(text)
    assert read(tmp_path / "events.csv") == [f"{day} earnings" for day in DATES]


def test_times_of_day_and_kinds():
    times = ["BMO", "After Market Close", "8:30 AM", "18:00", "16:30", "time-not-supplied"]
    found = read({"date": DAYS[:6], "time": times, "kind": "Central  Bank"})
    early, late = "central bank before the close", "central bank after the close"
    assert [x[11:] for x in found] == [early, late, early, late, "central bank", "central bank"]
    stamps = pd.DatetimeIndex(["2018-01-18 16:05", "2018-04-17 07:00"], tz="America/New_York")
    assert [x.split()[2] for x in read(stamps)] == ["after", "before"]
    assert read(DAYS[::30])[0].endswith(" event")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": []}, "no date"),
        ({"events": ["soon"]}, "soon"),
        ({"events": {"date": DATES, "timing": "lunch"}}, "'lunch' on row 1"),
        ({"events": {"date": DATES, "status": "confirmed"}}, "nothing would use its 'status'"),
        ({"events": {"A": DATES, "B": DATES}}, "none of the run's"),
        ({"events": {"MSFT": DATES}}, "none of the run's"),
        ({"events": {"date": DAYS[:9], "kind": list("abcdefghi")}}, "9 kinds"),
        ({"events": DATES, "models": "garch"}, "No model here reads events"),
        ({"events": DATES, "returns": Y.to_numpy()}, "needs daily returns with dates"),
        ({"implied": pd.DataFrame({"VIX": VIX, "VXN": VIX})}, "Choose one"),
        ({"implied": VIX.to_numpy()[1:]}, "needs dates"),
        ({"implied": VIX, "models": "normal"}, "No model here reads implied"),
        ({"calendar": "XNYZ"}, "no calendar 'XNYZ'"),
    ],
)
def test_inputs_that_are_refused(options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.rolling(**{"models": "ensemble", "returns": Y} | options)


def test_a_book_refuses_what_it_could_not_place():
    with pytest.raises(bv.InputError, match="Only joint reads events by asset"):
        bv.portfolio(PRICES, events={"IBM": DATES})
    with pytest.raises(bv.InputError, match="earnings need their asset"):
        bv.portfolio(PRICES, models="joint", events={"earnings": DATES})


def start(is_book, days, **inputs):
    if is_book:
        inputs["events"] = {"IBM": inputs["events"]}
        return bv.portfolio(PRICES[: days + 1], models="joint", **SMALL, **inputs)
    return bv.rolling(MODEL, Y[:days], **SMALL, **inputs)


@pytest.mark.slow
@settings(max_examples=6)
@given(
    is_book=st.booleans(),
    calendar=st.sampled_from([None, "XNYS"]),
    cut=st.integers(125, 150),
    was=st.integers(0, 8),
    now=st.integers(0, 8),
    lag=st.integers(0, 2),
)
def test_an_update_with_a_moved_date_and_late_values_equals_a_fresh_run(
    tmp_path_factory, is_book, calendar, cut, was, now, lag
):
    before, after = ([*DATES[:2], str(DAYS[cut + x].date())] for x in (was, now))
    folder = tmp_path_factory.mktemp("run")
    start(is_book, cut, events=before, implied=VIX[: cut - lag], calendar=calendar).save(
        folder, report=False
    )
    events = {"IBM": after[-1:]}
    later = bv.load(folder).update(PRICES[:161] if is_book else Y[:160], events=events, implied=VIX)
    fresh = start(is_book, 160, events=after, implied=VIX, calendar=calendar)
    pd.testing.assert_frame_equal(later.forecasts, fresh.forecasts)
    later.save(folder, report=False)
    pd.testing.assert_frame_equal(bv.load(folder).forecasts, fresh.forecasts)


@pytest.mark.slow
def test_no_forecast_reads_a_later_value_or_the_next_days_date():
    inputs = {"events": [*DATES[:2], "2018-07-05"], "implied": VIX}
    cut = DAYS.get_loc("2018-07-05")
    whole = start(False, 140, **inputs).forecasts
    early = start(False, cut, **inputs | {"implied": VIX[:cut]}).forecasts
    np.testing.assert_array_equal(whole["var"][: len(early)], early["var"])
    with pytest.warns(bv.BayesvarWarning, match="could not be foreseen"):
        start(False, 140, **inputs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"events": ["2018-01-18", "2018-04-19", *DATES[2:]]}, "2018-04-17 is gone"),
        ({"events": {"date": ["2018-12-19"], "kind": "fed"}}, "the kind fed"),
        ({"implied": VIX * 1.01}, "implied volatility on 2018-01-02 was"),
        ({"calendar": "XNYS"}, "made without calendar"),
    ],
)
def test_a_changed_past_needs_a_rebuild(change, message):
    inputs = {"events": DATES, "implied": VIX}
    study = start(False, 125, **inputs)
    with pytest.raises(bv.InputError, match=message):
        study.update(**change)
    rebuilt = study.update(**change, rebuild=True)
    if "kind" in change.get("events", ""):
        rows = [{"date": x, "kind": "earnings"} for x in DATES]
        change = {"events": [*rows, {"date": "2018-12-19", "kind": "fed"}]}
    pd.testing.assert_frame_equal(rebuilt.forecasts, start(False, 125, **inputs | change).forecasts)
    assert len(rebuilt.first_published) == len(study.forecasts)


@pytest.mark.slow
def test_a_posterior_goes_on_with_a_date_that_has_moved_to_tomorrow():
    moved = [*DATES[:2], DAYS[130]]
    options = {"draws": 64, "implied": VIX}
    later = bv.fit(MODEL, Y[:130], events=DATES, **options).update(Y[130:131], events=moved)
    fresh = bv.fit(MODEL, Y[:131], events=moved, **options)
    pd.testing.assert_frame_equal(later.forecast(), fresh.forecast())


@pytest.mark.slow
def test_each_series_takes_its_own_rows_and_columns():
    implied = pd.DataFrame({"a": VIX, "market": VIX[::-1].to_numpy()})
    series = dict.fromkeys("ab", Y[:122])
    with pytest.warns(bv.BayesvarWarning, match="b: None of the events"):
        study = bv.rolling(MODEL, series, events={"A": DATES}, implied=implied, **SMALL)
    own = {"a": {"events": DATES, "implied": VIX}, "b": {"implied": implied["market"]}}
    for name, inputs in own.items():
        alone = bv.rolling(MODEL, Y[:122], **inputs, **SMALL)
        np.testing.assert_array_equal(study.select(name).forecasts["var"], alone.forecasts["var"])
    moved = study.update(events={"a": [DAYS[124]]}).latest.groupby("series")["event"].last()
    assert moved.tolist() == [f"earnings on {DAYS[124].date()}", ""]


def test_the_morning_reads_its_files_again_and_names_what_comes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_prices(tmp_path / "ibm.csv", Y[:130])
    pd.DataFrame({"VIX": VIX, "VXN": VIX + 3}).to_csv("vols.csv")
    events = tmp_path / "events.csv"
    events.write_text("\n".join(DATES[:2]))
    inputs = "--events events.csv --implied vols.csv:VIX --implied-late --calendar XNYS --draws 64"
    inputs += f" --model {MODEL}"
    done = cli(
        "run", "ibm.csv", *inputs.split(), "--min-history", 128, "--no-report", "--out", "run"
    )
    assert "The dates of earnings have run out (the last is 2018-04-17)" in done.err
    events.write_text("\n".join(DATES))
    write_prices(tmp_path / "ibm.csv", Y[:131])
    done = cli("update", "run")
    assert (done.status, "run out" in done.err) == (0, False)
    assert "Coming: earnings on 2018-07-18." in done.out
    assert "Coming: earnings on 2018-07-18." in (tmp_path / "run/report.html").read_text()
    latest = bv.load("run").latest
    alone = pd.DataFrame(
        json.loads(cli("forecast", "ibm.csv", *inputs.split(), "--json").out)["forecasts"]
    )
    np.testing.assert_allclose(alone["var"], latest["var"])
    assert alone["date"].tolist() == latest["date"].astype(str).tolist()
    options = {"events": DATES, "implied": VIX.shift(), "calendar": "XNYS", "draws": 64}
    shifted = bv.fit(MODEL, "ibm.csv", **options).forecast(horizon=[1, 10])
    np.testing.assert_allclose(shifted["var"], latest["var"])
    assert pd.read_csv("run/forecasts.csv")["event"].iloc[-1] == "earnings on 2018-07-18"


@pytest.mark.slow
def test_a_list_that_lacks_its_first_event_warns_and_a_rebuild_drops_it():
    study = start(False, 125, events=DATES)
    with pytest.warns(bv.BayesvarWarning, match="2018-01-18 is gone, but the run keeps"):
        pd.testing.assert_frame_equal(study.update(events=DATES[1:]).forecasts, study.forecasts)
    fresh = start(False, 125, events=DATES[1:]).forecasts
    assert not fresh["var"].equals(study.forecasts["var"])
    pd.testing.assert_frame_equal(study.update(events=DATES[1:], rebuild=True).forecasts, fresh)
    coming_alone = study.update(events=DATES[2:], rebuild=True)
    pd.testing.assert_frame_equal(coming_alone.forecasts, study.forecasts)
