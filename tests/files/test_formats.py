"""Workbooks and binary tables: what they hold is read, and their size is no danger."""

import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from helpers import run_python
from hypothesis import given, settings
from hypothesis import strategies as st
from test_json import DOCUMENTS
from test_layouts import LAYOUTS
from test_reading import DATES, DRESSES, PRICES, check, read, table, workbook  # noqa: F401

import bayesvar as bv
from bayesvar.files import workbooks

# ruff: noqa: F811

FRAME = pd.DataFrame({"Date": DATES, "Close": PRICES})


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def xlsx(stray, on_another_sheet=False):
    book = openpyxl.Workbook()
    for row in [FRAME.columns, *FRAME.itertuples(index=False)]:
        book.active.append(list(row))
    (book.create_sheet("Other") if on_another_sheet else book.active)[stray] = 7
    return saved(book.save)


def xls(*stray):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    sheet = book.add_sheet("Data")
    for line, (day, price) in enumerate([FRAME.columns, *FRAME.itertuples(index=False)]):
        sheet.write(line, 0, day, style)
        sheet.write(line, 1, price)
    for row, column in stray:
        sheet.write(row, column, 7)
    return saved(book.save)


def ods(more=""):
    row = '<t:table-row><t:table-cell o:date-value="{:%Y-%m-%d}"/><t:table-cell o:value="{}"/>'
    row += '<t:table-cell t:number-columns-repeated="16382"/></t:table-row>'
    titles = "".join(f"<t:table-cell><x:p>{x}</x:p></t:table-cell>" for x in FRAME)
    rows = f"<t:table-row>{titles}</t:table-row>" + "".join(map(row.format, DATES, PRICES))
    spaces = " ".join(f'xmlns:{x}="urn:{x}"' for x in "otx")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml", f'<o:d {spaces}><t:table t:name="S">{rows}{more}</t:table></o:d>'
        )
    return buffer.getvalue()


def repeated(rows, cells, empty=0):
    blank = f'<t:table-cell t:number-columns-repeated="{empty}"/>' * bool(empty)
    cell = f'<t:table-cell o:value="7" t:number-columns-repeated="{cells}"/>' * bool(cells)
    return f'<t:table-row t:number-rows-repeated="{rows}">{blank}{cell}</t:table-row>'


def excel_2003(more=""):
    cell = '<Cell{}><Data ss:Type="{}">{}</Data></Cell>'.format
    rows = [cell("", "String", "Date") + cell(' ss:Index="3"', "String", "S&P Close")]
    rows += [
        cell(' ss:MergeAcross="1"', "DateTime", f"{d:%Y-%m-%d}T00:00:00.000")
        + cell("", "Number", p)
        for d, p in zip(DATES, PRICES, strict=True)
    ]
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    body = "".join(f"<Row>{row}</Row>" for row in rows) + more
    sheet = f'<Worksheet ss:Name="S"><Table>{body}</Table></Worksheet>'
    head = f'\n<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}">'
    return f"{head}{sheet}</Workbook>".encode()


def stata(version):
    return saved(lambda file: FRAME.to_stata(file, convert_dates={"Date": "td"}, version=version))


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file, store_schema=False))


FAR = '<Row ss:Index="1048576"><Cell ss:Index="16384"><Data ss:Type="Number">7</Data></Cell></Row>'
READABLE = {
    "xls": xls,
    "ods": ods,
    "Excel 2003": excel_2003,
    "Stata 12": lambda: stata(114),
    "Stata 14": lambda: stata(118),
    "a cover sheet": lambda: workbook(
        Contents=pd.DataFrame({"Sheet": ["Data"], "Series": [1], "Latest": DATES[-1:]}), Data=FRAME
    ),
    "a column of lists": lambda: parquet(Date=DATES, Close=PRICES, tags=[[1, 2]] * 45),
}
STRAY = {
    "xlsx corner": lambda: xlsx("XFD1048576"),
    "xlsx bottom": lambda: xlsx("Z1048576"),
    "xlsx side": lambda: xlsx("XFD9"),
    "xlsx other sheet": lambda: xlsx("XFD1048576", on_another_sheet=True),
    "xls": lambda: xls((65535, 255), (8, 200)),
    "ods": lambda: ods(repeated(1_000_000, 0) + repeated(1, 1, 16383)),
    "Excel 2003": lambda: excel_2003(FAR),
}


def long_texts():
    texts = pa.DictionaryArray.from_arrays(np.zeros(100_000, "int32"), ["x" * 200_000])
    return parquet(Close=np.ones(100_000), note=texts)


TOO_LARGE = {
    "repeated rows": (lambda: ods(repeated(1_000_000, 90)), "cells, over the limit"),
    "repeated cells": (lambda: ods(repeated(1, 10**9)), "columns, over the limit"),
    "dictionary": (long_texts, "limit of 256 MB"),
    "wide text": (lambda: b"1.5," * 3_000_000 + b"\n", "columns, over the limit"),
    "many cells": (lambda: (b"12," * 999 + b"12\n") * 40_000, "cells, over the limit"),
    "a long cell": (lambda: (table() + "note," + "x" * 200_000).encode(), "line 47 is longer"),
}


@pytest.mark.parametrize("kind", READABLE)
def test_same_returns(read, kind):
    check(read(READABLE[kind]()))


def test_calamine_takes_what_xlrd_rejects(read, monkeypatch):
    monkeypatch.setattr("xlrd.open_workbook", None)
    check(read(xls()))


CAPPED = """
import glob, resource
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
import bayesvar as bv
from bayesvar.files import workbooks
for path in sorted(glob.glob("*.data")):
    try:
        print(len(bv.read_returns(path)))
    except bv.InputError as error:
        print(error)
print(len(bv.read_returns("03.data", sheet="Sheet")))
"""


@pytest.mark.slow
def test_stray_cells_read_and_huge_tables_are_refused_under_a_cap_of_4_gb(tmp_path):
    cases = [(make, "^44$") for make in STRAY.values()] + list(TOO_LARGE.values())
    for number, (make, _) in enumerate(cases):
        (tmp_path / f"{number:02}.data").write_bytes(make())
    *said, by_sheet = run_python(CAPPED, tmp_path).stdout.splitlines()
    for line, (_, expected) in zip(said, cases, strict=True):
        assert re.search(expected, line), line
    assert by_sheet == "44"


TEXTS = [*DRESSES.values(), *(x[0] for x in LAYOUTS.values() if len(x[0]) < 5000)]
SEEDS = [x.encode() for x in (*TEXTS, *DOCUMENTS.values())] + [excel_2003(), ods(), stata(114)]
PIECES = [
    *",;\t|\"'\n\r .-/:#%eE09T\x00\x1b",
    "1e999",
    "99999999999999999999",
    "²",
    "٣",
    "年",
    "Date",
]
PIECES += ["\n\n", "Close", "Jan", "24:61", "<a>", "&", "0" * 120, "nan", "(", "\ufeff", "ss:Index"]


@st.composite
def damaged(draw, seeds=SEEDS):
    data = draw(st.sampled_from(seeds))
    if draw(st.booleans()):
        data = b"\n".join(data.split(b"\n")[: draw(st.integers(1, 8))])
    for _ in range(draw(st.integers(1, 4))):
        new = draw(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=4))
        start, length = draw(st.integers(0, len(data))), draw(st.integers(0, 12))
        old = data[start : start + length]
        everywhere = old and draw(st.booleans())
        data = data.replace(old, new) if everywhere else data[:start] + new + data[start + length :]
    return data


@settings(max_examples=400)
@given(damaged() | st.binary(max_size=200), st.sampled_from([None, None, "log"]))
def test_any_bytes_give_returns_or_a_refusal(data, kind):
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        try:
            found = bv.read_returns(io.BytesIO(data), input=kind)
        except bv.InputError:
            return
    assert np.isfinite(found).all()
    assert found.index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("shown", "expected"),
    [(x, x) for x in ("#N/A", "#DIV/0!", "#NV", "#¡VALOR!", "Err:502")] + [("0.0", 0), ("###", 0)],
)
def test_a_failed_formula_in_an_older_ods_is_not_its_stored_zero(shown, expected):
    cell = f'<t:table-cell o:value-type="float" o:value="0"><x:p>{shown}</x:p></t:table-cell>'
    (sheet,) = workbooks.sheets(ods(f"<t:table-row>{cell}</t:table-row>"), None)
    assert sheet.rows[-1][0] == expected


def test_a_return_that_is_not_available_in_an_older_ods_is_missing(tmp_path):
    row = '<t:table-row><t:table-cell o:date-value="2025-01-02"/>'
    row += '<t:table-cell o:value="0"><x:p>#N/A</x:p></t:table-cell></t:table-row>'
    (tmp_path / "p.ods").write_bytes(ods(row))
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        changes = bv.read_returns(tmp_path / "p.ods", input="level")
    np.testing.assert_allclose(changes, np.diff(PRICES))
