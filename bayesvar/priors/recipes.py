"""A built-in prior's density as a list of NumPy calls, so that later processes need no PyMC.

PyMC writes the list once, into the cache of compiled steps. It is only names and numbers.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import special

from bayesvar.aliases import Array, Json

_OWN = {
    "same": lambda x: x,
    "second": lambda x, y: np.broadcast_arrays(x, y)[1],
    "softplus": lambda x: np.logaddexp(0, x),
    "where": np.where,
    "makevector": lambda *terms: np.array([np.all(x) for x in terms]),  # of checks
    "all": np.all,
    "shape_i": len,
    "alloc": lambda x, *shape: np.broadcast_to(x, shape),
}


def function_named(name: str) -> Callable[..., Array] | None:
    found = getattr(np, name, None) or getattr(special, name.removeprefix("scipy.special."), None)
    if not isinstance(found, np.ufunc):
        return _OWN.get(name)  # type: ignore[return-value]
    return found if found.nin == 1 else lambda *terms: reduce(found, terms)


def density_from(recipe: Json) -> Callable[[Array, float], Array]:
    """Return the log density that a recipe describes, as a function of values and a scale.

    Each step appends its result to a list that starts with those two and the constants.
    """
    constants = [np.array(text, float).astype(kind)[()] for text, kind in recipe["constants"]]
    steps = [(function_named(name), arguments) for name, arguments in recipe["steps"]]

    def density(values: Array, scale: float) -> Array:
        known: list = [values, np.float64(scale), *constants]
        for function, arguments in steps:
            known.append(function(*(known[k] for k in arguments)))  # type: ignore[misc]
        return known[-1]

    return density
