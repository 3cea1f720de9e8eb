"""A book at one close: its exposures, and its profit on any scenarios."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from functools import cached_property, reduce

import numpy as np

from bayesvar.aliases import Array
from bayesvar.books.book import Position, lines_of
from bayesvar.books.ledger import Ledger
from bayesvar.kernels.threads import in_threads
from bayesvar.market.quotes import Quotes, simulated
from bayesvar.market.scenarios import Scenarios

WORTH_THREADS = 8192  # paths; on fewer, the threads mostly wait for Python


class Holdings:
    """What a book holds at one close, which it can value on any scenarios.

    Amounts are shares of the book's base at that close, as in its `Ledger`.
    """

    def __init__(
        self, ledger: Ledger, close: int, units: Mapping[Position, float] | None = None
    ) -> None:
        """Take the book at one close. Any `units` replace those held, as for a trial hedge."""
        self.ledger = ledger
        self.market = ledger.market
        self.close = close
        self.statement = ledger.statement(close)
        self.today = Quotes(ledger.market, close)
        if units is None:
            units = dict(zip(self.statement.positions, ledger.units[close].tolist(), strict=False))
        self.units = {position: count for position, count in units.items() if count}
        self.line_numbers = {line: number for number, line in enumerate(lines_of(list(units)))}

    def only(self, positions: Container[Position]) -> "Holdings":
        """Return the part of the book that is in those positions."""
        units = {position: count for position, count in self.units.items() if position in positions}
        return Holdings(self.ledger, self.close, units)

    def rows_of(self, positions: Iterable[Position]) -> list[int]:
        """Return the rows of `profit`'s parts that belong to those positions."""
        lines = ((position, currency) for position in positions for currency in (False, True))
        return [self.line_numbers[line] for line in lines if line in self.line_numbers]

    @cached_property
    def rates(self) -> list[str]:
        """The names of its curves' zero rates."""
        curves = {name for position, _ in self.line_numbers for name in position.instrument.curves}
        return [name for curve in sorted(curves) for name in self.today.curve(curve).names]

    @cached_property
    def factors(self) -> list[str]:
        curves = {name for position in self.units for name in position.instrument.curves}
        rates = [name for curve in sorted(curves) for name in self.today.curve(curve).names]
        return [*dict.fromkeys(x for position in self.units for x in position.columns), *rates]

    def expires_within(self, horizon: int) -> bool:
        """Tell whether something is settled before the last day, and so needs the earlier ones."""
        soonest = min((position.instrument.last_day for position in self.units), default=np.inf)
        return soonest < np.inf and soonest < self.market.days_ahead(self.close, horizon)[-1]

    @cached_property
    def line_exposures(self) -> list[dict[str, float]]:
        """For each line, by factor: 100 times its gain if that rises by 1%, or by a point."""
        found: list[dict[str, float]] = [{} for _ in self.line_numbers]
        for position, units in self.units.items():
            scale = units * float(position.conversion.at(self.today))
            own = position.instrument.exposures(self.today).items()
            found[self.line_numbers[position, False]] = {name: scale * x for name, x in own}
            if position.foreign:
                worth = scale * np.asarray(position.instrument.value(self.today)).item()
                found[self.line_numbers[position, True]] = position.conversion.exposures(worth)
        return found

    @cached_property
    def exposures(self) -> dict[str, float]:
        found: dict[str, float] = defaultdict(float)
        for line in self.line_exposures:
            for name, exposure in line.items():
                found[name] += exposure
        return dict(found)

    def profit(self, scenarios: Scenarios) -> tuple[Array, Array]:
        """Return the profit by path, and its parts by row and path.

        The rows are the statement's `lines`, and then what it gains on each of `rates` once more.
        """
        lines = self.line_numbers
        rows = {name: len(lines) + number for number, name in enumerate(self.rates)}
        parts = np.zeros((len(lines) + len(rows), scenarios.weights.size))
        ending = simulated(self.market, self.close, scenarios)
        held = list(self.units.items())
        splits: list[tuple[float, dict[str, Array]]] = [(0.0, {})] * len(held)

        def value(number: int) -> None:
            position, units = held[number]
            instrument = position.instrument
            later = ending(instrument.last_day)
            scale = units * float(position.conversion.at(self.today))
            split = instrument.profit_by_maturity(self.today, later)
            splits[number] = scale, split
            own = reduce(np.add, split.values()) if split else instrument.profit(self.today, later)
            np.multiply(scale, own, out=parts[lines[position, False]])
            if position.foreign:
                currency = position.currency_profit(own, self.today, later)
                parts[lines[position, True]] = units * currency

        if scenarios.weights.size >= WORTH_THREADS:
            in_threads(value, len(held))
        else:
            for number in range(len(held)):
                value(number)
        for scale, split in splits:  # in one order, whatever the threads did
            for name, part in split.items():
                parts[rows[name]] += scale * part
        return parts[: len(lines)].sum(axis=0), parts

    def replayed(self, starts: Array, horizon: int) -> Scenarios:
        """Return the market's own moves over `horizon` days from each of those closes."""
        days = np.arange(1 if self.expires_within(horizon) else horizon, horizon + 1)
        moves = {}
        for name in self.factors:
            running = self.market.running_past_moves(name, self.close)
            moves[name] = running[starts + days[:, None]] - running[starts]
        return Scenarios(moves, np.full(starts.size, 1 / starts.size), horizon, exhaustive=True)
