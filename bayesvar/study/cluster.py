"""The same tasks on a Dask cluster, which is watched so that a run never hangs on it."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import cloudpickle
import numba

from bayesvar import __version__
from bayesvar.errors import InputError, say
from bayesvar.study.workers import Pool

if TYPE_CHECKING:
    from distributed import Client

PATIENCE = 60  # seconds without a worker, or without an answer from the scheduler
_one_at_a_time = threading.Lock()  # PyTensor cannot compile in two threads at once
_GO_ON = "Then bayesvar update goes on from the last checkpoint."
_UNFIT_WORKER = "The Dask worker at"  # begins the ImportError of one that cannot run a task


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    """Provide the workers of the Dask scheduler at that address."""
    try:
        import distributed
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
    try:
        watch = _Watch(client, address)
        executor = client.get_executor(pure=False)
        checked_task = _checked_task(__version__, _UNFIT_WORKER)

        def submit(function: Callable[..., object], *arguments: object) -> Future:
            return executor.submit(checked_task, cloudpickle.dumps((function, arguments)))

        yield Pool(submit, watch.size)
    except ImportError as error:
        if not str(error).startswith(_UNFIT_WORKER):
            raise
        raise InputError(f"{error} {_GO_ON}") from None
    except (distributed.KilledWorker, CancelledError, OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and client.status == "running":
            raise
        raise InputError(
            f"The Dask cluster at {address} failed ({type(error).__name__}). Restore it. {_GO_ON}"
        ) from None
    finally:
        _close(client)


def _close(client: "Client") -> None:
    """Close the client quietly. Dask would log a traceback for each task that it loses."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    with suppress(Exception):
        client.close(timeout=5)
    log.setLevel(level)


class _Watch:
    """A watch on a Dask cluster, which notices when it has no workers left."""

    def __init__(self, client: "Client", address: str) -> None:
        self._client = client
        self._address = address
        self._alone_since: float | None = None
        self._size = 0
        self._asked_at = 0.0
        self._awaited: list[str] = []
        self._awaited_since = time.monotonic()

    def size(self, awaited: list[str]) -> int:
        """Count the workers' threads. The scheduler is asked once a second at most."""
        if not self._size or time.monotonic() - self._asked_at > 1:
            self._size = self._threads(awaited)
            self._asked_at = time.monotonic()
        return self._size

    def _threads(self, awaited: list[str]) -> int:
        now = time.monotonic()
        workers = self._client.nthreads(callback_timeout=PATIENCE)
        if awaited != self._awaited:
            self._awaited = awaited
            self._awaited_since = now
        if workers:
            self._alone_since = None
            if now - self._awaited_since > PATIENCE:
                self._awaited_since = now
                say(f"Waiting for the Dask workers to finish {', '.join(awaited[:3])}.")
        elif self._alone_since is None:
            self._alone_since = now
            say(f"Waiting up to {PATIENCE} s for a worker to join Dask at {self._address}.")
        elif now - self._alone_since > PATIENCE:
            raise InputError(
                f"The Dask scheduler at {self._address} has had no worker for {PATIENCE} s. "
                f"Start one. {_GO_ON}"
            )
        return sum(workers.values())


def _checked_task(version: str, unfit: str) -> Callable[[bytes], object]:
    """Return a task that first checks its worker, as a new worker is given tasks at once.

    A nested function is sent as its code, and the work as bytes: so neither the scheduler nor
    a worker needs bayesvar to receive them. A task that it cannot unpickle kills a worker.
    """

    def checked_task(work: bytes) -> object:
        from importlib import import_module

        who = f"{unfit} {import_module('distributed').get_worker().address}"
        try:
            found = "bayesvar " + import_module("bayesvar").__version__
            if found == f"bayesvar {version}":
                run = import_module("bayesvar.study.cluster")._run
        except ImportError as error:
            found = f"no bayesvar that works ({error})"
        if found != f"bayesvar {version}":
            raise ImportError(f"{who} has {found}. Install bayesvar {version} there.")
        try:
            return run(work)
        except ImportError as error:
            raise ImportError(f"{who} lacks a module ({error}). Install it there.") from None

    return checked_task


def _run(work: bytes) -> object:
    from distributed import get_worker

    numba.set_num_threads(min(get_worker().state.nthreads, numba.config.NUMBA_NUM_THREADS))
    with _one_at_a_time:
        function, arguments = cloudpickle.loads(work)
        return function(*arguments)
