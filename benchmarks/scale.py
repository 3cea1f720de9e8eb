"""Many series, and portfolios of many assets, each of 2,500 days."""

import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd

import bayesvar as bv
from benchmarks.timing import best_of, describe_machine, process, report

DAYS = 2500


def prices(count: int) -> pd.DataFrame:
    """Real stretches of the bundled rates, each with a share of a common one."""
    real = np.concatenate([bv.example(name) for name in ("usdpln", "eurpln", "gbppln", "chfpln")])
    starts = np.linspace(DAYS, real.size - DAYS - 1, count).astype(int)
    returns = {
        f"s{k}": real[x : x + DAYS + 1] + 0.7 * real[: DAYS + 1] for k, x in enumerate(starts)
    }
    return np.exp(pd.DataFrame(returns, pd.bdate_range("2010", periods=DAYS + 1)).cumsum() / 100)


def many_series() -> None:
    def run(count: int, *options: object, **environment: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            prices(count).to_csv(f"{folder}/book.csv")
            command = [
                "-m",
                "bayesvar",
                "run",
                f"{folder}/book.csv",
                "--all-columns",
                "--no-report",
            ]
            command += ["--model", "garch-skew-t", "--horizon", "1", "--out", f"{folder}/run"]
            return process(*command, *options, **environment)

    seconds, memory = run(100)
    report("100 series, M1, one day, all cores", f"{seconds:.0f} s, {memory:.0f} MB")
    few, few_memory = run(20)
    report("20 series", f"{few:.0f} s, {few_memory:.0f} MB")
    alone = run(20, "--workers", 1, NUMBA_NUM_THREADS="1")[0]
    report("20 series on one core", f"{alone:.0f} s: all cores are {alone / few:.2f}x as fast")


def portfolios() -> None:
    for model in ("o-garch", "single-index"):
        run = partial(bv.portfolio, models=model, market="s0", horizon=1, progress=False)
        run(prices(10).iloc[:120])
        ten, hundred = (best_of(1, partial(run, prices(count + 1))) for count in (10, 100))
        figure = f"{hundred:.1f} against {ten:.1f} s: {hundred / ten:.1f}x"
        report(f"{model}: 100 assets against 10", figure, "at most 10x", hundred <= 10 * ten)


if __name__ == "__main__":
    describe_machine()
    for section in (many_series, portfolios):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
