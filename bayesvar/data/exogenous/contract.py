"""What every exogenous input offers: its columns by day, their future, and its updates."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json


class Days(NamedTuple):
    """Some closes, each with the two trading days that were foreseen at it. All are day numbers."""

    today: Array
    next: Array
    after_next: Array


@dataclass(frozen=True, eq=False)
class Input(ABC):
    """A further kind of input is a subclass, with a line in `INPUTS` and a reader in `files/`."""

    keyword: ClassVar[str]  # the argument that gives it, by which a model says that it reads it
    source: Json = field(default_factory=dict, kw_only=True)  # how an update reads it again

    def of(self, name: str) -> Self:
        """Return the part that concerns the series of that name."""
        return self

    @property
    def assets(self) -> list[str]:
        """The assets that have a part of their own."""
        return []

    def alone(self, name: str) -> Self:
        """Return that part as a series keeps it when it is in no book."""
        return self.of(name)

    @abstractmethod
    def columns(self, days: Days) -> dict[str, Array]:
        """Return what a model is told at each of one series' closes, including its gaps."""

    def columns_ahead(self, days: Days) -> dict[str, Array]:
        """Return what a simulated path assumes at closes that are still to come."""
        return self.columns(days)

    @abstractmethod
    def marks(self, today: Array, furthest: Array) -> Array:
        """Return a number per close that changes if its forecasts, up to `furthest`, would."""

    @abstractmethod
    def followed_by(self, later: Self, last_close: int) -> Self:
        """Return it with what an update gives, for a run that ends at that close."""

    def less_withdrawn(self, later: Self) -> Self:
        """Return it without what `later` seems to have deleted, and `followed_by` would keep."""
        return self

    @abstractmethod
    def revision_of(self, earlier: Self, closes: Array) -> str | None:
        """Say what differs from `earlier` that a run with those closes has already learned from."""

    def news_since(self, earlier: Self, last_close: int) -> list[str]:
        """Say what an update has changed that needs no rebuild."""
        return []

    def notes(self, days: Days, returns: Array, seen: int) -> list[str]:
        """Warn of what is doubtful about the closes after the first `seen`."""
        return []

    @abstractmethod
    def describe(self) -> str:
        """Say in a sentence what it holds."""

    @abstractmethod
    def to_arrays(self) -> dict[str, Array]: ...

    @classmethod
    @abstractmethod
    def restore(cls, arrays: Mapping[str, Array], source: Json) -> Self: ...


def day_numbers(dates: pd.Index | pd.Series) -> Array:
    """Return the days since 1970, in which 0 is a Thursday."""
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)


def spelled(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def mark_of(text: str) -> int:
    return 1 + zlib.crc32(text.encode())
