"""Tables as CSV text. Rows that an update has not changed keep the text that they have."""

import csv
import io
import zlib
from collections.abc import Mapping, Sequence
from hashlib import sha256
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayesvar.aliases import Array
from bayesvar.formatting import as_text


class Settled(NamedTuple):
    """The first rows of one table, which later days are not expected to change."""

    rows: int
    digest: str  # of their values and of how they are written; only the very same are reused
    size: int  # of their text
    checksum: int


class Text(NamedTuple):
    """The CSV text of one table, or of the rows that are new in it."""

    reused: bool  # whether `added` follows the text of the rows that were settled before
    added: bytes
    settled: Settled


def header_line(header: Sequence[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(as_text, header))  # a tag's is the user's
    return line.getvalue().encode()


def as_csv(table: pd.DataFrame) -> bytes:
    return _written(pa.table({name: _cells(name, column) for name, column in table.items()}))


def extended(
    table: Mapping[str, Array],
    constants: Mapping[str, str | bool],
    header: Sequence[str],
    open_rows: int,
    before: Settled | None,
) -> Text:
    """Return a table's CSV text, or only the part that follows the text `before`.

    Each column of `header` comes from `table`, or from `constants`, or is left empty.
    """
    cells = {name: _cells(name, column) for name, column in table.items()}
    layout = repr((header, constants, {name: str(x.type) for name, x in cells.items()}))
    rows = len(next(iter(cells.values())))
    settled = max(0, rows - open_rows)

    def text(start: int, stop: int) -> bytes:
        columns = {name: x[start:stop] for name, x in cells.items()}
        for name, x in constants.items():
            columns[name] = pa.repeat(as_text(x) if isinstance(x, str) else x, stop - start)
        empty = pa.nulls(stop - start)
        return _written(pa.table({name: columns.get(name, empty) for name in header}))

    known = before.rows if before and before.rows <= settled else 0
    earlier_digest, digest = _digests(table, layout, (known, settled))
    if not (before and known and before.digest == earlier_digest):
        before = Settled(0, "", 0, 0)
    new = text(before.rows, settled)
    now = Settled(settled, digest, before.size + len(new), zlib.crc32(new, before.checksum))
    return Text(before.rows > 0, new + text(settled, rows), now)


def _digests(table: Mapping[str, Array], layout: str, counts: Sequence[int]) -> list[str]:
    """Return a digest of the table's first rows for each of those rising counts, in one pass."""
    digests = [sha256(layout.encode()) for _ in counts]
    for column in table.values():
        values = _as_bytes(column)
        running = sha256()
        for digest, (start, stop) in zip(digests, pairwise([0, *counts]), strict=True):
            running.update(values[start:stop].ravel().data)
            digest.update(running.digest())
    return [digest.hexdigest() for digest in digests]


def _as_bytes(column: Array) -> Array:
    """Return a row of bytes for each value, from which a checksum can be taken."""
    if not isinstance(column, np.ndarray):  # day numbers, of which some may be missing
        column = column.to_numpy(float, na_value=np.nan)
    values = pd.util.hash_array(column) if column.dtype.kind == "O" else column
    return np.ascontiguousarray(values).view(np.uint8).reshape(len(values), values.itemsize)


def _written(table: pa.Table) -> bytes:
    buffer = io.BytesIO()
    # Given a column whose first chunk is empty, the writer copies stray memory into the file.
    pa.csv.write_csv(table.combine_chunks(), buffer, pa.csv.WriteOptions(include_header=False))
    return buffer.getvalue()


def _cells(name: str, column: pd.Series | Array) -> pa.Array:
    """Return a column as Arrow writes it. Text cannot pass for a formula, and a day has no time."""
    if column.dtype.kind in "OU":
        column = pd.Series(column)
        column = column.map({x: as_text(x) if isinstance(x, str) else x for x in column.unique()})
    cells = pa.array(column, from_pandas=True)
    if column.dtype.kind == "M":
        stamps = np.asarray(column)
        if (np.isnat(stamps) | (stamps == stamps.astype("datetime64[D]"))).all():
            return cells.cast(pa.date32())
    return cells.cast(pa.timestamp("s")) if name in ("recorded", "replaced") else cells
