"""Every name that PyMC and PyTensor keep private or leave undocumented.

A new major version of either may move them, so pyproject.toml bounds both. Check these first.
"""

from collections.abc import Callable

import bayesvar.compat  # noqa: F401  (imports PyMC quietly)

# isort: split
from pymc.blocking import DictToArrayBijection, RaveledVars
from pymc.distributions.transforms import _default_transform as default_transform
from pymc.step_methods.hmc.quadpotential import (
    QuadPotential,
    QuadPotentialDiagAdapt,
    QuadPotentialFull,
)
from pytensor.graph.replace import _vectorize_node as vectorize_node
from pytensor.link.utils import fgraph_to_python

__all__ = [
    "DictToArrayBijection",
    "QuadPotential",
    "QuadPotentialDiagAdapt",
    "QuadPotentialFull",
    "RaveledVars",
    "default_transform",
    "fgraph_to_python",
    "numba_back_end",
    "vectorize_node",
]


def numba_back_end() -> tuple[Callable[..., Callable], Callable[..., Callable]]:
    """Import PyTensor's `njit`, and its way to register an Op. That is slow, so it waits."""
    from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

    return numba_njit, register_funcify_and_cache_key
