"""Tests of expected shortfall, and of the forecast distribution's tail."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.evaluation.null import (
    LONGEST_SIMULATED,
    NotComputable,
    null_uniforms,
    simulated_p,
)

DU_ESCANCIANO_LAGS = 5


def acerbi_szekely(realized: Array, var: Array, es: Array, alpha: float) -> tuple[float, float]:
    """Return Acerbi and Szekely's Z2, negative if ES is too low, and its one-sided p-value.

    Only VaR and ES are known, so the null takes losses beyond VaR as exponential, and the sum of
    loss / ES as the shifted gamma with the same first three moments.
    """
    if not (np.isfinite(es) & (es > 0) & (es >= var)).all():
        raise NotComputable("ES must be finite, positive and at least the VaR on every day")
    expected = alpha * realized.size
    total = float(np.sum(-realized / es, where=realized < -var))
    excess = 1 - var / es
    second = 1 + excess**2
    third = 1 + 3 * excess**2 + 2 * excess**3
    variance = np.sum(alpha * second - alpha**2)
    cubed = np.sum(alpha * third - 3 * alpha**2 * second + 2 * alpha**3)
    scale = cubed / (2 * variance)
    shape = 4 * variance**3 / cubed**2
    p = special.gammaincc(shape, max(0.0, shape + (total - expected) / scale))
    return 1 - total / expected, float(p)


def _cumulative_violations(pit: Array, alpha: float) -> Array:
    """Return each day's cumulative violation, less its mean under the null."""
    return np.maximum(1 - pit / alpha, 0) - alpha / 2


def du_escanciano(pit: Array, alpha: float) -> tuple[float, float]:
    """Return Du and Escanciano's normal statistic, positive if ES is too low, and its p-value."""
    mean = _cumulative_violations(pit, alpha).mean()
    statistic = float(mean * math.sqrt(pit.size / (alpha * (1 / 3 - alpha / 4))))
    return statistic, float(2 * special.ndtr(-abs(statistic)))


def du_escanciano_conditional(pit: Array, alpha: float) -> tuple[float, float]:
    """Return Box and Pierce's statistic of the cumulative violations, and its p-value."""
    if (pit < alpha).sum() < 2 or pit.size < 30:
        raise NotComputable("it needs at least two exceedances and 30 days")
    statistic = float(_box_pierce(pit[None], alpha)[0])
    if pit.size > LONGEST_SIMULATED:
        return statistic, float(special.chdtrc(DU_ESCANCIANO_LAGS, statistic))
    return statistic, simulated_p(statistic, _box_pierce_null(pit.size, alpha))


@lru_cache(maxsize=64)
def _box_pierce_null(days: int, alpha: float) -> Array:
    pit = null_uniforms(days)
    return np.where((pit < alpha).sum(axis=1) < 2, np.nan, _box_pierce(pit, alpha))


def _box_pierce(pit: Array, alpha: float) -> Array:
    h = _cumulative_violations(pit, alpha)
    days = pit.shape[1]
    variance, *covariances = (
        np.einsum("st,st->s", h[:, lag:], h[:, : days - lag]) / (days - lag)
        for lag in range(DU_ESCANCIANO_LAGS + 1)
    )
    return days * np.square(covariances).sum(axis=0) / variance**2


def berkowitz(pit: Array, alpha: float) -> tuple[float, float]:
    """Return the likelihood ratio of Berkowitz's (2001) tail test, and its p-value.

    It tests the normal scores, censored above the VaR, against N(0, 1).
    """
    edge = float(special.ndtri(alpha))
    tail = special.ndtri(np.maximum(pit[pit < alpha], 1e-300))
    censored = pit.size - tail.size
    if not censored and np.ptp(tail) == 0:
        raise NotComputable("every PIT value is the same")

    count = tail.size
    first = float(tail.sum())
    second = float(np.square(tail).sum())

    def log_likelihood(shift: float, precision: float) -> float:  # mean / sd, and 1 / sd
        if precision <= 0:
            return -math.inf
        squares = float(np.square(precision * tail - shift).sum())
        beyond = censored * special.log_ndtr(shift - precision * edge)
        return float(count * math.log(precision) - 0.5 * squares + beyond)

    # Newton's method, on a concave function. With no tail value, it rises to 0 as the mean grows.
    shift = 0.0
    precision = 1.0
    null = log_likelihood(0.0, 1.0)
    best = null if count else 0.0
    for _ in range(200 if count else 0):
        x = shift - precision * edge
        hazard = math.sqrt(2 / math.pi) / special.erfcx(-x / math.sqrt(2))
        pull = censored * hazard
        bend = censored * hazard * (x + hazard)
        by_shift = precision * first - count * shift + pull
        by_precision = count / precision - precision * second + shift * first - edge * pull
        flat = count + bend
        cross = -first - edge * bend
        steep = count / precision**2 + second + edge**2 * bend
        determinant = flat * steep - cross**2
        if not determinant > 0:
            break
        move = (steep * by_shift - cross * by_precision) / determinant
        stretch = (flat * by_precision - cross * by_shift) / determinant
        if move * by_shift + stretch * by_precision < 1e-12:
            break
        for reach in 0.5 ** np.arange(40):
            trial = shift + reach * move, precision + reach * stretch
            found = log_likelihood(*trial)
            if found > best:
                shift, precision = trial
                best = found
                break
    ratio = max(0.0, 2 * (best - null))
    return ratio, float(special.chdtrc(2, ratio))


def uniformity(pit: Array) -> tuple[float, float]:
    """Return Kolmogorov's distance of the PIT from uniform, and Stephens's p-value for it."""
    steps = np.arange(pit.size + 1) / pit.size
    root = math.sqrt(pit.size)
    distance = float(max((steps[1:] - np.sort(pit)).max(), (np.sort(pit) - steps[:-1]).max()))
    return distance, float(special.kolmogorov((root + 0.12 + 0.11 / root) * distance))
