"""Workers that take tasks, and a pool of local processes to be those workers."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from bayesvar.errors import InputError
from bayesvar.kernels.threads import cores
from bayesvar.machine import SERIAL_BLAS
from bayesvar.study import worker_start


class Pool(NamedTuple):
    """Workers that take tasks, whether local processes or a Dask cluster."""

    submit: Callable[..., Future]  # a function, and its arguments
    # Counts the workers. It is asked every few seconds, and told which tasks are awaited.
    size: Callable[[list[str]], int]
    is_local: bool = False  # whether its workers can open a run folder themselves

    def spread(self, function: Callable, tasks: Sequence[tuple]) -> list:
        futures = [self.submit(function, *arguments) for arguments in tasks]
        while left := wait(futures, timeout=2, return_when=FIRST_EXCEPTION).not_done:
            for future in set(futures) - left:
                future.result()
            self.size([f"{len(left)} tasks of the book"])
        return [future.result() for future in futures]


def in_order(pool: Pool | None, function: Callable, tasks: Iterable[tuple]) -> Iterator:
    """Start the first few tasks at once, and return an iterator over all the results, in order."""
    if pool is None:
        return (function(*arguments) for arguments in tasks)
    waiting = (pool.submit(function, *arguments) for arguments in tasks)
    running = deque(islice(waiting, 2 * (1 + pool.size([]))))

    def results() -> Iterator:
        while running:
            while not wait([running[0]], timeout=2).done:
                pool.size(["the tables and the report"])
            running.extend(islice(waiting, 1))
            yield running.popleft().result()

    return results()


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    import loky

    threads = str(max(1, cores() // workers))
    limits = {"NUMBA_NUM_THREADS": threads, "OMP_NUM_THREADS": "1"}
    limits |= SERIAL_BLAS
    executor = loky.ProcessPoolExecutor(
        workers, initializer=worker_start.start, initargs=(os.getpid(),), env=limits
    )
    try:
        yield Pool(executor.submit, lambda _: workers, is_local=True)
    except loky.BrokenProcessPool:
        raise InputError(
            "A worker process died, perhaps for lack of memory. Try again with fewer --workers; "
            "bayesvar update goes on from the last checkpoint."
        ) from None
    else:
        executor.shutdown()
    finally:
        executor.shutdown(kill_workers=True)  # which needs psutil, or else the program pgrep
