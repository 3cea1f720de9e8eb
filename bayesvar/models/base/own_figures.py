"""Figures that one family adds to the usual forecast."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.settings import Measures


class WithOwnFigures(ABC):
    """A model whose forecasts have further columns, and whose VaR interval can be backtested."""

    extra_figures: tuple[str, ...]  # the columns' names

    @abstractmethod
    def extra(self, past: Observations, var: Array, measures: Measures) -> list[Array | float]:
        """Return a number, or an array like `var`, for each of `extra_figures`."""

    @abstractmethod
    def interval_positions(self, shares: Sequence[float], alpha: float, days: int) -> Array:
        """Return where those quantiles of the VaR lie, from `var_low` (0) to `var_high` (1).

        The places must be the same on every day.
        """


def extra_figures_of(model: object) -> tuple[str, ...]:
    return model.extra_figures if isinstance(model, WithOwnFigures) else ()
