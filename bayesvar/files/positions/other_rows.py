"""The rows of a table that hold no position: totals, remarks, and entries that are no trades."""

import re

import numpy as np
import pandas as pd

from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.numbers import looks_like_number, roughly
from bayesvar.files.positions import vocabulary
from bayesvar.files.positions.listing import Listing
from bayesvar.files.positions.roles import Roles
from bayesvar.files.positions.sides import sides_in
from bayesvar.files.positions.vocabulary import CLOSED, SHORTS, SIZE_ROLES, STATUS, TOTAL
from bayesvar.instruments.cash import is_cash

_SUMMARIES = {"total", "subtotal", "summary", "order", "all accounts"}


def without_remarks(listing: Listing, roles: Roles) -> Listing:
    """Return the table less its totals, its text, and its cash rows with no amount."""
    sized = [roles[role] for role in (*SIZE_ROLES, SHORTS) if role in roles] or roles.unknown
    if not (sized and listing.lines):
        return listing
    sizes = np.column_stack([roughly(listing.columns[k], listing.decimal) for k in sized])
    names = listing.texts(roles["asset"]) if "asset" in roles else [""] * len(listing.lines)
    every = [listing.texts(k) for k in range(len(listing.columns))]
    suspects = [not name or bool(TOTAL.search(words.fold(name))) for name in names]
    kinds: dict[int, str] = {}
    for row in np.flatnonzero(np.isnan(sizes).all(axis=1) | suspects).tolist():
        cells = [column[row] for column in every if column[row]]
        has_a_size = not np.isnan(sizes[row]).all()
        is_labelled = any(TOTAL.search(words.fold(cell)) for cell in cells[:2])
        if is_labelled and not (has_a_size and names[row]):
            kinds[row] = "total"
        elif has_a_size:
            if ("asset" in roles or is_labelled) and _adds_up(sizes, row, kinds, names[row]):
                kinds[row] = "total"
        elif is_cash(names[row]):
            kinds[row] = "cash with no amount"
        elif _is_text(listing, row, cells, names[row]):
            kinds[row] = "text"
    return listing.without(kinds)


def without_summaries(listing: Listing, roles: Roles) -> Listing:
    """Return the table less each row that sums up an asset's other rows, as its lots."""
    size = roles.likeliest_size
    others = (listing.texts(k) for k in roles.unknown + roles.aside + roles.aliases)
    marks = [[text.lower() in _SUMMARIES for text in texts] for texts in others]
    if size is None or "asset" not in roles or not np.any(marks):
        return listing
    rows = pd.DataFrame({x: listing.texts(roles[x]) for x in ("asset", "date") if x in roles})
    keys = list(rows)
    rows["sums_up"] = np.any(marks, axis=0)
    rows["size"] = roughly(listing.columns[size], listing.decimal)
    kinds: dict[int, str] = {}
    for _, own in rows[rows.groupby(keys)["sums_up"].transform("nunique") > 1].groupby(keys):
        summaries = own.index[own["sums_up"]]
        parts, whole = own.groupby("sums_up")["size"].sum()
        if not np.isclose(parts, whole, rtol=1e-6):
            raise InputError(
                f"{listing.place(summaries[0])} seems to sum up the other rows of its asset, but "
                "differs from their sum. Remove either it or them."
            )
        kinds |= dict.fromkeys(summaries.tolist(), "total")
    return listing.without(kinds)


def only_open(listing: Listing, roles: Roles) -> Listing:
    """Return holdings less those that have been closed."""
    closed = [bool(text) for text in listing.texts(roles[CLOSED])] if CLOSED in roles else []
    statuses = listing.texts(roles[STATUS]) if STATUS in roles else []
    rows = [row for row, x in enumerate(statuses) if x.lower() in ("closed", "sold", "expired")]
    return listing.without(dict.fromkeys([*rows, *np.flatnonzero(closed).tolist()], "closed"))


def _adds_up(sizes: np.ndarray, row: int, kinds: dict[int, str], name: str) -> bool:
    """Tell a total from an asset with such a name: it is the sum of some rows above it."""
    if re.fullmatch(r"(account|portfolio|grand|sub) ?totals?:?|totals?:", name.lower()):
        return True
    last_total = max((each for each, kind in kinds.items() if kind == "total"), default=-1)
    for first in {0, last_total + 1}:
        above = [each for each in range(first, row) if each not in kinds]
        sums = np.nansum(sizes[above], axis=0)
        if len(above) > (not name) and np.isclose(sums, sizes[row], rtol=2e-3, atol=0).any():
            return True
    return False


def _is_text(listing: Listing, row: int, cells: list[str], name: str) -> bool:
    """Tell a heading or a disclaimer from a position that lacks its size."""
    if words.is_ticker(name) or any(map(looks_like_number, cells)):
        return False
    is_heading = len(cells) == 1 and len(cells[0].split()) <= 3
    if is_heading and "short" in words.tokens(cells[0]) and "term" not in cells[0].lower():
        raise InputError(
            f"the heading {cells[0]!r} on {listing.place(row)} may make the rows below it short. "
            "Give those a minus sign or a column 'side', and remove the heading."
        )
    is_a_name = name and len(name.split()) < 4 and any(map(str.isdigit, name))
    return not is_a_name and (len(cells) <= 1 or not name or len(" ".join(cells).split()) > 8)


def only_trades(listing: Listing, roles: Roles) -> Listing:
    """Return a list of transactions less those that change no position."""
    kinds = {}
    counts_fills = (
        "quantity" in roles
        and vocabulary.rank_of(listing.title(roles["quantity"]), "quantity") < -1
    )
    if STATUS in roles and not counts_fills:
        for row, status in enumerate(map(str.lower, listing.texts(roles[STATUS]))):
            is_unfilled = vocabulary.UNFILLED.search(status)
            if "partial" in status or not (is_unfilled or vocabulary.FILLED.search(status)):
                raise InputError(
                    f"the order on {listing.place(row)} is {status!r}. Keep only what was filled, "
                    "and remove that column."
                )
            if is_unfilled:
                kinds[row] = "unfilled order"
    if "side" not in roles:
        return listing.without(kinds)
    actions = sides_in(listing, roles["side"])
    others = {
        action
        for action in set(actions)
        if not vocabulary.side_of(action) or "reinvest" in action.lower()
    }
    size = roles.likeliest_size
    for row, action in enumerate(actions):
        if action not in others or row in kinds:
            continue
        has_a_size = size is not None and np.nan_to_num(roughly([listing.columns[size][row]])[0])
        has_an_asset = "asset" in roles and listing.texts(roles["asset"])[row]
        if has_a_size and vocabulary.side_of(action):
            continue
        is_in_kind = re.search("(?i)stock|share|scrip|deposit|withdraw", action)
        moves_shares = is_in_kind and has_a_size and has_an_asset and not is_cash(str(has_an_asset))
        if vocabulary.is_no_trade(action) and not moves_shares:
            kinds[row] = "deposit, dividend or fee"
        elif not (has_a_size and has_an_asset):
            kinds[row] = "other entry with no quantity"
        elif action:
            raise InputError(
                f"{action!r} on {listing.place(row)} may change a position, but is neither a buy "
                "nor a sell. Write it as one of those, for the shares that came or went."
            )
    return listing.without(kinds)
