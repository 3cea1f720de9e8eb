"""Giving a study its events, implied volatility and calendar, at its start or in an update."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.exogenous.contract import Input, spelled
from bayesvar.data.exogenous.diary import INPUTS, Exogenous
from bayesvar.data.exogenous.events import Events
from bayesvar.data.exogenous.implied import Implied
from bayesvar.data.exogenous.sessions import Sessions
from bayesvar.data.history import History
from bayesvar.errors import InputError, warn
from bayesvar.files.exogenous import exchanges
from bayesvar.files.exogenous.events import read_events
from bayesvar.files.exogenous.implied import read_implied
from bayesvar.files.exogenous.subjects import Subjects
from bayesvar.models.base.model import Model

FETCHED_EVERY = pd.Timedelta(days=90)


@dataclass(frozen=True, eq=False)
class GivenInputs:
    """The inputs as a user gives them. None leaves one as the run has it."""

    events: object = None
    implied: object = None
    calendar: object = None
    implied_late: bool = False

    @property
    def keywords(self) -> list[str]:
        return [name for name in INPUTS if getattr(self, name) is not None]


def informed(
    series: Mapping[str, History], told: GivenInputs, models: Mapping[str, Model], reach: int
) -> dict[str, History]:
    """Return the series with what is told of them. `reach` is the study's longest horizon."""
    found = read(Subjects(series), told, models)
    return {name: _with(history, found, reach) for name, history in series.items()}


def read(
    subjects: Subjects, told: GivenInputs, models: Mapping[str, Model], rereads: bool = False
) -> list[Input]:
    """Return what is told; and if it `rereads`, the rest as the run's own files now have it."""
    if told.implied_late and told.implied is None:
        raise InputError(
            "--implied-late describes an implied volatility. Give that with --implied."
        )
    for history in subjects.series.values() if told.keywords else ():
        if not history.diary:
            raise InputError(
                f"{told.keywords[0]}= (--{told.keywords[0]}) needs daily returns with dates, and "
                f"{history.name} has none. Give those, or leave it out."
            )
    known = subjects.first.exogenous
    found: list[Input] = []
    events = known.get(Events)
    given = _source(told.events, events, rereads)
    if given is not None:
        found.append(read_events(given, subjects, events, told.events is not None))
    implied = known.get(Implied)
    given = _source(told.implied, implied, rereads)
    if given is not None:
        late = told.implied_late or bool(implied and implied.source.get("late"))
        found.append(read_implied(given, subjects, late, told.implied is not None))
    sessions = known.get(Sessions)
    if told.calendar is not None or (sessions and rereads and _is_old(sessions, subjects)):
        name = told.calendar if told.calendar is not None else sessions and sessions.exchange
        found.append(exchanges.read_sessions(name, *subjects.span))
    _refuse_unread(found, told, models, subjects)
    return found


def _source(given: object, known: Input | None, rereads: bool) -> object:
    file = known.source.get("file") if known and rereads else None
    if given is not None or not (known and file):
        return given
    if not Path(file).is_file():
        warn(f"{file} is gone, so the run goes on with what it last held. Restore it.")
        return None
    return f"{file}:{known.source['column']}" if "column" in known.source else file


def _is_old(sessions: Sessions, subjects: Subjects) -> bool:
    """Tell whether a calendar should be fetched again, as holidays are announced a year ahead."""
    fetched = pd.Timestamp(spelled(sessions.days[-1])) - exchanges.AFTER
    return bool(subjects.span[1] - fetched > FETCHED_EVERY)


def _refuse_unread(
    found: list[Input], told: GivenInputs, models: Mapping[str, Model], subjects: Subjects
) -> None:
    """Refuse an input that no model reads. A calendar passes, since it dates the forecasts."""
    for each in found:
        readers = [x for x in models.values() if each.keyword in x.reads]
        if each.keyword not in told.keywords or isinstance(each, Sessions) or not models:
            continue
        if not readers:
            raise InputError(
                f"No model here reads {each.keyword} ({', '.join(models)}). Leave that out, or use "
                "ensemble, range-garch or joint."
            )
        if subjects.first.is_book and each.assets and not any(x.values_books for x in readers):
            raise InputError(
                f"Only joint reads {each.keyword} by asset, as the others see the book's own "
                "history alone. Use the model joint."
            )


def _with(history: History, found: list[Input], reach: int) -> History:
    if not found:
        return history
    own = {each.keyword: _part(each, history) for each in found}
    return replace(history, exogenous=Exogenous(own, reach))


def _part(given: Input, history: History) -> Input:
    return given if history.is_book else given.alone(history.name)


def updated(
    later: History, old: History, found: list[Input], reach: int, rebuild: bool
) -> tuple[History, list[str]]:
    """Return the series with the update's inputs, and what they have changed in words.

    `later` is `old` with any new days. A change to the past needs `rebuild`.
    """
    inputs = dict(old.exogenous.inputs)
    lines = []
    for each in found:
        assert old.diary
        last_close = int(old.diary.today[-1])
        new = _part(each, later)
        known = inputs.get(each.keyword)
        if known:
            new = _kept(known, new, old, rebuild).followed_by(new, last_close)
        if known and _is_same(new, known):
            continue
        revision = _revision(new, known, old)
        if revision and not rebuild:
            raise InputError(
                f"{old.name}: {revision}. Nothing was changed. To recompute the forecasts, add "
                "--rebuild (rebuild=True)."
            )
        lines += [f"{old.name}: {revision}."] * bool(revision)
        lines += [f"{old.name}: {x}" for x in new.news_since(known, last_close)] if known else []
        inputs[each.keyword] = new
    exogenous = old.exogenous if inputs == old.exogenous.inputs else Exogenous(inputs, reach)
    if exogenous and not later.diary:
        raise InputError(
            f"{old.name} has {next(iter(inputs))}, so its new returns need their dates."
        )
    if later.exogenous is exogenous or not exogenous:
        return later, lines
    return replace(later, exogenous=exogenous), lines


def _kept(known: Input, new: Input, old: History, rebuild: bool) -> Input:
    """Return what an update builds on. Only a rebuild drops what `new` seems to have deleted."""
    shorter = known.less_withdrawn(new)
    if rebuild or shorter is known:
        return shorter
    revision = _revision(shorter, known, old)
    if revision:
        warn(
            f"{old.name}: {revision}, but the run keeps what it had. If that was withdrawn, add "
            "--rebuild (rebuild=True)."
        )
    return known


def _is_same(one: Input, other: Input) -> bool:
    pairs = zip(one.to_arrays().values(), other.to_arrays().values(), strict=True)
    same = all(np.array_equal(x, y, equal_nan=x.dtype.kind == "f") for x, y in pairs)
    return same and one.source == other.source


def _revision(new: Input, known: Input | None, old: History) -> str | None:
    if known is None:
        return f"the run was made without {new.keyword}"
    assert old.diary
    closes: Array = old.diary.today
    each = (new.of(name).revision_of(known.of(name), closes) for name in old.modelled_from)
    return next(filter(None, each), None)
