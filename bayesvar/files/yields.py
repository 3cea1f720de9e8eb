"""Reading a yield curve, whether it is in files or in one of Python's tables."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.tables import as_history
from bayesvar.errors import InputError, say, warn
from bayesvar.files import words
from bayesvar.files.daily_series import NoValues
from bayesvar.files.market import Data, are_files, as_paths, read_prices
from bayesvar.files.prices import PriceFile
from bayesvar.formatting import label
from bayesvar.market.curves import warn_unless_percent
from bayesvar.market.maturities import maturities_of, years_in
from bayesvar.market.yield_curve import YieldCurve
from bayesvar.settings import ReadOptions

FURTHEST = 1.0  # points by which a column of another family may usually lie off its neighbours

Columns = dict[str, History | InputError]


def read_curve(
    name: str, source: Data, par: bool, reading: ReadOptions, aloud: bool = True
) -> YieldCurve:
    """Read a yield curve. A named one comes beside prices, and takes few of their options."""
    if name:
        usual = reading.date_order or reading.usual_date_order, reading.decimal
        reading = ReadOptions(None, reading.start, reading.end, rate_units=reading.rate_units)
        reading.usual_date_order, reading.usual_decimal = usual
    pieces = are_files(source) and len(as_paths(source)) > 1
    reading = replace(reading, input="level", concat=pieces, ranges=False)
    found = read_prices(source, reading, ())
    found = {title: each for title, each in found.items() if not isinstance(each, NoValues)}
    if are_files(source) and not _have_units(found):
        first = as_paths(source)[0]
        if Path(first).expanduser().is_file():  # a pipe cannot be read a second time
            found = _retitled(found, PriceFile(first, [], reading).header_rows)
    years = maturities_of(found, par)
    yields = {}
    for title in years:
        column = found[title]
        if isinstance(column, InputError):
            raise column
        if len(column.levels):
            yields[title] = _in_percent(column, reading).named(f"{name} {title}".lstrip())
    if not yields or not all(each.dated for each in yields.values()):
        raise InputError("A yield curve needs a history, with a date on each row. Give one.")
    yields = _without_strays(yields, years)
    largest = max(each.levels.abs().max() for each in yields.values())
    warn_unless_percent(
        largest, "Write a rate of 5% as 5, or give --rate-units fraction (rate_units=)"
    )
    curve = YieldCurve(name, yields, {title: years[title] for title in yields}, par)
    if aloud and are_files(source):
        span = f"{label(curve.days[0])} to {label(curve.days[-1])}"
        kind = f"{name} {'par yields' if par else 'zero rates'}".lstrip()
        say(f"Read {kind} at {', '.join(_spelled(*each) for each in curve.years.items())}, {span}.")
    return curve


def _spelled(title: str, years: float) -> str:
    """Return a maturity's title, with its years unless that says them plainly."""
    is_plain = re.fullmatch(r"[\d.]+ ?[A-Za-z]*", title) and years_in(title) == years
    return title if is_plain else f"{title} ({years:.4g}Y)"


def _have_units(titles: Columns) -> bool:
    """Tell whether most titles give a maturity with its unit, so that no other row can matter."""
    told = [title for title in titles if years_in(title) and not re.fullmatch(r"[\d.,]+", title)]
    return 2 * len(told) > len(titles)


def _retitled(found: Columns, header_rows: list[tuple[str, dict[str, str]]]) -> Columns:
    """Title the columns by another row of the header, if that is where their maturities are."""
    if 2 * sum(years_in(title) is not None for title in found) > len(found):
        in_months = [row for label, row in header_rows if _unit(label) == "M"]
        if not any(list(row.values()) == list(found) for row in in_months):
            return found
    selectors = {x.reading.column: title for title, x in found.items() if _has_reading(x)}  # type: ignore[union-attr]
    for first_cell, row in sorted(header_rows, key=lambda each: _unit(each[0]) != "Y"):
        titles = {}
        for selector, cell in row.items():
            is_bare = re.fullmatch(r"[\d.,]+", cell)
            if selector in selectors and years_in(cell):
                titles[selectors[selector]] = cell + _unit(first_cell) if is_bare else cell
        if 2 * len(set(titles.values())) > len(found) and len(set(titles.values())) == len(titles):
            return {titles.get(title, title): column for title, column in found.items()}
    return found


def _has_reading(column: History | InputError) -> bool:
    return isinstance(column, History) and column.reading is not None


def _unit(first_cell: str) -> str:
    """Return Y or M if a header row starts as "years:" or "Maturity in months" does."""
    per_unit = {years_in(f"12 {word}") for word in words.tokens(first_cell) if len(word) > 3}
    return "M" if 1 in per_unit else "Y" if 12 in per_unit else ""


def _in_percent(column: History, reading: ReadOptions) -> History:
    if reading.rate_units == "percent":
        return column
    # Rounded, so that 0.031015 gives the very number that 3.1015 does.
    scaled = as_history((100 * column.levels).round(10), "level")
    return replace(column, returns=scaled.returns, prices=scaled.prices)


def _without_strays(yields: dict[str, History], years: Mapping[str, float]) -> dict[str, History]:
    """Leave out a column that is titled unlike the others, and lies far off their curve."""
    families = pd.Series({title: re.split(r"[\d.]", title)[0].lower() for title in yields})
    own = families.index[families == families.mode()[0]]
    if len(own) < 3 or len(own) == len(yields):
        return yields
    typical = pd.DataFrame({title: each.levels for title, each in yields.items()})
    kept = dict(yields)
    for title in families.index.difference(own):
        levels = typical[typical[title].notna()][[title, *own]].median().dropna()
        others = levels.drop(title)
        maturities = [years[each] for each in others.index]
        if not maturities or not maturities[0] <= years[title] <= maturities[-1]:
            continue
        gap = levels[title] - np.interp(years[title], maturities, others)
        if abs(gap) > FURTHEST:
            warn(
                f"Not a maturity of this curve, so left out: {title}, which lies {gap:+.1f} points "
                "off it, as a spread or a real yield would."
            )
            del kept[title]
    return kept
