"""A run folder on disk.

Each file is replaced atomically, and they are written in an order that makes every moment a valid
one: the data with run.json marked incomplete, the checkpoints, the tables, run.json marked
complete. The data and run.json must change together, so they are first put in NEXT, and count from
the moment that it is there.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import filelock

from bayesvar.aliases import Array
from bayesvar.errors import InputError
from bayesvar.instruments import Instrument
from bayesvar.study import manifest
from bayesvar.study.atomic_files import (
    UNFINISHED,
    read_arrays,
    replacing,
    sync_folder,
    when_closed,
    write_arrays,
)
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.checkpoint_file import NEXT, CheckpointFile, newest
from bayesvar.study.inputs import Inputs, Key
from bayesvar.study.manifest import Status

LOCK = ".lock"
REPLACES = "replaces"  # marks, in NEXT, a run that takes the place of the whole old one
_LEFT_BEHIND = (LOCK, NEXT + UNFINISHED)
_ALWAYS = ("forecasts.csv", "backtest.csv", "capital.csv", "diagnostics.csv")
OUTPUTS = (
    *_ALWAYS,
    "contributions.csv",
    "daily_contributions.csv",
    "stress.csv",
    "scenario_losses.csv",
    "limits.csv",
    "positions.csv",
    "durations.csv",
    "maturity_contributions.csv",
    "revisions.csv",
    "first_published.csv",
    "report.html",
    "report.xlsx",
)


class Folder(Mapping[Key, Checkpoint]):
    """A run folder, as a mapping from series and model to a checkpoint that is read from disk."""

    def __init__(self, path: str | PathLike[str], inputs: Inputs, status: Status) -> None:
        self.path = Path(path)
        self.inputs = inputs
        self.status = status
        self._series = {name: number for number, name in enumerate(inputs.series, 1)}
        self._models = {name: number for number, name in enumerate(inputs.models, 1)}

    @property
    def inputs(self) -> Inputs:
        return self._inputs

    @inputs.setter
    def inputs(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._described = {model: _described(inputs, model) for model in inputs.models}

    @classmethod
    def open(cls, path: str | PathLike[str], own: Sequence[Instrument] = ()) -> "Folder":
        """Open a run folder. `own` are the user's own instruments, which it cannot hold."""

        def load_arrays(number: int) -> dict[str, Array]:
            remedy = "Restore it from a backup, or run again with --overwrite."
            return read_arrays(newest(path, f"state/{number}.npz"), remedy)

        return cls(path, *manifest.read(newest(path, "run.json"), load_arrays, own))

    @classmethod
    @contextmanager
    def opened_to_write(
        cls, path: str | PathLike[str], own: Sequence[Instrument] = ()
    ) -> Iterator["Folder"]:
        with ExitStack() as stack:
            if _holds_a_run(Path(path)):  # no lock file in a folder that is not ours
                stack.enter_context(_locked(Path(path)))
            folder = cls.open(path, own)
            if folder.status.old_book:
                folder._migrate()
            yield folder

    @classmethod
    @contextmanager
    def created(
        cls, path: str | PathLike[str], inputs: Inputs, overwrite: bool
    ) -> Iterator["Folder"]:
        path = Path(path)
        check_target(path, overwrite)
        folder = cls(path, inputs, Status(complete=False))
        fresh = not path.exists()
        if fresh:  # built aside and renamed, so that it never exists without its run.json
            folder._build(path, inputs.series, path.with_name(f".{path.name}.{os.getpid()}"))
        with _locked(path):
            if not fresh:
                check_target(path, overwrite)  # again, now that no other run can be starting
                folder._build(path / NEXT, inputs.series, path / NEXT, replaces=True)
                _settle(path)
            yield folder

    def revise(
        self, inputs: Inputs, changed: Iterable[str], reported: Mapping[str, int] | None = None
    ) -> None:
        """Take over inputs with the same names, and write the series that changed."""
        owed = self.status.reported
        earliest = {k: min(x, owed.get(k, x)) for k, x in (reported or {}).items()}
        self.inputs = inputs
        self.status = Status(False, {**owed, **earliest})
        self._build(self.path / NEXT, changed, self.path / NEXT)
        _settle(self.path)

    def _migrate(self) -> None:
        """Write a portfolio of an older format anew, with its checkpoints, in one step."""
        checkpoints = dict(self)
        self.status = replace(self.status, old_book=None)
        self._build(self.path / NEXT, self.inputs.series, self.path / NEXT, checkpoints=checkpoints)
        _settle(self.path)

    def drop_stale(self) -> None:
        """Delete the checkpoints of revised data that could not be made again."""
        for key in self.inputs.pairs():
            if key not in self:
                (self.path / self.file(key).name).unlink(missing_ok=True)

    def mark(self, complete: bool) -> None:
        status = Status(complete, {} if complete else self.status.reported)
        with replacing(self.path / "run.json") as file:
            file.write(manifest.to_json(self.inputs, status))
        self.status = status

    @property
    def lacks_a_table(self) -> bool:
        return not all((self.path / name).exists() for name in _ALWAYS)

    def file(self, key: Key) -> CheckpointFile:
        """Return the place of one checkpoint. It is small enough to send to a worker."""
        series, model = key
        return CheckpointFile(
            self.path,
            f"state/{self._series[series]}-{self._models[model]}",
            replace(self.status, reported={}),
            self._described[model],
            self.inputs.series[series],
            self.inputs.settings.measures.value,
        )

    def __getitem__(self, key: Key) -> Checkpoint:
        found = self.file(key).read()
        if found is None:
            raise KeyError(key)
        return found

    def __setitem__(self, key: Key, checkpoint: Checkpoint) -> None:
        self.file(key).write(checkpoint)

    def __iter__(self) -> Iterator[Key]:
        return (key for key in self.inputs.pairs() if key in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _build(
        self,
        target: Path,
        series: Iterable[str],
        aside: Path,
        replaces: bool = False,
        checkpoints: Mapping[Key, Checkpoint] | None = None,
    ) -> None:
        """Write run.json and those series beside `aside`, and rename the whole to `target`."""
        draft = aside.with_name(aside.name + UNFINISHED)
        try:
            shutil.rmtree(draft, ignore_errors=True)
            (draft / "state").mkdir(parents=True)
            for name in series:
                arrays = manifest.arrays_of(self.inputs.series[name])
                write_arrays(draft / f"state/{self._series[name]}.npz", arrays)
            for key, checkpoint in (checkpoints or {}).items():
                place = self.file(key)
                write_arrays(draft / place.name, place.stamped(checkpoint))
            if replaces:
                (draft / REPLACES).touch()
            with replacing(draft / "run.json") as file:
                file.write(manifest.to_json(self.inputs, self.status))
            draft.rename(target)
            sync_folder(target.parent)
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {error.strerror}. Choose another folder."
            ) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _described(inputs: Inputs, model: str) -> bytes:
    """Describe the settings and one model, for the fingerprints of its checkpoints.

    Options left unset do not count, so that a later version can add some.
    """
    saved = manifest.saved_settings(inputs.settings)
    settings = {
        group: {name: value for name, value in saved[group].items() if value is not None}
        for group in ("request", "sampling")
    } | {"min_history": saved["min_history"]}
    described = [settings, inputs.models.spec(model)]
    return json.dumps(described, sort_keys=True, default=manifest.plain).encode()


def check_target(path: Path, overwrite: bool) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Give a folder for the results.")
    if not overwrite and path.exists() and any(x.name not in _LEFT_BEHIND for x in path.iterdir()):
        go_on = f"continue it with bayesvar update {path}, " if _holds_a_run(path) else ""
        raise InputError(
            f"{path} is not empty. Choose another folder, {go_on}or add --overwrite "
            "(overwrite=True)."
        )


def _holds_a_run(path: Path) -> bool:
    return (path / "run.json").is_file() or (path / NEXT / "run.json").is_file()


def _settle(path: Path) -> None:
    """Move what is in NEXT into place. If this is cut short, the next writer goes on with it."""
    staged = path / NEXT
    if (staged / REPLACES).exists():
        for old in [*(path / name for name in OUTPUTS), *path.glob("state/[0-9]*.npz")]:
            when_closed(old, partial(old.unlink, missing_ok=True))
        (staged / REPLACES).unlink()
    if (staged / "run.json").exists():
        (path / "state").mkdir(exist_ok=True)
        for new in staged.glob("state/*.npz"):
            old = path / "state" / new.name
            when_closed(old, partial(new.replace, old))
        sync_folder(path / "state")
        when_closed(path / "run.json", partial((staged / "run.json").replace, path / "run.json"))
    shutil.rmtree(staged, ignore_errors=True)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold the folder's lock, which the operating system frees if the process dies."""
    lock = filelock.FileLock(path / LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another bayesvar process is writing to {path} and holds its lock. Wait for it to end."
        ) from None
    try:
        _settle(path)
        yield
    finally:
        lock.release()
