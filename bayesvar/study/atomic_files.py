"""Writing files so that a crash or a full disk leaves the old version whole."""

import io
import math
import os
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from bayesvar.aliases import Array
from bayesvar.errors import InputError

UNFINISHED = ".part"
PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)  # seconds between attempts on a file that is open


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    draft = path.with_name(f".{path.name}{UNFINISHED}")
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        when_closed(path, partial(draft.replace, path))
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. What was saved before is intact. "
            "Free some space or fix the permissions; bayesvar update then finishes the run."
        ) from None
    finally:
        if draft.exists():
            draft.unlink()
    sync_folder(path.parent)


def when_closed(path: Path, change: Callable[[], object]) -> None:
    """Replace or delete a file, which Windows refuses for as long as any program has it open.

    A virus scanner or a backup lets go within moments. A spreadsheet does not.
    """
    for pause in PAUSES:
        with suppress(PermissionError):
            change()
            return
        time.sleep(pause)
    try:
        change()
    except PermissionError:
        raise InputError(
            f"Cannot replace {path}: it is open in another program, such as Excel, or is "
            "read-only. What was saved before is intact. Close it; bayesvar update then finishes "
            "the run."
        ) from None


def write_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(
    path: Path, remedy: str, is_wanted: Callable[[str], bool] = bool
) -> dict[str, Array]:
    """Return a file's arrays, or those whose names are wanted. Checksums catch a changed byte."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {x.removesuffix(".npy"): x for x in archive.namelist()}
            wanted = {k: x for k, x in members.items() if is_wanted(k)}
            return {name: _array(archive.read(member)) for name, member in wanted.items()}
    except (OSError, ValueError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error):
        state = "damaged" if path.exists() else "missing"
        raise InputError(f"{path} is {state}. {remedy}") from None


def _array(data: bytes) -> Array:
    """Read an array as `np.load` does with no pickles, but parse each kind of header only once."""
    start = 10 + int.from_bytes(data[8:10], "little")
    shape, by_column, kind = _header(data[:start])
    values = (
        np.frombuffer(data, kind, math.prod(shape), start)
        if kind.itemsize
        else np.zeros(shape, kind)
    )
    return values.reshape(shape, order="F" if by_column else "C").copy(order="K")


@lru_cache(maxsize=256)
def _header(data: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    file = io.BytesIO(data)
    if np.lib.format.read_magic(file) != (1, 0):
        raise ValueError("no array that bayesvar wrote")
    return np.lib.format.read_array_header_1_0(file)


def sync_folder(folder: Path) -> None:
    """Flush a folder, so that renames reach the disk in order even across a power cut."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError:  # some network file systems cannot
            pass
        finally:
            os.close(descriptor)
