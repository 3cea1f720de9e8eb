"""Prices and sensitivities of options, forwards and bonds with a spread are QuantLib's."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from markets import YEARS, market

import bayesvar as bv
from bayesvar.kernels import black_scholes

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
PRICES, YIELDS = market(14)
TODAY = PRICES.index[-1]
RATES = st.floats(-2, 12)


def studied(rows, **options):
    options |= {"horizon": 1, "alpha": 0.1, "min_history": 13}
    return bv.portfolio(PRICES, None, "historical", book=rows, currency="USD", **options)


def flat(day, percent):
    return ql.YieldTermStructureHandle(ql.FlatForward(day, percent / 100, ql.Actual365Fixed()))


def quantlib_option(row, spot, volatility, today=TODAY):
    ql.Settings.instance().evaluationDate = day = ql.Date.from_date(today)
    surface = ql.BlackConstantVol(day, ql.NullCalendar(), volatility / 100, ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        flat(day, row["dividend"]),
        flat(day, row["rate"]),
        ql.BlackVolTermStructureHandle(surface),
    )
    kind = ql.Option.Call if row["type"] == "call" else ql.Option.Put
    exercise = ql.EuropeanExercise(ql.Date.from_date(row["expiry"]))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, row["strike"]), exercise)
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option


@given(st.sampled_from(["call", "put"]), st.floats(0.6, 1.6), st.integers(5, 2000), RATES, RATES)
def test_an_options_price_sensitivities_and_scenarios(kind, moneyness, days, rate, dividend):
    spot, volatility = PRICES.loc[TODAY, ["IBM", "VIX"]]
    row = {"asset": "IBM", "type": kind, "quantity": -3, "multiplier": 100, "volatility": "VIX"}
    row |= {"strike": spot * moneyness, "expiry": TODAY + pd.Timedelta(days=days)}
    row |= {"rate": rate, "dividend": dividend}
    study = studied([row, {"asset": "SPX", "quantity": 1}])
    option = quantlib_option(row, spot, volatility)
    expected = {"price": option.NPV() / -300, "value": option.NPV(), "delta": option.delta()}
    expected |= {"gamma": option.gamma(), "vega": option.vega() / 100, "rho": option.rho() / 100}
    expected |= {"theta": option.thetaPerDay(), "exposure": option.delta() * spot}
    found = study.positions().iloc[0][list(expected)] / -300
    assert found.to_dict() == pytest.approx(expected, rel=1e-8, abs=1e-10)
    tomorrow = TODAY + pd.offsets.BDay()
    moved = (PRICES / PRICES.shift() * PRICES.loc[TODAY])[1:]
    later = [quantlib_option(row, x.IBM, x.VIX, tomorrow).NPV() for x in moved.itertuples()]
    profits = study.scenarios()["IBM"] / -300
    np.testing.assert_allclose(profits + expected["value"], later, rtol=1e-8, atol=1e-10)


@given(st.sampled_from([-1.0, 1.0]), st.floats(-3, 3), st.floats(0.5, 300), st.floats(0.003, 30))
def test_the_kernel_is_blacks_formula_far_from_the_money(sign, log_spot, volatility, years):
    spots, volatilities = np.full((2, 9), [[100 * np.exp(log_spot)], [volatility]])
    found = black_scholes.prices(sign, spots, volatilities, 1.0, 100.0, np.sqrt(years))
    kind = ql.Option.Call if sign > 0 else ql.Option.Put
    expected = ql.blackFormula(kind, 100, spots[0], volatility / 100 * np.sqrt(years))
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-11)


def test_an_option_on_a_future_is_blacks_and_one_on_a_cross_is_garman_and_kohlhagens():
    terms = {"type": "put", "quantity": 1, "expiry": TODAY + pd.Timedelta(days=73), "rate": 4}
    on_future = terms | {"asset": "SPX", "strike": 4000, "volatility": 18, "dividend": 4}
    on_cross = terms | {"asset": "EURJPY", "strike": 140, "volatility": 11, "dividend": 2.5}
    future, cross = studied([on_future, on_cross]).positions().to_dict("records")
    last = PRICES.loc[TODAY]
    black = ql.blackFormula(ql.Option.Put, 4000, last["SPX"], 0.18 * 0.2**0.5, np.exp(-0.04 * 0.2))
    assert future["price"] == pytest.approx(black, rel=1e-8)
    yen = quantlib_option(on_cross, last["EURUSD"] * last["USDJPY"], 11).NPV()
    assert (cross["currency"], cross["price"]) == ("JPY", pytest.approx(yen, rel=1e-8))
    assert cross["value"] == pytest.approx(yen / last["USDJPY"], rel=1e-8)


def test_a_forward_is_a_call_less_a_put():
    terms = {"asset": "EURUSD", "strike": 1.07, "rate": 5, "dividend": 2}
    terms["expiry"] = TODAY + pd.Timedelta(days=200)
    found = studied([terms | {"type": "forward", "quantity": 1}]).positions().iloc[0]
    spot = PRICES["EURUSD"].iloc[-1]
    call, put = (quantlib_option(terms | {"type": kind}, spot, 9) for kind in ("call", "put"))
    names = {"value": "NPV", "delta": "delta", "theta": "thetaPerDay"}
    expected = {k: getattr(call, x)() - getattr(put, x)() for k, x in names.items()}
    expected["rho"] = (call.rho() - put.rho()) / 100
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-8)


def test_a_bond_with_a_spread():
    row = {"asset": "junk", "type": "bond", "quantity": 100, "coupon": 7, "spread": "HY"}
    found = studied([row | {"maturity": "2027-03-15"}], curves={"USD": YIELDS[["2Y", "5Y", "10Y"]]})
    ql.Settings.instance().evaluationDate = day = ql.Date.from_date(TODAY)
    rates = (YIELDS.loc[TODAY, ["2Y", "2Y", "5Y", "10Y"]] / 100).tolist()
    curve = ql.ZeroCurve([day + int(365 * x) for x in (0, *YEARS[1:])], rates, ql.Actual365Fixed())
    spread = ql.QuoteHandle(ql.SimpleQuote(PRICES["HY"].iloc[-1] / 100))
    risky = ql.ZeroSpreadedTermStructure(ql.YieldTermStructureHandle(curve), spread)
    rule = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(ql.Date(15, 3, 2020), ql.Date(15, 3, 2027), ql.Period("6M"), *rule)
    bond = ql.FixedRateBond(0, 100, schedule, [0.07], ql.ActualActual(ql.ActualActual.ISMA))
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(risky)))
    assert found.positions()["value"].item() == pytest.approx(bond.dirtyPrice(), rel=1e-10)
