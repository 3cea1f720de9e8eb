"""A series as a study keeps it: dated, and with all that came with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.observations import COUNTDOWN, RANGE, WEEKEND, Book, Observations
from bayesvar.data.ranges import range_variances
from bayesvar.data.reading import Reading
from bayesvar.data.weekends import days_to_weekend, weekend_follows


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
    ranges: pd.Series | None = None  # true ranges on the returns' days, NaN where there is none
    extremes: pd.DataFrame | None = None  # of data just read: its first row has no true range yet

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
        returns, countdown = np.array(self.returns, float), days_to_weekend(self.returns.index)
        columns |= {COUNTDOWN: countdown, WEEKEND: weekend_follows(countdown)}
        if self.ranges is not None:
            columns[RANGE] = range_variances(returns, self.ranges.to_numpy())
        return Observations(returns, columns, book)

    def named(self, name: str) -> "History":
        returns, prices, ranges = (
            None if x is None else x.rename(name) for x in (self.returns, self.prices, self.ranges)
        )
        return replace(self, returns=returns, prices=prices, ranges=ranges)

    def first(self, days: int) -> "History":
        """A portfolio's assets are left whole."""
        returns, later = self.returns.iloc[:days], len(self.returns) - days
        if not later:
            return self
        return replace(
            self,
            returns=returns,
            prices=None if self.prices is None else self.prices.iloc[:-later],
            covariates={name: values.iloc[:days] for name, values in self.covariates.items()},
            ranges=None if self.ranges is None else self.ranges.iloc[:days],
        )

    def known_ranges(self) -> Array:
        return np.full(len(self.returns), np.nan) if self.ranges is None else self.ranges.to_numpy()

    def extends(self, earlier: "History") -> bool:
        """Whether this starts with exactly the data of `earlier`."""
        parts = self.parts
        same = earlier.returns.equals(self.returns.iloc[: len(earlier.returns)])
        same = same and np.array_equal(
            self.known_ranges()[: len(earlier.returns)], earlier.known_ranges(), equal_nan=True
        )
        return same and all(k in parts and parts[k].extends(x) for k, x in earlier.parts.items())
