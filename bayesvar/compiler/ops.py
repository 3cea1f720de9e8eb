"""Numba kernels as PyTensor Ops, for PyMC's C and numba back ends and so for nutpie."""

from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply

from bayesvar.aliases import Array, Symbol
from bayesvar.compat import DifferentiableOp
from bayesvar.compiler.cache import module_name, module_of
from bayesvar.distributions.stable_table import density_table
from bayesvar.internals import numba_back_end, vectorize_node

Symbols = Sequence[Symbol]
numba_njit, register_funcify_and_cache_key = numba_back_end()


class KernelOp(DifferentiableOp):
    """Calls a kernel on float arrays, the last of them the stable table, for one float array.

    `home` is the name of a module in `bayesvar.kernels`, or generated source.
    """

    __props__ = ("home", "function")

    def __init__(self, home: str, function: str) -> None:
        self.home = home
        self.function = function

    @property
    def kernel(self) -> Callable[..., Array]:
        written = self.home.isidentifier()
        module = import_module(f"bayesvar.kernels.{self.home}") if written else module_of(self.home)
        return getattr(module, self.function)

    def make_node(self, *inputs: Symbol) -> Apply:
        arrays = [pt.as_tensor_variable(x).astype("float64") for x in inputs]
        return Apply(self, arrays, [pt.dvector()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = self.kernel(*(np.require(x, requirements=["C", "W"]) for x in inputs))

    def pullback(self, inputs: Symbols, outputs: Symbols, cotangents: Symbols) -> list[Symbol]:
        return [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]

    def __str__(self) -> str:
        return f"{type(self).__name__}{{{self.function}}}"


class DailyLogDensity(KernelOp):
    """(theta, returns, columns, table) -> a log density per day, by a step's generated source."""

    def __init__(self, source: str) -> None:
        super().__init__(source, "pointwise")

    def infer_shape(self, *arguments: Sequence[Symbols]) -> list[Symbols]:
        return [arguments[-1][1]]

    def pullback(self, inputs: Symbols, outputs: Symbols, cotangents: Symbols) -> list[Symbol]:
        by_theta = KernelOp(self.home, "gradient")(*inputs[:3], cotangents[0], inputs[3])
        return [by_theta, *super().pullback(inputs, outputs, cotangents)[1:]]


class _StableLogDensity(KernelOp):
    """The stable log density as a PyTensor op, with its gradient."""

    def __init__(self) -> None:
        super().__init__("stable", "log_density")

    def infer_shape(self, *arguments: Sequence[Symbols]) -> list[Symbols]:
        return [arguments[-1][0]]

    def pullback(self, inputs: Symbols, outputs: Symbols, cotangents: Symbols) -> list[Symbol]:
        scores = KernelOp("scores", "stable_each")(*inputs).reshape((4, -1))
        by_table = super().pullback(inputs, outputs, cotangents)[3]
        return [*(cotangents[0] * scores[row] for row in (1, 2, 3)), by_table]


@vectorize_node.register(_StableLogDensity)
def _on_all_draws(op: _StableLogDensity, node: Apply, *inputs: Symbol) -> Apply:
    arrays = pt.broadcast_arrays(*inputs[:3])
    flat = op(*(x.ravel() for x in arrays), inputs[3])
    return pt.identity(flat.reshape(arrays[0].shape, ndim=arrays[0].ndim)).owner


def stable_logp(z: Symbol, tail_index: Symbol, skew: Symbol) -> Symbol:
    """Return `Stable(tail_index, skew).logpdf(z)` as a differentiable PyTensor expression.

    `tail_index` lies in [1.1, 2] and `skew` in [-1, 1]; all three arguments may be PyMC variables.

    >>> bv.stable_logp(-3.0, tail_index=1.7, skew=0.2).eval()
    """
    given = [pt.as_tensor_variable(x) for x in (z, tail_index, skew)]
    arrays = pt.broadcast_arrays(*given)
    flat = _StableLogDensity()(*(x.ravel() for x in arrays), as_table(stable=True))
    result = flat.reshape(arrays[0].shape, ndim=arrays[0].ndim)
    result.tag.stable = given  # by which the compiler knows it
    return result


@cache
def as_table(stable: bool) -> Symbol:
    """Return the stable law's table, or an empty one, as a shared variable.

    Numba cannot cache code that holds a large constant.
    """
    table = density_table() if stable else np.empty((0, 0, 0))
    return pytensor.shared(table, "stable_table" if stable else "no_table", borrow=True)


@register_funcify_and_cache_key(KernelOp)
def _for_numba(op: KernelOp, node: Apply, **_: object) -> tuple[Callable[..., Array], str]:
    kernel = op.kernel

    @numba_njit
    def of_four(a, b, c, table):  # type: ignore[no-untyped-def]
        return kernel(np.copy(a), np.copy(b), np.copy(c), np.ascontiguousarray(table))

    @numba_njit
    def of_five(a, b, c, d, table):  # type: ignore[no-untyped-def]
        return kernel(np.copy(a), np.copy(b), np.copy(c), np.copy(d), np.ascontiguousarray(table))

    # PyTensor's cache holds the kernel's machine code, so its key must follow the kernel's source.
    return (of_four if len(node.inputs) == 4 else of_five), module_name(op.home + op.function)
