"""A run folder on disk.

Each file is replaced atomically, and they are written in an order that makes every moment a valid
one: the data with run.json marked incomplete, the checkpoints, the tables, run.json marked
complete. The data and run.json must change together, so they are first put in NEXT, and count from
the moment that it is there. A checkpoint carries a fingerprint of its settings and returns, so a
stale one is never used.
"""

import json
import os
import shutil
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from hashlib import sha256
from os import PathLike
from pathlib import Path

import filelock
import numpy as np

from bayesvar.aliases import Array
from bayesvar.errors import InputError
from bayesvar.inference.state import part, prefixed
from bayesvar.instruments import Instrument
from bayesvar.study import manifest, migration
from bayesvar.study.atomic_files import (
    UNFINISHED,
    read_arrays,
    replacing,
    sync_folder,
    when_closed,
    write_arrays,
)
from bayesvar.study.checkpoint import KEPT_EVERY, Checkpoint
from bayesvar.study.inputs import Inputs, Key
from bayesvar.study.manifest import Status

LOCK = ".lock"
NEXT = ".next"
REPLACES = "replaces"  # marks, in NEXT, a run that takes the place of the whole old one
_LEFT_BEHIND = (LOCK, NEXT + UNFINISHED)
_RECOMPUTE = "Delete that file; bayesvar update then recomputes it."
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

    @classmethod
    def open(cls, path: str | PathLike[str], own: Sequence[Instrument] = ()) -> "Folder":
        """Open a run folder. `own` are the user's own instruments, which it cannot hold."""

        def load_arrays(number: int) -> dict[str, Array]:
            remedy = "Restore it from a backup, or run again with --overwrite."
            return read_arrays(_newest(path, f"state/{number}.npz"), remedy)

        return cls(path, *manifest.read(_newest(path, "run.json"), load_arrays, own))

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
                self._checkpoint_path(key).unlink(missing_ok=True)

    def mark(self, complete: bool) -> None:
        status = Status(complete, {} if complete else self.status.reported)
        with replacing(self.path / "run.json") as file:
            file.write(manifest.to_json(self.inputs, status))
        self.status = status

    @property
    def lacks_a_table(self) -> bool:
        return not all((self.path / name).exists() for name in _ALWAYS)

    def with_kept(self, key: Key) -> Checkpoint | None:
        """Return a checkpoint with its kept states. A missing or damaged one only costs time."""
        found = self.get(key)
        kept = {}
        if found is None or self.status.old_book:
            return found
        for slot in (0, 1):
            with suppress(InputError, KeyError):
                arrays = read_arrays(self._checkpoint_path(key, f".{slot}"), "")
                seen = int(arrays["seen"])
                if self._belongs(arrays, key, seen) and arrays.get("revision", 0) == found.revision:
                    kept[seen] = part(arrays, "state")
        return replace(found, kept=kept)

    def state_seen(self, key: Key) -> int:
        """Return how many returns a state has seen, or 0, without reading it whole."""
        try:
            arrays = self._read(key, ("days", "fingerprint", "state_seen", "format"))
        except KeyError:
            return 0
        return int(arrays["state_seen"])

    def __getitem__(self, key: Key) -> Checkpoint:
        arrays = self._read(key)
        try:
            return Checkpoint.from_arrays(arrays)
        except KeyError:
            raise InputError(f"{self._checkpoint_path(key)} is damaged. {_RECOMPUTE}") from None

    def _read(self, key: Key, names: Container[str] | None = None) -> dict[str, Array]:
        path = _newest(self.path, self._checkpoint_name(key))
        if not path.exists():
            raise KeyError(key)
        arrays = read_arrays(path, _RECOMPUTE, names)
        if not {"days", "fingerprint"} <= set(arrays):
            raise InputError(f"{path} is damaged. {_RECOMPUTE}")
        if self._belongs(arrays, key, len(arrays["days"])):
            arrays = migration.upgraded_checkpoint(arrays)
            return self.status.old_book.checkpoint(arrays) if self.status.old_book else arrays
        if self.status.complete:
            raise InputError(
                f"{path} does not belong with the settings in run.json or the saved returns; one "
                f"of them was edited or damaged. Undo that. Or: {_RECOMPUTE}"
            )
        raise KeyError(key)

    def __setitem__(self, key: Key, checkpoint: Checkpoint) -> None:
        for seen, state in checkpoint.kept.items():
            about = {"seen": np.array(seen), "fingerprint": np.array(self._fingerprint(key, seen))}
            about["revision"] = np.array(checkpoint.revision)
            path = self._checkpoint_path(key, f".{seen // KEPT_EVERY % 2}")
            write_arrays(path, prefixed(state, "state") | about)
        write_arrays(self._checkpoint_path(key), self._stamped(key, checkpoint))

    def _stamped(self, key: Key, checkpoint: Checkpoint) -> dict[str, Array]:
        about = {
            "fingerprint": self._fingerprint(key, checkpoint.seen),
            "format": manifest.FORMAT_VERSION,
        }
        return checkpoint.to_arrays() | {name: np.array(value) for name, value in about.items()}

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
                write_arrays(draft / self._checkpoint_name(key), self._stamped(key, checkpoint))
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

    def _checkpoint_path(self, key: Key, slot: str = "") -> Path:
        return self.path / self._checkpoint_name(key, slot)

    def _checkpoint_name(self, key: Key, slot: str = "") -> str:
        """Name a checkpoint's file by numbers, so that no user's name is part of a path."""
        return f"state/{self._series[key[0]]}-{self._models[key[1]]}{slot}.npz"

    def _belongs(self, arrays: Mapping[str, Array], key: Key, seen: int) -> bool:
        old = self.status.old_book
        if old is None:
            return str(arrays["fingerprint"]) == self._fingerprint(key, seen)
        return any(
            str(arrays["fingerprint"]) == self._digest(key, x) for x in old.fingerprinted(seen)
        )

    def _fingerprint(self, key: Key, seen: int) -> str:
        history = self.inputs.series[key[0]]
        return self._digest(key, history.fingerprinted(seen, self.inputs.settings.measures.value))

    def _digest(self, key: Key, numbers: Iterable[Array]) -> str:
        # Options left unset do not count, so that a later version can add some.
        saved = manifest.saved_settings(self.inputs.settings)
        settings = {
            group: {name: value for name, value in saved[group].items() if value is not None}
            for group in ("request", "sampling")
        } | {"min_history": saved["min_history"]}
        described = [settings, self.inputs.models.spec(key[1])]
        digest = sha256(json.dumps(described, sort_keys=True, default=manifest.plain).encode())
        for each in numbers:
            digest.update(each.astype("<f8").tobytes())
        return digest.hexdigest()


def check_target(path: Path, overwrite: bool) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Give a folder for the results.")
    if not overwrite and path.exists() and any(x.name not in _LEFT_BEHIND for x in path.iterdir()):
        go_on = f"continue it with bayesvar update {path}, " if _holds_a_run(path) else ""
        raise InputError(
            f"{path} is not empty. Choose another folder, {go_on}or add --overwrite "
            "(overwrite=True)."
        )


def _newest(folder: str | PathLike[str], name: str) -> Path:
    staged = Path(folder, NEXT, name)
    return staged if staged.exists() else Path(folder, name)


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
