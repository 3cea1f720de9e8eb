import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import bayesvar as bv
from bayesvar.market.maturities import years_in

YEARS = [0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]


@pytest.fixture
def ecb(reference):
    return pd.read_csv(reference / "yields/ecb_aaa_spot_2006_2009.csv", index_col=0)


@pytest.mark.reference
def test_the_ecbs_curve_and_the_chapters(ecb):
    day = ecb.loc["2009-07-24"]
    assert bv.fit_curve(day.index, day).error < 0.01
    plain = bv.fit_curve(day.index, day, "nelson-siegel")
    assert plain.parameters.dropna().tolist() == pytest.approx(
        [2.8268, -2.6440, 9.4878, 0, 8.3366], abs=2e-3
    )
    chapter = bv.fit_curve(day.index, day, taus=[2.230547, 4.461094])
    assert chapter.parameters[:4].tolist() == pytest.approx(
        [4.4681, -4.1702, -4.5204, 4.7681], abs=1e-4
    )
    assert (plain.error, chapter.error) == pytest.approx((3.17, 6.24), abs=0.005)


@pytest.mark.reference
def test_only_rounding_is_left_on_other_days_too(ecb):
    assert max(bv.fit_curve(ecb.columns, day).error for day in ecb.to_numpy()[::80]) < 0.01


@pytest.mark.reference
def test_the_feds_rates_follow_from_its_parameters(reference):
    table = pd.read_csv(reference / "yields/gsw_feds200628_rows.csv", skiprows=9).dropna(
        subset="BETA0"
    )
    assert len(table) == 5
    for _, row in table.iterrows():
        curve = bv.Curve(*row[["BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2"]])
        for code, rate in {
            "SVENY": curve.spot,
            "SVENF": curve.forward,
            "SVENPY": curve.par,
        }.items():
            known = row.filter(regex=rf"^{code}\d").dropna().astype(float)
            np.testing.assert_allclose(rate(np.arange(1, len(known) + 1)), known, atol=6e-5)


BETA = st.floats(-4, 4)


@pytest.mark.filterwarnings("ignore:The largest rate")
@settings(max_examples=8)
@given(BETA, BETA, BETA, BETA, st.floats(0.4, 3), st.floats(5, 15), st.booleans())
def test_any_curve_is_recovered_from_its_zero_or_par_rates(b0, b1, b2, b3, tau1, tau2, par):
    true = bv.Curve(b0, b1, b2, b3, tau1, tau2)
    found = bv.fit_curve(YEARS, (true.par if par else true.spot)(YEARS), par=par)
    np.testing.assert_allclose(found.spot(YEARS), true.spot(YEARS), atol=1e-3)
    assert np.log(found.discount(7)) == pytest.approx(
        -integrate.quad(found.forward, 0, 7)[0] / 100, abs=1e-9
    )


def test_titles_gaps_and_the_plot():
    curve = bv.fit_curve(
        ["3M", "1 Yr", "2Y", 5, "10", "30Y"],
        [5, np.nan, 4.5, 4, 4.2, 4.4],
        "nelson-siegel",
        par=True,
    )
    assert curve.spot(0) == pytest.approx(curve.b0 + curve.b1)
    *lines, quoted = curve.plot().axes[0].lines
    assert len(lines) == 3
    assert quoted.get_xdata().tolist() == [0.25, 2, 5, 10, 30]


def test_a_series_of_rates_is_matched_by_its_labels():
    rates = pd.Series([5, 4.5, 4, 4.2], ["3M", "2Y", "5Y", "10Y"])
    one, other = (bv.fit_curve(rates.index, x, taus=[1, 4]) for x in (rates, rates.sort_index()))
    assert one == other


TITLES = {
    "1.5 Month": 0.125,
    "3_MO": 0.25,
    "SVENY07": 7,
    "SVENPY30": 30,
    "DGS3MO": 0.25,
    "DGS10": 10,
}
TITLES |= {"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_10Y6M": 10.5, "RIFLGFCM03_N.B": 0.25, "BETA0": None}
TITLES |= {"Yield curve spot rate, 10-year maturity": 10, "RIFLGFCY02_N.B": 2, "SVEN1F01": None}


def test_the_publishers_titles():
    assert {title: years_in(title) for title in TITLES} == TITLES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3, 4], [1, 2, 3, 3]), "6 parameters here"),
        ((YEARS, [1] * 9), "one finite rate"),
        (([1, 1, 2], [1, 2, 3]), "each maturity once"),
        ((YEARS, ["4,3"] * 10), "numbers in percent"),
        ((YEARS, [430] * 10), "5% as 5"),
        ((["soon"], [1]), "no maturity"),
        ((YEARS, YEARS, "svensson", 2.0), "two different taus"),
        ((YEARS, YEARS, "spline"), "nelson-siegel"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(bv.InputError, match=message):
        bv.fit_curve(*arguments)
