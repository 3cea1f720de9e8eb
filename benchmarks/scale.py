"""Many series, and portfolios of many assets."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvar as bv
from benchmarks.timing import Usage, best_of, describe_machine, process, report

DAYS = 2500
RUN = ["-m", "bayesvar", "run", "--all-columns", "--model", "garch-skew-t", "--horizon", 1]


def prices(count: int) -> pd.DataFrame:
    """Real stretches of the bundled rates, each with a share of a common one."""
    real = np.concatenate([bv.example(name) for name in ("usdpln", "eurpln", "gbppln", "chfpln")])
    starts = np.linspace(DAYS, real.size - DAYS - 1, count).astype(int)
    returns = {
        f"s{k}": real[x : x + DAYS + 1] + 0.7 * real[: DAYS + 1] for k, x in enumerate(starts)
    }
    return np.exp(pd.DataFrame(returns, pd.bdate_range("2010", periods=DAYS + 1)).cumsum() / 100)


def many_series() -> None:
    def run(count: int, *options: object, **environment: str) -> Usage:
        with tempfile.TemporaryDirectory() as folder:
            prices(count).to_csv(file := f"{folder}/book.csv")
            command = [*RUN, file, "--no-report", "--out", f"{folder}/run"]
            return process(*command, *options, **environment)

    both, alone = run(20), run(20, "--workers", 1, NUMBA_NUM_THREADS="1").seconds
    report("20 series, M1, one day, all cores", f"{both.seconds:.0f} s, {both.memory:.0f} MB")
    report("On one core", f"{alone:.0f} s: all cores are {alone / both.seconds:.2f}x as fast")


def thousand_series() -> None:
    """The coordinator's own CPU time is what no number of workers can shorten."""
    from distributed import LocalCluster

    def run_and_update(where: str, *options: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            book, file, out = prices(1000).iloc[:502], f"{folder}/book.csv", Path(folder, "run")
            book.iloc[:-1].to_csv(file)
            first = process(*RUN, file, "--out", out, *options)
            book.to_csv(file)
            update = process("-m", "bayesvar", "update", out, *options)
            size = sum(x.stat().st_size for x in out.rglob("*")) / 1e6
        for what, (seconds, memory, own) in {"run": first, "update": update}.items():
            figure = f"{seconds:.0f} s, coordinator {own:.0f} s, {memory:.0f} MB"
            report(f"1,000 series of 500 days, {where}: {what}", figure, f"disk {size:.0f} MB")

    run_and_update("local workers")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=os.cpu_count(), threads_per_worker=1, **loopback) as cluster:
        run_and_update("Dask", "--scheduler", cluster.scheduler_address)


def portfolios() -> None:
    for model in ("o-garch", "single-index"):
        run = partial(bv.portfolio, models=model, market="s0", horizon=1, progress=False)
        run(prices(10).iloc[:120])
        ten, hundred = (best_of(1, partial(run, prices(count + 1))) for count in (10, 100))
        figure = f"{hundred:.1f} against {ten:.1f} s: {hundred / ten:.1f}x"
        report(f"{model}: 100 assets against 10", figure, "at most 10x", hundred <= 10 * ten)


if __name__ == "__main__":
    describe_machine()
    for section in (many_series, thousand_series, portfolios):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
