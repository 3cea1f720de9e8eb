"""Bringing every track of a study up to date, a few seconds at a time."""

import math
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Protocol

import cloudpickle
import numba

from bayesvar.errors import InputError, whole_number
from bayesvar.models.base.model import ClosedFormModel
from bayesvar.study.daily_loop import Track, advance
from bayesvar.study.inputs import Design, Key
from bayesvar.study.progress import Report, progress_display
from bayesvar.study.workers import Pool, dask_pool, local_pool

CHECKPOINT_SECONDS = 2.0
CLOSED_FORM_COST = 0.05  # of a day, against a sampled model's
WORTH_A_POOL = 7000  # days of sampled models; less is over before the workers have started


class Store(Protocol):
    def get(self, key: Key, /) -> Track | None: ...
    def __setitem__(self, key: Key, track: Track, /) -> None: ...


@dataclass
class Execution:
    """How the work is done. None of it changes a number."""

    workers: int | None = None
    scheduler: str | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            self.workers = whole_number("workers", self.workers, 1)


def pending(design: Design, store: Store) -> dict[Key, int]:
    """How many returns each unfinished track has yet to take in."""
    left = {
        key: len(design.series[key[0]].returns) - (track.seen if (track := store.get(key)) else 0)
        for key in design.pairs()
    }
    return {key: days for key, days in left.items() if days}


def run(design: Design, store: Store, how: Execution) -> list[InputError]:
    """Returns the errors of tracks that could not go on; the others are finished regardless."""
    left = pending(design, store)
    if not left:
        return []
    costs = {
        name: CLOSED_FORM_COST if isinstance(design.models[name], ClosedFormModel) else 1.0
        for name in {model for _, model in left}
    }
    total = sum(days * costs[model] for (_, model), days in left.items())
    automatic = numba.get_num_threads() if total >= WORTH_A_POOL else 1
    workers = min(how.workers or automatic, len(left))
    with progress_display(total, how.progress) as report:
        job = _Job(design, store, deque(left), costs, report)
        if how.scheduler or workers > 1:
            with dask_pool(how.scheduler) if how.scheduler else local_pool(workers) as pool:
                job.run_on(pool)
        else:
            # With no checkpoint to write and no progress to show, pausing would only cost time.
            unwatched = isinstance(store, dict) and how.progress is False
            job.run_here(math.inf if unwatched else CHECKPOINT_SECONDS)
    return job.failures


class _Job:
    def __init__(
        self,
        design: Design,
        store: Store,
        queue: deque[Key],
        costs: dict[str, float],
        report: Report,
    ) -> None:
        self._design, self._store, self._queue = design, store, queue
        self._costs, self._report = costs, report
        self.failures: list[InputError] = []

    def run_here(self, seconds: float) -> None:
        design = self._design
        while self._queue:
            key = self._queue.popleft()
            track, series = self._store.get(key), design.series[key[0]]
            try:
                later = advance(track, design.models[key[1]], series, design.plan, seconds)
            except InputError as error:
                self._fail(key, error)
            else:
                self._keep(key, track.seen if track else 0, later)

    def run_on(self, pool: Pool) -> None:
        design = self._design
        models = {name: cloudpickle.dumps(design.models[name]) for name in self._costs}
        running: dict[Future[Track], tuple[Key, int]] = {}
        while self._queue or running:
            for _ in range(min(len(self._queue), max(pool.slots() - len(running), not running))):
                key = self._queue.popleft()
                track, series = self._store.get(key), design.series[key[0]]
                task = pool.submit(track, models[key[1]], series, design.plan, CHECKPOINT_SECONDS)
                running[task] = key, track.seen if track else 0
            for task in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                key, seen = running.pop(task)
                try:
                    later = task.result()
                except InputError as error:
                    self._fail(key, error)
                else:
                    self._keep(key, seen, later)

    def _keep(self, key: Key, seen_before: int, track: Track) -> None:
        self._store[key] = track
        self._report(f"{key[1]} on {key[0]}", (track.seen - seen_before) * self._costs[key[1]])
        if track.seen < len(self._design.series[key[0]].returns):
            self._queue.appendleft(key)

    def _fail(self, key: Key, error: InputError) -> None:
        self.failures.append(InputError(f"{key[0]}: {error}"))
