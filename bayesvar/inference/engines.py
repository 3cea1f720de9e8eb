"""Which engine runs which kind of model."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.returns import REFERENCE_DAYS, reference_scale
from bayesvar.errors import InputError
from bayesvar.inference.combined import Combined
from bayesvar.inference.conjugate import Conjugate
from bayesvar.inference.factored import Engine, Factored
from bayesvar.inference.nuts import Nuts
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import Day, FitContext, State, part
from bayesvar.kernels.threads import serial_blas
from bayesvar.models.base.model import ClosedFormModel, KernelModel, Model, SampledModel
from bayesvar.models.ensemble import Ensemble
from bayesvar.models.factor import Book, FactorModel
from bayesvar.settings import Sampling
from bayesvar.streams import Stream


def set_up(model: Model, opening: Array, sampling: Sampling, covariates: Any = None) -> FitContext:
    """`opening` holds the returns known at the first forecast."""
    # A series is keyed by the signs of its opening returns, which no renaming or rescaling changes.
    series = np.packbits(opening[:REFERENCE_DAYS] > 0).tobytes().hex()
    stream = Stream(sampling.seed).child(series, model.name)
    return FitContext(reference_scale(opening), stream, sampling, covariates)


def start(model: Model, context: FitContext, opening: Array) -> tuple[State, list[Day]]:
    """The state after the opening returns."""
    if isinstance(model, Ensemble):
        return _start_ensemble(model, context, opening)
    if isinstance(model, FactorModel):
        fitted, day = Factored.fitted(
            model, context, _book(model, context), Engine(set_up, start, restore), opening.size
        )
        return fitted, [*[Day()] * (opening.size - 1), day]
    if isinstance(model, ClosedFormModel):
        return Conjugate(model.given(context.covariates), context).catch_up(opening, 0)
    if isinstance(model, KernelModel) and context.sampling.sampler != "nuts":
        return ResampleMove.from_prior(model, context).catch_up(opening, 0)
    assert isinstance(model, SampledModel)
    state, day = Nuts.fitted(model, context, opening)
    return state, [*[Day()] * (opening.size - 1), day]


def restore(model: Model, context: FitContext, arrays: Mapping[str, Array]) -> State:
    """The inverse of `State.to_arrays`."""
    if isinstance(model, Ensemble):
        pairs = zip(model.members.values(), _member_contexts(model, context), strict=True)
        states = [restore(*each, part(arrays, str(k))) for k, each in enumerate(pairs)]
        return Combined(model, tuple(states), arrays["scores"], arrays["variance"].item())
    if isinstance(model, FactorModel):
        return Factored.restore(
            model, context, _book(model, context), Engine(set_up, start, restore), arrays
        )
    if isinstance(model, ClosedFormModel):
        return Conjugate(model.given(context.covariates), context)
    if isinstance(model, KernelModel) and context.sampling.sampler != "nuts":
        return ResampleMove.restore(model, context, arrays)
    assert isinstance(model, SampledModel)
    return Nuts.restore(model, context, arrays)


def members(
    model: Model, context: FitContext, state: State, y: Array
) -> list[tuple[str, Model, FitContext, State, Array]]:
    """The parts of a composite posterior, each with the series that it has seen."""
    if isinstance(state, Factored):
        parts = zip(state.factor_contexts(), state.factors, state.series(y.size), strict=True)
        return [(f"factor {k}", state.model.inner, *each) for k, each in enumerate(parts, 1)]
    if isinstance(model, Ensemble) and isinstance(state, Combined):
        pairs = zip(
            model.members.items(), _member_contexts(model, context), state.members, strict=True
        )
        return [(name, member, own, each, y) for (name, member), own, each in pairs]
    return []


def _book(model: FactorModel, context: FitContext) -> Book:
    table = context.covariates
    if table is None or not table.attrs["weights"]:
        raise InputError(
            f"{model.name} models a portfolio's assets. Use bayesvar portfolio (bv.portfolio)."
        )
    names, market = list(table), table.attrs["market"]
    weights = np.array([table.attrs["weights"].get(name, 0.0) for name in names])
    returns = np.ascontiguousarray(table, float)
    return Book(names, returns, weights, names.index(market) if market else None)


def check_data(model: Model, context: FitContext) -> None:
    """Refuse, before any work, a model that needs data which the series lacks."""
    if isinstance(model, Ensemble):
        for member in model.members.values():
            check_data(member, context)
    elif isinstance(model, FactorModel):
        model.projection(_book(model, context), *model.span(model.fewest_returns))
    else:
        model.given(context.covariates)


def _member_contexts(model: Ensemble, context: FitContext) -> list[FitContext]:
    sampled = sum(not isinstance(each, ClosedFormModel) for each in model.members.values())
    sampling = context.sampling.shared_by(sampled)
    series = replace(context.stream, key=context.stream.key[:-1])
    return [
        replace(context, stream=series.child(x.name), sampling=sampling)
        for x in model.members.values()
    ]


def _start_ensemble(
    model: Ensemble, context: FitContext, opening: Array
) -> tuple[State, list[Day]]:
    """Weights are learned from as early a day as every member can follow the series."""
    models = list(model.members.values())
    daily = context.sampling.sampler != "nuts" and all(
        isinstance(x, KernelModel) or not isinstance(x, SampledModel) for x in models
    )
    seen = model.fewest_returns if daily else max(model.fewest_returns, REFERENCE_DAYS)
    pairs = zip(models, _member_contexts(model, context), strict=True)
    states = tuple(start(*pair, opening[:seen])[0] for pair in pairs)
    seen = min(seen, opening.size)
    first = Combined(model, states, np.zeros(len(states)), context.scale**2)
    state, days = first.catch_up(opening, seen)
    return state, [*[Day()] * seen, *days]


@contextmanager
def numerics() -> Iterator[None]:
    """The setting that engines run in. Wild proposals overflow by design, and are rejected."""
    with serial_blas(), np.errstate(all="ignore"):
        yield
