"""Loss functions of VaR forecasts; lower is better."""

import numpy as np

from bayesvar.aliases import Array


def regulatory(realized: Array, var: Array) -> Array:
    """Lopez's loss: 1 plus the squared excess on an exceedance."""
    return np.where(realized < -var, 1 + np.square(realized + var), 0.0)


def firm(realized: Array, var: Array, c: float) -> Array:
    """Sarma, Thomas and Shah's: on other days the capital set aside costs c times VaR."""
    return np.where(realized < -var, regulatory(realized, var), c * var)


def pinball(realized: Array, var: Array, alpha: float) -> Array:
    slack = realized + var
    return slack * (alpha - (slack < 0))


def fissler_ziegel(realized: Array, var: Array, es: Array, alpha: float) -> Array:
    """The joint loss of VaR and ES in its scale-free form, FZ0. NaN unless 0 < ES < inf."""
    es = np.where((es > 0) & np.isfinite(es), es, np.nan)
    return (np.maximum(-realized - var, 0) / alpha + var) / es + np.log(es) - 1
