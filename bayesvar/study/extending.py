"""How new data join one series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesvar.books import merging
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.covariates import attach
from bayesvar.data.history import History, followed_by
from bayesvar.data.merging import merge, with_later_ranges
from bayesvar.data.returns import on_days
from bayesvar.errors import InputError
from bayesvar.market.market import MarketData
from bayesvar.market.yield_curve import YieldCurve
from bayesvar.study.migration import as_first_kept


@dataclass(frozen=True)
class Arrival:
    """New data for one series: its whole history or a last part, or those of its market."""

    data: Mapping[str, History]  # by the series' name, or by a portfolio's column
    covariates: Mapping[str, pd.Series] = field(default_factory=dict)
    curves: Mapping[str, YieldCurve] = field(default_factory=dict)
    unreadable: Mapping[str, InputError] = field(default_factory=dict)  # further columns

    @property
    def series(self) -> dict[str, History]:
        return MarketData(self.data, self.curves).series


def extended(
    old: History, arrival: Arrival, rebuild: bool, reads_ranges: bool
) -> tuple[History, list[str]]:
    """Return the history with what has arrived, or `old` itself if nothing is new, and notes."""
    if isinstance(old, Portfolio):
        beside = {k: x.returns for k, x in arrival.data.items() if k in old.covariates}
        columns = dict(arrival.data)
        for name in columns.keys() & old.market.data.columns.keys():
            known = old.market.data.columns[name]
            columns[name] = as_first_kept(known, columns[name], old.terms.pinned)
        book, notes = merging.extended(old, MarketData(columns, arrival.curves), rebuild)
        return attach(book, beside | dict(arrival.covariates), rebuild), notes
    new = arrival.data[old.name]
    merged, notes = merge(old, new, rebuild)
    later, differing = with_later_ranges(old, merged, new, rebuild)
    later = attach(later, arrival.covariates, rebuild)
    if len(differing) and reads_ranges:
        notes.append(
            f"{old.name}: the range {on_days(differing)} is not what the run was made with, and "
            "was left as it was. To recompute with it, add --rebuild (rebuild=True)."
        )
    if later is old:
        return old, notes
    values = later.later_values
    if values is not None and values.index[-1] > later.returns.index[-1]:  # its day is withdrawn
        moved = values.iloc[-1:].set_axis(later.returns.index[-1:])
        later = replace(later, later_values=followed_by(values, moved))
    notes += lacking_ranges(old, later) * reads_ranges
    return replace(later, last_reading=new.reading or old.last_reading), notes


def lacking_ranges(old: History, later: History) -> list[str]:
    added = later.known_ranges()[len(old.returns) :]
    if np.isnan(old.known_ranges()).all() or not added.size or not np.isnan(added).all():
        return []
    days = on_days(later.returns.index[len(old.returns) :])
    return [f"{old.name}: there is no range {days}, so the return alone is used there."]
