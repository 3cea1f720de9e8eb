"""Giving a book's simulated days the lagged covariances that its series have had."""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.view import BookView
from bayesvar.market.panel import Panel
from bayesvar.models.assets import variance_ratios
from bayesvar.models.assets.variance_ratios import Ratio

REFRESH = 10  # days between two estimates
LASTING_DAYS = 10


def ratios_of(book: BookView, series: list[int], horizon: int, drifts: bool) -> list[Ratio]:
    """Return the variance ratios of those series of the panel, at the book's last close.

    `drifts` says that the paths have a mean of their own.
    """
    last = book.stop - book.stop % REFRESH
    key = "variance ratios", horizon, drifts
    made_for, found = book.panel.memo.get(key, (None, []))
    if made_for != (last, series):
        returns, single = recent(book.panel, series, last, variance_ratios.LOOKBACK)
        found = variance_ratios.estimate(returns, single, horizon, drifts)
        book.panel.memo[key] = (last, series), found
    return found


def lasting(covariance: Array, book: BookView, series: list[int]) -> Array:
    """Return those series' daily covariance, stretched by their variance ratios over some days."""
    for ratio in ratios_of(book, series, LASTING_DAYS, drifts=True):
        excess = math.sqrt(ratio.ratio) - 1
        stretch = np.eye(len(series)) + excess * np.outer(ratio.loadings, ratio.portfolio)
        covariance = stretch @ covariance @ stretch.T
    return covariance


def recent(panel: Panel, series: list[int], stop: int, count: int) -> tuple[Array, Array]:
    """Return the last `count` returns before day `stop`, and whether each covers exactly one day.

    Both are by day and series.
    """
    days = slice(max(0, stop - count), stop)
    return panel.returns[days, series], panel.spans[days, series] == 1
