"""Running a step on many draws at once."""

from abc import ABC, abstractmethod

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler import cache as store
from bayesvar.distributions.stable_table import density_table
from bayesvar.kernels.threads import across_draws

# Days times draws; less is over before another thread has woken. Paths wait on memory.
WORTH_THREADS = {"likelihood": 100_000, "innovation": 100_000, "paths": 1_000_000}
STABLE_COST = 10  # of a day with a stable law, in ordinary days
NO_TABLE = np.empty((0, 0, 0))


class Runner(ABC):
    """What runs one step over days and along paths, for many draws at once.

    Arrays have a column per draw. `theta` holds the parameters, then the reference scale.
    """

    unknown_op: str | None = None  # what kept the step from being compiled

    @abstractmethod
    def start(self, theta: Array) -> tuple[Array, Array]:
        """Return each draw's constants, which begin with the step's `shape`, and first state."""

    @abstractmethod
    def run(
        self, constants: Array, state: Array, y: Array, columns: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Return each draw's weighted log-likelihood of the days, and the state after them.

        The log-likelihood is NaN if that state is not valid.
        """

    def run_daily(
        self, constants: Array, state: Array, y: Array, columns: Array
    ) -> tuple[Array, Array]:
        """Return what `run` gives for each day in turn: `[day, draw]` and `[day, entry, draw]`."""
        densities = np.empty((y.size, state.shape[1]))
        states = np.empty((y.size, *state.shape))
        for day in range(y.size):
            today = slice(day, day + 1)
            densities[day], state = self.run(constants, state, y[today], columns[today], np.ones(1))
            states[day] = state
        return densities, states

    @abstractmethod
    def paths(
        self,
        constants: Array,
        state: Array,
        shocks: Array,
        columns: Array,
        cumulative: bool,
        days: int = 1,
    ) -> Array:
        """Return the last `days` of each path, as returns or as their running sum.

        `shocks` has axes kind, day, path of a draw, draw; the result has the last three.
        """

    @abstractmethod
    def day(
        self, constants: Array, state: Array, shocks: Array, columns: Array
    ) -> tuple[Array, Array]:
        """Return one simulated day's return, and the state after it, from `shocks[kind, draw]`."""

    @abstractmethod
    def innovation(self, constants: Array, z: Array) -> Array:
        """Return `[draw, z]`: the innovation's density."""

    @abstractmethod
    def daily_log_density(self, theta: Symbol, y: Symbol, columns: Symbol) -> Symbol:
        """Return each day's log density under one `theta`, for PyMC to differentiate."""


class Compiled(Runner):
    """A runner that calls the numba kernels generated for its step."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._kernels = store.module_of(source)

    def start(self, theta: Array) -> tuple[Array, Array]:
        size = theta.shape[1]
        kernels = self._kernels
        constants = np.empty((kernels.CONSTANTS, size))
        state = np.empty((kernels.STATES, size))
        kernels.start(theta, constants, state)
        return constants, state

    def run(
        self, constants: Array, state: Array, y: Array, columns: Array, weights: Array
    ) -> tuple[Array, Array]:
        totals, states = self._in_parts(constants, state, y, columns, weights, 1)
        return totals[0], states[0]

    def run_daily(
        self, constants: Array, state: Array, y: Array, columns: Array
    ) -> tuple[Array, Array]:
        return self._in_parts(constants, state, y, columns, np.ones(y.size), y.size)

    def _in_parts(
        self, constants: Array, state: Array, y: Array, columns: Array, weights: Array, parts: int
    ) -> tuple[Array, Array]:
        """Do `run` on so many equal parts of the days in turn, and stack the results."""
        size = state.shape[1]
        table = density_table() if self._kernels.STABLE else NO_TABLE
        totals = np.empty((parts, size))
        states = np.empty((parts + 1, *state.shape))
        states[0] = state
        arguments = constants, states, _plain(y), columns, weights, table, totals
        work = y.size * (STABLE_COST if self._kernels.STABLE else 1)
        self._across("likelihood", size, work, *arguments)
        return totals, states[1:]

    def paths(
        self,
        constants: Array,
        state: Array,
        shocks: Array,
        columns: Array,
        cumulative: bool,
        days: int = 1,
    ) -> Array:
        out = np.empty((days, *shocks.shape[2:]))
        state = _plain(state)
        arguments = constants, state, shocks, columns, float(cumulative), out
        self._across("paths", state.shape[1], shocks.shape[1] * shocks.shape[2], *arguments)
        return out

    def day(
        self, constants: Array, state: Array, shocks: Array, columns: Array
    ) -> tuple[Array, Array]:
        y = np.empty(state.shape[1])
        later = np.empty(state.shape)
        self._kernels.day(*map(_plain, (constants, state, shocks, columns)), y, later)
        return y, later

    def innovation(self, constants: Array, z: Array) -> Array:
        out = np.empty((constants.shape[1], z.size))
        self._across("innovation", len(out), z.size, np.ascontiguousarray(constants), z, out)
        return out

    def daily_log_density(self, theta: Symbol, y: Symbol, columns: Symbol) -> Symbol:
        from bayesvar.compiler.ops import DailyLogDensity, as_table

        return DailyLogDensity(self.source)(theta, y, columns, as_table(self._kernels.STABLE))

    def _across(self, name: str, draws: int, days: int, *arguments: Array | float) -> None:
        kernel = getattr(self._kernels, name)
        if draws * days < WORTH_THREADS[name]:
            kernel(0, draws, *arguments)
        else:
            across_draws(kernel, draws, *arguments)


def _plain(values: Array) -> Array:
    """Return a writable C array of floats, as numba would compile again for any other kind."""
    return (
        values
        if values.flags.carray and values.dtype == float
        else np.array(values, float, order="C")
    )
