"""Portfolio models with a few common factors, each with a Bayesian GARCH of its own."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, NoReturn, cast

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Book, Observations
from bayesvar.data.returns import reference_scale
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.distributions.sample import Sample
from bayesvar.errors import InputError, whole_number
from bayesvar.inference.contracts import Summary
from bayesvar.inference.population import Population
from bayesvar.inference.state import Allocating, Day, FitContext, State, joined, joint_day, part
from bayesvar.models.base.model import Member, Model, SampledModel
from bayesvar.models.base.names import as_model
from bayesvar.streams import Stream

FACTOR_MODEL = "garch:mean=zero,innovations=t"


class Exposure(NamedTuple):
    """Asset returns are `loadings` times the factors, plus residuals."""

    loadings: Array  # by asset and factor
    loading_variance: Array  # of the portfolio's loading on each factor
    residual_shares: Array  # each asset's part of the portfolio's residual variance
    drift: float  # the mean gap between the portfolio's log return and the weighted log returns


class FactorModel(Model):
    has_density, has_contributions, fewest_returns = False, True, 30

    def __init__(self, factor_model: str) -> None:
        self.factor_model, inner = factor_model, as_model(factor_model)
        named = isinstance(factor_model, str) and not factor_model.endswith(".py")
        if not named or not isinstance(inner, SampledModel):
            raise InputError(f"factor_model must name a GARCH model, such as {FACTOR_MODEL!r}.")
        self.inner = inner

    @abstractmethod
    def span(self, seen: int) -> tuple[int, int]:
        """The days that define the factors in use after `seen` returns."""

    @abstractmethod
    def projection(self, book: Book, first: int, last: int) -> Array:
        """The matrix that turns asset returns into factors."""

    @abstractmethod
    def exposure(self, book: Book, x: Array, factors: Array, y: Array) -> Exposure:
        """From the assets' returns, the factors and the portfolio's returns on the same days."""

    @abstractmethod
    def residual_covariance(self, residuals: Array) -> Array: ...

    def pymc_model(self, past: Observations, scale: float) -> NoReturn:
        raise InputError(f"{self.name} is no one PyMC model: each factor has its own.")

    def book(self, past: Observations) -> Book:
        if past.book is None:
            raise InputError(
                f"{self.name} models a portfolio's assets. Use bayesvar portfolio (bv.portfolio)."
            )
        return past.book

    def check(self, context: FitContext, series: Observations) -> None:
        self.projection(self.book(series), *self.span(self.fewest_returns))

    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        span = self.span(opening.size)
        bare = _Factors(self, context, span, self.projection(self.book(opening), *span), ())
        runs = [self.inner.start(*each) for each in bare.each(opening)]
        day = joint_day(tuple(days[-1] for _, days in runs), math.nan)
        day = day._replace(struggled=any(each.struggled for _, days in runs for each in days))
        state = replace(bare, factors=tuple(factor for factor, _ in runs))
        return state, [*[Day()] * (opening.size - 1), day]

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        bare = _Factors(self, context, tuple(arrays["span"].tolist()), arrays["projection"], ())
        factors = tuple(
            self.inner.restore(own, part(arrays, str(number)), series)
            for number, (own, series) in enumerate(bare.each(past))
        )
        return replace(bare, factors=factors)

    def members_of(
        self, context: FitContext, state: State, past: Observations
    ) -> dict[str, Member]:
        assert isinstance(state, _Factors)
        parts = enumerate(zip(state.each(past), state.factors, strict=True), 1)
        return {
            f"factor {k}": Member(self.inner, own, x, series) for k, ((own, series), x) in parts
        }


class OGarch(FactorModel):
    """Orthogonal GARCH: the factors are the leading principal components of standardised returns.

    components: how many get a GARCH model. The rest stay in as a constant residual variance.
    refresh: days between renewals of the components, from the last `lookback` days.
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

    def span(self, seen: int) -> tuple[int, int]:
        last = seen // self.refresh * self.refresh
        if last < self.fewest_returns:  # while the history is short, renew it as it doubles
            last = max(x for x in (30, 50, 100, 200, 400, 800) if x <= seen)
        return max(0, last - self.lookback), last

    def projection(self, book: Book, first: int, last: int) -> Array:
        x = book.returns[first:last] * (book.weights != 0)
        sd = np.sqrt(np.square(x).mean(axis=0))
        per_sd = np.divide(1, sd, out=np.zeros(sd.size), where=sd > 0)
        _, sizes, axes = np.linalg.svd(x * per_sd, full_matrices=False)
        axes = axes[: min(self.components, int(np.sum(sizes > 1e-6 * sizes[0])))]
        largest = axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)]
        return per_sd[:, None] * (axes * np.sign(largest)[:, None]).T

    def exposure(self, book: Book, x: Array, factors: Array, y: Array) -> Exposure:
        loadings = np.linalg.solve(factors.T @ factors, factors.T @ x).T
        # Measured on the portfolio itself, so that it holds every residual correlation.
        drift = float(np.mean(y - x @ book.weights))
        residual = y - drift - factors @ (book.weights @ loadings)
        shares = book.weights * (residual @ x - loadings @ (residual @ factors)) / y.size
        rest = np.mean(residual**2) - shares.sum()
        return Exposure(loadings, np.zeros(factors.shape[1]), shares + rest * spread(book), drift)

    def residual_covariance(self, residuals: Array) -> Array:
        return residuals.T @ residuals / len(residuals)


class SingleIndex(FactorModel):
    """Sharpe's model: each asset is beta times the market, plus an independent normal residual.

    Betas and residual variances have their conjugate posterior from the whole history.
    """

    family = "single-index"

    def __init__(self, *, factor_model: str = FACTOR_MODEL) -> None:
        super().__init__(factor_model)

    def span(self, seen: int) -> tuple[int, int]:
        return 0, self.fewest_returns

    def projection(self, book: Book, first: int, last: int) -> Array:
        if book.market is None:
            raise InputError("single-index needs a market series. Name it with --market (market=).")
        return np.eye(len(book.names))[:, [book.market]]

    def exposure(self, book: Book, x: Array, factors: Array, y: Array) -> Exposure:
        market = factors[:, 0]
        size = market @ market
        beta = market @ x / size
        squares = np.maximum(np.einsum("ti,ti->i", x, x) - beta**2 * size, 0)
        shares = book.weights**2 * squares / (y.size - 3)  # with each variance's posterior mean
        gap = y - x @ book.weights
        uncertainty = np.array([shares.sum() / size])
        return Exposure(beta[:, None], uncertainty, shares + gap.var() * spread(book), gap.mean())

    def residual_covariance(self, residuals: Array) -> Array:
        return np.diag(np.square(residuals).sum(axis=0) / (len(residuals) - 3))


def spread(book: Book) -> Array:
    """How to share out what belongs to no one asset."""
    return np.abs(book.weights) / np.abs(book.weights).sum()


@dataclass(frozen=True)
class _Factors(Allocating):
    """A posterior per factor, from which the portfolio's returns are simulated."""

    model: FactorModel
    context: FitContext
    span: tuple[int, int]
    projection: Array
    factors: tuple[State, ...]
    _exposures: dict[int, Exposure] = field(default_factory=dict, init=False)

    def to_arrays(self) -> dict[str, Array]:
        return {"span": np.array(self.span), "projection": self.projection} | joined(self.factors)

    def series(self, past: Observations) -> Array:
        """A row per factor, from the first day of the span."""
        returns = self.model.book(past).returns[self.span[0] :]
        return np.ascontiguousarray((returns @ self.projection).T)

    def each(self, past: Observations) -> list[tuple[FitContext, Observations]]:
        sampling = self.context.sampling.shared_by(self.projection.shape[1])
        pairs = zip(self.series(past[: self.span[1]]), self.series(past), strict=True)
        return [
            (
                FitContext(reference_scale(x), self.context.stream.child(*self.span, k), sampling),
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

    def exposure(self, past: Observations) -> Exposure:
        if past.size not in self._exposures:
            days, factors = slice(self.span[0], past.size), self.series(past).T
            book = self.model.book(past)
            found = self.model.exposure(book, book.returns[days], factors, past.returns[days])
            self._exposures[past.size] = found
        return self._exposures[past.size]

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Predictive:
        return self._simulated(past, horizon, cumulative)[0]

    def _simulated(
        self, past: Observations, horizon: int, cumulative: bool
    ) -> tuple[Sample, list[Array], Array]:
        """The portfolio's return, and its factors and residual on each path."""
        book = self.model.book(past)
        exposure, days = self.exposure(past), horizon if cumulative else 1
        paths = self._paths(past, horizon, cumulative)
        noise = _normals(
            self.context.stream.child("residual", *self.span), len(paths) + 1, paths[0].values.size
        )
        residual = math.sqrt(days * max(exposure.residual_shares.sum(), 0)) * noise[-1]
        total, weights = days * exposure.drift + residual, np.ones(residual.size)
        for k, loading in enumerate(book.weights @ exposure.loadings):
            total += loading * paths[k].values
            if exposure.loading_variance[k]:
                doubt = math.sqrt(exposure.loading_variance[k]) * noise[k] * paths[k].values
                total, residual = total + doubt, residual + doubt
            weights *= paths[k].weights
        sample = Sample(
            total,
            weights / weights.sum(),
            all(x.light_tailed for x in paths),
            min(x.tail_index for x in paths),
        )
        return sample, [each.values for each in paths], residual

    def contributions(
        self, past: Observations, horizon: int, cumulative: bool, alpha: float, sign: float
    ) -> Array:
        sample, factors, residual = self._simulated(past, horizon, cumulative)
        position, exposure = sample if sign > 0 else sample.mirrored(), self.exposure(past)
        low, tail, high = position.tails([0.5 * alpha, alpha, min(1.5 * alpha, 0.5)])
        book = self.model.book(past)
        values, variance = position.values, exposure.residual_shares.sum()
        shares = exposure.residual_shares / variance if variance > 0 else spread(book)
        drift = exposure.drift * (horizon if cumulative else 1) * spread(book)

        def allocated(chosen: Array, total: float) -> Array:
            weights = sample.weights * chosen / (sample.weights @ chosen)
            common = book.weights * (exposure.loadings @ [weights @ x for x in factors])
            parts = common + shares * (weights @ residual) + drift
            return total * parts / parts.sum()

        near = (values >= low.quantile) & (values <= high.quantile)
        return np.array(
            [allocated(near, -tail.quantile), allocated(values <= tail.quantile, -tail.mean)]
        )

    def covariance(self, past: Observations) -> Array:
        loadings, paths = self.exposure(past).loadings, self._paths(past, 1, True)
        variances = [
            np.cov(x.values, aweights=x.weights, ddof=0) if x.tail_index > 2 else np.inf
            for x in paths
        ]
        residuals = self.model.book(past).returns[self.span[0] :] - (loadings @ self.series(past)).T
        return (loadings * variances) @ loadings.T + self.model.residual_covariance(residuals)

    def summary(self, past: Observations) -> Summary:
        exposure = self.exposure(past)
        loading = float(self.model.book(past).weights @ exposure.loadings[:, 0])
        reach = 1.96 * math.sqrt(exposure.loading_variance[0])
        first = self.factors[0].summary(Observations(self.series(past)[0]))
        return {
            "loading on factor 1": (loading, loading - reach, loading + reach),
            "residual sd": (math.sqrt(max(exposure.residual_shares.sum(), 0)), math.nan, math.nan),
        } | {f"factor 1: {name}": row for name, row in first.items()}

    def chains(self, past: Observations) -> NoReturn:
        raise Undefined("only its factors have posteriors")

    def _paths(self, past: Observations, horizon: int, cumulative: bool) -> list[Sample]:
        # A factor's model reads no covariates, so its memory is all that it needs of the past.
        return [cast(Population, x).paths(past[:0], horizon, cumulative) for x in self.factors]


@lru_cache(maxsize=4)
def _normals(stream: Stream, rows: int, size: int) -> Array:
    return stream.generator().standard_normal((rows, size))
