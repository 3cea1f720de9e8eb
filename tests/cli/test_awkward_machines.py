"""Machines, consoles and names that are not the developer's."""

import os
import subprocess
import sys
import warnings

import matplotlib as mpl
import pytest
from helpers import prices_of, run_python

import bayesvar as bv
from bayesvar import machine
from bayesvar.compat import az

pytestmark = pytest.mark.slow
QUICK = ["--model", "normal", "--horizon", "1", "--no-report"]


@pytest.mark.both_stacks
def test_a_user_who_can_write_to_no_cache_folder(tmp_path):
    (tmp_path / "home").touch()  # a file where the folder should be stops even root
    code = "import bayesvar as bv; print(len(bv.Normal().to_pymc(bv.example()[:60]).free_RVs))"
    home = str(tmp_path / "home")
    assert run_python(code, tmp_path, HOME=home, XDG_CACHE_HOME=home).stdout == "1\n"


def test_two_processes_that_are_the_days_first_to_import_arviz(tmp_path):
    if not az.__version__.startswith("0.23"):
        pytest.skip("this ArviZ keeps no note of the day")
    code = """
import os
replace = os.replace

def after_the_other_process(old, new):
    if "daily_warning" in str(new):
        replace(old, new)
        print("lost")
    replace(old, new)

os.replace = after_the_other_process
from bayesvar.compat import az
print(az.ess.__name__)
"""
    assert run_python(code, tmp_path, XDG_CACHE_HOME=str(tmp_path)).stdout == "lost\ness\n"


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
@pytest.mark.both_stacks
def test_an_emptied_cache_file_is_compiled_again(tmp_path, damaged):
    code = "from bayesvar.kernels.blocks import aligned; print(aligned(8).size >= 8)"
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_python(code, tmp_path, **cache)
    (file,) = tmp_path.rglob(damaged)
    file.write_bytes(b"")
    assert run_python(code, tmp_path, **cache).stdout == "True\n"
    assert file.stat().st_size > 0


@pytest.mark.both_stacks
def test_a_cache_file_with_any_block_zeroed_is_never_run(tmp_path):
    code = """
from pathlib import Path
from bayesvar.kernels.blocks import aligned

aligned(8)
(file,) = Path().rglob("*.nbc")
whole, (signature,) = file.read_bytes(), aligned.signatures
load = lambda: aligned._cache.load_overload(signature, aligned.targetctx)
assert load()
for start in range(0, len(whole), 512):
    file.write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
    assert load() is None
file.write_bytes(whole[:1024] + bytes(512) + whole[1536:])
"""
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_python(code, tmp_path, **cache)
    later = run_python("from bayesvar.kernels.blocks import aligned; aligned(8)", tmp_path, **cache)
    assert "compiling" in later.stderr


def test_a_process_that_used_workers_exits_with_no_psutil_and_no_pgrep(tmp_path):
    code = """
import faulthandler, sys
faulthandler.dump_traceback_later(100, exit=True)
sys.modules["psutil"] = None
from bayesvar.study.workers import local_pool

with local_pool(2) as pool:
    print(pool.spread(abs, [(-1,), (-2,)]))
"""
    assert run_python(code, tmp_path, PATH="").stdout == "[1, 2]\n"


def test_the_users_matplotlibrc_does_not_reach_the_report(returns, tmp_path):
    study = bv.rolling("normal", returns.iloc[:110], horizon=1)
    study.report(tmp_path / "plain.html")
    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        study.report(tmp_path / "theirs.html")
        assert bv.figures.var(study)._repr_png_().startswith(b"\x89PNG")
    assert (tmp_path / "plain.html").read_text() == (tmp_path / "theirs.html").read_text()


def test_a_console_that_lacks_a_letter_and_a_name_in_latin_1(returns, tmp_path):
    prices = prices_of(returns.iloc[:110])
    prices.rename("Złoty").to_csv(tmp_path / "a.csv")
    prices.to_csv(tmp_path / os.fsdecode(b"z\xfcrich.csv"))
    command = [sys.executable, "-m", "bayesvar", "run", "a.csv", b"z\xfcrich.csv", *QUICK]
    done = subprocess.run(
        [*command, "--out", b"r\xe9sultat"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert all(x in done.stdout.decode("cp1252") for x in ("Z\\u0142oty", "zürich", "résultat"))
    run = bv.load(tmp_path / os.fsdecode(b"r\xe9sultat"))
    assert run.latest["series"].unique().tolist() == ["Złoty", "zürich"]


def test_escape_sequences_never_reach_the_terminal(cli, returns, tmp_path):
    name = "X\x1b[2J\x1b]0;owned\x9b"
    prices = prices_of(returns.iloc[:120]).rename(name)
    prices.iloc[-1] *= 3  # which draws a warning
    file, run = tmp_path / "p\x1b[1m.csv", tmp_path / "run"
    prices.iloc[:-1].to_csv(file)
    said = [cli("run", file, *QUICK, "--out", run)]
    prices.to_csv(file)
    said += [cli("update", run, "--no-report"), cli("backtest", run), cli("backtest", run, "--csv")]
    said += [cli("diagnose", run), cli("returns", file, "--column", "absent")]
    assert [x.status for x in said] == [0, 0, 0, 0, 0, 2]
    assert not {"\x1b", "\x9b"} & set("".join(x.out + x.err for x in said))


@pytest.mark.parametrize(
    ("files", "cores", "memory"),
    [
        ({"cpu.max": "150000 100000", "memory.max": "2000000"}, 1.5, 2e6),
        ({"cpu.max": "max 100000", "a/cpu.max": "50000 100000", "a/b/memory.max": "7"}, 0.5, 7),
        (
            {
                "cpu/cpu.cfs_quota_us": "300000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/a/memory.limit_in_bytes": "4096",
            },
            3,
            4096,
        ),
    ],
)
def test_a_containers_limits_are_read(tmp_path, monkeypatch, files, cores, memory):
    for name, text in (files | {"own": "0::/a/b\n3:memory:/a\n2:cpu,cpuacct:/"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_GROUPS", tmp_path / "own")
    assert (machine.cpu_quota.__wrapped__(), machine.memory()) == (cores, memory)


@pytest.mark.parametrize("family", ["garch", "range-garch", "ensemble"])
def test_any_half_life_gives_a_forecast(returns, family):
    def var(half_life):
        model = f"{family}:half_life={half_life}"
        return bv.fit(model, returns.iloc[:100], draws=1024).forecast(0.05)["var"].item()

    assert var("1e308") == pytest.approx(var("none"), rel=0.05)
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        assert 0 < var("1e-308") < 100
