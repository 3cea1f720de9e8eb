"""This code against the first release, in two processes that take turns."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import describe_machine, faster, workload

ROOT = Path(__file__).parents[1]
RELEASE = "de3a4ba"
ROUNDS = 3
CASES = {
    "M1, one day": ("garch", [1]),
    "M1, one and ten days": ("garch", [1, 10]),
    "M2, one day": ("garch-stable", [1]),
    "The default, one and ten days": ("ensemble", [1, 10]),
    "MR-ARCH, one day": ("mr-arch", [1]),
}
TIMER = """
import json, sys, time
import bayesvar as bv
for line in sys.stdin:
    model, horizon, y = json.loads(line)
    start = time.perf_counter()
    bv.rolling(model, y, horizon=horizon, progress=False)
    print(time.perf_counter() - start, flush=True)
"""


def checkout() -> Path:
    """Kept between runs, and with it its compiled kernels."""
    folder = Path(tempfile.gettempdir(), f"bayesvar-{RELEASE}-{os.getuid()}")
    if not folder.exists():
        command = ["git", "archive", RELEASE, "bayesvar"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def seconds(timer: subprocess.Popen, *job: object) -> float:
    print(json.dumps(job), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def main(chosen: list[str]) -> None:
    y, pipes = workload().tolist(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    timers = [
        subprocess.Popen([sys.executable, "-c", TIMER], cwd=folder, text=True, **pipes)
        for folder in (ROOT, checkout())
    ]
    for name, (model, horizon) in CASES.items():
        if not chosen or model in chosen:
            for timer in timers:
                seconds(timer, model, horizon, y[:130])
            times = [[seconds(x, model, horizon, y) for x in timers] for _ in range(ROUNDS)]
            faster(f"{name}, against {RELEASE}", *np.min(times, axis=0), 1)
    for timer in timers:
        timer.communicate()


if __name__ == "__main__":
    describe_machine()
    main(sys.argv[1:])
