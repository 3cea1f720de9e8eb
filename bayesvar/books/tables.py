"""A book's positions and their parts of its risk, as tables."""

from collections import defaultdict
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.books.book import Position
from bayesvar.books.holdings import Holdings
from bayesvar.books.ledger import EMPTY, Ledger
from bayesvar.books.portfolio import Portfolio
from bayesvar.market.currencies import PENCE, as_pair
from bayesvar.market.scenarios import Scenarios

_IN_UNITS = ("delta", "gamma")  # of the underlying; the other sensitivities are money
_FIRST = ["asset", "type", "currency", "quantity", "multiplier", "price", "value", "exposure"]


def positions(portfolio: Portfolio, sign: float) -> pd.DataFrame:
    """Return a row per position at the last close. A `sign` of -1 turns the whole book short."""
    holdings = portfolio.holdings
    today = holdings.today
    base = sign * _base(portfolio)
    rows = []
    for position, size in holdings.statement.sizes.items():
        instrument = position.instrument
        units = base * holdings.units.get(position, 0.0)
        money = units * float(position.conversion.at(today))
        row = {
            "asset": position.name,
            "type": instrument.type,
            "currency": position.currency,
            "quantity": sign * size if position.by_quantity else units / position.multiplier,
            "multiplier": position.multiplier,
            "value": money * np.asarray(instrument.value(today)).item(),
            "exposure": money * instrument.exposure(today) if units else 0.0,
        }
        row |= instrument.describe(today)
        if instrument.expiry and not units:
            row["price"] = np.nan  # it was settled at an earlier one
        if units:
            each = instrument.sensitivities(today).items()
            row |= {name: (units if name in _IN_UNITS else money) * x for name, x in each}
        rows.append(dict(position.tags) | row)
    table = pd.DataFrame(rows, columns=None if rows else _FIRST)
    numbers = table.select_dtypes(float).columns
    table[numbers] += 0.0  # which leaves no negative zero
    table["position"] = list(holdings.statement.titles.values())
    return table[[*_FIRST, *table.columns.drop(_FIRST)]]


def scenario_profits(portfolio: Portfolio, scenarios: Scenarios, sign: float) -> pd.DataFrame:
    """Return each position's profit, with that on its currency, in a column of its own."""
    holdings = portfolio.holdings
    parts = sign * _base(portfolio) * holdings.profit(scenarios)[1]
    titles = holdings.statement.titles.items()
    columns = {title: parts[holdings.rows_of([position])].sum(axis=0) for position, title in titles}
    return pd.DataFrame(columns | {"weight": scenarios.weights})


def currency_exposures(portfolio: Portfolio, sign: float) -> pd.DataFrame:
    """Return, by currency, the value of its positions and the book's net exposure to it.

    A rate of exchange that is held, as by a forward, is long one currency and short the other.
    """
    holdings = portfolio.holdings
    today = holdings.today
    home = portfolio.currency or "home"
    values: dict[str, float] = defaultdict(float, {home: 0.0})
    exposures: dict[str, float] = defaultdict(float)
    for position, units in holdings.units.items():
        currency = (position.currency or position.conversion.name or home).replace(PENCE, "GBP")
        rate = float(position.conversion.at(today))
        value = units * rate * np.asarray(position.instrument.value(today)).item()
        values[currency] += value
        exposures[currency] += value
        own = holdings.line_exposures[holdings.line_numbers[position, False]]
        for name in position.instrument.prices:
            pair = as_pair(name)
            if pair:
                exposures[pair[0]] += own[name]
                exposures[pair[1]] -= own[name]
    table = pd.DataFrame({"value_money": values, "exposure_money": exposures}, dtype=float)
    table = sign * _base(portfolio) * table.fillna(0.0) + 0.0
    table = table.sort_values("exposure_money", key=np.abs, ascending=False)
    return table.rename_axis("currency").reset_index()


def _base(portfolio: Portfolio) -> float:
    """Return the book's base in money at the last close. Weights with no capital share 1."""
    return float(np.nan_to_num(portfolio.values()[-1], nan=1.0))


def by_line(
    ledger: Ledger, closes: Array, shares: Array, group: Callable[[Position, bool], Hashable]
) -> pd.DataFrame:
    """Add up shares, by close, measure and line, within each group of a close's lines.

    The table has `row` (among `closes`), `group`, `weight`, `var` and `es`.
    """
    statements = ledger.book.statements
    groups: dict[Hashable, int] = {}
    numbers = []
    slots = []
    ranks = []
    for statement in statements:
        lines = statement.lines
        slot_of = {position: slot for slot, position in enumerate(statement.positions)}
        rank_of = {position: rank for rank, position in enumerate(statement.sizes)}
        numbers.append([groups.setdefault(group(*line), len(groups)) for line in lines])
        slots.append([slot_of[position] for position, _ in lines])
        ranks.append([rank_of[position] + currency * len(lines) for position, currency in lines])
    number, slot, rank = (ledger.by_close(each)[closes] for each in (numbers, slots, ranks))
    weights = np.take_along_axis(ledger.weights[closes], slot, axis=1)
    row, line = np.nonzero((number != EMPTY) & (weights != 0))
    own = np.where(slot[row, line] == line, weights[row, line], 0.0)
    table = pd.DataFrame({"row": row, "group": number[row, line], "weight": own})
    table = table.assign(var=shares[row, 0, line], es=shares[row, 1, line])
    table = table.iloc[np.lexsort([rank[row, line], row])]
    table = table.groupby(["row", "group"], sort=False, as_index=False).sum()
    return table.assign(group=np.fromiter(groups, object)[table["group"]])


def by_maturity(ledger: Ledger, closes: Array, shares: Array) -> pd.DataFrame:
    """Return what `by_line` does for the zero rates, whose `weight` is the book's exposure."""
    rows = []
    for row, close in enumerate(closes.tolist()):
        holdings = Holdings(ledger, close)
        for number, name in enumerate(holdings.rates, len(holdings.line_numbers)):
            if holdings.exposures.get(name) or shares[row, :, number].any():
                rows.append([row, name, holdings.exposures.get(name, 0.0), *shares[row, :, number]])
    return pd.DataFrame(rows, columns=["row", "group", "weight", "var", "es"]).astype({"row": int})
