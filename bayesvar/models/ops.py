"""Numba kernels as PyTensor Ops, for PyMC's C and numba back ends and so for nutpie."""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from importlib import import_module, resources
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesvar.arrays import Array
from bayesvar.compat import DifferentiableOp, pm


class KernelOp(DifferentiableOp):
    """Calls `bayesvar.kernels.<module>.<function>` on float arrays, for one float array."""

    __props__ = ("module", "function")

    def __init__(self, module: str, function: str) -> None:
        self.module, self.function = module, function

    @property
    def kernel(self) -> Callable[..., Any]:
        return getattr(import_module(f"bayesvar.kernels.{self.module}"), self.function)

    def make_node(self, *inputs: Any) -> Apply:
        arrays = [pt.as_tensor_variable(x).astype("float64") for x in inputs]
        return Apply(self, arrays, [pt.dvector()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        outputs[0][0] = self.kernel(*(np.require(x, requirements=["C", "W"]) for x in inputs))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]


class DailyLogDensity(KernelOp):
    """(parameters, returns, table) -> a log density per day.

    The module supplies `pointwise`, and `gradient` for a weighted sum of those log densities.
    """

    def __init__(self, module: str) -> None:
        super().__init__(module, "pointwise")

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][1]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        by_parameters = KernelOp(self.module, "gradient")(*inputs, cotangents[0])
        return [by_parameters, *super().pullback(inputs, outputs, cotangents)[1:]]


def as_table(table: Any = None) -> Any:
    """A shared variable, since numba cannot cache code that holds a large constant."""
    return pytensor.shared(np.empty((0, 0, 0)) if table is None else table, "table", borrow=True)


def observed_series(
    y: Array,
    parameters: list[Any],
    log_density: Callable[[Any, Any], Any],
    simulate: Callable[[Array, int, np.random.Generator], Array],
) -> None:
    """Add the observed variable "returns" to the enclosing `pm.Model`."""

    def random(theta: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return simulate(theta.ravel(), size[-1], rng)

    data = pm.Data("y", y)
    theta = pt.stack([pt.cast(x, "float64") for x in parameters])
    pm.CustomDist(
        "returns",
        theta,
        logp=lambda value, theta: log_density(value, theta.ravel()),
        random=random,
        signature="(p)->()",
        observed=data,
        shape=data.shape,
    )


@cache
def _kernel_sources() -> bytes:
    files = sorted(resources.files("bayesvar.kernels").iterdir(), key=lambda file: file.name)
    return b"".join(file.read_bytes() for file in files if file.name.endswith(".py"))


@register_funcify_and_cache_key(KernelOp)
def _for_numba(op: KernelOp, node: Apply, **_: Any) -> tuple[Callable[..., Any], str]:
    kernel = op.kernel

    @numba_njit
    def of_three(a, b, c):  # type: ignore[no-untyped-def]
        return kernel(np.copy(a), np.copy(b), np.ascontiguousarray(c))

    @numba_njit
    def of_four(a, b, c, d):  # type: ignore[no-untyped-def]
        return kernel(np.copy(a), np.copy(b), np.ascontiguousarray(c), d.flatten())

    # PyTensor's cache holds the kernel's machine code, so its key must follow the kernel's source.
    key = sha256(f"{op.module}.{op.function}".encode() + _kernel_sources()).hexdigest()
    return (of_three if len(node.inputs) == 3 else of_four), key
