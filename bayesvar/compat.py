"""Every difference between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

with warnings.catch_warnings():
    # ArviZ 0.x announces version 1 on import.
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    try:
        import arviz as az
    except FileNotFoundError:  # two processes noted that day's announcement, and the other won
        import arviz as az
    import pymc as pm
from pytensor import config
from pytensor.graph.op import Op

from bayesvar.aliases import Array, Symbol

InferenceData: TypeAlias = Any  # `az.InferenceData` in ArviZ 0.x, `xarray.DataTree` in 1.x

# PyTensor 2 misses a BLAS library whenever it compiles, though no graph here would use one.
NO_BLAS_NOTICE = "PyTensor could not link to a BLAS"

__all__ = ["NO_BLAS_NOTICE", "DifferentiableOp", "az", "pm"]


class DifferentiableOp(Op):
    """Subclasses define `pullback`, which PyTensor 2 knows as `L_op`."""

    if not hasattr(Op, "pullback"):

        def L_op(
            self, inputs: Sequence[Symbol], outputs: Sequence[Symbol], cotangents: Sequence[Symbol]
        ) -> list[Symbol]:
            return self.pullback(inputs, outputs, cotangents)


_flags = threading.RLock()  # two threads that overlapped would put back each other's setting


@contextmanager
def wide_constants() -> Iterator[None]:
    """Have PyTensor 2 give new constants 64 bits, as PyTensor 3 does, and not as few as 8."""
    with _flags, config.change_flags(cast_policy="numpy+floatX"):
        yield


def inference_data(groups: dict[str, dict[str, Array]], days: Array, about: str) -> InferenceData:
    layout = {"coords": {"day": days}, "dims": {"returns": ["day"]}}
    if az.__version__.startswith("0."):
        data = az.from_dict(**{k: x for k, x in groups.items() if k != "log_prior"}, **layout)
        if "log_prior" in groups:  # which its `from_dict` does not know
            data.add_groups(log_prior=az.dict_to_dataset(groups["log_prior"]))
    else:
        data = az.from_dict(groups, **layout)
    data["posterior"].attrs |= {"inference_library": "bayesvar", "chains": about}
    return data
