"""One model's VaR and ES at the last close, for any book or part of one, with no refit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.attribution import fading, recent_starts
from bayesvar.books.book import Position
from bayesvar.books.holdings import Holdings
from bayesvar.books.portfolio import Portfolio
from bayesvar.books.units import as_profit, as_return
from bayesvar.books.view import book_of, holding
from bayesvar.data.observations import Observations
from bayesvar.distributions.book_sample import BookSample
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.kernels.threads import numerics
from bayesvar.models.assets import lags
from bayesvar.models.base.on_scenarios import OnScenarios
from bayesvar.risk.measures import figure_names, measure
from bayesvar.settings import Level, Settings
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.forecasting import figure_columns, with_value
from bayesvar.study.posterior import Posterior

# Scenarios lean along the whole book. They serve for the rest of it without a group, unless its
# VaR differs from the book's by more than this share.
FAR_FROM_THE_BOOK = 0.2

Positions = Collection[Position]


class Risk(NamedTuple):
    """VaR and ES at one level. Money is NaN for a book with no size; errors are Monte Carlo's."""

    var: float = math.nan
    es: float = math.nan
    var_money: float = math.nan
    es_money: float = math.nan
    var_mcse: float = math.nan
    es_mcse: float = math.nan

    def scaled(self, var: float, es: float) -> "Risk":
        """Return it with the figures of VaR, and those of ES, times these two factors."""
        return Risk(*np.multiply(self, (var, es) * 3).tolist())

    def amounts(self) -> "Risk":
        """Return it with `var`, `es` and their errors in money, if the book has a size."""
        if math.isnan(self.var_money):
            return self
        var_mcse = self.var_mcse * _ratio(self.var_money, self.var)
        es_mcse = self.es_mcse * _ratio(self.es_money, self.es)
        return self._replace(
            var=self.var_money, es=self.es_money, var_mcse=var_mcse, es_mcse=es_mcse
        )


NO_RISK = Risk(*[0.0] * len(Risk._fields))


class Valuation(ABC):
    """One model's view of any holdings at the last close.

    Its methods raise `Undefined` where the model has no forecast.
    """

    method: str  # as tables name it

    def __init__(
        self,
        model: str,
        portfolio: Portfolio,
        settings: Settings,
        checkpoint: Checkpoint,
        posterior: Callable[[], Posterior],
    ) -> None:
        self.model = model
        self.portfolio = portfolio
        self.settings = settings
        self.checkpoint = checkpoint
        self._restore = posterior
        self._wholes: dict[int, Predictive] = {}
        self._of_parts: dict[tuple[Level, frozenset[Position]], Risk] = {}

    @abstractmethod
    def of_holdings(self, level: Level, book: Portfolio, held: Holdings, base: float) -> Risk:
        """Return the risk of holdings in that book's market, whose amounts are shares of `base`."""

    @abstractmethod
    def of_book(self, horizon: int, book: Portfolio) -> list[Risk]:
        """Return the risk of another book, at each of the study's alphas."""

    @abstractmethod
    def without(self, level: Level, positions: Positions) -> Risk:
        """Return the risk of today's book without those positions."""

    @abstractmethod
    def share_errors(self, level: Level, groups: Sequence[Positions]) -> Array:
        """Return the Monte Carlo errors of the groups' shares, by group and VaR or ES."""

    @abstractmethod
    def series_covariance(self, past: Observations, series: list[int]) -> Array:
        """Return the daily covariance of those series of the panel, allowing for their lags."""

    @cached_property
    def posterior(self) -> Posterior:
        return self._restore()

    @cached_property
    def holdings(self) -> Holdings:
        return self.portfolio.holdings

    @cached_property
    def base(self) -> float:
        """The money of which the book's profits are shares; NaN for weights with no capital."""
        return float(self.portfolio.values()[-1])

    @property
    def sign(self) -> float:
        return self.settings.measures.sign

    def of_part(self, level: Level, positions: Positions) -> Risk:
        """Return the risk of those positions of today's book, on their own."""
        part = self.holdings.only(positions)
        if len(part.units) == len(self.holdings.units):
            return self.today(level)
        asked = level, frozenset(part.units)
        if part.factors and asked not in self._of_parts:
            self._of_parts[asked] = self.of_holdings(level, self.portfolio, part, self.base)
        return self._of_parts.get(asked, NO_RISK)

    def today(self, level: Level) -> Risk:
        """Return the book's latest forecast; at a level that the study lacks, a new one."""
        if self.settings.measures.has(level):
            return self.published(level)
        if self.portfolio.riskless[-1]:
            return NO_RISK
        return self.measured(self.whole(level.horizon), self.base, [level.alpha])[0]

    def whole(self, horizon: int) -> Predictive:
        """Return the distribution of the book's return, as its latest forecast had it."""
        if horizon not in self._wholes:
            past = self.posterior._past
            cumulative = self.settings.measures.cumulative
            with numerics():
                self._wholes[horizon] = self.posterior._state.predictive(past, horizon, cumulative)
        return self._wholes[horizon]

    def published(self, level: Level, days_ago: int = 0) -> Risk:
        """Return the forecast that the study recorded at that level, so many days ago."""
        measures = self.settings.measures
        figures = self.checkpoint.figures[-1 - days_ago]
        columns = figure_columns(figures, measures, self.checkpoint.extra_figures)
        (row,) = np.flatnonzero(
            (columns["alpha"] == level.alpha) & (columns["horizon"] == level.horizon)
        )
        return Risk(**{x: float(columns[x][row]) for x in Risk._fields if x in columns})

    def measured(self, returns: Predictive, base: float, alphas: Sequence[float]) -> list[Risk]:
        """Return the risk at each alpha, from the distribution of a return on a base in money."""
        measures = with_value(self.settings.measures, base)
        measures.alpha = tuple(alphas)
        measures.distortions = None
        with numerics():
            rows = measure(returns, measures).tolist()
        named = (dict(zip(figure_names(measures), row, strict=True)) for row in rows)
        return [Risk(**{x: row[x] for x in Risk._fields if x in row}) for row in named]

    def covariance(self, factors: Sequence[str]) -> Array:
        """Return the daily covariance of those factors' moves, whether they are held or not."""
        past = self.portfolio.observations()
        past = replace(past, book=replace(book_of(past), further=tuple(factors)))
        loadings = self.portfolio.market.loadings(past.size, factors)
        series = sorted({number for own in loadings.values() for number in own})
        by_series = np.array([[loadings.get(x, {}).get(k, 0.0) for k in series] for x in factors])
        with numerics():
            return by_series @ self.series_covariance(past, series) @ by_series.T


class OnModelScenarios(Valuation):
    """A valuation by a model of the factors, on scenarios that are drawn for each book."""

    method = "scenarios"

    @property
    def state(self) -> OnScenarios:
        assert isinstance(self.posterior._state, OnScenarios)
        return self.posterior._state

    def sample(self, horizon: int, book: Portfolio, held: Holdings) -> BookSample:
        """Return the distribution of those holdings' return, in that book's market."""
        past = self.posterior._past if book is self.portfolio else book.observations()
        with numerics():
            return self.state.predictive(
                holding(past, held), horizon, self.settings.measures.cumulative
            )

    def of_holdings(self, level: Level, book: Portfolio, held: Holdings, base: float) -> Risk:
        sample = self.sample(level.horizon, book, held)
        return self.as_published(level, self.measured(sample, base, [level.alpha])[0])

    def of_book(self, horizon: int, book: Portfolio) -> list[Risk]:
        alphas = self.settings.measures.alpha
        sample = self.sample(horizon, book, book.holdings)
        risks = self.measured(sample, book.values()[-1], alphas)
        return [
            self.as_published(Level(x, horizon), risk)
            for x, risk in zip(alphas, risks, strict=True)
        ]

    def without(self, level: Level, positions: Positions) -> Risk:
        whole = self.whole(level.horizon)
        lines = whole.parts[: len(self.holdings.line_numbers)]
        rest = self._profit(level.horizon) - lines[self.holdings.rows_of(positions)].sum(axis=0)
        returns = replace(whole, values=as_return(rest, self.portfolio.linear), known=None)
        risk = self.as_published(level, self.measured(returns, self.base, [level.alpha])[0])
        if abs(_ratio(risk.var, self.today(level).var) - 1) <= FAR_FROM_THE_BOOK:
            return risk
        return self.of_part(level, self.holdings.units.keys() - set(positions))

    def share_errors(self, level: Level, groups: Sequence[Positions]) -> Array:
        whole = self.whole(level.horizon)
        if not self.today(level).var_mcse:  # nothing is simulated
            return np.zeros((len(groups), 2))
        profit = self._profit(level.horizon)
        weights = (whole if self.sign > 0 else whole.mirrored()).tail_weights([level.alpha])[0]
        totals = weights @ profit
        errors = []
        for positions in groups:
            own = whole.parts[self.holdings.rows_of(positions)].sum(axis=0)
            # A share is a ratio of two weighted sums, so its error comes by the delta method.
            residuals = own - np.outer(weights @ own / totals, profit)
            errors.append(
                np.linalg.norm(whole.by_draw(weights * residuals), axis=1) / np.abs(totals)
            )
        return np.reshape(errors, (-1, 2))

    def series_covariance(self, past: Observations, series: list[int]) -> Array:
        covariance = self.state.covariance(past)[np.ix_(series, series)]
        return lags.lasting(covariance, book_of(past), series)

    def whole(self, horizon: int) -> BookSample:
        sample = super().whole(horizon)
        assert isinstance(sample, BookSample)
        return sample

    def as_published(self, level: Level, risk: Risk) -> Risk:
        """Scale it as the published figures are, if those are calibrated or of an older model."""
        measures = self.settings.measures
        if measures.has(level) and (measures.calibrate or self.posterior._outdated):
            own = self.measured(self.whole(level.horizon), self.base, [level.alpha])[0]
            published = self.published(level)
            return risk.scaled(_ratio(published.var, own.var), _ratio(published.es, own.es))
        return risk

    def _profit(self, horizon: int) -> Array:
        """Return today's book's profit on each of its scenarios, as a share of its base."""
        returns = self.whole(horizon).values
        return returns if self.portfolio.linear else as_profit(returns)


class ByCovariance(Valuation):
    """A valuation by a model of the book's own history, which has no scenarios.

    Another book's risk is today's, times the ratio of the two books' recent volatilities.
    """

    method = "covariance"

    def of_book(self, horizon: int, book: Portfolio) -> list[Risk]:
        levels = (Level(alpha, horizon) for alpha in self.settings.measures.alpha)
        return [self._rescaled(level, book.values()[-1], _variance(book)) for level in levels]

    def of_holdings(self, level: Level, book: Portfolio, held: Holdings, base: float) -> Risk:
        profit = held.profit(held.replayed(recent_starts(held.close), 1))[0]
        return self._rescaled(level, base, fading(profit.size) @ profit**2)

    def of_part(self, level: Level, positions: Positions) -> Risk:
        profit = self._parts[self.holdings.rows_of(positions)].sum(axis=0)
        return self._rescaled(level, self.base, fading(profit.size) @ profit**2)

    def without(self, level: Level, positions: Positions) -> Risk:
        return self.of_part(level, self.holdings.units.keys() - set(positions))

    def share_errors(self, level: Level, groups: Sequence[Positions]) -> Array:
        return np.zeros((len(groups), 2))

    def series_covariance(self, past: Observations, series: list[int]) -> Array:
        book = book_of(past)
        moves = book.returns[recent_starts(past.size)][:, series]
        weights = fading(len(moves))
        return lags.lasting((moves.T * weights) @ moves / weights.sum(), book, series)

    @cached_property
    def _parts(self) -> Array:
        """Each line's profit on each recent day, by line and day."""
        return self.portfolio.covariances.recent_parts(self.holdings.close)

    def _rescaled(self, level: Level, base: float, variance: float) -> Risk:
        """Return the risk of a book with that base, and that recent variance of its profits."""
        before = self.today(level)
        was = _variance(self.portfolio)
        ratio = math.sqrt(variance / was) if was else math.nan
        after = before.scaled(ratio, ratio)
        money = []
        for old, new, published in zip(before[:2], after[:2], before[2:4], strict=True):
            then = self._in_money(old, self.base)
            money.append(self._in_money(new, base) * _ratio(published, then))
        return after._replace(var_money=money[0], es_money=money[1])

    def _in_money(self, loss: float, base: float) -> float:
        """Turn a loss in percent log return into money."""
        return float(-self.sign * base * as_profit(np.array(-self.sign * loss)))


def or_unknown(risk: Callable[..., Risk], *arguments: object) -> Risk:
    """Return the risk's `amounts`, which are NaN where the model has no forecast."""
    try:
        return risk(*arguments).amounts()
    except Undefined:
        return Risk()


def _variance(book: Portfolio) -> float:
    """Return the faded sum of squares of the profits that the book would lately have made."""
    return book.covariances.at(len(book.returns))[: len(book.ledger.statement(-1).lines)].sum()


def _ratio(one: float, other: float) -> float:
    """Return one over the other, or 1 if either is unknown or the other is 0."""
    return one / other if other and not math.isnan(one / other) else 1.0
