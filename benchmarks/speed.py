"""One series against its peers, and the kernels. Name sections as arguments to run only those."""

import logging
import os
import runpy
import subprocess
import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from scipy import stats

import bayesvar as bv
from bayesvar.compat import NO_BLAS_NOTICE, pm
from bayesvar.data.observations import Observations
from bayesvar.distributions import Stable
from bayesvar.kernels import garch, garch_t
from bayesvar.kernels.threads import across_draws
from benchmarks import egarch, peers
from benchmarks.timing import best_of, describe_machine, faster, process, report, workload

Y = workload().to_numpy()
SCALE = float(np.sqrt(np.mean(Y[:100] ** 2)))
PLAIN_M1 = runpy.run_path(str(Path(__file__).parents[1] / "models/m1_garch_skew_t.py"))["model"]
OPERATIONS_PER_DAY = 11  # vector instructions in garch_t._advance, for each draw and day


@cache
def rolling_seconds(model: object, horizon: tuple[int, ...] = (1,)) -> float:
    run = partial(bv.rolling, model, horizon=horizon, progress=False)
    run(Y[:110])
    return best_of(3, partial(run, Y))


def against_arch() -> None:
    arch = best_of(1, lambda: peers.arch_var(Y, refit_every=1))
    faster("M1, one day, against arch refitted daily", rolling_seconds("garch"), arch, 25)
    faster("M1, one and ten days", rolling_seconds("garch", (1, 10)), arch, 10)
    faster("M2, one day", rolling_seconds("garch-stable"), arch, 5)
    faster("The default ensemble, one day", rolling_seconds("ensemble"), arch, 5)


def own_model() -> None:
    arch = best_of(1, lambda: peers.arch_egarch_var(Y))
    for (name, law), target in zip(egarch.LAWS.items(), (8, 3), strict=True):
        ours = rolling_seconds(egarch.egarch(**law))
        faster(f"EGARCH-t as a bv.Custom, {name}, against arch", ours, arch, target)
    with tempfile.TemporaryDirectory() as folder:
        cold = os.environ | {"NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-m", "benchmarks.egarch"]
        times = subprocess.run(command, env=cold, capture_output=True, check=True).stdout.split()
    for name, seconds in zip(egarch.LAWS, map(float, times), strict=True):
        report(f"Compiling it, {name}", f"{seconds:.1f} s", "10 s", seconds < 10)


def against_pymc() -> None:
    import nutpie

    days, options = (360, 880, 1400), {"chains": 2, "cores": 2}
    sample = partial(pm.sample, progressbar=False, compute_convergence_checks=False, **options)
    sample = partial(sample, nuts_sampler="pymc", compile_kwargs={"mode": "NUMBA"})
    sample(5, tune=5, model=PLAIN_M1(Y[:100], SCALE))
    times = [best_of(1, partial(sample, model=PLAIN_M1(Y[:n], SCALE))) for n in days]
    ours = rolling_seconds("garch")
    faster(
        "M1 against a daily pm.sample (extrapolated from 3 days)", ours, 1560 * np.mean(times), 1000
    )
    compiled = nutpie.compile_pymc_model(PLAIN_M1(Y, SCALE))
    draw = partial(nutpie.sample, progress_bar=False, **options)
    times = [best_of(1, partial(draw, compiled.with_data(y=Y[:n]))) for n in days]
    faster(
        "M1 against a daily nutpie (extrapolated from 3 days)", ours, 1560 * np.mean(times), 1000
    )


def gradient() -> None:
    times = []
    for model in (bv.Garch().to_pymc(Y), PLAIN_M1(Y, SCALE)):
        function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
        function.set_extra_values({})
        point = np.array([model.initial_point()[each.name] for each in model.value_vars])
        times.append(1e6 * best_of(2000, partial(function._pytensor_function, point)))
    faster("Log density and gradient against the scan model", *times, 8, "us")


@numba.njit(fastmath={"contract"})
def multiply_adds(values: np.ndarray) -> None:
    for _ in range(20_000):
        for lane in range(values.size):
            x = values[lane]
            a, b, c, d = x, x + 1.0, x + 2.0, x + 3.0
            for _ in range(8):
                a, b, c, d = a * x + 0.1, b * x + 0.1, c * x + 0.1, d * x + 0.1
            values[lane] = 1e-3 * ((a + b) + (c + d))


def kernels() -> None:
    model, out, per_point = bv.Garch(), np.empty((3, 4096)), 1e9 / (4096 * Y.size)
    theta, y = model.tuned_rows(bv.fit(model, Y)._state.draws, SCALE), Y / SCALE
    plain = per_point * best_of(4, partial(garch.plain_t_likelihood, 0, 4096, theta, y, out))
    one = per_point * best_of(200, partial(garch_t.likelihood, 0, 4096, theta, y, False, out))
    two = per_point * best_of(
        200, partial(across_draws, garch_t.likelihood, 4096, theta, y, False, out)
    )
    faster("Skewed-t kernel against a plain numba loop, one thread", one, plain, 20, "ns")
    faster(f"That kernel on {numba.get_num_threads()} threads against one", two, one, 1.7, "ns")
    operation = 1e9 * best_of(20, partial(multiply_adds, np.full(256, 0.1))) / (20_000 * 256 * 39)
    limit = OPERATIONS_PER_DAY * operation
    report("That kernel against the CPU's arithmetic limit", f"{one:.2f} against {limit:.2f} ns")
    stable = bv.Garch(innovations="stable")
    work = partial(stable.filter, bv.fit(stable, Y[:300])._state.draws, Observations(Y), SCALE)
    threads, both = numba.get_num_threads(), per_point * best_of(10, work)
    numba.set_num_threads(1)
    faster("The stable kernel likewise", both, per_point * best_of(10, work), 1.7, "ns")
    numba.set_num_threads(threads)
    z = Stable(1.7, 0.3).rvs(200_000, random_state=1)
    ours = 1e9 * best_of(5, partial(Stable(1.7, 0.3).logpdf, z)) / z.size
    theirs = 1e9 * best_of(1, partial(stats.levy_stable.logpdf, z[:500], 1.7, 0.3)) / 500
    faster("Stable log density against scipy.stats.levy_stable", ours, theirs, 10_000, "ns")


def long_series() -> None:
    code = (
        "import bayesvar as bv, numpy, sys, time; y = numpy.load(sys.argv[1]);"
        "bv.rolling('garch', y[:110], horizon=1); start = time.perf_counter();"
        "bv.rolling('garch', y, horizon=1);"
        "open(sys.argv[2], 'w').write(str(time.perf_counter() - start))"
    )
    real = np.concatenate([bv.example(name) for name in ("usdpln", "gbppln", "chfpln")])
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/y.npy", real[:16_600])
        memory = process("-c", code, f"{folder}/y.npy", f"{folder}/time").memory
        ratio = float(Path(folder, "time").read_text()) / rolling_seconds("garch")
    figure = f"{ratio:.1f}x the time, {memory:.0f} MB"
    report("Ten times the days (16,600)", figure, "20x, 1 GB", ratio <= 20 and memory < 1000)


def noise() -> None:
    runs = pd.concat(bv.rolling("garch", Y, 0.01, seed=seed).forecasts for seed in range(1, 11))
    by_day = runs.groupby(["horizon", "origin"])
    spread, stated = (
        100 * x / by_day["var"].mean() for x in (by_day["var"].std(), by_day["var_mcse"].mean())
    )
    for days, name, limit in [(1, "median", 0.3), (1, "max", 1.5), (10, "median", 2.0)]:
        found = spread[days].agg(name)
        figure = f"{found:.2f}% (var_mcse says {stated[days].agg(name):.2f}%)"
        report(
            f"Sd over 10 seeds of the {days}-day 1% VaR, {name} day",
            figure,
            f"{limit}%",
            found <= limit,
        )


def whole_processes() -> None:
    with tempfile.TemporaryDirectory() as folder:
        prices, file = np.exp(workload().cumsum() / 100), f"{folder}/prices.csv"
        prices.iloc[:-5].to_csv(file)
        models = ["--model", "garch-skew-t", "--model", "garch-stable", "--model", "ensemble"]
        trial = [
            "-m",
            "bayesvar",
            "run",
            file,
            *models,
            "--to",
            prices.index[120].date(),
            "--no-report",
        ]
        cold, warm = (
            process(*trial, "--out", f"{folder}/{k}", NUMBA_CACHE_DIR=f"{folder}/cache")[0]
            for k in "ab"
        )
        report(
            "Compiling, on the first run of M1, M2 and the ensemble",
            f"adds {cold - warm:.0f} s",
            "30 s",
            cold - warm < 30,
        )
        process("-m", "bayesvar", "run", file, *models[:2], "--no-report", "--out", f"{folder}/run")
        updates = []
        for left in range(4, -1, -1):
            prices.iloc[: len(prices) - left].to_csv(file)
            updates.append(process("-m", "bayesvar", "update", f"{folder}/run", "--no-report")[0])
        update, pymc = (
            np.median(updates),
            np.median([process("-c", "import pymc")[0] for _ in range(5)]),
        )
        figure = f"{update:.2f} against {pymc:.2f} s: {update / pymc:.1f}x"
        report(
            "A one-day update of M1 against importing PyMC",
            figure,
            "at most 4x",
            update <= 4 * pymc,
        )
        stamps = pd.date_range("2000", periods=1_000_000, freq="10min")
        pd.Series(np.resize(prices, 1_000_000), stamps, name="Close").round(5).to_csv(file)
        report("Reading a million rows", f"{process('-m', 'bayesvar', 'returns', file)[0]:.1f} s")


def tomorrow() -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.exp(bv.example().iloc[-2501:].cumsum() / 100).to_csv(file := f"{folder}/prices.csv")
        commands = [("-m", "bayesvar", "forecast", file), ("-c", "import pymc")]
        times = [[process(*each).seconds for each in commands] for _ in range(6)]
    ours, pymc = np.median(times[1:], axis=0)
    figure = f"{ours:.2f} against {pymc:.2f} s: {ours / pymc:.2f}x"
    report("bayesvar forecast on 2,500 days against importing PyMC", figure, "2x", ours <= 2 * pymc)


SECTIONS = [
    against_arch,
    own_model,
    against_pymc,
    gradient,
    kernels,
    long_series,
    noise,
    whole_processes,
    tomorrow,
]

if __name__ == "__main__":
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", NO_BLAS_NOTICE)
    describe_machine()
    for section in SECTIONS:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
