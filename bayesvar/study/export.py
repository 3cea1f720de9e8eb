"""The run folder's CSV files, from one pass over the checkpoints, in memory that does not grow.

Each model's part on each series is a task, so workers can share the tests and the formatting.
"""

import json
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar.aliases import Answer
from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.risk.measures import MONEY_FIGURES
from bayesvar.risk.stressed_capital import rule_of
from bayesvar.settings import Settings
from bayesvar.study import capital, csv_text, tables
from bayesvar.study.atomic_files import replacing
from bayesvar.study.book_results import BookResults
from bayesvar.study.checkpoint import Checkpoint
from bayesvar.study.checkpoint_file import CheckpointFile
from bayesvar.study.csv_text import Settled, Text
from bayesvar.study.folder import Folder
from bayesvar.study.inputs import Key
from bayesvar.study.results import Query
from bayesvar.study.workers import Pool, in_order

INDEX = "state/tables.json"  # where each part's settled rows are; without it, all are written anew


class _Daily(NamedTuple):
    """A file with rows for each day."""

    query: Query | None
    header: list[str]
    open_rows: int = 0  # of each part: the last ones, which still await their outcomes


def write_tables(
    results: BookResults, folder: Path, queries: Callable[[Key], list[Query]], pool: Pool | None
) -> None:
    """Write the folder's CSV files. On the way, `results` gets its answers to `queries`."""
    _write_daily(results, folder, queries, pool)
    parts = {"backtest": results.backtest()}
    if results.about.is_book and len(results.latest):
        parts |= _of_the_book(results)
    records = {"revisions": results.revisions, "first_published": results.first_published}
    parts |= {name: table for name, table in records.items() if len(table)}
    for name, table in parts.items():
        with replacing(folder / f"{name}.csv") as file:
            file.write(csv_text.header_line(table.columns) + csv_text.as_csv(table))
    for name in {"stress", "scenario_losses", "limits"} - parts.keys():  # none may stay stale
        (folder / f"{name}.csv").unlink(missing_ok=True)


def _of_the_book(results: BookResults) -> dict[str, pd.DataFrame]:
    measures = results.about.settings.measures
    each = [results.contributions(a, days) for days in measures.horizon for a in measures.alpha]
    parts = {"contributions": pd.concat(each)}
    parts["daily_contributions"] = results.contributions(daily=True)
    parts["positions"] = results.positions()
    if "duration" in parts["positions"]:
        parts["durations"] = results.durations()
        parts["maturity_contributions"] = results.contributions(by="maturity")
    with suppress(InputError):  # of a model that has failed, which the run itself reports
        parts["stress"] = results.stress()
        if results.about.scenarios:
            parts["scenario_losses"] = results.stress(by="position")
        if results.about.limits:
            parts["limits"] = results.limits()
    return parts


def _write_daily(
    results: BookResults, folder: Path, queries: Callable[[Key], list[Query]], pool: Pool | None
) -> None:
    """Write the files that have rows for each day, one series and model after another."""
    inputs = results._inputs
    files = _daily_files(results)
    before = _read_index(folder)
    index: dict[str, dict[str, list]] = {name: {} for name in files}
    waiting: deque[tuple[str, Key, list[Query], dict[str, bytes]]] = deque()

    def tasks() -> Iterator[tuple]:
        for number, key in enumerate(inputs.pairs()):
            kept = dict(_intact(folder, before, str(number)))
            asked = queries(key)
            waiting.append((str(number), key, asked, {k: x for k, (_, x) in kept.items()}))
            settled = {name: x for name, (x, _) in kept.items()}
            source = _source(results, key, pool)
            yield key, source, inputs.series[key[0]], inputs.settings, asked, files, settled

    with ExitStack() as stack:
        drafts = {name: stack.enter_context(replacing(folder / name)) for name in files}
        for name, draft in drafts.items():
            draft.write(csv_text.header_line(files[name].header))
        for answers, texts in in_order(pool, _one_part, tasks()):
            number, key, asked, old = waiting.popleft()
            results._answers |= {(key, k): x for k, x in zip(asked, answers, strict=True)}
            for name, text in texts.items():
                index[name][number] = [drafts[name].tell(), *text.settled]
                drafts[name].writelines([old[name] if text.reused else b"", text.added])
    with replacing(folder / INDEX) as file:
        file.write(json.dumps(index).encode())


def _source(
    results: BookResults, key: Key, pool: Pool | None
) -> CheckpointFile | Checkpoint | None:
    """Return a checkpoint's file, or its results for a worker that cannot read the folder."""
    assert isinstance(results._checkpoints, Folder)
    file = results._checkpoints.file(key)
    return file.read(with_state=False) if pool and not pool.is_local else file


def _one_part(
    key: Key,
    source: CheckpointFile | Checkpoint | None,
    history: History,
    settings: Settings,
    queries: Sequence[Query],
    files: Mapping[str, _Daily],
    before: Mapping[str, Settled],
) -> tuple[list, dict[str, Text]]:
    """Return one model's answers on one series, and its text in each file."""
    checkpoint = source.read(with_state=False) if isinstance(source, CheckpointFile) else source
    if checkpoint is None:  # the model has failed
        return [None] * len(queries), {}

    def answer(query: Query) -> Answer:
        return query[0](checkpoint, history, settings, *query[1:])

    constants: dict[str, str | bool] = {"series": key[0], "model": key[1], "calibrated": True}
    texts = {
        name: csv_text.extended(answer(query), constants, header, open_rows, before.get(name))
        for name, (query, header, open_rows) in files.items()
        if query
    }
    return [answer(query) for query in queries], texts


def _daily_files(results: BookResults) -> dict[str, _Daily]:
    inputs = results._inputs
    measures = inputs.settings.measures
    money = any(np.isfinite(x.values(measures.value)).any() for x in inputs.series.values())
    sample = _one_of_each_model(results)  # some add their own columns
    forecasts = [*sample.latest.columns, *[*MONEY_FIGURES, "realized_money"] * money]
    rule = rule_of(inputs.settings.judging)
    has_capital = not capital.obstacle(inputs, rule)
    in_money = has_capital and "var_money" in forecasts
    header = capital.columns(rule, in_money, has_capital and "currency" in forecasts)
    if has_capital and "calibrated" in forecasts:
        header.insert(header.index("rule"), "calibrated")
    of_capital = (capital.capital_series, rule) if has_capital else None
    open_rows = max(measures.horizon) * len(measures.horizon) * len(measures.alpha)
    return {
        "forecasts.csv": _Daily((tables.forecasts,), list(dict.fromkeys(forecasts)), open_rows),
        "diagnostics.csv": _Daily((tables.diagnostics,), list(sample.diagnostics.columns)),
        "capital.csv": _Daily(of_capital, ["series", "model", *header]),
    }


def _one_of_each_model(results: BookResults) -> BookResults:
    inputs = results._inputs
    found = {}
    for model in inputs.models:
        for series in inputs.series:
            checkpoint = results._checkpoints.get((series, model))
            if checkpoint:
                found[series, model] = checkpoint
                break
    return BookResults(inputs, found)


def _read_index(folder: Path) -> object:
    try:
        return json.loads((folder / INDEX).read_bytes())
    except (OSError, ValueError):
        return {}


def _intact(
    folder: Path, index: object, number: str
) -> Iterator[tuple[str, tuple[Settled, bytes]]]:
    """Yield one part's settled text in each file, unless something has edited or replaced it."""
    for name in ("forecasts.csv", "diagnostics.csv", "capital.csv"):
        with suppress(OSError, LookupError, TypeError, ValueError, OverflowError, MemoryError):
            start, rows, digest, size, checksum = index[name][number]  # type: ignore[index]
            with (folder / name).open("rb") as file:
                file.seek(start)
                text = file.read(size)
            if (len(text), zlib.crc32(text)) == (size, checksum):
                yield name, (Settled(int(rows), digest, size, checksum), text)
