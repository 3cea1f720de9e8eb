"""The state of a model that gives scenarios of the market, on which the book values itself."""

import math
from abc import abstractmethod
from typing import Self

from bayesvar.books.units import as_return
from bayesvar.books.view import BookView, book_of
from bayesvar.data.observations import Observations
from bayesvar.distributions.book_sample import BookSample, EmpiricalBookSample
from bayesvar.distributions.moments import Moments
from bayesvar.distributions.predictive import Undefined
from bayesvar.inference.state import BookState
from bayesvar.market.scenarios import Scenarios


class OnScenarios(BookState):
    """A state whose forecast is the book's profit on scenarios of its factors."""

    @abstractmethod
    def scenarios(self, past: Observations, horizon: int, cumulative: bool) -> Scenarios:
        """Return the moves of the book's factors over the horizon, or on its last day alone."""

    @abstractmethod
    def with_correlation_of(self, yesterday: Self) -> Self:
        """Return a state with these volatilities, and the correlation of the day before."""

    def with_next_noise(self) -> Self:
        """Return the same state, with the random numbers that the next day's scenarios will use."""
        return self

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> BookSample:
        return valued(book_of(past), self.scenarios(past, horizon, cumulative))


def valued(book: BookView, scenarios: Scenarios) -> BookSample:
    """Return the distribution of the book's return on those scenarios."""
    profit, parts = book.holdings.profit(scenarios)
    if not math.isfinite(profit.sum()):
        raise Undefined("the book has no finite value on some of its scenarios")
    returns = as_return(profit, book.linear)
    kind = EmpiricalBookSample if scenarios.exhaustive else BookSample
    known = Moments(returns.mean(), returns.std()) if scenarios.exhaustive else None
    blocks = ((returns.size // scenarios.draws, scenarios.draws),) if scenarios.draws else ()
    return kind(
        returns,
        scenarios.weights,
        blocks=blocks,
        known=known,
        parts=parts,
        revalued=not book.linear,
    )
