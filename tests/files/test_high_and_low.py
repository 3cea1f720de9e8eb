"""The high and low that belong to the chosen close are found, whatever the layout."""

import numpy as np
import pandas as pd
import pytest
from helpers import bars, plain_ranges

from bayesvar.files.prices import read_one
from bayesvar.settings import ReadOptions

BARS, OTHER = bars(40), bars(40, seed=1)
FACTOR = pd.Series(np.where(np.arange(40) < 20, 2.06, 1), BARS.index)  # a split and a dividend
RAW = BARS.mul(FACTOR, axis=0)


def intraday():
    """The day's high comes in the morning, and its low at noon."""
    close = BARS["Close"]
    parts = {
        10: BARS.assign(Low=close),
        12: BARS.assign(High=close),
        16: BARS.assign(High=close, Low=close),
    }
    return pd.concat(x.shift(hour, "h") for hour, x in parts.items()).sort_index().to_csv()


def named(*titles):
    return BARS.set_axis(list(titles), axis=1).to_csv()


LAYOUTS = {
    "plain": (BARS.to_csv(), None),
    "newest first, decimal commas": (BARS[::-1].to_csv(sep=";", decimal=","), None),
    "adjusted beside raw": (RAW.assign(**{"Adj Close": BARS["Close"]}).to_csv(), None),
    "all adjusted too": (RAW.join(BARS.add_prefix("adj")).to_csv(), None),
    "intraday": (intraday(), None),
    "long": (pd.concat([OTHER.assign(ticker="B"), BARS.assign(ticker="A")]).to_csv(), "A"),
    "prefixed": (OTHER.add_prefix("B.").join(BARS.add_prefix("AA.")).to_csv(), "AA.Close"),
    "two header rows": (
        pd.concat({"BB": OTHER, "AA": BARS}, axis=1).swaplevel(axis=1).sort_index(axis=1).to_csv(),
        "AA",
    ),
    "52 weeks": (
        BARS.assign(**{"52 Week High": 200.5, "52 Week Low": 50.5}).iloc[:, ::-1].to_csv(),
        None,
    ),
    "polish": (named("Najwyzszy", "Najnizszy", "Zamkniecie"), None),
    "bloomberg": (named("PX_HIGH", "PX_LOW", "PX_LAST"), None),
    "numbered": (named("2. high", "3. low", "4. close"), None),
    "price": (named("High", "Low", "Price"), None),
    "nasdaq": (named("High", "Low", "Close/Last"), None),
}


def read(tmp_path, text, column=None, **options):
    (tmp_path / "p.csv").write_text(text)
    return read_one([tmp_path / "p.csv"], column, ReadOptions(**options))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    history = read(tmp_path, *LAYOUTS[layout])
    np.testing.assert_allclose(history.ranges, plain_ranges(BARS), rtol=1e-9)
    assert "with the range from" in str(history.reading)


def test_what_is_not_the_closes_range_is_left_out(tmp_path):
    alone = read(
        tmp_path, RAW[["High", "Low"]].assign(**{"Adj Close": 0.9 * BARS["Close"]}).to_csv()
    )
    assert alone.ranges is None
    assert "no range, since 'High' and 'Low' do not enclose it" in str(alone.reading)
    assert read(tmp_path, BARS.to_csv(), "High").ranges is None
    assert read(tmp_path, BARS.to_csv(), ranges=False).ranges is None
    assert (
        read(tmp_path, BARS.assign(Index=BARS["Close"]).add_suffix(" X").to_csv(), "Low X").ranges
        is None
    )


@pytest.mark.parametrize("cell", ["", "null", "0", "1.2.3", "12x4"])
def test_a_bad_cell_costs_only_its_days_range(tmp_path, cell):
    table = BARS.astype(object)
    table.iloc[7, 1] = cell
    found = read(tmp_path, table.to_csv()).ranges
    np.testing.assert_allclose(found, plain_ranges(BARS).mask(np.arange(39) == 6))


@pytest.mark.reference
@pytest.mark.parametrize(
    ("file", "column"),
    [
        ("investing_en_SP500.csv", None),
        ("metatrader5_EURUSD_Daily.csv", None),
        ("stooq_pl_wig20_d.csv", None),
        ("tradingview_BLX_1D.csv", None),
        ("yahoo_classic_N225.csv", None),
        ("yfinance_3row_AAPL.csv", None),
    ],
)
def test_vendors_files_have_ranges(reference, file, column):
    history = read_one([reference / "vendors" / file], column, ReadOptions())
    assert 1.2 < (history.ranges / history.returns.abs()).median() < 3.5
