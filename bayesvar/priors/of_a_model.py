"""The priors of a whole PyMC model, one by one, where they can be had so."""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayesvar.compat import pm
from bayesvar.compiler.numpy_graphs import NUMPY_MODE
from bayesvar.errors import InputError
from bayesvar.priors.prior import Prior


class NotSeparable(Exception):
    """The argument says why the priors are not proper and independent."""


def priors_of(model: pm.Model) -> dict[str, Prior]:
    priors = {}
    others = {*model.free_RVs, model["y"]}
    for variable in model.free_RVs:
        name = variable.name
        transform = model.rvs_to_transforms[variable]
        parents = sorted(x.name for x in others & set(ancestors(variable.owner.inputs)))
        if parents:
            raise NotSeparable(f"the prior of {name} depends on {', '.join(parents)}")
        ends = pt.constant(np.array([-np.inf, np.inf]))
        if transform is not None:
            ends = transform.backward(ends, *variable.owner.inputs)
        try:
            with np.errstate(all="ignore"):
                low, high = np.sort(ends.eval(mode=NUMPY_MODE)).tolist()
                priors[name] = Prior.given(name, variable, low, high)
                priors[name].draw(2, 1.0, np.random.default_rng(0))
        except (NotImplementedError, InputError, TypeError, ValueError):
            raise NotSeparable(f"the prior of {name} is improper or cannot be drawn from") from None
    if model.potentials:
        raise NotSeparable(f"it has the potential {model.potentials[0].name}")
    return priors
