"""A worker's task: taking one model a few seconds further along one series."""

import time
from functools import lru_cache
from typing import NamedTuple

import cloudpickle

from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.models.base.model import Model
from bayesvar.settings import Settings
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.checkpoint_file import CheckpointFile
from bayesvar.study.daily_loop import Walk

LONGEST_LEG = 600.0  # seconds


class Leg(NamedTuple):
    """All that a worker needs. If it shares no file system, it gets the checkpoint itself."""

    start: CheckpointFile | Checkpoint | None
    model: bytes  # pickled
    history: History
    settings: Settings
    seconds: float
    work_per_pause: float  # it goes on longer, for so many times what it took to resume


class Progress(NamedTuple):
    """What came of one leg."""

    was_outdated: bool  # whether the posterior had to be fitted again, for a corrected model
    days: int = 0  # that were taken in
    is_finished: bool = False
    unsaved: Checkpoint | None = None  # if the worker had no file for it
    saving_seconds: float = 0.0
    failure: InputError | None = None  # of the model. An error of the folder is raised


def run_leg(leg: Leg) -> Progress:
    """Walk on from the leg's checkpoint, and write the next one if it came from a file."""
    model = _unpickled(leg.model)
    found = leg.start.read() if isinstance(leg.start, CheckpointFile) else leg.start
    was_outdated = found is not None and found.revision != model.revision
    earlier = found and found.resumable(model.revision)
    try:
        walk = Walk(earlier, model, leg.history, leg.settings)
        walk.go(0)  # by then it has made again whatever lives in memory alone, such as shocks
        resuming = time.monotonic() - walk.resumed_at
        if not walk.finished:
            walk.go(min(LONGEST_LEG, max(leg.seconds, leg.work_per_pause * resuming)))
    except InputError as error:
        return Progress(was_outdated, failure=error)
    days = walk.seen - (earlier.state_seen if earlier else 0)
    later = walk.checkpoint()
    if not isinstance(leg.start, CheckpointFile):
        return Progress(was_outdated, days, walk.finished, unsaved=later)
    begun = time.monotonic()
    leg.start.write(later)
    return Progress(was_outdated, days, walk.finished, saving_seconds=time.monotonic() - begun)


@lru_cache(maxsize=16)
def _unpickled(model: bytes) -> Model:
    """Return the same model object for each task, so that whatever it compiled is reused."""
    return cloudpickle.loads(model)
