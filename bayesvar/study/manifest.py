"""run.json: a study's inputs, less their data, as plain JSON. docs/run-folder.md describes it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from bayesvar import __version__
from bayesvar.aliases import Array, Json
from bayesvar.data.history import History, Portfolio
from bayesvar.data.reading import Reading
from bayesvar.errors import InputError
from bayesvar.inference.state import part, prefixed
from bayesvar.models.base.specs import ModelSet
from bayesvar.settings import OWN_FUNCTION, Judging, Measures, ReadOptions, Sampling, Settings
from bayesvar.study.inputs import Inputs

FORMAT_VERSION = 2  # it only adds to version 1, which is read as it is
_OF_A_PORTFOLIO = ("weights", "market", "notes", "left_over")


def to_json(inputs: Inputs, complete: bool) -> bytes:
    content = {
        "format_version": FORMAT_VERSION,
        "bayesvar_version": __version__,
        "complete": complete,
        "settings": saved_settings(inputs.settings),
        "models": {name: inputs.models.spec(name) for name in inputs.models},
        "reading": asdict(inputs.reading),
        "series": [_entry(history) for history in inputs.series.values()],
    }
    return json.dumps(content, indent=2, default=plain).encode() + b"\n"


def saved_settings(settings: Settings) -> Json:
    saved = asdict(settings)
    saved["measures"]["calibrate"] = settings.measures.calibrate or None  # unset, as in version 1
    return {"request": saved.pop("measures")} | saved


def _entry(history: History) -> Json:
    about: Json = asdict(history.reading) if history.reading else {}
    if history.last_reading:
        about["last_update"] = asdict(history.last_reading)
    if history.example:
        about["example"] = history.example
    if held := history.portfolio:
        about |= {name: getattr(held, name) for name in _OF_A_PORTFOLIO}
    parts = [_entry(each) for each in history.parts.values()]
    return {"name": history.name, "input": about, "parts": parts}


def arrays_of(history: History) -> dict[str, Array]:
    """The data that run.json leaves out."""
    arrays: dict[str, Array] = {}
    for kind, series in (("returns", history.returns), ("prices", history.prices)):
        if series is not None:
            arrays |= {kind: series.to_numpy(), f"{kind}_index": series.index.to_numpy()}
    if history.ranges is not None:
        arrays["ranges"] = history.ranges.to_numpy()
    for number, each in enumerate(history.parts.values()):
        arrays |= prefixed(arrays_of(each), str(number))
    return arrays


def _history(entry: Json, arrays: Mapping[str, Array]) -> History:
    def series(kind: str) -> pd.Series:
        return pd.Series(arrays[kind], arrays[f"{kind}_index"], name=entry["name"])

    about, held = dict(entry["input"]), None
    parts = {x["name"]: _history(x, part(arrays, str(k))) for k, x in enumerate(entry["parts"])}
    if "weights" in about:
        names = [name for name in parts if name in about["weights"] or name == about["market"]]
        held = Portfolio({x: parts.pop(x) for x in names}, *map(about.pop, _OF_A_PORTFOLIO))
    last, example = about.pop("last_update", None), about.pop("example", None)
    return History(
        series("returns"),
        series("prices") if "prices" in arrays else None,
        {name: each.returns for name, each in parts.items()},
        held,
        Reading(**about) if about else None,
        Reading(**last) if last else None,
        example,
        pd.Series(arrays["ranges"], arrays["returns_index"], name=entry["name"])
        if "ranges" in arrays
        else None,
    )


def plain(value: object) -> str:
    if not callable(value):
        raise TypeError(f"{value!r} has no JSON form")
    return OWN_FUNCTION


def read(path: Path, load_arrays: Callable[[int], Mapping[str, Array]]) -> tuple[Inputs, bool]:
    """The inputs, and whether their run was finished."""
    if not path.is_file():
        raise InputError(
            f"{path.parent} is not a run folder: it has no run.json. Give the folder that "
            "bayesvar run --out wrote."
        )
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path.parent} has format version {content['format_version']}, newer than the "
                f"{FORMAT_VERSION} that bayesvar {__version__} reads. Upgrade bayesvar."
            )
        settings = content["settings"]
        measures, sampling = (
            Measures(**{k: x for k, x in settings["request"].items() if x is not None}),
            Sampling(**settings["sampling"]),
        )
        series = {
            entry["name"]: _history(entry, load_arrays(number))
            for number, entry in enumerate(content["series"], 1)
        }
        inputs = Inputs(
            series,
            ModelSet({}, {name: dict(spec) for name, spec in content["models"].items()}),
            Settings(measures, sampling, settings["min_history"], Judging(**settings["judging"])),
            ReadOptions(**{"ranges": False} | content["reading"]),
        )
        return inputs, bool(content["complete"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}). Restore it from a backup, or "
            "run again with --overwrite."
        ) from None
