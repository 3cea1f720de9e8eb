"""A Dask cluster that fails, on the loopback address."""

import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from importlib import import_module

import pytest

import bayesvar as bv
from bayesvar.study import cluster

pytestmark = pytest.mark.slow
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
MISSING = "raise ImportError('not installed')"
OLDER = "__version__ = '0.0.1'"


@pytest.fixture
def launch(tmp_path):
    pytest.importorskip("distributed")
    about = ["--scheduler-file", str(tmp_path / "scheduler.json")]

    def start(kind, instead=None):
        """`instead` is the source of the bayesvar package that this process finds."""
        if instead:
            (tmp_path / kind / "bayesvar").mkdir(parents=True)
            (tmp_path / kind / "bayesvar/__init__.py").write_text(instead)
        own = ["--port", "0"] if kind == "scheduler" else ["--nthreads", "1", "--no-nanny"]
        process = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{kind}", *LOCAL, *about, *own],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path / kind)},
        )
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


def address(folder):
    import distributed

    file = str(folder / "scheduler.json")
    with distributed.Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
        return client.scheduler.address


@pytest.mark.parametrize(
    ("instead", "found"),
    [(MISSING, "no bayesvar that works (not installed)"), (OLDER, "bayesvar 0.0.1")],
    ids=["missing", "older"],
)
def test_an_unfit_worker_is_named_though_it_joins_late(
    cli, launch, price_file, tmp_path, monkeypatch, instead, found
):
    launch("scheduler")
    workers = []
    # The run speaks when it finds no worker, so its first task is queued before this one joins.
    monkeypatch.setattr(cluster, "say", lambda _: workers.append(launch("worker", instead)))
    run = ["run", price_file, "--model", "normal", "--no-report", "--out", tmp_path / "run"]
    done = cli(*run, "--scheduler", address(tmp_path))
    assert done.status == 2
    assert "The Dask worker at tcp://127.0.0.1" in done.err
    assert f"has {found}. Install bayesvar {bv.__version__} there." in done.err
    assert [worker.poll() for worker in workers] == [None]
    checkpoint = tmp_path / "run/state/1-1.npz"
    assert not checkpoint.exists()
    assert cli("update", tmp_path / "run", "--no-report").status == 0
    assert checkpoint.exists()


def test_a_module_that_a_worker_lacks_is_named(launch, tmp_path, monkeypatch):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/desk_models.py").write_text("def answer(): return 1")
    monkeypatch.syspath_prepend(tmp_path / "mine")
    launch("scheduler")
    launch("worker")
    with (
        pytest.raises(bv.InputError, match=r"worker at tcp:.*'desk_models'.*Install"),
        cluster.dask_pool(address(tmp_path)) as pool,
    ):
        pool.spread(import_module("desk_models").answer, [()])


def test_the_scheduler_needs_no_bayesvar(launch, price_file, tmp_path):
    launch("scheduler", MISSING)
    launch("worker")
    where = address(tmp_path)
    there = bv.rolling("normal", price_file, scheduler=where)
    assert there.forecasts.equals(bv.rolling("normal", price_file).forecasts)
    with pytest.raises(bv.InputError, match="no-such-model"), cluster.dask_pool(where) as pool:
        pool.spread(bv.rolling, [("no-such-model", price_file)])


@pytest.mark.parametrize(
    ("dying", "message"), [("worker", "no worker for 6 s"), ("scheduler", "failed")]
)
def test_a_run_gives_up_on_a_dead_cluster(
    cli, launch, price_file, tmp_path, monkeypatch, dying, message
):
    processes = {kind: launch(kind) for kind in ("scheduler", "worker")}
    where, folder = address(tmp_path), tmp_path / "run"

    def kill_once_work_is_saved():
        deadline = time.monotonic() + 120
        while not (folder / "state/1-1.npz").exists() and time.monotonic() < deadline:
            time.sleep(0.002)
        processes[dying].kill()
        monkeypatch.setattr(cluster, "PATIENCE", 6)

    killer = threading.Thread(target=kill_once_work_is_saved)
    killer.start()
    models = [f"normal-{days}" for days in range(20, 32)]
    named = [word for model in models for word in ("--model", model)]
    done = cli("run", price_file, *named, "--no-report", "--out", folder, "--scheduler", where)
    killer.join()
    assert (done.status, message in done.err, "Traceback" in done.err) == (2, True, False), done.err
    assert dying == "scheduler" or "Waiting up to" in done.err
    assert cli("update", folder, "--no-report").status == 0
    assert bv.load(folder).forecasts.equals(
        bv.rolling(models, price_file).forecasts.assign(series="prices")
    )
