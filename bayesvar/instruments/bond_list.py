"""The list of bonds that `bv.bonds` takes: face, coupon and maturity, on one unnamed curve."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from bayesvar.errors import InputError, is_number, warn
from bayesvar.instruments.bond import Bond, checked_terms
from bayesvar.instruments.row import as_number

COLUMNS = ("name", "face", "coupon", "maturity", "frequency")


def lists_bonds(given: object) -> bool:
    if isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
        given = given[0]
    titles = given.keys() if isinstance(given, Mapping | pd.DataFrame) else ()
    return {"face", "maturity"} <= {str(title).strip().lower() for title in titles}


def as_table(given: object) -> pd.DataFrame:
    """Return a table from whatever pandas makes one of, or from one row as a dict."""
    alone = isinstance(given, Mapping) and not any(map(pd.api.types.is_list_like, given.values()))
    return pd.DataFrame([given] if alone else given)


def as_book_table(given: object, warns: bool = True) -> pd.DataFrame:
    """Return such a list as the rows of a book: asset, quantity and instrument."""
    if not lists_bonds(given):
        raise InputError(
            "Give the bonds as a table with the columns face, coupon and maturity, and optionally "
            "frequency and name."
        )
    table = as_table(given).rename(columns=lambda title: str(title).strip().lower())
    unknown = [name for name in table if name not in COLUMNS]
    if unknown:
        warn(f"Of the bonds' columns, these are not used: {', '.join(unknown)}.")
    if "coupon" not in table or table.empty or table.columns.has_duplicates:
        raise InputError("Give at least one bond, each with one face, coupon and maturity.")
    if "name" not in table and not pd.api.types.is_integer_dtype(table.index):
        table["name"] = table.index
    rows = [_row(number, row) for number, row in enumerate(table.to_dict("records"), 1)]
    twice = [name for name, count in Counter(name for name, _, _ in rows).items() if count > 1]
    if twice:
        raise InputError(f"The bond {twice[0]!r} is listed twice. Add up its face, or name each.")
    if warns and 0 < max(bond.coupon for _, _, bond in rows) < 0.1:
        warn("Every coupon is under 0.1 percent. Write a coupon of 5% as 5, not as 0.05.")
    return pd.DataFrame(rows, columns=["asset", "quantity", "instrument"])


def spelled(table: pd.DataFrame) -> str:
    """Return the text from which run folders make the digest of such a book's file."""
    each = [
        f"Bond(name={name!r}, face={face!r}, coupon={bond.coupon!r}, "
        f"maturity={bond.maturity!r}, frequency={bond.frequency!r})"
        for name, face, bond in table.to_numpy().tolist()
    ]
    return f"({', '.join(each)}{',' * (len(each) == 1)})"


def _row(number: int, row: Mapping[str, object]) -> tuple[str, float, Bond]:
    filled = {title: cell for title, cell in row.items() if not pd.isna(cell)}
    face = as_number(row["face"]) if is_number(row["face"]) else None
    try:
        if face is None:
            raise InputError(f"its face must be an amount of money; got {row['face']!r}.")
        coupon, maturity, frequency = checked_terms(row["coupon"], row["maturity"], filled)
    except InputError as error:
        raise InputError(f"Bond {number}: {error}") from None
    plain_name = f"{coupon:g}% " + (maturity if isinstance(maturity, str) else f"{maturity:g}Y")
    bond = Bond(coupon, maturity, frequency, curve="", carries=False)
    return str(filled.get("name", "")) or plain_name, face, bond
