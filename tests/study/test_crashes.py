"""Real processes are killed, and `update` must finish with the numbers of an unbroken run."""

import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
import warnings

import pandas as pd
import pytest
from conftest import ROOT
from helpers import write_prices
from markets import BOOK, market

import bayesvar as bv

# The command, checkpointing often, and killing itself at a given point of a given file write.
PROGRAM = """
import os, signal, sys
from bayesvar import cli
from bayesvar.study import runner

runner.CHECKPOINT_SECONDS, left, sync = float(sys.argv.pop(1)), int(sys.argv.pop(1)), os.fsync

def counted(descriptor):  # called just before each rename, and just after it
    global left
    left -= 1
    if not left:
        os.kill(os.getpid(), signal.SIGKILL)
    sync(descriptor)

os.fsync, runner.WORK_PER_PAUSE = counted, 0
signal.signal(signal.SIGINT, signal.default_int_handler)  # tests in the background ignore it
cli.main()
"""
GARCH = ["--model", "garch:mean=zero,innovations=t", "--model", "normal", "--draws", "256"]


def launch(*arguments, every=0.02, die_at=0, **options):
    command = [sys.executable, "-c", PROGRAM, every, die_at, *arguments, "--no-report"]
    return subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def status_of_a_fork(*arguments, die_at):
    """Run the command in a copy of a process that has imported it, which saves seconds a time."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["bayesvar.cli", "bayesvar.api.runs", "bayesvar.api.morning"])
    argv = list(map(str, ["bayesvar", 99, die_at, *arguments, "--no-report"]))
    process = context.Process(target=exec, args=(f"import sys; sys.argv = {argv}{PROGRAM}", {}))
    process.start()
    process.join()
    return process.exitcode


def finish_and_compare(cli, broken, whole):
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        bv.load(broken)
    assert cli("update", broken, "--no-report").status == 0
    for name in ("forecasts.csv", "backtest.csv", "capital.csv"):
        assert (broken / name).read_bytes() == (whole / name).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "update", "rebuild"])
def test_kill_at_every_write(cli, returns, price_file, tmp_path, command):
    run = ["run", price_file, "--model", "normal", "--no-report", "--out"]
    cli(*run, tmp_path / "whole")
    for point in range(1, 100, 1 if command == "run" else 2):
        out, arguments = tmp_path / str(point), [*run, tmp_path / str(point)]
        if command != "run":
            write_prices(price_file, returns.iloc[:300] * (1 if command == "update" else 1.5))
            cli(*arguments)
            write_prices(price_file, returns)
            arguments = ["update", out, "--rebuild"]
        status = status_of_a_fork(*arguments, die_at=point)
        if status == 0:
            break
        assert status == -signal.SIGKILL
        if command == "rebuild":
            cli(*arguments, "--no-report")
        if out.exists():
            finish_and_compare(cli, out, tmp_path / "whole")
    assert 14 < point < 99


@pytest.mark.slow
def test_kill_a_book_of_every_type_as_it_takes_new_days_and_a_trade(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices, yields = market()

    def write(days, books):
        prices[:days].to_csv("prices.csv")
        yields[:days].to_csv("yields.csv")
        rows = [row | {"date": prices.index[day]} for day, book in books.items() for row in book]
        pd.DataFrame(rows).to_csv("book.csv", index=False)

    start = "portfolio prices.csv --book book.csv --currency USD --curve USD=yields.csv --nav 2e7"
    start += " --model historical --horizon 1 --min-history 115 --no-report --out"
    write(118, {0: BOOK[1:]})
    cli(*start.split(), "before")
    write(130, {0: BOOK[1:], 117: BOOK[2:], 124: BOOK})
    cli(*start.split(), "whole")
    for point in range(1, 100, 4):
        out = shutil.copytree("before", tmp_path / str(point))
        if status_of_a_fork("update", out, die_at=point) == 0:
            break
        finish_and_compare(cli, out, tmp_path / "whole")
    assert 14 < point < 97


@pytest.mark.slow
def test_kill_an_older_folder_as_it_is_migrated(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/fixtures/format-2-cases", tmp_path / "cases"))
    published = bv.load("levels").forecasts
    for point in range(1, 12, 2):
        out = shutil.copytree("levels", tmp_path / str(point))
        assert status_of_a_fork("update", out, die_at=point) == -signal.SIGKILL
        with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
            found = bv.load(out).forecasts
        assert found["var"][: len(published)].equals(published["var"])


@pytest.mark.slow
def test_overwriting_leaves_the_old_run_or_the_new(cli, price_file, tmp_path, monkeypatch):
    def run(model, out, *flags):
        return cli(
            "run", price_file, "--model", model, "--horizon", 1, "--no-report", "--out", out, *flags
        )

    def dying(call, left):
        def counted(*arguments, **options):
            left[0] -= 1
            if left[0] < 0:  # and so does every later call, as if the process had gone
                raise SystemExit(9)
            return call(*arguments, **options)

        return counted

    run("normal", tmp_path / "old")
    expected = {x: bv.rolling(x, price_file, horizon=1).forecasts for x in ("normal", "normal-30")}
    seen = []
    while len(seen) < 60:
        out, left = shutil.copytree(tmp_path / "old", tmp_path / str(len(seen))), [len(seen)]
        with monkeypatch.context() as patch:
            for name in ("unlink", "replace", "rename", "rmdir"):
                patch.setattr(os, name, dying(getattr(os, name), left))
            run("normal-30", out, "--overwrite")
        with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
            bv.load(out)
        assert cli("update", out, "--no-report").status == 0
        found = bv.load(out).forecasts
        seen.append(found["model"].iloc[0])
        assert found.equals(expected[seen[-1]])
        assert set(pd.read_csv(out / "forecasts.csv")["model"]) == {seen[-1]}
        if left[0] >= 0:
            break
    assert seen == sorted(seen)
    assert (seen[0], seen[-1], len(seen) < 60) == ("normal", "normal-30", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sent", "status", "workers"),
    [(signal.SIGINT, 130, 1), (signal.SIGTERM, 130, 2), (signal.SIGKILL, -9, 2)],
    ids=["ctrl-c", "sigterm", "kill"],
)
def test_signals_in_mid_run(cli, tmp_path, sent, status, workers):
    file, out = write_prices(tmp_path / "p.csv", bv.example("usdpln").iloc[:900]), tmp_path / "run"
    cli("run", file, *GARCH, "--no-report", "--out", tmp_path / "whole")
    process = launch(
        "run", file, *GARCH, "--workers", workers, "--out", out, start_new_session=True
    )
    while not (out / "state/1-1.npz").exists():
        assert process.poll() is None
        time.sleep(0.005)
    process.send_signal(sent)
    errors = process.communicate(timeout=60)[1]  # returns only once the workers have gone too
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    with pytest.warns(bv.BayesvarWarning, match="unfinished"):
        bv.load(out)
    finish_and_compare(cli, out, tmp_path / "whole")


# The command, with a signal that arrives at an awkward place in the writing of a checkpoint.
AWKWARD = """
import signal, sys, time
from bayesvar import cli
from bayesvar.study import checkpoint_file

place, sent, write = sys.argv.pop(1), int(sys.argv.pop(1)), checkpoint_file.write_arrays

class Finalised:
    def __del__(self):
        signal.raise_signal(sent)

def interrupted(path, arrays):
    if path.name == "1-1.npz" and place == "finaliser":
        Finalised()
        for _ in range(1000):
            time.sleep(0.01)
    elif path.name == "1-1.npz":
        try:
            signal.raise_signal(sent)
        finally:
            raise ValueError("as zipfile does with a member open")
    write(path, arrays)

checkpoint_file.write_arrays = interrupted
signal.signal(signal.SIGINT, signal.default_int_handler)
cli.main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("place", ["finaliser", "clean-up"])
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_neither_lost_nor_turned_into_an_error(price_file, tmp_path, place, sent):
    run = ["run", price_file, "--model", "normal", "--no-report", "--out", tmp_path / "run"]
    command = map(str, [sys.executable, "-c", AWKWARD, place, int(sent), *run])
    done = subprocess.run(list(command), capture_output=True, text=True, check=False)
    assert done.returncode == 130, done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "run/state/1-1.npz").exists()


@pytest.mark.parametrize("most_bytes", [30_000, 150_000])
@pytest.mark.slow
def test_a_full_disk(cli, price_file, tmp_path, most_bytes):
    run = ["run", price_file, "--model", "normal", "--no-report", "--out"]
    cli(*run, tmp_path / "whole")
    process = launch(
        *run,
        tmp_path / "run",
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
    )
    assert "Free some space" in process.communicate()[1]
    assert process.returncode == 2
    finish_and_compare(cli, tmp_path / "run", tmp_path / "whole")
