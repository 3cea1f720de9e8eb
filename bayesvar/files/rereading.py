"""Reading the series of a run again, from its own files or from newer ones."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.files.prices import PriceFile, join
from bayesvar.settings import ReadOptions


def read_again(
    series: Mapping[str, History], files: Sequence[str], column: str | None, options: ReadOptions
) -> Iterator[tuple[str, History | InputError]]:
    """Yield each series as the files now have it, leaving out those that they do not concern."""
    if column and len(series) > 1:
        raise InputError("--column applies to a run of one series; this one has several.")
    uses = Counter(x.reading and x.reading.column for x in series.values())

    @lru_cache(maxsize=32)
    def opened(
        path: str, kind: str | None, order: str | None, decimal: str | None
    ) -> PriceFile | InputError:
        try:
            how = replace(options, input=kind, usual_date_order=order, usual_decimal=decimal)
            return PriceFile(path, [column or ""], how)
        except InputError as error:
            return error

    found = False
    for name, history in series.items():
        first = history.reading
        own = [Path(path).name for path in first.files] if first else []
        selector = column or (first and first.column) or (name if len(series) > 1 else None)
        kind = "level" if options.prices and history.kind == "level" else options.input  # a spread
        usual = (kind, first.date_order, first.decimal) if first else (kind, None, None)
        paths = list(files or (first.paths if first else []))
        if files and len(series) > 1:
            # A file belongs to a series by its name, or else by a column that no other one uses.
            paths = [path for path in files if Path(path).name in own]
            if not paths and (uses[selector] <= 1):
                candidates = ((path, opened(path, *usual)) for path in files)
                paths = [
                    path for path, x in candidates if isinstance(x, PriceFile) and x.has(selector)
                ]
        if not paths:
            continue
        found = True
        readable = [opened(path, *usual) for path in paths]
        try:
            for each in readable:
                if isinstance(each, InputError):
                    raise each
            sole = len(series) == 1 and all(
                x.is_bare() for x in readable if isinstance(x, PriceFile)
            )
            selector = None if sole else selector
            pieces = [x for x in readable if isinstance(x, PriceFile)]
            new = join(pieces, selector, replace(options, input=kind))
            yield name, replace(new, instrument=None) if column else new  # the user vouches for it
        except InputError as error:
            yield name, error
    if files and not found:
        raise InputError(
            f"None of the run's series ({', '.join(list(series)[:10])}) is in {', '.join(files)}. "
            "Use the file names or the column names that the run was made from."
        )
