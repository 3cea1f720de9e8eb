"""Decoding a text file and splitting it into cells."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence

from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.dates import looks_like_date, looks_like_time
from bayesvar.files.numbers import looks_like_number
from bayesvar.files.sheet import MOST_COLUMNS, limit_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "iso8859-2", "cp1251", "cp1253", "cp1254", "cp850", "cp852")
_CODE_PAGES += ("mac-roman", "cp932", "gbk", "cp950", "cp949", "euc-jp")  # type: ignore[assignment]

MOST_ABOVE = 60  # rows above the header of a table of positions
WIDE_GAP = "wide gaps"
ANY_GAP = "spaces"
NONE = "none"
_GAPS = {WIDE_GAP: re.compile(r"\s{2,}|\t"), ANY_GAP: re.compile(r'"([^"]*)"|(\S+)')}

HeaderScore = Callable[[Sequence[object]], int]  # 0 for a row that is no header


def decode(data: bytes, wanted: list[str]) -> tuple[str, str]:
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding == "utf-8":
            encoding = _code_page(data[:50_000], wanted)
        text = data.decode(encoding, errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08]", text[:10_000]):
        raise InputError("it is not text, a workbook or Parquet. Save it as CSV.")
    return text, encoding


def refuse_markup(text: str) -> None:
    if re.match(r"\s*(<!doctype|<html|<\?xml|<table)", text[:200], re.I):
        raise InputError(
            "it holds HTML or XML, not a table (a failed download, perhaps). Get it as CSV."
        )


def _marked_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 0.35 * len(head) < high_bytes.count(0) and head.count(0) < 0.55 * len(head):
            return encoding
    return "utf-8"


def _code_page(head: bytes, wanted: list[str]) -> str:
    """Return the code page in which the most words make sense. Digits read alike in all."""
    known = words.KNOWN | {"zl", "kc"} | {word for name in wanted for word in words.tokens(name)}

    def sense(encoding: str) -> int:
        text = head.decode(encoding, errors="replace")
        spelled = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()]
        amounts = re.findall(r"[€£¥]\s?\d|\d\s?[€£¥]|\d\xa0\d", text)
        found = [token for word in spelled for token in words.tokens(word) if token in known]
        whole = [x for x in spelled if len(x) > 1 and x < "\u1100" and words.fold(x) in known]
        eastern = [x for x in found if x > "\u1100" and (len(x) > 1 or x in "年月日년월일")]
        return len(amounts) + len(whole) + len(eastern)

    return max(_CODE_PAGES, key=sense)


def split_rows(
    text: str, decimal: str | None, header: HeaderScore | None = None
) -> tuple[list[list[str]], list[int], str]:
    """Split text into rows. Return them, the line on which each ends, and the separator."""
    lines = io.StringIO(re.sub(r"\r+\n?", "\n", text) if "\r" in text else text).readlines()
    declared = re.fullmatch(r'(?i)"?sep=([^\w\n" ])"?\1*\s*', lines[0] if lines else "")
    if declared:  # as Excel wants it told
        lines[0] = "\n"
    step = max(1, len(lines) // 150)
    sample = [line for line in lines[:20] + lines[20::step] if line.strip()]
    if all(re.fullmatch(r'"(?:[^"]|"")*"\s*', line) for line in sample):
        # One quoted cell a line: a spreadsheet saved the table without splitting it.
        unwrapped = [line.strip()[1:-1].replace('""', '"') + "\n" for line in lines]
        dated = any(looks_like_date(re.split("[,;\t]", line)[0]) for line in unwrapped[:40])
        if dated or _by_header(unwrapped, header):
            return split_rows("".join(unwrapped), decimal, header)
    separator = (declared and declared[1]) or _by_header(lines, header)
    separator = separator or _separator([line[:20_000] for line in sample], decimal)
    marks = " \t" if separator in _GAPS else separator
    limit_size(cells=0 if separator == NONE else sum(map(text.count, marks)) // len(marks) ** 2)
    if len(separator) > 1:
        split = _split(lines, separator)
        limit_size(columns=max(map(len, split), default=0))
        return split, list(range(1, len(lines) + 1)), separator
    # A comment may hold a stray quote, which would swallow the lines after it.
    reader = csv.reader(
        (x.replace('"', "") if x.startswith("#") and x.count('"') % 2 else x for x in lines),
        delimiter=separator,
        skipinitialspace=True,
    )
    rows = []
    numbers = [0]
    try:
        for row in reader:
            if reader.line_num > numbers[-1] + 1 and _swallowed_rows(row, separator):
                raise csv.Error
            if len(row) > MOST_COLUMNS:
                limit_size(columns=len(row))
            rows.append(row)
            numbers.append(reader.line_num)
    except csv.Error as error:
        within = "".join(lines[numbers[-1] :]).count('"') % 2 == 0
        if "field limit" in str(error) and (within or reader.line_num == numbers[-1] + 1):
            raise InputError(
                f"a cell on line {numbers[-1] + 1:,} is longer than the limit of "
                f"{csv.field_size_limit():,} characters. Remove it."
            ) from None
        raise InputError(
            f"a quotation mark on line {numbers[-1] + 1:,} is never closed. Close or remove it."
        ) from None
    if separator == "\t":
        _part_at_spaces(rows)
    return rows, numbers[1:], separator


def _by_header(lines: list[str], header: HeaderScore | None) -> str | None:
    """Return the separator under which one of the first lines is the best header, if any is."""
    if header is None:
        return None
    scores = {x: max(map(header, _split(lines[:MOST_ABOVE], x)), default=0) for x in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else None


def _part_at_spaces(rows: list[list[str]]) -> None:
    """Mend a row in which someone has typed spaces for a tab, if its cells then fit the others'."""
    width = len(rows[len(rows) // 2]) if rows else 0
    for row in rows:
        if row and "  " in row[0]:
            cells = " ".join(row).split()
            fits = len(cells) == width > 1 and all(map(looks_like_number, cells[1:]))
            if fits and looks_like_date(cells[0]):
                row[:] = cells


def _swallowed_rows(row: list[str], separator: str) -> bool:
    later = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(len(cells) > 1 and any(map(looks_like_date, cells)) for cells in later)


def _split(lines: Iterable[str], separator: str) -> list[list[str]]:
    if separator == NONE:
        return [[line.strip().strip('"')] for line in lines]
    if separator == WIDE_GAP:
        return [_GAPS[WIDE_GAP].split(line.strip()) for line in lines]
    if separator == ANY_GAP:
        return [[a or b for a, b in _GAPS[ANY_GAP].findall(line)] for line in lines]
    short = (line[:100_000] for line in lines)
    return [next(csv.reader([x], delimiter=separator, skipinitialspace=True), []) for x in short]


def _separator(sample: list[str], decimal: str | None) -> str:
    """Return the one that yields the most dates, and then the most dates and numbers by share."""

    def merit(separator: str) -> tuple[float, float]:
        rows = [[cell for cell in row[:60] if cell.strip()] for row in _split(sample, separator)]
        rows = [row for row in rows if row]
        dated = sum(len(row) > 1 and any(map(looks_like_date, row)) for row in rows)
        values = [
            sum(looks_like_number(x) or looks_like_date(x) or looks_like_time(x) for x in row)
            / len(row)
            for row in rows
        ]
        # Spaces also occur inside cells, so they must do clearly better than a real separator.
        handicap = 0.6 if separator in _GAPS else 1.0
        return handicap * dated * (dated > 0.3 * len(rows)), round(handicap * sum(values), 6)

    best = max(["\t", ";", "|", ",", NONE, WIDE_GAP, ANY_GAP], key=merit)
    titles = [line for line in sample if not re.search(r"\d", line)]
    if not any(best in line for line in sample) and len(best) == 1:
        two_titles = any(re.fullmatch(r"[^,]+,[^,\s][^,]*", line) for line in titles[:1])
        return "," if two_titles and decimal != "," else NONE  # "Close,Volume" over 101,2500
    if best in ("\t", WIDE_GAP) and _only_spaces_fit_the_header(sample, best):
        return ANY_GAP
    # A single column of decimal commas also splits into two of whole numbers.
    numeric = [line for line in sample if looks_like_number(line.strip())]
    if best == "," and len(numeric) > 0.6 * len(sample):
        return NONE if decimal or not any("," in line for line in titles) else best
    return best


def _only_spaces_fit_the_header(sample: list[str], separator: str) -> bool:
    """Tell whether only spaces part the header as they do the first row.

    That is so where "year month day" heads three numbers, or tabs part the rows but not the titles.
    """
    data = next((k for k, line in enumerate(sample) if line.lstrip()[:1].isdigit()), 0)
    pair = sample[data - 1 : data + 1] if data else []
    fits = [len(set(map(len, _split(pair, each)))) == 1 for each in (separator, ANY_GAP)]
    titles = set(words.tokens(pair[0])) if pair else set()
    calendar = all(titles & names for names in (words.YEAR, words.MONTH, words.DATE))
    return fits[1] and (calendar or (not fits[0] and bool(titles & words.DATE)))
