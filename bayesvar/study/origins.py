"""The closes from which forecasts are made, and two ways to share that work among the cores."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

from bayesvar.aliases import Array
from bayesvar.data.observations import Observations
from bayesvar.inference.state import State
from bayesvar.kernels.threads import numerics, own_threads
from bayesvar.models.base.model import Model
from bayesvar.settings import Measures
from bayesvar.study.forecasting import DayRecord, Forecaster
from bayesvar.study.workers import Pool

FEWEST_DAYS_IN_A_TASK = 10  # as each task takes the whole market with it


@dataclass(frozen=True)
class Origin:
    """A close from which a forecast is made, with the posterior then."""

    model: Model
    state: State
    series: Observations  # all its days, which the origins in one task then share
    seen: int  # how many of those have come
    measures: Measures
    scale: float  # the reference scale
    outcome: float  # the next return, which serves only for its PIT; NaN if none is wanted
    is_on_record: bool  # whether an earlier run has made its forecast

    @cached_property
    def past(self) -> Observations:
        return self.series[: self.seen]

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.model, self.state.for_forecasts(), self.past, self.measures)

    def record(self, calibration: Array | None = None) -> DayRecord:
        return self.forecaster.record(self.scale, self.outcome, calibration)


def with_threads_ahead(
    origins: Iterable[Origin], horizons: Sequence[int], helpers: int, lead: int
) -> Generator[Origin, None, None]:
    """Yield the origins `lead` days late, while so many other threads work on those horizons."""
    waiting: deque[Origin] = deque()
    with own_threads(helpers, cores_each=1) as threads:
        for origin in origins:
            if not origin.is_on_record:
                origin.forecaster.work_ahead(horizons, threads)
            waiting.append(origin)
            if len(waiting) > lead:
                yield waiting.popleft()
        yield from waiting


def records_by_workers(origins: Sequence[Origin], pool: Pool) -> dict[int, DayRecord]:
    """Have each worker forecast a stretch of the origins. Return the records by returns seen."""
    fresh = [x for x in origins if not x.is_on_record]
    light = [replace(x, state=x.state.for_forecasts()) for x in fresh]
    days = max(FEWEST_DAYS_IN_A_TASK, math.ceil(len(light) / max(1, pool.size([]))))
    tasks = [(light[first : first + days],) for first in range(0, len(light), days)]
    records = chain.from_iterable(pool.spread(_records, tasks))
    return {origin.seen: record for origin, record in zip(fresh, records, strict=True)}


def _records(origins: list[Origin]) -> list[DayRecord]:
    """Make a few days' records in a worker. Each day's paths are let go before the next's."""
    found = []
    with numerics():
        while origins:
            found.append(origins.pop(0).record())
    return found
