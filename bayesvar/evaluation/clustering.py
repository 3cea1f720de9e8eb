"""Tests of whether exceedances are predictable.

With few exceedances their chi-squared approximations reject far too often, so p-values come from
simulating independent exceedances (Dufour's Monte Carlo test).
"""

import math
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse, special

from bayesvar.aliases import Array
from bayesvar.evaluation.null import (
    LONGEST_SIMULATED,
    SIMULATIONS,
    NotComputable,
    null_generator,
    null_uniforms,
    simulated_p,
)

DQ_LAGS = 4
LARGEST_SHAPE = 10.0


def duration(exceeded: Array, alpha: float) -> tuple[float, float, float]:
    """Run Haas's discrete Weibull test. Return the shape (under 1 is clustering), ratio and p.

    A spell outlasts d days with probability exp(-(a d)^shape). A shape of 1 has no memory.
    """
    if exceeded.sum() < 3:
        raise NotComputable("it needs at least three exceedances")
    gaps = np.diff(np.flatnonzero(exceeded), prepend=-1)
    shape, ratio = (float(x[0]) for x in _weibull_fit(gaps[None], exceeded.size))
    return shape, ratio, simulated_p(ratio, _duration_null(exceeded.size, alpha))


@lru_cache(maxsize=64)
def _duration_null(days: int, alpha: float) -> Array:
    """Return the likelihood ratios of simulated series whose exceedances are independent."""
    most = int(days * alpha + 6 * math.sqrt(days * alpha) + 10)
    rng = null_generator()
    batches = [rng.geometric(alpha, (SIMULATIONS // 9, most)) for _ in range(9)]
    return np.concatenate([_weibull_fit(gaps, days)[1] for gaps in batches])


def _weibull_fit(gaps: Array, days: int) -> tuple[Array, Array]:
    """Return the shape and the likelihood ratio for each row of gaps between exceedances.

    The first and the last spell are censored.
    """
    inside = np.cumsum(gaps, axis=1) <= days
    enough = inside.sum(axis=1) >= 3
    gaps = gaps[enough]
    inside = inside[enough]
    shapes, ratios = np.full((2, enough.size), np.nan)
    if enough.any():
        quiet = np.column_stack([gaps[:, 0] - 1, days - (gaps * inside).sum(axis=1)])
        shapes[enough], ratios[enough] = _maximised(*_tallied(gaps[:, 1:], inside[:, 1:]), quiet)
    return shapes, ratios


def _tallied(lengths: Array, counts: Array) -> tuple[Array, Array]:
    """Count each length of spell where that is less work, as short spells repeat."""
    longest = int((lengths * counts).max())
    if longest >= lengths.shape[1]:
        return lengths, counts
    slots = (np.arange(len(lengths))[:, None] * longest + lengths - 1)[counts]
    tally = np.bincount(slots, minlength=len(lengths) * longest).reshape(-1, longest)
    return np.arange(1, longest + 1)[None], tally


def _maximised(lengths: Array, counts: Array, quiet: Array) -> tuple[Array, Array]:
    """Return each row's Weibull shape, and its likelihood ratio against a shape of 1.

    A row has `counts` of ended spells of those `lengths`, and two censored spells that lasted
    `quiet` days. Newton's method finds the maximum, since the log-likelihood is concave in the
    shape and in the level, which is the shape times log(a).
    """
    ended = counts.sum(axis=1)
    survived = (counts * (lengths - 1)).sum(axis=1) + quiet.sum(axis=1)
    rate = np.clip(ended / (ended + survived), 1e-12, 1 - 1e-9)
    spans = [lengths - 1, lengths, quiet]
    logs = [np.log(np.maximum(each, 1)) for each in spans]

    def at(point: Array) -> Array:
        """Return the log-likelihood, its two slopes and its three curvatures."""
        level, shape = point[:, :, None]
        # Cumulative hazards: on the day before a spell ends, on that day, and of a censored one.
        a, b, c = (np.exp(level + shape * x) * (d > 0) for x, d in zip(logs, spans, strict=True))
        la, lb, lc = logs
        mass = np.maximum(-np.expm1(a - b), 1e-300)  # the chance of ending on that very day
        odds = (1 - mass) / mass
        bend = odds / mass
        rise = b - a
        tilt = b * lb - a * la
        of_ended = [
            np.log(mass) - a,
            odds * rise - a,
            odds * tilt - a * la,
            odds * rise - a - bend * rise**2,
            odds * tilt - a * la - bend * rise * tilt,
            odds * (b * lb**2 - a * la**2) - a * la**2 - bend * tilt**2,
        ]
        of_quiet = [(c * lc**power).sum(axis=1) for power in (0, 0, 1, 0, 1, 2)]
        return np.array([np.where(counts, counts * x, 0).sum(axis=1) for x in of_ended]) - of_quiet

    point = np.array([np.log(-np.log1p(-rate)), np.ones(rate.size)])  # the best with no memory
    reach = np.ones(rate.size)  # the share of Newton's step that is tried
    with np.errstate(all="ignore"):
        found = at(point)
        null = found[0]
        for _ in range(80):
            _, by_level, by_shape, flat, cross, steep = found
            move = (cross * by_level - flat * by_shape) / (flat * steep - cross**2)
            move = np.clip(point[1] + move, 0.3 * point[1], LARGEST_SHAPE) - point[1]
            step = np.nan_to_num(np.array([-(by_level + cross * move) / flat, move]) * reach)
            if np.abs(step).max() < 1e-5:
                break
            trial = at(point + step)
            better = trial[0] >= found[0]
            point = np.where(better, point + step, point)
            found = np.where(better, trial, found)
            reach = np.where(better, np.minimum(1, 2 * reach), reach / 4)
    return point[1], 2 * (found[0] - null)


def dynamic_quantile(exceeded: Array, var: Array, alpha: float) -> tuple[float, float]:
    """Run Engle and Manganelli's (2004) test, and return its statistic and p-value.

    It regresses the hits on a constant, their last four values and the VaR.
    """
    if exceeded.size < 30:
        raise NotComputable("it needs at least 30 days")
    level = var[DQ_LAGS:] - var[DQ_LAGS:].mean()
    level = level / level.std() if level.std() > 1e-12 * np.abs(var).mean() else 0 * level
    statistic = float(_Hits(exceeded[None], alpha).explained(level)[0])
    if exceeded.size > LONGEST_SIMULATED:
        return statistic, float(special.chdtrc(1 + DQ_LAGS + level.any(), statistic))
    return statistic, simulated_p(statistic, _simulated_hits(exceeded.size, alpha).explained(level))


class _Hits:
    """Series of hits, regressed once on all but the VaR, which alone differs from test to test."""

    def __init__(self, hits: Array, alpha: float) -> None:
        days = hits.shape[1] - DQ_LAGS
        lags = [hits[:, DQ_LAGS - lag :][:, :days] for lag in range(DQ_LAGS + 1)]
        # Columns: today's hit, its lags, the constant.
        gram = np.full((len(hits), DQ_LAGS + 2, DQ_LAGS + 2), float(days))
        for a, b in combinations_with_replacement(range(DQ_LAGS + 1), 2):
            gram[:, a, b] = gram[:, b, a] = (lags[a] & lags[b]).sum(axis=1, dtype=np.int32)
        gram[:, -1, :-1] = gram[:, :-1, -1] = np.diagonal(gram, axis1=1, axis2=2)[:, :-1]
        moments = gram[:, 1:, 0] - alpha * gram[:, 1:, -1]
        self._inverse = np.linalg.pinv(gram[:, 1:, 1:], rtol=1e-10, hermitian=True)
        self._fitted = np.einsum("sij,sj->si", self._inverse, moments)
        self._without_var = np.einsum("si,si->s", self._fitted, moments)
        self._hits = sparse.csr_array(hits).astype(float)
        self._alpha = alpha

    def explained(self, level: Array) -> Array:
        """Return Hit' X (X'X)^+ X' Hit / (alpha (1 - alpha)), where X ends with `level`.

        `level` must have a mean of 0.
        """
        shifted = np.zeros((level.size + DQ_LAGS, DQ_LAGS + 2))
        for lag in range(DQ_LAGS + 1):
            shifted[DQ_LAGS - lag :][: level.size, lag] = level
        # By Frisch and Waugh, `level` adds what it explains once the other columns are taken out.
        products = self._hits @ shifted
        squares = np.square(level).sum()
        today = products[:, 0]
        others = products[:, 1:]
        moment = today - np.einsum("si,si->s", others, self._fitted)
        unexplained = squares - np.einsum("si,sij,sj->s", others, self._inverse, others)
        gain = moment**2 / np.where(unexplained > 1e-8 * squares, unexplained, np.inf)
        return (self._without_var + gain) / (self._alpha * (1 - self._alpha))


@lru_cache(maxsize=32)
def _simulated_hits(days: int, alpha: float) -> _Hits:
    return _Hits(alpha > null_uniforms(days), alpha)
