"""Groups of a book's positions, named by their tags, type, currency or asset."""

import re

from bayesvar.books.book import Book, Position
from bayesvar.errors import InputError

MOST_OFFERED = 12


def titles_of(book: Book) -> list[str]:
    """Return what the book's positions can be grouped by."""
    tags = sorted({tag for position in book.positions for tag in position.tags})
    return ["asset", "type", "currency", *tags]


def group_of(position: Position, title: str) -> str:
    """Return the position's cell under one of those titles, which may be empty."""
    own = {"asset": position.name, "type": position.instrument.type, "currency": position.currency}
    return own.get(title, position.tags.get(title)) or ""


def members(text: str, book: Book) -> set[Position]:
    """Return all that the book has ever held in a group, such as "desk:rates; type:bond".

    A cell that occurs under only one title needs none, as in "rates".
    """
    titled = "|".join(map(re.escape, titles_of(book)))
    found = set(book.positions)
    for part in re.split(rf"[,;/&+]\s*(?=(?:{titled})\s*[:=])", text, flags=re.IGNORECASE):
        found &= _of_one_cell(part.strip(), book)
    if not found:
        raise InputError(f"the book has never held a position in {text!r}. Check its tags.")
    return found


def titles_with(cell: str, book: Book) -> list[str]:
    """Return the titles under which some position has that cell."""
    return [title for title in titles_of(book) if _with_cell(title, cell, book)]


def _of_one_cell(text: str, book: Book) -> set[Position]:
    every = titles_of(book)
    title, *cell = (part.strip() for part in re.split("[:=]", text, maxsplit=1))
    if cell and title.lower() in every:
        found = _with_cell(title.lower(), cell[0], book)
        if not found:
            choices = _cells(title.lower(), book)
            raise InputError(f"the book has no {title} {cell[0]!r}. Choose from: {choices}.")
        return found
    titles = titles_with(text, book)
    if not titles:
        raise InputError(
            f"the book has no group {text!r}. Write one as TAG:NAME, with a tag from: "
            f"{', '.join(every)}."
        )
    meanings = [_with_cell(title, text, book) for title in titles]
    if any(each != meanings[0] for each in meanings):
        spelled = " or ".join(f"{title}:{text}" for title in titles)
        raise InputError(f"{text!r} names several groups. Write {spelled}.")
    return meanings[0]


def _with_cell(title: str, cell: str, book: Book) -> set[Position]:
    """Return the positions with that cell under a title, whatever its case.

    Tags that differ in case alone are separate groups, so an exact match comes first.
    """
    alike = {x for x in book.positions if group_of(x, title).casefold() == cell.casefold() != ""}
    return {x for x in alike if group_of(x, title) == cell} or alike


def _cells(title: str, book: Book) -> str:
    cells = sorted({group_of(x, title) for x in book.positions} - {""})
    return ", ".join(cells[:MOST_OFFERED]) + " and others" * (len(cells) > MOST_OFFERED)
