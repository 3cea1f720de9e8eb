"""Fitting one model to one series."""

from __future__ import annotations

from bayesvar import settings
from bayesvar.data.covariates import Columns, as_columns, attach
from bayesvar.data.returns import (
    require_length,
)
from bayesvar.errors import warn
from bayesvar.files.given import Ranges, Returns, in_units, one_series
from bayesvar.inference.state import FitContext
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.model import Member, refuse_unread
from bayesvar.models.base.names import ModelLike, as_model
from bayesvar.study import exogenous
from bayesvar.study.daily_record import struggle_note
from bayesvar.study.exogenous import GivenInputs
from bayesvar.study.inputs import doubts, warn_of_idle_sampling
from bayesvar.study.posterior import Posterior


def fit(
    model: ModelLike,
    returns: Returns,
    *,
    seed: int = settings.SEED,
    draws: int = settings.DRAWS,
    sampler: str = settings.SAMPLER,
    covariates: Columns | None = None,
    ranges: Ranges | None = None,
    events: object = None,
    implied: object = None,
    calendar: str | None = None,
    units: str | None = None,
) -> Posterior:
    """Fit a model (an object, a name or a .py file) to returns or to a file of prices.

    sampler: "resample-move", or "nuts" for PyMC's. Closed-form models need neither.
    covariates: a table on the returns' index, for a model with regressors.
    ranges: from `bv.to_ranges`. A file's own high and low are used unless this is False.
    events, implied, calendar: dates such as those of earnings; an implied volatility; and the
        exchange, such as "XNYS". docs/inputs.md describes them.
    seed, draws: the random stream, and how many posterior draws are carried.
    units: whether the log returns are in "percent" or are a "fraction"; "own" says that they are
        profits or changes of level. Money figures and the checks on the data then need no guess.

    Give log returns, best in percent, as from `bv.read_returns`. Results have their units.

    >>> bv.fit("garch-skew-t", returns).forecast(alpha=0.01, horizon=[1, 10])
    """
    model = as_model(model)
    history = one_series(returns, ranges)
    columns = as_columns(covariates)
    models = {model.name: model}
    sampling = settings.Sampling(draws, seed, sampler)
    refuse_unread(models, columns, ranges)
    named, units = in_units({history.name: history}, units)
    series = {history.name: attach(named[history.name], columns)}
    history = exogenous.informed(series, GivenInputs(events, implied, calendar), models, 1)[
        history.name
    ]
    require_length(history.returns, model.fewest_returns, model.name)
    past = history.observations()
    context = FitContext.of(model.stream_name, past.returns, sampling)
    for doubt in doubts(models, history, units=units):
        warn(doubt)
    warn_of_idle_sampling(models, sampling)
    with numerics():
        model.check(context, past)
        state, days = model.start(context, past)
    struggles = struggle_note(days, history.returns.index)
    if struggles:
        warn(f"{model.name}: {struggles}")
    return Posterior(Member(model, context, state, past), history, days, units)
