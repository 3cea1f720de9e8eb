"""Run folders of formats 1 and 2, as they are read into today's types. Nothing else knows them.

Format 2 only added to format 1. Both kept a portfolio as weights of its columns, and a list of
bonds as a portfolio of yields. Their contributions were by column, and their fingerprints differ.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from zlib import crc32

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.books.assembly import first_forecast, ledger_of
from bayesvar.books.book import Book, Position, Statement
from bayesvar.books.holding import BookScope, Holding
from bayesvar.books.holdings import Holdings
from bayesvar.books.portfolio import Portfolio, Terms
from bayesvar.data.history import History
from bayesvar.data.returns import as_label
from bayesvar.errors import InputError
from bayesvar.formatting import label
from bayesvar.inference.state import part
from bayesvar.instruments import bond_list
from bayesvar.market.market import MarketData
from bayesvar.market.panel import UNLISTED, aligned
from bayesvar.market.yield_curve import YieldCurve
from bayesvar.settings import MIN_HISTORY, Settings

Arrays = dict[str, Array]


def upgraded_content(content: Json) -> Json:
    """Return run.json with what format 1 lacks, and each portfolio's terms under `old_book`."""
    series = []
    for entry in content["series"]:
        about = dict(entry["input"])
        terms = about.pop("portfolio", None)
        if "weights" in about:
            terms = {name: about.pop(name) for name in ("weights", "market", "notes", "left_over")}
            names = [*terms["weights"], terms["market"]]
            terms["assets"] = sum(each["name"] in names for each in entry["parts"])
        series.append(entry | {"input": about, "old_book": terms})
    reading = {"ranges": False} | content["reading"]
    return {"reported": {}} | content | {"reading": reading, "series": series}


def upgraded_checkpoint(arrays: Arrays) -> Arrays:
    """Return a checkpoint with each array that older ones lack, or keep in two."""
    if "days" not in arrays or "format" in arrays:
        return arrays
    moments = arrays.get("moments", np.empty(0))
    errors = arrays.get("moment_errors", np.full(moments.shape, np.nan))
    defaults = {"state_seen": len(arrays["days"]), "shares": [], "holds": False, "revision": 0}
    defaults["quantiles"] = []
    found = {name: np.array(value) for name, value in defaults.items()} | arrays
    if "state.span" in found:  # a factor model whose residual had no posterior, so it starts afresh
        del found["state.projection"]
    return found | {"moments": np.concatenate([moments, errors], axis=-1)}


class OldBook:
    """A portfolio of an older format, and what it takes to accept its checkpoints."""

    def __init__(
        self,
        plain: History,
        parts: list[History],
        terms: Json,
        arrays: Mapping[str, Array],
        settings: Settings,
    ) -> None:
        """Take the book's returns in `plain`, and its assets and then its covariates in `parts`."""
        self._terms: Json = {"counted": False, "fx": {}, "bonds": []} | terms
        self._trades = part(arrays, "trades")
        self._settings = settings
        self._assets = {each.name: each for each in parts[: terms["assets"]]}
        covariates = {each.name: each.returns for each in parts[terms["assets"] :]}
        self._plain = replace(plain, covariates=covariates, later_values=None)
        self.portfolio = self._as_portfolio()

    def _as_portfolio(self) -> Portfolio:
        """Rebuild the book as a `Portfolio`, with its calendar pinned to the one that it had."""
        old = self._terms
        assets = self._assets
        days = self._plain.returns.index
        shared = next(iter(assets.values())).levels.index
        pinned = {
            "columns": [] if old["bonds"] else old.get("drivers", list(old["weights"])),
            "start": old.get("start", _saved(shared[0])),
            "until": _saved(days[-1]),
            "shared_until": old.get("shared_until") if "start" in old else _saved(shared[-1]),
            "left_over": old["left_over"],
            "notes": old["notes"],
        }
        source: Json = {name: old.get(name) for name in ("file", "kind", "digest")}
        terms = Terms(index=old["market"], fx=old["fx"], watches=False, pinned=pinned, **source)
        if old["bonds"]:
            years = dict(zip(assets, old["maturities"], strict=True))
            data = MarketData({}, {"": YieldCurve("", assets, years, old["par"], tuple(assets))})
            statements = [_bonds(day, rows) for day, rows in old["bonds"]]
        else:
            data = MarketData(assets)
            statements = self._statements(BookScope(list(assets), [], terms, self._plain.linear))
        ledger = ledger_of(data, Book(statements), terms)
        found = Portfolio(
            **self._plain.own_fields, ledger=ledger, terms=replace(terms, min_history=1)
        )
        least = self._settings.min_history
        least = min(least, MIN_HISTORY) if first_forecast(found) == least else least
        found = replace(found, terms=replace(terms, min_history=least))
        # Its calendar is longer only where it had wrongly stopped with the first book's assets.
        return found if len(ledger.market.days) == len(days) else found.valued(found)

    def fingerprinted(self, seen: int) -> Iterator[list[Array]]:
        """Yield the numbers behind a fingerprint: without stand-ins, and as some were with them."""
        market = self.portfolio.market
        own = [aligned(each, market.days, market.first_close) for each in self._assets.values()]
        returns, spans, idle, ranges = map(np.column_stack, zip(*own, strict=True))
        covariates = [each.to_numpy() for each in self._plain.covariates.values()]
        marks = [np.where(idle == UNLISTED, -2.0, spans - 1.0), np.nan_to_num(ranges)]
        further = [each[:seen] for each in (*self._changes(), *marks) if each[:seen].any()]
        for columns in (returns, market.panel.returns):
            always = [self._plain.returns.to_numpy(), *columns.T, *covariates]
            yield [each[:seen] for each in always] + further

    def checkpoint(self, arrays: Arrays) -> Arrays:
        """Return it with its contributions by line, and the names of the series that it follows."""
        found = dict(arrays)
        if "state.dependence.slow" in arrays:
            found["state.names"] = np.array(self.portfolio.market.panel.names)
        if len(arrays.get("shares", ())):
            first = len(arrays["days"]) + 1 - len(arrays["shares"])
            rows = [self._by_line(x, close) for close, x in enumerate(arrays["shares"], first)]
            width = max(row.shape[-1] for row in rows)
            padded = (np.pad(x, [(0, 0)] * 3 + [(0, width - x.shape[-1])]) for x in rows)
            found["shares"] = np.array(list(padded))
        return found

    def _by_line(self, shares: Array, close: int) -> Array:
        """Return contributions by line, from those by column.

        Each column's share goes to its first line. Bonds had theirs after those of the maturities.
        """
        holdings = Holdings(self.portfolio.ledger, close)
        bonds = dict.fromkeys(row[0] for _, rows in self._terms["bonds"] for row in rows)
        by_column = np.moveaxis(shares.astype(float), -1, 0)
        left = dict(zip(self._assets, by_column, strict=False))
        rates = [left[name] for name in holdings.rates]
        if bonds:
            left = dict(zip(bonds, by_column[len(self._assets) :], strict=False))
        nothing = np.zeros(shares.shape[:-1])
        names = (x.conversion.name if currency else x.name for x, currency in holdings.line_numbers)
        lines = [left.pop(name, nothing) for name in names]
        if rates:  # their sum differs from the bonds' by the rounding of single precision
            total = sum(rates)
            rates = [each * sum(lines) / np.where(total == 0, np.inf, total) for each in rates]
        return np.stack([*lines, *rates] or [nothing], axis=-1)

    def _statements(self, scope: BookScope) -> list[Statement]:
        days, sizes, by_quantity, values = self._books()
        found = []
        for day, row, quantities, value in zip(
            days, sizes.tolist(), by_quantity, values, strict=True
        ):
            named = {name: size for name, size in zip(self._assets, row, strict=True) if size}
            # Weights that are read as money draw no warning.
            holding = Holding(named, "quantity" if quantities else "position")
            (statement,) = holding.read(scope)[0]
            capital = None if quantities or not value > 0 else float(value)
            weighted = not quantities
            found.append(replace(statement, day=day, weighted=weighted, value=capital))
        if len(found) == 1 or found[0].mark != found[1].mark:
            return found
        # A book that was dated from the start has its first statement among the trades too.
        first_origin = self._plain.returns.index[self._settings.min_history - 1]
        return found[1:] if found[1].day <= first_origin else found

    def _books(self) -> tuple[list, Array, Array, Array]:
        """Return the first book and each later one: its day, sizes by asset, kind and value."""
        trades = self._trades
        first = [self._terms["weights"].get(name, 0.0) for name in self._assets]
        sizes = np.vstack([first, trades.get("sizes", np.empty((0, len(first))))])
        by_quantity = np.r_[self._terms["counted"], trades.get("counted", [])].astype(bool)
        values = np.r_[self._settings.measures.value or np.nan, trades.get("values", [])]
        return [None, *pd.Index(trades.get("days", [])).tolist()], sizes, by_quantity, values

    def _changes(self) -> list[Array]:
        """Return, by day, how the sizes, the value and their kind differ from the first book's."""
        closes = self._plain.returns.index
        if self._terms["bonds"]:
            starts, books = zip(*self._terms["bonds"], strict=True)
            texts = (bond_list.spelled(_bond_table(rows)) for rows in books)
            marks = np.array([crc32(f"[{x[1:-1].rstrip(',')}]".encode()) for x in texts], float)
            return [(marks - marks[0])[pd.DatetimeIndex(starts[1:]).searchsorted(closes, "right")]]
        days, sizes, by_quantity, values = self._books()
        rows = pd.Index(days[1:], closes.dtype).searchsorted(closes, "right")
        values = np.nan_to_num(values)
        changes = np.where(by_quantity[rows], 0, values[rows] - values[0])
        return [sizes[rows] - sizes[0], changes, by_quantity[rows] != by_quantity[0]]


def as_first_kept(old: History, new: History, pinned: Json) -> History:
    """Return new prices without the days that a run of format 1 dropped, as not all had them."""
    if pinned.get("shared_until") is None or new.levels.empty or new.dated != old.dated:
        return new
    until = as_label(pinned["shared_until"])
    days = new.levels.index
    if pinned.get("left_over") and days[0] > until:
        raise InputError(
            f"Only some assets had a return after {label(until)}, and those still count. "
            "Let the new data start on that day or before."
        )
    kept = days[days.isin(old.levels.index) | (days > until)]
    if len(kept) == len(days):
        return new
    if new.prices is not None:
        return replace(new, returns=new.changes(new.prices[kept]), prices=new.prices[kept])
    span = new.returns.loc[old.returns.index[0] : kept[-1]] if len(kept) else new.returns[:0]
    return replace(new, returns=span.groupby(kept.searchsorted(span.index)).sum().set_axis(kept))


def _bond_table(rows: list[list]) -> pd.DataFrame:
    table = pd.DataFrame(
        rows, columns=["name", "face", "coupon", "maturity", "frequency"], dtype=object
    )
    return bond_list.as_book_table(table, warns=False)


def _bonds(day: str | None, rows: list[list]) -> Statement:
    table = _bond_table(rows).itertuples(index=False)
    sizes = {Position(name, bond, by_quantity=True): face for name, face, bond in table if face}
    return Statement(day and pd.Timestamp(day), sizes, stamped=day is not None)


def _saved(day: pd.Timestamp | int) -> str | int:
    return day.isoformat() if isinstance(day, pd.Timestamp) else int(day)
