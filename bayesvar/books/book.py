"""What is held over time: positions, and a statement of their sizes on each of some days."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from itertools import chain, count

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.data.returns import Label
from bayesvar.instruments import Instrument
from bayesvar.market.currencies import Rate
from bayesvar.market.quotes import Quotes


@dataclass(frozen=True, eq=False)
class Position:
    """All that a book says of one holding, except its size."""

    name: str
    instrument: Instrument
    by_quantity: bool  # or else it is kept at an amount of money
    currency: str | None = None
    conversion: Rate = field(default_factory=Rate)  # the price of its currency in the book's
    multiplier: float = 1.0
    tags: Mapping[str, str] = field(default_factory=dict)
    proxy: str | None = None  # the column that stands in for its price before that is listed

    @cached_property
    def spec(self) -> Json:
        """The position as a run folder keeps it."""
        about = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return about | {"instrument": self.instrument.to_spec()}

    @cached_property
    def key(self) -> str:
        return json.dumps(self.spec, sort_keys=True)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Position) and self.key == other.key

    @property
    def label(self) -> str:
        return self.instrument.label(self.name)

    @property
    def foreign(self) -> bool:
        return bool(self.conversion.legs)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        own = self.instrument
        return (*own.prices, *own.volatilities, *own.spreads, *self.conversion.columns)

    @cached_property
    def calendar_columns(self) -> tuple[str, ...]:
        """The columns whose days are its days. Foreign cash has only its rate of exchange."""
        own = self.instrument
        return tuple(own.prices) if own.prices or own.curves else self.columns

    @property
    def risky(self) -> bool:
        return bool(self.columns or self.instrument.curves)

    def currency_profit(self, profit: Array | float, now: Quotes, later: Quotes) -> Array | float:
        """Return what its currency adds to a unit's own `profit`, in the book's currency."""
        worth = self.instrument.value(now) + profit
        return worth * (self.conversion.at(later) - self.conversion.at(now))


@dataclass(frozen=True)
class Statement:
    """The whole book, as it is held from one close until the next statement."""

    day: Label | None  # None for a first book that has always been held
    sizes: Mapping[Position, float]  # in the user's order, with no zeros
    weighted: bool = False  # whether they are shares of a capital
    value: float | None = None  # that capital in money, if it is known
    stamped: bool = False  # whether `day` was the latest close, and not the user's choice

    @cached_property
    def positions(self) -> list[Position]:
        """Its positions, in an order that does not depend on the user's."""
        return sorted(self.sizes, key=lambda position: position.key)

    @cached_property
    def lines(self) -> list[tuple[Position, bool]]:
        """The parts of its profit: each position's own, then (True) each foreign one's currency."""
        return lines_of(self.positions)

    @cached_property
    def titles(self) -> dict[Position, str]:
        """A name for each position that no other has, in the user's order."""
        uses = Counter(position.name for position in self.sizes)
        taken = {"weight"}  # which heads a column beside them in a table of scenarios
        found = {}
        for position in self.sizes:
            title = position.name if uses[position.name] == 1 else position.label
            numbered = (f"{title} ({number})" for number in count(2))
            found[position] = next(x for x in chain([title], numbered) if x not in taken)
            taken.add(found[position])
        return found

    @cached_property
    def curves(self) -> list[str]:
        return sorted({name for position in self.sizes for name in position.instrument.curves})

    @cached_property
    def normalized(self) -> tuple[dict[Position, float], float | None]:
        """Its sizes and their capital. A book all in money counts as weights of its gross size."""
        if self.weighted or any(position.by_quantity for position in self.sizes):
            return dict(self.sizes), self.value
        gross = sum(map(abs, self.sizes.values()))
        return {position: size / gross for position, size in self.sizes.items()}, gross or None

    @cached_property
    def shape(self) -> str:
        """A digest of what is held, whatever its capital and the rounding of its sizes."""
        sizes = self.normalized[0]
        return _digest("".join(f"{each.key}{sizes[each]:.10g}" for each in self.positions))

    @cached_property
    def mark(self) -> int:
        """A number that stands for the shape and the capital, and that a float holds exactly."""
        return int(_digest(f"{self.shape}{self.normalized[1] or 0:.10g}")[:12], 16)


def lines_of(positions: Sequence[Position]) -> list[tuple[Position, bool]]:
    foreign = [(position, True) for position in positions if position.foreign]
    return [(position, False) for position in positions] + foreign


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Book:
    """Statements by rising day. The first one also stands for the days before it."""

    statements: Sequence[Statement]

    @property
    def first_day(self) -> Label | None:
        return self.statements[0].day

    @cached_property
    def positions(self) -> dict[Position, int]:
        """A number for each position that is ever held."""
        every = dict.fromkeys(x for statement in self.statements for x in statement.sizes)
        return {position: number for number, position in enumerate(every)}

    @cached_property
    def proxies(self) -> dict[str, str]:
        """The proxy of each price that has one: the last that was named for it."""
        named = (x for statement in self.statements for x in statement.sizes)
        return {x.instrument.prices[0]: x.proxy for x in named if x.proxy}

    def rows_on(self, days: pd.Index) -> Array:
        """Return the number of the statement that is held from each day's close."""
        if len(self.statements) == 1:
            return np.zeros(len(days), int)
        return pd.Index([each.day for each in self.statements[1:]]).searchsorted(days, "right")

    def marks_on(self, days: pd.Index) -> Array:
        return np.array([each.mark for each in self.statements], float)[self.rows_on(days)]

    def then(self, later: Sequence[Statement]) -> "Book":
        """Return the book in which `later` replaces the statements from its first day on."""
        start = later[0].day
        assert start is not None
        kept = [each for each in self.statements if each.day is None or each.day < start]
        return Book([*kept, *later])

    def cut_back(self, end: Label) -> "Book":
        """Return the book with a trade at the latest close kept, though that day is withdrawn."""
        days = {number: x.day for number, x in enumerate(self.statements) if x.day is not None}
        lost = [
            number for number, day in days.items() if day > end and self.statements[number].stamped
        ]
        if not lost:
            return self
        moved, *pending = self.statements[lost[-1] :]
        return self.then([replace(moved, day=end), *pending])
