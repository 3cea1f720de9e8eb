"""The rows of a table that hold no position: totals, remarks, and entries that are no trades."""

import re

import numpy as np

from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.numbers import looks_like_number, roughly
from bayesvar.files.positions import vocabulary
from bayesvar.files.positions.listing import Listing
from bayesvar.files.positions.roles import Roles
from bayesvar.files.positions.vocabulary import SHORTS, SIZE_ROLES, STATUS, TOTAL
from bayesvar.instruments.cash import is_cash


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
    if STATUS in roles:
        for row, status in enumerate(listing.texts(roles[STATUS])):
            if "partial" in status.lower():
                raise InputError(
                    f"the order on {listing.place(row)} is {status!r}. Give what was filled."
                )
            if vocabulary.UNFILLED.search(status.lower()):
                kinds[row] = "unfilled order"
    if "side" not in roles:
        return listing.without(kinds)
    actions = listing.texts(roles["side"])
    others = {action for action in set(actions) if not vocabulary.side_of(action)}
    size = next((roles[role] for role in SIZE_ROLES if role in roles), None)
    for row, action in enumerate(actions):
        if action not in others or row in kinds:
            continue
        has_a_size = size is not None and np.nan_to_num(roughly([listing.columns[size][row]])[0])
        has_an_asset = "asset" in roles and listing.texts(roles["asset"])[row]
        if vocabulary.is_no_trade(action) and not re.search("(?i)stock|share|scrip", action):
            kinds[row] = "deposit, dividend or fee"
        elif not (has_a_size and has_an_asset):
            kinds[row] = "other entry with no quantity"
        elif action:
            raise InputError(
                f"{action!r} on {listing.place(row)} may change a position, but is neither a buy "
                "nor a sell. Write it as one of those, for the shares that came or went."
            )
    return listing.without(kinds)
