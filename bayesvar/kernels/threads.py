"""Running a kernel on several threads.

Kernels release the GIL and a plain pool runs them. Numba's own `parallel=True` compiles more
slowly, and its back ends abort after a fork (GNU OpenMP) or under concurrent callers (workqueue).
"""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import takewhile
from typing import Protocol, TypeVar

import numba
import numpy as np
import scipy.special  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

from bayesvar.kernels.blocks import LANES
from bayesvar.machine import cpu_quota

Item = TypeVar("Item")


def cores() -> int:
    """Return numba's number of threads, held to a container's quota, which numba does not know."""
    return math.ceil(min(numba.get_num_threads(), cpu_quota()))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, thread_name_prefix="bayesvar")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def across_draws(function: Callable[..., None], draws: int, *arguments: object) -> None:
    """Call `function(first, last, *arguments)` on ranges that together cover all draws."""
    blocks = -(-draws // LANES)
    threads = min(cores(), blocks)
    # This thread takes the largest share, as the others must first wake.
    edges = [min(draws, -(-blocks * k // threads) * LANES) for k in range(threads + 1)]
    others = [
        _pool().submit(function, edges[k], edges[k + 1], *arguments) for k in range(1, threads)
    ]
    function(0, edges[1], *arguments)
    for other in others:
        other.result()


def in_threads(function: Callable[[int], None], count: int) -> None:
    """Call `function` on each number below `count`. It must not use the threads itself."""

    def share(first: int, step: int) -> None:
        with np.errstate(all="ignore"):
            for number in range(first, count, step):
                function(number)

    threads = min(cores(), count)
    others = [_pool().submit(share, k, threads) for k in range(1, threads)]
    share(0, max(threads, 1))
    for other in others:
        other.result()


@contextmanager
def own_threads(count: int, cores_each: int) -> Iterator[Executor]:
    """Provide threads for whole jobs, each of which may run its kernels on `cores_each` cores."""

    def prepare() -> None:
        np.seterr(all="ignore")
        numba.set_num_threads(cores_each)  # which holds for the calling thread alone

    executor = ThreadPoolExecutor(count, "bayesvar-job", prepare)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def side_by_side(jobs: Sequence[Iterable[Item]]) -> list[list[Item]]:
    """List what each job yields. Each has a thread, so one's Python overlaps another's kernels.

    After a failure or an interrupt, the other jobs stop at their next item.
    """
    stopped = threading.Event()

    def listed(job: Iterable[Item]) -> list[Item]:
        return list(takewhile(lambda _: not stopped.is_set(), job))

    if cores() == 1:
        return [list(job) for job in jobs]
    with own_threads(len(jobs), math.ceil(cores() / len(jobs))) as executor:
        try:
            futures = [executor.submit(listed, job) for job in jobs]
            wait(futures, return_when=FIRST_EXCEPTION)
        finally:
            stopped.set()
    return [future.result() for future in futures]


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


class _Limit(Protocol):
    """A limit on the threads of BLAS, which can be lifted again."""

    def restore_original_limits(self) -> None: ...


_holders: list[_Limit] = []
_holders_lock = threading.Lock()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread: its idle threads spin, and its sums depend on their number."""
    with _holders_lock:  # the limit is the whole process's, so the last to leave lifts it
        _holders.append(_holders[0] if _holders else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _holders_lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@contextmanager
def numerics() -> Iterator[None]:
    """Hold BLAS to one thread and silence overflow, which wild proposals cause by design."""
    with serial_blas(), np.errstate(all="ignore"):
        yield
