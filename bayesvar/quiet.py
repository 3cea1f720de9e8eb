"""Ignoring some warnings for a while, in a way that is safe among threads.

`warnings.catch_warnings` puts back the list of filters that it found. Two threads that overlap put
back each other's, and one thread's filter then stays for good.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast


class _ThisThread:
    """Stands for a filter's pattern of messages, and matches only in the thread that made it."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return self.thread == threading.get_ident() and bool(re.match(self.pattern, message))


@contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Ignore this thread's warnings of a category whose messages start with the pattern."""
    pattern = _ThisThread(message)
    entry = ("ignore", pattern, category, None, 0)
    filters = cast(list, warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # for another library may have copied the list meanwhile
        for each in (filters, cast(list, warnings.filters)):
            with suppress(ValueError):
                each.remove(entry)
