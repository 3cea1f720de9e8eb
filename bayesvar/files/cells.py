"""From a file's bytes, of any supported format, to rows of cells."""

import io
from dataclasses import dataclass

from bayesvar.errors import InputError
from bayesvar.files.contents import Source, limit_bytes, read_bytes
from bayesvar.files.numbers import Cell, Row
from bayesvar.files.text_cells import decode, split_rows

MOST_ROWS = 5_000_000
MOST_CELLS = 50_000_000  # of a Parquet file


@dataclass
class Sheet:
    """Cells are text, or the numbers and dates of a workbook or a Parquet file."""

    name: str
    rows: list[Row]
    lines: list[int] | range  # each row's number, as an editor shows it
    format: str
    separator: str = ""


def load_sheets(source: Source, wanted: list[str], decimal: str | None) -> list[Sheet]:
    """The content decides the format, not the name. `wanted` names help to tell the code page."""
    data = read_bytes(source)
    if not data.strip():
        raise InputError("the file is empty. Check that the download finished.")
    if data.startswith(b"PAR1"):
        return [_parquet(data)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(data)
    text, encoding = decode(data, wanted)
    _limit_rows(max(text.count("\n"), text.count("\r")))
    rows, lines, separator = split_rows(text, decimal)
    return [Sheet("", [*rows], lines, encoding, separator)]


def _limit_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"it has {rows:,} rows, over the limit of {MOST_ROWS:,}. Reduce it to daily rows."
        )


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
    return [
        Sheet(name, [*rows], range(1, len(rows) + 1), "workbook") for name, rows in grids.items()
    ]


def _parquet(data: bytes) -> Sheet:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    def cells(column: pa.ChunkedArray) -> list[Cell]:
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
        limit_bytes(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
        if about.num_rows * about.num_columns > MOST_CELLS:
            raise InputError(f"it has over {MOST_CELLS:,} cells. Keep only the columns you need.")
        table = file.read()
        columns = [cells(column) for column in table.columns]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it is not a readable Parquet file ({error}). Write it again.") from None
    header = ["" if name.startswith("__index_level") else name for name in table.column_names]
    return Sheet("", [header, *zip(*columns, strict=True)], range(len(table) + 1), "Parquet")
