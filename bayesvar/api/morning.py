"""The daily update of a run folder."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from bayesvar.api.runs import Outcome, outcome_of
from bayesvar.api.study import Study, finish
from bayesvar.data.lags import LONGEST_HOLIDAY, Lag
from bayesvar.errors import InputError, raise_together, warn
from bayesvar.settings import Execution
from bayesvar.study import runner
from bayesvar.study.arrivals import Update as Update
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.folder import Folder
from bayesvar.study.inputs import Key, check_inputs
from bayesvar.study.news import News, news, traffic_light
from bayesvar.study.updating import take_in


@dataclass(frozen=True)
class Morning:
    """What one update of a run folder found and did."""

    outcome: Outcome
    news: News
    added: dict[str, int]
    recorded: list[str]  # revisions and changes of position, in words
    notes: list[str]
    lags: list[Lag]
    worked: bool


def update_run(
    path: Path,
    update: Update,
    missing: Sequence[float],
    models: Sequence[str],
    report: bool,
    how: Execution,
) -> Morning:
    """Take in what is new in the update's files or the run's own; finish any interrupted work."""
    with Folder.opened_to_write(path) as folder, ExitStack() as stack:
        saved = folder.inputs
        before = Folder(path, folder.inputs, folder.status)
        reading = replace(saved.reading, missing=sorted({*saved.reading.missing, *missing}))
        supplied = saved.models.supplied(models, update.rebuild)
        inputs = replace(saved, models=supplied, reading=reading)
        workers = stack.enter_context(runner.early_workers(inputs, how))
        other_code = [x for x in saved.models if inputs.models.spec(x) != saved.models.spec(x)]

        def earlier(key: Key) -> Checkpoint | None:
            return None if key[1] in other_code else before.file(key).with_kept()

        change = take_in(inputs, earlier, update)
        notes = change.notes
        failures = list(change.failures)
        for note in notes:
            warn(note)
        lights = {
            key: traffic_light(found, saved.series[key[0]], saved.settings, found.seen)
            for key in saved.pairs()
            if key[0] in change.valid and (found := before.get(key))
        }
        folder.inputs = inputs = change.inputs
        if other_code and not change.added:
            check_inputs(inputs)
        if change.added or other_code:
            folder.revise(inputs, change.added, change.reported)
            for key, checkpoint in change.rewound(earlier):
                if checkpoint:
                    folder[key] = checkpoint
        reported = folder.status.reported
        unfinished = not folder.status.complete or folder.lacks_a_table
        worked = bool(unfinished or runner.pending(inputs, folder))
        if worked:
            if folder.status.complete:
                folder.mark(complete=False)
            study, failed = finish(folder, how, report, workers)
            failures += failed
        elif len(failures) >= len(inputs.series):
            raise_together(failures)
        else:
            study = Study(inputs, folder)
        found_news = news(study, reported, lights)
    if len(inputs.series) == 1:  # its one answer is out of date, by more than a holiday
        stale = [lag for lag in change.lags if len(lag.days) > LONGEST_HOLIDAY and not lag.carried]
        failures += [InputError(f"{lag} Supply those values.") for lag in stale]
    outcome = outcome_of(study, failures)
    return Morning(outcome, found_news, change.added, change.recorded, notes, change.lags, worked)
