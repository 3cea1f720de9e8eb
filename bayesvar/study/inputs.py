"""What a study is of: its series, models and settings, checked before any work starts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from bayesvar.data.history import History
from bayesvar.data.returns import on_days, reference_scale
from bayesvar.errors import InputError, warn
from bayesvar.models.base.names import Models, by_name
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


def name_models(models: Models, settings: Settings) -> ModelSet:
    named = by_name(models)
    for name, model in named.items():
        if settings.min_history < model.fewest_returns:
            raise InputError(
                f"{name} needs {model.fewest_returns} returns for its first forecast, but "
                f"min_history (--min-history) is {settings.min_history}. Raise it to that."
            )
    return ModelSet(named)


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


def refuse_unread_ranges(models: ModelSet, ranges: object) -> None:
    if ranges is not None and ranges is not False and not any(map(models.reads_ranges, models)):
        raise InputError(
            f"No model here reads ranges ({', '.join(models)}). Leave ranges= out, or use "
            "'ensemble' or 'range-garch'."
        )


def remarks(models: ModelSet, history: History, seen: int = 0) -> list[str]:
    """What the models have to say of the days after the first `seen`."""
    y, found = history.returns.to_numpy(), []
    where = "" if history.returns.name is None else f" on {history.name}"
    for name, model in models.items():
        for text, marked in model.remarks(y).items():
            if len(days := history.returns.index[seen:][marked[seen:]]):
                found.append(f"{name}{where}: {text.format(on_days(days))}")
    return found


def warn_of_remarks(inputs: Inputs) -> None:
    for history in inputs.series.values():
        for remark in remarks(inputs.models, history):
            warn(remark)
