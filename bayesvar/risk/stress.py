"""Today's book on the worst times in its assets' history."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesvar.aliases import Array
from bayesvar.books.portfolio import Portfolio
from bayesvar.books.units import as_profit, as_return
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.formatting import label
from bayesvar.risk.basel import ALPHA, ES_ALPHA, HORIZON, WINDOW


def stress_table(history: History, sign: float, value: float | None, count: int) -> pd.DataFrame:
    """Return a position's `count` worst days and spells, and its VaR and ES in the worst year."""
    days = history.returns.index
    rows = []
    losses = {x: -sign * _replayed(history, x) for x in (1, HORIZON) if x <= len(days)}
    size = np.nan if value is None else value
    money = {x: -sign * size * as_profit(-sign * loss) for x, loss in losses.items()}
    for horizon, loss in losses.items():
        for first in _worst_apart(loss, horizon, count):
            span = days[first], days[first + horizon - 1]
            rows.append(["worst", horizon, np.nan, *span, loss[first], money[horizon][first]])
    if len(days) >= WINDOW:
        first = int(shortfall(sliding_window_view(losses[1], WINDOW)).argmax())
        span = days[first], days[first + WINDOW - 1]
        for horizon in losses:
            own = [x[horizon][first : first + WINDOW - horizon + 1] for x in (losses, money)]
            var = map(value_at_risk, own)
            rows.append(["stressed VaR", horizon, ALPHA, *span, *var])
            rows.append(["stressed ES", horizon, ES_ALPHA, *span, *map(shortfall, own)])
    table = pd.DataFrame(
        rows, columns=["scenario", "horizon", "alpha", "start", "end", "loss", "loss_money"]
    )
    table["stand_ins"] = stand_ins(history, days.get_indexer(table["start"]))
    return table.drop(columns="loss_money") if value is None else table


def closes_of(period: Sequence[str], history: History) -> tuple[int, int]:
    """Return the numbers of the last closes by those two dates. Close n follows n returns."""
    days = history.returns.index
    if not history.dated:
        raise InputError("a period needs prices with dates. Give those.")
    earliest = days[0] if history.prices is None else history.prices.index[0]
    earliest = history.market.closes[0] if isinstance(history, Portfolio) else earliest
    start, end = map(pd.Timestamp, period)
    if start < earliest or end > days[-1]:
        raise InputError(
            f"{period[0]} to {period[1]} is not within the history, from {label(earliest)} to "
            f"{label(days[-1])}. Choose other dates, or give a longer history."
        )
    first, last = days.searchsorted([start, end], "right").tolist()
    if first == last:
        raise InputError(f"no close comes after {period[0]} and by {period[1]}. Give a later end.")
    return first, last


def stand_ins(history: History, starts: Array) -> list[str]:
    """Return, for spells from each of those closes, the held series that had no quotes yet."""
    if not isinstance(history, Portfolio):
        return [""] * len(starts)
    listings = history.market.first_own_closes(history.holdings.factors)
    return [", ".join(x for x, close in listings.items() if close > start) for start in starts]


def _replayed(history: History, horizon: int) -> Array:
    """Return what today's book would have returned over each spell of that many days."""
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


def value_at_risk(losses: Array) -> Array:
    """Return the loss that all but ALPHA of those along the last axis stay within."""
    return np.quantile(losses, 1 - ALPHA, axis=-1, method="inverted_cdf")


def shortfall(losses: Array) -> Array:
    """Return the mean of the worst ES_ALPHA of the last axis, where the last counts in part."""
    tail = ES_ALPHA * losses.shape[-1]
    return -np.sort(-losses) @ np.clip(tail - np.arange(losses.shape[-1]), 0, 1) / tail
