"""What desks use, and every model must beat: RiskMetrics, and historical simulation."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import signal

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.moments import Moments
from bayesvar.distributions.predictive import Undefined
from bayesvar.distributions.sample import FEWEST_PATHS, Empirical, Sample
from bayesvar.distributions.student import NORMAL_DF, StudentT
from bayesvar.errors import InputError, is_number, whole_number
from bayesvar.inference.contracts import Summary
from bayesvar.models.base.model import PointEstimate, WithFactorForm
from bayesvar.models.replay import RUN_IN, Replay
from bayesvar.settings import Sampling

HUGE = 20
NEGLIGIBLE = 1e-12  # a weight from which older returns are left out


class Ewma(PointEstimate):
    """RiskMetrics: a normal with mean 0 and an exponentially weighted variance.

    As there, n days have n times the variance.
    """

    family = "ewma"

    def __init__(self, decay: float = 0.94) -> None:
        self.decay = _decay(decay)

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> StudentT:
        sd = self._sd(past) * math.sqrt(horizon if cumulative else 1)
        return StudentT(NORMAL_DF, 0.0, sd, lambda *_: (math.nan, math.nan), light_tailed=True)

    def log_score(self, past: Observations, value: float) -> float:
        return self.predictive(past, 1, True).log_density(value)

    def summary(self, past: Observations) -> Summary:
        return {"sigma": (self._sd(past), math.nan, math.nan)}

    def paths(self, past: Observations, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return rng.normal(0.0, self._sd(past), shape)

    def _sd(self, past: Observations) -> float:
        return math.sqrt(_variances(past.returns, self.decay, 1)[-1])


class Historical(PointEstimate, WithFactorForm):
    """The last `window` returns, each equally likely. Longer horizons draw days from them."""

    family = "historical"
    has_density = False
    decay: float | None = None

    def __init__(self, window: int = 250) -> None:
        self.window = whole_number("window", window, self.fewest_returns)

    def on_factors(self) -> Replay:
        return Replay(self.window or 0, self.decay)

    def path_bytes(self, sampling: Sampling, horizons: Sequence[int], columns: int) -> int:
        return 24 * FEWEST_PATHS * sum(days for days in horizons if days > 1)

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Sample:
        if horizon == 1:
            values = self._returns(past, None)[0]
            evenly = np.full(values.size, 1 / values.size)
            own = Moments(values.mean(), values.std())
            return Empirical(values, evenly, light_tailed=True, known=own)
        days = self._returns(past, _uniforms(horizon))
        ends = days.sum(axis=0) if cumulative else days[-1]
        known = self._summed_moments(past, horizon if cumulative else 1)
        return Sample(ends, np.full(ends.size, 1 / ends.size), light_tailed=True, known=known)

    def _summed_moments(self, past: Observations, days: int) -> Moments | None:
        window = self.used(past).returns
        return Moments(days * window.mean(), math.sqrt(days) * window.std())

    def log_score(self, past: Observations, value: float) -> float:
        return math.nan

    def summary(self, past: Observations) -> Summary:
        return {"sigma": (self.predictive(past, 1, True).moments().sd, math.nan, math.nan)}

    def paths(self, past: Observations, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return self._returns(past, rng.random(shape[::-1])).T

    def _returns(self, past: Observations, uniforms: Array | None) -> Array:
        """Return `[day, path]`. With no uniforms there is one day, with each outcome once."""
        return _picked(self.used(past).returns, uniforms)


class FilteredHistorical(Historical):
    """The same for returns over their exponentially weighted sd, which paths carry on."""

    family = "filtered-historical"
    fewest_returns = 2 * RUN_IN
    decay: float

    def __init__(self, window: int = 500, *, decay: float = 0.94) -> None:
        super().__init__(window)
        self.decay = _decay(decay)

    def remarks(self, returns: Array) -> dict[str, Array]:
        before = signal.lfilter([0, 1 - self.decay], [1, -self.decay], returns**2)
        huge = (returns**2 > HUGE**2 * before) & (np.arange(returns.size) >= RUN_IN)
        text = (
            f"the move {{}} was over {HUGE} sds, and is replayed as that many of each later day's, "
            "so its ES and multi-day figures are far too high while the window holds it."
        )
        return {text: huge}

    def _summed_moments(self, past: Observations, days: int) -> None:
        """Return None, as standardised returns whose mean is not zero leave no closed form."""

    def _returns(self, past: Observations, uniforms: Array | None) -> Array:
        y = self.used(past[RUN_IN:]).returns
        variances = _variances(past.returns, self.decay, y.size + 1)
        known = variances[:-1] > 0
        days = _picked(y[known] / np.sqrt(variances[:-1][known]), uniforms)
        variance = variances[-1]
        for day in days:
            day *= np.sqrt(variance)
            variance = self.decay * variance + (1 - self.decay) * day**2
        return days


def _variances(y: Array, decay: float, count: int) -> Array:
    """Return the exponentially weighted variance after each of the last `count` returns.

    The weights are made to sum to 1, so it needs no starting value.
    """
    y = y[-count - math.ceil(math.log(NEGLIGIBLE, decay)) :]
    sums = signal.lfilter([1 - decay], [1, -decay], y * y)[-count:]
    if not (sums.size == count and sums[-1] > 0):
        raise Undefined("it has no recent move to take a variance from")
    return sums / (1 - decay ** np.arange(y.size - count + 1, y.size + 1))


def _picked(outcomes: Array, uniforms: Array | None) -> Array:
    """Pick outcomes by their rank, so that the same uniforms give nearly the same paths daily."""
    if outcomes.size < 2 or outcomes.min() == outcomes.max():
        raise Undefined("the returns in its window are all the same; a longer window avoids that")
    ordered = np.sort(outcomes)
    return ordered[None] if uniforms is None else ordered[(uniforms * ordered.size).astype(int)]


@lru_cache(maxsize=4)
def _uniforms(days: int) -> Array:
    return np.random.default_rng(0).random((days, FEWEST_PATHS))


def _decay(value: float) -> float:
    if not (is_number(value) and 0 < value < 1):
        raise InputError(f"decay must lie between 0 and 1, such as 0.94; got {value!r}.")
    return float(value)
