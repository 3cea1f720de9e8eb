"""What is held, from any of the ways in which Python and the command line can give it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesvar.books.holding import Holding, Sizes, as_wide
from bayesvar.errors import InputError, one_of, say, warn
from bayesvar.files.cells import load_sheets
from bayesvar.files.dates import looks_like_date
from bayesvar.files.given import is_path
from bayesvar.files.positions.listing import Listing
from bayesvar.files.positions.tables import holding_in, lists_bonds
from bayesvar.files.positions.tidying import BONDS, BOOK, TRADES
from bayesvar.files.positions.vocabulary import header_score, role_of
from bayesvar.files.sheet import Sheet
from bayesvar.files.text_cells import MOST_ABOVE
from bayesvar.instruments import bond_list
from bayesvar.settings import SIZES

_ONE_BOOK = (
    "Give a book, or trades, positions, or quantities, or weights with an optional value, "
    "but not both."
)


def as_holding(
    book: object = None,
    weights: Sizes | None = None,
    positions: Sizes | None = None,
    quantities: Sizes | None = None,
    value: float | None = None,
    fx: Mapping[str, str] | None = None,
    trades: object = None,
) -> Holding:
    """Return what Python's arguments hold. With none of them, its `sizes` are None."""
    each = {BOOK: book, TRADES: trades, "weight": weights, "position": positions}
    given = {kind: x for kind, x in (each | {"quantity": quantities}).items() if x is not None}
    kind, sizes = next(iter(given.items()), ("weight", None))
    if len(given) > 1 or (kind not in (BOOK, "weight") and value is not None):
        raise InputError(_ONE_BOOK)
    rates = {} if fx is None else fx
    is_tabled = kind in (BOOK, TRADES)
    if is_path(sizes) and (is_tabled or Path(sizes).suffix or Path(sizes).is_file()):
        found = read_holding(str(sizes), value, kind if is_tabled else None, default=kind)
    elif is_tabled:
        found = _in_table(_as_table(sizes, kind), kind)
    elif bond_list.lists_bonds(sizes):
        found = as_bonds(sizes)
    elif isinstance(sizes, pd.DataFrame) and _has_a_row_per_asset(sizes):
        found = _in_table(sizes, None, kind)
    else:
        wide = as_wide(sizes) if isinstance(sizes, pd.DataFrame) else sizes
        return Holding(wide, kind, value, rates)  # type: ignore[arg-type]
    return replace(found, value=value, fx={**found.fx, **rates} if found.fx else rates)


def as_one_trade(given: object, quantity: float) -> Holding:
    """Return a trade of that quantity in one instrument: a name, or a row as a dict or a file."""
    if is_path(given) and Path(given).is_file():
        listing = Listing.of_sheet(_sheet_of_positions(str(given)))
        given = pd.DataFrame(dict(zip(listing.titles, listing.columns, strict=False)))
    table = _as_table({"asset": given} if isinstance(given, str) else given, BOOK)
    if len(table) != 1:
        raise InputError(f"A hedge is one instrument, and this has {len(table)} rows. Give one.")
    sizes = [title for title in table if role_of(str(title)) in (*SIZES, "side")]
    if sizes:
        raise InputError(f"A hedge's size is what is sought. Leave out its {sizes[0]!r}.")
    return _in_table(table.assign(quantity=quantity), TRADES)


def as_bonds(given: object) -> Holding:
    """Return a list of bonds, as `bv.bonds` takes it."""
    if is_path(given):
        return read_holding(str(given), None, BONDS)
    return _in_table(_as_table(given, BONDS), BONDS)


def from_options(
    book: str | None,
    trades: str | None,
    weights: str | None,
    value: float | None,
    sizes: str | None,
    fx: Sequence[str],
) -> Holding | None:
    """Return what the command line's options hold, or None if they say nothing."""
    if sum(map(bool, (book, trades, weights or sizes))) > 1:
        raise InputError(
            "--book and --trades each hold the positions and their sizes. Give one, and leave out "
            "--weights and --sizes."
        )
    if book or trades or weights:
        said = BOOK if book else TRADES if trades else sizes
        return read_holding(str(book or trades or weights), value, said, fx)
    if sizes or fx:
        raise InputError("--sizes and --fx describe a book. Give it with --weights.")
    return None if value is None else Holding(None, value=value)


def read_holding(
    source: str,
    value: float | None,
    kind: str | None = None,
    fx: Sequence[str] = (),
    default: str | None = None,
    has_capital: bool = False,
    aloud: bool = True,
) -> Holding:
    """Read what is held from a file, or take "equal". `fx` adds ASSET=RATE to the file's own.

    `kind` is what the file is said to hold; `default` is that too, unless it lists bonds. If the
    book `has_capital`, a column of weights is preferred to other sizes.
    """
    pairs = [each.partition("=") for each in fx]
    if not all(map(all, pairs)):
        raise InputError("Write --fx as ASSET=RATE, or as ASSET=1/RATE to divide by the rate.")
    rates = {asset: rate for asset, _, rate in pairs}
    if source == "equal" and kind not in (BOOK, TRADES):
        return Holding(source, one_of("sizes", kind or "weight", SIZES), value, rates)
    try:
        listing = Listing.of_sheet(_sheet_of_positions(source))
        found, line = holding_in(listing, kind, default, has_capital or value is not None)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if aloud:
        say(f"Read {source}: {line}.")
    path = Path(source).expanduser()
    file = str(path.absolute()) if path.is_file() else None
    return replace(found, value=value, fx={**found.fx, **rates}, file=file)


def _sheet_of_positions(source: str) -> Sheet:
    """Return a workbook's first sheet that has such a table, or else its first."""
    sheets = load_sheets(source, [], None, header=header_score)
    if not sheets:
        raise InputError("it has no sheet. Save it again.")
    tabled = [each for each in sheets if any(map(header_score, each.rows[:MOST_ABOVE]))]
    if len(tabled) > 1:
        warn(
            f"Of {source}, only the sheet {tabled[0].name!r} was read. Put all the positions there."
        )
    return (tabled or sheets)[0]


def _in_table(table: pd.DataFrame, said: str | None, default: str | None = None) -> Holding:
    try:
        found, line = holding_in(Listing.of_frame(table), said, default)
    except InputError as error:
        raise InputError(f"The {said or default or 'table'}: {error}") from None
    if "; " in line:  # something in it was not used
        say(f"Read the {said or 'table'}: {line}.")
    return replace(found, digest=None)


def _has_a_row_per_asset(table: pd.DataFrame) -> bool:
    """Tell such a table from one with a row per date, or with a date, an asset and a size."""
    titles = [str(title) for title in (*table.index.names, *table.columns) if title is not None]
    if lists_bonds(titles) or (header_score(titles) and table.shape[1] > 3):
        return True
    if table.empty or table.index.nlevels > 1:
        return bool(header_score(titles))
    firsts = [table.index[0], *table.iloc[0].tolist()]
    if any(map(looks_like_date, firsts)):
        return bool(header_score(titles)) and any(role_of(x) == "side" for x in titles)
    has_names = [isinstance(first, str) for first in firsts]
    return has_names[0] or (any(has_names) and table.shape[1] == 2) or bool(header_score(titles))


def _as_table(given: object, kind: str) -> pd.DataFrame:
    is_by_asset = isinstance(given, Mapping | pd.Series) and not header_score(list(given.keys()))
    try:
        if kind == TRADES and is_by_asset:
            return pd.DataFrame(list(given.items()), columns=["asset", "quantity"])  # type: ignore[attr-defined]
        return bond_list.as_table(given)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The {kind} must be a table with a row for each, or the path of one ({error})."
        ) from None
