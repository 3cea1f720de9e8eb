"""Reading sizes: a row per asset, perhaps dated; or a row per date and a column per asset."""

import pandas as pd

from bayesvar.books.holding import as_wide
from bayesvar.errors import InputError, warn
from bayesvar.files import dates, words
from bayesvar.files.numbers import BadCell, Cell, clean, looks_like_number, parse_numbers
from bayesvar.files.sheet import Sheet
from bayesvar.files.table import cell_at, is_blank, is_comment

_KINDS = {
    "weight": "weight weights waga gewicht poids peso",
    "quantity": "quantity quantities qty shares units contracts ilosc anzahl",
    "position": "position positions amount value money exposure notional kwota",
}


class SizesSheet:
    def __init__(self, sheet: Sheet, said: str | None) -> None:
        lines = zip(sheet.lines, sheet.rows, strict=True)
        self._rows = [(n, x) for n, x in lines if not (is_blank(x) or is_comment(x))]
        if not self._rows or max(len(row) for _, row in self._rows) < 2:
            raise InputError("expected a row per asset, with its name and its weight or position.")
        top = self._rows[0][1]
        dated = any(map(dates.looks_like_date, self._rows[-1][1][:2]))
        headed = not any(
            map(dates.looks_like_date if dated else looks_like_number, top[not dated :])
        )
        self._titles = [clean(x) for x in self._rows.pop(0)[1]] if headed else []
        self._separator, self._said = sheet.separator, said
        self._width = max([len(self._titles), *(len(row) for _, row in self._rows)])
        if not self._rows:
            raise InputError("it has a header, but no positions.")
        self._date = next((k for k in (0, 1) if dated and self._is_date(k)), None)
        self._fx = next((k for k in range(self._width) if "fx" in self._words(k)), None)
        self._rest = [k for k in range(self._width) if k not in (self._date, self._fx)]
        self._rest = [k for k in self._rest if cell_at(self._titles, k) or any(self._texts(k))]
        self._percent = False

    def _is_date(self, k: int) -> bool:
        return dates.looks_like_date(cell_at(self._rows[-1][1], k))

    def _words(self, k: int) -> set[str]:
        return set(words.tokens(cell_at(self._titles, k)))

    def _cells(self, k: int) -> list[Cell]:
        return [cell_at(row, k) for _, row in self._rows]

    def _texts(self, k: int) -> list[str]:
        return list(map(clean, self._cells(k)))

    def _named_kind(self, k: int) -> str | None:
        return next((kind for kind, x in _KINDS.items() if self._words(k) & set(x.split())), None)

    @property
    def is_wide(self) -> bool:
        if self._date is None:
            return False
        names = self._rest[0]
        texts = not all(looks_like_number(x) or not x for x in self._texts(names))
        return not (texts or (self._words(names) & words.TICKER and len(self._rest) == 2))

    def wide(self) -> pd.DataFrame:
        if not self._titles:
            raise InputError("it has no header. Name each column after its asset.")
        columns = [self._numbers(k) for k in self._rest]
        table = pd.DataFrame(
            zip(*columns, strict=True), self._days(), [self._titles[k] for k in self._rest]
        )
        return as_wide(table)

    def long(self) -> pd.Series | pd.DataFrame:
        names, column = self._texts(self._rest[0]), self._size_column()
        sizes = self._numbers(column)
        if blank := [
            n
            for (n, _), x, name in zip(self._rows, sizes, names, strict=True)
            if x != x or not name
        ]:
            raise InputError(
                f"line {blank[0]} lacks an asset or a number. Fill it in, or remove it."
            )
        if self._date is None:
            return pd.Series(sizes, names)
        table = pd.DataFrame({"date": self._days(), "asset": names, "size": sizes})
        return as_wide(table)

    def _size_column(self) -> int:
        others = self._rest[1:]
        named = [
            k for k in others if self._named_kind(k) and self._said in (None, self._named_kind(k))
        ]
        if len(named) == 1 or (len(others) == 1 and (self._date is not None or not self._across())):
            return (named or others)[0]
        if named:
            raise InputError(
                "several columns hold sizes. Choose with --sizes, as in --sizes quantity."
            )
        raise InputError("expected a row per asset, with its name and its weight or position.")

    def _across(self) -> bool:
        """Names in the header and one row of numbers, which would pass for one asset."""
        return (
            bool(self._titles) and len(self._rows) == 1 and looks_like_number(self._rows[0][1][0])
        )

    def kind(self, sizes: pd.Series | pd.DataFrame) -> str:
        column = self._date if self.is_wide else self._size_column()
        if found := self._said or self._named_kind(column or 0):
            return found
        if self._percent or (abs(sizes.T.sum() - 1) <= 1e-3).all():
            return "weight"
        if self.is_wide and sizes.abs().sum(axis=1).max() > 10:
            warn("Its numbers were taken for money. If they count shares, add --sizes quantity.")
            return "position"
        raise InputError(
            "its numbers do not add up to 1, so they could be weights, money or numbers of "
            "shares. Head their column 'weight', 'position' or 'quantity', or add --sizes."
        )

    def rates(self) -> dict[str, str]:
        if self._fx is None or self.is_wide:
            return {}
        pairs = set(zip(self._texts(self._rest[0]), self._texts(self._fx), strict=True))
        rates = {name: rate for name, rate in pairs if rate}
        if len(rates) < sum(bool(rate) for _, rate in pairs):
            raise InputError("an asset has two exchange rates. Give it the same on every row.")
        return dict(sorted(rates.items()))

    def _numbers(self, k: int) -> list[float]:
        mark = "." if self._separator == "," else None  # where commas part cells, 1.250 has a point
        try:
            numbers = parse_numbers(self._cells(k), None, lambda: mark, False)
        except BadCell as error:
            line, cells = self._rows[error.row]
            raise InputError(
                f"{cells[k]!r} on line {line} is no number, or an ambiguous one. Write it with no "
                "thousands mark, and not with exactly three decimals."
            ) from None
        percent = numbers.percent or "%" in self._words(k)
        self._percent |= percent
        return (numbers.values / (100 if percent else 1)).tolist()

    def _days(self) -> pd.DatetimeIndex:
        try:
            days = dates.parse_dates(self._cells(self._date or 0), None, None).days
        except BadCell as error:
            line, cells = self._rows[error.row]
            raise InputError(
                f"{clean(cell_at(cells, self._date or 0))!r} on line {line} is no date, or an "
                "ambiguous one. Write dates as YYYY-MM-DD."
            ) from None
        return pd.DatetimeIndex(days.astype("datetime64[D]")).as_unit("us")
