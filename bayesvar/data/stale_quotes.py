"""A price that stands still on a day when its twin moves, as a stale quote does.

A hedge of the two would show the twin's whole move as a gain or a loss, and its VaR would leap.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.returns import Label
from bayesvar.formatting import label

LOOKBACK = 250
FEWEST_DAYS = 60
LEAST_CORRELATION = 0.95
LEAST_GAP = 8.0  # the move that was missed, in sds of the usual gap between the two


def left_behind(assets: Sequence[History], day: Label) -> list[str]:
    """Return a warning for each asset that is unchanged on that day, though its twin has moved."""
    quoted = {each.name: each.returns for each in assets if day in each.returns.index}
    still = [name for name, returns in quoted.items() if returns[day] == 0]
    if len(still) in (0, len(quoted)):
        return []
    table = pd.DataFrame({name: x.loc[:day].iloc[-LOOKBACK - 1 :] for name, x in quoted.items()})
    before = table.iloc[:-1]
    today = table.iloc[-1]
    moved = before.loc[:, today != 0]
    found = []
    for name in still:
        twin = _twin_of(before[name], moved, today)
        if twin is not None:
            found.append(
                f"{name} is unchanged on {label(day)}, though {twin}, which it follows closely, "
                f"moved by {today[twin]:.3g}. If that price is stale, the book's profit and VaR "
                "are wrong: leave it empty until the real one comes."
            )
    return found


def _twin_of(own: pd.Series, others: pd.DataFrame, today: pd.Series) -> str | None:
    """Return another asset whose move today should have moved this one far, if there is one."""
    both = own.notna().to_numpy()[:, None] & others.notna().to_numpy()
    x = np.where(both, others, 0.0)
    y = np.where(both, own.to_numpy()[:, None], 0.0)
    days = both.sum(axis=0)
    with np.errstate(all="ignore"):
        slopes = (x * y).sum(axis=0) / (x * x).sum(axis=0)
        residual_squares = ((y - slopes * x) ** 2).sum(axis=0)
        is_twin = residual_squares < (1 - LEAST_CORRELATION**2) * (y * y).sum(axis=0)
        expected = slopes * today[others.columns].to_numpy()
        is_far = np.abs(expected) > LEAST_GAP * np.sqrt(residual_squares / days)
    return next(iter(others.columns[is_twin & is_far & (days >= FEWEST_DAYS)]), None)
