"""What a family may override. Each default suits a plain model of one series."""

from collections.abc import Sequence
from typing import ClassVar

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.sample import FEWEST_PATHS, FEWEST_PATHS_PER_DRAW
from bayesvar.inference.state import FitContext
from bayesvar.instruments import Instrument
from bayesvar.settings import Sampling


class Cautions:
    """What a model refuses or warns of, before any work is done."""

    def check(self, context: FitContext, series: Observations) -> None:
        """Refuse a series that the model cannot run on, or warn of it, before any work is done."""

    def can_value(self, instrument: Instrument) -> bool:
        """Tell whether it can run on a book with that instrument."""
        return instrument.steady

    @property
    def path_caveats(self) -> list[str]:
        """Warnings of what it assumes beyond one day."""
        return []

    def remarks(self, returns: Array) -> dict[str, Array]:
        """Map each warning about these returns to a mask of the days that it concerns.

        The warning has {} where those days are to be named.
        """
        return {}

    def probe(self) -> list[float]:
        """Return numbers by which a run folder can tell that a user's code has changed."""
        return []


class Workload:
    """What a model costs, by which a study plans its memory and its cores."""

    has_draws: ClassVar[bool] = True  # and so costs far more than a formula
    reads_ranges = False  # and so simulates them too

    def path_bytes(self, sampling: Sampling, horizons: Sequence[int], columns: int) -> int:
        """Return the memory that it takes to keep the shocks for those horizons."""
        paths = max(FEWEST_PATHS, FEWEST_PATHS_PER_DRAW * sampling.draws) * self.has_draws
        return 8 * (1 + self.reads_ranges) * paths * sum(days for days in horizons if days > 1)

    def days_at_once(self, series: Observations) -> int:
        """Return how many days `State.prepared` should be given at a time.

        With more than one, other threads may also take forecasts from its earlier states.
        """
        return 1

    def follows_daily(self, sampling: Sampling) -> bool:
        """Tell whether it can start from a few days, and cheaply take in the rest one by one."""
        return True
