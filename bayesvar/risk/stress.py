"""Today's book on the worst times in its assets' history."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesvar.aliases import Array
from bayesvar.books.portfolio import Portfolio
from bayesvar.books.units import as_profit, as_return
from bayesvar.data.history import History
from bayesvar.risk.basel import ALPHA, WINDOW
from bayesvar.risk.capital import HORIZON

ES_ALPHA = 0.025


def stress_table(history: History, sign: float, value: float | None, count: int) -> pd.DataFrame:
    days, rows = history.returns.index, []
    losses = {x: -sign * _replayed(history, x) for x in (1, HORIZON) if x <= len(days)}
    size = np.nan if value is None else value
    money = {x: -sign * size * as_profit(-sign * loss) for x, loss in losses.items()}
    for horizon, loss in losses.items():
        for first in _worst_apart(loss, horizon, count):
            span = days[first], days[first + horizon - 1]
            rows.append(["worst", horizon, np.nan, *span, loss[first], money[horizon][first]])
    if len(days) >= WINDOW:
        first = int(_shortfall(sliding_window_view(losses[1], WINDOW)).argmax())
        span = days[first], days[first + WINDOW - 1]
        for horizon in losses:
            own = [x[horizon][first : first + WINDOW - horizon + 1] for x in (losses, money)]
            var = [np.quantile(x, 1 - ALPHA, method="inverted_cdf") for x in own]
            rows.append(["stressed VaR", horizon, ALPHA, *span, *var])
            rows.append(["stressed ES", horizon, ES_ALPHA, *span, *map(_shortfall, own)])
    table = pd.DataFrame(
        rows, columns=["scenario", "horizon", "alpha", "start", "end", "loss", "loss_money"]
    )
    table["stand_ins"] = _stand_ins(history, days.get_indexer(table["start"]))
    return table.drop(columns="loss_money") if value is None else table


def _stand_ins(history: History, starts: Array) -> list[str]:
    """Return, for spells from each of those closes, the held series that had no quotes yet."""
    if not isinstance(history, Portfolio):
        return [""] * len(starts)
    listings = history.market.first_own_closes(history.holdings.factors)
    return [", ".join(x for x, close in listings.items() if close > start) for start in starts]


def _replayed(history: History, horizon: int) -> Array:
    """The return of today's book, held unchanged over each spell of that many days."""
    if not isinstance(history, Portfolio):
        return sliding_window_view(history.returns.to_numpy(), horizon).sum(axis=-1)
    holdings = history.holdings
    starts = np.arange(len(history.returns) + 1 - horizon)
    return as_return(holdings.profit(holdings.replayed(starts, horizon))[0], history.linear)


def _worst_apart(losses: Array, horizon: int, count: int) -> list[int]:
    chosen: list[int] = []
    for first in np.argsort(-losses, kind="stable").tolist():
        if len(chosen) == count:
            break
        if all(abs(first - other) >= horizon for other in chosen):
            chosen.append(first)
    return chosen


def _shortfall(losses: Array) -> Array:
    """Along the last axis: the mean of the worst ES_ALPHA, in which the last counts in part."""
    tail = ES_ALPHA * losses.shape[-1]
    return -np.sort(-losses) @ np.clip(tail - np.arange(losses.shape[-1]), 0, 1) / tail
