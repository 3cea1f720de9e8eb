"""From a table as someone exports it to one with a book's own columns, and an account of how."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesvar.books.rows import TERMS
from bayesvar.books.stated import STATED
from bayesvar.errors import InputError
from bayesvar.files import words
from bayesvar.files.numbers import roughly
from bayesvar.files.positions import vocabulary
from bayesvar.files.positions.cell_values import values_of
from bayesvar.files.positions.listing import Listing
from bayesvar.files.positions.other_rows import (
    only_open,
    only_trades,
    without_remarks,
    without_summaries,
)
from bayesvar.files.positions.roles import Roles, refuse_rivals, roles_of
from bayesvar.files.positions.sides import sides_in
from bayesvar.files.positions.sizing import Sizing, column_of_sizes, sizing_of
from bayesvar.files.positions.vocabulary import AMOUNT, PRICE, PURCHASED, SHORTS, VALUE
from bayesvar.formatting import counted
from bayesvar.instruments import TYPES
from bayesvar.instruments.cash import is_cash
from bayesvar.market.currencies import PENCE, TRADED

BOOK, BONDS, TRADES = "book", "bonds", "trades"  # what a table can be said to hold, beside sizes
_MEANINGS = {
    "position": "money",
    "quantity": "numbers of units",
    "weight": "weights",
    "face": "face",
}


@dataclass(frozen=True)
class Tidy:
    """A table of positions or trades, with each column's role settled."""

    listing: Listing
    roles: Roles
    sizing: Sizing
    lists_trades: bool

    @classmethod
    def of(cls, listing: Listing, said: str | None, has_capital: bool = False) -> "Tidy":
        """Tidy a listing. `said` is BOOK, BONDS or TRADES, or the sizes' kind or column."""
        roles = roles_of(listing)
        if not ({"asset", "instrument", "maturity"} & roles.columns.keys()):
            raise InputError("no column names the assets. Head the one that does 'asset'.")
        titles = [title.lower() for title in listing.titles]
        if said == BONDS and "name" in titles:  # a bond needs no ticker, for it has no prices
            roles.give("asset", titles.index("name"))
        lists_trades = said == TRADES or (said != BONDS and _lists_trades(listing, roles, said))
        if lists_trades:
            if "date" not in roles and PURCHASED in roles:
                roles.give("date", roles[PURCHASED])
            listing = only_trades(listing, roles)
        else:
            listing = only_open(listing, roles)
        listing = without_summaries(without_remarks(listing, roles), roles)
        if not listing.lines:
            raise InputError("none of its rows holds a position. Add a row for each.")
        if not lists_trades:
            _settle_dates(listing, roles, said)
        roles.set_aside(PURCHASED)
        of_sizes = None if said in (BOOK, BONDS, TRADES) else said
        sizing = sizing_of(listing, roles, of_sizes, has_capital)
        for role in roles.columns.keys() - {*vocabulary.SIZE_ROLES}:
            refuse_rivals(listing, roles, role)
        return cls(listing, roles, sizing, lists_trades)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Its rows under a book's own titles. An empty cell is None."""
        own = ("asset", "instrument", "type", "date", "side", "multiplier", "currency", "fx")
        present = [role for role in (*own, "proxy", *TERMS) if role in self.roles]
        columns = {role: values_of(self.listing, self.roles, role) for role in present}
        if "type" in self.roles:
            self._settle_types(columns)
        if "side" not in columns and self._money is not None and not self.lists_trades:
            is_short = roughly(self.listing.columns[self._money], self.listing.decimal) < 0
            is_short &= [
                each in (None, "share") for each in columns.get("type", [None] * is_short.size)
            ]
            if (is_short & (self.sizing.sizes > 0)).any():  # only its value has the sign
                columns["side"] = np.where(is_short, "short", None).tolist()  # type: ignore[call-overload]
        kind = self.sizing.kind
        table = pd.DataFrame(columns | {kind: self.sizing.sizes}, dtype=object)
        lacking = np.isnan(self.sizing.sizes)
        if self._money is not None and self.listing.title(self._money).lower() == "position":
            table["position"] = column_of_sizes(self.listing, self._money, "position")  # our own
        elif kind == "quantity" and lacking.any() and self._money is not None:
            money = column_of_sizes(self.listing, self._money, "position")
            is_cash_row = table.get("asset", pd.Series("", table.index)).map(str).map(is_cash)
            is_cash_row |= table.get("type", "") == "cash"
            table.loc[lacking & is_cash_row, kind] = money[lacking & is_cash_row]
            table["position"] = np.where(lacking & ~is_cash_row, money, np.nan)
        return table.astype(object).where(table.notna(), None)

    @cached_property
    def stated(self) -> pd.DataFrame | None:
        """Each row's price and value of one unit, if either stands beside quantities."""
        has_either = PRICE in self.roles or self._money is not None
        if self.sizing.kind != "quantity" or "asset" not in self.roles or not has_either:
            return None
        table = self.table
        multipliers = pd.to_numeric(table.get("multiplier", 1.0), errors="coerce")
        units = np.abs(self.sizing.sizes * np.nan_to_num(multipliers, nan=1.0))
        prices, values = (self._figures(k) for k in (self.roles.columns.get(PRICE), self._money))
        places = [self.listing.place(row) for row in range(len(table))]
        worth = values / np.where(units > 0, units, np.nan)
        columns = table["asset"], table.get("date"), prices, worth, places
        return pd.DataFrame(dict(zip(STATED, columns, strict=True)))

    @cached_property
    def aliases(self) -> dict[str, list[str]]:
        """Each asset's other names, such as its ISIN."""
        if "asset" not in self.roles:
            return {}
        found: dict[str, list[str]] = {}
        for k in self.roles.aliases:
            pairs = pd.DataFrame(
                {"own": self.listing.texts(self.roles["asset"]), "other": self.listing.texts(k)}
            )
            # Only a name that belongs to one asset, and is its only one, can stand for it.
            pairs = pairs.drop_duplicates().drop_duplicates("own", keep=False)
            for own, other in pairs.drop_duplicates("other", keep=False).to_numpy().tolist():
                found.setdefault(own, []).append(other)
        return found

    def account(self, also_used: dict[int, str], not_used: tuple[str, ...] = ()) -> str:
        """Say in one line how each column was read, and which rows were not."""
        idle = {*not_used, *vocabulary.SIZE_ROLES, PRICE}
        used = {k: role for role, k in self.roles.columns.items() if role not in idle}
        checks = (self.roles.columns.get(PRICE), self._money) if self.stated is not None else ()
        used |= {k: "a check" for k in checks if k is not None} | also_used
        used[self.roles[self.sizing.role]] = _MEANINGS[self.sizing.kind]
        title = self.listing.title
        filled = (k for k in range(len(self.listing.columns)) if any(self.listing.texts(k)))
        unused = [repr(title(k)) for k in filled if k not in used]
        skipped = [f"{count:,} {kind}" for kind, count in self.listing.skipped.items() if count]
        count = counted(len(self.listing.lines), "trade" if self.lists_trades else "row")
        readings = [f"{title(k)!r} as {role}" for k, role in sorted(used.items())]
        parts = [
            f"{count}, with {', '.join(readings)}",
            *[f"not used: {', '.join(unused)}"] * bool(unused),
            *[f"rows set aside: {', '.join(skipped)}"] * bool(skipped),
        ]
        return "; ".join(parts)

    def money_currency(self) -> str | None:
        """Return the currency that its sizes in money are in, if the table tells."""
        title = self.listing.title(self.roles[self.sizing.role])
        if self.sizing.kind != "position" or title.lower() == "position":
            return None
        told = [word.upper() for word in words.tokens(title)]
        named = [code[-3:] for code in told if len(code) <= 4 and code[-3:] in TRADED]
        if named or {"BASE", "HOME"}.intersection(told) or "currency" not in self.roles:
            return next(iter(named), None)
        codes = set(map(str.upper, self.listing.texts(self.roles["currency"]))) - {""}
        if len(codes) > 1 or PENCE in codes:
            raise InputError(
                f"{title!r} could be in each row's currency or in the book's. If it is in the "
                "book's, title it 'position'; if not, give quantities."
            )
        return codes.pop()

    @property
    def _money(self) -> int | None:
        """The column of money beside the quantities, if there is one."""
        others = [x for x in (VALUE, AMOUNT) if x in self.roles and x != self.sizing.role]
        is_beside = others and self.sizing.kind == "quantity" and SHORTS not in self.roles
        return self.roles[others[0]] if is_beside else None

    def _settle_types(self, columns: dict[str, list]) -> None:
        """Tell an instrument's type from an account's: cash, margin or short."""
        k = self.roles["type"]
        texts = [text.lower() for text in self.listing.texts(k)]
        prices = self._figures(self.roles.columns.get(PRICE))
        is_priced = np.isfinite(prices) & (prices != 1) & (prices != 100)
        if "margin" in texts:
            is_priced |= np.isfinite(self.sizing.sizes) & ~np.array(
                [is_cash(str(x)) for x in columns.get("asset", texts)]
            )
        for row, text in enumerate(texts):
            if text in ("margin", "long", "short") or (text == "cash" and is_priced[row]):
                columns["type"][row] = None
            if text == "short":
                columns.setdefault("side", [None] * len(texts))[row] = "short"
        is_ours = self.listing.title(k).lower() == "type" and set(texts) <= {"", *TYPES}
        for row, kind in enumerate(columns["type"]):
            lacks_size = "multiplier" not in columns or columns["multiplier"][row] is None
            is_a_contract = kind in ("future", "call", "put") and self.sizing.kind == "quantity"
            if is_a_contract and lacks_size and not is_ours:
                raise InputError(
                    f"{self.listing.place(row)} is a {kind}, and nothing gives the size of its "
                    "contracts. Add the column 'multiplier'."
                )

    def _figures(self, k: int | None) -> np.ndarray:
        """Return the sizes of a column's numbers, which serve only as a check."""
        found = np.full(len(self.listing.lines), np.nan)
        if k is not None:
            found = np.abs(roughly(self.listing.columns[k], self.listing.decimal))
            found *= vocabulary.scale_of(self.listing.title(k))
        return np.where(found > 0, found, np.nan)


def _lists_trades(listing: Listing, roles: Roles, said: str | None) -> bool:
    """Tell a list of transactions from holdings that are restated on each date."""
    if "date" not in roles:
        return False
    of_a_trade = {"trade", "transaction", "execution", "order", "activity", "run", "fill"}
    is_trade_date = bool(of_a_trade.intersection(words.tokens(listing.title(roles["date"]))))
    if "side" not in roles:
        sales = listing.title(roles[SHORTS]).lower() if SHORTS in roles else "short"
        return is_trade_date or "short" not in sales
    if said == BOOK and not is_trade_date and listing.title(roles["side"]).lower() == "side":
        return False  # a book's own columns, in which buy means long
    return any(map(vocabulary.is_a_deal, set(sides_in(listing, roles["side"]))))


def _settle_dates(listing: Listing, roles: Roles, said: str | None) -> None:
    """Set aside a date that only annotates each holding, far to the right of its name."""
    if "date" not in roles or (roles["date"] < 2 and said != BONDS):
        return
    is_ours = listing.title(roles["date"]).lower() == "date"
    names = listing.texts(roles["asset"]) if "asset" in roles else []
    is_one_day = len(set(listing.texts(roles["date"]))) == 1
    if not (is_ours and said == BOOK) and (is_one_day or len(set(names)) == len(names)):
        roles.set_aside("date")
