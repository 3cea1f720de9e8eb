"""Portfolio models with a few common factors, each with a Bayesian GARCH of its own."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, NoReturn, cast

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.books.view import BookView, book_of
from bayesvar.data.observations import Observations
from bayesvar.data.returns import reference_scale
from bayesvar.distributions.book_sample import BookSample
from bayesvar.distributions.predictive import Undefined
from bayesvar.distributions.sample import FEWEST_PATHS, TILTED
from bayesvar.errors import InputError, whole_number
from bayesvar.inference.contracts import Summary
from bayesvar.inference.population import Population
from bayesvar.inference.state import BookState, Day, FitContext, State, joined, joint_day, part
from bayesvar.instruments import Instrument
from bayesvar.models.base.model import Composite, Member, SampledModel
from bayesvar.models.base.names import as_model
from bayesvar.streams import Stream

FACTOR_MODEL = "garch:mean=zero,innovations=t"
RECENT_DAYS = 60
OVERLAP_DAYS = 60


class Exposure(NamedTuple):
    """Asset returns are `loadings` times the factors, plus residuals."""

    loadings: Array  # by asset and factor
    weights: Array
    loading_variance: Array  # of the portfolio's loading on each factor
    residual_shares: Array  # each asset's share of the portfolio's residual variance
    drift: float  # the mean gap between the portfolio's log return and the weighted log returns
    has_residual: bool


class FactorModel(Composite):
    """A model of a book through a few factors, each of which has its own posterior."""

    has_density = False
    has_contributions = True
    fewest_returns = 30
    refresh = 250
    lookback: int | None = None

    def __init__(self, factor_model: str) -> None:
        self.factor_model = factor_model
        inner = as_model(factor_model)
        named = isinstance(factor_model, str) and not factor_model.endswith(".py")
        if not named or not isinstance(inner, SampledModel) or inner.has_modes or inner.covariates:
            raise InputError(f"factor_model must name a plain GARCH, such as {FACTOR_MODEL!r}.")
        self.inner = inner

    def default_priors(self, scale: float = 1.0) -> dict[str, Symbol]:
        return self.inner.default_priors(scale)

    @property
    def revision(self) -> int:
        return self.inner.revision

    def span(self, seen: int) -> tuple[int, int]:
        """Return the start and the end of the days that define the factors after `seen` returns."""
        last = seen // self.refresh * self.refresh
        if last < self.fewest_returns:  # while the history is short, renew it as it doubles
            last = max(x for x in (30, 50, 100, 200, 400, 800) if x <= seen)
        return max(0, last - (self.lookback or last)), last

    @abstractmethod
    def projection(self, book: BookView, first: int, last: int) -> Array:
        """Return the matrix `[asset, factor]` that turns asset returns into factors."""

    def loading_variance(self, factors: Array, residual: Array) -> Array:
        return np.zeros(factors.shape[1])

    def exposure(self, past: Observations, projection: Array) -> Exposure:
        """Return the portfolio's loadings on the factors, estimated on the days of the span.

        The residual is the portfolio's own, and so keeps all its correlations.
        """
        book = self.book(past)
        y = past.returns
        x = book.returns
        weights = book.by_series(book.holdings.exposures)
        factors = x @ projection
        loadings = np.linalg.solve(factors.T @ factors, factors.T @ x).T
        drift = float(np.mean(y - x @ weights))
        residual = y - drift - factors @ (weights @ loadings)
        shares = weights * (residual @ x - loadings @ (residual @ factors))
        rest = (residual @ residual - shares.sum()) * _spread(weights)
        shares = (shares + rest) / (residual @ residual or 1)
        doubt = self.loading_variance(factors, residual)
        real = residual.std() > 1e-6 * y.std()
        return Exposure(loadings, weights, doubt, shares, drift, bool(real))

    @abstractmethod
    def residual_covariance(self, residuals: Array) -> Array: ...

    def shown_in_pymc(self, past: Observations, scale: float) -> NoReturn:
        raise InputError(f"{self.name} is no one PyMC model: each factor has its own.")

    def book(self, past: Observations) -> BookView:
        if past.book is None:
            raise InputError(
                f"{self.name} models a portfolio's assets. Use bayesvar portfolio (bv.portfolio)."
            )
        return book_of(past)

    def can_value(self, instrument: Instrument) -> bool:
        return instrument.linear

    def check(self, context: FitContext, series: Observations) -> None:
        self.projection(self.book(series), *self.span(self.fewest_returns))

    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        span = self.span(opening.size)
        bare = self._bare(context, opening, self.projection(self.book(opening), *span))
        runs = [self.inner.start(*each) for each in bare.each(opening)]
        day = joint_day(tuple(days[-1] for _, days in runs), math.nan)
        day = day._replace(struggled=any(each.struggled for _, days in runs for each in days))
        state = replace(bare, factors=tuple(factor for factor, _ in runs))
        return state, [*[Day()] * (opening.size - 1), day]

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        if len(arrays.get("projection", ())) != len(self.book(past).names):  # a column is new
            return self.start(context, past)[0]
        bare = self._bare(context, past, arrays["projection"])
        factors = tuple(
            self.inner.restore(own, part(arrays, str(number)), series)
            for number, (own, series) in enumerate(bare.each(past))
        )
        return replace(bare, factors=factors)

    def _bare(self, context: FitContext, past: Observations, projection: Array) -> "_Factors":
        span = self.span(past.size)
        return _Factors(
            self, context, span, projection, self.exposure(past[slice(*span)], projection), ()
        )

    def members_of(
        self, context: FitContext, state: State, past: Observations
    ) -> dict[str, Member]:
        assert isinstance(state, _Factors)
        names = [*(f"factor {k + 1}" for k in range(state.projection.shape[1])), "residual"]
        parts = zip(names, state.each(past), state.factors, strict=False)
        return {name: Member(self.inner, own, x, series) for name, (own, series), x in parts}


class OGarch(FactorModel):
    """Orthogonal GARCH: the factors are the leading principal components of standardised returns.

    components: how many get a GARCH model. What they leave of the portfolio's return gets one too.
    refresh: days between renewals of the components, from the last `lookback` days.
    factor_model: the name of each one's GARCH, with any options.

    >>> bv.portfolio(prices, "equal", bv.OGarch(components=2), horizon=1).latest
    """

    family = "o-garch"

    def __init__(
        self,
        components: int = 3,
        *,
        refresh: int = 250,
        lookback: int = 1000,
        factor_model: str = FACTOR_MODEL,
    ) -> None:
        super().__init__(factor_model)
        self.components = whole_number("components", components, 1)
        self.refresh = whole_number("refresh", refresh, 5)
        self.lookback = whole_number("lookback", lookback, self.fewest_returns)

    def projection(self, book: BookView, first: int, last: int) -> Array:
        x = book.returns[first:last] * (book.by_series(book[:last].holdings.exposures) != 0)
        sd = np.sqrt(np.square(x).mean(axis=0))
        per_sd = np.divide(1, sd, out=np.zeros(sd.size), where=sd > 0)
        _, sizes, axes = np.linalg.svd(x * per_sd, full_matrices=False)
        axes = axes[: min(self.components, int(np.sum(sizes > 1e-6 * sizes[0])))]
        largest = axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)]
        return per_sd[:, None] * (axes * np.sign(largest)[:, None]).T

    def residual_covariance(self, residuals: Array) -> Array:
        return residuals.T @ residuals / len(residuals)


class SingleIndex(FactorModel):
    """Sharpe's model: each asset is beta times the market, plus a residual.

    factor_model: the name of their GARCH, with any options.

    The betas are renewed yearly from the whole history. The market has a GARCH model, and so has
    the portfolio's residual, which keeps any correlation between the assets' own.

    >>> bv.portfolio(prices, {"USD": 0.5, "CHF": 0.5}, bv.SingleIndex(), market="EUR").latest
    """

    family = "single-index"

    def __init__(self, *, factor_model: str = FACTOR_MODEL) -> None:
        super().__init__(factor_model)

    def projection(self, book: BookView, first: int, last: int) -> Array:
        if book.market.index is None:
            raise InputError("single-index needs a market series. Name it with --market (market=).")
        return np.eye(len(book.names))[:, [book.market.factors[book.market.index]]]

    def loading_variance(self, factors: Array, residual: Array) -> Array:
        return residual @ residual / (residual.size - 3) / np.square(factors).sum(axis=0)

    def residual_covariance(self, residuals: Array) -> Array:
        return np.diag(np.square(residuals).sum(axis=0) / (len(residuals) - 3))


def _spread(weights: Array) -> Array:
    """Return each asset's share of what belongs to no one asset, by the size of its weight."""
    return np.abs(weights) / np.abs(weights).sum()


@dataclass(frozen=True)
class _Factors(BookState):
    """A posterior for each factor and for the residual, from which returns are simulated."""

    model: FactorModel
    context: FitContext
    span: tuple[int, int]
    projection: Array
    exposure: Exposure
    factors: tuple[State, ...]

    @property
    def loadings(self) -> Array:
        """The portfolio's, on each of `series`."""
        own = self.exposure.weights @ self.exposure.loadings
        return np.r_[own, [1.0] * self.exposure.has_residual]

    def to_arrays(self) -> dict[str, Array]:
        return {"projection": self.projection} | joined(self.factors)

    def series(self, past: Observations) -> Array:
        """Return `[source, day]`: each factor and any residual, from the span's first day."""
        recent = past[self.span[0] :]
        factors = (self.model.book(recent).returns @ self.projection).T
        residual = recent.returns - self.exposure.drift - self.loadings[: len(factors)] @ factors
        return np.array([*factors, *[residual] * self.exposure.has_residual])

    def each(self, past: Observations) -> list[tuple[FitContext, Observations]]:
        sampling = self.context.sampling.shared_by(self.loadings.size)
        pairs = zip(self.series(past[: self.span[1]]), self.series(past), strict=True)
        stream = self.context.stream
        paths = int(TILTED * FEWEST_PATHS)  # for most are not tilted
        return [
            (
                FitContext(reference_scale(x), stream.child(*self.span, k), sampling, paths),
                Observations(whole),
            )
            for k, (x, whole) in enumerate(pairs)
        ]

    def advance(self, past: Observations) -> tuple[State, Day]:
        if self.model.span(past.size) != self.span:
            renewed, opening = self.model.start(self.context, past)
            return renewed, opening[-1]
        pairs = zip(self.factors, map(Observations, self.series(past)), strict=True)
        factors, days = zip(*(factor.advance(series) for factor, series in pairs), strict=True)
        return replace(self, factors=factors), joint_day(days, math.nan)

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> BookSample:
        """Return the sum of the sources' paths.

        Only the largest source has weighted paths, since few would count in a product of weights.
        """
        series = self.series(past)
        loadings = self.loadings
        exposure = self.exposure
        sources = series * loadings[:, None]
        largest = int(np.square(sources[:, -RECENT_DAYS:]).sum(axis=1).argmax())
        # A factor's model reads no covariates, so its memory is all that it needs of the past.
        states = cast(tuple[Population, ...], self.factors)
        given = (past[:0], horizon, cumulative)
        main = states[largest].paths(*given)
        paths = [
            main.values if k == largest else x.plain_paths(*given) for k, x in enumerate(states)
        ]
        parts = np.array(paths) * (loadings * _overlap(sources))[:, None]
        for k in np.flatnonzero(exposure.loading_variance).tolist():
            noise = _normals(self.context.stream.child("doubt", *self.span, k), main.values.size)
            parts[k] += math.sqrt(exposure.loading_variance[k]) * noise * paths[k]
        common = exposure.weights[:, None] * exposure.loadings
        common /= np.where(common.sum(axis=0) == 0, np.inf, common.sum(axis=0))
        owners = np.column_stack([common, *[exposure.residual_shares] * exposure.has_residual])
        total = parts.sum(axis=0) + (horizon if cumulative else 1) * exposure.drift
        return BookSample(
            total,
            main.weights,
            main.light_tailed,
            main.tail_index,
            main.blocks,
            parts=parts,
            owners=_by_line(book_of(past)[: self.span[1]]) @ owners,
        )

    def covariance(self, past: Observations) -> Array:
        loadings = self.exposure.loadings
        count = self.projection.shape[1]
        paths = [cast(Population, x).paths(past[:0], 1, True) for x in self.factors[:count]]
        variances = [
            np.cov(x.values, aweights=x.weights, ddof=0) if x.tail_index > 2 else np.inf
            for x in paths
        ]
        common = (loadings @ self.series(past)[:count]).T
        residuals = self.model.book(past).returns[self.span[0] :] - common
        return (loadings * variances) @ loadings.T + self.model.residual_covariance(residuals)

    def summary(self, past: Observations) -> Summary:
        loading = float(self.loadings[0])
        reach = 1.96 * math.sqrt(self.exposure.loading_variance[0])
        series = self.series(past)
        left = series[-1, -RECENT_DAYS:] * self.exposure.has_residual
        return {
            "loading on factor 1": (loading, loading - reach, loading + reach),
            "residual sd": (math.sqrt(np.mean(left**2)), math.nan, math.nan),
        } | {
            f"factor 1: {k}": x for k, x in self.factors[0].summary(Observations(series[0])).items()
        }

    def chains(self, past: Observations) -> NoReturn:
        raise Undefined("only its factors have posteriors")


def _by_line(book: BookView) -> Array:
    """Return, by line and column, each line's part of the book's exposure to the column."""
    memo = book.panel.memo
    key = "lines", book.stop, book.holdings.statement.mark
    if key not in memo:
        exposures = np.array([book.by_series(line) for line in book.holdings.line_exposures])
        total = exposures.sum(axis=0)
        memo[key] = exposures / np.where(total == 0, np.inf, total)
    return memo[key]


def _overlap(sources: Array) -> float:
    """Return the factor that gives the sum of independent sources their recent covariance."""
    recent = sources[:, -4 * OVERLAP_DAYS :]
    fading = 0.5 ** (np.arange(recent.shape[1])[::-1] / OVERLAP_DAYS)
    apart = np.square(recent).sum(axis=0) @ fading
    return math.sqrt(np.square(recent.sum(axis=0)) @ fading / apart) if apart else 1.0


@lru_cache(maxsize=4)
def _normals(stream: Stream, size: int) -> Array:
    return stream.generator().standard_normal(size)
