"""A run folder on disk.

Each file is replaced atomically, and they are written in an order that makes every moment a valid
one: run.json marked incomplete, the data, the checkpoints, the tables, run.json marked complete. A
checkpoint carries a fingerprint of its settings and returns, so a stale one is never used.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from os import PathLike
from pathlib import Path

import filelock
import numpy as np

from bayesvar.aliases import Array
from bayesvar.errors import InputError
from bayesvar.study import manifest
from bayesvar.study.atomic_files import UNFINISHED, read_arrays, replacing, write_arrays
from bayesvar.study.daily_loop import Checkpoint
from bayesvar.study.inputs import Inputs, Key

LOCK = ".lock"
OUTPUTS = (
    "forecasts.csv",
    "backtest.csv",
    "capital.csv",
    "diagnostics.csv",
    "contributions.csv",
    "report.html",
)


class Folder(Mapping[Key, Checkpoint]):
    """Maps series and model to the checkpoint on disk. Nothing of a checkpoint stays in memory."""

    def __init__(self, path: str | PathLike[str], inputs: Inputs, complete: bool) -> None:
        self.path, self.inputs, self.complete = Path(path), inputs, complete
        self._series = {name: number for number, name in enumerate(inputs.series, 1)}
        self._models = {name: number for number, name in enumerate(inputs.models, 1)}

    @classmethod
    def open(cls, path: str | PathLike[str]) -> "Folder":
        def load_arrays(number: int) -> dict[str, Array]:
            remedy = "Restore it from a backup, or run again with --overwrite."
            return read_arrays(Path(path, f"state/{number}.npz"), remedy)

        return cls(path, *manifest.read(Path(path, "run.json"), load_arrays))

    @classmethod
    @contextmanager
    def opened_to_write(cls, path: str | PathLike[str]) -> Iterator["Folder"]:
        with ExitStack() as stack:
            if Path(path, "run.json").is_file():  # no lock file in a folder that is not ours
                stack.enter_context(_locked(Path(path)))
            yield cls.open(path)

    @classmethod
    @contextmanager
    def created(
        cls, path: str | PathLike[str], inputs: Inputs, overwrite: bool
    ) -> Iterator["Folder"]:
        path = Path(path)
        check_target(path, overwrite)
        fresh = not path.exists()
        if fresh:  # built aside and renamed, so that it never exists without its run.json
            draft = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
            try:
                draft.mkdir(parents=True)
                cls(draft, inputs, False)._fill()
                draft.rename(path)
            except OSError as error:
                raise InputError(
                    f"Cannot create {path}: {error.strerror}. Choose another folder."
                ) from None
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        with _locked(path):
            folder = cls(path, inputs, False)
            if not fresh:
                check_target(path, overwrite)  # again, now that no other run can be starting
                for old in [path / "run.json", *(path / name for name in OUTPUTS)]:
                    old.unlink(missing_ok=True)
                for old in path.glob("state/[0-9]*.npz"):
                    old.unlink()
                folder._fill()
            yield folder

    def revise(self, inputs: Inputs, changed: Iterable[str]) -> None:
        """Take over inputs with the same names, and write the series that changed."""
        self.inputs = inputs
        self.mark(complete=False)
        for name in changed:
            self._write_series(name)

    def drop_stale(self) -> None:
        """Checkpoints of revised data that could not be made again must not outlive the update."""
        for key in self.inputs.pairs():
            if key not in self:
                self._checkpoint_path(key).unlink(missing_ok=True)

    def mark(self, complete: bool) -> None:
        with replacing(self.path / "run.json") as file:
            file.write(manifest.to_json(self.inputs, complete))
        self.complete = complete

    def __getitem__(self, key: Key) -> Checkpoint:
        path = self._checkpoint_path(key)
        if not path.exists():
            raise KeyError(key)
        remedy = "Delete that file; bayesvar update then recomputes it."
        arrays = read_arrays(path, remedy)
        try:
            checkpoint, fingerprint = Checkpoint.from_arrays(arrays), str(arrays["fingerprint"])
        except KeyError:
            raise InputError(f"{path} is damaged. {remedy}") from None
        if fingerprint == self._fingerprint(key, checkpoint.seen):
            return checkpoint
        if self.complete:
            raise InputError(
                f"{path} does not belong with the settings in run.json or the saved returns; one "
                f"of them was edited or damaged. Undo that. Or: {remedy}"
            )
        raise KeyError(key)

    def __setitem__(self, key: Key, checkpoint: Checkpoint) -> None:
        fingerprint = {"fingerprint": self._fingerprint(key, checkpoint.seen)}
        write_arrays(self._checkpoint_path(key), checkpoint.to_arrays() | fingerprint)

    def __iter__(self) -> Iterator[Key]:
        return (key for key in self.inputs.pairs() if key in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _fill(self) -> None:
        (self.path / "state").mkdir(exist_ok=True)
        for name in self.inputs.series:
            self._write_series(name)
        self.mark(complete=False)

    def _write_series(self, name: str) -> None:
        arrays = manifest.arrays_of(self.inputs.series[name])
        write_arrays(self.path / f"state/{self._series[name]}.npz", arrays)

    def _checkpoint_path(self, key: Key) -> Path:
        """Numbers, so that no user's name becomes part of a path."""
        return self.path / f"state/{self._series[key[0]]}-{self._models[key[1]]}.npz"

    def _fingerprint(self, key: Key, seen: int) -> str:
        # Options left unset do not count, so that a later version can add some.
        saved = manifest.saved_settings(self.inputs.settings)
        settings = {
            part: {name: value for name, value in saved[part].items() if value is not None}
            for part in ("request", "sampling")
        } | {"min_history": saved["min_history"]}
        described = [settings, self.inputs.models.spec(key[1])]
        digest = sha256(json.dumps(described, sort_keys=True, default=manifest.plain).encode())
        history = self.inputs.series[key[0]]
        for each in (history, *history.parts.values()):
            digest.update(each.returns.to_numpy()[:seen].astype("<f8").tobytes())
        ranges = history.known_ranges()[:seen]
        if not np.isnan(ranges).all():
            digest.update(np.nan_to_num(ranges).astype("<f8").tobytes())
        return digest.hexdigest()


def check_target(path: Path, overwrite: bool) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Give a folder for the results.")
    if not overwrite and path.exists() and any(each.name != LOCK for each in path.iterdir()):
        go_on = f"continue it with bayesvar update {path}, " if (path / "run.json").exists() else ""
        raise InputError(
            f"{path} is not empty. Choose another folder, {go_on}or add --overwrite "
            "(overwrite=True)."
        )


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The operating system holds the lock, and frees it when the process dies."""
    lock = filelock.FileLock(path / LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another bayesvar process is writing to {path} and holds its lock. Wait for it to end."
        ) from None
    try:
        yield
    finally:
        lock.release()
