"""Getting draws, densities and supports out of PyMC distributions."""

import math
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.type import RandomType

from bayesvar.aliases import Array, Json, Symbol
from bayesvar.compat import pm, wide_constants
from bayesvar.compiler.numpy_graphs import NUMPY_MODE, numpy_function
from bayesvar.errors import InputError
from bayesvar.internals import default_transform
from bayesvar.priors.recipes import density_from, function_named

# A function of the module `pymc` and of the reference scale, which gives a distribution.
Declaration = Callable[[ModuleType, Symbol], Symbol]


def is_random(variable: Symbol) -> bool:
    return any(isinstance(each.type, RandomType) for each in ancestors([variable]))


def check(name: str, distribution: Symbol) -> None:
    """Refuse a user's prior unless it is a continuous scalar with a density of its own."""
    example = "such as pm.Normal.dist(0, 1)"
    if not isinstance(distribution, pt.TensorVariable) or not is_random(distribution):
        raise InputError(
            f"The prior of {name} must be a PyMC distribution made with .dist(), {example}; "
            f"got {type(distribution).__name__}."
        )
    if distribution.ndim or not distribution.dtype.startswith("float"):
        raise InputError(f"The prior of {name} must be scalar and continuous, {example}.")
    try:
        density = pm.logp(distribution, pt.dscalar(), warn_rvs=False)
    except NotImplementedError:
        density = distribution
    if is_random(density):
        raise InputError(
            f"PyMC has no fixed density for the prior of {name}. Use a distribution with "
            f"numbers as its parameters, {example}."
        )


def declared(declare: Declaration, scale: "Symbol | float") -> Symbol:
    """Return the distribution at that reference scale, with constants of 64 bits."""
    with wide_constants():
        return declare(pm, scale)


def support(declare: Declaration) -> tuple[float, float]:
    """Return the least and the greatest value that the distribution can take."""
    with np.errstate(all="ignore"):
        ends = _ends(declared(declare, 1.0)).eval(mode=NUMPY_MODE)
    return float(ends.min()), float(ends.max())


def _ends(distribution: Symbol) -> Symbol:
    """Return where PyMC's default transform sends the ends of the line, through any arithmetic."""
    node = distribution.owner
    whole_line = pt.constant(np.array([-np.inf, np.inf]))
    if isinstance(node.op, Elemwise):
        if node.op not in (pt.add, pt.sub, pt.mul, pt.neg, pt.exp, pt.sigmoid):
            return whole_line
        return node.op(*(_ends(x) if is_random(x) else x for x in node.inputs))
    transform = default_transform(node.op, distribution)
    return whole_line if transform is None else transform.backward(whole_line, *node.inputs)


def compile_density(declare: Declaration) -> Callable[[Array, float], Array]:
    """Return the log density as a NumPy function of the values and the reference scale."""
    values = pt.dvector("values")
    scale = pt.dscalar("scale")
    density = pm.logp(declared(declare, scale), values)
    function = numpy_function([values, scale], [density])
    return lambda x, reference: function(x, np.float64(reference))[0]


def recipe(declare: Declaration) -> Json:
    """Return the log density as a list of NumPy calls, for `recipes.density_from`.

    It is empty unless those calls give the very same densities as PyMC.
    """
    values = pt.dvector("values")
    scale = pt.dscalar("scale")
    density = pm.logp(declared(declare, scale), values)
    graph = pm.compile([values, scale], density, mode=NUMPY_MODE, on_unused_input="ignore")
    graph = graph.maker.fgraph
    nodes = graph.toposort()
    fixed = list(dict.fromkeys(x for node in nodes for x in node.inputs if isinstance(x, Constant)))
    places = [*graph.inputs[:2], *fixed, *(node.outputs[0] for node in nodes)]
    names = [_numpy_name(node.op) for node in nodes]
    if len(graph.inputs) > 2 or any(x.data.size != 1 for x in fixed):
        return {}
    if not all(map(function_named, names)):
        return {}
    found = {
        "constants": [[repr(float(x.data.item())), x.dtype] for x in fixed],
        "steps": [
            [k, list(map(places.index, x.inputs))] for k, x in zip(names, nodes, strict=True)
        ],
    }
    trial = np.array([-2.5, -0.3, 1e-4, 0.02, 0.5, 0.97, 1.6, 2.4, 40.0])
    with np.errstate(all="ignore"), suppress(TypeError, ValueError):  # an op only shares its name
        ours, theirs = (
            each(trial, 1.7) for each in (density_from(found), compile_density(declare))
        )
        if np.allclose(ours, theirs, rtol=1e-12, atol=1e-12, equal_nan=True):
            return found
    return {}


def _numpy_name(op: object) -> str:
    """Return the name of the NumPy function that does what an op does."""
    scalar = op.scalar_op if isinstance(op, Elemwise) else op
    kind = type(scalar).__name__
    if kind in ("DimShuffle", "Cast", "Identity", "DeepCopyOp"):
        return "same"
    return (getattr(scalar, "nfunc_spec", None) or [kind.lower()])[0]


def draw(declare: Declaration, size: int, scale: float, rng: np.random.Generator) -> Array:
    """Return so many independent draws from the distribution at that reference scale."""
    return pm.draw(
        _fresh(declared(declare, np.float64(scale)), (size,)), random_seed=rng, mode=NUMPY_MODE
    )


def register(
    declare: Declaration, name: str, scale: float, bounds: tuple[float, float], ceiling: Symbol
) -> Symbol:
    """Add a parameter to the enclosing `pm.Model`, with a transform that suits its bounds."""
    distribution = declared(declare, np.float64(scale))
    if ceiling is not None:
        return _register_below(distribution, name, bounds, ceiling)
    transform = _transform(*bounds)
    if isinstance(distribution.owner.op, Elemwise):
        return pm.CustomDist(
            name, dist=lambda size: _fresh(distribution, ()), default_transform=transform
        )
    model = pm.modelcontext(None)
    return model.register_rv(_fresh(distribution, ()), name, default_transform=transform)


def _register_below(
    distribution: Symbol, name: str, bounds: tuple[float, float], ceiling: Symbol
) -> Symbol:
    """Add a parameter whose transform stops at the ceiling, as NUTS diverges at a wall."""
    low, high = bounds

    def random(_: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return pm.draw(_fresh(distribution, size or ()), random_seed=rng, mode=NUMPY_MODE)

    return pm.CustomDist(
        name,
        pt.clip(ceiling, low + 1e-12, high),
        logp=lambda value, _: pm.logp(distribution, value),
        random=random,
        support_point=lambda rv, size, top: low + 0.8 * (top - low),
        default_transform=pm.distributions.transforms.Interval(
            bounds_fn=lambda *inputs: (low, inputs[-1])
        ),
    )


def _transform(low: float, high: float) -> "pm.distributions.transforms.Transform | None":
    """Return PyMC's transform from that range to the whole line, or None if none is needed."""
    transforms = pm.distributions.transforms
    usual = {(-math.inf, math.inf): None, (0, math.inf): transforms.log, (0, 1): transforms.logodds}
    if (low, high) in usual:
        return usual[low, high]
    return transforms.Interval(*(None if math.isinf(x) else x for x in (low, high)))


def _fresh(distribution: Symbol, size: tuple[int, ...]) -> Symbol:
    """Return an independent copy of that size, even of `2 + pm.Gamma.dist(...)`."""
    node = distribution.owner
    if isinstance(node.op, Elemwise):
        return node.op(*(_fresh(x, size) if is_random(x) else x for x in node.inputs))
    family = family_by_name(node.op)
    if family:
        return family.dist(*node.op.dist_params(node), size=size)
    return pm.distributions.shape_utils.change_dist_size(distribution, size)


def family_by_name(op: object) -> "type[pm.Distribution] | None":
    """Return the family of an op whose class PyMC made on the fly, as it does for LogitNormal.

    PyMC cannot rebuild such an op by itself, nor even resize it once it has been pickled.
    """
    is_made = isinstance(op, pm.SymbolicRandomVariable) and not hasattr(op, "rv_op")
    name = type(op).__name__
    return getattr(pm, name) if is_made and name in pm.distributions.continuous.__all__ else None
