"""run.json: a study's inputs, less their data, as plain JSON. docs/run-folder.md describes it."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bayesvar import __version__
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.models.base.specs import ModelSet
from bayesvar.settings import OWN_FUNCTION, Judging, Measures, ReadOptions, Sampling, Settings
from bayesvar.study.inputs import Inputs

FORMAT_VERSION = 1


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


def saved_settings(settings: Settings) -> dict[str, Any]:
    saved = asdict(settings)
    return {"request": saved.pop("measures")} | saved


def _entry(history: History) -> dict[str, Any]:
    parts = [_entry(part) for part in history.parts.values()]
    return {"name": history.name, "input": history.account, "parts": parts}


def plain(value: Any) -> str:
    if not callable(value):
        raise TypeError(f"{value!r} has no JSON form")
    return OWN_FUNCTION


def read(path: Path, load_series: Callable[[int, Any], History]) -> tuple[Inputs, bool]:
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
        measures, sampling = Measures(**settings["request"]), Sampling(**settings["sampling"])
        series = {
            entry["name"]: load_series(number, entry)
            for number, entry in enumerate(content["series"], 1)
        }
        inputs = Inputs(
            series,
            ModelSet({}, {name: dict(spec) for name, spec in content["models"].items()}),
            Settings(measures, sampling, settings["min_history"], Judging(**settings["judging"])),
            ReadOptions(**content["reading"]),
        )
        return inputs, bool(content["complete"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}). Restore it from a backup, or "
            "run again with --overwrite."
        ) from None
