"""Which engine runs which kind of model."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bayesvar.arrays import Array
from bayesvar.data.returns import REFERENCE_DAYS, reference_scale
from bayesvar.inference.combined import Combined
from bayesvar.inference.conjugate import Conjugate
from bayesvar.inference.nuts import Nuts
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import Day, Setup, State, part
from bayesvar.kernels.threads import serial_blas
from bayesvar.models.base import ClosedFormModel, KernelModel, Model, SampledModel
from bayesvar.models.ensemble import Ensemble
from bayesvar.settings import Sampling
from bayesvar.streams import Stream


def set_up(model: Model, opening: Array, sampling: Sampling) -> Setup:
    """`opening` holds the returns known at the first forecast."""
    # A series is keyed by the signs of its opening returns, which no renaming or rescaling changes.
    series = np.packbits(opening[:REFERENCE_DAYS] > 0).tobytes().hex()
    stream = Stream(sampling.seed).child(series, model.name)
    return Setup(reference_scale(opening), stream, sampling)


def start(model: Model, setup: Setup, opening: Array) -> tuple[State, list[Day]]:
    """The state after the opening returns."""
    if isinstance(model, Ensemble):
        return _start_ensemble(model, setup, opening)
    if isinstance(model, ClosedFormModel):
        return Conjugate(model, setup).catch_up(opening, 0)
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
    if isinstance(model, ClosedFormModel):
        return Conjugate(model, setup)
    if isinstance(model, KernelModel) and setup.sampling.sampler != "nuts":
        return ResampleMove.restore(model, setup, arrays)
    assert isinstance(model, SampledModel)
    return Nuts.restore(model, setup, arrays)


def members(model: Model, setup: Setup, state: State) -> list[tuple[str, Model, Setup, State]]:
    """The parts of a composite posterior."""
    if not (isinstance(model, Ensemble) and isinstance(state, Combined)):
        return []
    names, models = model.members.keys(), model.members.values()
    return list(zip(names, models, _member_setups(model, setup), state.members, strict=True))


def _member_setups(model: Ensemble, setup: Setup) -> list[Setup]:
    """Members share the draws between them, since their Monte Carlo errors average out."""
    sampled = sum(not isinstance(each, ClosedFormModel) for each in model.members.values())
    draws = setup.sampling.draws
    sampling = replace(setup.sampling, draws=max(min(draws, 1024), draws // max(sampled, 1)))
    series = replace(setup.stream, key=setup.stream.key[:-1])
    return [Setup(setup.scale, series.child(x.name), sampling) for x in model.members.values()]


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
