"""A vector of parameters as its entries, which are called `name[0]`, `name[1]` and so on."""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from bayesvar.aliases import Symbol
from bayesvar.errors import InputError

_ENTRY = re.compile(r"(.+)\[\d+\]")
_PROBES = np.array([-0.5, 0.01, 0.3, 0.9, 1.2, 2.5, 8.0])
_Value = TypeVar("_Value")


def by_entry(priors: Mapping[str, Symbol]) -> dict[str, Symbol]:
    """Return a prior or a number for each scalar, where some are lists or have a `shape`."""
    found: dict[str, Symbol] = {}
    for name, given in priors.items():
        if _ENTRY.fullmatch(name):
            raise InputError(f"{name} is how a vector's entry is shown. Give the vector as a list.")
        if isinstance(given, list | tuple | np.ndarray) and np.ndim(np.array(given, object)) == 1:
            found |= {f"{name}[{k}]": entry for k, entry in enumerate(given)}
        elif getattr(given, "ndim", 0) == 1:
            found |= {f"{name}[{k}]": entry for k, entry in enumerate(_entries(name, given))}
        else:
            found[name] = given
    return found


def regrouped(
    entries: Mapping[str, _Value], join: Callable[[list[_Value]], _Value]
) -> dict[str, _Value]:
    """Undo `by_entry`: `join` makes each vector from its entries, in their order."""
    found: dict[str, _Value] = {}
    vectors: dict[str, list[_Value]] = {}
    for name, value in entries.items():
        match = _ENTRY.fullmatch(name)
        found[match[1] if match else name] = value
        if match:
            vectors.setdefault(match[1], []).append(value)
    return found | {name: join(values) for name, values in vectors.items()}


def _entries(name: str, distribution: Symbol) -> list[Symbol]:
    """Split a PyMC vector, and check that each entry keeps its density."""
    from bayesvar.compat import pm
    from bayesvar.compiler.numpy_graphs import NUMPY_MODE

    try:
        size = int(distribution.shape[0].eval(mode=NUMPY_MODE))
        entries = [_entry(distribution, k, size) for k in range(size)]
        with np.errstate(all="ignore"):
            whole = pm.logp(distribution, _PROBES[:, None] + np.zeros(size)).eval(mode=NUMPY_MODE)
            parts = [pm.logp(entry, _PROBES).eval(mode=NUMPY_MODE) for entry in entries]
        if np.allclose(whole, np.transpose(parts), equal_nan=True):
            return entries
    except Exception:  # a family that is not elementwise can fail anywhere inside PyMC
        pass
    raise InputError(
        f"The prior of the vector {name} does not part into independent entries. Give a list with "
        "a prior for each. For weights that sum to 1, divide Gammas by their sum in the step."
    )


def _entry(variable: Symbol, index: int, size: int) -> Symbol:
    import pytensor
    import pytensor.tensor as pt
    from pytensor.tensor.elemwise import Elemwise
    from pytensor.tensor.random.op import RandomVariable

    from bayesvar.compiler.numpy_graphs import NUMPY_MODE
    from bayesvar.priors.graphs import family_by_name, is_random

    if not is_random(variable):
        return pt.constant(np.broadcast_to(variable.eval(mode=NUMPY_MODE), size)[index])
    node = variable.owner
    if isinstance(node.op, Elemwise):
        return node.op(*(_entry(x, index, size) for x in node.inputs))
    parameters = [_entry(x, index, size) for x in node.op.dist_params(node)]
    family = family_by_name(node.op)
    if family:
        return family.dist(*parameters)
    if isinstance(node.op, RandomVariable):
        own_generator = pytensor.shared(np.random.default_rng())
        return node.op.make_node(own_generator, None, *parameters).outputs[1]
    return node.op.rv_op(*parameters)
