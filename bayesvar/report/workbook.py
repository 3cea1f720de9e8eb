"""The report's tables as a workbook, with a sheet for each."""

import io
import math
import re
from collections.abc import Iterator, Sequence

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from bayesvar.errors import harmless
from bayesvar.formatting import book_in_words, label
from bayesvar.report import contents, findings, model_tables, tables
from bayesvar.report.contents import Folded
from bayesvar.report.findings import Findings
from bayesvar.report.overview import exceedance_tables, overview_of
from bayesvar.report.tables import Column, Table
from bayesvar.study.book_results import BookResults

LONGEST_NAME = 31  # of a sheet
WIDEST_COLUMN = 45
HEADER_ROW = 4
_FILLS = {tables.GOOD: "D9F2E3", tables.DOUBTFUL: "FDF0C2", tables.BAD: "FBDCD9"}
_BOLD = Font(bold=True)


def workbook(study: BookResults, series: Sequence[str] | None = None) -> bytes:
    """Return the report as a workbook, whose first sheet has the headline and lists the others."""
    found = list(_tables(study, series))
    book = Workbook()
    front = book.active
    front.title = "Contents"
    lines = [f"Value-at-Risk after {label(study.latest['origin'].max())}", *_headline(study), ""]
    for row, line in enumerate(lines, 1):
        _write_text(front.cell(row, 1), line)
    front["A1"].font = _BOLD
    front.column_dimensions["A"].width = LONGEST_NAME + 2
    for number, (title, table) in enumerate(found, 1):
        # The number keeps names apart, and a name from starting with a sign.
        name = re.sub(r"[^\w .,%-]", "", f"{number} {table.title.partition(' (')[0]}")
        sheet = book.create_sheet(name[:LONGEST_NAME].strip())
        _write_table(sheet, title, table)
        _write_text(front.cell(len(lines) + number, 1), sheet.title)
        _write_text(front.cell(len(lines) + number, 2), title)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _headline(study: BookResults) -> list[str]:
    if not study.about.is_book:
        return study.notes
    found = Findings(study)
    lines = [book_in_words(found.positions, study.latest.iloc[0]), *findings.alarms(found.limits)]
    if len(found.change):
        lines.append(findings.change_in_words(found.change, study.about.period))
    return lines + study.notes


def _tables(study: BookResults, series: Sequence[str] | None) -> Iterator[tuple[str, Table]]:
    """Yield each table of the page, under a title that names its series if there are several."""
    overview = overview_of(study, series)
    if overview.table:
        yield overview.table.title, overview.table
    if study.about.in_money:
        table = model_tables.forecasts_in_money(study.latest, study.about)
        yield table.title, table
    for name in overview.shown:
        for item in contents.items(Findings(study.select(name))):
            table = item.table if isinstance(item, Folded) else item  # type: ignore[assignment]
            if isinstance(table, Table):
                yield f"{name}: " * bool(overview.table) + table.title, table
    for table in exceedance_tables(study, overview.others, named=True):
        yield table.title, table


def _write_table(sheet: Worksheet, title: str, table: Table) -> None:
    _write_text(sheet["A1"], title)
    sheet["A1"].font = _BOLD
    _write_text(sheet["A2"], table.caption)
    for number, column in enumerate(table.columns, 1):
        heading = sheet.cell(HEADER_ROW, number)
        _write_text(heading, column.title)
        heading.font = _BOLD
        side = "right" if column.format.excel else "left"
        heading.alignment = Alignment(horizontal=side, wrap_text=True)
        shown = column.cells
        rows = zip(column.values, shown, table.totals, strict=True)
        for row, (value, (text, mark), is_total) in enumerate(rows, HEADER_ROW + 1):
            cell = sheet.cell(row, number)
            _write_value(cell, column, value, text)
            if is_total:
                cell.font = _BOLD
            if mark:
                cell.fill = PatternFill("solid", fgColor=_FILLS[mark])
        longest = max(map(len, [*column.title.split(), *(each.text for each in shown)]))
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + 4, WIDEST_COLUMN)
    sheet.freeze_panes = sheet.cell(HEADER_ROW + 1, 1)


def _write_value(cell: Cell, column: Column, value: object, text: str) -> None:
    is_number = isinstance(value, int | float) and math.isfinite(value)
    if column.format is tables.DAY and isinstance(value, pd.Timestamp):
        cell.value = value.date()
    elif column.format is not tables.DAY and column.format.excel and is_number:
        cell.value = value
    else:
        _write_text(cell, text)
        return
    cell.number_format = column.format.excel


def _write_text(cell: Cell, text: str) -> None:
    """Write text that stays no formula, whatever it starts with, even once the cell is edited."""
    if text:
        cell.value = re.sub("[\ufffe\uffff]", "", harmless(text))
        cell.data_type = "s"
        cell.number_format = "@" if len(text) < 250 else "General"  # Excel hides longer "@" text
