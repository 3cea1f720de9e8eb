import numpy as np
import pytest
from statsmodels.tsa.adfvalues import mackinnoncrit

from bayesvar.distributions.johansen import CRITICAL
from validation import johansen


def test_one_trend_has_the_square_of_dickey_and_fullers_value():
    at_1, at_5, _ = mackinnoncrit(1, "c") ** 2
    assert (CRITICAL[0.01][0], CRITICAL[0.05][0]) == pytest.approx((at_1, at_5), rel=0.01)


@pytest.mark.slow
def test_the_table_is_that_of_its_simulation():
    for level, values in johansen.critical_values(4000).items():
        np.testing.assert_allclose(values[2:], CRITICAL[level][2:], rtol=0.06)


@pytest.mark.parametrize("case", ["two walks", "a cointegrated pair"])
def test_the_size_is_five_percent(case):
    assert 0.025 < johansen.too_high_a_rank(600, **johansen.CASES[case]) < 0.075
