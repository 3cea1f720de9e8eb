"""Bringing every model of a study up to date on every series, a few seconds at a time."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Protocol

import cloudpickle

from bayesvar import machine
from bayesvar.errors import InputError, say
from bayesvar.kernels.threads import cores
from bayesvar.models.base.model import Model
from bayesvar.settings import Execution
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.checkpoint_file import CheckpointFile
from bayesvar.study.daily_loop import Walk
from bayesvar.study.folder import Folder
from bayesvar.study.inputs import Inputs, Key
from bayesvar.study.legs import Leg, Progress, run_leg
from bayesvar.study.progress import Report, progress_display
from bayesvar.study.workers import Pool, local_pool

CHECKPOINT_SECONDS = 2.0
WORK_PER_PAUSE = 30  # or longer: so many times what a checkpoint has been seen to cost
CLOSED_FORM_COST = 0.05  # of a day, against a sampled model's
ASSET_COST = 0.4  # of one asset's day, against the same
WORTH_A_POOL = 7000  # days of sampled models; less is over before the workers have started
SAVING_COST = 150  # in such days: resuming one model on one series, and writing its tables
PROCESS_BYTES = 600e6  # with PyMC loaded, and before any paths


class Store(Protocol):
    """Where a run's checkpoints are kept: in a dict, or in a folder."""

    def get(self, key: Key, /) -> Checkpoint | None: ...
    def __setitem__(self, key: Key, checkpoint: Checkpoint, /) -> None: ...


def pending(inputs: Inputs, store: Store) -> dict[Key, int]:
    """Return how many returns each unfinished checkpoint has yet to take in."""

    def done(key: Key) -> int:
        return store.file(key).state_seen() if isinstance(store, Folder) else _done(store.get(key))

    left = {key: len(inputs.series[key[0]].returns) - done(key) for key in inputs.pairs()}
    return {key: days for key, days in left.items() if days}


def run(inputs: Inputs, store: Store, how: Execution) -> list[InputError]:
    """Finish every checkpoint, and return the errors of any models that could not go on."""
    with running(inputs, store, how) as (failures, _):
        return failures


@contextmanager
def running(
    inputs: Inputs, store: Store, how: Execution, started: Pool | None = None
) -> Iterator[tuple[list[InputError], Pool | None]]:
    """Do `run`, and keep any workers there for further tasks until the block ends.

    `started` are workers that are there already.
    """
    left = pending(inputs, store)
    if not left:
        yield [], started
        return
    assets = len(next(iter(inputs.series.values())).parts)
    models = inputs.models
    costs = {name: _cost(models[name], assets) for name in {model for _, model in left}}
    total = sum(days * costs[model] for (_, model), days in left.items())
    by_asset = [key for key in left if models[key[1]].values_books]
    in_all = total + SAVING_COST * len(left) * isinstance(store, Folder)
    automatic = default_workers(inputs) if in_all >= WORTH_A_POOL else 1
    workers = min(how.workers or automatic, max(len(left), assets * bool(by_asset)))
    with nullcontext(started) if started else _pool(how.scheduler, workers) as pool:
        with progress_display(total, how.progress) as report:
            job = _Job(inputs, store, costs, report)
            for key in by_asset if pool else left:
                job.run_here(key, pool)
            if pool:
                job.run_on(pool, deque(key for key in left if key not in by_asset))
        yield job.failures, pool


@contextmanager
def early_workers(inputs: Inputs, how: Execution) -> Iterator[Pool | None]:
    """Start local workers if even one new day is worth them, so they load while files are read."""
    pairs = len(inputs.series) * len(inputs.models)
    is_large = SAVING_COST * pairs >= WORTH_A_POOL and not how.scheduler
    workers = min(how.workers or default_workers(inputs), pairs) if is_large else 1
    with _pool(None, workers) as pool:
        if pool:
            for _ in range(workers):
                pool.submit(machine.load_for_good, "bayesvar.report.section")
        yield pool


def _cost(model: Model, assets: int) -> float:
    return (
        ASSET_COST * assets if model.values_books else 1.0 if model.has_draws else CLOSED_FORM_COST
    )


def _pool(scheduler: str | None, workers: int) -> AbstractContextManager[Pool | None]:
    if not scheduler:
        return local_pool(workers) if workers > 1 else nullcontext()
    from bayesvar.study.cluster import dask_pool

    return dask_pool(scheduler)


def default_workers(inputs: Inputs) -> int:
    """Return one worker per core, as far as the memory goes that this process leaves."""
    settings = inputs.settings
    models = inputs.models.at_hand.values()
    horizons = settings.measures.horizon
    paths = max((each.path_bytes(settings.sampling, horizons, 0) for each in models), default=0)
    return int(max(1, min(cores(), (machine.memory() - PROCESS_BYTES) / (PROCESS_BYTES + paths))))


def _done(checkpoint: Checkpoint | None) -> int:
    return checkpoint.state_seen if checkpoint else 0


class _Job:
    """One run's work on its unfinished checkpoints, here or on workers."""

    def __init__(
        self, inputs: Inputs, store: Store, costs: dict[str, float], report: Report
    ) -> None:
        self._inputs = inputs
        self._store = store
        self._costs = costs
        self._report = report
        self.failures: list[InputError] = []
        self._refitted: set[str] = set()

    def run_here(self, key: Key, pool: Pool | None) -> None:
        """Run one model in this process, where a checkpoint costs only its writing."""
        inputs = self._inputs
        checkpoint = self._resumed(key)
        seen = _done(checkpoint)
        due = 0.0
        walk = None
        while not (walk and walk.finished):
            try:
                walk = walk or Walk(
                    checkpoint,
                    inputs.models[key[1]],
                    inputs.series[key[0]],
                    inputs.settings,
                    pool,
                )
                walk.go(CHECKPOINT_SECONDS)
            except InputError as error:
                self._fail(key, error)
                return
            if walk.finished or time.monotonic() >= due:
                begun = time.monotonic()
                self._keep(key, walk.checkpoint())
                due = begun + WORK_PER_PAUSE * (time.monotonic() - begun)
            self._progress(key, walk.seen - seen)
            seen = walk.seen

    def run_on(self, pool: Pool, queue: deque[Key]) -> None:
        """Run the queued models on workers, a few seconds at a time, and keep each checkpoint."""
        models = {name: cloudpickle.dumps(self._inputs.models[name]) for name in self._costs}
        running: dict[Future[Progress], Key] = {}
        pauses: dict[Key, float] = {}
        while queue or running:
            awaited = [f"{model} on {series}" for series, model in running.values()]
            # Each worker has a task in reserve, so that none waits while a result is taken in.
            free = max(2 * pool.size(awaited), 1) - len(running)
            for _ in range(min(len(queue), free)):
                key = queue.popleft()
                leg = self._leg(key, pool, models[key[1]], pauses.pop(key, 0.0))
                running[pool.submit(run_leg, leg)] = key
            for future in wait(running, timeout=2, return_when=FIRST_COMPLETED).done:
                key = running.pop(future)
                done = future.result()
                if done.was_outdated:
                    self._say_refitted(key[1])
                if done.failure:
                    self._fail(key, done.failure)
                    continue
                begun = time.monotonic()
                if done.unsaved:
                    self._keep(key, done.unsaved)
                self._progress(key, done.days)
                if not done.is_finished:
                    pauses[key] = done.saving_seconds + time.monotonic() - begun
                    queue.appendleft(key)

    def _leg(self, key: Key, pool: Pool, model: bytes, pause: float) -> Leg:
        """Return a worker's next task on one checkpoint, whose last saving took `pause` seconds."""
        start: CheckpointFile | Checkpoint | None
        if pool.is_local and isinstance(self._store, Folder):
            start = self._store.file(key)
        else:
            found = self._store.get(key)
            start = found and replace(found, kept={})
        seconds = max(CHECKPOINT_SECONDS, WORK_PER_PAUSE * pause)
        history = self._inputs.series[key[0]]
        return Leg(start, model, history, self._inputs.settings, seconds, WORK_PER_PAUSE)

    def _resumed(self, key: Key) -> Checkpoint | None:
        """Return the checkpoint to go on from. A corrected model starts its posterior afresh."""
        found = self._store.get(key)
        if found is None:
            return None
        revision = self._inputs.models[key[1]].revision
        if found.revision != revision:
            self._say_refitted(key[1])
        return found.resumable(revision)

    def _say_refitted(self, model: str) -> None:
        if model not in self._refitted:
            self._refitted.add(model)
            say(
                f"{model} has been corrected since this run was saved, so it is fitted again, "
                "once. Past forecasts stay as they are."
            )

    def _keep(self, key: Key, checkpoint: Checkpoint) -> None:
        in_memory = isinstance(self._store, dict)  # a folder keeps its earlier states apart
        self._store[key] = checkpoint.after(self._store.get(key)) if in_memory else checkpoint

    def _progress(self, key: Key, days: int) -> None:
        self._report(f"{key[1]} on {key[0]}", days * self._costs[key[1]])

    def _fail(self, key: Key, error: InputError) -> None:
        self.failures.append(InputError(f"{key[0]}: {error}"))
