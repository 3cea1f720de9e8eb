"""The one way that new days join a study, whether they come from Python or from files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesvar.data import portfolio
from bayesvar.data.covariates import attach
from bayesvar.data.history import History
from bayesvar.data.merging import merge, with_later_ranges
from bayesvar.data.oddities import oddities
from bayesvar.data.returns import on_days
from bayesvar.errors import InputError, say
from bayesvar.files.other_columns import read_covariates
from bayesvar.files.rereading import read_again
from bayesvar.settings import ReadOptions
from bayesvar.study.inputs import Inputs, check_inputs, check_series, remarks


@dataclass(frozen=True)
class Arrival:
    """New data for one series: its whole history or a last part, or those of its assets."""

    data: Mapping[str, History]  # by the series' name, or by the assets'
    covariates: Mapping[str, pd.Series] = field(default_factory=dict)


@dataclass(frozen=True)
class Change:
    inputs: Inputs
    added: dict[str, int]  # new days, for each series that changed
    revised: set[str]  # those whose past changed too
    notes: list[str]
    failures: list[InputError]  # of series that were left as they were


def take_in(inputs: Inputs, arrivals: Mapping[str, Arrival], rebuild: bool) -> Change:
    series = dict(inputs.series)
    change = Change(replace(inputs, series=series), {}, set(), [], [])
    reads_ranges = inputs.reading.ranges and any(map(inputs.models.reads_ranges, inputs.models))
    for name, arrival in arrivals.items():
        old = series[name]
        try:
            later, notes = extended(old, arrival, rebuild)
            change.notes.extend(notes if reads_ranges else [])
            if later is old:
                continue
            check_series(later, inputs.settings)
        except InputError as error:
            change.failures.append(error)
            continue
        series[name], change.added[name] = later, len(later.returns) - len(old.returns)
        if not later.extends(old):
            change.revised.add(name)
        seen = 0 if name in change.revised else len(old.returns)
        change.notes.extend([*oddities(later, seen), *remarks(inputs.models, later, seen)])
    if change.added:
        check_inputs(change.inputs)
    return change


def extended(old: History, arrival: Arrival, rebuild: bool) -> tuple[History, list[str]]:
    """`old` itself if nothing is new; and what a model that reads ranges should be told of them."""
    if old.portfolio:
        beside = {k: x.returns for k, x in arrival.data.items() if k in old.covariates}
        later = portfolio.extend(old, arrival.data, rebuild)
        return attach(later, beside | dict(arrival.covariates), rebuild), []
    new, notes = arrival.data[old.name], []
    later, differing = with_later_ranges(old, merge(old, new, rebuild), new, rebuild)
    later = attach(later, arrival.covariates, rebuild)
    if len(differing):
        notes.append(
            f"{old.name}: the range {on_days(differing)} is not what the run was made with, and "
            "was left as it was. To recompute with it, add --rebuild (rebuild=True)."
        )
    if later is old:
        return old, notes
    return replace(later, last_reading=new.reading or old.last_reading), notes + lacking_ranges(
        old, later
    )


def lacking_ranges(old: History, later: History) -> list[str]:
    added = later.known_ranges()[len(old.returns) :]
    if np.isnan(old.known_ranges()).all() or not added.size or not np.isnan(added).all():
        return []
    days = on_days(later.returns.index[len(old.returns) :])
    return [f"{old.name}: there is no range {days}, so the return alone is used there."]


def covariates_of(
    history: History, names: Sequence[str], reading: ReadOptions
) -> Mapping[str, pd.Series]:
    return read_covariates(history.reading.files if history.reading else [], names, reading)


def read_arrivals(
    inputs: Inputs,
    files: Sequence[str],
    column: str | None,
    end: str | None,
    given: Mapping[str, pd.Series] | None = None,
) -> tuple[dict[str, Arrival], list[str], list[InputError]]:
    """With notes on what the files lack, and the errors of series that cannot be read.

    Covariates that are not `given` are read from the files too.
    """
    reading = replace(inputs.reading, end=end)  # the run's own --to is no limit for later days
    first = next(iter(inputs.series.values()))
    sources = first.portfolio.assets if first.portfolio else inputs.series
    found, arrivals, failures = {}, {}, []
    for name, new in read_again(sources, files, column, reading):
        try:
            if isinstance(new, InputError):
                raise new
            say(str(new.reading))
            wanted = [each for each in sources[name].covariates if each not in (given or {})]
            covariates = {**covariates_of(new, wanted, reading), **(given or {})}
        except InputError as error:
            failures.append(error)
        else:
            found[name], arrivals[name] = new, Arrival({name: new}, covariates)
    if first.portfolio:
        arrivals = {first.name: Arrival(found, given or {})} if found and not failures else {}
    absent = [name for name in sources if name not in found] if files and not failures else []
    notes = [f"Not in the new files, so not updated: {', '.join(absent)}."] if absent else []
    if not (found or failures):
        notes.append("This run has no file of its own to read again. Name one to add new days.")
    return arrivals, notes, failures
