"""Portfolios whose assets all but cancel, such as a fund against its index, or three cross rates.

Each asset has a posterior of its own, so near-identical assets' volatilities differ by chance. In
such a hedge that noise would swamp the true risk, and along a path it would grow. So the tighter a
hedge is, the more its variance comes from its own past profits, and the less it follows the assets'
separate volatilities along a path.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.kernels.fading import fading_means
from bayesvar.kernels.moves import add_product

# A portfolio of standardised assets, of length 1, is tight if its variance is less. For a pair,
# that is a correlation above 0.8.
TIGHT = 0.2
INVOLVED = 0.02  # an asset is part of a hedge whose variance would gain this share without it
# A hedge's own variance mixes three averages of its past, with these half-lives in days. The mix
# has a posterior on a grid, by the likelihood of a t with these degrees of freedom.
HALF_LIVES = (3.0, 20.0, 150.0)
MIXES = np.array([[0, 0, 1], [0, 0.4, 0.6], [0.15, 0.25, 0.6], [0.3, 0.4, 0.3], [0.5, 0.4, 0.1]])
DEGREES = 6.0
FEWEST_DAYS = 20
LOOKBACK = 750
WORTH_BLAS = 12  # hedges; for fewer, one pass in place is faster
LEAST_VARIANCE = 1e-16  # that of identical assets


class Hedges(NamedTuple):
    """The tight principal components of standardised assets."""

    axes: Array  # by hedge and asset
    variances: Array

    @classmethod
    def of(cls, covariance: Array) -> "Hedges":
        variances, axes = np.linalg.eigh(covariance)
        tight = variances < TIGHT
        return cls(axes[:, tight].T, variances[tight])

    @property
    def involved(self) -> Array:
        """The numbers of the assets that take part in them."""
        least = INVOLVED * self.variances[:, None].clip(1e-9)
        return np.flatnonzero((self.axes**2 > least).any(axis=0))

    def hold_together(self, moves: Array, sds: Array, steady: Array) -> None:
        """Draw the hedges' simulated moves towards `steady`, by changing `moves` in place.

        `moves` is by asset, day and path, and `sds` standardise it. `steady` is by hedge, day and
        path: what each would do if all volatilities stayed as they are today.
        """
        by_asset = moves.reshape(len(moves), -1)
        parting = (self.axes / sds) @ by_asset - steady.reshape(len(steady), -1)
        pull = sds[:, None] * self.axes.T * _tightness(self.variances)
        if len(parting) < WORTH_BLAS:
            add_product(by_asset, np.ascontiguousarray(-pull), parting)
        else:
            by_asset -= pull @ parting


def reconciled(covariance: Array, involved: Array, returns: Array) -> Array:
    """Return the covariance of standardised moves, with the variances that tight hedges have had.

    `returns` is by day and `involved` asset, each divided by tomorrow's sd.
    """
    if len(returns) < FEWEST_DAYS + 2 * involved.size:
        return covariance
    fading = 0.5 ** (np.arange(len(returns))[::-1] / HALF_LIVES[-1])
    own_axes = np.linalg.eigh((returns.T * fading) @ returns)[1]
    axes = np.zeros((len(covariance), involved.size))
    axes[involved] = own_axes
    # Both must call a portfolio tight: a short past shows some that are not.
    modelled = (axes * (covariance @ axes)).sum(axis=0)
    tight = modelled < TIGHT
    axes = axes[:, tight]
    variances = _next_variances(returns @ own_axes[:, tight])
    taken = _tightness(np.maximum(variances, modelled[tight]))
    shrinking = np.eye(len(covariance)) - (axes * taken) @ axes.T
    own = (axes * (1 - (1 - taken) ** 2) * variances) @ axes.T
    return shrinking @ covariance @ shrinking + own


def _next_variances(moves: Array) -> Array:
    """Return each portfolio's variance tomorrow, from its moves by day and portfolio."""
    squares = moves.T**2
    memories = 0.5 ** (1 / np.array(HALF_LIVES))
    averages = [fading_means(squares, memory) for memory in memories]
    variances = np.tensordot(MIXES, averages, 1) + LEAST_VARIANCE  # by mix, portfolio and day
    forecasts = variances[..., FEWEST_DAYS - 1 : -1]
    surprises = np.log1p(squares[:, FEWEST_DAYS:] / forecasts / (DEGREES - 2))
    scores = -0.5 * (np.log(forecasts) + (DEGREES + 1) * surprises).sum(axis=-1)
    return (special.softmax(scores, axis=0) * variances[..., -1]).sum(axis=0)


def _tightness(variances: Array) -> Array:
    """Return 1 for a portfolio that cancels exactly, falling to 0 for one that is not tight."""
    return np.clip(1 - variances / TIGHT, 0, 1)
