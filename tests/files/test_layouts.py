"""Layouts that invite a misreading. Each holds the prices of test_reading.py."""

import io

import numpy as np
import pandas as pd
import pytest
from test_reading import DATES, EXPECTED, PRICES, check, continental, read, table  # noqa: F401

import bayesvar as bv
from bayesvar.files.holdings import read_holding

# ruff: noqa: F811

RAW = np.round(PRICES * np.where(np.arange(45) < 20, 1.03, 1), 2)  # before a dividend's adjustment
LONG = pd.bdate_range("2015-01-01", periods=2000)


def side_by_side(*columns):
    parts = [pd.DataFrame({0: np.asarray(values, object)}) for _, values in columns]
    titles = [title for title, _ in columns]
    return pd.concat(parts, axis=1).to_csv(index=False, header=titles)


def days(index, spelling="%Y-%m-%d"):
    return index.strftime(spelling)


def bars(order, row="{d:%Y-%m-%d}", step=1):
    opens = np.r_[PRICES[0], PRICES[:-1]] * (1 + 0.001 * np.sin(np.arange(45)))
    known = {"o": opens, "c": PRICES, "a": RAW, "v": 900 + np.arange(45) ** 2 % 97}
    known |= {"h": 1.004 * np.maximum(opens, PRICES), "l": 0.997 * np.minimum(opens, PRICES)}
    cells = zip(*(np.round(known[x], 2) for x in order), strict=True)
    lines = [",".join([row.format(d=d), *map(str, x)]) for d, x in zip(DATES, cells, strict=True)]
    return "\n".join(lines[::step])


OLD = 50 + np.sin(np.arange(2000))
LAYOUTS = {
    "beside a long side table": (
        side_by_side(
            ("Date", days(DATES[::-1])), ("Close", PRICES[::-1]), ("n", range(2000)), ("sim", OLD)
        ),
        None,
    ),
    **{
        f"short series under {title!r}": (
            side_by_side((first, days(LONG)), ("OLD", OLD), (title, days(DATES)), ("NEW", PRICES)),
            "NEW",
        )
        for first, title in [
            ("Date", "Date"),
            ("Date", "Date.1"),
            ("OLD date", "NEW date"),
            ("Date", ""),
        ]
    },
    "short series first": (
        side_by_side(("Date", days(DATES)), ("NEW", PRICES), ("Date", days(LONG)), ("OLD", OLD)),
        "NEW",
    ),
    "short series further down": (
        side_by_side(
            ("Date", days(LONG)),
            ("OLD", OLD),
            ("Date", [""] * 1003 + [*days(DATES)]),
            ("NEW", [""] * 1003 + [*PRICES]),
        ),
        "NEW",
    ),
    "dates on the right": (
        side_by_side(("OLD", OLD), ("Date", days(LONG)), ("NEW", PRICES), ("Date", days(DATES))),
        "NEW",
    ),
    "a few dividend dates on its left": (
        side_by_side(
            ("", days(DATES)), ("Open", RAW), ("Date", days(DATES[5:9])), ("Close", PRICES)
        ),
        None,
    ),
    "a settlement date on its left": (
        side_by_side(
            ("Date", days(DATES)),
            ("Bid", RAW),
            ("Settle Date", days(DATES.shift(2, "B"))),
            ("Close", PRICES),
        ),
        None,
    ),
    "compact dates side by side": (
        side_by_side(
            ("Date", days(LONG, "%d%m%Y")),
            ("OLD", OLD),
            ("Date", days(DATES, "%d%m%Y")),
            ("NEW", PRICES),
        ),
        "NEW",
    ),
    "ddmmyyyy": (table("{d:%d%m%Y};{p}", "", step=-1), None),
    "mmddyyyy with its zero lost": (table("{d.month}{d:%d%Y};{p}", ""), None),
    "ddmmyy in the fourth column": (table("7;A;{p};{d:%d%m%y}", "a;b;Close;when"), None),
    "year and day": (table("{d:%Y%j},{p}", ""), None),
    "MATLAB's days": (table(lambda d, p: f"{d.toordinal() + 366},{p}", "date,close"), None),
    "three unnamed columns": (table("{d.day},{d.month},{d.year},{p}", "", step=-1), None),
    "spaces and wide gaps": (table("{d:%Y %m %d}   {p}", "year mon day rate"), None),
    "spaces and tabs": (
        table("{d.month} {d.day} {d.year}\t{q}\t{p}", "mon day year\tOpen Close"),
        None,
    ),
    "Korean dates": (table("{d.year}년 {d.month}월 {d.day}일,{p}", "날짜,종가"), None),
    "Taiwan's years": (table("110/{d:%m/%d},{p}", "日期,收盤價"), None),
    "Japan's eras": (table("R3.{d.month}.{d.day},{p}", "基準日,終値"), None),
    "numeric tickers": (
        table("700,{d:%Y-%m-%d},{q}\n7203,{d:%Y-%m-%d},{p}", "Kode,Date,Close"),
        "7203",
    ),
    "numeric tickers on top": (table("{d:%Y-%m-%d},{q},{p}", "Date,6758,7203"), "7203"),
    "titles above metadata": (
        table(
            "{d:%Y-%m-%d};{p};",
            ";X.1;X.1_FLAG\n" + "".join(f"key {k};v{k};\n" for k in "abcdefgh")[:-1],
        ),
        "X.1",
    ),
    "no header, open first": (bars("ohlcv"), None),
    "no header, close first": (bars("cohlv", step=-1), None),
    "no header, low first": (bars("lhocv"), None),
    "no header, a clock": (bars("ohlc", "{d:%Y.%m.%d},00:00"), None),
    "whole prices beside their volume": (
        table(
            lambda d, p: f"{d:%Y-%m-%d},{100 * p:.0f},{int(p * 7919) % 900 + 99}",
            "Date,Close,Volume",
        ),
        None,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_same_returns(read, layout):
    content, column = LAYOUTS[layout]
    check(read(content, column=column))


def test_a_series_beside_someone_elses_dates_is_never_read_as_undated(read):
    with pytest.raises(bv.InputError, match="no date"):
        read(side_by_side(("Close", PRICES), ("Date", days(DATES[:5])), ("Dividend", [1] * 5)))


@pytest.mark.parametrize(
    "clock",
    [
        1991.5 + np.arange(45) / 260,
        np.arange(45) * 5,
        0.1 + np.arange(45) / 10,
        np.arange(45) ** 1.1 // 1,
    ],
)
def test_a_clock_is_no_asset_and_tells_the_order(cli, read, tmp_path, clock):
    frame = pd.DataFrame({"axis": np.round(clock, 3), "DAX": PRICES})
    check(read(frame.to_csv(index=False)), dated=False)
    with pytest.warns(bv.BayesvarWarning, match="newest first"):
        check(read(frame[::-1].to_csv(index=False)), dated=False)
    frame.assign(SMI=RAW).to_csv(tmp_path / "b.csv")
    flags = ["--weights", "equal", "--min-history", 30, "--model", "normal", "--no-report"]
    cli("portfolio", tmp_path / "b.csv", *flags, "--out", tmp_path / "run")
    expected = np.log1p((np.diff(PRICES) / PRICES[:-1] + np.diff(RAW) / RAW[:-1]) / 2)
    np.testing.assert_allclose(bv.load(tmp_path / "run").posterior().returns, 100 * expected)


def test_a_clock_given_in_python_draws_a_warning():
    prices = pd.DataFrame({"t": 1991.5 + np.arange(200) / 260, "DAX": OLD[:200]})
    with pytest.warns(bv.BayesvarWarning, match="t: It moves one way"):
        bv.portfolio(prices, models="normal")


@pytest.mark.parametrize(
    ("head", "encodings"),
    [
        ("日付,終値,調整後終値", ["cp932", "euc-jp"]),
        ("日付,終値（調整前）,終値（調整後）", ["cp932"]),
        ("交易日期,收盘价(不复权),收盘价(前复权)", ["gbk"]),
        ("日期,前收盘,收盘价(元)", ["gbk"]),
        ("年月日,收盤價,還原收盤價", ["big5"]),
        ("일자,종가,수정종가", ["cp949"]),
        ("날짜,전일종가,종가", ["euc-kr"]),
    ],
)
def test_east_asian_titles(read, head, encodings):
    content = side_by_side(*zip(head.split(","), (days(DATES), RAW, PRICES), strict=True))
    for encoding in ["utf-8", *encodings]:
        check(read(content.encode(encoding)))


def test_a_guess_between_two_closes_draws_a_warning(read):
    content = side_by_side(("Date", days(DATES)), ("Close", RAW), ("ปรับปรุง", PRICES))
    with pytest.warns(bv.BayesvarWarning, match="'ปรับปรุง' moves with it.*line 22"):
        read(content)
    check(read(content, column="ปรับปรุง"))
    with pytest.warns(bv.BayesvarWarning, match="'column 6' moves with it"):
        read(bars("ohlcav"))


@pytest.mark.parametrize(
    "head", ["Date,Close,", "Date,Close,,", "Date,Close,Note", "Date,Close,Volume"]
)
@pytest.mark.parametrize("scale", [1, 0.01])
def test_decimal_commas_under_a_spare_column(read, head, scale):
    content = table(
        lambda d, p: f"{d:%Y-%m-%d}," + continental(f"{scale * p:.{4 if scale < 1 else 2}f}"), head
    )
    with pytest.raises(bv.InputError, match="one number, cut in two"):
        read(content)
    check(read(content, decimal=","))


def test_thousands_commas_under_a_spare_column(read):
    with pytest.raises(bv.InputError, match="cut in two"):
        read(table(lambda d, p: f"{d:%Y-%m-%d},{10 * p:,.1f}", "Date,Close,"))


def test_codes_for_no_price(read, cli, tmp_path):
    content = table() + "2021-03-29,0\n2021-03-30,0\n2021-03-31,-999\n"
    with pytest.raises(bv.InputError, match="2 zeros in all.*--missing 0"):
        read(content, end="2021-03-30")
    with pytest.warns(bv.BayesvarWarning, match=r"3 with no value \(-999, 0\)"):
        check(read(content, missing=[0, -999]))
    done = cli("returns", tmp_path / "prices.csv", "--missing", 0, "--missing", -999)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(done.out))["return"], EXPECTED)


def test_prices_that_change_sign_are_not_called_returns(read):
    content = table(lambda d, p: f"{d:%Y%m%d},{p if d.day % 4 else -p},0.01", "date,PRC,RET")
    with pytest.raises(bv.InputError, match="change sign.*--column RET"):
        read(content)


@pytest.mark.parametrize("names", [("AAA", "BBB"), ("USD", "EUR"), ("7203", "6758")])
def test_two_positions(tmp_path, names):
    (tmp_path / "w.csv").write_text("asset,position\n{},100000\n{},200000\n".format(*names))
    found = read_holding(str(tmp_path / "w.csv"), None)
    assert found.sizes.to_dict() == dict(zip(names, (1e5, 2e5), strict=True))
    assert found.kind == "position"
