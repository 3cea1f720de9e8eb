"""What is held, from any of the ways in which Python and the command line can give it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import pandas as pd

from bayesvar.books.holding import Holding, Sizes, as_wide
from bayesvar.books.rows import Rows
from bayesvar.errors import InputError, one_of, say, warn
from bayesvar.files.book_table import position_table, titles_of
from bayesvar.files.cells import load_sheets
from bayesvar.files.given import is_path
from bayesvar.files.sheet import Sheet
from bayesvar.files.weights import SizesSheet
from bayesvar.instruments import bond_list
from bayesvar.settings import SIZES

BOOK = "book"  # what a file can be said to hold, beside one of SIZES
BONDS = "bonds"
_ONE_BOOK = (
    "Give a book, positions, or quantities, or weights with an optional value, but not both."
)


def as_holding(
    book: object = None,
    weights: Sizes | None = None,
    positions: Sizes | None = None,
    quantities: Sizes | None = None,
    value: float | None = None,
    fx: Mapping[str, str] | None = None,
) -> Holding:
    """Return what Python's arguments hold. With none of them, its `sizes` are None."""
    each = {BOOK: book, "weight": weights, "position": positions, "quantity": quantities}
    given = {kind: sizes for kind, sizes in each.items() if sizes is not None}
    kind, sizes = next(iter(given.items()), ("weight", None))
    if len(given) > 1 or (kind not in (BOOK, "weight") and value is not None):
        raise InputError(_ONE_BOOK)
    rates = {} if fx is None else fx
    if is_path(sizes) and (kind == BOOK or Path(sizes).suffix or Path(sizes).is_file()):
        found = read_holding(str(sizes), value, BOOK if kind == BOOK else None, default=kind)
        return replace(found, fx={**found.fx, **rates})
    if kind == BOOK:
        return replace(Rows.of(_as_table(sizes)), value=value, fx=rates)
    if bond_list.lists_bonds(sizes):
        return replace(as_bonds(sizes), value=value, fx=rates)
    wide = as_wide(sizes) if isinstance(sizes, pd.DataFrame) else sizes
    return Holding(wide, kind, value, rates)  # type: ignore[arg-type]


def as_bonds(given: object) -> Holding:
    """Return a list of bonds, as `bv.bonds` takes it."""
    if is_path(given):
        return read_holding(str(given), None, BONDS)
    return Rows(bond_list.as_book_table(given), "quantity")


def from_options(
    book: str | None, weights: str | None, value: float | None, kind: str | None, fx: Sequence[str]
) -> Holding | None:
    """Return what the command line's options hold, or None if they say nothing."""
    if book and (weights or kind):
        raise InputError(
            "--book holds the positions and their sizes. Leave out --weights and --sizes."
        )
    if book or weights:
        said = BOOK if book else kind and one_of("sizes", kind, SIZES)
        return read_holding(str(book or weights), value, said, fx)
    if kind or fx:
        raise InputError("--sizes and --fx describe a book. Give it with --weights.")
    return None if value is None else Holding(None, value=value)


def read_holding(
    source: str,
    value: float | None,
    kind: str | None = None,
    fx: Sequence[str] = (),
    default: str | None = None,
) -> Holding:
    """`source` is "equal", or the path of a file. `fx` holds ASSET=RATE, beside the file's own.

    `kind` is what the file is said to hold; `default` is that too, unless it lists bonds.
    """
    pairs = [each.partition("=") for each in fx]
    if not all(map(all, pairs)):
        raise InputError("Write --fx as ASSET=RATE, or as ASSET=1/RATE to divide by the rate.")
    rates = {asset: rate for asset, _, rate in pairs}
    if source == "equal" and kind != BOOK:
        return Holding(source, kind or "weight", value, rates)
    try:
        sheet, *others = load_sheets(source, [], None)
        found = _from_sheet(sheet, kind, default)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if kind == BOOK and any(each.rows for each in others):
        warn(f"Of {source}, only the first sheet was read. Put all the positions there.")
    if found.dated and kind != BOOK:
        say(f"Read {source}: each asset's {found.kind} on {len(found.sizes):,} dates.")  # type: ignore[arg-type]
    path = Path(source).expanduser()
    file = str(path.absolute()) if path.is_file() else None
    return replace(found, value=value, fx={**found.fx, **rates}, file=file)


def _from_sheet(sheet: Sheet, kind: str | None, default: str | None) -> Holding:
    """Run folders keep the digests, so their forms are fixed."""
    titles = titles_of(sheet)
    if kind == BOOK:
        rows = Rows.of(position_table(sheet))
        return replace(rows, said_kind=BOOK, digest=_digest(rows.sizes.to_csv()))
    if bond_list.lists_bonds(dict.fromkeys(titles)):
        if kind not in (None, BONDS):
            raise InputError("it lists bonds, whose size is their face. Leave --sizes out.")
        table = bond_list.as_book_table(position_table(sheet))
        return Rows(table, "quantity", digest=_digest(bond_list.spelled(table)))
    if kind == BONDS:
        raise InputError("it lists no bonds. Head its columns face, coupon and maturity.")
    unread = [x for x in titles if x in ("type", "strike", "expiry", "multiplier", "currency")]
    if unread:
        warn(
            f"--weights does not read the column {unread[0]!r}. To use it, give the file as --book."
        )
    said = kind or default
    book = SizesSheet(sheet, said)
    sizes = book.wide() if book.is_wide else book.long()
    found = book.kind(sizes)
    by_day = sizes.sort_index()
    if isinstance(by_day.index, pd.DatetimeIndex):
        by_day = by_day.set_axis(by_day.index.as_unit("ms").asi8)
    held = by_day.to_json(double_precision=15, orient="split") + found
    digest = _digest(repr((held, sorted(book.rates().items()))))
    return Holding(sizes, found, None, book.rates(), None, said, digest)


def _as_table(given: object) -> pd.DataFrame:
    try:
        return bond_list.as_table(given)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"book= takes a table with a row per position, or the path of one ({error})."
        ) from None


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()
