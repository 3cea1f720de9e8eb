"""Sizes as users give them: weights, money or quantities by asset; one set, or a row per date."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.books.book import Position, Statement
from bayesvar.books.doubts import check_homes, refuse_unknown, warn_of_dropped
from bayesvar.books.portfolio import Terms
from bayesvar.data.returns import as_index
from bayesvar.errors import InputError, is_number, one_of, positive_number, warn
from bayesvar.formatting import label
from bayesvar.instruments.cash import Cash, cash_currency, is_cash
from bayesvar.instruments.share import Level, Share
from bayesvar.market.currencies import PENCE, Rate, find_rate

Sizes: TypeAlias = str | Mapping[str, float] | pd.Series | pd.DataFrame | Sequence[float]

MOST_LEVERAGE = 10
NO_VALUE = "Levels and profits are in their own units. Leave out --value (value=) and any NAV."


class BookScope(NamedTuple):
    """What the names in a user's book can refer to."""

    columns: list[str]
    curves: list[str]
    terms: Terms
    linear: bool  # whether the columns are levels or profits, and not prices
    earlier: Sequence[Statement] = ()


@dataclass(frozen=True)
class Holding:
    """Sizes by asset, a value, or both. A table of them has a row per date."""

    sizes: Sizes | None
    kind: str = "weight"  # or "position", which is money; or "quantity"
    value: float | None = None
    fx: Mapping[str, str] = field(default_factory=dict)
    file: str | None = None
    said_kind: str | None = None  # what the user said that the file holds
    digest: str | None = None  # of the sizes in that file
    currencies: Mapping[str, str] = field(default_factory=dict)  # of the assets' prices
    money_currency: str | None = None  # that its sizes in money are in, if its table says
    cash: frozenset[str] = frozenset()  # the names that its table calls cash
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)  # as ISINs beside tickers
    stated: pd.DataFrame | None = None  # its table's own prices and values; see `check_stated`

    restates: ClassVar[bool] = True  # whether it gives the whole book, and not changes
    noun: ClassVar[str] = "weights"  # as messages call it

    def __post_init__(self) -> None:
        if self.value is not None:
            positive_number("value (the book's size; negative weights are short)", self.value)
            if self.kind != "weight":
                raise InputError("The positions have a value already. Leave out --value (value=).")
        if not (isinstance(self.fx, Mapping) and all(isinstance(x, str) for x in self.fx.values())):
            raise InputError("fx maps an asset to its rate's column, as in {'SAP': 'EURUSD'}.")

    @property
    def dated(self) -> bool:
        return isinstance(self.sizes, pd.DataFrame)

    @property
    def names(self) -> list[str]:
        named = isinstance(self.sizes, Mapping | pd.Series | pd.DataFrame)
        return list(map(str, self.sizes.keys())) if named else []  # type: ignore[union-attr]

    @property
    def spreads(self) -> set[str]:
        """The columns to read as levels, which may be zero or negative."""
        return set()

    @property
    def terms_columns(self) -> set[str]:
        """The columns that its terms name, which a file's reader may not take for prices."""
        return set()

    def renamed(self, columns: Sequence[str]) -> dict[str, str]:
        """Return the column of each asset that the prices know only by another of its names."""
        known = set(columns)
        unknown = {name: others for name, others in self.aliases.items() if name not in known}
        return {name: x for name, others in unknown.items() for x in others[::-1] if x in known}

    def told_currency(self, terms: Terms) -> str | None:
        """Return the book's own currency, if it was given or is that of its sizes in money."""
        if len({terms.currency, self.money_currency} - {None}) > 1:
            raise InputError(
                f"The sizes are in {self.money_currency}, and the book is in {terms.currency}. "
                f"Convert them, give quantities, or give --currency {self.money_currency}."
            )
        return terms.currency or self.money_currency

    def read(self, scope: BookScope) -> tuple[list[Statement], Terms]:
        """Return its statements, and the terms with what it adds to them."""
        if not scope.columns:
            raise InputError(
                "This run has no prices, but only yield curves. To change its positions, give the "
                "whole table of them."
            )
        if scope.linear and self.value is not None:
            raise InputError(NO_VALUE)
        terms = replace(scope.terms, fx=scope.terms.fx | self._checked_fx(scope))
        terms = replace(terms, currency=self.told_currency(terms) or self._home_currency(terms.fx))
        check_homes(self.fx, terms)
        scope = scope._replace(terms=terms)
        table = self._table(scope)
        weighted = self.kind == "weight" or scope.linear
        if weighted and not scope.linear:
            check_weights(table, self.dated)
        known = by_name(scope.earlier)
        renamed = self.renamed(scope.columns)
        positions = [self._position(x, renamed.get(x, x), scope, known) for x in table]
        statements = []
        for day, row in zip(table.index.tolist(), table.to_numpy().tolist(), strict=True):
            sizes = {position: x for position, x in zip(positions, row, strict=True) if x}
            statements.append(Statement(day if self.dated else None, sizes, weighted, self.value))
        return statements, terms

    def _position(
        self, name: str, column: str, scope: BookScope, known: dict[str, list[Position]]
    ) -> Position:
        """Return what a name last meant in this book, or else a share priced by `column`."""
        by_quantity = self.kind == "quantity" and not scope.linear
        fx = scope.terms.fx
        home = scope.terms.currency
        is_cash_row = self._is_cash(name, scope.columns)
        currency = self.currencies.get(name) or (cash_currency(name) if is_cash_row else None)
        conversion = self._conversion(name, currency, scope)
        if name not in known:
            if name not in fx and not currency and home and _is_global(known):
                warn(f"{name} is taken as priced in {home}. If not, give its currency.")
            share = (Level if scope.linear else Share)(Rate(((column, 1.0),)))
            currency = currency or (None if name in fx else home)
            return Position(
                name, Cash() if is_cash_row else share, by_quantity, currency, conversion
            )
        position, *others = known[name]
        if others or (position.instrument.needs_quantity and not by_quantity):
            raise InputError(f"{name} needs its terms and its quantity. Give --book (book=).")
        is_told = name in self.fx or (currency and currency != position.currency)
        if is_told and position.conversion != conversion:
            raise InputError(f"The exchange rate of {name} cannot change within a run. Start anew.")
        return replace(position, by_quantity=by_quantity)

    def _is_cash(self, name: str, columns: Sequence[str]) -> bool:
        return name not in columns and (name in self.cash or is_cash(name))

    def _conversion(self, name: str, currency: str | None, scope: BookScope) -> Rate:
        home = scope.terms.currency
        if name in scope.terms.fx:
            rate = Rate.spelled(scope.terms.fx[name])
            return rate._replace(scale=0.01) if currency == PENCE else rate
        if currency is None:
            return Rate()
        if home is None:
            raise InputError(
                f"{name} is in {currency}. Give the book's own --currency (currency=)."
            )
        try:
            return find_rate(currency, home, scope.columns)
        except InputError as error:
            raise InputError(f"{name} is in {currency}, but {error}") from None

    def _home_currency(self, fx: Mapping[str, str]) -> str | None:
        """Return the currency of most of the rows that have no rate of exchange."""
        unconverted = [code for name, code in self.currencies.items() if name not in fx]
        codes = Counter(code.replace(PENCE, "GBP") for code in unconverted)
        home = max(codes, key=codes.__getitem__, default=None)
        if len(codes) > 1:
            warn(
                f"The positions are in {', '.join(codes)}, and the figures are given in {home}. "
                "For another currency, give --currency (currency=)."
            )
        return home

    def _checked_fx(self, scope: BookScope) -> dict[str, str]:
        assets = [*scope.columns, *(x for x in self.names if self._is_cash(x, scope.columns))]
        assets += self.renamed(scope.columns)
        fx = {one_of("asset in fx", str(k), assets): x for k, x in self.fx.items()}
        for rate in _rates(fx):
            one_of("exchange rate", rate, scope.columns)
            if rate in fx:
                raise InputError(f"{rate} is a rate and has one. Give a direct rate in its place.")
        if fx and scope.linear:
            raise InputError(
                "Exchange rates convert prices, not levels or profits. Convert those first."
            )
        return fx

    def _table(self, scope: BookScope) -> pd.DataFrame:
        """Return the sizes as a table, with a row for each date and a column for each asset."""
        given = "equal" if self.sizes is None else self.sizes
        assets = scope.columns
        if isinstance(given, str):
            one_of("weights", given, ["equal"] if self.kind == "weight" else ["a dict of sizes"])
            others = {scope.terms.index, *_rates(scope.terms.fx)}
            for position in (x for each in scope.earlier for x in each.sizes):
                others |= set(position.columns).difference(position.instrument.prices)
            held = [name for name in assets if name not in others] or assets
            return pd.DataFrame(1 / len(held), [0], held)
        if not hasattr(given, "items"):
            if len(given) != len(assets):
                raise InputError(
                    f"There are {len(given)} weights for {len(assets)} assets. Name them in a dict."
                )
            given = dict(zip(assets, given, strict=True))
        choices = {*assets, *by_name(scope.earlier), *self.renamed(assets)}
        unknown = [str(name) for name, _ in given.items() if str(name) not in choices]
        refuse_unknown([x for x in unknown if not self._is_cash(x, assets)], assets)
        columns: dict[str, Array] = {}
        for name, size in given.items():
            if str(name) in columns:
                raise InputError(f"{name} appears twice in the weights. Give it once.")
            if isinstance(size, pd.Series) and size.dtype.kind in "iuf":
                columns[str(name)] = size.astype(float).fillna(0.0).to_numpy()
            else:
                columns[str(name)] = np.array([size if is_number(size) else np.nan], float)
            if not np.isfinite(columns[str(name)]).all():
                raise InputError(
                    f"The {self.kind} of {name} must be a finite number; got {size!r}."
                )
        return pd.DataFrame(columns, given.index if isinstance(given, pd.DataFrame) else [0])


def check_weights(table: pd.DataFrame, dated: bool) -> None:
    """Refuse weights, by date and position, that look like money; and say what is left as cash."""
    gross = table.abs().sum(axis=1).max()
    if gross > MOST_LEVERAGE:
        raise InputError(
            f"The weights' sizes add up to {gross:g}. Give shares of capital, such as 0.25, or "
            "give amounts of money as positions (in a file, under the header 'position')."
        )
    net = table.sum(axis=1)
    worst = (net - 1).abs().idxmax()
    if abs(net[worst] - 1) > 1e-3:
        when = f" on {label(worst)}" if dated else ""
        warn(
            f"The weights add up to {net[worst]:.4g}{when}; the other {1 - net[worst]:.4g} counts "
            "as cash."
        )


def as_wide(table: pd.DataFrame) -> pd.DataFrame:
    """Return sizes by date and asset, from that or from rows of a date, an asset and a size."""
    numbers = table.select_dtypes("number").columns
    if len(numbers) == 1 and table.shape[1] in (2, 3):
        rest = table.drop(columns=numbers)
        rest = rest.reset_index() if rest.shape[1] == 1 else rest
        first_is_text = not rest.iloc[:, 0].astype(str).str.match(r"\d{4}-\d\d").all()
        dates, assets = (rest.iloc[:, k].to_numpy() for k in ((1, 0) if first_is_text else (0, 1)))
        sizes = pd.Series(table[numbers[0]].to_numpy(), pd.MultiIndex.from_arrays([dates, assets]))
        if sizes.index.has_duplicates:
            day, asset = sizes.index[sizes.index.duplicated()][0]
            raise InputError(f"{asset} has two positions on {day}. Give it once for each date.")
        warn_of_dropped(pd.Series(assets).groupby(dates).agg(set).to_dict())
        table = sizes.unstack(sort=False)
    if table.empty:
        raise InputError("The table of positions is empty. Give a row for each date.")
    table = table.sort_index()
    return table.set_axis(as_index(table.index, "positions"))


def by_name(statements: Sequence[Statement]) -> dict[str, list[Position]]:
    """Return the positions of each name, in the last statement that has it."""
    found: dict[str, list[Position]] = {}
    for statement in statements:
        found |= {position.name: [] for position in statement.sizes}
        for position in statement.sizes:
            found[position.name].append(position)
    return found


def _is_global(known: dict[str, list[Position]]) -> bool:
    return any(each.foreign and each.currency for named in known.values() for each in named)


def _rates(fx: Mapping[str, str]) -> list[str]:
    return [Rate.spelled(rate).name for rate in fx.values()]
