"""Bringing every model of a study up to date on every series, a few seconds at a time."""

import math
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Protocol

import cloudpickle
import numba

from bayesvar.errors import InputError
from bayesvar.settings import Execution
from bayesvar.study.daily_loop import Checkpoint, advance
from bayesvar.study.inputs import Inputs, Key
from bayesvar.study.progress import Report, progress_display
from bayesvar.study.workers import Pool, dask_pool, local_pool

CHECKPOINT_SECONDS = 2.0
CLOSED_FORM_COST = 0.05  # of a day, against a sampled model's
WORTH_A_POOL = 7000  # days of sampled models; less is over before the workers have started


class Store(Protocol):
    def get(self, key: Key, /) -> Checkpoint | None: ...
    def __setitem__(self, key: Key, checkpoint: Checkpoint, /) -> None: ...


def pending(inputs: Inputs, store: Store) -> dict[Key, int]:
    """How many returns each unfinished checkpoint has yet to take in."""
    left = {
        key: len(inputs.series[key[0]].returns)
        - (checkpoint.seen if (checkpoint := store.get(key)) else 0)
        for key in inputs.pairs()
    }
    return {key: days for key, days in left.items() if days}


def run(inputs: Inputs, store: Store, how: Execution) -> list[InputError]:
    """Returns the errors of models that could not go on; the others are finished regardless."""
    left = pending(inputs, store)
    if not left:
        return []
    costs = {
        name: 1.0 if inputs.models[name].has_draws else CLOSED_FORM_COST
        for name in {model for _, model in left}
    }
    total = sum(days * costs[model] for (_, model), days in left.items())
    automatic = numba.get_num_threads() if total >= WORTH_A_POOL else 1
    workers = min(how.workers or automatic, len(left))
    with progress_display(total, how.progress) as report:
        job = _Job(inputs, store, deque(left), costs, report)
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
        inputs: Inputs,
        store: Store,
        queue: deque[Key],
        costs: dict[str, float],
        report: Report,
    ) -> None:
        self._inputs, self._store, self._queue = inputs, store, queue
        self._costs, self._report = costs, report
        self.failures: list[InputError] = []

    def run_here(self, seconds: float) -> None:
        inputs = self._inputs
        while self._queue:
            key = self._queue.popleft()
            checkpoint, series = self._store.get(key), inputs.series[key[0]]
            try:
                later = advance(checkpoint, inputs.models[key[1]], series, inputs.settings, seconds)
            except InputError as error:
                self._fail(key, error)
            else:
                self._keep(key, checkpoint.seen if checkpoint else 0, later)

    def run_on(self, pool: Pool) -> None:
        inputs = self._inputs
        models = {name: cloudpickle.dumps(inputs.models[name]) for name in self._costs}
        running: dict[Future[Checkpoint], tuple[Key, int]] = {}
        while self._queue or running:
            for _ in range(min(len(self._queue), max(pool.slots() - len(running), not running))):
                key = self._queue.popleft()
                checkpoint, series = self._store.get(key), inputs.series[key[0]]
                task = pool.submit(
                    checkpoint, models[key[1]], series, inputs.settings, CHECKPOINT_SECONDS
                )
                running[task] = key, checkpoint.seen if checkpoint else 0
            for task in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                key, seen = running.pop(task)
                try:
                    later = task.result()
                except InputError as error:
                    self._fail(key, error)
                else:
                    self._keep(key, seen, later)

    def _keep(self, key: Key, seen_before: int, checkpoint: Checkpoint) -> None:
        self._store[key] = checkpoint
        self._report(f"{key[1]} on {key[0]}", (checkpoint.seen - seen_before) * self._costs[key[1]])
        if checkpoint.seen < len(self._inputs.series[key[0]].returns):
            self._queue.appendleft(key)

    def _fail(self, key: Key, error: InputError) -> None:
        self.failures.append(InputError(f"{key[0]}: {error}"))
