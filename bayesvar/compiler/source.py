"""Numba source for a step. Only numbers, and names made here, go into it: never a user's text."""

import numpy as np

from bayesvar.compiler import across_draws, along_days
from bayesvar.compiler.lowered import Lowered
from bayesvar.compiler.step import Step

_HEADER = """import math

import numpy as np

from bayesvar.kernels import scores
from bayesvar.kernels.elementary import (
    any_exp, any_log, any_log1p, bounded, bounded_sd, checked_log, checked_log1p, digamma, erfcx,
    log_gamma, power, select, softplus, trigamma,
)
from bayesvar.kernels.jit import kernel, summing_kernel
from bayesvar.kernels.blocks import aligned, all_finite, load, load_ahead, unload, weighed
"""
_WRITERS = (
    across_draws.start,
    across_draws.likelihood,
    across_draws.paths,
    across_draws.day,
    across_draws.innovation,
    along_days.states,
    along_days.pointwise,
    along_days.gradient,
)


def source_of(step: Step) -> str:
    """Return the source of a step's kernels, or raise `UnknownOp` if it cannot be compiled."""
    with np.errstate(all="ignore"):  # a graph may hold NaN and inf as constants
        lowered = Lowered(step)
    kernels = [write(lowered) for write in _WRITERS]
    sizes = f"CONSTANTS, STATES = {len(lowered.constants)}, {len(lowered.state)}"
    sizes += f"\nSHAPES, STABLE = {len(lowered.shape)}, {lowered.stable is not None}"
    return "\n\n".join([_HEADER + sizes, *map("\n".join, filter(None, kernels))]) + "\n"
