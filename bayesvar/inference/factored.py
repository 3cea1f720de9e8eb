"""The engine for factor models: a posterior per factor, and simulated portfolio returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bayesvar.aliases import Array
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.distributions.sample import Sample
from bayesvar.inference.state import Day, FitContext, State, joint_day, part, prefixed
from bayesvar.models.factor import Book, Exposure, FactorModel, spread
from bayesvar.streams import Stream


class Engine(NamedTuple):
    """The functions of `engines` that run the factors' own models."""

    set_up: Callable[..., FitContext]
    start: Callable[..., tuple[State, list[Day]]]
    restore: Callable[..., State]


@dataclass(frozen=True)
class Factored(State):
    model: FactorModel
    context: FitContext
    book: Book
    engine: Engine
    span: tuple[int, int]
    projection: Array
    factors: tuple[Any, ...]
    _exposures: dict[int, Exposure] = field(default_factory=dict, init=False)

    @classmethod
    def fitted(
        cls, model: FactorModel, context: FitContext, book: Book, engine: Engine, seen: int
    ) -> tuple["Factored", Day]:
        span = model.span(seen)
        bare = cls(model, context, book, engine, span, model.projection(book, *span), ())
        runs = [
            engine.start(model.inner, each, series)
            for each, series in zip(bare.factor_contexts(), bare.series(seen), strict=True)
        ]
        day = joint_day(tuple(days[-1] for _, days in runs), math.nan)
        struggled = any(each.struggled for _, days in runs for each in days)
        return replace(bare, factors=tuple(x for x, _ in runs)), day._replace(struggled=struggled)

    @classmethod
    def restore(
        cls,
        model: FactorModel,
        context: FitContext,
        book: Book,
        engine: Engine,
        arrays: Mapping[str, Array],
    ) -> "Factored":
        bare = cls(
            model, context, book, engine, tuple(arrays["span"].tolist()), arrays["projection"], ()
        )
        states = (
            engine.restore(model.inner, each, part(arrays, str(k)))
            for k, each in enumerate(bare.factor_contexts())
        )
        return replace(bare, factors=tuple(states))

    def to_arrays(self) -> dict[str, Array]:
        arrays = {"span": np.array(self.span), "projection": self.projection}
        for number, factor in enumerate(self.factors):
            arrays |= prefixed(factor.to_arrays(), str(number))
        return arrays

    def series(self, seen: int) -> Array:
        """A row per factor, from the first day of the span."""
        return np.ascontiguousarray((self.book.returns[self.span[0] : seen] @ self.projection).T)

    def factor_contexts(self) -> list[FitContext]:
        sampling = self.context.sampling.shared_by(self.projection.shape[1])
        return [
            replace(
                self.engine.set_up(self.model.inner, x, sampling),
                stream=self.context.stream.child(*self.span, k),
            )
            for k, x in enumerate(self.series(self.span[1]))
        ]

    def advance(self, history: Array) -> tuple[State, Day]:
        if self.model.span(history.size) != self.span:
            return self.fitted(self.model, self.context, self.book, self.engine, history.size)
        pairs = zip(self.factors, self.series(history.size), strict=True)
        factors, days = zip(*(factor.advance(series) for factor, series in pairs), strict=True)
        return replace(self, factors=factors), joint_day(days, math.nan)

    def exposure(self, history: Array) -> Exposure:
        if history.size not in self._exposures:
            days, factors = slice(self.span[0], history.size), self.series(history.size).T
            found = self.model.exposure(self.book, self.book.returns[days], factors, history[days])
            self._exposures[history.size] = found
        return self._exposures[history.size]

    def predictive(self, history: Array, horizon: int, cumulative: bool) -> Predictive:
        return self._simulated(history, horizon, cumulative)[0]

    def _simulated(
        self, history: Array, horizon: int, cumulative: bool
    ) -> tuple[Sample, list[Array], Array]:
        """The portfolio's return, and its factors and residual on each path."""
        exposure, days = self.exposure(history), horizon if cumulative else 1
        paths = [factor.paths(horizon, cumulative) for factor in self.factors]
        noise = _normals(
            self.context.stream.child("residual", *self.span), len(paths) + 1, paths[0].values.size
        )
        residual = math.sqrt(days * max(exposure.residual_shares.sum(), 0)) * noise[-1]
        total, weights = days * exposure.drift + residual, np.ones(residual.size)
        for k, loading in enumerate(self.book.weights @ exposure.loadings):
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
        self, history: Array, horizon: int, cumulative: bool, alpha: float, sign: float
    ) -> Array:
        """Euler's allocation: each asset's expected loss given a loss at VaR, and one beyond it."""
        sample, factors, residual = self._simulated(history, horizon, cumulative)
        position, exposure = sample if sign > 0 else sample.mirrored(), self.exposure(history)
        low, tail, high = position.tails([0.5 * alpha, alpha, min(1.5 * alpha, 0.5)])
        values, variance = position.values, exposure.residual_shares.sum()
        shares = exposure.residual_shares / variance if variance > 0 else spread(self.book)
        drift = exposure.drift * (horizon if cumulative else 1) * spread(self.book)

        def allocated(chosen: Array, total: float) -> Array:
            weights = sample.weights * chosen / (sample.weights @ chosen)
            common = self.book.weights * (exposure.loadings @ [weights @ x for x in factors])
            parts = common + shares * (weights @ residual) + drift
            return total * parts / parts.sum()

        near = (values >= low.quantile) & (values <= high.quantile)
        return np.array(
            [allocated(near, -tail.quantile), allocated(values <= tail.quantile, -tail.mean)]
        )

    def covariance(self, history: Array) -> Array:
        """Of the assets' next returns."""
        loadings, paths = self.exposure(history).loadings, [x.paths(1, True) for x in self.factors]
        variances = [
            np.cov(x.values, aweights=x.weights, ddof=0) if x.tail_index > 2 else np.inf
            for x in paths
        ]
        residuals = (
            self.book.returns[self.span[0] : history.size]
            - (loadings @ self.series(history.size)).T
        )
        return (loadings * variances) @ loadings.T + self.model.residual_covariance(residuals)

    def summary(self, history: Array) -> dict[str, tuple[float, float, float]]:
        exposure = self.exposure(history)
        loading = float(self.book.weights @ exposure.loadings[:, 0])
        reach = 1.96 * math.sqrt(exposure.loading_variance[0])
        first = self.factors[0].summary(history)
        return {
            "loading on factor 1": (loading, loading - reach, loading + reach),
            "residual sd": (math.sqrt(max(exposure.residual_shares.sum(), 0)), math.nan, math.nan),
        } | {f"factor 1: {name}": row for name, row in first.items()}

    def chains(self, history: Array) -> NoReturn:
        raise Undefined("only its factors have posteriors")


@lru_cache(maxsize=4)
def _normals(stream: Stream, rows: int, size: int) -> Array:
    return stream.generator().standard_normal((rows, size))
