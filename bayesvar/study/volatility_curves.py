"""Volatility after a given return, and over the coming days."""

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.distributions.moments import over_draws
from bayesvar.distributions.predictive import Undefined
from bayesvar.inference.contracts import ClosedForm
from bayesvar.models.base.model import Member
from bayesvar.study.parameter_tables import levels_of, weighted_quantiles

NEWS_REACH = 5.0  # the usual returns lie within so many of tomorrow's sds
NEWS_POINTS = 41
BATCHES = 20  # of paths, where a term structure has no closed form
PATHS_PER_BATCH = 8192
MOST_OF_ONE_PATH = 0.15


def news_impact(fitted: Member, returns: Array | None, interval: float) -> pd.DataFrame:
    parts = fitted.state.populations()
    levels = levels_of(interval)
    weights = np.concatenate([x.weights for x in parts])
    if returns is None:
        sds = np.hstack([x.dynamics.by_draw(x.memory).sd for x in parts])
        returns = (weights @ sds) * np.linspace(-NEWS_REACH, NEWS_REACH, NEWS_POINTS)
    after = [x.dynamics.sds_after(x.memory, fitted.past, returns) for x in parts]
    sds = np.hstack(after)
    low, high = weighted_quantiles(sds, weights, levels)
    columns = {"volatility": sds @ weights, "volatility_low": low, "volatility_high": high}
    return pd.DataFrame(columns, pd.Index(returns, name="return"))


def term_structure(fitted: Member, horizon: int, interval: float) -> pd.DataFrame:
    levels = levels_of(interval)
    days = pd.RangeIndex(1, horizon + 1, name="horizon")
    state = fitted.state
    past = fitted.past
    if state.predictive(past, min(horizon, 2), True).tail_index <= 2:
        raise Undefined(
            "its coming returns have no variance. forecast() gives their quantiles; for a "
            "variance, choose normal innovations"
        )
    found: dict[str, Array] = {}
    for prefix, cumulative in (("", False), ("cumulative_", True)):
        if isinstance(fitted.model, ClosedForm):
            sds = np.transpose([_as_forecast(fitted, day, cumulative) for day in days])
        elif (exact := _exact(fitted, horizon, cumulative, levels)) is not None:
            sds = exact
        else:
            sds = _simulated(fitted, horizon, cumulative)
            sds[:, 0] = _as_forecast(fitted, 1, cumulative)
        names = (f"{prefix}volatility{end}" for end in ("", "_low", "_high", "_mcse"))
        found |= dict(zip(names, sds, strict=True))
    return pd.DataFrame(found, days)


def _as_forecast(fitted: Member, horizon: int, cumulative: bool) -> list[float]:
    """Return the predictive sd, no bounds, and its error."""
    moments = fitted.state.predictive(fitted.past, horizon, cumulative).moments()
    return [moments.sd, np.nan, np.nan, moments.sd_error]


def _exact(
    fitted: Member, horizon: int, cumulative: bool, levels: tuple[float, float]
) -> Array | None:
    """Return `[figure, day]` from each draw's closed form, if there is one.

    The figures are the predictive sd, the bounds of a draw's own, and the first one's error.
    """
    try:
        parts = fitted.state.populations()
    except Undefined:
        return None
    weights = np.concatenate([x.weights for x in parts])
    rows = []
    for days in range(1, horizon + 1):
        each = [x.dynamics.exact_moments(x.memory, fitted.past, days, cumulative) for x in parts]
        if any(variances is None for _, variances in each):
            return None
        means, variances = np.hstack([np.array(pair) for pair in each])
        moments = over_draws(means, variances, weights)
        bounds = weighted_quantiles(np.sqrt(variances), weights, levels)
        rows.append([moments.sd, *bounds, moments.sd_error])
    return np.transpose(rows)


def _simulated(fitted: Member, horizon: int, cumulative: bool) -> Array:
    """Return the same figures from paths, which give no bounds."""
    rng = fitted.context.stream.child("term structure", fitted.past.size).generator()
    variances, largest = np.empty((2, BATCHES, horizon))
    for batch in range(BATCHES):
        paths = fitted.state.simulate(fitted.past, horizon, PATHS_PER_BATCH, rng)
        paths = paths.cumsum(axis=1) if cumulative else paths
        squares = (paths - paths.mean(axis=0)) ** 2
        variances[batch] = squares.mean(axis=0)
        largest[batch] = squares.max(axis=0)
    sd = np.sqrt(variances.mean(axis=0))
    unknown = np.full(horizon, np.nan)
    error = variances.std(axis=0, ddof=1) / np.sqrt(BATCHES) / (2 * sd)
    # One path that makes up so much of the variance shows that larger ones are still to be drawn.
    is_explosive = largest.max(axis=0) > MOST_OF_ONE_PATH * PATHS_PER_BATCH * variances.sum(axis=0)
    return np.array([sd, unknown, unknown, np.where(is_explosive, np.inf, error)])
