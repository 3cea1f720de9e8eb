"""Days so large that a model which takes them for outliers owes its user a warning."""

import numpy as np

from bayesvar.aliases import Array

RECENT_DAYS = 60
FEWEST_DAYS = 20  # before a day can be judged


def huge_days(returns: Array, multiple: float) -> Array:
    """Mark the returns whose square is over that multiple of the recent days' mean square."""
    squares = returns**2
    recent = np.convolve(squares, np.ones(RECENT_DAYS))[: squares.size - 1]
    recent /= np.minimum(np.arange(1, squares.size), RECENT_DAYS)
    is_huge = np.r_[False, squares[1:] > multiple * recent]
    return is_huge & (np.arange(squares.size) >= FEWEST_DAYS)
