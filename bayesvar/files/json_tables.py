"""The table inside a JSON document, as price APIs and pandas write one."""

import json
from collections.abc import Iterator

from bayesvar.aliases import Document
from bayesvar.errors import InputError
from bayesvar.files.dates import looks_like_date
from bayesvar.files.numbers import Row
from bayesvar.files.sheet import Sheet, limit_size

DEEPEST = 12
_TITLES = ("columns", "column_names", "fields", "header", "headers")
# The fields of a bar, as several APIs shorten them.
_SHORT = {"t": "date", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}

Columns = dict[str, list]


def json_sheet(text: str) -> Sheet:
    """Return the document's largest table. Several alike, each under its name, make a long one."""
    try:
        document = _parsed(text)
        columns = max(_tables(document, DEEPEST), key=_size, default={})
    except RecursionError:
        raise InputError("its JSON is nested too deeply. Get it as CSV.") from None
    if not _size(columns):
        raise InputError(
            f"its JSON holds no table (a failed download, perhaps): {' '.join(text[:200].split())}"
        )
    if {"t", "c"} <= columns.keys():
        columns = {_SHORT.get(title, title): cells for title, cells in columns.items()}
    cells = ([_cell(cell) for cell in column] for column in columns.values())
    rows: list[Row] = [list(columns), *map(list, zip(*cells, strict=True))]
    return Sheet("", rows, range(len(rows)), "JSON")


def _parsed(text: str) -> Document:
    try:
        return json.loads(text, parse_int=_number)
    except json.JSONDecodeError as error:
        problem = error
    try:  # a record on each line
        return [json.loads(line, parse_int=_number) for line in text.splitlines() if line.strip()]
    except json.JSONDecodeError:
        raise InputError(
            f"its JSON is broken on line {problem.lineno:,} ({problem.msg}). Download it again."
        ) from None


def _number(digits: str) -> int | float:
    return int(digits) if len(digits) < 20 else float(digits)


def _cell(value: object) -> object:
    return "" if value is None else str(value) if isinstance(value, bool | list | dict) else value


def _size(columns: Columns) -> int:
    return sum(map(len, columns.values()))


def _tables(node: Document, depth: int) -> Iterator[Columns]:
    """Yield each way in which this part of the document, or a part of it, is a table."""
    if not depth or not isinstance(node, list | dict) or not node:
        return
    children = list(node.values() if isinstance(node, dict) else node)
    if isinstance(node, list) and all(map(_is_flat_list, node)):
        yield _from_rows(node, None)
    elif isinstance(node, list) and all(_is_record(each) for each in node):
        yield _from_records(node)
    elif isinstance(node, dict) and all(map(_is_stamp, node)):
        records = (x if isinstance(x, dict) else {"value": x} for x in children)
        yield _from_records([{"date": k} | x for k, x in zip(node, records, strict=True)])
    elif isinstance(node, dict) and all(_is_by_day(each) for each in children):
        days = dict.fromkeys(day for each in children for day in each)
        limit_size(len(days), len(node), len(days) * len(node))
        yield {"date": list(days)} | {k: [x.get(day) for day in days] for k, x in node.items()}
    else:
        yield from _in_parts(node, depth)


def _in_parts(node: list | dict, depth: int) -> Iterator[Columns]:
    if isinstance(node, dict):
        titles = next((node[key] for key in _TITLES if _is_flat_list(node.get(key))), None)
        rows = node.get("data")
        if titles and isinstance(rows, list) and rows and all(map(_is_flat_list, rows)):
            index = node.get("index", [])
            has_index = _is_flat_list(index) and len(index) == len(rows)
            yield ({"date": index} if has_index else {}) | _from_rows(rows, titles)
            return
    named = node.items() if isinstance(node, dict) else ((_symbol(x), x) for x in node)
    best = [(name, max(_tables(each, depth - 1), key=_size, default={})) for name, each in named]
    found = [(name, columns) for name, columns in best if columns]
    alike = len(found) > 1 and len({tuple(columns) for _, columns in found}) == 1
    if alike and all(name for name, _ in found):
        yield _stacked(found)
    else:
        yield from (columns for _, columns in found)
        yield _from_arrays(node)


def _symbol(node: Document) -> str:
    keys = ("symbol", "ticker", "code", "name")
    return next((str(node[x]) for x in keys if x in node), "") if isinstance(node, dict) else ""


def _stacked(tables: list[tuple[str, Columns]]) -> Columns:
    names = [name for name, columns in tables for _ in next(iter(columns.values()))]
    found = {title: [x for _, columns in tables for x in columns[title]] for title in tables[0][1]}
    return {"series": names} | found


def _from_arrays(node: list | dict) -> Columns:
    """Return the longest lists of values in a record, however deep, as the columns of a table."""
    arrays = {title: x for title, x in _flattened(node).items() if _is_flat_list(x)}
    longest = max(map(len, arrays.values()), default=0)
    return {title: cells for title, cells in arrays.items() if len(cells) == longest}


def _from_rows(rows: list[list], titles: list | None) -> Columns:
    width = max(map(len, rows))
    limit_size(len(rows), width, len(rows) * width)
    if titles is None and len(rows) > 1 and not any(map(_is_value, rows[0])):
        titles, *rows = rows
    names = [*map(str, titles or []), *(" " * k for k in range(width))][
        :width
    ]  # blank, but distinct
    return {
        name: [row[k] if k < len(row) else None for row in rows] for k, name in enumerate(names)
    }


def _from_records(records: list[dict]) -> Columns:
    flat = [_flattened(record) for record in records]
    titles = dict.fromkeys(title for record in flat for title in record)
    limit_size(len(flat), len(titles), len(flat) * len(titles))
    return {title: [record.get(title) for record in flat] for title in titles}


def _flattened(node: Document, depth: int = DEEPEST) -> dict[str, Document]:
    """Return a record's values under their own keys; a repeated key is led by its parent's."""
    found: dict[str, Document] = {}
    for key, value in node.items() if isinstance(node, dict) else [("", x) for x in node[:1]]:
        is_wrapper = isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict)
        if not (depth and (isinstance(value, dict) or is_wrapper)):
            found[key] = value
            continue
        for title, inner in _flattened(value, depth - 1).items():
            found[f"{key} {title}" if title in found else title] = inner
    return found


def _is_flat_list(node: Document) -> bool:
    is_list = isinstance(node, list) and bool(node)
    return is_list and not any(isinstance(each, list | dict) for each in node)


def _is_record(node: Document) -> bool:
    """Tell a row from a wrapper around whole series."""
    if not isinstance(node, dict):
        return False
    return not any(isinstance(x, list) and len(x) > 3 for x in _flattened(node).values())


def _is_by_day(node: Document) -> bool:
    is_flat = isinstance(node, dict) and _is_flat_list(list(node.values()))
    return is_flat and all(map(_is_stamp, node))


def _is_stamp(key: str) -> bool:
    return (key.isdigit() and len(key) in (9, 10, 12, 13)) or looks_like_date(key)


def _is_value(cell: object) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit()
