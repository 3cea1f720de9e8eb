"""A series as a study keeps it: dated, and with all that came with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesvar.data.observations import Book, Observations
from bayesvar.data.reading import Reading


@dataclass(frozen=True)
class Portfolio:
    assets: Mapping[str, "History"]  # those held and the market, on the portfolio's days
    weights: dict[str, float]
    market: str | None
    notes: list[str]  # on how the calendars were aligned
    left_over: bool  # whether some assets had returns after the last day that all share


@dataclass(frozen=True)
class History:
    returns: pd.Series
    prices: pd.Series | None = None
    covariates: Mapping[str, pd.Series] = field(default_factory=dict)  # on the returns' days
    portfolio: Portfolio | None = None
    reading: Reading | None = None  # None if it came from Python
    last_reading: Reading | None = None  # of the latest update from a file
    example: str | None = None  # which bundled data it is

    @property
    def name(self) -> str:
        return str(self.returns.name)

    @property
    def dated(self) -> bool:
        return isinstance(self.returns.index, pd.DatetimeIndex)

    @property
    def parts(self) -> dict[str, "History"]:
        """The other series on its days: any assets, then any covariates."""
        assets = dict(self.portfolio.assets) if self.portfolio else {}
        return assets | {name: History(values) for name, values in self.covariates.items()}

    def observations(self) -> Observations:
        columns = {name: np.array(part.returns, float) for name, part in self.parts.items()}
        book = None
        if held := self.portfolio:
            names = list(columns)
            weights = np.array([held.weights.get(name, 0.0) for name in names])
            market = names.index(held.market) if held.market else None
            book = Book(names, np.column_stack(list(columns.values())), weights, market)
        return Observations(np.array(self.returns, float), columns, book)

    def extends(self, earlier: "History") -> bool:
        """Whether this starts with exactly the data of `earlier`."""
        parts = self.parts
        same = earlier.returns.equals(self.returns.iloc[: len(earlier.returns)])
        return same and all(k in parts and parts[k].extends(x) for k, x in earlier.parts.items())
