"""Metropolis-Hastings moves that rejuvenate a resampled population."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.inference.contracts import MoveSettings
from bayesvar.inference.target import Particles
from bayesvar.inference.weights import effective_size, reweight

POOR_ACCEPTANCE = 0.3  # below it, random-walk steps are mixed in
MOST_STEPS = 60
EVEN_ENOUGH = 0.15  # the effective share of proposals at which their importance ratios are trusted

Evaluate = Callable[[Array], Particles]


@dataclass(frozen=True)
class Proposal:
    """A multivariate t with the weighted draws' mean and covariance."""

    centre: Array
    root: Array
    inverse_root: Array
    paired: bool  # antithetic proposals cost half, but would tie chains together
    df: float

    @classmethod
    def fitted(
        cls, position: Array, weights: Array, paired: bool, df: float = MoveSettings().proposal_df
    ) -> "Proposal":
        """Return the t with the moments of `position[parameter, draw]` under those weights."""
        centre = (position @ weights)[:, None]
        deviations = position - centre
        covariance = (deviations * weights) @ deviations.T
        root = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-300))
        return cls(centre, root, np.linalg.inv(root), paired, df)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `[parameter, draw]`, so many proposals, and their log densities."""
        squared_stretch = self.df / rng.chisquare(self.df, size)
        normals = self._normals(size, rng)
        position = self.centre + self.root @ normals * np.sqrt(squared_stretch)
        return position, self._at(np.einsum("ki,ki->i", normals, normals) * squared_stretch)

    def jitter(self, size: int, rng: np.random.Generator) -> Array:
        """Return `[parameter, draw]`: normal steps with the proposal's covariance."""
        return self.root @ self._normals(size, rng)

    def log_density(self, position: Array) -> Array:
        return self._at(np.square(self.inverse_root @ (position - self.centre)).sum(axis=0))

    def _normals(self, size: int, rng: np.random.Generator) -> Array:
        if not self.paired:
            return rng.standard_normal((self.centre.size, size))
        half = rng.standard_normal((self.centre.size, (size + 1) // 2))
        return np.concatenate([half, -half[:, : size // 2]], axis=1)

    def _at(self, distance: Array) -> Array:
        """Return the log density at those squared Mahalanobis distances from the centre."""
        half = 0.5 * self.df
        dimension = self.centre.size
        constant = special.gammaln(half + 0.5 * dimension) - special.gammaln(half)
        constant -= 0.5 * dimension * math.log(math.pi * self.df)
        constant -= np.log(np.diag(self.root)).sum()
        return constant - (half + 0.5 * dimension) * np.log1p(distance / self.df)


class MoveRecord(NamedTuple):
    """How one move of the draws went."""

    steps: int
    acceptance: float  # of the independence proposals
    renewed: float  # the share of the draws
    log_integral: float  # of the target, from those proposals; NaN if they were too uneven


def independence_step(
    current: Particles,
    held: Array,
    evaluate: Evaluate,
    heat: float,
    q: Proposal,
    rng: np.random.Generator,
) -> tuple[Particles, Array, Array]:
    """Take one Metropolis-Hastings step, with proposals drawn from `q` (Tierney, 1994).

    `held` is q's log density at the current draws, and is kept up to date in place.

    Also returns the proposals' log importance ratios.
    """
    position, offered = q.draw(held.size, rng)
    proposed = evaluate(position)
    particles, accepted = _accept(current, proposed, heat, held - offered, rng)
    np.copyto(held, offered, where=accepted)
    return particles, accepted, proposed.log_density(heat) - offered


def random_walk_step(
    current: Particles, evaluate: Evaluate, heat: float, q: Proposal, rng: np.random.Generator
) -> tuple[Particles, Array]:
    """Take one random-walk step, and return the draws with a mask of those that moved."""
    dimension, size = current.position.shape
    # Mixed lengths, since a posterior that defeats the t is locally narrower than its covariance.
    length = 2.4 / np.sqrt(dimension) * np.exp(rng.uniform(-1.5, 0.0, size))
    return _accept(current, evaluate(current.position + length * q.jitter(size, rng)), heat, 0, rng)


def move(
    particles: Particles,
    evaluate: Evaluate,
    heat: float,
    q: Proposal,
    enough: float,
    rng: np.random.Generator,
) -> tuple[Particles, MoveRecord]:
    """Step until the share `enough` of the draws has taken one far jump, or a few local ones."""
    progress = np.zeros(particles.log_prior.size)
    rates: list[float] = []
    steps = 0
    ratios = []
    held = q.log_density(particles.position)
    while np.mean(progress >= 1) < enough and steps < MOST_STEPS:
        if steps % 2 and rates[-1] < POOR_ACCEPTANCE:
            particles, accepted = random_walk_step(particles, evaluate, heat, q, rng)
            progress = progress + 0.25 * accepted
            held = q.log_density(particles.position)
        else:
            particles, accepted, ratio = independence_step(particles, held, evaluate, heat, q, rng)
            ratios.append(ratio)
            progress += accepted
            rates.append(float(accepted.mean()))
        steps += 1
    pooled = np.concatenate(ratios)
    _, weights, log_integral = reweight(np.full(pooled.size, -math.log(pooled.size)), pooled)
    if effective_size(weights) < EVEN_ENOUGH * pooled.size:
        log_integral = math.nan
    return particles, MoveRecord(
        steps, float(np.mean(rates)), float(np.mean(progress >= 1)), log_integral
    )


def _accept(
    current: Particles,
    proposed: Particles,
    heat: float,
    correction: Array | float,
    rng: np.random.Generator,
) -> tuple[Particles, Array]:
    """Accept or reject each proposal. `correction` is the log of the Hastings ratio."""
    log_ratio = proposed.log_density(heat) - current.log_density(heat) + correction
    accepted = log_ratio > -rng.standard_exponential(log_ratio.size)
    return proposed.where(accepted, current), accepted
