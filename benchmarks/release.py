"""This code against the last release, taking turns. Name sections to run only those.

python -m benchmarks.release [studies] [first_forecast] [warm_forecast] [joint] [morning] ...
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvar as bv
from benchmarks.books import dow
from benchmarks.scale import prices
from benchmarks.timing import best_of, describe_machine, faster, report, workload
from validation.common import REFERENCE

ROOT = Path(__file__).parents[1]
RELEASE = "b1b08f9"
ROUNDS = 3
SERIES = 200
# Each study's model, horizons and target.
STUDIES = {
    "M1, one day": ("garch", [1], 1),
    "M2, one day": ("garch-stable", [1], 1),
    "The default, one and ten days": ("ensemble", [1, 10], 1.5),
}
TIMER = """
import json, sys, time
import pandas as pd
import bayesvar as bv
for line in sys.stdin:
    model, horizon, y, days = json.loads(line)
    returns = pd.Series(y, pd.to_datetime(days))
    start = time.perf_counter()
    bv.rolling(model, returns, horizon=horizon, progress=False)
    print(time.perf_counter() - start, flush=True)
"""


@cache
def versions() -> tuple[Path, Path]:
    """Return the folders of this package and of the release, which is kept with its kernels."""
    folder = Path(tempfile.gettempdir(), f"bayesvar-{RELEASE}-{os.getuid()}")
    if not folder.exists():
        command = ["git", "archive", RELEASE, "bayesvar"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return ROOT, folder


def command(code: Path, *arguments: object, **environment: str) -> float:
    """Return the seconds that `bayesvar` takes as a whole process, with the package in `code`."""
    line = [sys.executable, "-m", "bayesvar", *map(str, arguments)]
    start = time.perf_counter()
    subprocess.run(line, cwd=code, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def studies() -> None:
    """Time the call to `bv.rolling` on the paper's returns, in one warm process per version."""

    def seconds(timer: subprocess.Popen, model: str, horizon: list[int], y: pd.Series) -> float:
        job = [model, horizon, y.tolist(), y.index.astype(str).tolist()]
        print(json.dumps(job), file=timer.stdin, flush=True)
        return float(timer.stdout.readline())

    y = workload()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    timers = [subprocess.Popen([sys.executable, "-c", TIMER], cwd=x, **pipes) for x in versions()]
    for name, (model, horizon, target) in STUDIES.items():
        for timer in timers:
            seconds(timer, model, horizon, y.iloc[:130])
        times = [[seconds(timer, model, horizon, y) for timer in timers] for _ in range(ROUNDS)]
        faster(name, *np.min(times, axis=0), target)
    for timer in timers:
        timer.communicate()


def one_series(folder: str) -> str:
    """Write 2,500 days of prices there, and return the file's path."""
    file = f"{folder}/prices.csv"
    np.exp(bv.example().iloc[-2501:].cumsum() / 100).to_csv(file)
    return file


def first_forecast() -> None:
    def cold(code: Path, file: str) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return command(code, "forecast", file, NUMBA_CACHE_DIR=empty)

    with tempfile.TemporaryDirectory() as folder:
        file = one_series(folder)
        times = [[cold(code, file) for code in versions()] for _ in range(ROUNDS)]
    faster("The first forecast, with an empty cache", *np.min(times, axis=0), 2)


def warm_forecast() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = one_series(folder)
        times = [[command(code, "forecast", file) for code in versions()] for _ in range(6)]
    faster("A warm forecast on 2,500 days", *np.min(times, axis=0), 2)


def _run_and_updates(table: pd.DataFrame, *start: object) -> tuple[np.ndarray, np.ndarray]:
    """Return each version's seconds for a first run on those prices, and for a day's update."""
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/prices.csv"
        outs = {code: f"{folder}/{number}" for number, code in enumerate(versions())}

        def runs() -> list[float]:
            return [command(x, *start, file, "--overwrite", "--out", outs[x]) for x in outs]

        table.iloc[:130, :2].to_csv(file)
        runs()  # which compiles the kernels
        table.iloc[:-ROUNDS].to_csv(file)
        first = runs()
        updates = []
        for left in reversed(range(ROUNDS)):
            table.iloc[: len(table) - left].to_csv(file)
            updates.append([command(code, "update", out) for code, out in outs.items()])
    return np.array(first), np.min(updates, axis=0)


def joint() -> None:
    if not REFERENCE.is_dir():
        report("joint on 30 shares", "needs BAYESVAR_REFERENCE_DATA")
        return
    start = ["portfolio", "--weights", "equal", "--value", 1e7, "--model", "joint"]
    first, update = _run_and_updates(100 * np.exp(dow().cumsum() / 100), *start)
    faster("joint on 30 shares and 2,500 days, the whole process", *first, 2)
    faster("    and its morning update", *update, None)


def morning() -> None:
    """Use M1 at one day, whose first run is the cheapest. The update has its defaults."""
    start = ["run", "--all-columns", "--model", "garch-skew-t", "--horizon", 1]
    first, update = _run_and_updates(prices(SERIES), *start)
    faster(f"The first run of {SERIES} series", *first, None)
    faster(f"A morning update of {SERIES} series", *update, 2)
    share = update[0] / first[0]
    report("That against their first run", f"{share:.1%}", "5%", share < 0.05)


def default_morning() -> None:
    """Use a fifth of the series, so that start-up and the report weigh five times as much."""
    book = prices(SERIES // 5)
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/book.csv"
        book.iloc[:-1].to_csv(file)
        first = command(ROOT, "run", file, "--all-columns", "--out", f"{folder}/run")
        book.to_csv(file)
        update = command(ROOT, "update", f"{folder}/run")
    what = f"An update of {book.shape[1]} series with defaults against their first run"
    figure = f"{update:.1f} against {first:.0f} s: {update / first:.1%}"
    report(what, figure, "5%", update < 0.05 * first)


def ranges() -> None:
    files = sorted(REFERENCE.glob("ohlc/check/*.csv.gz"))
    if not files:
        report("The default with ranges", "needs BAYESVAR_REFERENCE_DATA")
        return
    times = np.zeros(2)
    for file in files[:: len(files) // 3]:
        run = partial(bv.rolling, "ensemble", file, progress=False)
        times += [best_of(1, partial(run, ranges=given)) for given in (None, False)]
    figure = f"{times[0]:.1f} against {times[1]:.1f} s: {times[0] / times[1]:.2f}x the time"
    report("The default with ranges against without", figure, "1.2x", times[0] <= 1.2 * times[1])


if __name__ == "__main__":
    describe_machine()
    print(f"Against {RELEASE}")
    sections = studies, first_forecast, warm_forecast, joint, morning, default_morning, ranges
    for section in sections:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
