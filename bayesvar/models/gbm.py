"""Iskra's interval VaR under geometric Brownian motion."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.data.returns import reference_scale
from bayesvar.distributions.predictive import CREDIBLE_LEVELS
from bayesvar.distributions.student import NORMAL_DF, StudentT
from bayesvar.errors import whole_number
from bayesvar.inference.contracts import Draws, Summary
from bayesvar.models.base.own_figures import WithOwnFigures
from bayesvar.models.normal import Normal
from bayesvar.settings import LEAST_PERCENT_SCALE, Measures

SIMULATIONS = 200_000  # he takes 10,000; they are drawn once, so more cost nothing
TRADING_DAYS = 250
SCREEN_LEVEL = 0.05


class Gbm(Normal, WithOwnFigures):
    """Normal log returns with the window's mean and variance plugged in.

    window: in days.

    `var` is the point forecast, and `var_low` and `var_high` bound his simulated 95% interval.
    Forecasts gain `relative_var`, the share of the position lost; Lilliefors's `normality_p`; and
    `passed_screen`, which is 1 where that test finds the window normal at the 5% level.

    >>> bv.rolling(bv.Gbm(window=60), returns, horizon=1).interval_backtest()
    """

    family = "gbm"
    window: int
    extra_figures = ("relative_var", "normality_p", "passed_screen")

    def __init__(self, window: int = 100) -> None:
        super().__init__(whole_number("window", window, 5), mean="constant")

    @property
    def name(self) -> str:
        return f"gbm:window={self.window}" if self.options else "gbm"

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> StudentT:
        _, _, centre, spread = self._statistics(past)
        days = horizon if cumulative else 1

        def bounds(level: float, sign: float) -> tuple[float, float]:
            low, high = _simulated(self.window, level, days, CREDIBLE_LEVELS)
            return sign * days * centre + spread * low, sign * days * centre + spread * high

        return StudentT(
            NORMAL_DF, days * centre, math.sqrt(days) * spread, bounds, light_tailed=True
        )

    def extra(self, past: Observations, var: Array, measures: Measures) -> list[Array | float]:
        from statsmodels.stats.diagnostic import lilliefors

        p = lilliefors(self.used(past).returns)[1]
        rate = measures.money_rate
        relative = -measures.sign * np.expm1(-rate * var)
        return [
            relative if _units_known(past, measures) else math.nan,
            p,
            float(p >= SCREEN_LEVEL),
        ]

    def interval_positions(self, shares: Sequence[float], alpha: float, days: int) -> Array:
        low, high, *inner = _simulated(
            self.window, alpha, days, (*CREDIBLE_LEVELS, *(1 - x for x in shares))
        )
        return (high - np.array(inner)) / (high - low)

    def summary(self, past: Observations) -> Summary:
        """Return the daily mean and sd, and for percent returns Iskra's yearly figures too."""
        daily = super().summary(past)
        mu = daily["mu"][0] / 100
        sigma = daily["sigma"][0] / 100
        yearly = {"yearly drift": TRADING_DAYS * (mu + sigma**2 / 2)}
        yearly["yearly volatility"] = math.sqrt(TRADING_DAYS) * sigma
        known = reference_scale(past.returns) >= LEAST_PERCENT_SCALE
        return daily | {
            k: (x if known else math.nan, math.nan, math.nan) for k, x in yearly.items()
        }

    def sample(self, past: Observations, size: int, rng: np.random.Generator) -> Draws:
        n, _, centre, spread = self._statistics(past)
        shift, stretch = _pivots(n, size, rng)
        return {"mu": centre + spread * shift, "sigma": spread * stretch}


def _units_known(past: Observations, measures: Measures) -> bool:
    return measures.units is not None or reference_scale(past.returns) >= LEAST_PERCENT_SCALE


def _pivots(n: int, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw the errors of the mean and of the sd, in sample sds, by Iskra's (15) and (16).

    He draws the t and the chi-squared independently.
    """
    return rng.standard_t(n - 1, size) / math.sqrt(n - 1), np.sqrt(
        (n - 1) / rng.chisquare(n - 1, size)
    )


@lru_cache(maxsize=256)
def _simulated(n: int, level: float, days: int, shares: tuple[float, ...]) -> list[float]:
    """Return those quantiles of the simulated VaR, less the point drift, in sample sds."""
    shift, stretch = _pivots(n, SIMULATIONS, np.random.default_rng(0))
    return np.quantile(
        days * shift + math.sqrt(days) * stretch * special.ndtri(level), shares
    ).tolist()
