"""The series for which an exogenous input is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from bayesvar.aliases import Json
from bayesvar.data.history import History
from bayesvar.files.given import is_path


@dataclass(frozen=True)
class Subjects:
    """The series, and a book's assets, that a table of events or volatilities may name."""

    series: Mapping[str, History]  # a study's
    arriving: Mapping[str, History] = field(default_factory=dict)  # an update's new data

    @property
    def first(self) -> History:
        return next(iter(self.series.values()))

    @property
    def is_one_series(self) -> bool:
        return len(self.series) == 1 and not self.first.is_book

    @property
    def assets(self) -> Mapping[str, History]:
        return {**self.first.parts, **self.arriving} if self.first.is_book else self.series

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        every = *self.series.values(), *self.arriving.values()
        days = [each.returns.index for each in every if each.dated and len(each.returns)]
        return min(each[0] for each in days), max(each[-1] for each in days)

    def named(self, text: str) -> str | None:
        """Return the asset that has that name or ticker, in any case of letters."""
        return text if text in self.assets else self._by_spelling.get(text.casefold())

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        tickers = {x.instrument.casefold(): k for k, x in self.assets.items() if x.instrument}
        return tickers | {name.casefold(): name for name in self.assets}

    def in_words(self) -> str:
        return ", ".join(list(self.assets)[:5]) + " and others" * (len(self.assets) > 5)


def source_of(given: object) -> Json:
    """Return the file that an update should read again, if it is one."""
    if is_path(given) and Path(given).expanduser().is_file():
        return {"file": str(Path(given).expanduser().absolute())}
    return {}
