"""This code against the first release, taking turns. Name sections or models to run only those."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import bayesvar as bv
from benchmarks.scale import prices
from benchmarks.timing import best_of, describe_machine, faster, report, workload
from validation.common import REFERENCE

ROOT = Path(__file__).parents[1]
RELEASE = "de3a4ba"
ROUNDS, SERIES = 3, 200
CASES = {
    "M1, one day": ("garch", [1], 1.5),
    "M2, one day": ("garch-stable", [1], 2),
    "The default, one and ten days": ("ensemble", [1, 10], 2),
    "MR-ARCH, one day": ("mr-arch", [1], 4),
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


def checkout(commit: str = RELEASE) -> Path:
    """Kept between runs, and with it its compiled kernels."""
    folder = Path(tempfile.gettempdir(), f"bayesvar-{commit}-{os.getuid()}")
    if not folder.exists():
        command = ["git", "archive", commit, "bayesvar"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def seconds(timer: subprocess.Popen, *job: object) -> float:
    print(json.dumps(job), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def command(code: Path, *arguments: object) -> float:
    """The seconds that `bayesvar` takes as a whole process, from the package in that folder."""
    start, line = time.perf_counter(), [sys.executable, "-m", "bayesvar", *map(str, arguments)]
    subprocess.run(line, cwd=code, check=True, capture_output=True)
    return time.perf_counter() - start


def studies() -> None:
    y, pipes = workload().tolist(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    timers = [
        subprocess.Popen([sys.executable, "-c", TIMER], cwd=folder, text=True, **pipes)
        for folder in (ROOT, checkout())
    ]
    chosen = {model for model, _, _ in CASES.values()} & set(sys.argv)
    for name, (model, horizon, target) in CASES.items():
        if not chosen or model in chosen:
            for timer in timers:
                seconds(timer, model, horizon, y[:130])
            times = [[seconds(x, model, horizon, y) for x in timers] for _ in range(ROUNDS)]
            faster(f"{name}, against {RELEASE}", *np.min(times, axis=0), target)
    for timer in timers:
        timer.communicate()


def ranges() -> None:
    if not (files := sorted(REFERENCE.glob("ohlc/check/*.csv.gz"))):
        report("The default with ranges", "needs BAYESVAR_REFERENCE_DATA")
        return
    times = np.zeros(2)
    for file in files[:: len(files) // 3]:
        run = partial(bv.rolling, "ensemble", file, progress=False)
        times += [best_of(1, partial(run, ranges=given)) for given in (None, False)]
    figure = f"{times[0]:.1f} against {times[1]:.1f} s: {times[0] / times[1]:.2f}x the time"
    report("The default with ranges against without", figure, "1.2x", times[0] <= 1.2 * times[1])


def first_run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.exp(bv.example().iloc[-2501:].cumsum() / 100).to_csv(file := f"{folder}/prices.csv")
        run = ["run", file, "--overwrite", "--out"]
        both = {ROOT: f"{folder}/now", checkout(): f"{folder}/then"}
        for code, out in both.items():
            command(code, *run, out, "--min-history", 2490)
        times = [[command(code, *run, out) for code, out in both.items()] for _ in range(2)]
    faster("bayesvar run with defaults on 2,500 days", *np.min(times, axis=0), 2)


def morning() -> None:
    """M1 at one day, whose first run is the cheapest; the update has its defaults."""
    book, first, updates = prices(SERIES), [], []
    with tempfile.TemporaryDirectory() as folder:
        file, both = f"{folder}/book.csv", {ROOT: f"{folder}/now", checkout(): f"{folder}/then"}
        book.iloc[:-2].to_csv(file)
        for code, out in both.items():
            model = ["--model", "garch-skew-t", "--horizon", 1]
            first.append(command(code, "run", file, "--all-columns", *model, "--out", out))
        for left in (1, 0):
            book.iloc[: len(book) - left].to_csv(file)
            updates.append([command(code, "update", out) for code, out in both.items()])
    ours, theirs = np.min(updates, axis=0)
    faster(f"The first run of {SERIES} series", *first, None)
    faster(f"A morning update of {SERIES} series", ours, theirs, 3)
    report("That against their first run", f"{ours / first[0]:.1%}", "5%", ours < 0.05 * first[0])


def default_morning() -> None:
    """On a fifth of the series, so that start-up and the report weigh five times as much."""
    book = prices(SERIES // 5)
    with tempfile.TemporaryDirectory() as folder:
        book.iloc[:-1].to_csv(file := f"{folder}/book.csv")
        first = command(ROOT, "run", file, "--all-columns", "--out", f"{folder}/run")
        book.to_csv(file)
        update = command(ROOT, "update", f"{folder}/run")
    what = f"An update of {book.shape[1]} series with defaults against their first run"
    figure = f"{update:.1f} against {first:.0f} s: {update / first:.1%}"
    report(what, figure, "5%", update < 0.05 * first)


if __name__ == "__main__":
    describe_machine()
    for section in (studies, ranges, first_run, morning, default_morning):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
