"""A book as a table with a row per position. docs/instruments.md describes its columns."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import pandas as pd

from bayesvar.aliases import Json
from bayesvar.books.book import Position, Statement
from bayesvar.books.doubts import warn_of_dropped
from bayesvar.books.holding import BookScope, Holding, by_name, check_weights
from bayesvar.books.portfolio import Terms
from bayesvar.books.tags import check_tag
from bayesvar.data.returns import Label
from bayesvar.errors import InputError, warn
from bayesvar.instruments import TYPES, Instrument
from bayesvar.instruments.cash import is_cash
from bayesvar.instruments.own import described
from bayesvar.instruments.row import Row, as_date, as_number
from bayesvar.market.currencies import PENCE, Rate, as_currency, find_rate
from bayesvar.settings import SIZES

TERMS = tuple(dict.fromkeys(name for kind in TYPES.values() for name in kind.term_names))
_ABOUT = ("date", "side", "multiplier", "currency", "proxy")
COLUMNS = ("asset", "type", "instrument", *SIZES, *_ABOUT, *TERMS)
_SIDES = {"long": 1.0, "buy": 1.0, "short": -1.0, "sell": -1.0}

ByDay: TypeAlias = dict[Label | None, dict[Position, float]]  # sizes; the day is None if undated


@dataclass(frozen=True)
class Rows(Holding):
    """A book that is given as a table, with a row for each position.

    Its `sizes` are the table, as `of` leaves it.
    """

    sizes: pd.DataFrame

    noun = "book"

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        table = table.rename(columns=_titled)
        if table.columns.has_duplicates:
            twice = table.columns[table.columns.duplicated()][0]
            raise InputError(f"The book has two columns named {twice!r}. Keep one.")
        table = table.map(_filled).dropna(axis=1, how="all").dropna(how="all")
        if not ({"asset", "instrument"} & set(table) and set(SIZES) & set(table)):
            raise InputError(
                "A book needs a row per position, with the column 'asset' and one of 'quantity', "
                f"'position' (money) and 'weight'. Filled here: {', '.join(table) or 'none'}."
            )
        for title in table.columns.difference(COLUMNS):
            check_tag(title, table, COLUMNS)
        return cls(table, "weight" if "weight" in table else "quantity")

    @property
    def dated(self) -> bool:
        return "date" in self.sizes

    @property
    def names(self) -> list[str]:
        return [str(row["asset"]) for row in self._rows if "asset" in row]

    @property
    def spreads(self) -> set[str]:
        return self._named("spread", lambda own: own.spreads)

    @property
    def terms_columns(self) -> set[str]:
        proxies = self._named("proxy", lambda _: ())
        return self.spreads | self._named("volatility", lambda own: own.volatilities) | proxies

    def _named(self, title: str, of_own: Callable[[Instrument], tuple[str, ...]]) -> set[str]:
        named = {row[title] for row in self._rows if isinstance(row.get(title), str)}
        own = (row.get("instrument") for row in self._rows)
        return named | {name for x in own if isinstance(x, Instrument) for name in of_own(x)}

    @cached_property
    def _rows(self) -> list[Json]:
        records = self.sizes.to_dict("records")
        return [{k: x for k, x in row.items() if x is not None and x == x} for row in records]

    def read(self, scope: BookScope) -> tuple[list[Statement], Terms]:
        """Return the book's statement for each date, and its terms with the currency settled."""
        if scope.linear:
            raise InputError("A book's instruments need prices. For levels, give quantities=.")
        if self.fx:
            raise InputError("A book names each row's currency. Leave --fx (fx=) out.")
        terms = replace(
            scope.terms, currency=self.told_currency(scope.terms) or self._only_currency()
        )
        reader = _Reader(scope._replace(terms=terms), self.restates)
        if self.dated and self.restates:
            refuse_snapshots(self.sizes["date"])
        renamed = self.renamed(scope.columns)
        by_day: ByDay = defaultdict(dict)
        for number, row in enumerate(self._rows, 1):
            if row.get("asset") in renamed and row.get("type", "share") == "share":
                row = {"underlying": renamed[row["asset"]]} | row
            try:
                position, size = reader.sized(row, self.kind == "weight", number)
                sizes = by_day[day_of(row) if self.dated else None]
            except InputError as error:
                raise InputError(f"{_place(number, row)}: {error}") from None
            sizes[position] = sizes.get(position, 0.0) + size
        for sizes in by_day.values():
            _refuse_two_proxies(sizes)
        days = sorted(by_day)  # type: ignore[type-var]
        by_day = self.held({day: by_day[day] for day in days}, scope)
        if self.kind == "weight":
            weights = pd.DataFrame([list(by_day[day].values()) for day in days], days)
            check_weights(weights.set_axis(days if self.dated else [0]), self.dated)
        held = ({position: x for position, x in by_day[day].items() if x} for day in days)
        weighted = self.kind == "weight"
        pairs = zip(days, held, strict=True)
        return [Statement(day, sizes, weighted, self.value) for day, sizes in pairs], terms

    def held(self, listed: ByDay, scope: BookScope) -> ByDay:
        """Return what is held from each day on, given what its rows list."""
        warn_of_dropped(
            {day: {x.name for x in sizes} for day, sizes in listed.items() if day is not None}
        )
        return listed

    def _only_currency(self) -> str | None:
        """Return the currency of every row, if there is one: it is then the book's."""
        named = {row.get("currency") for row in self._rows}
        codes = {code and as_currency(code).replace(PENCE, "GBP") for code in named}
        return codes.pop() if len(codes) == 1 else None


class _Reader:
    """Makes a position of each row, and of rows with the same terms only one."""

    def __init__(self, scope: BookScope, restates: bool) -> None:
        self._scope = scope
        # A trade that gives only a name means the position that is known by it.
        self._known = {} if restates else by_name(scope.earlier)
        self._restates = restates
        self._made: dict[tuple, Position] = {}
        self._currencies: dict[tuple[str, ...], str | None] = {}  # by columns of prices
        earlier = dict.fromkeys(x for statement in scope.earlier for x in statement.sizes)
        self._own = {str(x.spec["instrument"]): x.instrument for x in earlier}
        self._conversions = {x.currency: x.conversion for x in earlier if x.currency and x.foreign}

    def sized(self, row: Json, weighted: bool, number: int) -> tuple[Position, float]:
        kinds = [kind for kind in SIZES if kind in row]
        if len(kinds) != 1 or (weighted and kinds != ["weight"]):
            raise InputError(
                "it needs one size: a quantity or a position, or in a book of weights a weight."
            )
        cells = {k: x for k, x in row.items() if k not in ("date", "side", *SIZES)}
        key = (kinds[0], *((k, id(x) if k == "instrument" else str(x)) for k, x in cells.items()))
        if key not in self._made:
            self._made[key] = self._position(cells, kinds == ["quantity"], _place(number, row))
        return self._made[key], signed(row[kinds[0]], row.get("side"), kinds[0])

    def _position(self, cells: Json, by_quantity: bool, place: str) -> Position:
        """Return the position that a row's cells describe. A bare name may mean a known one."""
        scope = self._scope
        home = scope.terms.currency
        own = cells.get("instrument")
        name = str(cells.get("asset", type(own).__name__ if own else ""))
        if not name:
            raise InputError("it has no asset. Give its name.")
        is_bare = cells.keys() == {"asset"}
        named = self._known.get(name, []) if is_bare else []
        known = [x for x in named if x.by_quantity == by_quantity]
        known = known or [replace(x, by_quantity=by_quantity) for x in named]
        if len(known) > 1:
            raise InputError(
                "the book has several positions of that name. Give its terms and tags."
            )
        if known and (by_quantity or not known[0].instrument.needs_quantity):
            return known[0]
        if known:
            raise InputError(
                f"a {known[0].instrument.type} has no one size in money. Give its quantity."
            )
        cells = cells if self._restates or own else self._completed(name, cells)
        currency = as_currency(cells["currency"]) if "currency" in cells else None
        if (
            is_cash(name)
            and name not in scope.columns
            and not cells.keys() & {"type", "instrument", *TERMS}
        ):
            cells = cells | {"type": "cash"}
        row = Row(name, cells, currency, home, scope.columns, scope.curves)
        instrument = self._instrument(row)
        if instrument.needs_quantity and not by_quantity:
            raise InputError(f"a {instrument.type} has no one size in money. Give its quantity.")
        for warning in row.warnings:
            warn(f"{place}: {warning}")
        tags = {title: str(cell) for title, cell in cells.items() if title not in COLUMNS}
        conversion = self._conversion(row.currency)
        multiplier = row.positive("multiplier", 1.0)
        currency = row.currency or home
        earlier = self._currencies.setdefault(tuple(instrument.prices), currency)
        if len(instrument.prices) == 1 and earlier != currency:
            warn(f"{place}: its price is in {currency}, but not so on an earlier row. Check both.")
        proxy = _proxy(row, instrument)
        return Position(
            name, instrument, by_quantity, currency, conversion, multiplier, tags, proxy
        )

    def _completed(self, name: str, cells: Json) -> Json:
        """Give a trade the multiplier, currency and tags that it leaves out, if the book has them.

        Otherwise it would open another position beside the one that it is meant to change.
        """
        kind = str(cells.get("type", "share")).lower()
        earlier = [*self._known.get(name, []), *self._made.values()]
        like = [x for x in earlier if x.name == name and x.instrument.type == kind]
        others = [x.label for x in self._known.get(name, []) if not x.instrument.expiry]
        if others and not like and not cells.keys() & {"type", *TERMS}:
            raise InputError(
                f"it has no type, and the book holds {others[0]}, which is no share. Give its "
                "type, or its name and size alone."
            )
        own = [{"multiplier": x.multiplier, "currency": x.currency, **x.tags} for x in like]
        agreeing = [x for x in own if all(cells.get(k, v) == v for k, v in x.items())]
        sources = agreeing or [{k: x[k] for k in ("multiplier", "currency")} for x in own]
        if not sources:
            return cells
        shared = set.intersection(*(set(x.items()) for x in sources))
        return {k: x for k, x in sources[0].items() if (k, x) in shared and x is not None} | cells

    def _instrument(self, row: Row) -> Instrument:
        own = row.cells.get("instrument")
        if own is None:
            kind = TYPES.get(str(row.cells.get("type", "share")).lower())
            if kind is None:
                raise InputError(f"its type {row.cells['type']!r} is none of {', '.join(TYPES)}.")
            _refuse_unused(row, kind.type, kind.term_names)
            return kind.from_row(row)
        if not isinstance(own, Instrument) or "type" in row.cells:
            raise InputError(
                "'instrument' takes an object of a subclass of bv.Instrument, with no 'type' "
                "beside it. For a name, use the column 'asset'."
            )
        _refuse_unused(row, "class of your own", ())
        self._check_own(own, row)
        return own

    def _check_own(self, own: Instrument, row: Row) -> None:
        factors = own.prices, own.volatilities, own.spreads, own.curves
        if any(isinstance(names, str) for names in factors):
            raise InputError('its class must list its factors in tuples, as in prices = ("SPX",).')
        if own.expiry is not None and not as_date(own.expiry):
            raise InputError(f"its expiry must be a date, as YYYY-MM-DD; got {own.expiry!r}.")
        for name in (*own.prices, *own.volatilities, *own.spreads):
            row.column(name, "one of its factors")
        for name in set(own.curves).difference(row.curves):
            remedy = (
                f"Add --curve {name}=FILE (curves=)" if name else "Use bayesvar bonds (bv.bonds)"
            )
            raise InputError(f"it needs a yield curve. {remedy}.")
        spec = own.to_spec()
        if "external" not in spec:
            return
        twin = self._own.setdefault(str(spec), own)
        if described(twin, with_code=True) != described(own, with_code=True):
            raise InputError(
                f"it differs from another {spec['external']} only in its code, so they cannot be "
                "told apart. Give each an attribute of its own, such as its strike or a name."
            )

    def _conversion(self, currency: str | None) -> Rate:
        home = self._scope.terms.currency
        if currency is None:
            return Rate()
        if home is None:
            raise InputError(
                f"it is in {currency}, but the book's own currency is not known. Start the run "
                "with --currency (currency=)."
            )
        # A column that comes later must not change how a currency has been converted so far.
        return self._conversions.get(currency) or find_rate(currency, home, self._scope.columns)


def _proxy(row: Row, instrument: Instrument) -> str | None:
    if "proxy" not in row.cells:
        return None
    if len(instrument.prices) != 1:
        raise InputError(f"a {instrument.type} has no one price for a proxy. Clear that cell.")
    proxy = str(row.cells["proxy"])
    if proxy == instrument.prices[0]:
        raise InputError("it is its own proxy. Name a column with a longer history, or none.")
    row.column(proxy, "its proxy")
    return proxy


def _refuse_two_proxies(positions: Iterable[Position]) -> None:
    proxies: dict[str, str] = {}
    for position in positions:
        if not position.proxy:
            continue
        price = position.instrument.prices[0]
        if proxies.setdefault(price, position.proxy) != position.proxy:
            raise InputError(
                f"The book gives {price} two proxies, {proxies[price]} and {position.proxy}. "
                "Keep one."
            )


def _refuse_unused(row: Row, kind: str, used: tuple[str, ...]) -> None:
    for title in TERMS:
        if title in row.cells and title not in used and as_number(row.cells[title]) != 0:
            raise InputError(f"a {kind} has no {title}. Clear that cell, or correct its 'type'.")


def signed(given: object, side: object, kind: str) -> float:
    size = as_number(given)
    if size is None:
        raise InputError(f"its {kind} must be a finite number; got {given!r}.")
    if side is None:
        return size
    sign = _SIDES.get(str(side).lower())
    if sign is None or (sign > 0 and size < 0):
        raise InputError(f"its side {side!r} must be long or short, and agree with its {kind}.")
    return sign * abs(size)


def refuse_snapshots(dates: pd.Series) -> None:
    """Refuse two times of one day, which are two statements and must not be added up."""
    times = {pd.Timestamp(each) for each in dates.unique() if as_date(each)}
    days = pd.Series([as_date(each) for each in times])
    if days.duplicated().any():
        raise InputError(
            f"The book has several times on {days[days.duplicated()].iloc[0]}. Keep the last."
        )


def day_of(row: Json) -> Label:
    given = row.get("date")
    if isinstance(given, int):
        return given
    if isinstance(given, pd.Timestamp):
        return given.tz_localize(None).normalize()
    date = as_date(given)
    if date is None:
        raise InputError(f"its date must be given as YYYY-MM-DD on every row; got {given!r}.")
    return pd.Timestamp(date)


def _place(number: int, row: Mapping[str, object]) -> str:
    return f"Row {number} of the book" + (f" ({row['asset']})" if "asset" in row else "")


def _titled(title: object) -> str:
    return str(title).strip().lower()


def _filled(cell: object) -> object:
    """Return None for an empty cell."""
    if isinstance(cell, str):
        return cell.strip() or None
    return None if pd.api.types.is_scalar(cell) and pd.isna(cell) else cell
