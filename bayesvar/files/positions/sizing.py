"""Which column holds the positions' sizes, and whether they are weights, money or quantities."""

import re
from typing import NamedTuple

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.holding import MOST_LEVERAGE
from bayesvar.errors import InputError, warn
from bayesvar.files import words
from bayesvar.files.numbers import looks_like_number
from bayesvar.files.positions.listing import Listing
from bayesvar.files.positions.roles import Roles, refuse_rivals
from bayesvar.files.positions.vocabulary import (
    AMOUNT,
    FACE,
    LONGS,
    PRICE,
    SHORTS,
    SIZE_ROLES,
    VALUE,
    role_of,
    scale_of,
)
from bayesvar.settings import SIZES

_KINDS = {"quantity": "quantity", FACE: "quantity", LONGS: "quantity"}
_KINDS |= {VALUE: "position", AMOUNT: "position", "weight": "weight"}
UNTOLD = (
    "its numbers do not add up to 1, so they could be weights, money or numbers of shares. Head "
    "their column 'weight', 'position' or 'quantity', or add --sizes."
)


class Sizing(NamedTuple):
    """The positions' sizes, with the role of their column and their kind."""

    role: str
    kind: str  # one of SIZES
    sizes: Array  # NaN where a row has none


def sizing_of(listing: Listing, roles: Roles, said: str | None, has_capital: bool) -> Sizing:
    """Find the column of sizes, and their kind. `said` is one of SIZES, or a column's title.

    With a capital, weights come first.
    """
    if said and said not in SIZES:
        role = _named(listing, roles, said)
        said = None
    else:
        role = _likeliest(listing, roles, said or ("weight" if has_capital else None), bool(said))
    if role is None:
        return _untitled(listing, roles, said)
    refuse_rivals(listing, roles, role)
    title = listing.title(roles[role])
    titled = "position" if role == LONGS and "value" in title.lower() else _KINDS[role]
    kind = said or titled
    if kind != titled and role != AMOUNT:
        is_too_large = np.nansum(np.abs(listing.numbers(roles[role]).values)) > MOST_LEVERAGE
        kind = titled if kind == "weight" and is_too_large else kind
        warn(f"{title!r} was taken for each asset's {kind}. Check the option against that title.")
    sizes = column_of_sizes(listing, roles[role], kind)
    if SHORTS in roles and role != "weight":
        if ("value" in listing.title(roles[SHORTS]).lower()) != (titled == "position"):
            raise InputError(
                f"{title!r} and {listing.title(roles[SHORTS])!r} are in other units. Give one "
                "column, with a minus sign for what is short."
            )
        shorts = column_of_sizes(listing, roles[SHORTS], kind)
        sizes = np.nan_to_num(sizes) - np.abs(np.nan_to_num(shorts))
    if role == AMOUNT and not said and _counts_units(listing, roles, sizes):
        kind = "quantity"
    return Sizing(role, kind, sizes)


def column_of_sizes(listing: Listing, k: int, kind: str | None) -> Array:
    """Return a column's numbers, with percent as shares of 1. An error's mark is no zero."""
    numbers = listing.numbers(k)
    texts = listing.texts(k)
    for row in np.flatnonzero(np.isnan(numbers.values)).tolist():
        if texts[row] or listing.columns[k][row] in ("N/A", "n/a"):
            raise InputError(
                f"the {listing.title(k)} on {listing.place(row)} is {listing.columns[k][row]!r}, "
                "and no number. Fill it in, with 0 if nothing is held."
            )
    _refuse_cut_numbers(listing, k)
    has_sign = np.array(["%" in text for text in texts], bool)
    if has_sign.any() and kind not in ("weight", None):
        row = int(has_sign.argmax())
        raise InputError(
            f"the {kind} {texts[row]!r} on {listing.place(row)} is a percentage. If the sizes are "
            "weights, title them so."
        )
    if kind == "position" and any(re.search("[€£¥]|[A-Za-z]{3}", text) for text in texts):
        warn("A position is money in the book's own currency, whatever sign it has. Check that.")
    total = np.nansum(numbers.values)
    gross = np.nansum(np.abs(numbers.values))
    is_titled_percent = kind in ("weight", None) and {"%", "percent", "pct"}.intersection(
        words.tokens(listing.title(k))
    )
    # A workbook keeps a cell that shows 50% as 0.5, whatever its title says.
    in_percent = is_titled_percent and (abs(total - 1) > 0.01 or gross > MOST_LEVERAGE)
    sums_to_100 = kind == "weight" and abs(total - 100) < 1 and listing.sheet is not None
    is_bare = not has_sign.any()
    return (
        scale_of(listing.title(k))
        * numbers.values
        / np.where(has_sign | (is_bare and (in_percent or sums_to_100)), 100, 1)
    )


def _refuse_cut_numbers(listing: Listing, k: int) -> None:
    """Refuse IBM,1,200 where a column for remarks hides the extra cell."""
    is_last = k + 1 == len(listing.columns)
    if is_last or not listing.sheet or listing.sheet.separator != ",":
        return
    after = listing.texts(k + 1)
    if _is_known(listing, k + 1) or 2 * sum(map(looks_like_number, after)) > len(after):
        return
    for row, (size, rest) in enumerate(zip(listing.texts(k), after, strict=True)):
        if re.fullmatch(r"-?\d{1,3},\d{3}(\.\d+)?", f"{size},{rest}"):
            raise InputError(
                f"on {listing.place(row)}, {size},{rest} seems to be one number, cut in two by "
                "the commas that part the cells. Quote it, or write it with no thousands mark."
            )


def _is_known(listing: Listing, k: int) -> bool:
    numeric = {*SIZE_ROLES, PRICE, "multiplier", "strike", "coupon", "volatility", "spread", SHORTS}
    return role_of(listing.title(k)) in numeric


def _named(listing: Listing, roles: Roles, said: str) -> str | None:
    """Give the column with that title the role that it names, if it is one of sizes."""
    numbers = [k for k, title in enumerate(listing.titles) if title.lower() == said.lower()]
    role = role_of(said)
    if not numbers or role not in SIZE_ROLES:
        titles = [repr(title) for title in listing.titles if role_of(title) in SIZE_ROLES]
        raise InputError(f"Unknown sizes {said!r}. Choose from: {', '.join([*SIZES, *titles])}.")
    roles.give(role, numbers[0])
    return role


def _likeliest(listing: Listing, roles: Roles, wanted: str | None, is_firm: bool) -> str | None:
    present = [role for role in SIZE_ROLES if role in roles]
    fitting = [role for role in present if _KINDS[role] == wanted]
    if wanted == "quantity" and AMOUNT in roles:
        fitting.append(AMOUNT)
    if is_firm and not fitting and len(present) > 1:
        titles = ", ".join(repr(listing.title(roles[role])) for role in present)
        raise InputError(f"none of {titles} is a {wanted}. Name one of them, with --sizes.")
    return next(iter(fitting or present), None)


def _untitled(listing: Listing, roles: Roles, said: str | None) -> Sizing:
    """Take the one column of numbers for the sizes, though its title does not say so."""
    numeric = [k for k in roles.unknown if listing.holds_numbers(k)] or [*roles.unknown]
    if (
        listing.titles
        and len(listing.lines) == 1
        and all(map(listing.holds_numbers, range(len(listing.columns))))
    ):
        raise InputError("its one row holds only numbers. Give a row per asset, with its name.")
    if len(numeric) != 1:
        titles = ", ".join(repr(listing.title(k)) for k in range(len(listing.columns)))
        raise InputError(
            f"none of its columns ({titles}) is titled as a size. Head the one that holds them "
            "'quantity', 'position' (money) or 'weight'."
        )
    roles.give(AMOUNT, numeric[0])
    sizes = column_of_sizes(listing, numeric[0], said)
    days = listing.texts(roles["date"]) if "date" in roles else [""] * sizes.size
    totals = np.bincount(np.unique(days, return_inverse=True)[1], np.nan_to_num(sizes))
    if said or listing.numbers(numeric[0]).percent or (np.abs(totals - 1) <= 1e-3).all():
        return Sizing(AMOUNT, said or "weight", sizes)
    raise InputError(UNTOLD)


def _counts_units(listing: Listing, roles: Roles, amounts: Array) -> bool:
    """Tell by a value or a price beside them whether amounts are units, and not money."""
    if VALUE in roles:
        values = listing.numbers(roles[VALUE]).values
        return bool(np.isclose(np.abs(values), np.abs(amounts), rtol=0.01).mean() <= 0.5)
    titles = (listing.title(k).lower() for k in roles.aside)
    if PRICE not in roles and not any("price" in title for title in titles):
        return False
    is_whole = bool((amounts == amounts.round()).mean() > 0.5)
    taken, other = ("numbers of shares", "position") if is_whole else ("money", "quantity")
    warn(
        f"{listing.title(roles[AMOUNT])!r} stands beside prices, and was taken for {taken}. If it "
        f"is not, give --sizes {other} (or title it 'value' or 'quantity')."
    )
    return is_whole
