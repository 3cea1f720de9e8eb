"""Portfolio models with a few common factors, each with a Bayesian GARCH of its own."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bayesvar.aliases import Array
from bayesvar.errors import InputError, whole_number
from bayesvar.models.base.model import KernelModel, Model

FACTOR_MODEL = "garch:mean=zero,innovations=t"


@dataclass(frozen=True)
class Book:
    """Log returns by day and asset. An asset that only serves as the market has weight 0."""

    names: list[str]
    returns: Array
    weights: Array
    market: int | None


class Exposure(NamedTuple):
    """Asset returns are `loadings` times the factors, plus residuals."""

    loadings: Array  # by asset and factor
    loading_variance: Array  # of the portfolio's loading on each factor
    residual_shares: Array  # each asset's part of the portfolio's residual variance
    drift: float  # the mean gap between the portfolio's log return and the weighted log returns


class FactorModel(Model):
    fewest_returns = 30

    def __init__(self, factor_model: Any) -> None:
        from bayesvar.models.base.names import as_model

        self.factor_model, inner = factor_model, as_model(factor_model)
        if not isinstance(factor_model, str) or not isinstance(inner, KernelModel):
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

    def pymc_model(self, *_: Any) -> NoReturn:
        raise InputError(f"{self.name} is no one PyMC model: each factor has its own.")

    def daily(self, *_: Any) -> NoReturn:
        self.pymc_model()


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
