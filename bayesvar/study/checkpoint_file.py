"""One checkpoint in a run folder, which a local worker can read and write by itself.

A checkpoint carries a fingerprint of its settings and returns, so a stale one is never used.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from os import PathLike
from pathlib import Path

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.inference.state import part, prefixed
from bayesvar.study import migration
from bayesvar.study.atomic_files import read_arrays, write_arrays
from bayesvar.study.checkpoint import KEPT_EVERY, Checkpoint
from bayesvar.study.manifest import FORMAT_VERSION, Status

NEXT = ".next"  # holds the files that count already, but have not been moved into place
_RECOMPUTE = "Delete that file; bayesvar update then recomputes it."
_OF_PROGRESS = frozenset(("days", "fingerprint", "state_seen", "format"))


def newest(folder: str | PathLike[str], name: str) -> Path:
    """Return the path of one of a run folder's files, in NEXT if it is there."""
    staged = Path(folder, NEXT, name)
    return staged if staged.exists() else Path(folder, name)


@dataclass(frozen=True)
class CheckpointFile:
    """The place of one model's checkpoint on one series, with all that its fingerprint covers."""

    folder: Path
    stem: str  # of its path in the folder. It has only numbers, so no user's name is part of a path
    status: Status
    settings_and_model: bytes
    history: History
    first_value: float | None  # the position's size, until the history has another

    @property
    def name(self) -> str:
        return f"{self.stem}.npz"

    def read(self, with_state: bool = True) -> Checkpoint | None:
        """Return the checkpoint, or None if there is none yet of these returns."""
        arrays = self._arrays(lambda name: with_state or not name.startswith("state."))
        try:
            return None if arrays is None else Checkpoint.from_arrays(arrays)
        except KeyError:
            raise InputError(f"{self.folder / self.name} is damaged. {_RECOMPUTE}") from None

    def with_kept(self) -> Checkpoint | None:
        """Return the checkpoint with its kept states. A missing or damaged one only costs time."""
        found = self.read()
        if found is None or self.status.old_book:
            return found
        kept = {}
        for slot in (0, 1):
            with suppress(InputError, KeyError):
                arrays = read_arrays(self._kept_path(slot), "")
                seen = int(arrays["seen"])
                if self._belongs(arrays, seen) and arrays.get("revision", 0) == found.revision:
                    kept[seen] = part(arrays, "state")
        return replace(found, kept=kept)

    def state_seen(self) -> int:
        """Return how many returns its state has seen, or 0, without reading it whole."""
        arrays = self._arrays(lambda name: name in _OF_PROGRESS)
        return 0 if arrays is None else int(arrays["state_seen"])

    def write(self, checkpoint: Checkpoint) -> None:
        """Write the checkpoint, and each of its kept states in place of the older of the two."""
        for seen, state in checkpoint.kept.items():
            about = {"seen": np.array(seen), "revision": np.array(checkpoint.revision)}
            about["fingerprint"] = np.array(self._fingerprint(seen))
            write_arrays(self._kept_path(seen // KEPT_EVERY % 2), prefixed(state, "state") | about)
        write_arrays(self.folder / self.name, self.stamped(checkpoint))

    def stamped(self, checkpoint: Checkpoint) -> dict[str, Array]:
        """Return the checkpoint's arrays, with its fingerprint and the folder's format."""
        about = {"fingerprint": self._fingerprint(checkpoint.seen), "format": FORMAT_VERSION}
        return checkpoint.to_arrays() | {name: np.array(value) for name, value in about.items()}

    def _kept_path(self, slot: int) -> Path:
        return self.folder / f"{self.stem}.{slot}.npz"

    def _arrays(self, is_wanted: Callable[[str], bool]) -> dict[str, Array] | None:
        path = newest(self.folder, self.name)
        if not path.exists():
            return None
        arrays = read_arrays(path, _RECOMPUTE, is_wanted)
        if not {"days", "fingerprint"} <= set(arrays):
            raise InputError(f"{path} is damaged. {_RECOMPUTE}")
        if self._belongs(arrays, len(arrays["days"])):
            arrays = migration.upgraded_checkpoint(arrays)
            return self.status.old_book.checkpoint(arrays) if self.status.old_book else arrays
        if self.status.complete:
            raise InputError(
                f"{path} does not belong with the settings in run.json or the saved returns; one "
                f"of them was edited or damaged. Undo that. Or: {_RECOMPUTE}"
            )
        return None

    def _belongs(self, arrays: Mapping[str, Array], seen: int) -> bool:
        saved = str(arrays["fingerprint"])
        old = self.status.old_book
        if old is None:
            return saved == self._fingerprint(seen)
        return any(saved == self._digest(numbers) for numbers in old.fingerprinted(seen))

    def _fingerprint(self, seen: int) -> str:
        return self._digest(self.history.fingerprinted(seen, self.first_value))

    def _digest(self, numbers: Iterable[Array]) -> str:
        digest = sha256(self.settings_and_model)
        for each in numbers:
            digest.update(each.astype("<f8").tobytes())
        return digest.hexdigest()
