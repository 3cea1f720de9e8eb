"""One day of a model, from which everything else is derived."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from bayesvar.aliases import Symbol
from bayesvar.errors import InputError

Parameters: TypeAlias = Mapping[str, Symbol]
Values: TypeAlias = Sequence[Symbol]

SCALE = "reference scale"  # is among the parameters, under a name that no user's can have


class Step(ABC):
    """A model's first state, its move from one day to the next, and each day's law.

    Each method is elementwise PyTensor. A `row` is a day's return, followed by its `columns`.
    """

    parameters: tuple[str, ...]
    columns: tuple[str, ...] = ()
    shocks = 1  # random numbers that a simulated day takes
    variance: int | None = None  # the entry of the state that must stay positive

    @abstractmethod
    def first_day(self, p: Parameters) -> Values:
        """Return the state before any return."""

    @abstractmethod
    def next_day(self, p: Parameters, state: Values, row: Values) -> Values:
        """Return the state after the day of `row`."""

    @abstractmethod
    def log_density(self, p: Parameters, state: Values, y: Symbol) -> Symbol:
        """Return the log density of the return y, given the state."""

    @abstractmethod
    def simulate(self, p: Parameters, state: Values, shocks: Values, columns: Values) -> Values:
        """Return a simulated day's row. `columns` hold what is assumed of it in advance."""

    def row_density(self, p: Parameters, state: Values, row: Values) -> Symbol:
        """Return what the day of `row` adds to the log-likelihood."""
        return self.log_density(p, state, row[0])

    def shape(self, p: Parameters) -> Values:
        """Return what a forecast needs of a draw, beside its state."""
        return ()

    def innovation(self, p: Parameters, z: Symbol) -> "Symbol | None":
        """Return the innovation's log density, if its quantiles must be found from that."""
        return None


@dataclass(frozen=True)
class Trace:
    """A step's graphs. The first five fields are their inputs."""

    theta: Values  # the parameters, then the reference scale
    state: Values
    row: Values
    shocks: Values
    z: Symbol
    first: Values
    following: Values
    log_density: Symbol
    simulated: Values
    shape: Values
    innovation: "Symbol | None"

    @classmethod
    def of(cls, step: Step, symbol: Callable[[], Symbol], z: Symbol) -> "Trace":
        """Call a step's methods on fresh variables from `symbol`, and keep the graphs."""
        theta = [symbol() for _ in range(len(step.parameters) + 1)]
        p = named(step, theta)
        first = floats(step.first_day(p))
        state = [symbol() for _ in first]
        row = [symbol() for _ in range(len(step.columns) + 1)]
        shocks = [symbol() for _ in range(step.shocks)]
        following = step.next_day(p, state, row)
        if len(following) != len(first):
            raise InputError(
                f"first_day returns {len(first)} values and next_day {len(following)}. Both must "
                "return (mean, variance), followed by the same further state, if any."
            )
        return cls(
            theta,
            state,
            row,
            shocks,
            z,
            first,
            floats(following),
            floats([step.row_density(p, state, row)])[0],
            floats(step.simulate(p, state, shocks, row[1:])),
            floats(step.shape(p)),
            step.innovation(p, z),
        )


def named(step: Step, theta: Values) -> Parameters:
    """Return the parameters by name, with the reference scale under `SCALE`."""
    return dict(zip((*step.parameters, SCALE), theta, strict=True))


def floats(values: Values) -> list[Symbol]:
    """Return numbers and PyTensor variables alike as variables of 64 bits."""
    import numpy as np
    import pytensor.tensor as pt

    plain = (np.float64(x) if isinstance(x, int | float) else x for x in values)
    return [pt.as_tensor_variable(x).astype("float64") for x in plain]
