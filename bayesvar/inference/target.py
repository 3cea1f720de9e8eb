"""A model's posterior density on unconstrained coordinates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.errors import InputError, warn
from bayesvar.inference.contracts import Draws, Sampled
from bayesvar.priors.free import constrained, unconstrained
from bayesvar.priors.prior import Prior
from bayesvar.streams import Stream


class Particles(NamedTuple):
    """Draws and what is known about them. The last axis of each array runs over the draws."""

    position: Array
    log_prior: Array
    log_likelihood: Array
    news: Array  # what the newest day changed in the log-likelihood, while it is tempered in
    memory: Array

    def take(self, indices: Array) -> "Particles":
        return Particles(*(array.take(indices, axis=-1) for array in self))

    def where(self, chosen: Array, others: "Particles") -> "Particles":
        """Return these draws where `chosen` is true, and the others elsewhere."""
        return Particles(*(np.where(chosen, *pair) for pair in zip(self, others, strict=True)))

    def log_density(self, heat: float) -> Array:
        """Return the log posterior, with the newest day's likelihood to the power `heat`."""
        full = self.log_prior + self.log_likelihood
        return full if heat == 1 else full - (1 - heat) * self.news


@dataclass(frozen=True)
class Target:
    """A model's posterior as a density over `position[parameter, draw]`, which has no bounds."""

    model: Sampled
    scale: float

    @cached_property
    def priors(self) -> Mapping[str, Prior]:
        return self.model.priors_at(self.scale)

    def draws(self, position: Array) -> Draws:
        """Return the parameters that those positions stand for, in the data's units."""
        priors = self.priors.items()
        return {k: constrained(u, *p.bounds) for (k, p), u in zip(priors, position, strict=True)}

    def evaluate(self, position: Array, past: Observations, tempered: bool = False) -> Particles:
        """Return the priors and likelihoods at those positions.

        If `tempered`, the newest day's part of the likelihood is also given by itself.
        """
        draws = self.draws(position)
        log_prior = np.zeros(position.shape[1])
        for (name, prior), u in zip(self.priors.items(), position, strict=True):
            log_prior += prior.free_log_density(u, draws[name], self.scale)
        valid = np.isfinite(log_prior) & self._inside(draws) & self.model.admits(draws)
        if not valid.all():
            # Kernels get only valid parameters; the stand-ins are rejected by their prior.
            log_prior[~valid] = -np.inf
            draws = self.draws(np.where(valid, position, 0.0))
        if tempered and self.model.window:
            earlier = self.model.filter(draws, past[:-1], self.scale)[0]
            now, memory = self.model.filter(draws, past, self.scale)
            return Particles(position, log_prior, now, now - earlier, memory)
        if tempered:
            earlier, memory = self.model.filter(draws, past[:-1], self.scale)
            dynamics = self.model.dynamics(draws, self.scale, Stream(0))
            news, memory = dynamics.observe(memory, past)
            news += (self.model.discount_on(past.size - 1) - 1) * earlier
            return Particles(position, log_prior, earlier + news, news, memory)
        log_likelihood, memory = self.model.filter(draws, past, self.scale)
        return Particles(position, log_prior, log_likelihood, np.zeros(log_prior.size), memory)

    def from_prior(
        self, size: int, opening: Observations, rng: np.random.Generator
    ) -> tuple[Particles, float]:
        """Draw from the prior by rejection.

        Return the draws, and the log of the prior mass that the model's restrictions leave.
        """
        priors = self.priors
        kept: list[Array] = []
        batch = size
        tried = 0
        count = 0
        # Where some are rejected, it takes more draws to measure that mass well.
        while count < (size if count == tried else max(size, 20_000)):
            if tried > 5_000_000:
                if count >= size:
                    break
                raise InputError(
                    f"The priors of {self.model.name} give almost no valid parameter values. "
                    "Move their mass to the valid range (with stationary=True, alpha + beta < 1)."
                )
            draws = {name: self._draw(name, batch, rng, not kept) for name in priors}
            position = np.array([unconstrained(draws[k], *p.bounds) for k, p in priors.items()])
            kept.append(position[:, self._inside(draws) & self.model.admits(draws)])
            tried = tried + batch
            count = count + kept[-1].shape[1]
            batch = min(4 * batch, 500_000)
        position = np.concatenate(kept, axis=1)[:, :size].copy()
        return self.evaluate(position, opening[:0]), math.log(count / tried)

    def _draw(self, name: str, size: int, rng: np.random.Generator, check: bool) -> Array:
        prior = self.priors[name]
        try:
            values = prior.draw(size, self.scale, rng)
        except NotImplementedError:
            raise InputError(
                f"The prior of {name} is improper, and the daily loop starts from prior draws. "
                "Use a wide pm.Uniform.dist(...) instead, or sampler='nuts'."
            ) from None
        except ValueError as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"The prior of {name} has invalid parameters: {reason}.") from None
        low, high = prior.bounds
        outside = np.mean((values < low) | (values > high))
        if check and outside > 0.01:
            warn(
                f"{outside:.0%} of the prior of {name} lies outside its valid range, {low:g} to "
                f"{high:g}, and was cut off. pm.Truncated.dist states that explicitly."
            )
        return values

    def _inside(self, draws: Draws) -> Array:
        bounds = {name: prior.bounds for name, prior in self.priors.items()}
        return np.logical_and.reduce(
            [(draws[name] > low) & (draws[name] < high) for name, (low, high) in bounds.items()]
        )
