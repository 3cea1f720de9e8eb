import json
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from helpers import prices_of

import bayesvar as bv
from bayesvar.study import runner

NAMES = ["EUR/PLN", '=cmd|"x"', "../up <b>"]
MODEL = "garch:mean=zero,innovations=t"


@pytest.fixture(scope="module")
def book():
    examples = [bv.example(name).iloc[:200] for name in ("eurpln", "gbppln", "chfpln")]
    return pd.DataFrame(dict(zip(NAMES, examples, strict=True)))


@pytest.fixture(scope="module")
def expected(book):
    return bv.rolling(MODEL, book, draws=128, workers=1).forecasts


def test_a_book_equals_its_series_alone_and_on_workers(book, expected):
    alone = bv.rolling(MODEL, book[NAMES[1]], draws=128).forecasts
    among = expected[expected["series"] == NAMES[1]].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, among, check_exact=True)
    pooled = bv.rolling(MODEL, book, draws=128, workers=2).forecasts
    pd.testing.assert_frame_equal(pooled, expected, check_exact=True)


def test_one_bad_series_does_not_stop_the_others_and_names_stay_text(cli, book, tmp_path):
    prices = book.apply(prices_of).assign(flat=5.0)
    prices.iloc[:-5].to_csv(tmp_path / "book.csv")
    run = tmp_path / "run"
    done = cli(
        "run",
        tmp_path / "book.csv",
        "--all-columns",
        "--model",
        "normal",
        "--no-report",
        "--out",
        run,
    )
    assert done.status == 2
    assert "error: flat: The first 100 returns are all 0" in done.err
    assert "\x1b" not in done.err
    assert "% done, about 0:" in done.err
    written = pd.read_csv(run / "forecasts.csv")["series"].unique().tolist()
    assert written == ["EUR/PLN", '\'=cmd|"x"', "../up <b>"]
    assert bv.load(run).forecasts["series"].unique().tolist() == NAMES
    assert sorted(path.name for path in tmp_path.iterdir()) == ["book.csv", "run"]
    prices.iloc[-5:, :2].to_csv(tmp_path / "new.csv")
    answer = json.loads(cli("update", run, tmp_path / "new.csv", "--json", "--no-report").out)
    assert list(answer["new_days"].values()) == [5, 5, 0]
    assert NAMES[2] in answer["notes"][0]


def test_several_files_and_a_long_table(cli, book, tmp_path):
    prices = book.set_axis(["a", "b", "c"], axis=1).apply(prices_of)
    for name in "ab":
        prices[name].rename("Close").to_csv(tmp_path / f"{name}.csv")
    prices.melt(ignore_index=False, var_name="ticker", value_name="price").to_csv(
        tmp_path / "long.csv"
    )
    options = ["--model", "normal", "--no-report", "--out"]
    cli("run", tmp_path / "a.csv", tmp_path / "b.csv", *options, tmp_path / "one")
    cli("run", tmp_path / "long.csv", "--column", "a", "--column", "b", *options, tmp_path / "two")
    assert (tmp_path / "one/forecasts.csv").read_bytes() == (
        tmp_path / "two/forecasts.csv"
    ).read_bytes()
    assert "Nothing new" in cli("update", tmp_path / "two").out


@pytest.mark.slow
def test_dask_gives_the_same_numbers_though_a_worker_is_killed(
    book, expected, tmp_path, monkeypatch
):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "CHECKPOINT_SECONDS", 0.01)
    monkeypatch.setattr(runner, "WORK_PER_PAUSE", 0)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1"]
        command += [
            "--no-nanny",
            "--no-dashboard",
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = {
            name: subprocess.Popen(
                [*command, "--name", name], cwd=tmp_path, stderr=subprocess.DEVNULL
            )
            for name in "ab"
        }
        killed = []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 120
            while not killed and time.monotonic() < deadline:
                states = list(cluster.scheduler.workers.values())
                if len(states) == 2 and (busy := [x.name for x in states if x.processing]):
                    workers[busy[0]].kill()
                    killed.append(busy[0])
                time.sleep(0.005)

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        try:
            found = bv.rolling(MODEL, book, draws=128, scheduler=address).forecasts
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert killed
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.fixture
def run(cli, book, tmp_path):
    """A run that is two days behind its file, with a whole one beside it in `fresh`."""
    file = tmp_path / "book.csv"
    prices = book.set_axis(["a", "b", "c"], axis=1).apply(prices_of)
    start = ["run", file, "--all-columns", "--model", "normal", "--no-report", "--out"]
    prices.iloc[:-2].to_csv(file)
    cli(*start, tmp_path / "run")
    prices.to_csv(file)
    cli(*start, tmp_path / "fresh")
    return tmp_path / "run"


def test_workers_that_start_before_the_files_are_read_change_nothing(
    cli, run, tmp_path, monkeypatch
):
    monkeypatch.setattr(runner, "WORTH_A_POOL", 0)
    for _ in ("two new days", "none"):
        assert cli("update", run, "--workers", 2, "--no-report").status == 0
    assert (run / "forecasts.csv").read_bytes() == (tmp_path / "fresh/forecasts.csv").read_bytes()


def test_a_folder_that_a_worker_cannot_write_stops_the_run_and_loses_nothing(cli, run, tmp_path):
    obstacle = run / "state/.2-1.npz.part"
    obstacle.mkdir()
    stopped = cli("update", run, "--workers", 2, "--no-report")
    assert stopped.status == 2
    assert "2-1.npz" in stopped.err
    assert not json.loads((run / "run.json").read_text())["complete"]
    obstacle.rmdir()
    assert cli("update", run, "--workers", 2, "--no-report").status == 0
    assert (run / "forecasts.csv").read_bytes() == (tmp_path / "fresh/forecasts.csv").read_bytes()
