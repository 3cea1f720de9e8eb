"""Excel's workbooks.

Calamine is fast, but it fills the whole rectangle around a sheet's cells, and aborts the process if
that does not fit. So it gets only what is known to be compact; slower readers take the rest.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator, Sequence

from bayesvar.errors import InputError, one_of
from bayesvar.files import xml_workbooks
from bayesvar.files.contents import MOST_BYTES
from bayesvar.files.numbers import Cell, Row
from bayesvar.files.sheet import MOST_ROWS, Placed, Sheet, limit_size, sparse_sheet
from bayesvar.quiet import ignoring

EARLY_EXCEL = (b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00", b"\x09\x08")
SMALL_AREA = 200_000  # cells
MOST_EMPTY = 8  # a larger rectangle is compact if one cell in so many is there


def sheets(data: bytes, wanted: str | None) -> list[Sheet]:
    """Read all of a workbook's sheets, or only the one that is `wanted`."""
    try:
        with ignoring():  # warnings of styles and the like
            return _zipped(data, wanted) if data.startswith(b"PK") else _binary(data, wanted)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damaged bytes fail anywhere, and a Rust panic is no Exception
        raise InputError(
            f"it is not a readable workbook ({error}). Unpack it if it is an archive of several "
            "files, or save it again, without a password, as .xlsx or CSV."
        ) from None


def _chosen(names: Sequence[str], wanted: str | None) -> Sequence[str]:
    return names if wanted is None else [one_of("sheet", wanted, names)]


def _zipped(data: bytes, wanted: str | None) -> list[Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if "content.xml" in names:
        return xml_workbooks.open_document(archive.open("content.xml"), wanted)
    if any(name.endswith("workbook.bin") for name in names):
        for name in (x for x in names if re.search(r"worksheets/[^/]+\.bin$", x)):
            limit_size(cells=_stated_area(archive.open(name).read(4096)))
        return _by_calamine(data, wanted)
    parts = (archive.read(name) for name in names if not name.endswith((".png", ".jpeg", ".bin")))
    return (_by_calamine if _are_compact(parts) else _by_openpyxl)(data, wanted)


def _are_compact(parts: Iterator[bytes]) -> bool:
    """Tell whether sheets are safe for calamine, which copies a shared text into each use."""
    longest_text = uses = 0
    for xml in parts:
        if re.search(rb"<(\w+:)?sst\b", xml[:2000]):
            longest_text = max(map(len, re.split(rb"</(?:\w+:)?si>", xml)))
        elif b"sheetData" in xml:
            cells = len(re.findall(rb"<(?:\w+:)?c[\s>/]", xml))
            letters = re.findall(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""", xml)
            numbers = set(re.findall(rb"""\sr\s*=\s*["'][A-Za-z]*(\d+)""", xml))
            rows = max(len(re.findall(rb"<(?:\w+:)?row\b", xml)), *map(int, numbers), 0)
            columns = max(map(_column_number, set(letters)), default=0) + cells - len(letters)
            if rows * columns > max(SMALL_AREA, MOST_EMPTY * cells):
                return False
            uses += xml.count(b'"s"') + xml.count(b"'s'")
    return longest_text * uses <= 4 * MOST_BYTES


def _column_number(letters: bytes) -> int:
    return sum(26**power * (letter % 32) for power, letter in enumerate(reversed(letters[:9])))


def _stated_area(head: bytes) -> int:
    """Return an .xlsb sheet's number of cells, from the corners that its record 148 holds."""
    start = head.find(b"\x94\x01\x10")
    _, last_row, _, last_column = (
        struct.unpack_from("<4I", head, start + 3) if start >= 0 else [0] * 4
    )
    return (last_row + 1) * (last_column + 1)


def _by_calamine(data: bytes, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    found = []
    for name in _chosen(book.sheet_names, wanted):
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        found.append(sparse_sheet(name, _placed(iter(rows))))
    return found


def _by_openpyxl(data: bytes, wanted: str | None) -> list[Sheet]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    by_name = {sheet.title: sheet for sheet in book.worksheets}
    found = []
    for name in _chosen(list(by_name), wanted):
        by_name[name].reset_dimensions()  # or every row is padded to the widest
        found.append(sparse_sheet(name, _placed(by_name[name].iter_rows(values_only=True))))
    return found


def _binary(data: bytes, wanted: str | None) -> list[Sheet]:
    """Read an old .xls by either of two readers, as each takes files that the other rejects."""
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 1e6:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return "" if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN) else cell.value

    try:
        quietly = {"logfile": io.StringIO(), "ignore_workbook_corruption": True}
        book = xlrd.open_workbook(file_contents=data, on_demand=True, ragged_rows=True, **quietly)
        each = map(book.sheet_by_name, _chosen(book.sheet_names(), wanted))
        return [
            sparse_sheet(x.name, _placed(list(map(value, row)) for row in x.get_rows()))
            for x in each
        ]
    except InputError:
        raise
    except Exception:
        return _by_calamine(data, wanted)


def _placed(rows: Iterator[Row]) -> Iterator[tuple[int, int, Placed]]:
    passed = 0
    for line, row in enumerate(rows, 1):
        passed += len(row)
        if line > MOST_ROWS or (row and line % 256 == 0):
            limit_size(rows=line, cells=passed)
        if row:
            yield line, 1, {k: x for k, x in enumerate(row) if x is not None and x != ""}
