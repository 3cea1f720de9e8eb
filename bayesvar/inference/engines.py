"""Which engine runs which kind of model."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from bayesvar.arrays import Array
from bayesvar.data.returns import REFERENCE_DAYS, reference_scale
from bayesvar.inference.conjugate import Conjugate
from bayesvar.inference.nuts import Nuts
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import Day, Setup, State
from bayesvar.kernels.threads import serial_blas
from bayesvar.models.base import ClosedFormModel, KernelModel, Model, SampledModel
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
    if isinstance(model, ClosedFormModel):
        return Conjugate(model, setup).catch_up(opening, 0)
    if isinstance(model, KernelModel) and setup.sampling.sampler != "nuts":
        return ResampleMove.from_prior(model, setup).catch_up(opening, 0)
    assert isinstance(model, SampledModel)
    state, day = Nuts.fitted(model, setup, opening)
    return state, [*[Day()] * (opening.size - 1), day]


def restore(model: Model, setup: Setup, arrays: Mapping[str, Array]) -> State:
    """The inverse of `State.to_arrays`."""
    if isinstance(model, ClosedFormModel):
        return Conjugate(model, setup)
    if isinstance(model, KernelModel) and setup.sampling.sampler != "nuts":
        return ResampleMove.restore(model, setup, arrays)
    assert isinstance(model, SampledModel)
    return Nuts.restore(model, setup, arrays)


@contextmanager
def numerics() -> Iterator[None]:
    """The setting that engines run in. Wild proposals overflow by design, and are rejected."""
    with serial_blas(), np.errstate(all="ignore"):
        yield
