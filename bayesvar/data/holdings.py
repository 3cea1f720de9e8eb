"""Books as users give them: weights, money or quantities; one set, or a row per date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.bonds import Bond, as_bonds, lists_bonds
from bayesvar.data.books import Trades
from bayesvar.data.returns import as_index
from bayesvar.errors import InputError, is_number, one_of, positive_number, warn
from bayesvar.formatting import label

Sizes: TypeAlias = str | Mapping[str, float] | pd.Series | pd.DataFrame | Sequence[float]

MOST_LEVERAGE = 10


@dataclass(frozen=True)
class Holding:
    """Sizes by asset, a value, or both. A table of them has a row per date."""

    sizes: Sizes | None
    kind: str = "weight"  # or "position", which is money; or "quantity"
    value: float | None = None
    fx: Mapping[str, str] = field(default_factory=dict)
    file: str | None = None
    said_kind: str | None = None  # what the user said that the file's numbers are
    digest: str | None = None  # of the sizes in that file
    bonds: tuple[Bond, ...] = ()  # then `sizes` are their faces

    def __post_init__(self) -> None:
        if self.value is not None:
            positive_number("value (the book's size; negative weights are short)", self.value)
            if self.kind != "weight":
                raise InputError("The positions have a value already. Leave out --value (value=).")
        if not (isinstance(self.fx, Mapping) and all(isinstance(x, str) for x in self.fx.values())):
            raise InputError("fx maps an asset to its rate's column, as in {'SAP': 'EURUSD'}.")

    @classmethod
    def of(
        cls,
        weights: Sizes | None,
        positions: Sizes | None,
        quantities: Sizes | None,
        value: float | None,
        fx: Mapping[str, str] | None = None,
    ) -> "Holding":
        each = {"weight": weights, "position": positions, "quantity": quantities}
        given = {kind: sizes for kind, sizes in each.items() if sizes is not None}
        kind, sizes = next(iter(given.items()), ("weight", None))
        if len(given) > 1 or (kind != "weight" and value is not None):
            raise InputError(
                "Give positions, or quantities, or weights with an optional value, but not both."
            )
        if lists_bonds(sizes):
            return replace(cls.of_bonds(sizes), value=value, fx=fx or {})
        sizes = _wide(sizes) if isinstance(sizes, pd.DataFrame) else sizes
        return cls(sizes, kind, value, {} if fx is None else fx)

    @classmethod
    def of_bonds(cls, table: object) -> "Holding":
        bonds = as_bonds(table)
        return cls([bond.face for bond in bonds], "position", bonds=bonds)

    @property
    def dated(self) -> bool:
        return isinstance(self.sizes, pd.DataFrame)

    @property
    def names(self) -> list[str]:
        named = isinstance(self.sizes, Mapping | pd.Series | pd.DataFrame)
        return list(map(str, self.sizes.keys())) if named else []  # type: ignore[union-attr]

    def trades(self, assets: list[str], others: list[str], linear: bool) -> Trades:
        """Undated sizes give one row. Equal weights leave out the `others`, such as a market."""
        if self.bonds:
            raise InputError(
                "These are bonds, which need a yield curve. Use bayesvar bonds (bv.bonds)."
            )
        table = self._table(assets, others)
        sizes, size = table.to_numpy(), len(table)
        gross, values = np.abs(sizes).sum(axis=1), np.full(size, self.value or np.nan)
        if linear and self.value is not None:
            raise InputError(
                "Levels and profits are in their own units. Leave out --value (value=)."
            )
        if linear or self.kind == "quantity":
            return Trades(table, values, np.full(size, not linear))
        if self.kind == "position":
            sizes, values = sizes / np.where(gross > 0, gross, 1)[:, None], gross
        elif gross.max() > MOST_LEVERAGE:
            raise InputError(
                f"The weights' sizes add up to {gross.max():g}. Give shares of capital, such as "
                "0.25, or give amounts of money as positions (in a file, under the header "
                "'position')."
            )
        elif abs((net := sizes.sum(axis=1))[worst := np.abs(net - 1).argmax()] - 1) > 1e-3:
            when = f" on {label(table.index[worst])}" if self.dated else ""
            warn(
                f"The weights add up to {net[worst]:.4g}{when}; the other "
                f"{1 - net[worst]:.4g} counts as cash."
            )
        same = np.r_[False, (np.abs(np.diff(sizes, axis=0)) < 1e-12).all(axis=1)]
        sizes = sizes[np.maximum.accumulate(np.where(same, 0, np.arange(size)))]  # to the last bit
        return Trades(pd.DataFrame(sizes, table.index, table.columns), values, np.zeros(size, bool))

    def _table(self, assets: list[str], others: list[str]) -> pd.DataFrame:
        given = "equal" if self.sizes is None else self.sizes
        if isinstance(given, str):
            one_of("weights", given, ["equal"] if self.kind == "weight" else ["a dict of sizes"])
            held = [name for name in assets if name not in others] or assets
            return pd.DataFrame(1 / len(held), [0], held)
        if not hasattr(given, "items"):
            if len(given) != len(assets):
                raise InputError(
                    f"There are {len(given)} weights for {len(assets)} assets. Name them in a dict."
                )
            given = dict(zip(assets, given, strict=True))
        columns: dict[str, Array] = {}
        for name, size in given.items():
            if one_of("asset in the weights", str(name), assets) in columns:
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


def _wide(table: pd.DataFrame) -> pd.DataFrame:
    """From a column per asset; or from rows of a date, an asset and a size."""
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
        table = sizes.unstack(sort=False)
    if table.empty:
        raise InputError("The table of positions is empty. Give a row for each date.")
    table = table.sort_index()
    return table.set_axis(as_index(table.index, "positions"))
