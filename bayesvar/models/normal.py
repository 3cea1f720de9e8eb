"""Independent normal returns with a conjugate posterior: the paper's M3 and M4."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import CREDIBLE_LEVELS, Undefined
from bayesvar.distributions.student import StudentT
from bayesvar.errors import one_of, whole_number
from bayesvar.inference.contracts import ByDay, Draws, Summary
from bayesvar.models.base.likelihood import WithLikelihood
from bayesvar.models.base.model import ClosedFormModel

if TYPE_CHECKING:
    from bayesvar.compat import pm


class Normal(ClosedFormModel, WithLikelihood):
    """y_t ~ N(mu, sigma^2), with the prior 1/sigma^2.

    window: use only the last so many returns (M4); by default all of them (M3).
    mean: "zero", or "constant" for an unknown mu with a flat prior.

    With a zero mean and n returns, the predictive is Student t with n degrees of freedom and
    their root mean square as its scale.

    >>> bv.fit(bv.Normal(window=30), returns).forecast(0.01)
    """

    family = "normal"

    def __init__(self, window: int | None = None, *, mean: str = "zero") -> None:
        self.mean = one_of("mean", mean, ("zero", "constant"))
        fewest = 1 if mean == "zero" else 2
        self.window = None if window is None else whole_number("window", window, fewest)
        self.fewest_returns = self.window or 2

    @property
    def name(self) -> str:
        return f"normal-{self.window}" if list(self.options) == ["window"] else super().name

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> StudentT:
        n, df, centre, spread = self._statistics(past)
        days = horizon if cumulative else 1
        # The known-parameter quantile is days mu + sqrt(days) sigma z.
        noise = 0.0 if self.mean == "zero" else math.sqrt(days / n)

        def bounds(level: float, sign: float) -> tuple[float, float]:
            low, high = _quantile_bounds(df, float(special.ndtri(level)), noise)
            location = sign * days * centre
            unit = math.sqrt(days) * spread
            return location + unit * low, location + unit * high

        return StudentT(df, days * centre, spread * math.sqrt(days * (1 + noise**2)), bounds)

    def log_score(self, past: Observations, value: float) -> float:
        return self.predictive(past, 1, True).log_density(value)

    def summary(self, past: Observations) -> Summary:
        n, df, centre, spread = self._statistics(past)
        low, high = _quantile_bounds(df, 1.0, 0.0)
        sigma = {"sigma": (spread, spread * low, spread * high)}
        if self.mean == "zero":
            return sigma
        reach = float(special.stdtrit(df, CREDIBLE_LEVELS[1])) * spread / math.sqrt(n)
        return {"mu": (centre, centre - reach, centre + reach)} | sigma

    def sample(self, past: Observations, size: int, rng: np.random.Generator) -> Draws:
        n, df, centre, spread = self._statistics(past)
        sigma = spread * np.sqrt(df / rng.chisquare(df, size))
        if self.mean == "zero":
            return {"sigma": sigma}
        return {"mu": rng.normal(centre, sigma / math.sqrt(n)), "sigma": sigma}

    def by_day(self, past: Observations, count: int) -> ByDay:
        """Return each day's mean and sds. With a window, they come from the days before it."""
        found = np.full((2, past.size, count), np.nan)
        for day in range(2, past.size) if self.window else [past.size]:
            with suppress(Undefined):
                _, df, centre, spread = self._statistics(past[:day])
                rows = slice(day, day + 1) if self.window else slice(None)
                found[0, rows] = centre
                found[1, rows] = spread * _sigmas(df, count)
        return ByDay(found[0], found[1])

    def paths(self, past: Observations, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        draws = self.sample(past, shape[0], rng)
        return rng.normal(draws.get("mu", 0.0), draws["sigma"], shape[::-1]).T

    def daily(
        self, draws: Draws, past: Observations, scale: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        y = past.returns
        sigma = draws["sigma"][:, None]
        mu = draws["mu"][:, None] if "mu" in draws else 0.0
        log_density = -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma * math.sqrt(2 * math.pi))
        return log_density, rng.normal(mu, sigma, log_density.shape)

    def shown_in_pymc(self, past: Observations, scale: float) -> "pm.Model":
        from bayesvar.compat import pm

        with pm.Model() as model:
            data = pm.Data("y", self.used(past).returns)
            mu = 0.0 if self.mean == "zero" else pm.Flat("mu")
            sigma = pm.HalfFlat("sigma", initval=self._statistics(past)[3])
            pm.Potential("jeffreys", -pm.math.log(sigma))
            pm.Normal("returns", mu, sigma, observed=data)
        return model

    def _statistics(self, past: Observations) -> tuple[int, int, float, float]:
        """Return the number of returns, the degrees of freedom, and their centre and spread."""
        y = self.used(past).returns
        df = y.size - (self.mean == "constant")
        if df < 1:
            raise Undefined("there are too few returns")
        centre = 0.0 if self.mean == "zero" else float(y.mean())
        spread = math.sqrt(float(np.square(y - centre).sum()) / df)
        if spread <= 1e-12 * abs(centre):
            raise Undefined(
                f"the {y.size} returns in its window are all {y[0]:g}, so the variance has no "
                "posterior; a longer window avoids that"
            )
        return y.size, df, centre, spread


@lru_cache(maxsize=4)
def _sigmas(df: int, count: int) -> Array:
    """Return evenly spaced quantiles of sigma's posterior, in units of its estimate."""
    return np.sqrt(df / special.chdtri(df, (np.arange(count) + 0.5) / count))


@lru_cache(maxsize=256)
def _quantile_bounds(df: int, z: float, noise: float) -> tuple[float, float]:
    """Return the central 95% of (z + noise N(0, 1)) / sqrt(chi^2 / df), a noncentral t."""
    if noise:
        low, high = noise * special.nctdtrit(df, z / noise, CREDIBLE_LEVELS)
    else:
        low, high = sorted(z * np.sqrt(df / special.chdtri(df, CREDIBLE_LEVELS)))
    return float(low), float(high)
