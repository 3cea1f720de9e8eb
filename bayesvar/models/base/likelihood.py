"""What ArviZ needs of a model that has one likelihood, for LOO and for predictive checks."""

from abc import ABC, abstractmethod

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.inference.contracts import Draws


class WithLikelihood(ABC):
    """A model that gives each day's return a density under each posterior draw."""

    window: int | None  # if only so many last days count

    @abstractmethod
    def used(self, past: Observations) -> Observations:
        """Return the days that count in the likelihood."""

    @abstractmethod
    def daily(
        self, draws: Draws, past: Observations, scale: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return `[draw, day]` of the returns' log densities, and of replicates of them.

        Each is given the real days before it.
        """

    def loo_caveat(self, days: int) -> str | None:
        """Say why LOO over so many days would be unfair to the model, if it would."""
        if self.window and self.window < days:
            return (
                f"its window drops all but the last {self.window} days, so ArviZ cannot compare it."
            )
        return None
