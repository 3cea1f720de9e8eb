"""Matching a name in a book to the columns of a market."""

import re
from collections.abc import Sequence
from difflib import get_close_matches


def nearest_names(name: str, columns: Sequence[str]) -> list[str]:
    """Return the columns that a ticker may be meant as, such as BRK-B for "brk.b US Equity"."""

    def root(text: str) -> str:
        return re.split("[ :^=]", re.sub(r"[./-](?=\w$)", "", text.upper().lstrip("^$")))[0]

    roots = {column: root(column) for column in columns}
    same = [x for x, own in roots.items() if own.split(".")[0] == root(name).split(".")[0]]
    return same[:3] or get_close_matches(name.upper(), columns) or get_close_matches(name, columns)
