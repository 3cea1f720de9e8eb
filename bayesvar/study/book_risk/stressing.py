"""Today's book under the user's own stress scenarios."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.books.oversight import StressScenario
from bayesvar.books.portfolio import Portfolio
from bayesvar.books.shocks import shocked_moves
from bayesvar.books.units import as_return
from bayesvar.errors import InputError, warn
from bayesvar.market.scenarios import Scenarios
from bayesvar.risk.stress import closes_of, stand_ins
from bayesvar.study.book_risk.contributions import Grouping

# Shocked factors that nearly cancel say little about the others, so no combination of them counts
# as having less than this share of one's variance.
LEAST_VARIANCE = 0.01
FURTHEST = 100.0  # daily sds; of what follows a larger shock, the past has shown nothing

Covariance = Callable[[Sequence[str]], Array]  # gives that of some factors' daily moves


def check(scenario: StressScenario, portfolio: Portfolio) -> None:
    """Refuse a scenario that names what the run does not have."""
    try:
        if scenario.period:
            closes_of(scenario.period, portfolio)
        shocked_moves(scenario.shocks, portfolio)
    except InputError as error:
        raise InputError(f"The scenario {scenario.name!r}: {error}") from None


def line_profits(scenario: StressScenario, portfolio: Portfolio, covariance: Covariance) -> Array:
    """Return the profit of each of the book's lines, as a share of its base."""
    check(scenario, portfolio)
    holdings = portfolio.holdings
    if scenario.period:
        first, last = closes_of(scenario.period, portfolio)
        moved = holdings.replayed(np.array([first]), last - first)
    else:
        moves = shocked_moves(scenario.shocks, portfolio)
        if scenario.conditional and moves:
            moves |= _following(moves, portfolio, covariance)
        elif moves and moves.keys().isdisjoint(holdings.factors):
            warn(
                f"Nothing in the book rests on what {scenario.name!r} shocks, so it loses nothing. "
                "Make it conditional for the other factors to follow."
            )
        moved = Scenarios({name: np.full((1, 1), x) for name, x in moves.items()}, np.ones(1), 0)
    profit, parts = holdings.profit(moved)
    if not np.isfinite(profit).all():
        raise InputError(f"The book has no finite value under {scenario.name!r}. Shock it less.")
    return parts[: len(holdings.line_numbers), 0]


def losses(
    scenario: StressScenario,
    profits: Array,
    portfolio: Portfolio,
    sign: float,
    grouping: Grouping | None,
) -> list[Json]:
    """Return a row for the whole book, or one for each group, from the `profits` of its lines."""
    days = portfolio.returns.index
    row: Json = {"scenario": scenario.name, "horizon": 0, "alpha": np.nan}
    row |= {"start": pd.NaT, "end": pd.NaT}
    rest = {"stand_ins": "", "shocks": scenario.description}
    if scenario.period:
        first, last = closes_of(scenario.period, portfolio)
        row |= {"horizon": last - first, "start": days[first], "end": days[last - 1]}
        rest["stand_ins"] = stand_ins(portfolio, np.array([first]))[0]
    totals: dict[tuple[str, ...], float] = {(): profits.sum()}
    titles = []
    if grouping and grouping.group:
        titles = grouping.titles
        holdings = portfolio.holdings
        order = {position: rank for rank, position in enumerate(holdings.statement.sizes)}
        totals = {}
        for line in sorted(holdings.line_numbers, key=lambda line: (line[1], order[line[0]])):
            group = grouping.group(*line)
            totals[group] = totals.get(group, 0.0) + profits[holdings.line_numbers[line]]
    base = portfolio.values()[-1]
    rows = []
    for group, profit in totals.items():
        loss = {"loss": -sign * float(as_return(np.array(profit), portfolio.linear)) + 0.0}
        loss |= {} if np.isnan(base) else {"loss_money": -sign * base * profit + 0.0}
        rows.append(row | dict(zip(titles, group, strict=True)) | loss | rest)
    return rows


def _following(
    moves: dict[str, float], portfolio: Portfolio, covariance: Covariance
) -> dict[str, float]:
    """Return the mean move of the book's other factors, given those moves: their regression."""
    others = [name for name in portfolio.holdings.factors if name not in moves]
    whole = covariance([*moves, *others])
    count = len(moves)
    sds = np.sqrt(np.diag(whole)[:count])
    sizes = np.array(list(moves.values()))
    for name in np.array(list(moves))[np.abs(sizes) > FURTHEST * sds][:1]:
        warn(
            f"The shock to {name} is over {FURTHEST:g} times its daily sd, as when a peg breaks. "
            "Its past says little about what would follow: shock the other factors yourself."
        )
    sds[sds == 0] = np.inf
    variances, axes = np.linalg.eigh(whole[:count, :count] / np.outer(sds, sds))
    weights = axes @ (axes.T @ (sizes / sds) / variances.clip(LEAST_VARIANCE)) / sds
    market = portfolio.market
    close = len(portfolio.returns)
    means = zip(others, whole[count:, :count] @ weights, strict=True)
    return {name: float(market.bounded(name, close, np.array(mean))) for name, mean in means}
