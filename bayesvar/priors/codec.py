"""A user's PyMC prior as plain JSON, and back. Decoding looks names up; it executes nothing."""

from collections.abc import Iterator

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from bayesvar.aliases import Array, Json, Symbol
from bayesvar.compat import pm
from bayesvar.compiler.numpy_graphs import NUMPY_MODE
from bayesvar.errors import InputError
from bayesvar.priors.graphs import is_random

_ARITHMETIC = {
    name: getattr(pt, name)
    for name in ("add", "sub", "mul", "true_div", "neg", "exp", "log", "sigmoid", "pow", "sqrt")
}
_FAMILIES = {name: getattr(pm, name) for name in pm.distributions.continuous.__all__}
_PROBES = np.array([-0.5, 1e-5, 0.01, 0.3, 0.9, 1.2, 1.9, 2.5, 8.0])


def encode(distribution: Symbol) -> Json | None:
    """Return a prior as JSON, or None if it cannot be rebuilt from names and numbers."""
    expected = _probe(distribution)
    for tree in _trees(distribution):
        encoded = {"distribution": tree, "log_densities": _numbers(expected)}
        try:
            decode(encoded)
        except Exception:  # a wrong guess at the family can fail anywhere inside PyMC
            continue
        return encoded
    return None


def decode(encoded: Json) -> Symbol:
    """Rebuild a prior from its JSON, and check that it has the density that was saved."""
    distribution = _build(encoded["distribution"])
    # PyMC may change the order or meaning of a family's inner parameters between versions.
    if not np.allclose(_probe(distribution), np.array(encoded["log_densities"], float), rtol=1e-6):
        raise InputError(
            "A saved prior has another density in this version of PyMC. "
            "Pass the model again, as in bv.load(folder, models={name: model})."
        )
    return distribution


def _probe(distribution: Symbol) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(pm.logp(distribution, _PROBES).eval(mode=NUMPY_MODE), nan=-np.inf)


def _numbers(values: Array) -> object:
    """Return the values as text, since JSON has no infinity."""
    return np.asarray(values, float).astype(str).tolist()


def _first(variable: Symbol) -> Json | None:
    return next(_trees(variable), None)


def _trees(variable: Symbol) -> Iterator[Json]:
    """Yield descriptions that might rebuild the variable, the likeliest first."""
    if not is_random(variable):
        yield {"value": _numbers(variable.eval(mode=NUMPY_MODE)), "dtype": variable.dtype}
        return
    node = variable.owner
    op = variable.owner.op
    kind = type(op).__name__
    if isinstance(op, DimShuffle):
        yield from _trees(node.inputs[0])
    elif isinstance(op, Elemwise):
        for name in (name for name, known in _ARITHMETIC.items() if known == op):
            yield {"arithmetic": name, "of": [_first(x) for x in node.inputs]}
    elif kind == "TruncatedRV":
        base = op.base_rv_op.make_node(*node.inputs[:-2]).default_output()
        yield {"family": "Truncated", "of": [_first(x) for x in (base, *node.inputs[-2:])]}
    elif kind.endswith("MixtureRV"):
        yield {"family": "Mixture", "of": [_first(x) for x in node.inputs[1:]]}
    else:
        parameters = [x for x in op.dist_params(node) if isinstance(x, pt.TensorVariable)]
        for name, family in _FAMILIES.items():
            if getattr(family, "rv_type", None) is type(op) or name == kind:
                yield {"family": name, "of": [_first(x) for x in parameters]}


def _build(tree: Json) -> Symbol:
    if "value" in tree:
        return pt.constant(np.array(tree["value"], float).astype(np.dtype(tree["dtype"])))
    parts = [_build(part) for part in tree["of"]]
    if "arithmetic" in tree:
        return _ARITHMETIC[tree["arithmetic"]](*parts)
    if tree["family"] == "Truncated":
        return pm.Truncated.dist(*parts)
    if tree["family"] == "Mixture":
        return pm.Mixture.dist(parts[0], parts[1:] if len(parts) > 2 else parts[1])
    family = _FAMILIES[tree["family"]]
    return family.rv_op(*parts) if hasattr(family, "rv_op") else family.dist(*parts)
