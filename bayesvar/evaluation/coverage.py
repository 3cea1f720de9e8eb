"""Tests of how often VaR was exceeded. Likelihoods are in logs, so that none underflows."""

import math

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.evaluation.null import NotComputable


def _log_likelihood(hits: float, days: float, rate: float | None = None) -> float:
    """Return that of Bernoulli trials, at the given rate or else at the observed one."""
    if rate is None:
        rate = hits / days if days else 0.0
    return float(special.xlogy(hits, rate) + special.xlog1py(days - hits, -rate))


def kupiec(hits: int, days: int, alpha: float) -> tuple[float, float]:
    """Return Kupiec's (1995) likelihood ratio for coverage, and its chi-squared(1) p-value."""
    ratio = max(0.0, 2 * (_log_likelihood(hits, days) - _log_likelihood(hits, days, alpha)))
    return ratio, float(special.chdtrc(1, ratio))


def independence(exceeded: Array) -> tuple[float, float]:
    """Return Christoffersen's (1998) ratio against a Markov chain of hits, and its p-value."""
    before = exceeded[:-1]
    after = exceeded[1:]
    chain = sum(_log_likelihood(after[kind].sum(), kind.sum()) for kind in (before, ~before))
    ratio = max(0.0, 2 * (chain - _log_likelihood(np.sum(after), after.size)))
    return ratio, float(special.chdtrc(1, ratio))


def conditional(exceeded: Array, alpha: float) -> tuple[float, float]:
    """Return Christoffersen's conditional coverage, the sum of both ratios, and its p-value."""
    ratio = kupiec(int(exceeded.sum()), exceeded.size, alpha)[0] + independence(exceeded)[0]
    return ratio, float(special.chdtrc(2, ratio))


def binomial(hits: int, days: int, alpha: float) -> float:
    """Return the exact two-sided p-value: the chance of all counts no likelier than this one."""
    counts = np.arange(days + 1)
    logs = special.xlogy(counts, alpha) + special.xlog1py(days - counts, -alpha)
    logs -= special.betaln(counts + 1, days - counts + 1) + math.log(days + 1)
    return min(1.0, float(np.exp(logs[logs <= logs[hits] + 1e-7]).sum()))


def standard_error(hits: int, days: int) -> float:
    return math.sqrt(hits / days * (1 - hits / days) / days)


def normal_test(hits: int, days: int, alpha: float) -> float:
    """Return Pipien's one-sided p-value, P(Z > |rate - alpha| / standard error)."""
    if hits in (0, days):
        raise NotComputable("the observed rate has no standard error at 0 or 1")
    return float(special.ndtr(-abs(hits / days - alpha) / standard_error(hits, days)))
