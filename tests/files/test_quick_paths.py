"""The quick ways for ordinary files give what the careful ones give."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesvar.data import merging
from bayesvar.data.history import History
from bayesvar.data.returns import to_returns
from bayesvar.files import dates, numbers, words
from bayesvar.files.prices import read_all
from bayesvar.settings import ReadOptions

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


def test_work_on_titles_grows_in_proportion_to_the_columns(tmp_path, monkeypatch):
    calls, counts, tokens = [], [], words.tokens
    monkeypatch.setattr(words, "tokens", lambda label: calls.append(label) or tokens(label))
    for width in (20, 80):
        steps = np.random.default_rng(0).normal(0, 0.01, (30, width))
        table = pd.DataFrame(np.exp(steps.cumsum(axis=0)), pd.bdate_range("2020", periods=30))
        table.add_prefix("s").to_csv(tmp_path / "wide.csv")
        assert len(read_all([str(tmp_path / "wide.csv")], None, ReadOptions())) == width
        counts.append(len(calls) - sum(counts))
    assert counts[1] < 5 * counts[0]
