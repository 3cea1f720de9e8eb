"""What a study is of: its series, models and settings, checked before any work starts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.data.lags import in_few_lines, lags
from bayesvar.data.oddities import oddities
from bayesvar.data.returns import on_days, reference_scale
from bayesvar.errors import InputError, warn, warn_of_no_effect
from bayesvar.formatting import counted
from bayesvar.models.base.model import Model
from bayesvar.models.base.names import Models, by_name
from bayesvar.models.base.specs import ModelSet
from bayesvar.risk.measures import distortion_functions
from bayesvar.settings import Measures, ReadOptions, Sampling, Settings
from bayesvar.study.daily_loop import context_for
from bayesvar.study.forecasting import check_memory, measures_at

Key = tuple[str, str]  # series and model
MANY_TRADES = 20
FEW_RETURNS = 50  # fewer behind the latest forecast draw a warning
FEW_AT_FIRST = 20  # and so do fewer behind the first


@dataclass(frozen=True)
class Inputs:
    """The series, models and settings of one study."""

    series: Mapping[str, History]
    models: ModelSet
    settings: Settings
    reading: ReadOptions = field(default_factory=ReadOptions)

    def pairs(self) -> Iterator[Key]:
        return ((series, model) for series in self.series for model in self.models)

    @property
    def latest_measures(self) -> Measures:
        """The study's measures, for a position of the value that is now held."""
        first = next(iter(self.series.values()))
        return measures_at(self.settings.measures, first, len(first.returns))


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
    if isinstance(first, Portfolio):
        check_instruments(inputs.models, first)
    for model in inputs.models.values():
        if first.is_book and not model.values_books:  # it must be able to start on today's book
            context_for(model, first.as_held(len(first.returns)), inputs.settings)
        check_memory(model, inputs.settings.sampling, inputs.settings.measures, first)
        model.check(context_for(model, first, inputs.settings), first.observations())


def check_instruments(models: Mapping[str, Model], portfolio: Portfolio) -> None:
    for name, model in models.items():
        for position in portfolio.book.positions:
            if not model.can_value(position.instrument):
                raise InputError(
                    f"{name} cannot price {position.instrument.type}s, such as {position.label}. "
                    "Use joint; or, in a run that starts from --book (book=), historical or "
                    "filtered-historical."
                )


def check_series(history: History, settings: Settings) -> None:
    y = history.returns.to_numpy()
    try:
        if y.size < settings.min_history:
            raise InputError(
                f"Too few returns: the first forecast uses {settings.min_history:,}, and there are "
                f"{y.size:,}. Give a longer history, or lower min_history (--min-history)."
            )
        scale = reference_scale(history.opening(settings.min_history))
        measures_at(settings.measures, history, y.size).check_units(scale)
    except InputError as error:
        raise InputError(f"{history.name}: {error}") from None


def doubts(
    models: Mapping[str, Model], history: History, seen: int = 0, units: str | None = None
) -> list[str]:
    """Return every warning about the days after the first `seen`, whichever way they came in."""
    y = history.returns.to_numpy()
    found = oddities(history, seen, units)
    where = "" if history.returns.name is None else f" on {history.name}"
    for name, model in models.items():
        for text, marked in model.remarks(y).items():
            days = history.returns.index[seen:][marked[seen:]]
            if len(days):
                found.append(f"{name}{where}: {text.format(on_days(days))}")
    found += history.notes(seen) + history.doubts_of_inputs(seen)
    if y.size < FEW_RETURNS:
        found.append(
            f"The forecast{where} rests on only {counted(y.size, 'return')}, which say little "
            "about a rare loss. Give a longer history."
        )
    return found


def warn_at_the_start(inputs: Inputs) -> None:
    """Give every warning that is known before a new study's work begins."""
    models = inputs.models
    settings = inputs.settings
    for history in inputs.series.values():
        for doubt in doubts(models, history, units=settings.measures.units):
            warn(doubt)
    if settings.min_history < FEW_AT_FIRST:
        warn(
            f"The first forecasts rest on as few as {settings.min_history} returns, and count in "
            "the backtests. Raise min_history (--min-history)."
        )
    warn_of_idle_sampling(models, settings.sampling)
    warn_of_paths(models, max(settings.measures.horizon))
    first = next(iter(inputs.series.values()))
    slow = [name for name, model in models.items() if model.has_draws and not model.values_books]
    trades = int(first.new_books[settings.min_history + 1 :].sum()) if slow else 0
    if trades > MANY_TRADES:
        warn(
            f"{', '.join(slow)} must be fitted anew after each of {trades:,} trades or "
            "redemptions, which is slow. The model joint needs no refit."
        )
    for name, history in inputs.series.items():  # each against the other days of its own table
        if history.is_book or history.blank is not None:
            beside = history.parts if history.is_book else {name: history}
            for line in in_few_lines(lags({name: history}, beside)):
                warn(line)


def warn_of_paths(models: Mapping[str, Model], horizon: int) -> None:
    for name, model in models.items() if horizon > 1 else ():
        for caveat in model.path_caveats:
            warn(f"{name}: {caveat}")


def warn_of_idle_sampling(models: Mapping[str, Model], sampling: Sampling) -> None:
    sampled = [each for each in models.values() if each.has_draws]
    if sampling.sampler == "nuts" and not sampled:
        warn_of_no_effect("The sampler nuts", "every model here has a closed form")
    by_nuts = sampling.sampler == "nuts" or not all(x.follows_daily(sampling) for x in sampled)
    if sampling.refit_every and not (sampled and by_nuts):
        warn_of_no_effect("refit_every (--refit-every)", "no model here runs by NUTS")
