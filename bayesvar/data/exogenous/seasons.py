"""What a date says about a day's variance, with no input from the user."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.exogenous import learned

SEASON = "<seasonal factor>"  # on the next day's variance
WEEKDAYS = {"Tuesday": 1, "Wednesday": 2, "Thursday": 3, "Friday": 4}
WEEKEND_DAYS = {"Saturday": 5, "Sunday": 6}  # of a market that never closes
# A company reports on the same weekday, whole weeks later. These are lags in days, with weights.
RECURRENCES = {
    "spike in past years": {364: 0.2, 728: 0.12, 1092: 0.08},
    "spike in past quarters": {91: 0.2, 182: 0.14, 273: 0.14},
}
FEATURES = (*WEEKDAYS, *WEEKEND_DAYS, "23 to 31 December", "1 to 7 January", *RECURRENCES)
SPIKE_FROM = 3.0  # times the recent variance
SPIKE_UP_TO = 12.0  # times the recent variance
RECENT_HALF_LIFE = 10


def factor(features: Array) -> Array:
    """Return the factor on each day's variance, from its features."""
    effects = learned.numbers()["seasons"]
    return np.exp((features * [effects[name] for name in FEATURES]).sum(axis=1))


class Seasons:
    """The features of coming days, for one series."""

    def __init__(self, today: Array, returns: Array, range_variances: Array | None) -> None:
        self._today = today
        self._squares = returns**2
        self._range_variances = range_variances

    def features(self, known_on: Array, day: Array, never_closes: Array, spikes: bool) -> Array:
        """Return each day's, by day and entry of FEATURES, as they are known on an earlier one."""
        weekday = (day + 3) % 7
        dates = day.astype("datetime64[D]")
        years = dates.astype("datetime64[Y]")
        since_new_year = (dates - years).astype(int)
        to_new_year = (years + np.timedelta64(1, "Y") - dates).astype(int)
        found = [weekday == number for number in WEEKDAYS.values()]
        found += [(weekday == number) & never_closes for number in WEEKEND_DAYS.values()]
        found += [to_new_year <= 9, since_new_year < 7]
        for lags in RECURRENCES.values():
            then = day[:, None] - list(lags)
            places = (then - self._today[0]).clip(0, self._spikes.size - 1)
            known = (then >= self._today[0]) & (then <= known_on[:, None]) & spikes
            found.append((self._spikes[places] * known * list(lags.values())).sum(axis=1))
        return np.column_stack(found)

    @cached_property
    def _spikes(self) -> Array:
        """By calendar day: how far its variance was beyond SPIKE_FROM times the recent one."""
        ranges = self._squares if self._range_variances is None else self._range_variances
        ranges = np.where(ranges > 0, ranges, self._squares)
        recent = pd.Series(ranges).ewm(halflife=RECENT_HALF_LIFE, min_periods=10).mean().shift()
        ratios = ((ranges + self._squares) / 2 / recent.where(recent > 0)).fillna(0).to_numpy()
        spikes = np.zeros(self._today[-1] - self._today[0] + 1)
        spikes[self._today - self._today[0]] = ratios.clip(SPIKE_FROM, SPIKE_UP_TO) - SPIKE_FROM
        return spikes
