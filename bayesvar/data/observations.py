"""What a model sees of a series: plain arrays with a row per day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.weekends import WEEK
from bayesvar.errors import InputError

# Columns that come from the series itself, under names that no covariate has.
RANGE = "<range variance>"  # 0 on a day with no range
WEEKEND, COUNTDOWN = "<weekend follows>", "<days to the weekend>"
OWN_COLUMNS = {RANGE: 0.0, WEEKEND: 1 / WEEK, COUNTDOWN: np.nan}  # and their values if absent


class ByDay(Protocol):
    def __getitem__(self, days: slice, /) -> Self: ...


@dataclass(frozen=True)
class Observations:
    """A day's row holds what is known at its close. A slice cuts every part to the same days."""

    returns: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    book: ByDay | None = None  # a portfolio's market and positions, which `book_of` gives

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
