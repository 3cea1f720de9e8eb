"""A tidy table as what it holds: a book of instruments, trades, a list of bonds, or shares."""

import re
from dataclasses import replace
from difflib import get_close_matches
from hashlib import sha256

import pandas as pd

from bayesvar.books.holding import Holding
from bayesvar.books.rows import Rows, signed
from bayesvar.books.trades import Trades
from bayesvar.errors import InputError, warn
from bayesvar.files import words
from bayesvar.files.positions import sizes
from bayesvar.files.positions.listing import Listing
from bayesvar.files.positions.tidying import BONDS, BOOK, TRADES, Tidy
from bayesvar.files.positions.vocabulary import FACE, role_of
from bayesvar.files.table import cell_at
from bayesvar.instruments import bond_list
from bayesvar.instruments.cash import is_cash

# The tags of a list of trades. Any other text may describe only the deal, as an order's number
# does, and a sale would then never meet its purchase.
_TAGS = frozenset(
    words.tokens(
        "account desk book portfolio strategy trader manager fund sleeve sector industry region "
        "country theme group tag"
    )
)
_TERMS = {"div", "dividend", "spread", "vol", "volatility", "iv", "rate", "curve"}


def holding_in(
    listing: Listing, said: str | None, default: str | None = None, has_capital: bool = False
) -> tuple[Holding, str]:
    """Return what the table holds, and a line on how it was read.

    `said` is what it is said to hold; `default` is that too, unless it lists bonds.
    """
    if said == BONDS or (said not in (BOOK, TRADES) and lists_bonds(listing.titles)):
        if said not in (None, BONDS):
            raise InputError("it lists bonds, whose size is their face. Leave --sizes out.")
        return _bonds(listing)
    said = said or default
    date = None if said in (BOOK, TRADES) else sizes.date_column_if_wide(listing)
    if date is not None:
        found = sizes.wide_sizes(listing, date, said)
        line = f"each asset's {found.kind} on {len(found.sizes):,} dates"  # type: ignore[arg-type]
        return replace(found, said_kind=said, digest=_sizes_digest(found)), line
    tidy = Tidy.of(listing, said, has_capital)
    money_currency = tidy.money_currency()
    _doubt_contracts(tidy)
    if tidy.lists_trades or said == BOOK:
        found, line = _rows(tidy)
    else:
        found = sizes.long_sizes(tidy)
        found = replace(found, digest=_sizes_digest(found))
        _warn_of_unknown_numbers(tidy)
        line = tidy.account({}, sizes.IDLE)
    found = replace(found, money_currency=money_currency)
    return replace(found, said_kind=said, stated=tidy.stated, aliases=tidy.aliases), line


def lists_bonds(titles: list[str]) -> bool:
    return {FACE, "maturity"} <= set(map(role_of, titles)) and not any(
        role_of(title) == "type" for title in titles
    )


def _rows(tidy: Tidy) -> tuple[Rows, str]:
    listing = tidy.listing
    if tidy.lists_trades:
        _doubt_trades(tidy)
    tags = _tags_of_trades(tidy) if tidy.lists_trades else _tags(tidy)
    texts = [pd.Series(listing.texts(k), name=cell_at(listing.titles, k)) for k in tags]
    found = (Trades if tidy.lists_trades else Rows).of(pd.concat([tidy.table, *texts], axis=1))
    line = tidy.account(dict.fromkeys(tags, "a tag"))
    return replace(found, digest=_digest(found.sizes.to_csv()) if listing.sheet else None), line


def _tags(tidy: Tidy) -> list[int]:
    """Return the columns that a book takes for tags, or else refuses as it cannot use them."""
    names = [k for k in tidy.roles.aliases if not tidy.listing.holds_numbers(k)]
    return sorted(tidy.roles.unknown + names + _possible_terms(tidy))


def _tags_of_trades(tidy: Tidy) -> list[int]:
    listing = tidy.listing
    _warn_of_unknown_numbers(tidy)
    texts = [k for k in tidy.roles.unknown + tidy.roles.aliases if not listing.holds_numbers(k)]
    tags = [k for k in texts if _TAGS.issuperset(words.tokens(listing.title(k)))]
    return sorted(tags + _possible_terms(tidy))


def _possible_terms(tidy: Tidy) -> list[int]:
    """List the unused columns that may be a derivative's terms.

    Beside shares alone they are harmless, as a dividend yield is.
    """
    if set(tidy.table.get("type", ())) <= {"share", "cash", "future", None}:
        return []
    idle = tidy.roles.aside + tidy.roles.unknown * tidy.lists_trades
    return [k for k in idle if _TERMS.intersection(words.tokens(tidy.listing.title(k)))]


def _bonds(listing: Listing) -> tuple[Rows, str]:
    """Read a list of bonds, and return it with the line that says how it was read."""
    roles = set(map(role_of, listing.titles))
    if "maturity" not in roles:
        raise InputError(
            f"it lists no bonds: none of its columns ({', '.join(listing.titles) or 'untitled'}) "
            "is a maturity. Head them face, coupon and maturity."
        )
    if "coupon" not in roles and "rate" in roles:
        titles = ["coupon" if role_of(title) == "rate" else title for title in listing.titles]
        listing = replace(listing, titles=titles)
    tidy = Tidy.of(listing, BONDS)
    table = tidy.table
    _refuse_other_bonds(tidy)
    if "maturity" not in table:
        raise InputError("its column of maturities is empty. Give each bond's.")
    title = listing.title(tidy.roles[tidy.sizing.role])
    if tidy.sizing.kind != "quantity" and not {"notional", "amount", "position"} & {
        *words.tokens(title)
    }:
        raise InputError(f"{title!r} is no face amount. Give that, under the title 'face'.")
    for name in ("date", "multiplier", "strike", "spread", "curve", "fx", "currency"):
        if name in table and (name != "currency" or table[name].nunique() > 1):
            raise InputError(
                f"bonds on one curve have no {name}, as in {listing.title(tidy.roles[name])!r}. "
                "Remove that column, or give the file to bayesvar portfolio as --book (book=)."
            )
    if "asset" in table:
        table = table[~(table["asset"].map(str).map(is_cash) & table["maturity"].isna())]
    faces = table[tidy.sizing.kind]
    if "side" in table:
        faces = [signed(*pair, "face") for pair in zip(faces, table["side"], strict=True)]
    bonds = table.filter(["asset", "coupon", "maturity", "frequency"]).assign(face=faces)
    if "coupon" not in bonds and "coupon" in map(role_of, listing.titles):
        bonds["coupon"] = None  # so that the message names the bond whose cell is empty
    found = bond_list.as_book_table(bonds.rename(columns={"asset": "name"}))
    _warn_of_unknown_numbers(tidy)
    line = replace(tidy, sizing=tidy.sizing._replace(kind="face")).account({}, ("type", "currency"))
    return Rows(found, "quantity", digest=_digest(bond_list.spelled(found))), line


def _refuse_other_bonds(tidy: Tidy) -> None:
    """Refuse what the model of a bond with a face and a fixed coupon would misprice."""
    listing = tidy.listing
    roles = tidy.roles
    if FACE in roles and "quantity" in roles:
        count, face = (roles[role] for role in ("quantity", FACE))
        if listing.texts(count) != listing.texts(face):
            raise InputError(
                f"{listing.title(face)!r} could be of one bond or of all {listing.title(count)!r}. "
                "Give the whole face amount alone."
            )
    for k in roles.unknown + roles.aside:
        for row, text in enumerate(listing.texts(k)):
            if re.search(r"(?i)\b(float\w*|frn|variable|inflation|linker|tips)\b", text):
                raise InputError(
                    f"{listing.place(row)} is {text!r}, and only fixed coupons can be valued. "
                    "Remove that row."
                )


def _doubt_contracts(tidy: Tidy) -> None:
    """Look for rows that are no shares, which with no column of types only a name can show."""
    listing = tidy.listing
    roles = tidy.roles
    if "type" in roles or "instrument" in roles or tidy.sizing.kind != "quantity":
        return
    for k in roles.aliases:
        for row, name in enumerate(listing.texts(k)):
            if re.search(r"(?i)\d (put|call)\b|\b(put|call)\b.* \d{2}", name):
                raise InputError(
                    f"{name!r} on {listing.place(row)} seems to be an option. Give its type, "
                    "strike, expiry, volatility and multiplier, with --book (book=)."
                )
    title = listing.title(roles[tidy.sizing.role])
    if "multiplier" not in roles and re.search("(?i)contract|lots", title):
        warn(f"Each of the {title!r} counts as one unit. If it is more, add a 'multiplier'.")


def _doubt_trades(tidy: Tidy) -> None:
    listing = tidy.listing
    roles = tidy.roles
    title = listing.title(roles[tidy.sizing.role])
    if tidy.sizing.kind == "position" and title.lower() != "position":
        raise InputError(
            f"{title!r} is money, and what a purchase cost is not what it is now worth. Give each "
            "trade's quantity."
        )
    texts = [k for k in roles.unknown + roles.aside if not listing.holds_numbers(k)]
    texts = [k for k in texts if not _TAGS.issuperset(words.tokens(listing.title(k)))]
    if "side" not in roles and texts and not (tidy.sizing.sizes < 0).any():
        warn(
            "No quantity is negative and no column gives a side, so every trade counts as a "
            f"purchase. If {listing.title(texts[0])!r} or another tells sales, title it 'side'."
        )


def _warn_of_unknown_numbers(tidy: Tidy) -> None:
    listing = tidy.listing
    titles = [repr(listing.title(k)) for k in tidy.roles.unknown if listing.holds_numbers(k)]
    for title in titles:
        if get_close_matches(title.lower().strip("'"), ["multiplier"], cutoff=0.75):
            raise InputError(f"{title} may be meant as 'multiplier'. Title it so, or remove it.")
    if titles:
        warn(
            f"Of its columns of numbers, these are not known, and not used: {', '.join(titles)}. "
            "If one scales the positions, title it 'multiplier'."
        )


def _sizes_digest(found: Holding) -> str:
    """Run folders keep the digests, so their forms are fixed."""
    assert isinstance(found.sizes, pd.Series | pd.DataFrame)
    by_day = found.sizes.sort_index()
    if isinstance(by_day.index, pd.DatetimeIndex):
        by_day = by_day.set_axis(by_day.index.as_unit("ms").asi8)
    held = by_day.to_json(double_precision=15, orient="split") + found.kind
    if len(set(found.currencies.values())) > 1:
        held += repr(sorted(found.currencies.items()))
    return _digest(repr((held, sorted(found.fx.items()))))


def _digest(text: str) -> str:
    return sha256(text.encode(errors="replace")).hexdigest()
