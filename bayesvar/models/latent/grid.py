"""The grid filter of stochastic volatility at fixed draws, in the data's units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import CREDIBLE_LEVELS
from bayesvar.kernels import sv, sv_paths
from bayesvar.kernels.threads import across_draws

WORTH_THREADS = 500  # days times draws
TRACE_BYTES = 2e8  # of a backward pass, which takes as many draws at once as fit
PATHS_PER_DRAW = 4  # of the smoother
_NO_DAILY = np.empty((0, 0))
_NO_TRACE = np.empty((0, 0, 0))


@dataclass(frozen=True)
class GridFilter:
    """The filter that integrates the log variance out on a grid, for many draws at once."""

    theta: Array  # as `kernels/sv.py` has it, in units of the reference scale
    scale: float
    nodes: int
    measure: str | None  # the column of the second measurement

    def of_draws(self, indices: Array | slice) -> "GridFilter":
        return replace(self, theta=np.ascontiguousarray(self.theta[:, indices]))

    def first_memory(self) -> Array:
        return sv.first_memory(self.theta, self.nodes)

    def rows(self, past: Observations, last: int | None = None) -> Array:
        """Return `[day, 3]`: the return, the log of its measure or NaN, and a weight of 1.

        A zero that follows a zero is taken for a stale price, and its return is NaN.
        """
        count = min(last or past.size, past.size)
        recent = past.returns[-count - 1 :]
        is_stale = np.r_[False, (recent[1:] == 0) & (recent[:-1] == 0)][: recent.size]
        rows = self.bare_rows(np.where(is_stale, np.nan, recent)[recent.size - count :])
        if self.measure:
            measures = past.table([self.measure], last)[:, 0]
            np.log(measures / self.scale**2, out=rows[:, 1], where=measures > 0)
        return rows

    def bare_rows(self, returns: Array) -> Array:
        """Return the rows of days that have no measure."""
        rows = np.ones((returns.size, 3))
        rows[:, 0] = returns / self.scale
        rows[:, 1] = np.nan
        return rows

    def run(
        self, memory: Array, rows: Array, daily: Array = _NO_DAILY, trace: Array = _NO_TRACE
    ) -> tuple[Array, Array]:
        """Return each draw's weighted log-likelihood of those days, and the memory after them."""
        draws = memory.shape[1]
        total = np.empty(draws)
        memory = np.array(memory, order="C")
        arguments = self.theta, memory, rows, total, daily, trace
        if draws * len(rows) < WORTH_THREADS:
            sv.run(0, draws, *arguments)
        else:
            across_draws(sv.run, draws, *arguments)
        return total - rows[:, 2].sum() * math.log(self.scale), memory

    def daily(self, rows: Array) -> Array:
        """Return `[day, draw]`: each day's log density, starting from the stationary law."""
        daily = np.empty((len(rows), self.theta.shape[1]))
        self.run(self.first_memory(), rows, daily)
        return daily - math.log(self.scale)

    def errors(self, rows: Array, times: int = 2) -> Array:
        """Return `[day, draw]`: the log densities less those on so many times the nodes."""
        return self.daily(rows) - replace(self, nodes=times * self.nodes).daily(rows)

    def hidden_volatility(self, rows: Array, rng: np.random.Generator) -> dict[str, Array]:
        """Return each day's own sd: its mean given the days up to it, and given all the days."""
        is_open = ~np.isnan(rows[:, 0])
        rows = rows[is_open]
        latest = is_open.cumsum() - 1  # a stale day repeats the one before
        width = sv.TRACED_NODES + 2 * self.nodes
        at_once = max(8, int(TRACE_BYTES / (8 * width * len(rows))))
        filtered = []
        paths = []
        for first in range(0, self.theta.shape[1], at_once):
            part = self.of_draws(slice(first, first + at_once))
            trace = np.empty((len(rows), width, part.theta.shape[1]))
            part.run(part.first_memory(), rows, trace=trace)
            lowest = trace[:, sv.TRACED_LOWEST]
            spacing = trace[:, sv.TRACED_SPACING]
            filtered.append(
                sum(
                    trace[:, sv.TRACED_NODES + node] * np.exp(0.5 * (lowest + node * spacing))
                    for node in range(self.nodes)
                )
            )
            uniforms = rng.random((len(rows), PATHS_PER_DRAW, trace.shape[2]))
            paths.append(sv_paths.backwards(trace, uniforms).reshape(len(rows), -1))
        smoothed = self.scale * np.exp(0.5 * np.hstack(paths))
        low, high = np.quantile(smoothed, CREDIBLE_LEVELS, axis=1)
        found = {
            "filtered": self.scale * np.hstack(filtered).mean(axis=1),
            "smoothed": smoothed.mean(axis=1),
            "smoothed_low": low,
            "smoothed_high": high,
        }
        return {name: values[latest] for name, values in found.items()}
