"""The assets' correlation: an asymmetric DCC with Student t tails.

    Q = C + a sum b^k (z z' - C) + g sum b^k (n n' - N),    n = min(z, 0), k days back

Q, scaled to a unit diagonal, is tomorrow's correlation. The targets C and N are slow averages of
the past, shrunk towards one common correlation. The posterior of (a, b, g) and of the degrees of
freedom lives on a grid, and is learned from pairs of assets: with many assets, the full likelihood
drives a to zero.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.distributions.mixture import summarise
from bayesvar.inference.contracts import Summary
from bayesvar.models.assets.market_factor import Feedback, MarketFactor, loadings_of

MEMORIES = np.array([0.88, 0.95, 0.975, 0.99])  # b
DEGREES = np.array([4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 13.0, 18.0, 30.0])
# Each grid point: b's position, and a and g as shares of 1 - b. Q stays positive under their sum.
_SLOT, _NEWS, _BAD_NEWS = np.array(
    [
        (slot, news, bad)
        for slot, news, bad in product(range(4), (0.02, 0.1, 0.2, 0.35, 0.55, 0.8), (0, 0.2, 0.45))
        if news + 0.7 * bad < 0.9
    ]
).T
_SLOT = _SLOT.astype(int)
_A, _G = (share * (1 - MEMORIES[_SLOT]) for share in (_NEWS, _BAD_NEWS))
# By grid point: its a under its own b and 0 under the others, and then the same for its g.
_REACTIONS = np.hstack([x[:, None] * np.eye(MEMORIES.size)[_SLOT] for x in (_A, _G)])

TARGET_FADE = 0.5 ** (1 / 500)
SCORE_FADE = 0.5 ** (1 / 1500)
# The common correlation's worth in days, and the days over which that fades.
PRIOR_DAYS = 8.0
PRIOR_FADE = 40.0
CROWDING = 0.5  # its further worth, as a share of the days, when there are more assets than days
MOST_PAIRS = 120  # that are scored
INDEPENDENT_PAIRS = 3  # how many they count as
LARGEST_RESIDUAL = 5.0
# For the assets' common move u, the term in g acts as one in a would on this share of u^2 - u |u|.
FALL_SHARE = 0.4


def faded(sums: Array, memory: Array | float, z: Array) -> Array:
    """Return the fading sums after one more day of residuals z.

    The three sums are of z z', of n n' with n = min(z, 0), and of the days counted. A pair with a
    missing residual only fades.
    """
    each = np.array([np.nan_to_num(z), np.nan_to_num(np.minimum(z, 0)), np.isfinite(z)])
    sums = memory * sums
    sums += each[:, :, None] * each[:, None]
    return sums


def driven(target: Array, downside: Array, news: Array, bad_news: Array) -> Array:
    """Return the matrix Q of the asymmetric DCC (Cappiello, Engle and Sheppard, 2006).

    `target` and `downside` are its C and N. `news` and `bad_news` are the sums of `faded`, times a
    and times g.
    """
    return target + news[0] - news[2] * target + bad_news[1] - bad_news[2] * downside


def as_correlation(q: Array) -> Array:
    sd = np.sqrt(np.diag(q))
    return q / sd / sd[:, None]


def root_of(correlation: Array) -> Array:
    """Return a square root of a correlation matrix, even one that is a little short of valid.

    That happens when its pairs were estimated from different days.
    """
    try:
        return np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        sizes, axes = np.linalg.eigh(correlation)
        root = axes * np.sqrt(sizes.clip(0))
        return root / np.linalg.norm(root, axis=1, keepdims=True)


def t_log_density(distance: Array, log_determinant: Array, size: int, nu: Array | float) -> Array:
    """Return that of a multivariate t with unit variances, from z' R^-1 z and log |R|."""
    peak = (
        special.gammaln((nu + size) / 2)
        - special.gammaln(nu / 2)
        - size / 2 * np.log(math.pi * (nu - 2))
    )
    return peak - 0.5 * (log_determinant + (nu + size) * np.log1p(distance / (nu - 2)))


@dataclass(frozen=True)
class Dependence:
    """The state of the DCC after some day, with the posterior of its parameters."""

    slow: Array  # the sums of `faded`, behind the targets
    recent: Array  # and for each b
    scores: Array  # the log posterior over the grid of a, b and g
    tail_scores: Array  # and over the degrees of freedom
    market: Array = field(default_factory=lambda: np.array(MarketFactor()))

    @classmethod
    def prior(cls, size: int) -> "Dependence":
        slow = np.zeros((3, size, size))
        recent = np.zeros((MEMORIES.size, 3, size, size))
        tails = -0.5 * (np.log(DEGREES / 7) / 0.5) ** 2
        return cls(slow, recent, -0.5 * (np.log((_A + _G / 2) / 0.012)) ** 2, tails)

    @classmethod
    def restore(cls, arrays: Mapping[str, Array]) -> "Dependence":
        return cls(*(arrays[each.name] for each in fields(cls)))

    def to_arrays(self) -> dict[str, Array]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def after(self, residuals: Array, active: Array | None = None) -> "Dependence":
        """Return the dependence after one more day. NaN marks an asset with no residual.

        The parameters learn from the `active` assets alone.
        """
        z = residuals.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        recent = faded(self.recent, MEMORIES[:, None, None, None], z)
        slow = faded(self.slow, TARGET_FADE, z)
        own = self if active is None else self.among(active)
        residuals = residuals if active is None else residuals[active]
        known = np.flatnonzero(np.isfinite(residuals))
        market = MarketFactor(*self.market).after(residuals[known], own.correlation(known))
        return Dependence(slow, recent, *own._scored(residuals), np.array(market))

    def among(self, columns: Array) -> "Dependence":
        """Return the dependence of those assets alone, in that order. A new one is numbered -1."""
        key = tuple(columns.tolist())
        if key == tuple(range(len(self.counts))):
            return self
        if key not in self._parts:
            known = np.outer(columns >= 0, columns >= 0)
            slow, recent = (x.take(columns, -1).take(columns, -2) for x in (self.slow, self.recent))
            self._parts[key] = replace(self, slow=known * slow, recent=known * recent)
        return self._parts[key]

    @cached_property
    def _parts(self) -> dict[tuple[int, ...], "Dependence"]:
        return {}

    @property
    def counts(self) -> Array:
        return self.slow[2]

    @cached_property
    def downside(self) -> Array:
        return (self.slow[1] + 0.35 * PRIOR_DAYS * self.target) / (self.counts + PRIOR_DAYS)

    @cached_property
    def target(self) -> Array:
        size = len(self.counts)
        own = np.diag(self.counts)
        between, days = (x.sum() - np.trace(x) for x in (self.slow[0], self.counts))
        variance = (np.trace(self.slow[0]) + PRIOR_DAYS) / (own.sum() + PRIOR_DAYS)
        common = np.clip(between / (days + size * PRIOR_DAYS) / variance, 0, 0.95)
        prior = common + (1 - common) * np.eye(size)
        # The prior must fade: a lasting share of it would swamp the risk of a close hedge.
        worth = PRIOR_DAYS * np.exp(-self.counts / PRIOR_FADE)
        worth += (
            CROWDING * self.counts * np.minimum(1, (own > 0).sum() / (1 + 2 * self.counts)) ** 3
        )
        return (self.slow[0] + worth * prior) / (self.counts + worth)

    @cached_property
    def weights(self) -> Array:
        return special.softmax(self.scores)

    @property
    def degrees(self) -> float:
        """The most probable; with so many pairs, little doubt is left about it."""
        return float(DEGREES[self.tail_scores.argmax()])

    @cached_property
    def reactions(self) -> Array:
        """The posterior means of a and of g, each split among the values of b."""
        return (self.weights @ _REACTIONS).reshape(2, -1)

    @property
    def feedback(self) -> Feedback:
        """What a common move does to the next ones' variance, by Q and by the market's factor."""
        a, g = self.reactions
        own = MEMORIES, a + FALL_SHARE * g, FALL_SHARE * g
        return Feedback(*np.hstack([own, MarketFactor(*self.market).feedback]))

    @cached_property
    def _correlation(self) -> Array:
        q = driven(self.target, self.downside, *np.tensordot(self.reactions, self.recent, 1))
        np.fill_diagonal(q, np.maximum(np.diag(q), 1e-12))
        return as_correlation(q).clip(-1, 1)

    def correlation(self, columns: Array) -> Array:
        """Return tomorrow's correlations among those assets, at the posterior mean of Q."""
        return self._correlation.take(columns, 0).take(columns, 1)

    def covariance(self, columns: Array, horizon: int = 1) -> Array:
        """Return that of those assets' residuals over the coming days, with the market factor."""
        known = np.flatnonzero(np.diag(self.counts))
        loadings = np.zeros(len(self.counts))
        loadings[known] = loadings_of(self.correlation(known))
        excess = MarketFactor(*self.market).factor(horizon) - 1
        own = loadings[columns]
        return self.correlation(columns) + excess * np.outer(own, own)

    def summary(self) -> Summary:
        known = np.flatnonzero(np.diag(self.counts))
        between = self.correlation(known)[np.triu_indices(known.size, 1)]
        grid = {"a": _A, "g": _G, "b": MEMORIES[_SLOT]}
        return {
            "mean correlation": (between.mean() if between.size else math.nan, math.nan, math.nan),
            "market factor": (MarketFactor(*self.market).factor(), math.nan, math.nan),
            **{name: summarise(values, self.weights) for name, values in grid.items()},
            "nu": summarise(DEGREES, special.softmax(self.tail_scores)),
        }

    def _scored(self, z: Array) -> tuple[Array, Array]:
        """Return the two log posteriors after a day's residuals z, by the pairs' likelihood."""
        known = np.flatnonzero(np.isfinite(z))
        one, other = known[_pairs(known.size)]
        if not one.size:
            return self.scores, self.tail_scores

        def q(i: Array, j: Array) -> Array:
            """Return those entries of Q, as `driven` has it, by grid point and pair."""
            products, falls, days = self.recent[..., i, j].swapaxes(0, 1)
            news = products - days * self.target[i, j]
            bad_news = falls - days * self.downside[i, j]
            return self.target[i, j] + _REACTIONS @ np.vstack([news, bad_news])

        def mean_density(rho: Array, nu: Array | float) -> Array:
            rest = 1 - rho**2
            distance = (z[one] ** 2 + z[other] ** 2 - 2 * rho * z[one] * z[other]) / rest
            return t_log_density(distance, np.log(rest), 2, nu).mean(axis=-1)

        variances = np.maximum(q(one, one) * q(other, other), 1e-12)
        rho = (q(one, other) / np.sqrt(variances)).clip(-0.9999, 0.9999)
        worth = min(one.size, INDEPENDENT_PAIRS)
        scores = SCORE_FADE * self.scores + worth * mean_density(rho, self.degrees)
        tails = SCORE_FADE * self.tail_scores + worth * mean_density(
            self.weights @ rho, DEGREES[:, None]
        )
        return scores - scores.max(), tails - tails.max()


@lru_cache(maxsize=16)
def _pairs(size: int) -> Array:
    """Return `[2, pair]`: at most MOST_PAIRS pairs of assets, spread evenly over all pairs."""
    every = np.array(np.triu_indices(size, 1))
    return every[:, np.linspace(0, every.shape[1] - 1, min(MOST_PAIRS, every.shape[1])).astype(int)]
