"""Kernels on another CPU, in a second process, and where no cache can be written."""

import shutil

import llvmlite.binding as llvm
import numpy as np
import pytest
from conftest import ROOT
from helpers import run_python

import bayesvar as bv
from bayesvar.kernels import threads

pytestmark = pytest.mark.slow
MODELS = ["garch-skew-t", "garch-stable", "garch:half_life=50,cap=5", "range-garch", "mr-arch"]
FORECAST = f"""
import bayesvar as bv
study = bv.rolling({MODELS}, bv.example("usdpln").iloc[:103], draws=256)
print(*study.forecasts["es"])
print(*study.forecasts["var_mcse"])
"""


@pytest.mark.parametrize("cpu", ["generic", "haswell"])  # no AVX at all, and AVX2
def test_an_older_cpu_agrees_and_a_second_process_compiles_nothing(cpu, returns, tmp_path):
    if cpu == "haswell" and not llvm.get_host_cpu_features().get("avx512f"):
        pytest.skip("this CPU is no newer: with AVX2, every other test runs such code")
    environment = {
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    first, second = (run_python(FORECAST, tmp_path, **environment) for _ in range(2))
    assert "compiling" in first.stderr
    assert "compiling" not in second.stderr
    assert first.stdout == second.stdout
    here = bv.rolling(MODELS, returns.iloc[:103], draws=256).forecasts["es"]
    there = np.array(second.stdout.splitlines()[0].split(), float)
    np.testing.assert_allclose(there, here, rtol=1e-6)


def test_an_install_with_nowhere_to_cache_still_works(tmp_path):
    # Files where the folders should be stop even root from writing.
    shutil.copytree(
        ROOT / "bayesvar", tmp_path / "bayesvar", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = tmp_path / "bayesvar/kernels/__pycache__"
    blocked.touch()
    code = "import bayesvar.distributions as d; print(d.__file__, d.SkewT(5).cdf(0.0))"
    path, half = run_python(
        code, tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked), NUMBA_CACHE_DIR=""
    ).stdout.split()
    assert path.startswith(str(tmp_path))
    assert abs(float(half) - 0.5) < 1e-9


def test_other_peoples_generated_kernels_compile_unremarked(tmp_path):
    code = "import bayesvar.distributions, numba; scope = {}; exec('def f(): return 7', scope);"
    code += "scope['f'].__module__ = None; print(numba.njit(scope['f'])())"
    done = run_python(code, tmp_path)
    assert (done.stdout, "compiling" in done.stderr) == ("7\n", False)


def test_the_helper_compiles_every_shared_kernel_that_the_default_needs(tmp_path):
    code = """
import bayesvar as bv
from bayesvar.kernels import roots, student, tilting, weighted
from bayesvar.study import warm_up

def compiled():
    modules = roots, student, tilting, weighted
    names = [module.__name__ for module in modules]
    found = [x for module in modules for x in vars(module).values()]
    own = [x for x in found if hasattr(x, "signatures") and x.__module__ in names]
    return {(x.__name__, types) for x in own for types in x.signatures}

warm_up.compile_shared_kernels()
by_the_helper = compiled()
bv.fit("ensemble", bv.example()[:120], draws=128).forecast(horizon=[1, 10])
print(len(by_the_helper) > 10, sorted(name for name, _ in compiled() - by_the_helper))
"""
    assert run_python(code, tmp_path).stdout == "True []\n"


def test_the_helper_fills_an_empty_cache_and_is_not_started_again(tmp_path):
    code = """
import psutil
from bayesvar.study import warm_up

with warm_up.compiling_ahead():
    helpers = psutil.Process().children()
    print([helper.wait() for helper in helpers])
"""
    if threads.cores() < 2:
        pytest.skip("needs two cores")
    runs = [run_python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert [run.stdout for run in runs] == ["[0]\n", "[]\n"]


def test_a_terminal_sees_how_far_compiling_has_come(tmp_path):
    code = """
import sys
from bayesvar.distributions import SkewT
from bayesvar.kernels import jit

jit.SECONDS_BETWEEN_NOTICES = 0
sys.stderr.isatty = lambda: True
SkewT(5).logpdf(0.0)
"""
    lines = run_python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stderr.splitlines()
    assert lines[0].endswith("is done only once")
    assert lines[2] == "bayesvar: compiling kernels for this CPU, 2 so far"
