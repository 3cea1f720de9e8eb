"""When the next weekend comes, as far as the days so far can tell."""

import numpy as np
import pandas as pd

from bayesvar.aliases import Array

WEEK = 5  # trading days
FRIDAY = 4
# The names of two columns of a model's days.
WEEKEND = "<weekend follows>"
COUNTDOWN = "<days to the weekend>"


def days_to_weekend(days: pd.Index) -> Array:
    """Return each day's trading days to the weekend, which is 0 on the week's last.

    It is NaN for undated rows, and for a market that never closes.

    That day is the weekday that a pause has most often followed. Holidays cannot be foreseen from
    the dates, and knowing them in hindsight would make a past forecast differ from the one made.
    """
    if not isinstance(days, pd.DatetimeIndex) or days.empty:
        return np.full(len(days), np.nan)
    numbers = days.to_numpy().astype("datetime64[D]").astype(np.int64)
    weekday = (numbers + 3) % 7
    step = np.diff(numbers)
    votes = np.zeros((7, numbers.size))
    votes[FRIDAY, 0] = 0.5
    votes[weekday[:-1], np.arange(1, numbers.size)] = np.where((step > 1) & (step < 7), 1, -1)
    tally = votes.cumsum(axis=1)
    ahead = np.minimum((tally.argmax(axis=0) - weekday) % 7, WEEK - 1)
    return np.where(tally.max(axis=0) > 0, ahead, np.nan)


def weekend_follows(countdown: Array) -> Array:
    """Return 1 where a countdown says that a weekend follows, or 1/5 where it is unknown."""
    return np.where(np.isnan(countdown), 1 / WEEK, countdown % WEEK == 0)
