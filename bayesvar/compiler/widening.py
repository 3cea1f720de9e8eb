"""Giving a PyTensor graph's constants 64 bits.

PyTensor stores 100 as an int8 and 0.5 as a float32, and keeps those types in arithmetic. The width
of `pm.Uniform.dist(-100, 100)` is then -56.
"""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.random.op import RandomVariable

from bayesvar.aliases import Symbol
from bayesvar.compat import pm

_WIDE = {"i": "int64", "u": "int64", "f": "float64"}  # by NumPy's kind
_SIMPLE_FAMILIES = pm.distributions.continuous.__name__  # whose parameters are all numbers


def widened(outputs: Sequence[Symbol]) -> list[Symbol]:
    """Return copies of these graphs or distributions that compute in 64 bits throughout."""
    copies: dict[Symbol, Symbol] = {}
    waiting = list(outputs)
    while waiting:
        variable = waiting[-1]
        node = variable.owner
        if variable in copies:
            waiting.pop()
        elif node is None:
            copies[variable] = _wide_leaf(variable)
        elif missing := [x for x in node.inputs if x not in copies]:
            waiting += missing
        else:
            rebuilt = _rebuilt(node, [copies[x] for x in node.inputs])
            copies.update(zip(node.outputs, rebuilt.outputs, strict=True))
    return [copies[x] for x in outputs]


def _wide_leaf(variable: Symbol) -> Symbol:
    if not (isinstance(variable, Constant) and isinstance(variable, pt.TensorVariable)):
        return variable
    dtype = _WIDE.get(np.dtype(variable.dtype).kind, variable.dtype)
    return variable if dtype == variable.dtype else pt.constant(variable.data.astype(dtype))


def _rebuilt(node: Apply, inputs: list[Symbol]) -> Apply:
    """Apply the node's op to other inputs, whose types may be wider than those it was made for."""
    op = node.op
    pairs = list(zip(inputs, node.inputs, strict=True))
    if all(new is old for new, old in pairs):
        return node
    if isinstance(op, Elemwise | DimShuffle | CheckAndRaise | RandomVariable):
        return op.make_node(*inputs)
    if type(op).__name__ == "TruncatedRV":
        *of_the_base, lower, upper = inputs
        base = op.base_rv_op.make_node(*of_the_base).default_output()
        return pm.Truncated.rv_op(base, lower, upper, max_n_steps=op.max_n_steps).owner
    if isinstance(op, pm.SymbolicRandomVariable) and type(op).__module__ == _SIMPLE_FAMILIES:
        parameters = [inputs[node.inputs.index(x)] for x in op.dist_params(node)]
        return op.rebuild_rv(*parameters, size=op.size_param(node)).owner
    # Any other op may insist on its types. What it is given has at least been computed widely.
    narrowed = [new if new.type == old.type else new.astype(old.dtype) for new, old in pairs]
    return node.clone_with_new_inputs(narrowed)
