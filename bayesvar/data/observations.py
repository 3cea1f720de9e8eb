"""What a model sees of a series: plain arrays with a row per day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.bond_book import BondBook
from bayesvar.data.panel import Panel
from bayesvar.data.weekends import WEEK
from bayesvar.errors import InputError

# Columns that come from the series itself, under names that no covariate has.
RANGE = "<range variance>"  # 0 on a day with no range
WEEKEND, COUNTDOWN = "<weekend follows>", "<days to the weekend>"
OWN_COLUMNS = {RANGE: 0.0, WEEKEND: 1 / WEEK, COUNTDOWN: np.nan}  # and their values if absent


@dataclass(frozen=True)
class Book:
    """A portfolio's columns on some of its days: assets, exchange rates, and any market."""

    panel: Panel
    held: Array  # the weights from each of the panel's closes on
    market: int | None
    first: int
    stop: int
    bonds: BondBook | None = None  # then the panel is of their curve's factors, and `held` is not

    def __getitem__(self, days: slice) -> "Book":
        kept = range(self.first, self.stop)[days]
        return replace(self, first=kept.start, stop=max(kept.start, kept.stop))

    @property
    def names(self) -> list[str]:
        return self.panel.names

    @property
    def returns(self) -> Array:
        return self.of(self.panel.returns)

    @property
    def weights(self) -> Array:
        """At its last close."""
        return self.held[self.stop - 1]

    @property
    def exposures(self) -> Array:
        return self.panel.pricing.exposures(self.weights)

    def of(self, by_day: Array) -> Array:
        return by_day[self.first : self.stop]


@dataclass(frozen=True)
class Observations:
    """A day's row holds what is known at its close. A slice cuts every part to the same days."""

    returns: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    book: Book | None = None

    @property
    def size(self) -> int:
        return self.returns.size

    def __getitem__(self, days: slice) -> "Observations":
        columns = {name: values[days] for name, values in self.columns.items()}
        book = self.book and self.book[days]
        return Observations(self.returns[days], columns, book)

    def table(self, names: Sequence[str], last: int | None = None) -> Array:
        """The named columns side by side, on every day or on so many last ones."""
        first = 0 if last is None else max(0, self.size - last)
        table = np.empty((self.size - first, len(names)))
        for number, name in enumerate(names):
            if name not in self.columns and name not in OWN_COLUMNS:
                raise InputError(
                    f"The regressor {name!r} is not among the data. Pass it in covariates= "
                    "(or name its column with --covariate)."
                )
            given = self.columns.get(name)
            table[:, number] = OWN_COLUMNS[name] if given is None else given[first:]
        return table
