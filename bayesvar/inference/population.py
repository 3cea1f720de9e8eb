"""A posterior held as weighted draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.distributions.mixture import summarise_rows
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import Sample
from bayesvar.errors import InputError
from bayesvar.inference.contracts import ByDay, Draws, Dynamics, Sampled, Summary, WeightedDraws
from bayesvar.inference.state import Day, FitContext, State
from bayesvar.inference.weights import effective_size, resample, reweight
from bayesvar.kernels.reweighting import reweight_daily

DAYS_AHEAD = 10  # observed at once; those after the next move are wasted
MOST_AT_ONCE = 4096  # paths; each draw's law may need a table


class _Reweighted(NamedTuple):
    """What one more day makes of each draw, with that day's record."""

    log_likelihood: Array
    news: Array  # the change in the log-likelihood
    log_weights: Array
    weights: Array
    memory: Array
    day: Day


@dataclass(frozen=True)
class Population(State):
    """A posterior as weighted draws. The last axis of every array runs over the draws."""

    model: Sampled
    context: FitContext
    draws: Draws
    dynamics: Dynamics
    moved_on: int  # how many returns had been seen when the draws last changed
    memory: Array
    log_likelihood: Array
    log_weights: Array
    weights: Array
    # Only to save time: the days that it will be given, and what its draws make of the next few.
    ahead: Observations | None = field(default=None, kw_only=True)
    coming: Sequence[_Reweighted] = field(default=(), kw_only=True)

    @classmethod
    def of(
        cls, model: Sampled, context: FitContext, draws: Draws, moved_on: int, **rest: Array | float
    ) -> Self:
        """Return the population of these draws. It is evenly weighted unless `rest` says not."""
        size = np.size(rest["log_likelihood"])
        stream = context.stream.child("paths", moved_on)
        even = {"log_weights": np.full(size, -np.log(size)), "weights": np.full(size, 1 / size)}
        dynamics = model.dynamics(draws, context.scale, stream, context.paths)
        return cls(model, context, draws, dynamics, moved_on, **even | rest)  # type: ignore[arg-type]

    def reweighted(self, past: Observations) -> tuple[Self, Array, Day]:
        """Take in the last return of `past` by reweighting alone.

        Return the new population, the change in each draw's log-likelihood, and the day's record.
        """
        today, *later = self.coming or self._look_ahead(past)
        day = today.day
        own = self.dynamics.return_density(self.memory, past.returns[-1])
        if own is not None:
            day = day._replace(log_score=reweight(self.log_weights, own)[2])
        if past.size > (self.model.window or past.size):
            today = self._slid(past, day)
            day = today.day
        state = self.changed(
            memory=today.memory,
            log_likelihood=today.log_likelihood,
            log_weights=today.log_weights,
            weights=today.weights,
            coming=later,
        )
        return state, today.news, day

    def _look_ahead(self, past: Observations) -> list[_Reweighted]:
        """Reweight by the last day of `past`, and by a few of the days ahead if any are known."""
        seen = past.size - 1
        if self.ahead is None or self.ahead.size <= past.size:
            observed = [self.dynamics.observe(self.memory, past)]
        else:
            ahead = self.ahead[: seen + DAYS_AHEAD]
            observed = self.dynamics.observe_ahead(self.memory, ahead, seen)
        densities, memories = zip(*observed, strict=True)
        discounts = [self.model.discount_on(seen + day) for day in range(len(observed))]
        by_draw, by_day = reweight_daily(
            self.log_weights, self.log_likelihood, np.array(densities), np.array(discounts)
        )
        return [
            _Reweighted._make((*rows, memory, Day(*record)))
            for rows, memory, record in zip(by_draw, memories, by_day.tolist(), strict=True)
        ]

    def _slid(self, past: Observations, day: Day) -> _Reweighted:
        """Reweight by a window that has gained the last day of `past`, and lost its first."""
        log_likelihood, memory = self.model.filter(self.draws, past, self.context.scale)
        news = log_likelihood - self.log_likelihood
        log_weights, weights, _ = reweight(self.log_weights, news)
        day = day._replace(ess=effective_size(weights))
        return _Reweighted(log_likelihood, news, log_weights, weights, memory, day)

    def changed(self, **parts: object) -> Self:
        """Return a copy with some fields replaced. `dataclasses.replace` is too slow for this."""
        later = object.__new__(type(self))
        vars(later).update(vars(self), **parts)
        vars(later).pop("_tomorrow", None)
        return later

    def to_arrays(self) -> dict[str, Array]:
        rebuilt = ("model", "context", "draws", "dynamics", "ahead", "coming")
        arrays = {x.name: getattr(self, x.name) for x in fields(self) if x.name not in rebuilt}
        arrays |= {"names": list(self.draws), "draws": list(self.draws.values())}
        return {name: np.asarray(value) for name, value in arrays.items()}

    @classmethod
    def restore(cls, model: Sampled, context: FitContext, arrays: Mapping[str, Array]) -> Self:
        rest = {name: array if array.ndim else array.item() for name, array in arrays.items()}
        draws = dict(zip(rest.pop("names").tolist(), rest.pop("draws"), strict=True))
        lacking = set(model.parameter_names) ^ set(draws)
        if lacking:
            raise InputError(
                f"The run's saved draws are not those of {model.name} (see {min(lacking)}). "
                "Pass the model that it was made with, or start a new run."
            )
        return cls.of(model, context, draws, int(rest.pop("moved_on")), **rest)

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Predictive:
        if horizon == 1 and "_tomorrow" in vars(self):  # an ensemble asks again, to score it
            return vars(self)["_tomorrow"]
        found = self.dynamics.predictive(
            self.usable_memory(), self.weights, past, horizon, cumulative
        )
        if horizon == 1:
            vars(self)["_tomorrow"] = found
        return found

    def paths(self, past: Observations, horizon: int, cumulative: bool) -> Sample:
        return self.dynamics.paths(self.usable_memory(), self.weights, past, horizon, cumulative)

    def plain_paths(self, past: Observations, horizon: int, cumulative: bool) -> Array:
        """Return equally likely returns over the horizon, from resampled draws."""
        ends = self.dynamics.plain_ends(self.usable_memory(), past, horizon, cumulative)
        return np.nan_to_num(ends[:, resample(self.weights, self.weights.size, None)].ravel())

    def summary(self, past: Observations) -> Summary:
        return summary_of(self.model, self.draws, self.weights, self.context.scale)

    def by_day(self, past: Observations, count: int) -> ByDay:
        draws, dynamics = self._chosen(resample(self.weights, count, None))
        memory = self.model.filter(draws, past[:0], self.context.scale)[1]
        days: list[ByDay] = []
        while len(days) < past.size:
            coming = past[: len(days) + 10 * DAYS_AHEAD]  # these draws never move
            for _, later in dynamics.observe_ahead(memory, coming, len(days)):
                days.append(dynamics.by_draw(memory)._replace(shares=dynamics.shares(later)))
                memory = later
        shares = {name: np.array([x.shares[name] for x in days]) for name in days[0].shares}
        shares |= dynamics.hidden_states(past, self.context.stream.child("smoother").generator())
        means, sds = (np.array([x[k] for x in days]) for k in (0, 1))
        return ByDay(means, sds, shares, days[0].only_scale)

    def simulate(
        self, past: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> Array:
        chosen = rng.permutation(resample(self.weights, min(paths, MOST_AT_ONCE), rng))
        dynamics = self._chosen(chosen)[1]
        memory = self.memory.take(chosen, axis=1)
        found = [dynamics.future(memory, past, days, rng) for _ in range(0, paths, chosen.size)]
        return np.hstack(found).T[:paths]

    def populations(self) -> list[WeightedDraws]:
        draws = {**self.draws, **self.model.derived(self.draws, self.context.scale)}
        whole = {name: np.broadcast_to(x, self.weights.shape) for name, x in draws.items()}
        return [WeightedDraws(whole, self.weights, self.dynamics, self.usable_memory())]

    def _chosen(self, indices: Array) -> tuple[Draws, Dynamics]:
        draws = {name: values[indices] for name, values in self.draws.items()}
        return draws, self.model.dynamics(draws, self.context.scale, self.context.stream)

    def usable_memory(self) -> Array:
        """Return the memory, with a sound column in place of each weightless draw's.

        Such a draw may have overflowed, and 0 times NaN would spoil every sum.
        """
        if np.count_nonzero(self.weights > 0) == self.weights.size:
            return self.memory
        return np.where(self.weights > 0, self.memory, self.memory[:, self.weights.argmax(), None])


def summary_of(model: Sampled, draws: Draws, weights: Array, scale: float) -> Summary:
    """Return each parameter's mean and central 95%, and then the probabilities of events."""
    shown = {**draws, **model.derived(draws, scale)}
    values = np.empty((len(shown), weights.size))
    for row, x in zip(values, shown.values(), strict=True):
        row[:] = x
    found = zip(shown, summarise_rows(values, weights), strict=True)
    rows = {name: (mean, low, high) for name, (mean, low, high) in found}
    events = model.events(draws).items()
    return rows | {name: (float(np.sum(weights * x)), np.nan, np.nan) for name, x in events}
