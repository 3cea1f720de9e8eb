"""What a model of a book's own history assumes beyond one day, where that is wrong for the book."""

import math

import numpy as np

from bayesvar.books.portfolio import Portfolio
from bayesvar.models.assets import variance_ratios
from bayesvar.models.assets.candidates import HEDGE_THRESHOLD
from bayesvar.settings import Measures

TOLERATED = 1.2  # the factor on a VaR beyond which the book's variance ratio draws a warning


def notes_on(book: Portfolio, measures: Measures, models: list[str]) -> list[str]:
    """Return notes on those models, none of which values the book on scenarios of its assets."""
    if not models or max(measures.horizon) == 1:
        return []
    named = ", ".join(models)
    found = _on_rebalancing(book, named)
    if measures.cumulative:
        found += _on_lags(book, named, max(measures.horizon))
    return found


def _on_rebalancing(book: Portfolio, named: str) -> list[str]:
    sizes = book.ledger.statement(-1).sizes
    if book.linear or not any(size < 0 and not x.by_quantity for x, size in sizes.items()):
        return []
    return [
        f"Beyond one day, {named} takes the book as rebalanced daily to its "
        "weights, which makes a short position's loss smaller. The model joint, and a single "
        "series with side short, hold the position unchanged."
    ]


def _on_lags(book: Portfolio, named: str, horizon: int) -> list[str]:
    """Return a warning if the book's days covary, which a model of its own history cannot see."""
    held = book.as_held(len(book.returns))
    returns = held.returns.to_numpy()[-variance_ratios.LOOKBACK :, None]
    single = np.full(returns.shape, True)
    # The book's one series does not show that it is a hedge, but its weights do.
    weights = book.ledger.weights[-1]
    is_hedge = weights.min() < 0 < weights.max()
    reversion = HEDGE_THRESHOLD if is_hedge else variance_ratios.REVERSION_THRESHOLD
    ratios = variance_ratios.estimate(returns, single, horizon, drifts=True, reversion=reversion)
    factor = math.sqrt(math.prod(each.ratio for each in ratios))
    if 1 / TOLERATED <= factor <= TOLERATED:
        return []
    if factor < 1:
        finding = "undone each other, as in a hedge of markets that close at different hours, or "
        finding += "with a basis that reverts"
        error = f"{1 / factor:.1f} times too high"
    else:
        finding = "followed each other, as with stale prices, or markets that close hours apart"
        error = f"{1 - 1 / factor:.0%} too low"
    return [
        f"This book's daily moves have partly {finding}. {named} allows for little of that, so its "
        f"{horizon}-{book.period} VaR may be up to {error}. Use the model joint, which learns it."
    ]
