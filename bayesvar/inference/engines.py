"""Which engine runs which kind of model."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from bayesvar.arrays import Array
from bayesvar.data.returns import REFERENCE_DAYS, reference_scale
from bayesvar.errors import InputError
from bayesvar.inference.combined import Combined
from bayesvar.inference.conjugate import Conjugate
from bayesvar.inference.factored import Engine, Factored
from bayesvar.inference.nuts import Nuts
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import Day, Setup, State, part
from bayesvar.kernels.threads import serial_blas
from bayesvar.models.base.model import ClosedFormModel, KernelModel, Model, SampledModel
from bayesvar.models.ensemble import Ensemble
from bayesvar.models.factor import Book, FactorModel
from bayesvar.settings import Sampling
from bayesvar.streams import Stream


def set_up(model: Model, opening: Array, sampling: Sampling, covariates: Any = None) -> Setup:
    """`opening` holds the returns known at the first forecast."""
    # A series is keyed by the signs of its opening returns, which no renaming or rescaling changes.
    series = np.packbits(opening[:REFERENCE_DAYS] > 0).tobytes().hex()
    stream = Stream(sampling.seed).child(series, model.name)
    return Setup(reference_scale(opening), stream, sampling, covariates)


def start(model: Model, setup: Setup, opening: Array) -> tuple[State, list[Day]]:
    """The state after the opening returns."""
    if isinstance(model, Ensemble):
        return _start_ensemble(model, setup, opening)
    if isinstance(model, FactorModel):
        fitted, day = Factored.fitted(
            model, setup, _book(model, setup), Engine(set_up, start, restore), opening.size
        )
        return fitted, [*[Day()] * (opening.size - 1), day]
    if isinstance(model, ClosedFormModel):
        return Conjugate(model.given(setup.covariates), setup).catch_up(opening, 0)
    if isinstance(model, KernelModel) and setup.sampling.sampler != "nuts":
        return ResampleMove.from_prior(model, setup).catch_up(opening, 0)
    assert isinstance(model, SampledModel)
    state, day = Nuts.fitted(model, setup, opening)
    return state, [*[Day()] * (opening.size - 1), day]


def restore(model: Model, setup: Setup, arrays: Mapping[str, Array]) -> State:
    """The inverse of `State.to_arrays`."""
    if isinstance(model, Ensemble):
        pairs = zip(model.members.values(), _member_setups(model, setup), strict=True)
        states = [restore(*each, part(arrays, str(k))) for k, each in enumerate(pairs)]
        return Combined(model, tuple(states), arrays["scores"], arrays["variance"].item())
    if isinstance(model, FactorModel):
        return Factored.restore(
            model, setup, _book(model, setup), Engine(set_up, start, restore), arrays
        )
    if isinstance(model, ClosedFormModel):
        return Conjugate(model.given(setup.covariates), setup)
    if isinstance(model, KernelModel) and setup.sampling.sampler != "nuts":
        return ResampleMove.restore(model, setup, arrays)
    assert isinstance(model, SampledModel)
    return Nuts.restore(model, setup, arrays)


def members(
    model: Model, setup: Setup, state: State, y: Array
) -> list[tuple[str, Model, Setup, State, Array]]:
    """The parts of a composite posterior, each with the series that it has seen."""
    if isinstance(state, Factored):
        parts = zip(state.factor_setups(), state.factors, state.series(y.size), strict=True)
        return [(f"factor {k}", state.model.inner, *each) for k, each in enumerate(parts, 1)]
    if isinstance(model, Ensemble) and isinstance(state, Combined):
        pairs = zip(model.members.items(), _member_setups(model, setup), state.members, strict=True)
        return [(name, member, own, each, y) for (name, member), own, each in pairs]
    return []


def _book(model: FactorModel, setup: Setup) -> Book:
    table = setup.covariates
    if table is None or not table.attrs["weights"]:
        raise InputError(
            f"{model.name} models a portfolio's assets. Use bayesvar portfolio (bv.portfolio)."
        )
    names, market = list(table), table.attrs["market"]
    weights = np.array([table.attrs["weights"].get(name, 0.0) for name in names])
    returns = np.ascontiguousarray(table, float)
    return Book(names, returns, weights, names.index(market) if market else None)


def check_data(model: Model, setup: Setup) -> None:
    """Refuse, before any work, a model that needs data which the series lacks."""
    if isinstance(model, Ensemble):
        for member in model.members.values():
            check_data(member, setup)
    elif isinstance(model, FactorModel):
        model.projection(_book(model, setup), *model.span(model.fewest_returns))
    else:
        model.given(setup.covariates)


def _member_setups(model: Ensemble, setup: Setup) -> list[Setup]:
    sampled = sum(not isinstance(each, ClosedFormModel) for each in model.members.values())
    sampling = setup.sampling.shared_by(sampled)
    series = replace(setup.stream, key=setup.stream.key[:-1])
    return [
        replace(setup, stream=series.child(x.name), sampling=sampling)
        for x in model.members.values()
    ]


def _start_ensemble(model: Ensemble, setup: Setup, opening: Array) -> tuple[State, list[Day]]:
    """Weights are learned from as early a day as every member can follow the series."""
    models = list(model.members.values())
    daily = setup.sampling.sampler != "nuts" and all(
        isinstance(x, KernelModel) or not isinstance(x, SampledModel) for x in models
    )
    seen = model.fewest_returns if daily else max(model.fewest_returns, REFERENCE_DAYS)
    pairs = zip(models, _member_setups(model, setup), strict=True)
    states = tuple(start(*pair, opening[:seen])[0] for pair in pairs)
    seen = min(seen, opening.size)
    first = Combined(model, states, np.zeros(len(states)), setup.scale**2)
    state, days = first.catch_up(opening, seen)
    return state, [*[Day()] * seen, *days]


@contextmanager
def numerics() -> Iterator[None]:
    """The setting that engines run in. Wild proposals overflow by design, and are rejected."""
    with serial_blas(), np.errstate(all="ignore"):
        yield
