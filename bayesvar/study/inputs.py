"""What a study is of: its series, models and settings, checked before any work starts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesvar.data.history import History
from bayesvar.data.returns import as_returns, as_series, reference_scale, to_returns
from bayesvar.errors import InputError
from bayesvar.models.base.names import by_name
from bayesvar.models.base.specs import ModelSet
from bayesvar.risk.measures import distortion_functions
from bayesvar.settings import ReadOptions, Settings
from bayesvar.study.daily_loop import context_for

Key = tuple[str, str]  # series and model


@dataclass(frozen=True)
class Inputs:
    series: Mapping[str, History]
    models: ModelSet
    settings: Settings
    reading: ReadOptions = field(default_factory=ReadOptions)

    def pairs(self) -> Iterator[Key]:
        return ((series, model) for series in self.series for model in self.models)


def name_models(models: Any, settings: Settings) -> ModelSet:
    named = by_name(models)
    for name, model in named.items():
        if settings.min_history < model.fewest_returns:
            raise InputError(
                f"{name} needs {model.fewest_returns} returns for its first forecast, but "
                f"min_history (--min-history) is {settings.min_history}. Raise it to that."
            )
    return ModelSet(named)


def name_series(returns: Any) -> dict[str, History]:
    """One series; or several, as a dict or as the columns of a table, which may differ in span."""
    if isinstance(returns, pd.DataFrame) and returns.shape[1] > 1:
        if returns.columns.has_duplicates:
            raise InputError("Some columns of the returns share a name. Give each its own.")
        returns = {
            k: x.loc[x.first_valid_index() : x.last_valid_index()] for k, x in returns.items()
        }
    if not isinstance(returns, Mapping):
        series = as_returns(returns)
        name = "returns" if series.name is None else str(series.name)
        return {name: History(series.rename(name))}
    named = {}
    for name, series in returns.items():
        try:
            named[str(name)] = History(as_returns(series).rename(str(name)))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not named:
        raise InputError("Give at least one series.")
    return named


def name_assets(table: Any, prices: bool) -> dict[str, History]:
    """A missing value means that the asset has no price on that day."""
    if not hasattr(table, "items") or isinstance(table, pd.Series):
        raise InputError("Give the assets as the columns of a DataFrame, or as a dict of Series.")
    assets: dict[str, History] = {}
    for key, column in table.items():
        name = str(key)
        try:
            if name in assets:
                raise InputError("Two columns have this name. Drop or rename one.")
            values = as_series(column, "prices" if prices else "returns").dropna().rename(name)
            assets[name] = (
                History(to_returns(values), values) if prices else History(as_returns(values))
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return assets


def check_inputs(inputs: Inputs) -> None:
    distortion_functions(inputs.settings.measures)
    first = next(iter(inputs.series.values()))
    for model in inputs.models.values():
        model.check(context_for(model, first, inputs.settings), first.observations())


def check_series(history: History, settings: Settings) -> None:
    y = history.returns.to_numpy()
    try:
        if y.size < settings.min_history:
            raise InputError(
                f"Too few returns: the first forecast uses {settings.min_history:,}, and there are "
                f"{y.size:,}. Give a longer history, or lower min_history (--min-history)."
            )
        settings.measures.check_units(reference_scale(y[: settings.min_history]))
    except InputError as error:
        raise InputError(f"{history.name}: {error}") from None
