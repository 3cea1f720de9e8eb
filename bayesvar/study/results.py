"""A study's results as tables."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from bayesvar.errors import InputError
from bayesvar.settings import Judging
from bayesvar.study import tables
from bayesvar.study.design import Design, Key
from bayesvar.study.track import Track


class Results:
    """`tracks` may read from disk, and lacks those that an interrupted run had not begun."""

    def __init__(self, design: Design, tracks: Mapping[Key, Track]) -> None:
        self._design, self._tracks = design, tracks

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row per series, model, origin, horizon and alpha."""
        return self._collect(tables.forecasts)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """A row per series, model and return: its log score and PIT, and the sampler's work."""
        return self._collect(tables.diagnostics)

    @cached_property
    def latest(self) -> pd.DataFrame:
        """The forecasts from each series' last day."""
        return self._collect(tables.latest)

    @property
    def notes(self) -> list[str]:
        """Days on which a sampler struggled or a model had no forecast."""
        return [
            f"{model} on {series}: {note}"
            for (series, model), track in self._each_track()
            for note in tables.notes(track, self._design.series[series].returns, self._design.plan)
        ]

    def backtest(self, c: float | None = None) -> pd.DataFrame:
        """`bv.backtest` for each series, model, horizon and alpha, on non-overlapping windows."""
        return self._collect(
            tables.backtest, (self._design.judging if c is None else Judging(c=c)).c
        )

    def capital(self, rule: str | None = None) -> pd.DataFrame:
        """Daily capital by Basel's rule, or with `rule="paper"` by Pipien's."""
        if not tables.supports_capital(self._design.plan.request):
            raise InputError(
                "Capital needs the 1% VaR at one and ten days. "
                "Run the study with alpha 0.01 and horizons 1 and 10."
            )
        judging = self._design.judging if rule is None else Judging(capital_rule=rule)
        return self._collect(tables.capital_series, judging.capital_rule)

    def _each_track(self) -> Iterator[tuple[Key, Track]]:
        for key in self._design.pairs():
            if (track := self._tracks.get(key)) is not None:
                yield key, track

    def _parts(self, make: Callable[..., pd.DataFrame], *options: Any) -> Iterator[pd.DataFrame]:
        for (series, model), track in self._each_track():
            part = make(track, self._design.series[series].returns, self._design.plan, *options)
            part.insert(0, "model", model)
            part.insert(0, "series", series)
            yield part

    def _collect(self, make: Callable[..., pd.DataFrame], *options: Any) -> pd.DataFrame:
        parts = list(self._parts(make, *options))
        return (
            pd.concat(parts, ignore_index=True)
            if parts
            else pd.DataFrame(columns=tables.KEY_COLUMNS)
        )
