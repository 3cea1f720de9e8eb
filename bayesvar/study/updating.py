"""The one way that a study changes, whether the news comes from Python or from files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.holdings import Holding
from bayesvar.data.lags import Lag, lags
from bayesvar.data.portfolio import traded
from bayesvar.errors import InputError
from bayesvar.formatting import label
from bayesvar.study import record
from bayesvar.study.checkpoint import KEPT_EVERY, Checkpoint
from bayesvar.study.extending import Arrival, extended
from bayesvar.study.inputs import Inputs, Key, check_inputs, check_series, doubts

Earlier = Callable[[Key], Checkpoint | None]  # the checkpoints so far, with their kept states


@dataclass
class Change:
    inputs: Inputs
    added: dict[str, int] = field(default_factory=dict)  # new days, for each series that changed
    valid: dict[str, int] = field(default_factory=dict)  # where work is lost: the days that stand
    reported: dict[str, int] = field(default_factory=dict)  # the days whose outcomes are no news
    recorded: list[str] = field(default_factory=list)  # what was replaced, in words
    notes: list[str] = field(default_factory=list)
    lags: list[Lag] = field(default_factory=list)
    failures: list[InputError] = field(default_factory=list)  # of series that took no new data

    def rewound(self, before: Inputs, earlier: Earlier) -> Iterator[tuple[Key, Checkpoint | None]]:
        """What is left of each checkpoint that the change affects."""
        for name, valid in self.valid.items():
            same_assets = list(before.series[name].parts) == list(self.inputs.series[name].parts)
            for model in self.inputs.models:
                found = earlier((name, model))
                yield (name, model), found and found.rewound(valid, same_assets)


def take_in(
    inputs: Inputs,
    earlier: Earlier,
    arrivals: Mapping[str, Arrival],
    holding: Holding | None,
    rebuild: bool,
) -> Change:
    series, settings = dict(inputs.series), inputs.settings
    change = Change(replace(inputs, series=series))
    models = inputs.models.at_hand if arrivals or holding else {}
    reads_ranges = inputs.reading.ranges and any(x.reads_ranges for x in models.values())
    for name, old in inputs.series.items():
        later, arrival = old, arrivals.get(name)
        try:
            if arrival:
                longer, notes = extended(old, arrival, rebuild, reads_ranges)
                check_series(longer, settings)
                later, change.notes = longer, change.notes + notes
        except InputError as error:
            change.failures.append(error)
            if old.portfolio:  # a new book must not be dated by a close that is not the latest
                continue
        if holding:
            later = traded(later, holding, arrival.data if arrival else {}, settings.measures.value)
            check_series(later, settings)
            same = _same_books(old, later, settings.measures.value)
            if holding.dated and same < len(old.returns) - 1 and not rebuild:
                raise InputError(
                    f"The positions were revised, first on {label(old.returns.index[same])}. "
                    "Nothing "
                    "was changed. To recompute from them, add --rebuild (rebuild=True)."
                )
        if later is not old:
            later = later.rounded_as(old)
            series[name] = _recorded(change, old, later, earlier)
            seen = later.agreement(old)
            change.notes += doubts(models, later, seen, settings.measures.units)
    if change.added:
        check_inputs(change.inputs)
    arrived = {name: x for each in arrivals.values() for name, x in each.data.items()}
    failed = "\n".join(map(str, change.failures))
    change.lags = [x for x in lags(series, arrived) if f"{x.asset}:" not in failed and arrived]
    change.notes += map(str, change.lags)
    return change


def _recorded(change: Change, old: History, later: History, earlier: Earlier) -> History:
    """Enter in `change` what is new in `later`, and in `later` what it replaces."""
    name, settings, days = old.name, change.inputs.settings, later.returns.index
    agreeing, first_value = later.agreement(old), settings.measures.value
    change.added[name] = len(days.difference(old.returns.index))
    change.reported[name] = max(agreeing, len(days) - change.added[name] - KEPT_EVERY)
    valid = min(agreeing, _same_books(old, later, first_value))
    if valid == len(old.returns) and not (later.parts or old.parts or old.trades or later.trades):
        return later  # days were only added
    revised = record.revisions(old, later, first_value, valid)
    change.recorded += record.in_words(name, revised)
    later = record.with_revisions(later, revised)
    if valid == len(old.returns) and list(old.parts) == list(later.parts):
        return later
    change.valid[name] = valid
    found = {model: x for model in change.inputs.models if (x := earlier((name, model)))}
    return record.with_replaced(later, old, found, valid, settings)


def continues(old: History, later: History, first_value: float | None) -> bool:
    """Whether `later` holds all that `old` does, itself or in its record."""
    size, past = len(old.returns), [x.revisions for x in (old, later)]
    same_data = later.agreement(old) == size and set(old.parts) <= set(later.parts)
    earlier, now = (pd.DataFrame() if x is None else x.drop(columns="recorded") for x in past)
    on_record = earlier.empty or earlier.astype(str).equals(now.head(len(earlier)).astype(str))
    if not (same_data and on_record):
        return False
    return _same_books(old, later, first_value) >= size - (len(now) > len(earlier))


def _same_books(old: History, later: History, first_value: float | None) -> int:
    """On how many first days both have made the same trades."""
    size = min(len(old.returns), len(later.returns))
    same = np.ones(size, bool)
    for pair in zip(*(x.changes_of_book(first_value) for x in (old, later)), strict=True):
        one, other = (
            each[:size].reshape(size, -1) if each.size else np.empty((size, 0)) for each in pair
        )
        same &= (np.pad(one, ((0, 0), (0, other.shape[1] - one.shape[1]))) == other).all(axis=1)
    return int(np.r_[same, False].argmin())
