"""Choosing the series to read from a table, wide or long."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesvar.data.clocks import is_clock
from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.bars import adjustment
from bayesvar.files.numbers import Cell, clean, has_digit
from bayesvar.files.table import Table

_DAILY = {"day", "s", "plus", "dnia", "session"}
_NOT_A_PRICE = words.RETURN | words.VOLUME | words.OTHER_QUOTES


@dataclass(frozen=True)
class Choice:
    """One series in a table: its column, and in a long table its ticker."""

    column: int
    title: str  # unique in the table
    name: str | None  # what the series is of, if the table says
    ticker: str | None = None  # which rows, in a long table

    @property
    def selector(self) -> str:
        """What selects this series again."""
        return f"{self.ticker}:{self.title}" if self.ticker else self.title


class NoSuchColumn(InputError):
    """The table has no column of the name that was asked for."""


class Chooser:
    """What finds the series in one table, by the user's names or by their titles."""

    def __init__(self, table: Table, prices: bool) -> None:
        self._table = table
        self._prices = prices
        self._columns = [k for k in table.number_columns if k not in self.ticker_columns]
        self._titles = {k: table.titles[k] or f"column {k + 1}" for k in self._columns}
        repeated = Counter(self._titles.values())
        for k, title in self._titles.items():
            if repeated[title] > 1:
                self._titles[k] = " ".join(table.labels[k])
        repeated = Counter(self._titles.values())
        for k, title in self._titles.items():
            if repeated[title] > 1:
                self._titles[k] = f"{title} (column {k + 1})"

    def choose(self, wanted: str | None) -> Choice:
        if not self._tickers:
            columns = self._matching(wanted) if wanted else self._candidates()
            return self._choice(self._best(columns, wanted))
        for ticker, column in [(wanted or "", None), *_splits(wanted or "")]:
            exact = [x for x in self._tickers if x == ticker]
            found = exact or [x for x in self._tickers if words.fold(x) == words.fold(ticker)]
            if not found and len(self.ticker_columns) > 1:  # some of its codes may be enough
                codes = set(words.fold(ticker).split())
                found = [x for x in self._tickers if codes and codes <= set(words.fold(x).split())]
            if len(found) == 1:
                columns = self._matching(column) if column else self._candidates()
                return self._choice(self._best(columns, column, f"{found[0]}:"), found[0])
        problem = f"it has no series {wanted!r}" if wanted else "it holds several series"
        raise NoSuchColumn(f"{problem}. Choose with --column: {_listed(self._tickers)}.")

    def extremes(self, choice: Choice) -> list[tuple[int, int, int]]:
        """List the columns that may be the close's high and low, with a close in their units.

        Their labels must differ from the close's by price words alone, as `Adj Close AAPL` does
        from `High AAPL`. The likeliest come first; their values settle it.
        """
        table = self._table
        own = choice.column
        if self._rank(own) == 3 and table.words(own) & _NOT_A_PRICE:
            return []
        dates = table.date_column_for(own)
        kin = [k for k in self._kin[own] if table.date_column_for(k) == dates and k != own]
        kin.sort(key=lambda k: (abs(k - own + 1), k))
        highs, lows = ([k for k in kin if table.words(k) & x] for x in (words.HIGH, words.LOW))
        raw = [
            k
            for k in kin
            if self._rank(own) == 0 and self._rank(k) in (1, 2) and k not in highs + lows
        ]

        def adjusted(k: int) -> bool:
            return bool(table.words(k) & words.ADJUSTED and not table.words(k) & words.NEGATIONS)

        return [
            (high, low, close)
            for close in [own, *raw[:2]]
            for high in highs[:2]
            for low in lows[:2]
            if adjusted(high) == adjusted(low) == adjusted(close) or not (raw or adjusted(high))
        ]

    @cached_property
    def _kin(self) -> dict[int, list[int]]:
        """For each column, those whose labels are the same but for price words."""
        neutral = words.PRICE_PHRASE - words.CURRENCIES | words.HIGH | words.LOW | words.NEGATIONS
        by_owner: dict[frozenset[str], list[int]] = {}
        for k in self._columns:
            labels = (re.sub(r"^\d[a-z]?\. ", "", x) for x in self._table.labels[k])  # "2. high"
            owner = frozenset(word for label in labels for word in words.tokens(label))
            by_owner.setdefault(owner - neutral - _DAILY, []).append(k)
        return {k: columns for columns in by_owner.values() for k in columns}

    def instrument(self, choice: Choice) -> str | None:
        """Name what the series is of, if a column of tickers or its header says."""
        table = self._table
        above = (x for x in table.labels[choice.column][1:] if words.is_ticker(x))
        named = words.instrument(choice.name) or next(above, None)
        return choice.ticker or self._sole_ticker or named

    @cached_property
    def _sole_ticker(self) -> str | None:
        table = self._table
        for k in range(table.width):
            named = words.fold(table.titles[k]).strip("<>") in words.IDENTIFIER
            if named and len(held := set(filter(None, map(clean, table.sample(k))))) == 1:
                return held.pop()
        return None

    def title(self, k: int) -> str:
        return self._titles[k]

    def titles(self) -> list[str]:
        return [self._titles[k] for k in self._candidates()]

    def every(self) -> list[Choice]:
        if self._tickers:
            return [self.choose(ticker) for ticker in self._tickers]
        columns = self._candidates()
        best = min((self._rank(k) for k in columns), default=3)
        if best < 2:  # quotes with their open, high and low: one series per close
            columns = [k for k in columns if self._rank(k) == best]
        elif self._prices:
            columns = [k for k in columns if not self._table.words(k) & words.VOLUME] or columns
        return [self._choice(k) for k in columns] or [self.choose(None)]

    @cached_property
    def ticker_columns(self) -> list[int]:
        """In a long table, the columns that tell apart the rows of one date; mostly one."""
        table = self._table
        if not table.date_columns:
            return []
        span = range(table.first, table.last + 1)
        dates = zip(span, table.column(table.date_columns[0], span), strict=True)
        rows = [row for row, date in dates if date not in ("", None)]
        stamps = table.column(table.date_columns[0], rows)
        if table.time is not None:
            stamps = list(zip(stamps, table.column(table.time, rows), strict=True))
        distinct = len(set(stamps))
        others = [k for k in range(table.width) if k not in (*table.date_columns, table.time)]
        for k in sorted(others, key=lambda k: not table.words(k) & words.TICKER):
            coded = k in table.number_columns and words.fold(table.titles[k]) not in words.TICKER
            if coded and (distinct > 0.9 * len(rows) or table.words(k) & words.KNOWN):
                continue
            cells = table.column(k, rows)
            if coded and not _are_codes(cells, len(rows) / max(1, distinct)):
                continue
            pairs = len(set(zip(stamps, cells, strict=True)))
            few = len(set(cells)) <= 0.5 * len(cells) + 1 or distinct <= 2
            if pairs >= 1.1 * distinct and pairs >= 0.8 * len(rows) and few:
                return [k]
            if (
                words.fold(table.titles[k]).strip("<>") in ("ticker", "symbol")
                and len(self._held([k])) > 1
            ):
                return [k]
        return self._codes(rows, stamps) if 0 < distinct <= 0.6 * len(rows) else []

    def _codes(self, rows: list[int], stamps: list) -> list[int]:
        """Return columns of text that only together name a series, as statistics offices have."""
        table = self._table
        chosen = []
        keys = stamps
        for k in range(table.width):
            cells = table.column(k, rows)
            is_a_value = k in table.number_columns and not _are_codes(
                cells, len(rows) / len(set(stamps))
            )
            if is_a_value or k in (*table.date_columns, table.time):
                continue
            longer = list(zip(keys, cells, strict=True))
            if len(set(longer)) >= 1.1 * len(set(keys)):
                chosen.append(k)
                keys = longer
        return chosen if len(set(keys)) >= 0.8 * len(rows) else []

    def tickers_of(self, rows: list[int], columns: list[int] | None = None) -> list[str]:
        """Return the series that each of those rows belongs to."""
        each = (map(clean, self._table.column(k, rows)) for k in columns or self.ticker_columns)
        return [" ".join(codes).strip() for codes in zip(*each, strict=True)]

    @cached_property
    def _tickers(self) -> list[str]:
        return self._held(self.ticker_columns) if self.ticker_columns else []

    def _held(self, columns: list[int]) -> list[str]:
        table = self._table
        span = range(table.first, table.last + 1)
        dates = zip(span, table.column(table.date_columns[0], span), strict=True)
        rows = [row for row, date in dates if has_digit(date)]
        return list(dict.fromkeys(filter(None, self.tickers_of(rows, columns))))

    def _choice(self, k: int, ticker: str | None = None) -> Choice:
        table = self._table
        name = ticker
        generic = set(words.tokens(table.titles[k])) <= words.PRICE_PHRASE | _NOT_A_PRICE
        currency = len(table.titles[k]) == 3 and table.titles[k].isupper()
        if name is None and (currency or not generic):
            name = self._titles[k]
        elif name is None and table.titles[k] and self._titles[k] != table.titles[k]:
            name = " ".join(table.labels[k][1:]) or self._titles[k]
        return Choice(k, self._titles[k], name, ticker)

    def _candidates(self) -> list[int]:
        return self._series_columns or self._columns

    @cached_property
    def _series_columns(self) -> list[int]:
        return [k for k in self._columns if not (self.is_clock(k) or self._is_stray(k))]

    def is_clock(self, k: int) -> bool:
        table = self._table
        if self._rank(k) < 3 and not set(words.tokens(table.titles[k])) <= words.COUNTING:
            return False
        values = table.numbers(k, 300)
        title = set(words.tokens(table.titles[k]))
        steps = np.diff(values[~np.isnan(values)])
        counts = (steps == steps.round()).all() or (steps >= 0).all() or (steps <= 0).all()
        if (
            title
            and title <= words.COUNTING
            and steps.size > 1
            and counts
            and table.titles[k] != "T"
        ):
            return True
        return is_clock(values, bool(table.date_columns or table.calendar))

    def _is_stray(self, k: int) -> bool:
        """Tell whether a column is only a cell or two with no title, beside the table."""
        table = self._table
        if table.titles[k] or table.last - table.first < 5:
            return False
        return sum(map(has_digit, table.sample(k))) <= 2

    def rival(self, choice: Choice) -> tuple[int, int] | None:
        """Find another column that could be the chosen one adjusted, and a row where they part."""
        table = self._table
        own = choice.column
        if (
            choice.ticker
            or not self._prices
            or self._rank(own) in (0, 3)
            or len(self._columns) > 40
        ):
            return None
        values = table.numbers(own, 20_000)
        for k in self._candidates():
            beside = k != own and table.date_column_for(k) == table.date_column_for(own)
            possible = beside and not table.words(k) & _NOT_A_PRICE
            if possible and (row := adjustment(values, table.numbers(k, 20_000))) is not None:
                return k, table.first + row
        return None

    def return_titles(self) -> list[str]:
        return [self._titles[k] for k in self._columns if self._table.words(k) & words.RETURN]

    def _matching(self, wanted: str) -> list[int]:
        """Find a name by ever looser tests: `USD` finds `1USD` and `Close USD`, but not `USDT`."""
        found = [k for k, title in self._titles.items() if title == wanted]
        if found:
            return found
        labels = {k: [self._titles[k], *self._table.labels[k]] for k in self._columns}
        parts = words.tokens(wanted)

        def unit_free(label: str) -> list[str]:
            return words.tokens(re.sub(r"^10*\s*", "", label))

        tests = (
            lambda k: words.fold(wanted) in map(words.fold, labels[k]),
            lambda k: bool(parts) and parts in map(unit_free, labels[k]),
            lambda k: wanted in (str(k + 1), f"column {k + 1}"),
            lambda k: bool(parts) and set(parts) <= self._table.words(k),
        )
        exists = wanted in self._table.titles  # but holds no numbers
        for test in tests[: 1 if exists else None]:
            found = [k for k in self._columns if test(k)]
            if found:
                return found
        raise NoSuchColumn(
            f"it has no column of numbers called {wanted!r}. "
            f"Choose with --column: {_listed(list(self._titles.values()))}."
        )

    def _rank(self, k: int) -> int:
        """Return 0 for an adjusted close, 1 for a close, 2 for a price, and 3 for anything else."""
        ranks = [3]
        for label in self._table.labels[k]:
            found = set(words.tokens(label))
            if not self._prices:
                ranks.append(0 if found & words.RETURN else 3)
            elif not found & _NOT_A_PRICE:
                adjusted = frozenset() if found & words.NEGATIONS else words.ADJUSTED
                kinds = (adjusted, words.CLOSE, words.PRICE)
                ranks += [rank for rank, kind in enumerate(kinds) if found & kind]
        if self._prices and set(words.tokens(self._table.titles[k])) & _NOT_A_PRICE:
            return 3
        return min(ranks)

    def _is_plain(self, k: int) -> bool:
        usual = words.PRICE_PHRASE | words.RETURN
        names = (
            {x for x in words.tokens(label) if not x.isdigit()} for label in self._table.labels[k]
        )
        return any(name and name <= usual for name in names)

    def _best(self, columns: list[int], wanted: str | None, prefix: str = "") -> int:
        table = self._table
        if len(columns) == 1 and (wanted or not table.words(columns[0]) & words.VOLUME):
            return columns[0]
        best = min(map(self._rank, columns), default=3)
        leaders = [k for k in columns if self._rank(k) == best]
        if best == 3 and self._prices and not wanted:  # one series beside its volume or change
            leaders = [k for k in columns if not table.words(k) & (words.VOLUME | words.RETURN)]
        if best == 1:  # the official close, where the last trade is given too
            leaders = [k for k in leaders if not table.words(k) & words.LAST] or leaders
        if len(leaders) == 1:
            # "Close Brothers" or "Benchmark close" is another series, not this one's close.
            others = [k for k in columns if k not in leaders]
            known = all(table.words(k) & words.KNOWN for k in others)
            rival = any(self._is_plain(k) and self._rank(k) < 3 for k in others)
            if (self._is_plain(leaders[0]) and best < 3) or (known and not rival):
                return leaders[0]
        kind = "prices" if self._prices else "returns"
        names = [prefix + self._titles[k] for k in (leaders if len(leaders) > 1 else columns)]
        raise InputError(
            f"several columns could hold the {kind}. Choose with --column: {_listed(names)}."
        )


def _are_codes(cells: list[Cell], to_a_date: float) -> bool:
    """Tell tickers such as 7203 or EUR1: they are long, and hardly more than a date's rows."""
    codes = set(map(clean, set(cells)))
    return len(codes) <= 5 * to_a_date and all(
        re.fullmatch(r"\d{3,}|[A-Z]{3}10*", x) for x in codes
    )


def _splits(wanted: str) -> list[tuple[str, str]]:
    """List the ways to read `wanted` as TICKER:COLUMN, since either may hold a colon itself."""
    return [(wanted[:k], wanted[k + 1 :]) for k, mark in enumerate(wanted) if mark == ":"]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 50:,} more" if len(names) > 50 else ""
    return ", ".join(map(repr, names[:50])) + more
