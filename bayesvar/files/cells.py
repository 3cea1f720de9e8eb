"""From a file, of any supported format, to rows of cells."""

import gzip
import io
import sys
import zipfile
import zlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any

from bayesvar.errors import InputError
from bayesvar.files.text_cells import decode, split_rows

MOST_BYTES = 256 * 2**20  # of a file, and of its contents once unpacked
MOST_ROWS = 5_000_000
MOST_CELLS = 50_000_000  # of a Parquet file

Source = str | PathLike[str] | IO[Any]


@dataclass
class Sheet:
    """Cells are text, or the numbers and dates of a workbook or a Parquet file."""

    name: str
    rows: list[Any]
    lines: list[int] | range  # each row's number, as an editor shows it
    format: str
    separator: str = ""


def source_name(source: Source) -> str:
    if isinstance(source, str | PathLike):
        return "standard input" if str(source) == "-" else str(source)
    return str(getattr(source, "name", "the input"))


def load_sheets(source: Source, wanted: list[str], decimal: str | None) -> list[Sheet]:
    """The content decides the format, not the name. `wanted` names help to tell the code page."""
    data = _unpacked(_read(source))
    if not data.strip():
        raise InputError("the file is empty. Check that the download finished.")
    if data.startswith(b"PAR1"):
        return [_parquet(data)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(data)
    text, encoding = decode(data, wanted)
    _limit_rows(max(text.count("\n"), text.count("\r")))
    rows, lines, separator = split_rows(text, decimal)
    return [Sheet("", rows, lines, encoding, separator)]


def _read(source: Source) -> bytes:
    if not isinstance(source, str | PathLike):
        return _limited(source)
    if str(source) == "-":
        return _limited(sys.stdin.buffer)
    try:
        with Path(source).expanduser().open("rb") as file:
            _limit_bytes(Path(file.name).stat().st_size)
            return _limited(file)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None


def _limited(file: Any) -> bytes:
    data = file.read(MOST_BYTES + 1)
    _limit_bytes(len(data))
    return data.encode() if isinstance(data, str) else data


def _limit_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"it holds more than the limit of {MOST_BYTES // 2**20} MB, unpacked. "
            "Cut it down to the columns and days that you need."
        )


def _limit_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"it has {rows:,} rows, over the limit of {MOST_ROWS:,}. Reduce it to daily rows."
        )


def _unpacked(data: bytes) -> bytes:
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _limited(gzip.GzipFile(fileobj=io.BytesIO(data)))
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            _limit_bytes(sum(member.file_size for member in archive.infolist()))
            files = [x for x in archive.namelist() if not x.endswith("/") and "__MACOSX" not in x]
            if len(files) == 1:
                return _limited(archive.open(files[0]))
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be unpacked ({error}). Download it again.") from None
    return data


def _workbook(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except CalamineError as error:
        raise InputError(
            f"it is not a readable workbook ({error}). Unpack it if it is an archive of several "
            "files, or save it again, without a password, as .xlsx or CSV."
        ) from None
    return [Sheet(name, rows, range(1, len(rows) + 1), "workbook") for name, rows in grids.items()]


def _parquet(data: bytes) -> Sheet:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    def cells(column: Any) -> list[Any]:
        if getattr(column.type, "extension_name", "") == "pandas.period":
            return list(column.to_pandas().dt.to_timestamp())
        if pa.types.is_timestamp(column.type):
            utc = column.type.tz in ("UTC", "+00:00")
            local = pc.local_timestamp(column) if column.type.tz else column
            column = local.cast(pa.timestamp("s"), safe=False).cast(pa.string())
            return [text and text + "Z" * utc for text in column.to_pylist()]
        return (
            column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column
        ).to_pylist()

    try:
        pa.array(pd.PeriodIndex([], freq="D").array)  # has pandas teach Arrow its period type
        file = pq.ParquetFile(io.BytesIO(data))
        about = file.metadata
        _limit_rows(about.num_rows)
        _limit_bytes(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
        if about.num_rows * about.num_columns > MOST_CELLS:
            raise InputError(f"it has over {MOST_CELLS:,} cells. Keep only the columns you need.")
        table = file.read()
        columns = [cells(column) for column in table.columns]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it is not a readable Parquet file ({error}). Write it again.") from None
    header = ["" if name.startswith("__index_level") else name for name in table.column_names]
    return Sheet("", [header, *zip(*columns, strict=True)], range(len(table) + 1), "Parquet")
