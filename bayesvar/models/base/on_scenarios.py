"""The state of a model that gives scenarios of the market, on which the book values itself."""

import math
from abc import abstractmethod

from bayesvar.books.units import as_return
from bayesvar.books.view import book_of
from bayesvar.data.observations import Observations
from bayesvar.distributions.moments import Moments
from bayesvar.distributions.parted import EmpiricalParted, Parted
from bayesvar.distributions.predictive import Undefined
from bayesvar.inference.state import Allocating
from bayesvar.market.scenarios import Scenarios


class OnScenarios(Allocating):
    @abstractmethod
    def scenarios(self, past: Observations, horizon: int, cumulative: bool) -> Scenarios:
        """Return the moves of the book's factors over the horizon, or on its last day alone."""

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Parted:
        book = book_of(past)
        scenarios = self.scenarios(past, horizon, cumulative)
        profit, parts = book.holdings.profit(scenarios)
        if not math.isfinite(profit.sum()):
            raise Undefined("the book has no finite value on some of its scenarios")
        returns = as_return(profit, book.linear)
        kind = EmpiricalParted if scenarios.exhaustive else Parted
        known = Moments(returns.mean(), returns.std()) if scenarios.exhaustive else None
        return kind(returns, scenarios.weights, known=known, parts=parts, revalued=not book.linear)
