"""What the speed benchmarks share."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil

import bayesvar as bv
from validation.common import REFERENCE, paper_returns


def best_of(repeats: int, work: Callable[[], object]) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


class Usage(NamedTuple):
    seconds: float
    memory: float  # the peak in MB, children included
    own_seconds: float  # of CPU, children left out


def process(*arguments: object, **environment: str) -> Usage:
    """What a Python process takes."""
    start, peak, own = time.perf_counter(), 0, 0.0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = psutil.Popen(
        [sys.executable, *map(str, arguments)], env=os.environ | environment, **quiet
    )
    while True:
        try:
            peak = max(peak, sum(x.memory_info().rss for x in [child, *child.children(True)]))
            own = sum(child.cpu_times()[:2])
            if child.wait(0.05):
                raise RuntimeError(f"{arguments} failed")
            return Usage(time.perf_counter() - start, peak / 1e6, own)
        except (psutil.TimeoutExpired, psutil.NoSuchProcess):
            pass


def workload() -> pd.Series:
    """1,660 returns: the paper's where they are at hand."""
    return paper_returns() if REFERENCE.is_dir() else bv.example("usdpln").iloc[:1660]


def report(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:58} {figure:44} {target:12} {verdict}", flush=True)


def faster(what: str, ours: float, theirs: float, target: float | None, unit: str = "s") -> None:
    figure = f"{ours:.3g} against {theirs:.4g} {unit}: {theirs / ours:,.2f}x"
    report(what, figure, *((f"{target:,}x", theirs / ours >= target) if target else ()))


def describe_machine() -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next(
        (x.partition(":")[2].strip() for x in lines if "model name" in x), platform.machine()
    )
    packages = ("bayesvar", "numba", "numpy", "scipy", "pymc", "nutpie", "arch")
    print(f"{cpu}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {metadata.version(name)}" for name in packages), flush=True)
