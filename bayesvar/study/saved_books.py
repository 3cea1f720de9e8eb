"""A portfolio as a run folder keeps it: its terms and positions as JSON, its sizes as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import islice

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.books.assembly import ledger_of
from bayesvar.books.book import Book, Position, Statement
from bayesvar.books.ledger import Ledger
from bayesvar.books.portfolio import Portfolio, Terms
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.instruments import SAVED_TYPES, Instrument
from bayesvar.market.currencies import Rate
from bayesvar.market.market import MarketData
from bayesvar.market.yield_curve import YieldCurve


def described(portfolio: Portfolio) -> Json:
    """Return what run.json keeps of a portfolio."""
    data = portfolio.market.data
    curves = {
        name: {"years": curve.years, "par": curve.par, "first_maturities": curve.first_maturities}
        for name, curve in data.curves.items()
    }
    return {
        "terms": asdict(portfolio.terms),
        "columns": len(data.columns),
        "curves": curves,
        "positions": [position.spec for position in portfolio.book.positions],
        "oversight": portfolio.oversight.to_json(),
    }


def book_arrays(book: Book) -> dict[str, Array]:
    """Return a book as arrays. Each statement has the next `counts` of `positions` and `sizes`."""
    statements = book.statements
    days = [each.day for each in statements if each.day is not None]
    return {
        "days": pd.Index(days).to_numpy() if days else np.empty(0),
        "counts": np.array([len(each.sizes) for each in statements]),
        "positions": np.array([book.positions[x] for each in statements for x in each.sizes]),
        "sizes": np.array([size for each in statements for size in each.sizes.values()]),
        "weighted": np.array([each.weighted for each in statements]),
        "values": np.array([each.value or 0.0 for each in statements]),
        "stamped": np.array([each.stamped for each in statements]),
    }


def restored(
    about: Json, arrays: Mapping[str, Array], parts: Sequence[History], own: Sequence[Instrument]
) -> tuple[Ledger, Terms]:
    """Rebuild a book's ledger and terms. `own` are the user's own instruments.

    `parts` start with its market's columns, and then its yields.
    """
    series = iter(parts)
    columns = {each.name: each for each in islice(series, about["columns"])}
    curves = {}
    for name, curve in about["curves"].items():
        yields = {title: next(series) for title in curve["years"]}
        first = tuple(curve["first_maturities"])
        curves[name] = YieldCurve(name, yields, curve["years"], curve["par"], first)
    positions = [_position(spec, own) for spec in about["positions"]]
    days = pd.Index(arrays["days"]).tolist()
    # A first statement with no date holds from the very start.
    days = [None] * (len(arrays["counts"]) - len(days)) + days
    held = zip(arrays["positions"].tolist(), arrays["sizes"].tolist(), strict=True)
    statements = []
    flags = (arrays[name].tolist() for name in ("counts", "weighted", "values", "stamped"))
    for day, count, weighted, value, stamped in zip(days, *flags, strict=True):
        sizes = {positions[number]: size for number, size in islice(held, count)}
        statements.append(Statement(day, sizes, weighted, value or None, stamped))
    terms = Terms(**about["terms"])
    return ledger_of(MarketData(columns, curves), Book(statements), terms), terms


def _position(spec: Json, own: Sequence[Instrument]) -> Position:
    """Rebuild a position from its JSON. A user's instrument is looked for among `own`."""
    terms = dict(spec["instrument"])
    if "external" not in terms:
        instrument = SAVED_TYPES[terms.pop("type")].from_terms(terms)
    else:
        matching = [each for each in own if each.to_spec() == terms]
        if not matching:
            raise InputError(
                f"The book holds {spec['name']}, a {terms['external']} with {terms['terms']}. That "
                "is code, and opening a run folder executes nothing. Pass one with those terms: "
                "bv.load(folder, instruments=[...])."
            )
        instrument = matching[0]
    conversion = Rate.restored(spec["conversion"])
    return replace(Position(**spec), instrument=instrument, conversion=conversion)
