"""Which rows of a table are short, or are sales, however it says so."""

import re

from bayesvar.files import words
from bayesvar.files.positions import vocabulary
from bayesvar.files.positions.listing import Listing

_LETTERS = ({"b", "s"}, {"l", "s"}, {"k", "v"}, {"c", "v"}, {"k", "s"})
_YES = {"yes", "y", "true", "1", "x"}
_NO = {"no", "n", "false", "0", ""}
_AN_OPINION = {"rating", "recommendation", "signal", "view", "analyst", "term"}
JUDGED_ROWS = 2000


def sides_in(listing: Listing, k: int) -> list[str]:
    """Return a column's text, with yes and no as the side that its title asks about."""
    texts = listing.texts(k)
    asked = _asked(listing, k)
    if asked is None:
        return texts
    return [asked[text.lower() in _NO] for text in texts]


def merit_as_side(listing: Listing, k: int, is_a_name: bool = False) -> float:
    """Return the share of a column's cells that give a side or another action.

    Deals count a little more than directions. In a column of names, only a leading deal counts.
    """
    texts = [text for text in sides_in(listing, k)[:JUDGED_ROWS] if text]
    if not texts or _AN_OPINION.intersection(words.tokens(listing.title(k))):
        return 0.0
    distinct = {text.lower() for text in texts}
    if is_a_name:
        texts = [re.sub(r"(?i)^you ", "", text).split()[0] for text in texts]
        return sum(len(x) > 2 and vocabulary.is_a_deal(x) for x in texts) / len(texts)
    if all(len(text) == 1 for text in distinct):
        is_titled = vocabulary.role_of(listing.title(k)) == "side"
        return float(distinct in _LETTERS or is_titled)
    if not any(map(vocabulary.side_of, distinct)):
        return 0.0
    actions = [x for x in texts if vocabulary.side_of(x) or vocabulary.is_no_trade(x)]
    return (len(actions) + 0.1 * sum(map(vocabulary.is_a_deal, actions))) / len(texts)


def _asked(listing: Listing, k: int) -> tuple[str, str] | None:
    """Return what yes and no mean, if the title is such as "Short?" and the cells answer it."""
    title = set(words.tokens(listing.title(k))) - {"is", "flag", "position"}
    meanings = {"short": ("short", "long"), "long": ("long", "short")}
    meanings |= dict.fromkeys(("buy", "buyer"), ("buy", "sell"))
    meanings |= dict.fromkeys(("sell", "seller", "sale"), ("sell", "buy"))
    if len(title) != 1 or not title <= meanings.keys():
        return None
    is_answered = {text.lower() for text in listing.texts(k)} <= _YES | _NO
    return meanings[title.pop()] if is_answered else None
