"""Which column of a table of positions holds what: by its title, and then by its cells."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayesvar.errors import InputError
from bayesvar.files.numbers import looks_like_number
from bayesvar.files.positions import vocabulary
from bayesvar.files.positions.listing import Listing, is_serial_day
from bayesvar.files.positions.sides import JUDGED_ROWS, merit_as_side
from bayesvar.files.positions.vocabulary import (
    AMOUNT,
    ASIDE,
    LONGS,
    PRICE,
    SHORTS,
    SIZE_ROLES,
    STATUS,
    VALUE,
)
from bayesvar.files.table import cell_at
from bayesvar.instruments import Instrument
from bayesvar.market.currencies import PENCE, TRADED

_CURRENCIES = {*TRADED, PENCE, "GBp"}
_MAY_DIFFER = ("asset", "date", PRICE, STATUS, vocabulary.PURCHASED)  # from a rival column


@dataclass
class Roles:
    """The number of the column that has each role; and those that have none."""

    columns: dict[str, int] = field(default_factory=dict)
    rivals: dict[str, list[int]] = field(default_factory=dict)  # with as good a claim to a role
    aliases: list[int] = field(default_factory=list)  # further names of the assets
    aside: list[int] = field(default_factory=list)  # known to change no figure
    unknown: list[int] = field(default_factory=list)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> int:
        return self.columns[role]

    @property
    def likeliest_size(self) -> int | None:
        """The column that holds the sizes unless the user says otherwise, or None."""
        return next((self.columns[role] for role in SIZE_ROLES if role in self.columns), None)

    def set_aside(self, role: str) -> None:
        if role in self.columns:
            self.aside.append(self.columns.pop(role))

    def give(self, role: str, k: int) -> None:
        """Give the role to that column, whatever either had before."""
        self.set_aside(role)
        self.rivals.pop(role, None)
        self.columns = {other: own for other, own in self.columns.items() if own != k} | {role: k}
        for others in (self.aliases, self.aside, self.unknown):
            others[:] = [each for each in others if each != k]


def roles_of(listing: Listing) -> Roles:
    """Give each filled column its role. Where several claim one role, the best ranked takes it."""
    claims: dict[str | None, list[int]] = defaultdict(list)
    for k in range(len(listing.columns)):
        if any(listing.texts(k)):
            claims[_checked_role(listing, k)].append(k)
    roles = Roles(aside=claims.pop(ASIDE, []), unknown=claims.pop(None, []))
    for role, columns in claims.items():
        assert role is not None
        ranks = {k: vocabulary.rank_of(listing.title(k), role) for k in columns}
        for k in columns if role == "asset" else ():
            # Among equals, one that never changes is the fund's own name.
            ranks[k] = 2 * ranks[k] + (len(listing.sample(k)) == 1)
        if role == "side":
            ranks = {k: -round(100 * merit_as_side(listing, k)) for k in columns}
        best, *others = sorted(columns, key=ranks.__getitem__)
        roles.columns[role] = best
        (roles.aliases if role == "asset" else roles.aside).extend(others)
        if role not in _MAY_DIFFER:
            # Any other quantity may be the true one, unless this is what an order has filled.
            all_count = role == "quantity" and ranks[best] >= -1
            roles.rivals[role] = [k for k in others if all_count or ranks[k] == ranks[best]]
    _by_their_cells(listing, roles)
    return roles


def refuse_rivals(listing: Listing, roles: Roles, role: str) -> None:
    """Refuse a second column with as good a claim to the role, unless it says the same."""
    own = roles[role]
    for rival in roles.rivals.get(role, []):
        if listing.texts(rival) == listing.texts(own):
            continue
        if role in SIZE_ROLES:
            one, other = (listing.numbers(k).values for k in (own, rival))
            if np.allclose(one, other, rtol=1e-3, equal_nan=True):
                continue
        choice = (
            f'Choose with --sizes "{listing.title(own)}", or remove' if role in SIZE_ROLES else ""
        )
        raise InputError(
            f"{listing.title(own)!r} and {listing.title(rival)!r} could each be the {role}, and "
            f"they differ. {choice or 'Remove'} one."
        )


def _checked_role(listing: Listing, k: int) -> str | None:
    """Return the role that a column's title gives it, unless its cells belie that."""
    title = cell_at(listing.titles, k)
    role = vocabulary.role_of(title)
    is_ours = title.lower() == role
    if not title and k == 0 and listing.titles and _counts_rows(listing):
        return ASIDE
    if role == "instrument":
        return role if any(isinstance(x, Instrument) for x in listing.columns[k]) else "asset"
    if role == "fx":
        # One day's rate names no column.
        return ASIDE if any(map(looks_like_number, listing.sample(k))) else role
    is_a_type = role == "type" and _mostly(listing, k, vocabulary.type_of)
    if (
        role in ("type", AMOUNT, LONGS, SHORTS)
        and not is_a_type
        and merit_as_side(listing, k) > 0.5
    ):
        return "side"
    if is_ours and role not in (PRICE, VALUE):
        return role
    if role in (*SIZE_ROLES, PRICE, "multiplier") and not listing.holds_numbers(k):
        return role if any(x[:1].isdigit() or x[:1] == "#" for x in listing.texts(k)) else None
    if role == "date" and not (
        listing.holds_dates(k) or all(map(is_serial_day, listing.sample(k)))
    ):
        is_spelled_badly = any(re.search(r"\d[-/.]\d", text) for text in listing.texts(k))
        return role if is_spelled_badly else ASIDE
    if role == "type" and not _mostly(listing, k, vocabulary.type_of):
        return None
    if role == "currency" and listing.holds_numbers(k):
        return ASIDE
    return role


def _counts_rows(listing: Listing) -> bool:
    numbers = list(map(str, range(len(listing.lines) + 1)))
    return len(listing.columns) > 2 and listing.texts(0) in (numbers[1:], numbers[:-1])


def _by_their_cells(listing: Listing, roles: Roles) -> None:
    """Give any role that no title names to a column whose cells plainly hold it."""
    for k in list(roles.unknown):
        if "date" not in roles and k < 2 and listing.holds_dates(k):
            roles.give("date", k)
        elif "asset" not in roles and "instrument" not in roles and "maturity" not in roles:
            roles.give("asset", k)
        elif "currency" not in roles and _mostly(listing, k, _CURRENCIES.__contains__):
            roles.give("currency", k)
    merits = {k: merit_as_side(listing, k) for k in roles.unknown + roles.aside}
    if "date" in roles:
        merits |= {k: merit_as_side(listing, k, is_a_name=True) for k in roles.aliases}
    best = max(merits, key=merits.__getitem__, default=None)
    has_a_side = "side" in roles and merit_as_side(listing, roles["side"]) > 0
    if best is not None and merits[best] >= 0.5 and not has_a_side:
        roles.give("side", best)
    _settle_lots(listing, roles)


def _settle_lots(listing: Listing, roles: Roles) -> None:
    """Decide whether a board lot is a multiplier: it is for a count of lots, not of shares."""
    if "multiplier" in roles and "quantity" in roles:
        of_the_lot, of_the_count = (
            listing.title(roles[x]).lower() for x in ("multiplier", "quantity")
        )
        if "lot" in of_the_lot and re.search("share|unit", of_the_count):
            roles.set_aside("multiplier")
        elif "lot" in of_the_lot and not re.search("lot|contract", of_the_count):
            raise InputError(
                f"{listing.title(roles['quantity'])!r} could count shares or lots. Title it so."
            )


def _mostly(listing: Listing, k: int, test: Callable[[str], object]) -> bool:
    texts = [text for text in listing.texts(k)[:JUDGED_ROWS] if text]
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)
