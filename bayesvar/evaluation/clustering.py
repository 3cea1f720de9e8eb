"""Tests of whether exceedances are predictable.

With few exceedances their chi-squared approximations reject far too often, so p-values come from
simulating independent exceedances (Dufour's Monte Carlo test).
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.evaluation.null import (
    LONGEST_SIMULATED,
    SIMULATIONS,
    NotComputable,
    null_generator,
    simulated_p,
)

DQ_LAGS = 4
LARGEST_SHAPE = 10.0


def duration(exceeded: Array, alpha: float) -> tuple[float, float, float]:
    """Christoffersen and Pelletier: the Weibull shape (under 1 is clustering), the ratio and p."""
    if exceeded.sum() < 3:
        raise NotComputable("it needs at least three exceedances")
    gaps = np.diff(np.flatnonzero(exceeded), prepend=-1)
    shape, ratio = (float(x[0]) for x in _weibull_fit(gaps[None], exceeded.size))
    return shape, ratio, simulated_p(ratio, _duration_null(exceeded.size, alpha))


@lru_cache(maxsize=64)
def _duration_null(days: int, alpha: float) -> Array:
    most, rng = int(days * alpha + 6 * math.sqrt(days * alpha) + 10), null_generator()
    batches = [rng.geometric(alpha, (SIMULATIONS // 9, most)) for _ in range(9)]
    return np.concatenate([_weibull_fit(gaps, days)[1] for gaps in batches])


def _weibull_fit(gaps: Array, days: int) -> tuple[Array, Array]:
    """For each row of gaps between exceedances. The first and the last spell are censored."""
    inside = np.cumsum(gaps, axis=1) <= days
    spells = np.column_stack([gaps * inside, days - (gaps * inside).sum(axis=1)])
    spells[spells[:, 0] == 1, 0] = 0  # an exceedance on the first day ends no spell
    present, logs = spells > 0, np.log(np.maximum(spells, 1))
    count = np.where(inside.sum(axis=1) >= 3, inside.sum(axis=1) - 1.0, np.nan)
    mean_log = logs[:, 1:-1].sum(axis=1) / count

    def profile(shape: Array) -> Array:
        total = (present * np.exp(shape[:, None] * logs)).sum(axis=1)
        return count * (np.log(shape / total) + (shape - 1) * mean_log)

    shape = np.ones(len(gaps))
    for _ in range(50):  # Newton's method on a concave function
        powers = present * np.exp(shape[:, None] * logs)
        first, second = ((powers * logs**k).sum(axis=1) / powers.sum(axis=1) for k in (1, 2))
        step = (1 / shape + mean_log - first) / (shape**-2 + second - first**2)
        shape, before = np.clip(shape + step, 0.3 * shape, LARGEST_SHAPE), shape
        if not (np.abs(shape - before) > 1e-5).any():
            break
    return shape, np.maximum(2 * (profile(shape) - profile(np.ones(len(gaps)))), 0)


def dynamic_quantile(exceeded: Array, var: Array, alpha: float) -> tuple[float, float]:
    """Engle and Manganelli: hits regressed on a constant, their last four values and the VaR."""
    if exceeded.size < 30:
        raise NotComputable("it needs at least 30 days")
    level = var[DQ_LAGS:] - var[DQ_LAGS:].mean()
    level = level / level.std() if level.std() > 1e-12 * np.abs(var).mean() else 0 * level
    hits = exceeded[None].astype(float)
    statistic = float(_explained(hits, _lag_products(hits), level, alpha)[0])
    if exceeded.size > LONGEST_SIMULATED:
        return statistic, float(special.chdtrc(1 + DQ_LAGS + level.any(), statistic))
    null = _explained(*_simulated_hits(exceeded.size, alpha), level, alpha)
    return statistic, simulated_p(statistic, null)


@lru_cache(maxsize=8)
def _simulated_hits(days: int, alpha: float) -> tuple[Array, Array]:
    hits = (alpha > null_generator().random((days, SIMULATIONS), np.float32).T).astype(np.float32)
    return hits, _lag_products(hits)


def _lags(hits: Array) -> list[Array]:
    return [hits[:, DQ_LAGS - lag : hits.shape[1] - lag] for lag in range(DQ_LAGS + 1)]


def _lag_products(hits: Array) -> Array:
    lags = _lags(hits)
    return np.array([[np.einsum("st,st->s", a, b) for b in lags] for a in lags], float).T


def _explained(hits: Array, products: Array, level: Array, alpha: float) -> Array:
    """Hit' X (X'X)^+ X' Hit / (alpha (1 - alpha)), from the sums of products alone."""
    with_level = np.einsum("kst,t->sk", np.array(_lags(hits)), level.astype(hits.dtype))
    sums = np.diagonal(products, axis1=1, axis2=2)
    # Columns: today's hit, its lags, the constant, the VaR.
    gram = np.zeros((len(hits), DQ_LAGS + 3, DQ_LAGS + 3))
    gram[:, :-2, :-2] = products
    gram[:, -2, :-2] = gram[:, :-2, -2] = sums
    gram[:, -1, :-2] = gram[:, :-2, -1] = with_level
    gram[:, -2, -2], gram[:, -1, -1] = level.size, np.square(level).sum()
    moments = gram[:, 1:, 0] - alpha * gram[:, 1:, -2]
    inverse = np.linalg.pinv(gram[:, 1:, 1:], rtol=1e-10, hermitian=True)
    return np.einsum("si,sij,sj->s", moments, inverse, moments) / (alpha * (1 - alpha))
