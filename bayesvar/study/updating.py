"""The one way that a study changes, whether the news comes from Python or from files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesvar.books import changing, merging
from bayesvar.books.assembly import first_forecast
from bayesvar.books.holding import NO_VALUE, Holding
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.exogenous.implied import LONGEST_GAP
from bayesvar.data.history import History, followed_by
from bayesvar.data.lags import Lag, in_few_lines, lags
from bayesvar.errors import InputError
from bayesvar.files.exogenous.subjects import Subjects
from bayesvar.formatting import label
from bayesvar.study import exogenous, record
from bayesvar.study.arrivals import Update, read_update
from bayesvar.study.book_risk.checks import check_oversight
from bayesvar.study.book_risk.what_if import refuse_trades_if_short
from bayesvar.study.checkpoint import KEPT_EVERY, Checkpoint
from bayesvar.study.extending import Arrival, extended
from bayesvar.study.inputs import Inputs, Key, check_inputs, check_series, doubts

Earlier = Callable[[Key], Checkpoint | None]  # the checkpoints so far, with their kept states


@dataclass
class Change:
    """A study's inputs after an update, and what the update has changed in them."""

    inputs: Inputs
    added: dict[str, int] = field(default_factory=dict)  # new days, for each series that changed
    # Where work is lost: the days whose forecasts stand, and those whose unheld series do too.
    valid: dict[str, tuple[int, int]] = field(default_factory=dict)
    reported: dict[str, int] = field(default_factory=dict)  # the days whose outcomes are no news
    recorded: list[str] = field(default_factory=list)  # what was replaced, in words
    notes: list[str] = field(default_factory=list)
    lags: list[Lag] = field(default_factory=list)
    failures: list[InputError] = field(default_factory=list)  # of series that took no new data

    def rewound(self, earlier: Earlier) -> Iterator[tuple[Key, Checkpoint | None]]:
        """Yield what is left of each checkpoint that the change affects."""
        for name, valid in self.valid.items():
            for model in self.inputs.models:
                found = earlier((name, model))
                yield (name, model), found and found.rewound(*valid)


def take_in(inputs: Inputs, earlier: Earlier, update: Update) -> Change:
    """Return the study's inputs after an update, and what it changed. Nothing is computed yet."""
    arrived = read_update(inputs, update)
    series = dict(inputs.series)
    change = Change(replace(inputs, series=series), notes=arrived.notes, failures=arrived.failures)
    models = inputs.models.at_hand if arrived.series or arrived.holding else {}
    reads_ranges = inputs.reading.ranges and any(x.reads_ranges for x in models.values())
    given = {name: x for each in arrived.series.values() for name, x in each.series.items()}
    readers = inputs.models.at_hand if update.told.keywords else {}
    told = exogenous.read(Subjects(inputs.series, given), update.told, readers, rereads=True)
    reach = max(inputs.settings.measures.horizon)
    for name, old in inputs.series.items():
        later = old
        arrival = arrived.series.get(name)
        try:
            if arrival:
                longer, notes = extended(old, arrival, update.rebuild, reads_ranges)
                if isinstance(old, Portfolio) and isinstance(longer, Portfolio):
                    restate = not (arrived.holding and arrived.holding.dated)
                    longer, more = merging.after_rescaling(old, longer, arrival.data, restate)
                    notes += more
                check_series(longer, inputs.settings)
                later = longer
                change.notes += notes
        except InputError as error:
            change.failures.append(error)
            if old.is_book:  # a new book must not be dated by a close that is not the latest
                continue
        if arrived.nav and isinstance(later, Portfolio):
            later = changing.with_nav(later, *arrived.nav, is_reread=update.nav is None)
        if arrived.holding:
            later = _traded(old, later, arrived.holding, arrival, update.rebuild, inputs)
        if arrived.oversight and isinstance(later, Portfolio):
            change.recorded += arrived.oversight.changes_from(later.oversight)
            later = replace(later, oversight=arrived.oversight)
        try:
            later, lines = exogenous.updated(later, old, told, reach, update.rebuild)
        except InputError as error:
            change.failures.append(error)
            continue
        change.recorded += lines
        if later is old:
            continue
        if isinstance(later, Portfolio):
            settings = replace(inputs.settings, min_history=first_forecast(later))
            change.inputs = replace(change.inputs, settings=settings)
        check_series(later, change.inputs.settings)
        series[name] = _recorded(change, inputs, later, earlier)
        seen = min(later.agreement(old), len(later.returns))
        change.notes += doubts(models, later, seen, inputs.settings.measures.units)
    if change.added:
        check_inputs(change.inputs)
        check_oversight(change.inputs)
    failed = "\n".join(map(str, change.failures))
    change.lags = [x for x in lags(series, given) if f"{x.asset}:" not in failed and given]
    change.notes += in_few_lines(change.lags)
    return change


def _traded(
    old: History,
    longer: History,
    holding: Holding,
    arrival: Arrival | None,
    rebuild: bool,
    inputs: Inputs,
) -> History:
    """Return the history with its new holdings. A change to past days needs `rebuild`."""
    if not isinstance(longer, Portfolio):
        return _with_value(longer, holding, inputs.settings.measures.value)
    refuse_trades_if_short(holding, inputs)
    _refuse_undated_before_pending(longer, holding)
    found: changing.Found = {**arrival.unreadable, **arrival.data} if arrival else {}
    later = changing.traded(longer, holding, found, old.returns.index[-1] if rebuild else None)
    assert isinstance(old, Portfolio)
    days = old.returns.index[:-1]
    revised = days[later.book.marks_on(days) != old.book.marks_on(days)]
    if first_forecast(later) != inputs.settings.min_history and later.book.first_day is not None:
        revised = revised.insert(0, later.book.first_day)
    if holding.dated and len(revised) and not rebuild:
        raise InputError(
            f"The positions were revised, first on {label(revised.min())}. Nothing was changed. To "
            "recompute from them, add --rebuild (rebuild=True)."
        )
    assert isinstance(longer, Portfolio)
    proxies = later.book.proxies.items() - longer.book.proxies.items()
    if proxies and not rebuild and later.agreement(longer) < len(days):
        raise InputError(
            f"The new proxy of {', '.join(sorted(dict(proxies)))} changes days that are past. "
            "Nothing was changed. To recompute them, add --rebuild (rebuild=True)."
        )
    return later


def _refuse_undated_before_pending(book: Portfolio, holding: Holding) -> None:
    """Refuse undated trades while later positions wait, which may or may not include them."""
    last = book.book.statements[-1]
    if not (holding.restates or holding.dated or last is book.ledger.statement(-1)):
        raise InputError(
            f"The run has positions dated {label(last.day)}, after its last close, so trades with "
            "no date have no clear place. Nothing was changed. Give them a date, in one list with "
            "the later ones."
        )


def _with_value(series: History, holding: Holding, first_value: float | None) -> History:
    """Return one series with another size of its position from the last close on."""
    if holding.sizes is not None:
        raise InputError("Weights and positions belong to a portfolio, and this run is not one.")
    if series.linear:
        raise InputError(NO_VALUE)
    if holding.value == series.values(first_value)[-1]:
        return series
    later = pd.Series(holding.value, series.returns.index[-1:], dtype=float)
    return replace(series, later_values=followed_by(series.later_values, later))


def _recorded(change: Change, before: Inputs, later: History, earlier: Earlier) -> History:
    """Enter in `change` what is new in `later`, and in `later` what it replaces."""
    name = later.name
    old = before.series[name]
    days = later.returns.index
    first_value = before.settings.measures.value
    followed = later.followed_agreement(old)
    agreeing = followed if _reads_columns(before, later) else later.agreement(old)
    change.added[name] = len(days.difference(old.returns.index))
    change.reported[name] = max(agreeing, len(days) - change.added[name] - KEPT_EVERY)
    informed_alike, followed_alike = later.exogenous_agreement(old)
    valid = min(agreeing, later.sizes_agreement(old, first_value), informed_alike)
    followed = min(followed, followed_alike)
    if change.inputs.settings.min_history != before.settings.min_history:
        valid = 0
    intact = min(valid, followed) == len(old.returns)
    if intact and not later.parts and later.later_values is None:
        return later  # days were only added
    revised = record.revisions(old, later, first_value)
    change.recorded += record.in_words(name, revised)
    later = record.with_revisions(later, revised)
    if intact:
        return later
    change.valid[name] = valid, followed
    found = {model: x for model in before.models if (x := earlier((name, model)))}
    return record.with_replaced(later, old, found, valid, before.settings)


def _reads_columns(inputs: Inputs, history: History) -> bool:
    """Tell whether a model takes one of a portfolio's columns, held or not, as a regressor."""
    columns = set(history.parts).difference(history.covariates)
    models: Mapping = inputs.models.at_hand if columns else {}
    return any(columns.intersection(model.covariates) for model in models.values())


def continues(old: History, later: History, first_value: float | None) -> bool:
    """Tell whether `later` holds all that `old` does, itself or in its record."""
    if old.is_book != later.is_book:
        return False
    size = len(old.returns)
    same_data = later.agreement(old) == size and set(old.parts) <= set(later.parts)
    # Other inputs make another study, unless they only move what was still to come.
    same_data &= old.exogenous.inputs.keys() == later.exogenous.inputs.keys()
    same_data &= later.exogenous_agreement(old)[0] >= size - max(old.exogenous.reach, LONGEST_GAP)
    past = (each.revisions for each in (old, later))
    earlier, now = (pd.DataFrame() if x is None else x.drop(columns="recorded") for x in past)
    on_record = earlier.empty or earlier.astype(str).equals(now.head(len(earlier)).astype(str))
    if on_record and _is_in_new_shares(old, later):
        return True
    if not (same_data and on_record):
        return False
    return later.sizes_agreement(old, first_value) >= size - (len(now) > len(earlier))


def _is_in_new_shares(old: History, later: History) -> bool:
    """Tell whether `later` held the same money as `old` each day, in quantities after a split."""
    if not (isinstance(old, Portfolio) and isinstance(later, Portfolio)):
        return False
    days = old.returns.index
    if not later.returns.index[: len(days)].equals(days):
        return False
    one, other = (
        x.ledger.weights[1 : len(days)] * x.values()[: len(days) - 1, None] for x in (old, later)
    )
    is_same = one.shape == other.shape and np.allclose(one, other, rtol=merging.SPLIT_TOLERANCE)
    return is_same and bool((later.book.marks_on(days) != old.book.marks_on(days))[:-1].any())
