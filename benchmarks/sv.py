"""The daily study under stochastic volatility, beside a daily run of R's stochvol.

It needs `Rscript` on the path, with that package: conda-forge has it as r-stochvol.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import bayesvar as bv
from benchmarks.timing import describe_machine, faster, report, workload

MIN_HISTORY, TIMED_DAYS, SEEDS = 100, 3, 4
PEERS = {"sv": ("svsample", 100), "sv:leverage=true": ("svlsample", 30)}  # with each target
_TIMING = """
y <- scan("{path}", quiet = TRUE)
for (days in c({days})) {{
  cat(system.time(stochvol::{sampler}(y[1:days], quiet = TRUE))[["elapsed"]], "")
}}
"""


def why_no_stochvol() -> str | None:
    if not shutil.which("Rscript"):
        return "there is no Rscript on the path"
    loaded = subprocess.run(
        ["Rscript", "-e", "library(stochvol)"], capture_output=True, check=False
    )
    return "R lacks the package stochvol" if loaded.returncode else None


def seconds_of_stochvol(sampler: str, y: np.ndarray) -> float:
    """Time a few evenly spaced days at its defaults, and scale up. Its forecasts are left out."""
    edges = np.linspace(MIN_HISTORY, y.size, TIMED_DAYS + 1)
    days = ", ".join(str(round(x)) for x in (edges[1:] + edges[:-1]) / 2)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "returns.txt")
        np.savetxt(path, y - y.mean())
        script = _TIMING.format(path=path.as_posix(), days=days, sampler=sampler)
        done = subprocess.run(
            ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
        )
    return float(np.mean(np.array(done.stdout.split(), float))) * (y.size - MIN_HISTORY)


def main() -> None:
    describe_machine()
    y, absent = workload(), why_no_stochvol()
    for name, (sampler, target) in PEERS.items():
        bv.rolling(name, y.iloc[:110], horizon=1, progress=False)
        seconds, var = [], []
        for seed in range(1, SEEDS + 1):
            started = time.perf_counter()
            study = bv.rolling(name, y, horizon=1, seed=seed, progress=False)
            seconds.append(time.perf_counter() - started)
            var.append(study.forecasts.query("alpha == 0.01")["var"])
        noise = np.std(var, axis=0, ddof=1) / np.mean(var, axis=0)
        figure = f"{np.median(noise):.2%} on the median day, {noise.max():.2%} on the worst"
        report(f"{name}: sd of the 1% VaR between seeds", figure, "0.5%", np.median(noise) < 0.005)
        if absent:
            report(name, f"{np.median(seconds):.1f} s; {sampler} is skipped, as {absent}")
        else:
            theirs = seconds_of_stochvol(sampler, y.to_numpy())
            faster(f"{name} against a daily {sampler}", float(np.median(seconds)), theirs, target)


if __name__ == "__main__":
    main()
