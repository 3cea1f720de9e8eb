"""Daily forecasts of several models, and what follows from them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from bayesvar import settings
from bayesvar.data.returns import as_returns, label, reference_scale, warn_if_stale
from bayesvar.errors import InputError, one_of, warn
from bayesvar.models.base import Model
from bayesvar.models.names import as_model
from bayesvar.risk import capital
from bayesvar.study import tables
from bayesvar.study.progress import progress_display
from bayesvar.study.track import Plan, Track, advance

Key = tuple[str, str]  # series and model


class Study:
    """The result of `bv.rolling`."""

    def __init__(
        self,
        models: dict[str, Model],
        returns: dict[str, pd.Series],
        plan: Plan,
        tracks: Mapping[Key, Track],
    ) -> None:
        self._models, self._returns, self._plan, self._tracks = models, returns, plan, tracks

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row per series, model, origin, horizon and alpha."""
        return self._collect(tables.forecasts)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """A row per series, model and return: its log score and PIT, and the sampler's work."""
        return self._collect(tables.diagnostics)

    @property
    def notes(self) -> list[str]:
        """Days on which a sampler struggled or a model had no forecast."""
        return [
            f"{model} on {series}: {note}"
            for (series, model), track in self._tracks.items()
            for note in tables.notes(track, self._returns[series], self._plan)
        ]

    def backtest(self, c: float = 1.0) -> pd.DataFrame:
        """`bv.backtest` for each series, model, horizon and alpha, on non-overlapping windows."""
        return self._collect(tables.backtest, c)

    def capital(self, rule: str = "basel") -> pd.DataFrame:
        """Daily capital by Basel's rule, or with `rule="paper"` by Pipien's."""
        if not tables.supports_capital(self._plan.request):
            raise InputError(
                "Capital needs the 1% VaR at one and ten days. "
                "Run the study with alpha 0.01 and horizons 1 and 10."
            )
        return self._collect(tables.capital_series, one_of("rule", rule, capital.RULES))

    def _collect(self, make: Callable[..., pd.DataFrame], *options: Any) -> pd.DataFrame:
        parts = []
        for (series, model), track in self._tracks.items():
            part = make(track, self._returns[series], self._plan, *options)
            part.insert(0, "model", model)
            part.insert(0, "series", series)
            parts.append(part)
        return pd.concat(parts, ignore_index=True)

    def __repr__(self) -> str:
        last = label(max(series.index[-1] for series in self._returns.values()))
        return f"<Study of {', '.join(self._models)} on {len(self._returns)} series, to {last}>"


def rolling(
    models: Any,
    returns: Any,
    alpha: float | Sequence[float] = settings.ALPHAS,
    horizon: int | Sequence[int] = settings.HORIZONS,
    *,
    min_history: int = settings.MIN_HISTORY,
    seed: int = settings.SEED,
    draws: int = settings.DRAWS,
    sampler: str = settings.SAMPLER,
    refit_every: int | None = None,
    side: str = "long",
    cumulative: bool = True,
    value: float | None = None,
    units: str | None = None,
    progress: bool = False,
) -> Study:
    """Update each model's posterior every day, and forecast from it.

    models: a model or its name, a list of those, or a dict that gives them your own names.
    alpha: tail probabilities; 0.01 is the 99% VaR.
    horizon: in days. The return is summed over them, or with `cumulative=False` it is that of
        the last day alone.
    min_history: how many returns the first forecast uses.
    sampler: "resample-move", or "nuts" for PyMC's, which a .py model always uses. NUTS runs every
        `refit_every` days (100), and sooner if the draws, reweighted in between, wear thin.
    side: "long", or "short" to flip the sign of the return.
    value: the position's size, for VaR and ES in money. `units` then says whether the log returns
        are in "percent" or are "fraction"s.
    """
    request = settings.Request(alpha, horizon, side, cumulative, value, units)
    plan = Plan(request, settings.Sampling(draws, seed, sampler, refit_every), min_history)
    named, series = name_models(models, plan), as_returns(returns)
    check_series(series, plan)
    warn_if_stale(series)
    name, y = "returns" if series.name is None else str(series.name), series.to_numpy()
    tracks = {}
    with progress_display(len(named) * y.size, progress) as report:
        for model_name, model in named.items():
            track = None
            while track is None or track.seen < y.size:
                before = track.seen if track else 0
                track = advance(track, model, y, plan, seconds=0.5)
                report(model_name, track.seen - before)
            tracks[name, model_name] = track
    study = Study(named, {name: series}, plan, tracks)
    for note in study.notes:
        warn(note)
    return study


def name_models(models: Any, plan: Plan) -> dict[str, Model]:
    if isinstance(models, Mapping):
        pairs = [(str(name), as_model(model)) for name, model in models.items()]
    else:
        listed = models if isinstance(models, list | tuple) else [models]
        pairs = [(x if isinstance(x, str) else as_model(x).name, as_model(x)) for x in listed]
    named: dict[str, Model] = {}
    for name, model in pairs:
        if name in named:
            raise InputError(
                f"Two models are called {name!r}. List each once, or name them in a dict."
            )
        if plan.min_history < model.fewest_returns:
            raise InputError(
                f"{name} needs {model.fewest_returns} returns for its first forecast, but "
                f"min_history (--min-history) is {plan.min_history}. Raise it to that."
            )
        named[name] = model
    if not named:
        raise InputError("Give at least one model.")
    return named


def check_series(series: pd.Series, plan: Plan) -> None:
    if len(series) < plan.min_history:
        raise InputError(
            f"Too few returns: the first forecast uses {plan.min_history:,}, and there are "
            f"{len(series):,}. Give a longer history, or lower min_history (--min-history)."
        )
    plan.request.check_units(reference_scale(series.to_numpy()[: plan.min_history]))
