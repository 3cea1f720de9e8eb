"""Reading a column of numbers, however they are spelled."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.errors import InputError

Cell: TypeAlias = object  # text, or whatever a workbook or a Parquet file holds
Row: TypeAlias = Sequence[Cell]

LONGEST_VALUE = 100  # characters of a number or a date
LARGEST_VALUE = 1e100
_DIGITS = frozenset("0123456789")
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₽₺₩₴₪¢]|[A-Z]{3}|GBp|zł|zl|kr\.?|Kč|Ft|Fr\.?|lei|руб\.?|p|\ufffd)"
_AMOUNT = re.compile(
    rf"(\()?([-+])?\s*(?:{_CURRENCY}|%)?\s*([-+])?\s*"
    r"((?:\d{1,3}(?:[ '’]\d{3})+|\d+)?(?:[.,]\d*)*(?:[eE][-+]?\d+)?)"
    rf"\s*(?:{_CURRENCY}|%)?\s*(-)?(?(1)\))"
)
_POINT = r"-?(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:[eE][-+]?\d+)?"
_SPELLINGS = {".": _POINT, ",": _POINT.replace(",\\d", "[.]\\d").replace("\\.", ",")}
_OTHER_MARK = {".": ",", ",": "."}
# As most files have them. Unless three digits follow it, such a point is no thousands mark.
_PLAIN_LINES = re.compile(r"(?:(?:-?[0-9]{1,30}+(?:\.[0-9]{1,30}+)?+)?+\n)*+")
_TELLING_POINT = re.compile(r"\.(?![0-9]{3}\n)")
_PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,30}\.[0-9]{1,30}")


class Numbers(NamedTuple):
    """A column of numbers, with how they were spelled."""

    values: Array  # NaN where missing
    decimal: str | None  # the mark, where the cells have one
    percent: bool
    missing_marks: list[str]


class BadCell(InputError):
    """A cell holds neither a number nor a mark of a missing value."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def clean(cell: Cell) -> str:
    """Return a cell as text, without padding, invisible characters or a spreadsheet's guards."""
    if not isinstance(cell, str):
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))
        return "" if cell is None or cell != cell else str(cell)
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\u202a-\u202e\u2060\xad]", "", cell)
        cell = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", cell))
    cell = cell.strip()
    return cell.removeprefix('="').strip("'\" ") if cell.startswith(("'", '"', '="')) else cell


def is_native(cell: Cell) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def bare(text: str) -> str | None:
    """Return a number's sign, digits, points and commas alone, or None if the text is no number."""
    match = len(text) <= LONGEST_VALUE and _AMOUNT.fullmatch(text)
    if not match or not re.match(r"[.,]?\d", match[4]) or re.search(r"[A-Z]\s*,", text):
        return None  # AAA,100 is a name and a number, and not a tenth of some currency
    negative = match[1] or "-" in (match[2], match[3], match[5])
    return "-" * bool(negative) + re.sub("[ '’]", "", match[4])


def looks_like_number(cell: Cell) -> bool:
    if is_native(cell):
        return bool(cell == cell)
    if isinstance(cell, str) and _PLAIN_DECIMAL.fullmatch(cell):
        return True
    digits = bare(clean(cell))
    return digits is not None and any(re.fullmatch(x, digits) for x in _SPELLINGS.values())


def has_digit(cell: Cell) -> bool:
    if isinstance(cell, str) and cell[:1] in _DIGITS:
        return True
    return any(map(str.isdigit, clean(cell)[:1000]))


def revealed_decimal(cells: Sequence[Cell]) -> str | None:
    """Return the decimal mark, if the text among these cells fits only one."""
    texts = [
        bare(clean(cell)) for cell in cells if isinstance(cell, str) and looks_like_number(cell)
    ]
    fitting = [k for k, x in _SPELLINGS.items() if all(re.fullmatch(x, t or "") for t in texts)]
    return fitting[0] if len(fitting) == 1 else None


def parse_numbers(
    cells: Sequence[Cell], decimal: str | None, hint: Callable[[], str | None], prices: bool
) -> Numbers:
    """Read a column of numbers, in which a cell with no digit is missing.

    `hint` looks for the decimal mark elsewhere in the file.
    """
    return (decimal != "," and _plain(cells)) or _any_spelling(cells, decimal, hint, prices)


def _plain(cells: Sequence[Cell]) -> Numbers | None:
    """Read a column quickly if it can be read in one way only, and otherwise return None."""
    try:
        lines = "\n".join(cells) + "\n"  # type: ignore[arg-type]
    except TypeError:
        return None
    if not (lines.count("\n") == len(cells) and _PLAIN_LINES.fullmatch(lines)):
        return None
    if not _TELLING_POINT.search(lines):
        return None
    values = np.array([cell or "nan" for cell in cells], float)
    return Numbers(values, ".", False, ["empty"] * ("" in cells))


def _any_spelling(
    cells: Sequence[Cell], decimal: str | None, hint: Callable[[], str | None], prices: bool
) -> Numbers:
    """Read numbers that may have thousands marks, a decimal comma or signs around them."""
    values = np.array([cell if is_native(cell) else np.nan for cell in cells], float)
    rows = np.flatnonzero(np.isnan(values))
    texts = pd.Series([clean(cells[row]) for row in rows.tolist()], rows, dtype="string[pyarrow]")
    error_cell = texts.str.startswith("#")  # such as #DIV/0!
    present = (texts.str.contains("[0-9]") & ~error_cell) | texts.str.fullmatch(
        r"(?i)[-+]?(inf|infinity|∞)"
    )
    marks = [mark or "empty" for mark in texts[~present].unique()]
    texts = texts[present]
    percent = bool(texts.str.contains("%", regex=False).any())
    digits = texts.copy()
    dressed = ~texts.str.fullmatch(r"-?[0-9][0-9.,]*")
    digits[dressed] = [bare(text) or "?" for text in texts[dressed]]
    fits = {mark: digits.str.fullmatch(_SPELLINGS[mark]) for mark in decimal or ".,"}
    readings = {mark: _convert(digits, mark) for mark, fit in fits.items() if fit.all()}
    if not readings:
        likeliest = max(fits.values(), key=lambda fit: fit.sum())
        row = likeliest.index[~likeliest.to_numpy(bool)][0]
        raise BadCell(
            row,
            f"{texts[row]!r} is not a number spelled like the others in its column. "
            "Correct it, or empty the cell to skip the day.",
        )
    marked = digits.str.contains("[.,]").to_numpy(bool)
    if len(readings) == 1 or not marked.any():
        mark = next(iter(readings))
    else:
        mark = _settle(
            readings,
            texts[marked],
            hint,
            prices,
            everywhere=marked.sum() == len(cells) - (~present).sum(),
        )
    values[digits.index] = readings[mark]
    huge = np.abs(values) > LARGEST_VALUE
    if huge.any():
        raise BadCell(int(huge.argmax()), "the value is infinite, or nearly so. Correct it.")
    return Numbers(values, mark if marked.any() else None, percent, marks)


def _convert(digits: pd.Series, mark: str) -> Array:
    plain = digits.str.replace(_OTHER_MARK[mark], "", regex=False).str.replace(
        ",", ".", regex=False
    )
    return np.array(plain.tolist(), float)


def _settle(
    readings: dict[str, Array],
    marked: pd.Series,
    hint: Callable[[], str | None],
    prices: bool,
    everywhere: bool,
) -> str:
    """Decide the decimal mark where every mark stands before three digits, as in 141.264."""
    if prices and all((values > 0).all() for values in readings.values()):
        leaps = {k: (np.abs(np.diff(np.log10(v))) > 2).any() for k, v in readings.items()}
        if leaps["."] != leaps[","]:  # 998 then 1.002, or 141 then 141.264
            return "," if leaps["."] else "."
    mark = hint()
    if mark:
        return mark
    if prices and everywhere:  # the readings differ by a factor, so their returns are the same
        return "."
    raise BadCell(
        marked.index[0],
        f"{marked.iloc[0]!r} could have a decimal mark or a thousands mark, and nothing in the "
        "file tells which. Give the decimal mark with --decimal . or --decimal ,",
    )


def roughly(cells: Sequence[Cell], decimal: str | None = None) -> Array:
    """Read numbers with no refusal, and NaN for the rest, which is enough to judge a column by."""
    mark = revealed_decimal(cells[:200]) or decimal or "."

    def value(cell: Cell) -> float:
        try:
            if is_native(cell):
                return float(cell)  # type: ignore[arg-type]
            return float((bare(clean(cell)) or "").replace(_OTHER_MARK[mark], "").replace(",", "."))
        except (ValueError, OverflowError):
            return np.nan

    values = np.array(list(map(value, cells)), float)
    sizes = np.abs(values)
    return np.where(
        (sizes < LARGEST_VALUE) & (sizes > 1 / LARGEST_VALUE) | (sizes == 0), values, np.nan
    )
