"""The quick ways for ordinary files give what the careful ones give."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesvar.data import merging
from bayesvar.data.history import History
from bayesvar.data.returns import to_returns
from bayesvar.files import dates, numbers

CELLS = st.from_regex(r"(-?[0-9]{1,5}(\.[0-9]{1,4})?)?", fullmatch=True)


@settings(max_examples=150)
@given(st.lists(CELLS, min_size=1, max_size=5), st.sampled_from([None, "."]), st.booleans())
def test_plain_numbers(cells, decimal, prices):
    careful = numbers._any_spelling(cells, decimal, lambda: ",", prices)
    found = numbers.parse_numbers(cells, decimal, lambda: ",", prices)
    np.testing.assert_array_equal(found.values, careful.values)
    assert found[1:] == careful[1:]


@settings(max_examples=300)
@given(st.from_regex(dates._PRICE, fullmatch=True))
def test_what_is_ruled_out_as_a_price_is_no_date(text):
    assert dates._fields(text) is None


@given(st.integers(0, 5), st.integers(0, 10))
def test_days_that_are_only_added(added, seed):
    steps = np.random.default_rng(seed).normal(0, 0.01, 40 + added)
    prices = pd.Series(np.exp(steps.cumsum()), pd.bdate_range("2020", periods=steps.size), name="x")
    known, new = (History(to_returns(x), x) for x in (prices.iloc[:40], prices))
    later, notes = merging.merge(known, new, rebuild=False)
    pd.testing.assert_series_equal(later.returns, new.returns, check_exact=True, check_freq=False)
    pd.testing.assert_series_equal(later.prices, prices, check_exact=True, check_freq=False)
    assert (later is known, notes) == (added == 0, [])
