"""Where a book's risk comes from: each group's part of it, and what the group risks alone."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.books import tables
from bayesvar.books.book import Position
from bayesvar.books.groups import group_of, titles_of
from bayesvar.books.portfolio import Portfolio
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError, listed, one_of
from bayesvar.settings import Level, Measures
from bayesvar.study.book_risk.valuation import Valuation, or_unknown
from bayesvar.study.book_risk.what_if import FIGURES
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.forecasting import figure_table


class Grouping(NamedTuple):
    """How the lines of a book are added up."""

    titles: list[str]  # of the columns that name a group
    # Gives a line's group, from its position and whether it is the currency's. None is by maturity.
    group: Callable[[Position, bool], tuple[str, ...]] | None
    of_positions: bool = False  # whether each position is wholly in one group

    @classmethod
    def by(cls, given: str | Sequence[str] | None, portfolio: Portfolio) -> "Grouping":
        titles: list[str] = listed(given, None) or ["asset"]
        choices = [*titles_of(portfolio.book), "position"]
        choices += ["bond", "maturity"] * bool(portfolio.market.data.curves and len(titles) == 1)
        titles = [one_of("by", title, choices) for title in titles]
        if len(set(titles)) < len(titles):
            raise InputError(f"by names a tag twice, in {titles}. Name each once.")
        if titles == ["maturity"]:
            return cls(["asset"], None)
        if titles in (["asset"], ["bond"]):
            return cls(["asset"], lambda x, currency: (x.conversion.name if currency else x.name,))
        own_titles = portfolio.ledger.statement(-1).titles

        def group(position: Position, currency: bool) -> tuple[str, ...]:
            own = own_titles.get(position, position.label)
            return tuple(own if x == "position" else group_of(position, x) for x in titles)

        return cls(titles, group, of_positions=True)

    def members(self, portfolio: Portfolio) -> dict[tuple[str, ...], list[Position]]:
        """Return the positions that each group has at the last close."""
        assert self.group
        found = defaultdict(list)
        for position in portfolio.ledger.statement(-1).sizes:
            found[self.group(position, False)].append(position)
        return found


def contributions(
    portfolio: Portfolio,
    checkpoint: Checkpoint,
    measures: Measures,
    level: Level,
    grouping: Grouping,
    closes: Array,
) -> tuple[pd.DataFrame, Array]:
    """Return a row per close and group with its part of the figures, and each row's close."""
    places = measures.horizon.index(level.horizon), measures.alpha.index(level.alpha)
    shares, simulated = _shares(portfolio, checkpoint, closes, places)
    if grouping.group:
        found = tables.by_line(portfolio.ledger, closes, shares, grouping.group)
        names = pd.DataFrame(found["group"].tolist(), columns=grouping.titles, dtype=str)
    else:
        found = tables.by_maturity(portfolio.ledger, closes, shares)
        names = pd.DataFrame({"asset": found["group"].to_numpy()})
    row = found["row"].to_numpy()
    totals = figure_table(checkpoint.figures[-closes.size :], measures, checkpoint.extra_figures)
    totals = totals[(totals["alpha"] == level.alpha) & (totals["horizon"] == level.horizon)]
    keys = {"horizon": level.horizon, "alpha": level.alpha}
    table = pd.DataFrame(keys | dict(names.items()) | {"weight": found["weight"]})
    for name in totals.columns.intersection(FIGURES, sort=False):
        with np.errstate(invalid="ignore"):
            table[name] = totals[name].to_numpy()[row] * found[name.removesuffix("_money")] + 0.0
    table["origin"] = portfolio.returns.index[closes[row] - 1]
    table["method"] = np.where(simulated[row], "scenarios", "covariance")
    return table, closes[row]


def with_standalone(
    table: pd.DataFrame, valuation: Valuation, level: Level, grouping: Grouping
) -> pd.DataFrame:
    """Add to the latest contributions what each group risks alone, and the book without it."""
    members = grouping.members(valuation.portfolio)
    groups = [members[key] for key in table[grouping.titles].itertuples(index=False, name=None)]
    base = valuation.base
    unit = "" if np.isnan(base) else "_money"
    alone = [or_unknown(valuation.of_part, level, group) for group in groups]
    found = {
        "standalone": [risk.var for risk in alone],
        "standalone_es": [risk.es for risk in alone],
        "diversification": np.array([risk.var for risk in alone]) - table[f"var{unit}"],
        "without": [or_unknown(valuation.without, level, group).var for group in groups],
    }
    errors = _errors(table[[f"var{unit}", f"es{unit}"]].to_numpy(), valuation, level, groups)
    found |= {"var_mcse": errors[:, 0], "es_mcse": errors[:, 1]}
    found["standalone_mcse"] = [risk.var_mcse for risk in alone]
    found["standalone_es_mcse"] = [risk.es_mcse for risk in alone]
    table = table.assign(**{name + unit: np.array(x, float) for name, x in found.items()})
    if "position" in grouping.titles:
        sizes = valuation.sign * table["weight"] * (base if unit else 1)
        table["marginal"] = table[f"var{unit}"] / sizes
    return table


def _errors(
    parts: Array, valuation: Valuation, level: Level, groups: list[list[Position]]
) -> Array:
    """Return the Monte Carlo errors of those contributions, by group and VaR or ES."""
    whole = valuation.today(level).amounts()
    totals = np.array([whole.var, whole.es])
    try:
        of_shares = totals * valuation.share_errors(level, groups)
    except Undefined:
        return np.full(parts.shape, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.hypot(of_shares, parts * [whole.var_mcse, whole.es_mcse] / totals)


def _shares(
    portfolio: Portfolio, checkpoint: Checkpoint, closes: Array, places: tuple[int, int]
) -> tuple[Array, Array]:
    """Return shares by close, VaR or ES, and row of the profit; and where they are the model's.

    `places` are those of the horizon and of the alpha among the study's.
    """
    ledger = portfolio.ledger
    saved = checkpoint.forecasts.shares
    lines = np.array([len(each.lines) for each in ledger.book.statements])[ledger.rows[closes]]
    rates = len(portfolio.market.factors) - len(portfolio.market.columns)
    shares = np.zeros((closes.size, 2, lines.max() + rates))
    simulated = closes > checkpoint.seen - len(saved)
    if simulated.any():
        own = saved[-simulated.sum() :, places[0], places[1], :, : shares.shape[-1]]
        shares[simulated, :, : own.shape[-1]] = own
    for row in np.flatnonzero(~simulated):
        own = portfolio.covariances.at(closes[row])
        shares[row, :, : own.size] = own
    is_line = np.arange(shares.shape[-1]) < lines[:, None, None]
    total = (shares * is_line).sum(axis=-1, keepdims=True)
    return shares / np.where(total == 0, np.inf, total), simulated
