"""Getting draws, densities and supports out of PyMC distributions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.type import RandomType

from bayesvar.arrays import Array
from bayesvar.compat import pm
from bayesvar.errors import InputError

Declaration = Callable[[Any, Any], Any]

# On thousands of draws at once NumPy is as fast as compiled code, and it needs no compiler.
NUMPY_MODE = Mode(linker="py", optimizer="fast_compile")


def is_random(variable: Any) -> bool:
    return any(isinstance(each.type, RandomType) for each in ancestors([variable]))


def check(name: str, distribution: Any) -> None:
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


def support(declare: Declaration) -> tuple[float, float]:
    """Where PyMC's default transform sends the two ends of the real line."""
    distribution = declare(pm, 1.0)
    transform = pm.distributions.transforms._default_transform(distribution.owner.op, distribution)
    if transform is None:
        return -math.inf, math.inf
    ends = transform.backward(pt.constant(np.array([-1e3, 1e3])), *distribution.owner.inputs)
    with np.errstate(all="ignore"):
        low, high = sorted(ends.eval(mode=NUMPY_MODE))
    return float(low), float(high)


def compile_density(declare: Declaration) -> Callable[[Array, float], Array]:
    values, scale = pt.dvector("values"), pt.dscalar("scale")
    density = pm.logp(declare(pm, scale), values)
    return pm.compile([values, scale], density, mode=NUMPY_MODE, on_unused_input="ignore")


def draw(declare: Declaration, size: int, scale: float, rng: np.random.Generator) -> Array:
    return pm.draw(
        _fresh(declare(pm, np.float64(scale)), (size,)), random_seed=rng, mode=NUMPY_MODE
    )


def register(declare: Declaration, name: str, scale: float, bounds: tuple[Any, Any]) -> Any:
    distribution = declare(pm, np.float64(scale))
    transform = _transform(*bounds)
    if isinstance(distribution.owner.op, Elemwise):
        return pm.CustomDist(
            name, dist=lambda size: _fresh(distribution, ()), default_transform=transform
        )
    model = pm.modelcontext(None)
    return model.register_rv(_fresh(distribution, ()), name, default_transform=transform)


def _transform(low: Any, high: Any) -> Any:
    transforms = pm.distributions.transforms
    low, high = (None if isinstance(x, float) and math.isinf(x) else x for x in (low, high))
    if low is None and high is None:
        return None
    if low == 0 and high is None:
        return transforms.log
    if low == 0 and high == 1:
        return transforms.logodds
    return transforms.Interval(bounds_fn=lambda *_: (low, high))


def _fresh(distribution: Any, size: Any) -> Any:
    """An independent copy of the given size, of `2 + pm.Gamma.dist(...)` too."""
    node = distribution.owner
    if isinstance(node.op, Elemwise):
        return node.op(*(_fresh(x, size) if is_random(x) else x for x in node.inputs))
    return pm.distributions.shape_utils.change_dist_size(distribution, size)
