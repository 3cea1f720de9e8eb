"""A book's further columns are tags, unless they could be meant to change a figure."""

import re
from collections.abc import Collection

import pandas as pd

from bayesvar.errors import InputError
from bayesvar.instruments import TYPES
from bayesvar.market.currencies import PENCE, TRADED

# The column that a tag may be meant as: by a word of its title, or by most of its cells.
_TITLES = {
    "multiplier": "multiplier|mult|contract size|lot size|point value",
    "currency": "currency|ccy|curr|cur|crncy",
    "spread": "spread",
    "volatility": "volatility|vol|iv",
    "expiry": "expiry|expiration|expires",
    "dividend": "dividend|div",
    "underlying": "underlying|underlier",
    "curve": "curve",
    "proxy": "proxy|stand in",
    "side": "side|direction|long short|l s|b s|buy sell",
}
_CELLS = {
    "side": {"long", "short", "buy", "sell", "bought", "sold"},
    "currency": {code.lower() for code in (*TRADED, PENCE)},
    "type": {*TYPES, "option", "futures", "options"},
}
_NUMERIC = re.compile(r"[\d\s.,%/:+eE'$€£¥()-]*|n/?a|#.*|none|null|nan")
_RESULTS = re.compile(
    "model|horizon|alpha|origin|method|var|es|price|value|exposure|duration|dv01|delta|gamma|vega|"
    "theta|rho|standalone|diversification|without|marginal|.*_(money|nav|mcse)"
)


def check_tag(title: str, table: pd.DataFrame, known: Collection[str]) -> None:
    """Refuse a column that cannot be a tag. `known` are the columns that a book can have."""
    words = {str(cell).lower() for cell in table[title].dropna()}
    if title == "fx":
        raise InputError("A book's rates are found from each row's 'currency'. Remove its 'fx'.")
    if not title or title.startswith("unnamed"):
        raise InputError(f"The book's column of {min(words)!r} has no title. Give it one.")
    if all(map(_NUMERIC.fullmatch, words)) and any(re.search(r"\d", word) for word in words):
        raise InputError(
            f"The book's column {title!r} holds numbers or dates that nothing would use. Remove "
            f"it, make it a tag of text, or rename it as one of: {', '.join(known)}."
        )
    spaced = " ".join(re.findall("[a-z]+", title))
    meant = [name for name, usual in _TITLES.items() if re.search(rf"\b({usual})\b", spaced)]
    meant += [name for name, usual in _CELLS.items() if 2 * len(words & usual) >= len(words)]
    for name in meant:
        if name not in table:
            raise InputError(
                f"The book's column {title!r} seems to hold each row's {name}, and would be taken "
                f"for a mere tag. Name it {name!r}, fill in that column too, or remove it."
            )
    if _RESULTS.fullmatch(title):
        raise InputError(f"A tag cannot be called {title!r}, as a column of results is. Rename it.")
