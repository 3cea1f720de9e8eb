"""Prices as JSON, as coded long tables, and as vendors' libraries return them in Python."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import bars

import bayesvar as bv

DAYS = pd.bdate_range("2021-03-01", periods=8)
CLOSES = [100.5, 101.25, 99.75, 102.5, 103.0, 101.5, 104.25, 103.75]
EXPECTED = pd.Series(100 * np.diff(np.log(CLOSES)), DAYS[1:])
SPELLED = DAYS.strftime("%Y-%m-%d").tolist()
SECONDS = DAYS.as_unit("s").asi8.tolist()
PAIRS = list(zip(SPELLED, CLOSES, strict=True))
RECORDS = [{"date": day, "open": 100, "close": close, "volume": 7} for day, close in PAIRS]
FRAME = pd.DataFrame({"close": CLOSES, "volume": 7}, DAYS)
QUICK = {"models": "normal", "horizon": 1, "min_history": 120}
_DOCUMENTS = {
    "records": RECORDS,
    "newest first, in a wrapper": {"symbol": "ABC", "historical": RECORDS[::-1]},
    "by date, as text": {
        "Meta Data": {"2. Symbol": "ABC"},
        "Series (Daily)": {day: {"1. open": "100.0", "4. close": str(x)} for day, x in PAIRS},
    },
    "arrays, deep down": {
        "chart": {
            "result": [
                {
                    "meta": {"symbol": "ABC", "validRanges": ["1d", "5d"]},
                    "timestamp": [each + 52_200 for each in SECONDS],
                    "indicators": {"quote": [{"close": CLOSES, "volume": [7] * 8}]},
                }
            ],
            "error": None,
        }
    },
    "short keys": {"s": "ok", "t": SECONDS, "c": CLOSES, "v": [7] * 8},
    "pairs": {"prices": [[1000 * t, x] for t, x in zip(SECONDS, CLOSES, strict=True)]},
    "titles beside rows": {"dataset": {"column_names": ["Date", "Close"], "data": PAIRS}},
    "rates by date": {"base": "EUR", "rates": {day: {"USD": close} for day, close in PAIRS}},
}
DOCUMENTS = {name: json.dumps(each, indent=1) for name, each in _DOCUMENTS.items()}
DOCUMENTS["a record on each line"] = "\n".join(map(json.dumps, RECORDS))
for _orient in ("columns", "index", "split", "table"):
    DOCUMENTS[f"pandas, {_orient}"] = FRAME.to_json(orient=_orient, date_format="iso")


def read(text, *column):
    return bv.read_returns(io.StringIO(text), *column)


def assert_right(found):
    pd.testing.assert_series_equal(
        found, EXPECTED, check_names=False, check_freq=False, check_index_type=False
    )


@pytest.mark.parametrize("text", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json(text):
    assert_right(read(text))


def test_json_with_several_series_needs_a_choice():
    other = [record | {"close": 5 + k % 2} for k, record in enumerate(RECORDS)]
    text = json.dumps({"bars": {"XYZ": other, "ABC": RECORDS}})
    assert_right(read(text, "ABC"))
    with pytest.raises(bv.InputError, match="several series.*'XYZ', 'ABC'"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"Note": "You have made too many calls."}', "no table.*too many calls"),
        (DOCUMENTS["records"][:-30], "JSON is broken on line"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["an error", "cut off", "deep"],
)
def test_json_with_no_table(text, message):
    with pytest.raises(bv.InputError, match=message):
        read(text)


def test_a_long_table_whose_series_are_named_by_several_codes():
    rows = [
        f"{day};{kind};{unit};{close if (kind, unit) == ('END', 'USD1') else 3 + k % 2}"
        for k, (day, close) in enumerate(PAIRS)
        for kind in ("AVG", "END")
        for unit in ("USD1", "JPY100")
    ]
    text = "\n".join(["Date;D0;D1;Value", *rows])
    assert_right(read(text, "END USD1"))
    with pytest.raises(bv.InputError, match="Choose with --column: 'AVG USD1', 'AVG JPY100'"):
        read(text, "USD1")
    assert_right(read("\n".join(x for x in text.split("\n") if "AVG" not in x), "USD1"))


def test_a_declared_separator_and_a_row_typed_with_spaces():
    assert_right(read("sep=;\nDate;Close\n" + "".join(f"{d};{x}\n" for d, x in PAIRS)))
    lines = [f"{day}\t{close}\t7" for day, close in PAIRS]
    lines[3] = lines[3].replace("\t", "     ", 1).replace("\t", "\t\t")
    assert_right(read("\n".join(["Date\tClose\tVolume", *lines])))


@pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
@pytest.mark.parametrize("form", ["wide", "long", "python"])
def test_utc_stamps_of_several_exchanges_keep_each_ones_day(form, tmp_path):
    zones = ["America/New_York", "Europe/Berlin", "Europe/London", "Australia/Sydney"]
    local = pd.DataFrame({zone: bars(seed=k)["Close"] for k, zone in enumerate(zones)})
    each = {zone: local[zone].tz_localize(zone).tz_convert("UTC") for zone in zones}
    given = pd.concat(each, axis=1, sort=True).rename_axis("Date")
    if form != "python":
        long = given.melt(var_name="ticker", value_name="close", ignore_index=False).dropna()
        (given if form == "wide" else long.sort_index()).to_csv(tmp_path / "prices.csv")
        given = tmp_path / "prices.csv"
    found, expected = (bv.portfolio(x, "equal", **QUICK).forecasts for x in (given, local))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("form", ["fields first", "tickers first", "a dict"])
def test_a_table_of_fields_and_tickers_holds_only_the_closes(form):
    each = {"AAA": bars().assign(Volume=9), "BBB": bars(seed=1).assign(Volume=8)}
    table = pd.concat(each, axis=1)
    given = {"fields first": table.swaplevel(axis=1), "tickers first": table, "a dict": each}[form]
    closes = {name: own["Close"] for name, own in each.items()}
    found = bv.portfolio(given, "equal", **QUICK)
    pd.testing.assert_frame_equal(found.forecasts, bv.portfolio(closes, "equal", **QUICK).forecasts)
    with pytest.raises(bv.InputError, match="are those of one asset"):
        bv.portfolio(each["AAA"], "equal", **QUICK)
