"""Parquet and Stata files."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from bayesvar.errors import InputError
from bayesvar.files.contents import limit_bytes
from bayesvar.files.numbers import Cell, Row
from bayesvar.files.sheet import Sheet, limit_size
from bayesvar.quiet import ignoring

if TYPE_CHECKING:
    import pyarrow as pa

BATCH = 4096  # rows


def parquet(data: bytes) -> Sheet:
    import pyarrow as pa

    rows: list[Row] = []
    try:
        pa.array(pd.PeriodIndex([], freq="D").array)  # has pandas teach Arrow its period type
        for batch in _batches(data):
            rows = rows or [
                ["" if x.startswith("__index_level") else x for x in batch.schema.names]
            ]
            rows += zip(*map(_cells, batch.columns), strict=True)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise InputError(f"it is not a readable Parquet file ({error}). Write it again.") from None
    return Sheet("", rows, range(len(rows)), "Parquet")


def _batches(data: bytes) -> Iterator["pa.RecordBatch"]:
    """Yield a Parquet file's rows in batches, and refuse one that is too large.

    A dictionary stores a long text once, so its true size shows only from its uses.
    """
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    about = pq.ParquetFile(io.BytesIO(data)).metadata
    limit_size(about.num_rows, about.num_columns, about.num_rows * about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = [group.column(k) for group in groups for k in range(about.num_columns)]
    limit_size(cells=sum(chunk.num_values for chunk in chunks))  # lists hold several to a cell
    widths = {x.path: x.length or 0 for x in map(about.schema.column, range(about.num_columns))}
    limit_bytes(sum(x.total_uncompressed_size for x in chunks))
    limit_bytes(sum(x.num_values * widths[x.path_in_schema] for x in chunks))
    texts = [x for x in chunks if x.physical_type == "BYTE_ARRAY"]
    coded = {x.path_in_schema for x in texts if "DICTIONARY" in " ".join(x.encodings)}
    file = pq.ParquetFile(io.BytesIO(data), read_dictionary=list(coded))
    size = 0
    for batch in file.iter_batches(BATCH):
        for column in batch.columns:
            if pa.types.is_dictionary(column.type) and not _is_number(column.type.value_type):
                lengths = pc.binary_length(column.dictionary).take(column.indices)
                size += pc.sum(lengths).as_py() or 0
            elif not _is_number(column.type):
                size += column.nbytes
        limit_bytes(size)
        yield batch


def _is_number(kind: "pa.DataType") -> bool:
    return not any(word in str(kind) for word in ("string", "binary"))


def _cells(column: "pa.Array") -> list[Cell]:
    import pyarrow as pa
    import pyarrow.compute as pc

    if getattr(column.type, "extension_name", "") == "pandas.period":
        return list(pa.chunked_array([column]).to_pandas().dt.to_timestamp())
    if pa.types.is_timestamp(column.type):
        utc = column.type.tz in ("UTC", "+00:00")
        local = pc.local_timestamp(column) if column.type.tz else column
        column = local.cast(pa.timestamp("s"), safe=False).cast(pa.string())
        return [text and text + "Z" * utc for text in column.to_pylist()]
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type.num_fields:  # a list or a record holds no price
        return [""] * len(column)
    return (column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column).to_pylist()


def is_stata(data: bytes) -> bool:
    """Tell whether the bytes are a Stata file.

    Before Stata 13, one starts with its version, its byte order, 1 and a spare byte.
    """
    early = len(data) > 10 and 103 <= data[0] <= 115 and data[1] in (1, 2) and data[2] == 1
    return early or data.startswith(b"<stata_dta>")


def stata(data: bytes) -> Sheet:
    """Read a Stata file by pandas, which turns its dates into dates and its labels into text."""

    def read(labels: bool) -> list[Row]:
        rows: list[Row] = []
        with pd.read_stata(io.BytesIO(data), chunksize=BATCH, convert_categoricals=labels) as parts:
            for part in parts:
                rows = rows or [list(part.columns)]
                limit_size(len(rows), part.shape[1], (len(rows) + len(part)) * part.shape[1])
                rows += part.astype(object).where(part.notna(), None).itertuples(False, None)
        return rows

    failure = None
    for labels in (True, False):  # pandas refuses labels that repeat
        try:
            with ignoring():
                rows = read(labels)
            return Sheet("", rows, range(len(rows)), "Stata")
        except InputError:
            raise
        except Exception as error:  # damaged bytes can fail anywhere in the reader
            failure = error
    raise InputError(f"it is not a readable Stata file ({failure}). Save it again, or as CSV.")
