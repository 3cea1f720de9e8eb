"""Where the daily loop runs: tasks, and a pool of processes for them.

A task gets all it needs as arguments and returns all it made, so no file system is shared.
"""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import import_module
from typing import NamedTuple

import cloudpickle

from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.kernels.threads import cores
from bayesvar.machine import SERIAL_BLAS
from bayesvar.models.base.model import Model
from bayesvar.settings import Settings
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.daily_loop import advance


class Pool(NamedTuple):
    """Workers that take tasks, whether local processes or a Dask cluster."""

    submit: Callable[..., Future]  # a function, and its arguments
    slots: Callable[[list[str]], int]  # asked every few seconds, with the tasks that are awaited

    def spread(self, function: Callable, tasks: Sequence[tuple]) -> list:
        futures = [self.submit(function, *arguments) for arguments in tasks]
        while left := wait(futures, timeout=2, return_when=FIRST_EXCEPTION).not_done:
            for future in set(futures) - left:
                future.result()
            self.slots([f"{len(left)} assets"])
        return [future.result() for future in futures]


def in_order(pool: Pool | None, function: Callable, tasks: Iterable[tuple]) -> Iterator:
    """Yield the tasks' results in order, with only a few under way at a time."""
    if pool is None:
        yield from (function(*arguments) for arguments in tasks)
        return
    running: deque[Future] = deque()
    slots = 2 * pool.slots([])

    def oldest() -> object:
        while not wait([running[0]], timeout=2).done:
            pool.slots(["the tables and the report"])
        return running.popleft().result()

    for arguments in tasks:
        running.append(pool.submit(function, *arguments))
        if len(running) >= slots:
            yield oldest()
    while running:
        yield oldest()


def task(
    checkpoint: Checkpoint | None,
    model: bytes,
    series: History,
    settings: Settings,
    seconds: float,
    work_per_pause: float,
) -> Checkpoint:
    """Do `daily_loop.advance` in a worker, which gets the model pickled."""
    return advance(checkpoint, _unpickled(model), series, settings, seconds, work_per_pause)


def load_ahead(module: str) -> None:
    """Import a module in a worker that has nothing to do yet."""
    import_module(module)


@lru_cache(maxsize=16)
def _unpickled(model: bytes) -> Model:
    """Return the same model object for each task, so that whatever it compiled is reused."""
    return cloudpickle.loads(model)


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    import loky

    threads = str(max(1, cores() // workers))
    limits = {"NUMBA_NUM_THREADS": threads, "OMP_NUM_THREADS": "1"}
    limits |= SERIAL_BLAS
    executor = loky.ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=limits
    )
    try:
        # One task more than there are workers, so that none waits while a result is saved.
        yield Pool(executor.submit, lambda _: workers + 1)
    except loky.BrokenProcessPool:
        raise InputError(
            "A worker process died, perhaps for lack of memory. Try again with fewer --workers; "
            "bayesvar update goes on from the last checkpoint."
        ) from None
    else:
        executor.shutdown()
    finally:
        executor.shutdown(kill_workers=True)  # which needs psutil, or else the program pgrep


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        _wait_for_the_end_of(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_the_end_of(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
