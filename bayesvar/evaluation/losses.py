"""Loss functions of VaR forecasts; lower is better."""

import numpy as np

from bayesvar.aliases import Array


def regulatory(realized: Array, var: Array) -> Array:
    """Return Lopez's loss: 1 plus the squared excess on an exceedance, and otherwise 0."""
    return np.where(realized < -var, 1 + np.square(realized + var), 0.0)


def firm(realized: Array, var: Array, c: float) -> Array:
    """Return Sarma, Thomas and Shah's loss: Lopez's on an exceedance, and otherwise c VaR."""
    return np.where(realized < -var, regulatory(realized, var), c * var)


def pinball(realized: Array, var: Array, alpha: float) -> Array:
    slack = realized + var
    return slack * (alpha - (slack < 0))


def fissler_ziegel(realized: Array, var: Array, es: Array, alpha: float) -> Array:
    """Return FZ0, the scale-free joint loss of VaR and ES. It is NaN unless 0 < ES < inf."""
    es = np.where((es > 0) & np.isfinite(es), es, np.nan)
    return (np.maximum(-realized - var, 0) / alpha + var) / es + np.log(es) - 1
