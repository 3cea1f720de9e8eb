"""Reading a small table with known titles, such as one of limits, from a file or from Python."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from bayesvar.errors import InputError
from bayesvar.files.cells import load_sheets
from bayesvar.files.given import is_path
from bayesvar.files.numbers import clean, is_native
from bayesvar.files.positions.listing import Listing
from bayesvar.files.table import cell_at, is_blank, is_comment
from bayesvar.instruments.bond_list import as_table

_Read = TypeVar("_Read")
# A number, with any currency sign before it, and whatever follows it.
_AMOUNT = re.compile(r"[$€£¥]?\s*([-+−]?\s*[.,]?\d(?:[\d.,' \u00a0]*\d)?(?:[eE][-+]?\d+)?)\s*(.*)")


@dataclass(frozen=True)
class Line:
    """One row of such a table. Its messages do not yet name the row."""

    listing: Listing
    row: int

    def text(self, title: str) -> str:
        titles = self.listing.titles
        return self.listing.texts(titles.index(title))[self.row] if title in titles else ""

    def amount(self, title: str) -> tuple[float, str]:
        """Return a cell's number, and in small letters the unit that follows it."""
        if not self.text(title):
            raise InputError(f"it has no {title}. Fill that in.")
        column = self.listing.titles.index(title)
        cell = self.listing.columns[column][self.row]
        found = _AMOUNT.fullmatch(self.text(title))
        if not found:
            raise InputError(f"its {title} {self.text(title)!r} is no finite number. Correct it.")
        if is_native(cell):
            return float(cell), ""  # type: ignore[arg-type]
        columns = [*self.listing.columns]
        cells = zip(columns[column], self.listing.texts(column), strict=True)
        columns[column] = [_without_unit(x) if isinstance(cell, str) else cell for cell, x in cells]
        number = replace(self.listing, columns=columns).numbers(column, [self.row]).values[0]
        return float(number), " ".join(found[2].lower().split())

    def day(self, title: str) -> str:
        """Return a cell's date, as YYYY-MM-DD."""
        if not self.text(title):
            raise InputError(f"it has no date under {title!r}. Fill that in.")
        days = self.listing.days(self.listing.titles.index(title), [self.row])
        return str(days[0].astype("datetime64[D]"))


def read_lines(
    given: object, what: str, titles: Mapping[str, Collection[str]], read: Callable[[Line], _Read]
) -> list[_Read]:
    """Return what `read` makes of each row. `titles` has each column's other spellings."""
    if isinstance(given, str) and given == "none":
        return []
    where = str(given) if is_path(given) else f"The {what}"
    try:
        listing = _in_file(str(given), titles) if is_path(given) else _in_python(given)
        listing = replace(listing, titles=_standard(listing, titles))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    found = []
    for row in range(len(listing.lines)):
        try:
            found.append(read(Line(listing, row)))
        except InputError as error:
            raise InputError(f"{where}, {listing.place(row)}: {error}") from None
    return found


def _without_unit(text: str) -> str:
    found = _AMOUNT.fullmatch(text)
    return found[1].replace("−", "-").removeprefix("+") if found else text


def _in_python(given: object) -> Listing:
    try:
        return Listing.of_frame(as_table(given).reset_index(drop=True))
    except (ValueError, TypeError):
        raise InputError("give a table with a row for each, or the path of one.") from None


def _in_file(path: str, titles: Mapping[str, Collection[str]]) -> Listing:
    """Find the file's one table with a row of those titles, and return its rows."""

    def score(row: Sequence[object]) -> int:
        known = {_title_of(cell, titles) for cell in row} - {None}
        return len(known) if len(known) > 1 else 0

    sheets = [x for x in load_sheets(path, [], None, header=score) if any(map(score, x.rows))]
    if len(sheets) != 1:
        raise InputError(
            f"it needs one table, with a row of titles from: {', '.join(titles)}. Found "
            f"{len(sheets)}."
        )
    (sheet,) = sheets
    first = next(number for number, row in enumerate(sheet.rows) if score(row))
    body = zip(sheet.lines[first + 1 :], sheet.rows[first + 1 :], strict=True)
    rows = {line: row for line, row in body if not (is_blank(row) or _is_remark(row))}
    if not rows:  # as a failed export leaves it
        raise InputError(
            "it has a header, but no rows. To have none, give none in place of a file."
        )
    width = max(map(len, [sheet.rows[first], *rows.values()]))
    header = [clean(cell_at(sheet.rows[first], k)) for k in range(width)]
    columns = [[cell_at(row, k) for row in rows.values()] for k in range(width)]
    return Listing(header, columns, list(rows), sheet)


def _is_remark(row: Sequence[object]) -> bool:
    """Tell whether a row is a comment. A name such as "#1 limit" starts none."""
    return is_comment(row) and not re.match(r"#\d", clean(row[0]))


def _standard(listing: Listing, titles: Mapping[str, Collection[str]]) -> list[str]:
    """Return the table's titles as `titles` spells them. Any other column must be empty."""
    found = [_title_of(title, titles) or "" for title in listing.titles]
    for column, title in enumerate(found):
        if title and found.index(title) < column:
            raise InputError(f"two of its columns give the {title}. Keep one.")
        if not title and any(listing.texts(column)):
            raise InputError(
                f"nothing would use its {listing.title(column)!r}. Remove that, or name it as one "
                f"of: {', '.join(titles)}. Quote any cell that holds the separator."
            )
    return found


def _title_of(cell: object, titles: Mapping[str, Collection[str]]) -> str | None:
    plain = " ".join(re.findall("[a-z]+", str(cell).lower()))
    return next((x for x, others in titles.items() if plain == x or plain in others), None)
