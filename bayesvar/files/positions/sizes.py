"""Tables of shares' sizes: a row per asset, perhaps dated; or a row per date."""

import numpy as np
import pandas as pd

from bayesvar.books.holding import Holding, as_wide
from bayesvar.books.rows import refuse_snapshots, signed
from bayesvar.errors import InputError, is_number, warn
from bayesvar.files import words
from bayesvar.files.numbers import looks_like_number
from bayesvar.files.positions.listing import Listing, is_serial_day
from bayesvar.files.positions.sizing import UNTOLD, column_of_sizes
from bayesvar.files.positions.tidying import Tidy
from bayesvar.files.positions.vocabulary import header_score, role_of
from bayesvar.files.sheet import limit_size
from bayesvar.market.currencies import as_currency
from bayesvar.settings import SIZES

_OF_A_BOOK = ("strike", "expiry", "maturity", "coupon", "proxy")
# The terms that change nothing for a share.
IDLE = ("rate", "dividend", "volatility", "spread", "curve", "frequency", "underlying")


def date_column_if_wide(listing: Listing) -> int | None:
    """Return the column of dates, if the table has a row per date and a column per asset."""
    filled = [k for k in range(len(listing.columns)) if any(listing.texts(k))]
    for k in filled[:2]:
        is_serial = role_of(listing.title(k)) == "date" and all(
            map(is_serial_day, listing.sample(k))
        )
        if listing.holds_dates(k) or is_serial:
            others = [each for each in filled if each != k]
            has_names = others and not any(map(looks_like_number, listing.sample(others[0])))
            return None if has_names or header_score(listing.titles) else k
    return None


def wide_sizes(listing: Listing, date: int, said: str | None) -> Holding:
    """Return the sizes of such a table, in which an empty cell is 0."""
    if not listing.titles:
        raise InputError("it has no header. Name each column after its asset.")
    if said not in (None, *SIZES):
        raise InputError(f"Unknown sizes {said!r}. Choose from: {', '.join(SIZES)}.")
    every = range(len(listing.columns))
    filled = [sum(bool(listing.texts(k)[row]) for k in every) for row in range(len(listing.lines))]
    remarks = [
        row for row, x in enumerate(listing.texts(date)) if x[:1].isalpha() and filled[row] < 2
    ]
    listing = listing.without(dict.fromkeys(remarks, "text"))
    columns = [k for k in every if k != date and (listing.titles[k] or any(listing.texts(k)))]
    sizes = [column_of_sizes(listing, k, None) for k in columns]
    days = pd.DatetimeIndex(listing.days(date)).normalize().as_unit("us")
    table = pd.DataFrame(np.transpose(sizes), days, [listing.titles[k] for k in columns])
    table = as_wide(table)
    by_title = {
        "weight": "weight",
        "quantity": "quantity",
        "value": "position",
        "amount": "position",
    }
    kind = said or next((by_title.get(str(role_of(x))) for x in _words(listing.titles[date])), None)
    has_percent = any("%" in text for k in columns for text in listing.texts(k))
    if not kind and (has_percent or (abs(table.sum(axis=1) - 1) <= 1e-3).all()):
        kind = "weight"
    if not kind and table.abs().sum(axis=1).max() <= 10:
        raise InputError(UNTOLD)
    if not kind:
        warn("Its numbers were taken for money. If they count shares, add --sizes quantity.")
    return Holding(table, kind or "position")


def _words(title: str) -> list[str]:
    return [word for word in words.tokens(title) if role_of(word) not in (None, "date")]


def long_sizes(tidy: Tidy) -> Holding:
    """Return the sizes in a table with a row per asset. Its lots and accounts are added up."""
    _refuse_derivatives(tidy)
    table = tidy.table
    kind = tidy.sizing.kind
    sizes = []
    for number, row in enumerate(table.to_dict("records")):
        try:
            if row.get("asset") is None or row[kind] is None or row.get("date", 0) is None:
                raise InputError("it lacks an asset, a number or its date. Fill that in.")
            sizes.append(signed(row[kind], row.get("side"), kind) * _multiplier(row, kind))
        except InputError as error:
            raise InputError(f"{tidy.listing.place(number)}: {error}") from None
    names = table["asset"].astype(str).tolist()
    found: pd.Series | pd.DataFrame = pd.Series(sizes, names).groupby(level=0, sort=False).sum()
    if "date" in table:
        days = pd.DatetimeIndex(tidy.listing.days(tidy.roles["date"]))
        refuse_snapshots(pd.Series(days))
        limit_size(cells=days.nunique() * len(found))
        long = pd.DataFrame({"date": days.normalize().as_unit("us"), "asset": names, "size": sizes})
        found = as_wide(long.groupby(["date", "asset"], sort=False, as_index=False).sum())
    currencies = {name: as_currency(x) for name, x in _by_asset(table, "currency").items()}
    fx = dict(sorted(_by_asset(table, "fx").items()))
    cash = frozenset(table["asset"][table["type"] == "cash"] if "type" in table else ())
    return Holding(found, kind, fx=fx, currencies=currencies, cash=cash)


def _multiplier(row: dict, kind: str) -> float:
    given = row.get("multiplier")
    if given is None or kind != "quantity":
        return 1.0
    if not is_number(given) or given <= 0:
        raise InputError(f"its multiplier must be a number above zero; got {given!r}.")
    return given


def _by_asset(table: pd.DataFrame, title: str) -> dict[str, str]:
    if title not in table:
        return {}
    pairs = table[["asset", title]].dropna().drop_duplicates()
    for name in pairs["asset"][pairs["asset"].duplicated()]:
        what = "exchange rates" if title == "fx" else "currencies"
        raise InputError(f"{name} has two {what}. Give it the same on every row.")
    return dict(pairs.to_numpy().tolist())


def _refuse_derivatives(tidy: Tidy) -> None:
    """Refuse what is neither a share nor cash, which only a book of instruments can value."""
    table = tidy.table
    found = {title: table[title].notna() for title in _OF_A_BOOK if title in table}
    if "type" in table:
        found["type"] = table["type"].isin(["call", "put", "option", "forward", "bond"])
        is_foreign = "fx" in table or ("currency" in table and table["currency"].nunique() > 1)
        found["type"] |= (table["type"] == "future") & is_foreign
    for title, marked in found.items():
        if marked.any():
            row = int(marked.argmax())
            cell = tidy.listing.texts(tidy.roles[title])[row]
            raise InputError(
                f"{tidy.listing.place(row)} has the {title} {cell!r}, and sizes alone are for "
                "shares and cash. Give the file as --book (book=)."
            )
