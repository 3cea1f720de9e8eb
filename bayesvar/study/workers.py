"""Where the daily loop runs: in a pool of processes, or on a Dask cluster.

A task gets all it needs as arguments and returns all it made, so no file system is shared.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import cloudpickle
import numba

from bayesvar import __version__
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.models.base.model import Model
from bayesvar.settings import Settings
from bayesvar.study.daily_loop import Checkpoint, advance

_one_at_a_time = threading.Lock()  # PyTensor cannot compile in two threads at once


class Pool(NamedTuple):
    submit: Callable[
        ..., "Future[Checkpoint]"
    ]  # with the arguments of `advance`, the model pickled
    slots: Callable[[], int]


def _task(
    checkpoint: Checkpoint | None,
    model: bytes,
    series: History,
    settings: Settings,
    seconds: float,
    version: str,
) -> Checkpoint:
    if version != __version__:
        raise InputError(f"A worker has bayesvar {__version__}, not {version}. Install the same.")
    with _one_at_a_time:
        return advance(checkpoint, _unpickled(model), series, settings, seconds)


@lru_cache(maxsize=16)
def _unpickled(model: bytes) -> Model:
    """The same object for each task, so that whatever it compiled is reused."""
    return cloudpickle.loads(model)


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    import loky

    threads = str(max(1, numba.get_num_threads() // workers))
    limits = {"NUMBA_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    executor = loky.ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=limits
    )
    try:
        # One task more than there are workers, so that none waits while a result is saved.
        yield Pool(lambda *args: executor.submit(_task, *args, __version__), lambda: workers + 1)
    except loky.BrokenProcessPool:
        raise InputError(
            "A worker process died, perhaps for lack of memory. Try again with fewer --workers; "
            "bayesvar update goes on from the last checkpoint."
        ) from None
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    try:
        import distributed
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install bayesvar with its [dask] extra."
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, or check the address."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start one."
            ) from None
        executor = client.get_executor(pure=False)
        try:
            yield Pool(
                lambda *args: executor.submit(_dask_task, *args, __version__),
                lambda: 1 + sum(client.nthreads().values()),
            )
        except (
            distributed.KilledWorker,
            CancelledError,
            ConnectionError,
            CommClosedError,
        ) as error:
            raise InputError(
                f"The Dask cluster at {address} failed ({type(error).__name__}). Once it is back, "
                "bayesvar update goes on from the last checkpoint."
            ) from None


def _dask_task(*arguments: object) -> Checkpoint:
    from distributed import get_worker

    numba.set_num_threads(min(get_worker().state.nthreads, numba.config.NUMBA_NUM_THREADS))
    return _task(*arguments)  # type: ignore[arg-type]
