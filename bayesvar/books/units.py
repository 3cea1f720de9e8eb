"""A book's return is the percent log of one plus its profit over its gross size."""

import numpy as np

from bayesvar.aliases import Array

DEEPEST = -0.9  # beyond this loss, which a short book can pass, the log goes on as a straight line
NEGLIGIBLE = 1e-14  # what rounding leaves of an exact hedge


def as_return(profit: Array, linear: bool = False) -> Array:
    """Return the percent return of a profit. A `linear` book's profit is its return."""
    if linear:
        return profit
    profit = np.where(np.abs(profit) < NEGLIGIBLE, 0.0, profit)
    beyond = np.minimum(profit - DEEPEST, 0) / (1 + DEEPEST)
    return 100 * (np.log1p(np.maximum(profit, DEEPEST)) + beyond)


def as_profit(returns: Array) -> Array:
    """Return the profit, as a share of the gross size, of which these are the percent returns."""
    logs = returns / 100
    edge = np.log1p(DEEPEST)
    return np.expm1(np.maximum(logs, edge)) + np.minimum(logs - edge, 0) * (1 + DEEPEST)
