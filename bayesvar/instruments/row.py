"""One row of a book, from which an instrument takes its terms."""

import datetime as dt
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesvar.errors import InputError, is_number
from bayesvar.market.currencies import TRADED, Rate, as_pair, find_rate
from bayesvar.market.names import nearest_names


@dataclass
class Row:
    """The cells of one position, and the columns and curves that they may name.

    Its methods refuse a cell with a message that does not yet name the row.
    """

    name: str
    cells: Mapping[str, object]  # the filled ones
    currency: str | None  # that the instrument is priced in; reading its terms may settle it
    home: str | None
    columns: Collection[str]  # of the market
    curves: Collection[str]
    warnings: list[str] = field(default_factory=list)

    def number(self, title: str, default: float | None = None) -> float:
        given = self.required(title) if default is None else self.cells.get(title, default)
        number = as_number(given)
        if number is None:
            raise InputError(f"its {title} must be a number; got {given!r}.")
        return number

    def positive(self, title: str, default: float | None = None) -> float:
        number = self.number(title, default)
        if number <= 0:
            raise InputError(f"its {title} must be above zero; got {number:g}.")
        return number

    def percent(self, title: str) -> float:
        """Return a yearly rate in percent, which is 0 if absent."""
        number = self.number(title, 0.0)
        if 0 < abs(number) < 0.1:
            self.warnings.append(f"its {title} is {number:g}%. Write 5% as 5, not as 0.05.")
        return number

    def date(self, title: str) -> str:
        given = self.required(title)
        date = as_date(given)
        if date is None:
            raise InputError(f"its {title} must be a date, as YYYY-MM-DD; got {given!r}.")
        return date

    def column_or_number(self, title: str, default: float | None = None) -> str | float:
        given = self.cells.get(title)
        if isinstance(given, str) and as_number(given) is None:
            return self.column(given, f"its {title}")
        return self.number(title, default)

    def column(self, name: str, what: str) -> str:
        if name not in self.columns:
            nearest = nearest_names(name, list(self.columns)) or list(self.columns)[:10]
            among = f"such as {', '.join(nearest)}" if nearest else "and give the prices"
            raise InputError(f"{what}, {name!r}, is no column of the prices. Name one, {among}.")
        return name

    @property
    def underlying_name(self) -> str:
        return str(self.cells.get("underlying", self.name))

    def underlying(self) -> Rate:
        """Return its column of prices, or its pair of currencies, which settles its currency."""
        name = self.underlying_name
        pair = as_pair(name)
        if pair and self.currency not in (None, *pair):
            raise InputError(f"{name} is priced in {pair[1]}, not {self.currency}. Correct that.")
        if pair:
            self.currency = pair[1]
        if pair and name not in self.columns:
            return find_rate(*pair, self.columns)
        return Rate(((self.column(name, "its underlying"), 1.0),))

    def curve(self) -> str:
        """Return the curve that it names, or that of its currency, or the only one."""
        currency = self.currency or self.home
        name = self.cells.get("curve", currency)
        if self.currency is None and self.home and name in TRADED - {self.home}:
            raise InputError(
                f"it is on the curve {name}. Say in the column 'currency' what it pays."
            )
        if name in self.curves:
            return str(name)
        only = next(iter(self.curves)) if len(self.curves) == 1 else None
        at_home = currency is None or (currency == self.home and only not in TRADED)
        if only is not None and "curve" not in self.cells and at_home:
            return only
        wanted = name or "NAME"
        raise InputError(
            f"there is no yield curve {wanted} (given: {', '.join(self.curves) or 'none'}). Add "
            f"--curve {wanted}=FILE (curves=), or name its curve in the column 'curve'."
        )

    def required(self, title: str) -> object:
        if title not in self.cells:
            raise InputError(f"it has no {title}. Give it in the column {title!r}.")
        return self.cells[title]


def as_number(given: object) -> float | None:
    """Return a finite number, also from the text of a column that mixes names and numbers."""
    try:
        number = float(given) if is_number(given) or isinstance(given, str) else math.nan
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def as_date(given: object) -> str | None:
    """Return a date as YYYY-MM-DD, or None for anything that is not surely one."""
    spelled = re.match(r"\d{4}-\d\d-\d\d", str(given))
    if pd.isna(given) or not (spelled or isinstance(given, dt.date | np.datetime64)):
        return None
    try:
        return str(pd.Timestamp(given).date())
    except ValueError:
        return None
