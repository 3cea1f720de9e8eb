"""A file's bytes, unpacked and within the size limit."""

import gzip
import io
import sys
import zipfile
import zlib
from lzma import LZMAError
from os import PathLike
from pathlib import Path
from typing import IO

from bayesvar.errors import InputError

MOST_BYTES = 256 * 2**20  # of a file, and of its contents once unpacked

Source = str | PathLike[str] | IO[str] | IO[bytes]


def source_name(source: Source) -> str:
    if isinstance(source, str | PathLike):
        return "standard input" if str(source) == "-" else str(source)
    return str(getattr(source, "name", "the input"))


def read_bytes(source: Source) -> bytes:
    return _unpacked(_read(source))


def _read(source: Source) -> bytes:
    if not isinstance(source, str | PathLike):
        return _limited(source)
    if str(source) == "-":
        return _limited(sys.stdin.buffer)
    try:
        with Path(source).expanduser().open("rb") as file:
            limit_bytes(Path(file.name).stat().st_size)
            return _limited(file)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None


def _limited(file: IO[str] | IO[bytes] | gzip.GzipFile) -> bytes:
    data = file.read(MOST_BYTES + 1)
    limit_bytes(len(data))
    return data.encode(errors="replace") if isinstance(data, str) else data


def limit_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"it holds more than the limit of {MOST_BYTES // 2**20} MB, unpacked. "
            "Cut it down to the columns and days that you need."
        )


def _unpacked(data: bytes) -> bytes:
    """Return a file's bytes out of any gzip, and out of any zip that holds one file."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _limited(gzip.GzipFile(fileobj=io.BytesIO(data)))
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            limit_bytes(sum(member.file_size for member in archive.infolist()))
            files = [x for x in archive.namelist() if not x.endswith("/") and "__MACOSX" not in x]
            if len(files) == 1:
                return _limited(archive.open(files[0]))
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"it cannot be unpacked ({error}). Download it again.") from None
    return data
