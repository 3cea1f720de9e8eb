"""The cells of one column of positions or trades, as names, numbers and dates."""

import re

import numpy as np
import pandas as pd

from bayesvar.errors import InputError, warn
from bayesvar.files import dates
from bayesvar.files.numbers import is_native, looks_like_number
from bayesvar.files.positions import vocabulary
from bayesvar.files.positions.listing import Listing, is_serial_day
from bayesvar.files.positions.roles import Roles
from bayesvar.files.positions.sides import sides_in
from bayesvar.instruments.cash import is_cash

_NAMES = ("asset", "underlying", "curve", "proxy", "fx", "currency")  # text, even as digits
_DATES = ("date", "expiry", "maturity")
_IN_PERCENT = ("coupon", "rate", "dividend", "volatility", "spread")


def values_of(listing: Listing, roles: Roles, role: str) -> list:
    """Return the column that has that role, in a book's own words. An empty cell is None."""
    k = roles[role]
    texts = listing.texts(k)
    if role == "instrument":
        return listing.columns[k]
    if role == "side":
        return [vocabulary.side_of(text) or text or None for text in sides_in(listing, k)]
    if role == "type":
        return [vocabulary.type_of(text) or text or None for text in texts]
    if role == "asset":  # a row with no ticker, as one of cash, may have another name
        names = zip(texts, *map(listing.texts, roles.aliases), strict=True)
        return [own or _other_name(others) for own, *others in names]
    if role in _NAMES:
        return [text or None for text in texts]
    if listing.sheet is None and listing.title(k).lower() == role:
        return listing.columns[k]  # Python's own values, which the book will check
    return _typed(listing, k, role)


def _typed(listing: Listing, k: int, role: str) -> list:
    """Return a column in which each cell is a number, a date or text."""
    texts = listing.texts(k)
    cells = dict(zip(texts, listing.columns[k], strict=True))
    dated = {x for x, cell in cells.items() if role in _DATES and _is_a_date(cell)}
    numeric = {x for x, cell in cells.items() if x not in dated and looks_like_number(cell)}
    found: list = [text or None for text in texts]
    if role == "frequency":
        found = [text and (vocabulary.frequency_of(text) or text) for text in found]
    rows = [row for row, text in enumerate(texts) if text in dated]
    for row in rows if role != "date" else ():
        _refuse_vague(listing, k, row)
    days = pd.DatetimeIndex(listing.days(k, rows) if rows else [])
    for row, day in zip(rows, days, strict=True):
        found[row] = day
    rows = [row for row, text in enumerate(texts) if text in numeric]
    numbers = listing.numbers(k, rows)
    if numbers.percent and role not in _IN_PERCENT:
        raise InputError(f"{listing.title(k)!r} has percent signs, so it holds no {role}.")
    for row, number in zip(rows, numbers.values.tolist(), strict=True):
        found[row] = number * vocabulary.scale_of(listing.title(k), role)
    for row, text in enumerate(texts) if role == "coupon" else ():
        parts = re.fullmatch(r"(\d+) ?(\d)[/⁄]([248])%?", text)
        if parts:  # as in 4 1/2
            found[row] = int(parts[1]) + int(parts[2]) / int(parts[3])
    native = np.abs(numbers.values[[is_native(listing.columns[k][row]) for row in rows]])
    is_workbook = listing.sheet and listing.sheet.name
    if is_workbook and role in _IN_PERCENT and 0 < native.max(initial=0) < 1:
        warn(
            f"Every {role} is under 1, and is taken for percent. A workbook keeps a cell that "
            "shows 12.5% as 0.125: write 12.5 there, with no percent format."
        )
    return found


def _other_name(names: list[str]) -> str | None:
    return next(filter(is_cash, names), None) or next(filter(None, names), None)


def _is_a_date(cell: object) -> bool:
    return dates.looks_like_date(cell) or is_serial_day(cell)


def _refuse_vague(listing: Listing, k: int, row: int) -> None:
    """Refuse a date that lacks its century or its day, as neither can be guessed."""
    text = listing.texts(k)[row]
    has_a_day = len(re.findall(r"\d+|[^\W\d]{3,}", text)) > 2 or re.search(r"\d{5}", text)
    if not (re.search(r"\d{4}", text) and has_a_day):
        raise InputError(
            f"the {listing.title(k)} {text!r} on {listing.place(row)} is ambiguous. Write dates as "
            "YYYY-MM-DD."
        )
