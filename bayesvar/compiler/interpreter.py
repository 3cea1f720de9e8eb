"""The plain twins of the generated kernels: the step on NumPy a day at a time, and in a `scan`."""

from collections.abc import Callable

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.numpy_graphs import numpy_function
from bayesvar.compiler.runner import Runner
from bayesvar.compiler.step import Step, Trace, Values, floats, named
from bayesvar.compiler.widening import widened
from bayesvar.kernels.elementary import LARGEST_VARIANCE

_SLICE = 64  # values of z at a time, to bound the graph's temporaries


class Interpreted(Runner):
    """A runner that steps through the days in NumPy.

    Takes any op that PyTensor can run. Its constants are the step's shape, then `theta`.
    """

    def __init__(self, step: Step, unknown_op: str | None = None, on_vectors: bool = False) -> None:
        """Trace the step for one draw and vectorise it, so that no sum runs across draws.

        `on_vectors` is for a step that cannot be traced so, as it asks for its arguments' shapes.
        """
        self._step = step
        self.unknown_op = unknown_op
        grid = pt.tensor(shape=(None, None), dtype="float64")
        x = (
            Trace.of(step, pt.dvector, grid)
            if on_vectors
            else Trace.of(step, pt.dscalar, pt.dscalar())
        )

        def function(inputs: Values, outputs: Values) -> Callable[..., tuple[Array, ...]]:
            outputs = widened(outputs)
            if on_vectors:
                return numpy_function(inputs, outputs)
            wide = {each: grid if each is x.z else pt.dvector() for each in inputs}
            return numpy_function(list(wide.values()), vectorize_graph(list(outputs), wide))

        self._shapes = len(x.shape)
        known = [*x.theta, *x.state, *x.row]
        self._start = function(x.theta, [*x.shape, *x.first])
        self._day = function(known, [x.log_density, *x.following])
        self._next = function(known, x.following)
        self._simulate = function([*known, *x.shocks], x.simulated)
        density = [] if x.innovation is None else [pt.exp(x.innovation)]
        self._innovation = function([*x.theta, x.z], density) if density else None

    def start(self, theta: Array) -> tuple[Array, Array]:
        found = _rows(self._start(*theta), theta.shape[1])
        return np.vstack([found[: self._shapes], theta]), found[self._shapes :]

    def run(
        self, constants: Array, state: Array, y: Array, columns: Array, weights: Array
    ) -> tuple[Array, Array]:
        theta = constants[self._shapes :]
        size = state.shape[1]
        total = np.zeros(size)
        for row, weight in zip(np.column_stack([y, columns]), weights, strict=True):
            found = _rows(self._day(*theta, *state, *_rows(tuple(row), size)), size)
            total = total + weight * found[0]
            state = found[1:]
        valid = ~np.isnan(state).any(axis=0)
        k = self._step.variance
        if k is not None:
            valid &= (state[k] > 0) & (state[k] < np.inf)
        return np.where(valid, total, np.nan), state

    def paths(
        self,
        constants: Array,
        state: Array,
        shocks: Array,
        columns: Array,
        cumulative: bool,
        days: int = 1,
    ) -> Array:
        kinds, horizon, repeats, draws = shocks.shape
        tiled, state = (np.tile(x, repeats) for x in (constants, state))
        size = repeats * draws
        total = np.zeros(repeats * draws)
        shown: list[Array] = []
        for day in range(horizon):
            y, state = self.day(tiled, state, shocks[:, day].reshape(kinds, size), columns[day])
            total = cumulative * total + y
            k = self._step.variance
            if k is not None:
                bounded = state[k].clip(1 / LARGEST_VARIANCE, LARGEST_VARIANCE)
                state[k] = np.where(state[k] < 0, state[k], bounded)
            shown = [*shown, total][-days:]
        return np.reshape(shown, (days, repeats, draws))

    def day(
        self, constants: Array, state: Array, shocks: Array, columns: Array
    ) -> tuple[Array, Array]:
        theta = constants[self._shapes :]
        size = state.shape[1]
        row = _rows(self._simulate(*theta, *state, *_rows((0.0, *columns), size), *shocks), size)
        return row[0], _rows(self._next(*theta, *state, *row), size)

    def innovation(self, constants: Array, z: Array) -> Array:
        assert self._innovation is not None
        out = np.empty((constants.shape[1], z.size))
        for first in range(0, z.size, _SLICE):
            wide = z[first : first + _SLICE, None] * np.ones(len(out))
            out.T[first : first + _SLICE] = self._innovation(*constants[self._shapes :], wide)[0]
        return out

    def daily_log_density(self, theta: Symbol, y: Symbol, columns: Symbol) -> Symbol:
        step = self._step
        values = [theta[k] for k in range(len(step.parameters) + 1)]
        first = widened(floats(step.first_day(named(step, values))))
        row = [y, *(columns[:, k] for k in range(len(step.columns)))]

        def day(*given: Symbol) -> list[Symbol]:
            today = given[: len(row)]
            state = given[len(row) : -len(values)]
            p = named(step, given[-len(values) :])
            following = step.next_day(p, state, today)
            return widened(floats([*following, step.row_density(p, state, today)]))

        daily = pytensor.scan(day, row, [*first, None], values, return_updates=False)[-1]
        return pt.switch(pt.isnan(daily), -np.inf, daily)


def _rows(values: tuple[Array | float, ...], size: int) -> Array:
    rows = np.empty((len(values), size))
    for row, value in zip(rows, values, strict=True):
        row[:] = value
    return rows
