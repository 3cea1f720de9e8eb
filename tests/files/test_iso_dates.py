"""The quick reading of ISO dates, against the reading of any spelling."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesvar.files import dates
from bayesvar.files.numbers import BadCell

DAYS = st.lists(st.dates(dt.date(1900, 1, 1), dt.date(2099, 12, 31)), min_size=1, max_size=6)
ORDERS = st.sampled_from([None, "dmy", "mdy", "ymd"])


@given(DAYS, ORDERS, ORDERS)
def test_iso_dates_read_alike_either_way(days, order, usual_order):
    cells = [day.isoformat() for day in days]
    expected = dates._in_any_spelling(cells, order, usual_order)
    np.testing.assert_equal(dates.parse_dates(cells, order, usual_order), expected)


def test_an_iso_date_that_does_not_exist_is_named():
    with pytest.raises(BadCell, match="2023-02-29"):
        dates.parse_dates(["2023-02-28", "2023-02-29"], None, None)
