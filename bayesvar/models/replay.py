"""Historical simulation of a book's factors: each past day moves all of them as it did then."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NoReturn, Self

import numpy as np
from scipy import signal

from bayesvar.aliases import Array
from bayesvar.books.view import BookView, book_of
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Undefined
from bayesvar.inference.contracts import Summary
from bayesvar.inference.state import Day, FitContext, State
from bayesvar.instruments import Instrument
from bayesvar.market.scenarios import Scenarios
from bayesvar.models.assets import lags, variance_ratios
from bayesvar.models.base.model import Model
from bayesvar.models.base.on_scenarios import OnScenarios
from bayesvar.settings import Sampling

PATHS = 8192  # beyond one day
RUN_IN = 10  # moves of a series' own before one is standardised by their variance
LARGEST_RESIDUAL = 20.0  # sds; a peg that breaks is not replayed as a thousand of them


class Replay(Model):
    """What `historical` is for a book; or with a `decay`, what `filtered-historical` is."""

    family = "replay"
    has_draws = False
    has_density = False
    has_doubt = False
    has_contributions = True
    values_books = True

    def __init__(self, window: int, decay: float | None = None) -> None:
        self.window = window
        self.decay = decay
        self.fewest_returns = 2 * RUN_IN if decay else RUN_IN

    def can_value(self, instrument: Instrument) -> bool:
        return True

    def path_bytes(self, sampling: Sampling, horizons: Sequence[int], columns: int) -> int:
        return 8 * columns * PATHS * max(horizons)

    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        return _Replayed(self), [Day()] * opening.size

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        return _Replayed(self)


@dataclass(frozen=True)
class _Replayed(OnScenarios):
    """The state of a historical simulation, which needs nothing but the past."""

    model: Replay
    correlation_lag: int = 0  # days by which its window lags; only to explain a day's change

    def advance(self, past: Observations) -> tuple[State, Day]:
        return self, Day()

    def to_arrays(self) -> dict[str, Array]:
        return {}

    def with_correlation_of(self, yesterday: Self) -> Self:
        return replace(self, correlation_lag=1)

    def scenarios(self, past: Observations, horizon: int, cumulative: bool) -> Scenarios:
        book = book_of(past)
        names = book.holdings.factors
        shocks, variances = self._factor_shocks(past, names)
        if self.correlation_lag:
            past = past[: past.size - self.correlation_lag]
            shocks = self._earlier_shocks(past, names, shocks)
        if names and not shocks.any():
            raise Undefined("nothing has moved in its window; a longer window avoids that")
        count = shocks.shape[1]
        picks = np.arange(count)[None]
        if horizon > 1:
            # A past day keeps its paths as the window rolls on, so the figures change smoothly.
            picks = ((_uniforms(horizon) * count).astype(int) - past.size) % count
        days = horizon if cumulative and book.holdings.expires_within(horizon) else 1
        weights = np.full(picks.shape[1], 1 / picks.shape[1])
        paths = np.empty((len(names), days, weights.size))
        for own, shock, variance in zip(paths, shocks, variances, strict=True):
            own[:] = self._paths(shock, variance, picks, cumulative)[-days:]
        if cumulative and horizon > 1:
            self._allow_for_lags(book_of(past), names, paths, weights, horizon)
        each = zip(names, paths, strict=True)
        moves = {name: book.market.bounded(name, book.stop, own) for name, own in each}
        return Scenarios(moves, weights, horizon if cumulative else 1, exhaustive=horizon == 1)

    def covariance(self, past: Observations) -> Array:
        book = book_of(past)
        every = list(range(len(book.names)))
        shocks, variances = self._shocks(past, "series", book.panel.returns, every)
        return np.atleast_2d(np.cov(shocks * np.sqrt(variances)[:, None], ddof=0))

    def summary(self, past: Observations) -> Summary:
        return {"sigma": (self.predictive(past, 1, True).moments().sd, math.nan, math.nan)}

    def chains(self, past: Observations) -> NoReturn:
        raise Undefined("it has no likelihood and no posterior")

    def _factor_shocks(self, past: Observations, names: list[str]) -> tuple[Array, Array]:
        """Return what `_shocks` does, for those factors."""
        book = book_of(past)
        numbers = [book.market.factors[name] for name in names]
        shocks, variances = self._shocks(past, "factors", book.market.moves, numbers)
        if not self.model.decay:  # a filter gives any stand-in the price's own volatility
            for own, name in zip(shocks, names, strict=True):
                own[:] = book.market.past_moves(name, past.size, book.active)[-own.size :]
        return shocks, variances

    def _earlier_shocks(self, earlier: Observations, names: list[str], latest: Array) -> Array:
        """Return an earlier window's shocks, with each factor's at the size of its `latest`."""
        shocks = self._factor_shocks(earlier, names)[0]
        before, now = (np.sqrt(np.mean(x**2, axis=1, keepdims=True)) for x in (shocks, latest))
        return shocks * now / np.where(before > 0, before, 1)

    def _allow_for_lags(
        self, book: BookView, factors: list[str], paths: Array, weights: Array, horizon: int
    ) -> None:
        """Stretch the columns' paths in place. A curve's rates keep their independent days."""
        names = [name for name in factors if name in book.market.columns]
        if names:  # they come first among the factors
            series = [book.market.factors[name] for name in names]
            ratios = lags.ratios_of(book, series, horizon, drifts=True)
            variance_ratios.stretch(paths[: len(names)], weights, ratios, horizon)

    def _shocks(
        self, past: Observations, key: str, moves: Array, columns: list[int]
    ) -> tuple[Array, Array]:
        """Return the window's shocks, by column and day; and the variance that scales the next."""
        decay = self.model.decay
        days = slice(max(RUN_IN if decay else 0, past.size - self.model.window), past.size)
        if not decay:
            return moves[days, columns].T, np.ones(len(columns))
        memo = book_of(past).panel.memo
        if (key, decay) not in memo:
            memo[key, decay] = _filtered(moves, decay)
        residuals, variances = memo[key, decay]
        return residuals[days, columns].T, variances[past.size - 1, columns]

    def _paths(self, shocks: Array, variance: Array, picks: Array, cumulative: bool) -> Array:
        """Return one factor's moves by day and path, on which a filtered variance moves on."""
        moves = shocks[picks]
        decay = self.model.decay
        for day in range(len(moves)):
            if decay:
                moves[day] *= np.sqrt(variance)
                variance = decay * variance + (1 - decay) * moves[day] ** 2
            if cumulative and day:
                moves[day] += moves[day - 1]
        return moves


def _filtered(moves: Array, decay: float) -> tuple[Array, Array]:
    """Return, by day and series, each move over its sd beforehand, and the variance after it.

    A series' weights sum to 1 from its first move on, so no starting variance is needed.
    """
    days = np.maximum.accumulate(moves != 0).cumsum(axis=0)
    sums = signal.lfilter([1 - decay], [1, -decay], moves**2, axis=0)
    variances = sums / (1 - decay ** days.clip(1))
    before = np.vstack([0 * variances[:1], variances[:-1]])
    known = (days > RUN_IN) & (before > 0)
    residuals = np.divide(moves, np.sqrt(before), out=np.zeros(moves.shape), where=known)
    return residuals.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL), variances


@lru_cache(maxsize=4)
def _uniforms(days: int) -> Array:
    return np.random.default_rng(0).random((days, PATHS))
