"""Windows and macOS, as their documentation describes them, and a process with several threads."""

import os
import subprocess
import sys
import threading
import warnings
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from helpers import write_prices

from bayesvar import machine
from bayesvar.quiet import ignoring
from bayesvar.study import atomic_files, worker_start, workers

pytestmark = pytest.mark.both_stacks

WINDOWS = SimpleNamespace(platform="win32")


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_table_that_is_open_in_excel(cli, returns, tmp_path, monkeypatch, refusals):
    file, run = write_prices(tmp_path / "p.csv", returns.iloc[:110]), tmp_path / "run"
    cli("run", file, "--model", "normal", "--no-report", "--out", run)
    before, left, replace = (run / "forecasts.csv").read_bytes(), [refusals], os.replace

    def locked(old, new):
        if Path(new).name == "forecasts.csv" and left[0]:
            left[0] -= 1
            raise PermissionError(13, "Access is denied")
        replace(old, new)

    write_prices(file, returns.iloc[:111])
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", locked)
        patch.setattr(atomic_files, "PAUSES", [0.001] * 5)
        done = cli("update", run, "--no-report")
    if refusals == 99:
        assert (done.status, (run / "forecasts.csv").read_bytes()) == (2, before)
        assert all(x in done.err for x in ("forecasts.csv", "such as Excel", "Close it"))
        done = cli("update", run, "--no-report")
    assert (done.status, "Outcomes" in done.out) == (0, True)
    assert len((run / "forecasts.csv").read_bytes()) > len(before)


def test_windows_has_a_memory_limit(monkeypatch):
    monkeypatch.setattr(machine, "sys", WINDOWS)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e6))
    assert machine.memory() == 8e6


def test_a_worker_on_windows_notices_that_its_parent_has_gone(monkeypatch):
    parent = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    monkeypatch.setattr(worker_start, "sys", WINDOWS)
    monkeypatch.setattr(os, "getppid", lambda: parent.pid)  # there, it never changes
    wait = worker_start._wait_for_the_end_of
    watcher = threading.Thread(target=wait, args=[parent.pid], daemon=True)
    watcher.start()
    watcher.join(0.2)
    assert watcher.is_alive()
    parent.communicate(b"\n")
    watcher.join(20)
    assert not watcher.is_alive()


@pytest.mark.parametrize("writable", [True, False])
def test_pytensors_folder_on_windows(tmp_path, monkeypatch, writable):
    from pytensor.configparser import parse_config_string

    (tmp_path / "file").touch()
    local, home = (tmp_path, tmp_path / "file")[:: 1 if writable else -1]
    lent = r"C:\Users\O'Neil, J\AppData\Local\Temp\bayesvar-1"
    given = {"LOCALAPPDATA": str(local), "HOME": str(home), "PYTENSOR_FLAGS": "cxx="}
    monkeypatch.setattr(os, "environ", given)
    monkeypatch.setattr(machine, "sys", WINDOWS)
    monkeypatch.setattr(machine, "_scratch", lambda: SimpleNamespace(name=lent))
    machine.ensure_writable_caches()
    flags = parse_config_string(given["PYTENSOR_FLAGS"])
    assert flags == {"cxx": ""} | ({} if writable else {"base_compiledir": lent})


def test_accelerate_gets_one_thread_in_the_command_and_in_workers(cli, monkeypatch):
    import loky

    made = []
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    executor = SimpleNamespace(submit=None, shutdown=lambda **_: None)
    monkeypatch.setattr(loky, "ProcessPoolExecutor", lambda _, **x: made.append(x) or executor)
    with workers.local_pool(2):
        assert made[0]["env"]["VECLIB_MAXIMUM_THREADS"] == "1"
    assert cli("--version").status == 0
    assert os.environ["VECLIB_MAXIMUM_THREADS"] == "1"


def test_threads_that_overlap_leave_no_filter_and_silence_no_other_thread():
    before, inside, done = list(warnings.filters), threading.Event(), threading.Event()

    def other():
        with ignoring(RuntimeWarning):
            inside.set()
            done.wait(20)

    thread = threading.Thread(target=other)
    with ignoring(FutureWarning):  # it leaves first, which undoes a stack of saved lists
        thread.start()
        inside.wait(20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.warn("heard", RuntimeWarning, stacklevel=1)
        with ignoring(RuntimeWarning, "un"):
            warnings.warn("unheard", RuntimeWarning, stacklevel=1)
    done.set()
    thread.join()
    assert [str(x.message) for x in caught] == ["heard"]
    assert warnings.filters == before
