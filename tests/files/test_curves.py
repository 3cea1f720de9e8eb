"""Yield curves under the titles and in the units that central banks publish them."""

import io

import numpy as np
import pandas as pd
import pytest

import bayesvar as bv
from bayesvar.files.yields import read_curve
from bayesvar.market.maturities import years_in
from bayesvar.settings import ReadOptions

YEARS = [0.25, 0.5, 1, 2, 10]
DAYS = pd.bdate_range("2021", periods=125, name="Date")
_SHIFTS = np.random.default_rng(0).normal(0, 0.03, (125, 5)).cumsum(axis=0) / 3
RATES = pd.DataFrame(3 + 0.3 * np.log(YEARS) + _SHIFTS, DAYS).round(4)
PLAIN = RATES.set_axis(["3M", "6M", "1Y", "2Y", "10Y"], axis=1)
BOND = {"face": 1e6, "coupon": 4, "maturity": 7}


@pytest.fixture
def read(tmp_path):
    def curve(text, par=False):
        (tmp_path / "curve.csv").write_text(text)
        return read_curve("", str(tmp_path / "curve.csv"), par, ReadOptions())

    return curve


def assert_right(curve):
    assert curve.maturities.tolist() == pytest.approx(YEARS)
    np.testing.assert_array_equal(curve.quotes, RATES)


@pytest.mark.parametrize(
    "titles",
    [
        "ZC025YR,ZC050YR,ZC100YR,ZC200YR,ZC1000YR",
        "3 Monate,6 Monate,1 Jahr,2 Jahre,10 Jahre",
        "3 mois,6 mois,1 an,2 ans,10 ans",
        "3 meses,6 meses,1 año,2 años,10 años",
        "3 mies.,6 mies.,1 rok,2 lata,10 lat",
        "3ヶ月,6ヶ月,1年,2年,10年",
        "3 мес,6 мес,1 год,2 года,10 лет",
        "R_0_25Y,R_0_5Y,R_1Y,R_2Y,R_10Y",
    ],
)
def test_titles(read, titles):
    assert_right(read(RATES.to_csv(header=titles.split(","))))


@pytest.mark.parametrize(
    "header",
    [
        "years:,0.25,0.5,1,2,10\nDate,A,B,C,D,E",
        "Maturity in months,3,6,12,24,120\nDate,A,B,C,D,E",
        "months:,3,6,12,24,120\nyears:,0.25,0.5,1,2,10\nRefresh,x,x,x,x,x",
        "Title,Bill 3 months,Bill 6 months,Bond 1 year,Bond 2 years,Bond 10 years\nDate,A,B,C,D,E",
        "months:,3,6,12,24,120",
    ],
)
def test_maturities_on_another_row_of_the_header(read, header):
    assert_right(read(f"{header}\n{RATES.to_csv(header=False)}"))


def test_bare_months_are_told_from_bare_years(read):
    with pytest.warns(bv.BayesvarWarning, match="taken for months"):
        assert_right(read(RATES.to_csv(header=["3", "6", "12", "24", "120"])))
    curve = read(RATES.to_csv(header=["1", "2", "5", "12", "30"]))
    assert curve.maturities.tolist() == [1, 2, 5, 12, 30]


@pytest.mark.parametrize(
    "title", ["T10Y3M", "T10Y2Y", "T5YIE", "2s10s", "10Y-2Y", "AVG.1YTO3Y", "3-5 years", "TIPS 5Y"]
)
def test_a_spread_a_range_or_a_real_yield_is_left_out(read, title):
    with pytest.warns(bv.BayesvarWarning, match=f"left out: {title}"):
        assert_right(read(PLAIN.assign(**{title: RATES[4] - RATES[0]}).to_csv()))


@pytest.mark.parametrize(
    "titles",
    [
        "1.5 Month,3 Mo,1 Yr,2 Yr,10 Yr",
        "BC_1_5MONTH,BC_3MONTH,BC_1YEAR,BC_2YEAR,BC_10YEAR",
        "CMT_1.5M,CMT_3M,CMT_1Y,CMT_2Y,CMT_10Y",
    ],
)
def test_the_treasurys_titles_draw_the_warning_about_par_yields(read, titles):
    with pytest.warns(bv.BayesvarWarning, match="par yields"):
        curve = read(RATES.to_csv(header=titles.split(",")))
    assert curve.maturities.tolist() == [0.125, 0.25, 1, 2, 10]


def test_a_maturity_of_years_and_months_is_no_spread():
    assert years_in("SR_10Y3M") == 10.25
    assert years_in("1½Y") == 1.5


def test_rates_as_fractions_need_the_option_once(tmp_path):
    options = {"models": "ewma", "horizon": 1}
    with pytest.warns(bv.BayesvarWarning, match="--rate-units fraction"):
        bv.bonds(PLAIN / 100, BOND, **options)
    bv.bonds(PLAIN[:-3] / 100, BOND, rate_units="fraction", **options).save(tmp_path / "run")
    found = bv.load(tmp_path / "run").update(PLAIN / 100).forecasts
    pd.testing.assert_frame_equal(found, bv.bonds(PLAIN, BOND, **options).forecasts)
    with pytest.raises(bv.InputError, match="describes yield curves"):
        bv.portfolio(PLAIN, rate_units="fraction")


@pytest.mark.parametrize(("sep", "decimal"), [(";", ","), ("\t", ","), ("\t", ".")])
def test_a_locale_changes_no_rate(read, sep, decimal):
    table = RATES.set_axis([f"{x:g}".replace(".", decimal) for x in YEARS], axis=1)
    text = io.StringIO()
    table.to_csv(text, sep=sep, decimal=decimal, date_format="%d.%m.%Y")
    assert_right(read(text.getvalue()))


@pytest.mark.parametrize("titles", [list(PLAIN), [f"{x:g}" for x in YEARS]])
def test_a_curve_from_standard_input(titles, monkeypatch):
    text = RATES.to_csv(header=titles)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert_right(read_curve("", "-", False, ReadOptions()))
