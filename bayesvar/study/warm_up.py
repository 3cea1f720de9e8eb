"""Compiling on a second core. Numba compiles one kernel at a time in a process.

While a command traces and compiles its model, a helper process runs this module. It compiles the
kernels that most models share, and the command then finds them in the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.sample import LawShocks
from bayesvar.distributions.skew_t import SkewT
from bayesvar.kernels import reweighting, weighted
from bayesvar.kernels.jit import will_be_cached
from bayesvar.kernels.threads import cores
from bayesvar.streams import Stream


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Run the helper until the block ends, if a core is free and there is anything to compile."""
    helper = None
    if cores() > 1 and will_be_cached(weighted.grouped_moment_errors):  # the last that it compiles
        with suppress(OSError):  # the command can do without it
            helper = _start_helper()
    try:
        yield
    finally:
        if helper:
            helper.kill()  # cache files are replaced whole, so none is left half written
            helper.wait()


def _start_helper() -> subprocess.Popen[bytes]:
    same_path = {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        env=os.environ | same_path,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def compile_shared_kernels() -> None:
    """Make a small forecast of one day and of two, in the order in which a command needs them."""
    ones = np.ones(4)
    weights = reweighting.reweight(ones, ones)[1]
    reweighting.reweight_daily(ones, ones, np.ones((1, 4)), np.ones(1))
    law = SkewT(5 * ones, ones)
    tomorrow = Mixture(law, *weighted.location_and_scale(ones, ones, ones, ones, ones), weights)
    edges = weighted.standardised_edges(np.ones(1), np.ones((1, 2, 4)), ones, ones)
    weighted.chances_between(law.lower_tails(edges), np.ones((1, 4)))
    tomorrow.tails([0.1])
    tomorrow.moments()
    shocks = LawShocks(law, Stream(0), paths=100)
    innovations, path_weights = shocks.upto(2, cumulative=True)
    two_days = shocks.sample(innovations[0].sum(axis=0), path_weights, horizon=2)
    two_days.tails([0.1])
    two_days.moments()


if __name__ == "__main__":
    compile_shared_kernels()
