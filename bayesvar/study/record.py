"""The record of what updates have replaced: past data, positions, and published forecasts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.books.merging import exact_levels
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History, as_of
from bayesvar.data.returns import Label
from bayesvar.data.revisions import is_rescaled, revised_levels, revised_numbers, revised_values
from bayesvar.formatting import label
from bayesvar.settings import Settings
from bayesvar.study import tables
from bayesvar.study.checkpoint import Checkpoint

REVISIONS = ["recorded", "date", "of", "what", "old", "new"]
_FORECAST = ["model", "origin", "horizon", "alpha"]
FIRST_PUBLISHED = [*_FORECAST, "var", "es", "var_money", "es_money", "replaced"]
MOST_NAMED = 5
_OF_A_BOOK = ("weight", "quantity", "position", "value", "face")


def revisions(old: History, later: History, first_value: float | None) -> pd.DataFrame:
    """Return what differs on the days of `old`; and the book's first change, or its last."""
    found = [each.assign(of=name) for name, each in _revised_series(old, later)]
    for name, values in old.covariates.items():
        found.append(revised_numbers(values, later.covariates[name], "covariate").assign(of=name))
    same = later.sizes_agreement(old, first_value)
    day = old.returns.index[same] if same < len(old.returns) else later.returns.index[-1]
    if isinstance(later, Portfolio) and later.book.first_day is not None:
        day = max(day, later.book.first_day)
    book = pd.DataFrame(
        {"old": _book(old, first_value, day), "new": _book(later, first_value, day)}
    )
    book = book[~np.isclose(book["old"].fillna(0), book["new"].fillna(0), rtol=1e-12, atol=0)]
    book = book.rename_axis(["of", "what"]).reset_index()
    found.append(book.set_axis(pd.Index([day] * len(book), later.returns.index.dtype)))
    table = pd.concat(found).rename_axis("date").reset_index()
    return table.assign(recorded=_now())[REVISIONS]


def _revised_series(old: History, later: History) -> Iterator[tuple[str, pd.DataFrame]]:
    pairs = {old.name: (old, later)}
    exact = set()
    if isinstance(old, Portfolio) and isinstance(later, Portfolio):
        after = later.market.data.series
        pairs = {name: (each, after[name]) for name, each in old.market.data.series.items()}
        exact = exact_levels(later)
    for name, (one, other) in pairs.items():
        if name in exact or (
            old.is_book and other.prices is not None and is_rescaled(one, other.prices)
        ):
            yield name, revised_levels(one, other)
        elif other.agreement(one) < len(one.returns):
            same_days = one.returns.index[one.returns.eq(other.returns.reindex(one.returns.index))]
            ranges = (pd.Series(x.known_ranges(), x.returns.index)[same_days] for x in (one, other))
            yield name, revised_values(one, other)
            yield name, revised_numbers(next(ranges), next(ranges), "range")


def _book(history: History, first_value: float | None, day: Label) -> pd.Series:
    """Return the sizes that are held from that close, by name and kind. Money counts as weights."""
    days = pd.Index([day])
    sizes: dict[tuple[str, str], float] = defaultdict(float)
    value = as_of(history.later_values, days, first_value).item()
    if isinstance(history, Portfolio):
        statement = history.book.statements[history.book.rows_on(days).item()]
        normalized, capital = statement.normalized
        value = capital or np.nan
        mixed = any(position.by_quantity for position in normalized)
        for position, size in normalized.items():
            what = "position" if mixed else "weight"
            if position.by_quantity or history.linear:
                what = position.instrument.quantity_name
            sizes[position.label, what] += size
    return pd.Series(sizes | {(history.name, "value"): value})


def in_words(name: str, revised: pd.DataFrame) -> list[str]:
    def shown(value: float) -> str:
        return "none" if np.isnan(value) else f"{value:,.10g}"

    lines = [
        f"{row.of}: the {row.what} {'from' if row.what in _OF_A_BOOK else 'on'} "
        f"{label(row.date)} was {shown(row.old)}, and is now {shown(row.new)}."
        for row in revised.head(MOST_NAMED).itertuples()
    ]
    more = len(revised) - MOST_NAMED
    return lines + [f"{name}: {more:,} more changes are in the run's revisions."] * (more > 0)


def with_revisions(later: History, revised: pd.DataFrame) -> History:
    if revised.empty:
        return later
    return replace(later, revisions=pd.concat([later.revisions, revised], ignore_index=True))


def with_replaced(
    later: History, old: History, checkpoints: Mapping[str, Checkpoint], valid: int, how: Settings
) -> History:
    """Return `later` with a record of the forecasts after the first `valid` returns.

    A forecast that is on record already is not entered again.
    """
    parts = []
    for model, each in checkpoints.items():
        if each.seen > valid:
            replaced = pd.DataFrame(tables.latest(each, old, how, each.seen - valid))
            parts.append(replaced.assign(model=model, replaced=_now()))
    if not parts:
        return later
    both = [later.first_published, pd.concat(parts).reindex(columns=FIRST_PUBLISHED)]
    return replace(
        later, first_published=pd.concat(both).drop_duplicates(_FORECAST, ignore_index=True)
    )


def _now() -> pd.Timestamp:
    return pd.Timestamp.now().floor("s")
