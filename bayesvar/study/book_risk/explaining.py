"""Why VaR has moved since the day before: one thing is changed at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.books.attribution import fading, recent_starts
from bayesvar.books.book import Book
from bayesvar.books.holdings import Holdings
from bayesvar.books.ledger import Ledger
from bayesvar.books.portfolio import Portfolio
from bayesvar.books.splits import in_new_shares
from bayesvar.books.view import book_of
from bayesvar.distributions.book_sample import BookSample
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError
from bayesvar.kernels.threads import numerics
from bayesvar.market.scenarios import Scenarios
from bayesvar.models.base.on_scenarios import OnScenarios, valued
from bayesvar.settings import Level
from bayesvar.study.book_risk.valuation import OnModelScenarios, Risk, Valuation
from bayesvar.study.daily_loop import Walk

ROUNDING = 1e-12  # an error below this share of the VaR is only that of the arithmetic


class Step(NamedTuple):
    """The VaR after one more thing is brought up to today."""

    cause: str
    var: float
    error: float  # the Monte Carlo error of the change that it made


class Measured(NamedTuple):
    """A VaR, with what is needed for the Monte Carlo error of a difference from another."""

    var: float
    influence: Array  # by posterior draw, or else by path: its part in the VaR's Monte Carlo error


def explain(valuation: Valuation, level: Level) -> pd.DataFrame:
    """Return a row per cause. Their changes add up to that of the published VaR."""
    if len(valuation.checkpoint.figures) < 2:
        raise InputError("The run has only one forecast, so no change. Ask again after an update.")
    published = [valuation.published(level, days_ago).amounts() for days_ago in (1, 0)]
    in_money = [not math.isnan(each.var_money) for each in published]
    if math.isnan(published[0].var + published[1].var) or in_money[0] != in_money[1]:
        raise InputError(
            f"{valuation.model} lacks a comparable forecast on one of the last two days, so there "
            "is no change to explain. Ask again after the next update."
        )
    try:
        with numerics():
            if isinstance(valuation, OnModelScenarios):
                steps = list(_on_scenarios(valuation, level, *published))
            else:
                steps = list(_by_covariance(valuation, *published))
    except Undefined as reason:
        raise InputError(f"{valuation.model} cannot explain the change: {reason}.") from None
    table = pd.DataFrame(steps)
    before = np.r_[published[0].var, table["var"][:-1]]
    errors = table["error"].mask(table["error"] < ROUNDING * table["var"].abs(), 0.0)
    amounts = {"change": table["var"] - before, "change_mcse": errors}
    amounts |= {"before": before, "after": table["var"]}
    unit = "_money" * in_money[1]
    keys = {"model": valuation.model, "horizon": level.horizon, "alpha": level.alpha}
    keys |= {"origin": valuation.portfolio.returns.index[-1], "cause": table["cause"]}
    columns = {name + unit: values for name, values in amounts.items()}
    return pd.DataFrame(keys | columns | {"method": valuation.method})


def _untraded(portfolio: Portfolio) -> Portfolio:
    """Return the portfolio with the book of the close before still held at the last one."""
    held = portfolio.ledger.statement(-2)
    if held is portfolio.ledger.statement(-1):
        return portfolio
    today = portfolio.returns.index[-1]
    kept = Book([replace(held, day=today)])
    for name, splits in portfolio.market.data.splits.items():
        if today in splits:  # more shares at a lower price are no trade
            kept = in_new_shares(kept, name, splits[today])
    return replace(portfolio, ledger=Ledger(portfolio.market, portfolio.book.then(kept.statements)))


def _on_scenarios(
    valuation: OnModelScenarios, level: Level, before: Risk, after: Risk
) -> Iterator[Step]:
    """Yield the VaR after each cause in turn, on the model's scenarios.

    Each step has the same random numbers as the one before, so a change has little noise.
    """
    portfolio = valuation.portfolio
    untraded = _untraded(portfolio)
    cumulative = valuation.settings.measures.cumulative
    state = valuation.state
    yesterday = _yesterdays_state(valuation)
    today = untraded.observations()
    day_before = today[: today.size - 1]
    old_scenarios = yesterday.with_next_noise().scenarios(day_before, level.horizon, cumulative)
    base = untraded.values()[-1]
    measured = partial(_measured, valuation, level)
    untraded_sample = state.predictive(today, level.horizon, cumulative)
    lagging = state.with_correlation_of(yesterday).predictive(today, level.horizon, cumulative)
    correlated = measured(untraded_sample, base)
    steps = {
        "noise": measured(valued(book_of(day_before), old_scenarios), portfolio.values()[-2]),
        "prices": measured(valued(book_of(today), old_scenarios), base),
        "volatilities": _at_the_width_of(lagging, untraded_sample, correlated),
        "correlation": correlated,
        "trades": measured(valuation.whole(level.horizon), valuation.base),
    }
    steering = 1.0
    if valuation.settings.measures.calibrate:
        old_sample = yesterday.predictive(day_before, level.horizon, cumulative)
        own = measured(old_sample, portfolio.values()[-2]).var
        steering = before.var / own if own else 1.0
    first_var = steering * steps["noise"].var
    yield Step("noise", before.var if math.isclose(first_var, before.var) else first_var, 0.0)
    for (_, earlier), (cause, later) in pairwise(steps.items()):
        # A window of history that still grows has more paths each day, and no error.
        is_paired = earlier.influence.shape == later.influence.shape
        error = np.linalg.norm(later.influence - earlier.influence) if is_paired else 0.0
        yield Step(cause, steering * later.var, steering * float(error))
    if valuation.settings.measures.calibrate:
        yield Step("calibration", after.var, 0.0)


def _yesterdays_state(valuation: OnModelScenarios) -> OnScenarios:
    """Return the posterior of the day before, brought forward from the last one that is kept."""
    posterior = valuation.posterior
    if posterior._outdated:
        raise Undefined("it has been corrected since the run was saved; update the run first")
    seen = valuation.checkpoint.seen - 1
    earlier = valuation.checkpoint.rewound(seen, seen)
    state = Walk(earlier, posterior.model, valuation.portfolio, valuation.settings).state_after(
        seen
    )
    assert isinstance(state, OnScenarios)
    return state


def _measured(valuation: Valuation, level: Level, sample: BookSample, base: float) -> Measured:
    risk = valuation.measured(sample, base, [level.alpha])[0]
    beyond = valuation.sign * sample.values <= -risk.var
    influence = sample.by_draw(sample.weights * (beyond - level.alpha))
    risk = risk.amounts()
    error = risk.var_mcse if math.isfinite(risk.var_mcse) else math.nan
    return Measured(risk.var, influence * (error / np.linalg.norm(influence)))


def _at_the_width_of(other: BookSample, sample: BookSample, measured: Measured) -> Measured:
    """Return a sample's VaR, scaled to the root mean square of another on the same paths.

    So correlation gets what it does to the book's sd, and the tails' shape goes with volatility.
    """
    squares, other_squares = (each.weights * each.values**2 for each in (sample, other))
    if not (squares.any() and other_squares.any()):
        return measured
    ratio = math.sqrt(other_squares.sum() / squares.sum())
    influence = measured.influence
    if influence.any():
        of_ratio = (other_squares / other_squares.sum() - squares / squares.sum()) / 2
        influence = influence + measured.var * sample.by_draw(of_ratio)
    return Measured(ratio * measured.var, ratio * influence)


def _by_covariance(valuation: Valuation, before: Risk, after: Risk) -> Iterator[Step]:
    """Yield the VaR after each cause in turn, from the book's recent profits.

    The volatilities take whatever those do not explain of the model's change.
    """
    portfolio = valuation.portfolio
    untraded = _untraded(portfolio)
    held = untraded.holdings
    close = held.close
    old_moves = held.replayed(recent_starts(close - 1), 1)
    new_moves = held.replayed(recent_starts(close), 1)
    rescaled = {
        name: moves * _sd(new_moves.moves[name]) / (_sd(moves) or 1)
        for name, moves in old_moves.moves.items()
    }

    def sd(holdings: Holdings, scenarios: Scenarios, base: float) -> float:
        exposures = holdings.exposures.items()
        profits = sum(exposure * scenarios.moves[name] for name, exposure in exposures)
        return np.nan_to_num(base, nan=1.0) * _sd(np.asarray(profits))

    then = Holdings(portfolio.ledger, close - 1)
    now = valuation.holdings
    base = untraded.values()[-1]
    first = sd(then, then.replayed(recent_starts(close - 1), 1), portfolio.values()[-2])
    last = sd(now, now.replayed(recent_starts(close), 1), portfolio.values()[-1])
    # The VaR for an sd of 1. A day with nothing held has none, and takes the other day's.
    old_scale = before.var / first if first else after.var / (last or 1)
    new_scale = after.var / last if last else old_scale
    error = math.hypot(before.var_mcse, after.var_mcse)
    yield Step("prices", old_scale * sd(held, old_moves, base), 0.0)
    with_new_sds = replace(old_moves, moves=rescaled)
    yield Step("volatilities", new_scale * sd(held, with_new_sds, base), error)
    yield Step("correlation", new_scale * sd(held, new_moves, base), 0.0)
    yield Step("trades", after.var, 0.0)


def _sd(daily: Array) -> float:
    weights = fading(daily.size)
    return math.sqrt(weights @ daily.ravel() ** 2 / weights.sum())
