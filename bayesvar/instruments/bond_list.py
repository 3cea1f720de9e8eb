"""The list of bonds that `bv.bonds` takes: face, coupon and maturity, on one unnamed curve."""

from collections.abc import Mapping

import pandas as pd

from bayesvar.errors import InputError, is_number, warn
from bayesvar.instruments.bond import Bond, checked_terms
from bayesvar.instruments.row import as_number


def lists_bonds(given: object) -> bool:
    if isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
        given = given[0]
    titles = given.keys() if isinstance(given, Mapping | pd.DataFrame) else ()
    return {"face", "maturity"} <= {str(title).strip().lower() for title in titles}


def as_table(given: object) -> pd.DataFrame:
    """Return a table from whatever pandas makes one of, or from one row as a dict."""
    alone = isinstance(given, Mapping) and not any(map(pd.api.types.is_list_like, given.values()))
    return pd.DataFrame([given] if alone else given)


def as_book_table(table: pd.DataFrame, warns: bool = True) -> pd.DataFrame:
    """Return such a list as a book's rows of asset, quantity and instrument. Lots are added up."""
    if "coupon" not in table or table.empty:
        raise InputError("Give at least one bond, each with one face, coupon and maturity.")
    lots: dict[str, tuple[str, float, Bond]] = {}
    for number, row in enumerate(table.to_dict("records"), 1):
        name, face, bond = _row(number, row)
        _, earlier_face, earlier = lots.get(name, (name, 0.0, bond))
        if earlier != bond:
            raise InputError(f"The bond {name!r} is listed twice, with other terms. Name each.")
        lots[name] = name, earlier_face + face, bond
    rows = list(lots.values())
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
