"""A user's own instrument is one class, and a further built-in one is one file."""

import shutil
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from helpers import run_python
from markets import market

import bayesvar as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvar.BayesvarWarning")
PRICES, YIELDS = market()
QUICK = {"currency": "USD", "alpha": 0.05, "min_history": 120, "draws": 64}


class Note(bv.Instrument):
    """It pays a share's price, up to a cap, in two years."""

    prices = ("SAP",)
    curves = ("EUR",)

    def __init__(self, cap):
        self._cap = cap

    def value(self, quotes):
        years = quotes.years_to("2023-07-01")
        return np.minimum(quotes["SAP"], self._cap) * quotes.discount("EUR", years)


def studied(instrument, models="historical"):
    book = {"instrument": instrument, "quantity": 1000, "currency": "EUR"}
    curves = {"EUR": YIELDS[:125]}
    return bv.portfolio(PRICES[:125], None, models, book=book, curves=curves, **QUICK)


def test_it_is_valued_saved_and_updated_like_any_other(tmp_path):
    cap = PRICES["SAP"][120:].median()
    with pytest.warns(bv.BayesvarWarning, match="instruments are code"):
        studied(Note(cap)).save(tmp_path / "run")
    with pytest.raises(bv.InputError, match="instruments=.\\.\\.\\."):
        bv.load(tmp_path / "run", instruments=[Note(cap + 1)])
    study = bv.load(tmp_path / "run", instruments=[Note(cap)]).update(
        PRICES, curves={"EUR": YIELDS}
    )
    study.save(tmp_path / "run", report=False)
    years = (pd.Timestamp("2023-07-01") - PRICES.index).days / 365
    rates = [
        np.interp(x, [0.5, 2, 5, 10], row) for x, row in zip(years, YIELDS.to_numpy(), strict=True)
    ]
    worth = 1000 * PRICES["SAP"].clip(upper=cap) * np.exp(-years * rates / 100) * PRICES["EURUSD"]
    rows = study.forecasts.query("horizon == 1").dropna(subset="date")
    np.testing.assert_allclose(rows["realized_money"], worth.diff()[rows["date"]], atol=0.005)
    assert study.positions()["value"].item() == pytest.approx(worth.iloc[-1])


@pytest.mark.slow
def test_under_joint_it_has_the_risk_of_the_built_in_one_that_it_copies():
    class Copy(bv.Instrument):
        prices = ("SAP",)

        def value(self, quotes):
            return quotes["SAP"]

    rows = {"instrument": Copy(), "quantity": 5}, {"asset": "SAP", "quantity": 5}
    own, built_in = (bv.portfolio(PRICES, book=row, **QUICK).forecasts for row in rows)
    np.testing.assert_allclose(own["var_money"], built_in["var_money"], rtol=1e-6)


def test_a_value_that_is_no_number_is_refused_with_its_day():
    with pytest.raises(bv.InputError, match="value of Note is no finite number at .* 2021-01-04"):
        studied(Note(np.nan))


class Payoff(bv.Instrument):
    prices = ("SPX",)

    def __init__(self, function):
        self.function = function

    def value(self, quotes):
        return self.function(quotes)


@dataclass(frozen=True, slots=True)
class Floored(bv.Instrument):
    floor: float
    prices = ("SPX",)

    def value(self, quotes):
        return np.maximum(quotes["SPX"], self.floor)


def held(*instruments):
    book = [{"instrument": each, "quantity": 1} for each in instruments]
    return bv.portfolio(PRICES, None, "historical", book=book, horizon=1, **QUICK)


def test_two_of_one_class_stay_apart_or_are_refused():
    assert (
        held(Floored(1e5), Floored(2e5), Floored(100_000)).positions()["value"].tolist()
        == [2e5] * 2
    )
    with pytest.raises(bv.InputError, match="differs from another Payoff only in its code"):
        held(Payoff(lambda quotes: quotes["SPX"] - 1), Payoff(lambda quotes: quotes["SPX"] - 2))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda quotes: quotes["SPX"] + quotes["IBM"], "reads IBM, which would not move"),
        (lambda quotes: quotes["IBN"], "reads 'IBN', which is no column"),
        (lambda quotes: max(quotes["SPX"], 0), "fails on arrays"),
        (lambda quotes: np.max(quotes["SPX"]), "depends on other days"),
    ],
)
def test_a_slip_in_its_value_is_refused(function, message):
    with pytest.raises(bv.InputError, match=message):
        held(Payoff(function))


DIGITAL = """
from dataclasses import dataclass

from scipy import special

from bayesvar.instruments.option import Call


@dataclass(frozen=True)
class Digital(Call):
    type = "digital"

    def value(self, quotes):
        return special.ndtr(self._scores(*self.legs(quotes), self._sd(quotes))[1])
"""


def test_a_new_type_is_one_file_and_its_name_in_the_table(tmp_path):
    package = shutil.copytree(ROOT / "bayesvar", tmp_path / "bayesvar")
    (package / "instruments/digital.py").write_text(DIGITAL)
    table = package / "instruments/__init__.py"
    listed = table.read_text().replace("Call, Put)", "Call, Put, Digital)")
    table.write_text(listed.replace("\nTYPES", "from .digital import Digital\nTYPES", 1))
    PRICES.to_csv(tmp_path / "p.csv")
    code = """
import bayesvar as bv
row = dict(asset="IBM", type="digital", quantity=7, strike=40, expiry="2021-08-02", volatility=20)
bv.portfolio("p.csv", None, "historical", book=row, horizon=1).save("run", report=False)
print(bv.load("run").positions()["value"].item())
"""
    assert float(run_python(code, tmp_path).stdout) == pytest.approx(7)
