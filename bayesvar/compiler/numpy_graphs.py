"""Running small PyTensor graphs on NumPy.

On thousands of draws at once NumPy is as fast as compiled code, and it starts at once.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor.elemwise import Elemwise

from bayesvar.aliases import Array, Symbol
from bayesvar.compat import pm
from bayesvar.internals import fgraph_to_python

NUMPY_MODE = Mode(linker="py", optimizer="fast_compile")


def numpy_function(
    inputs: Sequence[Symbol], outputs: Sequence[Symbol]
) -> Callable[..., tuple[Array, ...]]:
    """Return a graph as a plain Python function, without the slow checks of PyTensor's."""
    compiled = pm.compile(inputs, outputs, mode=NUMPY_MODE, on_unused_input="ignore")
    graph = compiled.maker.fgraph
    shared = [each.variable for each in compiled.maker.inputs[len(inputs) :]]
    function = fgraph_to_python(graph, _convert)
    count = len(outputs)  # PyMC appends the updates of any random generators
    return lambda *values: function(*values, *(x.get_value(borrow=True) for x in shared))[:count]


def _convert(op: Op, node: Apply, **_: object) -> Callable[..., object]:
    spec = getattr(op.scalar_op, "nfunc_spec", None) if isinstance(op, Elemwise) else None
    name, arity = spec[:2] if spec else ("", 0)
    # NumPy promotes small integers differently, so those graphs keep PyTensor's own casts.
    plain = {x.dtype for x in node.outputs} <= {"float64", "bool"} if name else False
    if plain and hasattr(np, name) and {x.dtype for x in node.inputs} & {"float64", "bool"}:
        ufunc = getattr(np, name)
        return ufunc if arity == len(node.inputs) else lambda *terms: reduce(ufunc, terms)

    def perform(*values: object) -> object:
        storage: list[list[object]] = [[None] for _ in node.outputs]
        op.perform(node, [np.asarray(x) if np.isscalar(x) else x for x in values], storage)
        return storage[0][0] if len(storage) == 1 else [slot[0] for slot in storage]

    return perform
