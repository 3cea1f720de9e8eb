import numpy as np
import pandas as pd
import pytest
from helpers import bars, plain_ranges
from hypothesis import given
from hypothesis import strategies as st

import bayesvar as bv
from bayesvar.data.ranges import range_variances
from bayesvar.data.weekends import days_to_weekend

BARS = bars()


def ranges_of(table):
    return bv.to_ranges(table["High"], table["Low"], table["Close"])


def test_a_range_is_widened_to_the_previous_close_whichever_way_the_rate_is_quoted():
    np.testing.assert_allclose(ranges_of(BARS), plain_ranges(BARS))
    inverse = bv.to_ranges(1 / BARS["Low"], 1 / BARS["High"], 1 / BARS["Close"])
    pd.testing.assert_series_equal(inverse, ranges_of(BARS))


@pytest.mark.parametrize(
    ("high", "low"),
    [(np.nan, 0.99), (1, 1), (0.99, 1.01), (0.995, 0.98), (1.01, 0), (1.01, -1), (np.inf, 0.9)],
)
def test_a_missing_zero_or_impossible_range_is_none(high, low):
    table = BARS.copy()
    table.iloc[50, :2] = table["Close"].iloc[50] * np.array([high, low])
    assert ranges_of(table).isna().tolist() == [day == 49 for day in range(129)]


def test_ranges_that_do_not_belong_are_refused():
    y, ranges = bv.to_returns(BARS["Close"]), ranges_of(BARS)
    for make, message in [
        (lambda: bv.to_ranges(BARS["Low"], BARS["High"], BARS["Close"]), "in that order"),
        (lambda: bv.to_ranges(BARS["High"], BARS["Low"], 0.9 * BARS["Close"]), "all adjusted"),
        (lambda: bv.to_ranges(BARS["High"][1:], BARS["Low"], BARS["Close"]), "same days"),
        (lambda: bv.fit("range-garch", y / 100, ranges=ranges), "one unit"),
        (lambda: bv.fit("range-garch", y, ranges=ranges.to_numpy()[1:]), "one for each"),
        (lambda: bv.fit("range-garch", y, ranges=ranges.shift(400, "D")), "no day in common"),
        (lambda: bv.fit("garch", y, ranges=ranges), "No model here reads"),
        (lambda: bv.rolling("normal", y).update(y, ranges=ranges), "No model here reads"),
        (lambda: bv.rolling("range-garch", {"a": y, "b": y}, ranges=ranges), "by their names"),
        (lambda: bv.portfolio(BARS, ranges=ranges), "no high and low"),
    ]:
        with pytest.raises(bv.InputError, match=message):
            make()


def test_scaled_ranges_measure_the_variance_better_than_squared_returns():
    table = bars(3000)
    y = bv.to_returns(table["Close"]).to_numpy()
    found = range_variances(y, ranges_of(table).to_numpy())[500:]
    assert found.mean() == pytest.approx(1, rel=0.06)
    assert found.var() < 0.4 * np.var(y**2)


@given(st.integers(1, 128), st.integers(0, 99), st.floats(0.01, 100))
def test_no_later_day_changes_a_range_and_units_carry_through(cut, seed, unit):
    rng = np.random.default_rng(seed)
    y, ranges = bv.to_returns(BARS["Close"]).to_numpy(), ranges_of(BARS).to_numpy()
    ranges = ranges * rng.choice([1, 1, 1, 0, 0.1, 50, np.nan], ranges.size)
    whole = range_variances(y, ranges)
    assert (np.isfinite(whole) & (whole >= 0)).all()
    np.testing.assert_allclose(
        range_variances(unit * y[:cut], unit * ranges[:cut]), unit**2 * whole[:cut]
    )


@pytest.mark.parametrize(
    ("weekmask", "last"), [("Mon Tue Wed Thu Fri", "Friday"), ("Sun Mon Tue Wed Thu", "Thursday")]
)
def test_the_weekend_is_learned_from_the_dates_so_far(weekmask, last):
    days = pd.bdate_range("2021-01-04", periods=90, freq="C", weekmask=weekmask).delete(
        [24, 40, 41]
    )
    found = days_to_weekend(days)
    assert ((found == 0) == (days.day_name() == last))[10:].all()
    np.testing.assert_array_equal(days_to_weekend(days[:33]), found[:33])


def test_some_series_have_no_weekend():
    assert np.isnan(days_to_weekend(pd.date_range("2021", periods=30))[8:]).all()
    assert np.isnan(days_to_weekend(pd.RangeIndex(30))).all()
