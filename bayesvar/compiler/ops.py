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

from bayesvar.aliases import Array
from bayesvar.compat import DifferentiableOp, pm
from bayesvar.distributions.stable_table import density_table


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
        theta, y, table = inputs
        by_theta = KernelOp(self.module, "gradient")(theta, y, cotangents[0], table)
        return [by_theta, *super().pullback(inputs, outputs, cotangents)[1:]]


class _StableLogDensity(KernelOp):
    def __init__(self) -> None:
        super().__init__("stable", "log_density")

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        scores = KernelOp("scores", "stable_each")(*inputs).reshape((4, -1))
        by_table = super().pullback(inputs, outputs, cotangents)[3]
        return [*(cotangents[0] * scores[row] for row in (1, 2, 3)), by_table]


def stable_logp(z: Any, tail_index: Any, skew: Any) -> Any:
    """`Stable(tail_index, skew).logpdf(z)` as a differentiable PyTensor expression."""
    arrays = pt.broadcast_arrays(*map(pt.as_tensor_variable, (z, tail_index, skew)))
    flat = _StableLogDensity()(*(x.ravel() for x in arrays), as_table(stable=True))
    return flat.reshape(arrays[0].shape, ndim=arrays[0].ndim)


@cache
def as_table(stable: bool) -> Any:
    """A shared variable, since numba cannot cache code that holds a large constant."""
    table = density_table() if stable else np.empty((0, 0, 0))
    return pytensor.shared(table, "stable_table" if stable else "no_table", borrow=True)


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
    theta = pt.stack([np.float64(x) if isinstance(x, float) else x for x in parameters])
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
        return kernel(np.copy(a), np.copy(b), np.copy(c), np.ascontiguousarray(d))

    # PyTensor's cache holds the kernel's machine code, so its key must follow the kernel's source.
    key = sha256(f"{op.module}.{op.function}".encode() + _kernel_sources()).hexdigest()
    return (of_three if len(node.inputs) == 3 else of_four), key
