"""From a file's bytes, of any supported format, to rows of cells."""

import re

from bayesvar.errors import InputError
from bayesvar.files import binary_tables, workbooks, xml_workbooks
from bayesvar.files.contents import Source, read_bytes
from bayesvar.files.json_tables import json_sheet
from bayesvar.files.sheet import Sheet, limit_size
from bayesvar.files.text_cells import HeaderScore, decode, refuse_markup, split_rows


def load_sheets(
    source: Source,
    wanted: list[str],
    decimal: str | None,
    sheet: str | None = None,
    header: HeaderScore | None = None,
) -> list[Sheet]:
    """Read a file's sheets, in the format that its content shows, whatever its name.

    The `wanted` names help to tell the code page.

    `header` scores a row as the table's header, which then tells the separator.
    """
    data = read_bytes(source)
    if not data.strip():
        raise InputError("the file is empty. Check that the download finished.")
    if data.startswith(b"PAR1"):
        return [binary_tables.parquet(data)]
    if binary_tables.is_stata(data):
        return [binary_tables.stata(data)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", *workbooks.EARLY_EXCEL)):
        return workbooks.sheets(data, sheet)
    text, encoding = decode(data, wanted)
    if xml_workbooks.is_excel_2003(text):
        return xml_workbooks.excel_2003(text, sheet)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[\]{])', text[:200]):
        return [json_sheet(text)]
    refuse_markup(text)
    limit_size(rows=max(text.count("\n"), text.count("\r")))
    rows, lines, separator = split_rows(text, decimal, header)
    return [Sheet("", [*rows], lines, encoding, separator)]
