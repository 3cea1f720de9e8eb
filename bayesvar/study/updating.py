"""The one way that new days join a study, whether they come from Python or from files."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from bayesvar.data import portfolio
from bayesvar.data.covariates import attach
from bayesvar.data.history import History
from bayesvar.data.merging import merge
from bayesvar.data.oddities import oddities
from bayesvar.errors import InputError
from bayesvar.study.inputs import Inputs, check_inputs, check_series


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
    for name, arrival in arrivals.items():
        old = series[name]
        try:
            if (later := _merged(old, arrival, rebuild)) is old:
                continue
            check_series(later, inputs.settings)
        except InputError as error:
            change.failures.append(error)
            continue
        series[name], change.added[name] = later, len(later.returns) - len(old.returns)
        if not later.extends(old):
            change.revised.add(name)
        change.notes.extend(oddities(later, 0 if name in change.revised else len(old.returns)))
    if change.added:
        check_inputs(change.inputs)
    return change


def _merged(old: History, arrival: Arrival, rebuild: bool) -> History:
    if old.portfolio:
        beside = {k: x.returns for k, x in arrival.data.items() if k in old.covariates}
        later = portfolio.extend(old, arrival.data, rebuild)
        return attach(later, beside | dict(arrival.covariates), rebuild)
    new = arrival.data[old.name]
    later = attach(merge(old, new, rebuild), arrival.covariates, rebuild)
    return old if later is old else replace(later, last_reading=new.reading or old.last_reading)
