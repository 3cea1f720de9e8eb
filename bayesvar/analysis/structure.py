"""What a table of counts or holdings, by fund and group, looks like. It only describes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from bayesvar.errors import InputError, one_of, whole_number
from bayesvar.formatting import html_summary

LINKAGES = ("average", "complete", "single", "ward")
ALL = "all"


@dataclass(frozen=True)
class Structure:
    """Make one with `bv.structure`. All but `growth` are of the last date."""

    _by_date: dict[object, pd.DataFrame]

    @property
    def _counts(self) -> pd.DataFrame:
        return self._by_date[max(self._by_date)]  # type: ignore[type-var]

    @property
    def shares(self) -> pd.DataFrame:
        """Each group's share of each fund."""
        return self._counts.div(self._counts.sum(axis=1), axis=0)

    @property
    def selectivity(self) -> pd.DataFrame:
        """A group's share in one fund over its share in all funds, less 1."""
        return self.shares / (self._counts.sum() / self._counts.sum().sum()) - 1

    def ratio(self, group: object, per: object) -> pd.Series:
        """Return one group's count per 100 of another, in each fund and in all."""
        counts = _with_total(self._counts).rename(columns=str)
        top, bottom = (counts[one_of("group", str(x), list(counts))] for x in (group, per))
        return (100 * top / bottom).rename(f"{group} per 100 {per}")

    @property
    def growth(self) -> pd.DataFrame:
        """The mean yearly rate from the first date to the last; NaN where the first has none."""
        if len(self._by_date) < 2:
            raise InputError("Growth needs two dates. Index the rows by year or date, and by fund.")
        days = pd.Index(list(self._by_date))
        span = days.max() - days.min()
        years = span / pd.Timedelta(days=365.25) if isinstance(span, pd.Timedelta) else span
        first, last = (
            _with_total(_with_total(self._by_date[x]).T).T for x in (days.min(), days.max())
        )
        return (last / first.where(first > 0).reindex_like(last)) ** (1 / years) - 1

    def clusters(self, count: int = 4, linkage: str = "average") -> pd.Series:
        """Cluster the funds by the Euclidean distance between their shares, from number 1."""
        count = whole_number("count", count, 1, len(self._counts))
        if len(self._counts) < 2:
            raise InputError("Clusters need two funds or more.")
        tree = hierarchy.linkage(self.shares, one_of("linkage", linkage, LINKAGES))
        return pd.Series(
            hierarchy.cut_tree(tree, count)[:, 0] + 1, self._counts.index, name="cluster"
        )

    def _repr_html_(self) -> str:
        return html_summary("Shares by fund and group", self.shares)


def structure(counts: pd.DataFrame) -> Structure:
    """Describe funds by shares, selectivity, ratios, growth and clusters. It measures no risk.

    counts: a row per fund and a column per group, of members or of money. For growth, index the
        rows by year (or date) and fund.

    >>> bv.structure(members).clusters(4)
    """
    if not isinstance(counts, pd.DataFrame) or counts.empty or counts.index.nlevels > 2:
        raise InputError("Give a DataFrame with a row per fund and a column per group.")
    if counts.index.has_duplicates or counts.columns.has_duplicates:
        raise InputError("A fund or a group is listed twice. Add those up, or name them apart.")
    for name, column in counts.items():
        if column.dtype.kind not in "iuf":
            raise InputError(f"{name} holds no numbers. If it names the funds, make it the index.")
        bad = column[~(np.isfinite(column.astype(float)) & (column >= 0))]
        if len(bad):
            raise InputError(f"{name} of {bad.index[0]} is {bad.iloc[0]}. Give 0 or more.")
    empty = counts.index[counts.sum(axis=1) == 0]
    if len(empty):
        raise InputError(f"{empty[0]} has nothing in any group, so it has no shares. Leave it out.")
    if ALL in {*counts.columns, *counts.index.get_level_values(-1)}:
        raise InputError(f"{ALL!r} is the name of the totals, which are computed. Leave it out.")
    if counts.index.nlevels == 1:
        return Structure({0: counts.astype(float)})
    days = counts.index.levels[0]
    if not (days.dtype.kind == "M" or (days.dtype.kind in "iuf" and days.max() < 10_000)):
        raise InputError("The first level of the index must hold years or dates, and then funds.")
    return Structure({day: x.droplevel(0).astype(float) for day, x in counts.groupby(level=0)})


def _with_total(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.sum().to_frame(ALL).T])
