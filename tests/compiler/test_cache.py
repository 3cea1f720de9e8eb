"""Where generated code is kept, and when it is made again."""

import shutil

import pytest
from conftest import ROOT
from helpers import run_python

import bayesvar as bv
from bayesvar.compat import pm
from bayesvar.compiler import cache

OWN = """
import pymc as pm, bayesvar as bv, helper
model = bv.Custom({"a": pm.HalfNormal.dist(1)}, lambda p, s: (0, s**2),
    lambda p, y, mean, variance: (0, helper.news(p["a"], y)), "normal")
print(bv.fit(model, bv.example().iloc[:60], draws=64).forecast(0.01, 2)["var"].item())
"""
BUILT_IN = """
import sys, numpy as np, bayesvar as bv
from bayesvar.data.observations import Observations
draws = {"a": np.ones(1), "c": np.ones(1), "r": np.full(1, 0.5)}
print(bv.MrArch().filter(draws, Observations(np.ones(9)), 1.0)[0][0], "pytensor" in sys.modules)
"""


@pytest.mark.slow
def test_a_second_process_compiles_nothing_until_a_users_helper_changes(tmp_path):
    helper, quiet = tmp_path / "helper.py", {"PYTHONDONTWRITEBYTECODE": "1"}
    helper.write_text("def news(a, y): return a + 0.1 * y**2")
    first, second = (run_python(OWN, tmp_path, **quiet) for _ in range(2))
    assert (second.stdout, "compiling" in second.stderr) == (first.stdout, False)
    helper.write_text("def news(a, y): return a + 0.3 * y**2")
    assert run_python(OWN, tmp_path, **quiet).stdout != first.stdout


@pytest.mark.slow
def test_editing_one_of_the_packages_helpers_leaves_no_stale_kernel(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "bayesvar", tmp_path / "bayesvar", ignore=ignore)
    code = BUILT_IN + "print(bv.distributions.SkewT(5).logpdf(1.0))"
    first, second = (
        run_python(code, tmp_path, XDG_CACHE_HOME=str(tmp_path), NUMBA_CACHE_DIR="")
        for _ in range(2)
    )
    assert "compiling" in first.stderr
    assert "compiling" not in second.stderr
    assert second.stdout == first.stdout.replace("True", "False")  # nor does it load PyTensor
    helper = package / "kernels/elementary.py"
    helper.write_text(helper.read_text().replace("2.0 * s *", "2.5 * s *"))
    third = run_python(code, tmp_path, XDG_CACHE_HOME=str(tmp_path), NUMBA_CACHE_DIR="")
    before, after = (each.stdout.split()[::2] for each in (first, third))
    assert all(old != new for old, new in zip(before, after, strict=True))


def test_a_damaged_cache_file_is_never_run(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    source = "ANSWER = 42\n"
    assert cache.module_of(cache.remembered("test", lambda: source)).ANSWER == 42
    assert cache.remembered("test", pytest.fail) == source
    (file,) = cache.folder().glob("*.py")
    file.write_text("ANSWER = 7\n")
    assert cache.remembered("test", lambda: source) == source


def test_a_step_runs_where_no_cache_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    source = "from bayesvar.kernels.jit import kernel\n@kernel\ndef answer(): return 43\n"
    assert cache.module_of(cache.remembered("other", lambda: source)).answer() == 43


def test_no_users_text_enters_the_source():
    name = "omega'); import os #"
    model = bv.Custom(
        {name: pm.HalfNormal.dist(1)},
        lambda p, scale: (0, p[name]),
        lambda p, y, mean, variance, *, secret: (0, p[name] + secret**2),
    )
    assert not any(word in model.runner.source for word in ("omega", "os #", "secret"))


@pytest.mark.both_stacks
def test_cached_kernels_run_without_numbas_compiler(tmp_path):
    code = BUILT_IN + 'print("numba.np.arraymath" in sys.modules)'
    first, second = (run_python(code, tmp_path).stdout.split() for _ in range(2))
    assert second == [first[0], "False", "False"]


@pytest.mark.both_stacks
def test_the_limit_on_threads_covers_a_blas_that_scipy_loads_later(tmp_path):
    code = """
import threadpoolctl
from bayesvar.kernels.threads import serial_blas
with serial_blas():
    import scipy.linalg
    print({x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"})
"""
    assert run_python(code, tmp_path, OPENBLAS_NUM_THREADS="2").stdout == "{1}\n"
