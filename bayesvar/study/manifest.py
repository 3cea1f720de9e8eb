"""run.json: a study's inputs, less their data, as plain JSON. docs/run-folder.md describes it."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import pandas as pd

from bayesvar import __version__
from bayesvar.aliases import Array, Json
from bayesvar.books.oversight import Oversight
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.exogenous.diary import INPUTS, Exogenous
from bayesvar.data.history import History
from bayesvar.data.reading import Reading
from bayesvar.errors import InputError
from bayesvar.inference.state import part, prefixed
from bayesvar.instruments import Instrument
from bayesvar.models.base.specs import ModelSet
from bayesvar.settings import OWN_FUNCTION, Judging, Measures, ReadOptions, Sampling, Settings
from bayesvar.study import migration, saved_books
from bayesvar.study.inputs import Inputs

FORMAT_VERSION = 3
_TABLES = ("revisions", "first_published")


@dataclass(frozen=True)
class Status:
    """How far a run folder's last writer had come."""

    complete: bool
    # While an update is under way: after how many of a series' returns its news begins.
    reported: Mapping[str, int] = field(default_factory=dict)
    old_book: migration.OldBook | None = None  # if its checkpoints are of an older format


def to_json(inputs: Inputs, status: Status) -> bytes:
    content = {
        "format_version": FORMAT_VERSION,
        "bayesvar_version": __version__,
        "complete": status.complete,
        "reported": status.reported,
        "settings": saved_settings(inputs.settings),
        "models": {name: inputs.models.spec(name) for name in inputs.models},
        "reading": asdict(inputs.reading),
        "series": [entry_of(history) for history in inputs.series.values()],
    }
    return json.dumps(content, indent=2, default=plain).encode() + b"\n"


def saved_settings(settings: Settings) -> Json:
    saved = asdict(settings)
    saved["measures"]["calibrate"] = settings.measures.calibrate or None  # so it is unset
    return {"request": saved.pop("measures")} | saved


def entry_of(history: History) -> Json:
    about: Json = asdict(history.reading) if history.reading else {}
    if history.last_reading:
        about["last_update"] = asdict(history.last_reading)
    if history.example:
        about["example"] = history.example
    if history.instrument:
        about["instrument"] = history.instrument
    if isinstance(history, Portfolio):
        about["book"] = saved_books.described(history)
    exogenous = history.exogenous
    if exogenous:
        sources = {each.keyword: each.source for each in exogenous}
        about["exogenous"] = {"reach": exogenous.reach, "sources": sources}
    if history.linear:
        about["kind"] = history.kind
    parts = [entry_of(each) for each in history.parts.values()]
    return {"name": history.name, "input": about, "parts": parts}


def arrays_of(history: History) -> dict[str, Array]:
    """Return a series' data, which run.json leaves out, as named arrays."""
    arrays: dict[str, Array] = {}
    for kind, series in (("returns", history.returns), ("prices", history.prices)):
        if series is not None:
            arrays |= {kind: series.to_numpy(), f"{kind}_index": series.index.to_numpy()}
    if history.ranges is not None:
        arrays["ranges"] = history.ranges.to_numpy()
    arrays |= _dated(history.later_values, "trades")
    for given in history.exogenous:
        arrays |= prefixed(given.to_arrays(), given.keyword)
    if isinstance(history, Portfolio):
        arrays |= prefixed(saved_books.book_arrays(history.book), "book")
        arrays |= _dated(history.navs, "navs") | _dated(history.oversight.actual, "actual")
    for kind in _TABLES:
        table = getattr(history, kind)
        if table is not None:
            columns = {
                k: x.to_numpy(str if x.dtype.kind == "O" else None) for k, x in table.items()
            }
            arrays |= prefixed(columns, kind)
    for number, each in enumerate(history.parts.values()):
        arrays |= prefixed(arrays_of(each), str(number))
    return arrays


def _dated(amounts: pd.Series | None, name: str) -> dict[str, Array]:
    if amounts is None:
        return {}
    return prefixed({"days": amounts.index.to_numpy(), "values": amounts.to_numpy()}, name)


def _amounts(arrays: Mapping[str, Array], name: str) -> pd.Series | None:
    found = part(arrays, name)
    return pd.Series(found["values"], found["days"]) if found else None


def _parts(entry: Json, arrays: Mapping[str, Array]) -> list[History]:
    return [_history(x, part(arrays, str(number))) for number, x in enumerate(entry["parts"])]


def _history(entry: Json, arrays: Mapping[str, Array]) -> History:
    """Return one series, without its parts."""

    def series(kind: str, index: str) -> pd.Series | None:
        return (
            pd.Series(arrays[kind], arrays[index], name=entry["name"]) if kind in arrays else None
        )

    about = {name: x for name, x in entry["input"].items() if name != "book"}
    named = {name: about.pop(name) for name in ("example", "instrument", "kind") if name in about}
    last = about.pop("last_update", None)
    told = about.pop("exogenous", {"reach": 1, "sources": {}})
    inputs = {k: INPUTS[k].restore(part(arrays, k), x) for k, x in told["sources"].items()}
    tables = {kind: pd.DataFrame(found) for kind in _TABLES if (found := part(arrays, kind))}
    return History(
        pd.Series(arrays["returns"], arrays["returns_index"], name=entry["name"]),
        series("prices", "prices_index"),
        reading=Reading(**about) if about else None,
        last_reading=Reading(**last) if last else None,
        ranges=series("ranges", "returns_index"),
        later_values=_amounts(arrays, "trades"),
        exogenous=Exogenous(inputs, told["reach"]),
        **named,
        **tables,
    )


def history_of(entry: Json, arrays: Mapping[str, Array], own: Sequence[Instrument]) -> History:
    history = _history(entry, arrays)
    parts = _parts(entry, arrays)
    if "book" in entry["input"]:
        ledger, terms = saved_books.restored(
            entry["input"]["book"], part(arrays, "book"), parts, own
        )
        navs = _amounts(arrays, "navs")
        rules = entry["input"]["book"].get("oversight", {})
        oversight = Oversight.restored(rules, _amounts(arrays, "actual"))
        history = Portfolio(
            **history.own_fields, ledger=ledger, terms=terms, navs=navs, oversight=oversight
        )
    covariates = parts[len(history.parts) :]
    return replace(history, covariates={each.name: each.returns for each in covariates})


def plain(value: object) -> str:
    if not callable(value):
        raise TypeError(f"{value!r} has no JSON form")
    return OWN_FUNCTION


def read(
    path: Path, load_arrays: Callable[[int], Mapping[str, Array]], own: Sequence[Instrument]
) -> tuple[Inputs, Status]:
    """Read run.json with its arrays. `own` are the user's instruments, which it cannot hold."""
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
        if content["format_version"] < FORMAT_VERSION:
            content = migration.upgraded_content(content)
        saved = content["settings"]
        measures = Measures(**{k: x for k, x in saved["request"].items() if x is not None})
        sampling = Sampling(**saved["sampling"])
        settings = Settings(measures, sampling, saved["min_history"], Judging(**saved["judging"]))
        series: dict[str, History] = {}
        old_book = None
        for number, entry in enumerate(content["series"], 1):
            arrays = load_arrays(number)
            if entry.get("old_book"):
                parts = _parts(entry, arrays)
                plain = _history(entry, arrays)
                old_book = migration.OldBook(plain, parts, entry["old_book"], arrays, settings)
            series[entry["name"]] = (
                old_book.portfolio if old_book else history_of(entry, arrays, own)
            )
        models = ModelSet({}, {name: dict(spec) for name, spec in content["models"].items()})
        inputs = Inputs(series, models, settings, ReadOptions(**content["reading"]))
        reported = {name: int(seen) for name, seen in content["reported"].items()}
        return inputs, Status(bool(content["complete"]), reported, old_book)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}). Restore it from a backup, or "
            "run again with --overwrite."
        ) from None
