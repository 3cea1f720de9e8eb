"""OpenDocument spreadsheets and Excel 2003's XML. Both count their empty cells, and so do we."""

import io
import re
from collections.abc import Callable, Iterator
from typing import IO
from xml.etree.ElementTree import Element, ParseError, iterparse

from bayesvar.errors import InputError, one_of
from bayesvar.files.numbers import Cell
from bayesvar.files.sheet import Placed, Sheet, limit_size, sparse_sheet

_Rows = Iterator[tuple[int, int, Placed]]
# #N/A, #DIV/0! or Err:502, in any language. A number too wide for its column shows as ###.
_ERROR = re.compile(r"#[¡¿]?[^\W\d].*|[^\W\d]+ ?: ?\d{3}")


def is_excel_2003(text: str) -> bool:
    head = text[:3000]
    return head.lstrip().startswith("<") and bool(
        re.search(r"<(\w+:)?Workbook\b[^>]*schemas-microsoft-com:office:spreadsheet", head)
    )


def excel_2003(text: str, wanted: str | None) -> list[Sheet]:
    # Vendors write these by hand, with blank lines on top and bare ampersands.
    text = re.sub(r"&(?!(?:amp|lt|gt|quot|apos|#x?[0-9A-Fa-f]+);)", "&amp;", text.lstrip())
    return _sheets(io.StringIO(text), wanted, ("Worksheet", "Name", "Row"), _excel_rows)


def open_document(content: IO[bytes], wanted: str | None) -> list[Sheet]:
    return _sheets(content, wanted, ("table", "name", "table-row"), _open_rows)


def _sheets(
    source: IO[str] | IO[bytes],
    wanted: str | None,
    names: tuple[str, str, str],
    placed: Callable[[Iterator[Element]], _Rows],
) -> list[Sheet]:
    """Read the sheets of an XML workbook.

    `names` are those of a sheet's element, of the attribute with its name, and of a row.
    """
    events = iterparse(source, ("start", "end"))
    found = []
    titles: list[str] = []

    def rows() -> Iterator[Element]:
        for event, element in events:
            if event == "end" and _name(element) == names[0]:
                return
            if event == "end" and _name(element) == names[2]:
                yield element
                element.clear()

    try:
        for event, element in events:
            if event == "start" and _name(element) == names[0]:
                titles.append(_attributes(element).get(names[1], f"Sheet{len(titles) + 1}"))
                if wanted in (None, titles[-1]):
                    found.append(sparse_sheet(titles[-1], placed(rows())))
                    limit_size(cells=sum(len(x.rows) * len(x.rows[-1]) for x in found if x.rows))
            elif event == "end":
                element.clear()
    except InputError:
        raise
    except (ParseError, ValueError) as error:
        raise InputError(f"its XML is damaged ({error}). Save it again as .xlsx or CSV.") from None
    if wanted is not None:
        one_of("sheet", wanted, titles)
    return found


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _excel_rows(rows: Iterator[Element]) -> _Rows:
    line = 0
    for row in rows:
        line = int(_attributes(row).get("Index", line + 1))
        column = 0
        placed: Placed = {}
        for cell in row:
            about = _attributes(cell)
            column = max(column + 1, int(about.get("Index", 0)))
            for data in (each for each in cell if _name(each) == "Data"):
                value: Cell = "".join(data.itertext())
                numeric = re.fullmatch(r"-?\d+(\.\d*)?([eE][-+]?\d+)?", str(value))
                if numeric and _attributes(data).get("Type") == "Number":
                    value = float(numeric[0])
                placed |= {column - 1: value} if value != "" else {}
            column += max(0, int(about.get("MergeAcross", 0)))
        yield line, 1, placed


def _open_rows(rows: Iterator[Element]) -> _Rows:
    line = 1
    for row in rows:
        repeats = max(1, int(_attributes(row).get("number-rows-repeated", 1)))
        column = 0
        placed: Placed = {}
        for cell in row:
            about = _attributes(cell)
            count = max(1, int(about.get("number-columns-repeated", 1)))
            value = _open_value(cell, about)
            if value != "":
                limit_size(columns=len(placed) + count)
                placed |= dict.fromkeys(range(column, column + count), value)
            column += count
        yield line, repeats, placed
        line += repeats


def _open_value(cell: Element, about: dict[str, str]) -> Cell:
    shown = " ".join("".join(each.itertext()) for each in cell if _name(each) == "p")
    if _ERROR.fullmatch(shown.strip()):  # older programs store a failed formula as the value 0
        return shown
    if "value" in about:
        return float(about["value"])
    clock = re.fullmatch(r"PT(\d+)H(\d+)M(\d+)(\.\d+)?S", about.get("time-value", ""))
    if clock:
        return ":".join(part.zfill(2) for part in clock.groups()[:3])
    return about.get("date-value") or about.get("string-value") or shown
