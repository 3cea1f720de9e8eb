"""A posterior in one file: an archive of plain arrays, one of which holds a JSON header."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesvar import __version__
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.inference.state import Day, FitContext, part, prefixed
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.model import Member
from bayesvar.models.base.names import Models
from bayesvar.models.base.specs import ModelSet, to_spec
from bayesvar.settings import Sampling
from bayesvar.streams import Stream
from bayesvar.study import manifest
from bayesvar.study.atomic_files import read_arrays, write_arrays

FORMAT_VERSION = 1
_HEADER = "bayesvar posterior"
_REMEDY = "Give a file that Posterior.save wrote, or a run folder."


class Contents(NamedTuple):
    """The arguments of a `Posterior`."""

    fitted: Member
    history: History
    days: Sequence[Day]
    units: str | None
    outdated: bool


def write(path: Path, contents: Contents, overwrite: bool) -> None:
    """Save a posterior with its history as one file of arrays."""
    (model, context, state, past, _), history, days, units, outdated = contents
    if history.is_book or past.book is not None or (past.exogenous and not history.exogenous):
        raise InputError("This posterior is part of a book. Save its study instead.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} is no place for a file. Name one in a folder that exists.")
    if path.exists() and not overwrite and not _is_a_posterior(path):
        raise InputError(f"{path} holds something else. Choose another name, or overwrite=True.")
    header = {
        "format_version": FORMAT_VERSION,
        "bayesvar_version": __version__,
        "models": {model.name: to_spec(model)},
        "revision": None if outdated else model.revision,
        "context": {"scale": context.scale, "key": context.stream.key, "paths": context.paths},
        "sampling": asdict(context.sampling),
        "series": manifest.entry_of(history),
        "name": history.returns.name if isinstance(history.returns.name, str) else None,
        "index_name": history.returns.index.name and str(history.returns.index.name),
        "from_prices": history.from_prices,
        "columns": list(past.columns),
        "units": units,
    }
    arrays = {_HEADER: np.array(json.dumps(header)), "days": np.array(days, float)}
    arrays["columns"] = np.array(list(past.columns.values()))
    arrays |= prefixed(manifest.arrays_of(history), "series") | prefixed(state.to_arrays(), "state")
    write_arrays(path, arrays)


def read(path: Path, models: Models | None) -> Contents:
    """Read a saved posterior. `models` supplies a model that is code, which it cannot hold."""
    if not _is_a_posterior(path):
        raise InputError(f"{path} is no saved posterior, or is damaged. {_REMEDY}")
    arrays = read_arrays(path, "Restore it from a backup.")
    header = json.loads(arrays[_HEADER].item())
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was saved by a later version of bayesvar. Upgrade.")
    saved = ModelSet({}, header["models"])
    (name,) = saved
    try:
        model = (saved if models is None else saved.supplied(models))[name]
    except InputError:
        if "external" not in saved.spec(name):
            raise
        cause = "is code, which loading never executes" if models is None else "has changed"
        raise InputError(
            f"The model {name} of {path} {cause}. Give the one that was fitted, as in "
            "bv.load(path, models=mine)."
        ) from None
    history = manifest.history_of(header["series"], part(arrays, "series"), ())
    returns = history.returns.rename(header["name"]).rename_axis(header["index_name"])
    history = replace(history, returns=returns, from_prices=header["from_prices"])
    columns = dict(zip(header["columns"], arrays["columns"], strict=True))
    past = replace(history.observations(), columns=columns)
    sampling = Sampling(**header["sampling"])
    fixed = header["context"]
    stream = Stream(sampling.seed, tuple(fixed["key"]))
    context = FitContext(fixed["scale"], stream, sampling, fixed["paths"])
    with numerics():
        state = model.restore(context, part(arrays, "state"), past)
    days = [Day(*row) for row in arrays["days"].tolist()]
    outdated = header["revision"] != model.revision
    return Contents(Member(model, context, state, past), history, days, header["units"], outdated)


def _is_a_posterior(path: Path) -> bool:
    try:
        return bool(read_arrays(path, _REMEDY, lambda name: name == _HEADER))
    except InputError:
        return False
