"""PyMC's NUTS, stepped directly: `pm.sample` would compile the model again on each call."""

import threading
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from bayesvar.aliases import Array
from bayesvar.compat import NO_BLAS_NOTICE, az, pm
from bayesvar.compiler.numpy_graphs import numpy_function
from bayesvar.errors import InputError
from bayesvar.inference.state import CHAINS
from bayesvar.internals import (
    DictToArrayBijection,
    QuadPotential,
    QuadPotentialDiagAdapt,
    QuadPotentialFull,
    RaveledVars,
)
from bayesvar.quiet import ignoring

# Tuning: each chain finds the bulk with a diagonal mass matrix; their pooled covariance then
# serves as a dense one, since omega, alpha and beta are strongly correlated.
SEARCH_STEPS = 300
STEP_SIZE_STEPS = 150
TARGET_ACCEPT = 0.9
WORST_R_HAT = 1.02
MOST_DIVERGENCES = 0.01
_PYMC_NAMES = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "model_logp",
    "acceptance_rate": "mean_tree_accept",
    "tree_depth": "depth",
}


class Run(NamedTuple):
    """The output of one NUTS run.

    Arrays have axes chain and draw.
    """

    draws: dict[str, Array]
    statistics: dict[str, Array]
    struggled: bool


class CompiledNuts:
    """NUTS for one PyMC model, which is compiled once and then run on any data."""

    def __init__(self, model: pm.Model, name: str) -> None:
        self._model = model
        self._name = name
        self._lock = threading.Lock()
        self._point = model.initial_point(random_seed=0)
        # Numba is PyMC 6's default. On PyMC 5 it compiles faster than C, and needs no compiler.
        with ignoring(message=NO_BLAS_NOTICE):
            self._density = model.logp_dlogp_function(
                ravel_inputs=True, initial_point=self._point, mode="NUMBA"
            )
        self._density.set_extra_values({})
        values = model.value_vars
        self._start = DictToArrayBijection.map({v.name: self._point[v.name] for v in values})
        batches = {value: pt.dmatrix() for value in values}
        constrained = vectorize_graph(model.replace_rvs_by_values(model.free_RVs), batches)
        self._constrain = numpy_function(list(batches.values()), constrained)

    def sample(self, data: Mapping[str, Array], draws: int, rng: np.random.Generator) -> Run:
        """Swap in `data`, tune, and return so many draws from each chain."""
        with self._lock, ignoring(RuntimeWarning):  # overflow on a divergent trajectory
            for name, given in data.items():
                self._model[name].set_value(given)
            searches = [self._search(each) for each in rng.spawn(CHAINS)]
            settled = np.concatenate([path[SEARCH_STEPS // 2 :] for path in searches])
            covariance = np.atleast_2d(np.cov(settled.T))
            covariance += np.diag(1e-3 * np.diag(covariance) + 1e-300)
            runs = [
                self._chain(
                    path[-1], QuadPotentialFull(covariance, rng=each), STEP_SIZE_STEPS, draws
                )
                for path, each in zip(searches, rng.spawn(CHAINS), strict=True)
            ]
            paths = np.array([path[STEP_SIZE_STEPS:] for path, _ in runs])
            values = self._constrain(*np.moveaxis(paths, -1, 0))
        statistics = {
            name: np.array([[row[key] for row in rows[STEP_SIZE_STEPS:]] for _, rows in runs])
            for name, key in _PYMC_NAMES.items()
        }
        struggled = statistics["diverging"].mean() > MOST_DIVERGENCES or not _have_mixed(paths)
        named = {rv.name: values[k] for k, rv in enumerate(self._model.free_RVs)}
        return Run(named, statistics, bool(struggled))

    def _search(self, rng: np.random.Generator) -> Array:
        """Return `[step, parameter]`: a tuning chain that finds the bulk of the posterior."""
        centre = self._start.data
        widths = self._widths(centre)
        for attempt in range(200):
            start = centre + (2 + attempt) * widths * rng.uniform(-1, 1, centre.size)
            if all(np.isfinite(part).all() for part in self._evaluate(start)):
                mass = QuadPotentialDiagAdapt(
                    centre.size, start, widths**2, 10, adaptation_window=50, rng=rng
                )
                return self._chain(start, mass, SEARCH_STEPS, 0)[0]
        raise InputError(
            f"NUTS found no starting point at which {self._name} has a finite density. "
            "Check that its priors suit the returns' units."
        )

    def _widths(self, centre: Array) -> Array:
        """Return rough posterior sds from the curvature, so the data's units do not matter."""
        gradient = self._evaluate(centre)[1]
        shifted = [self._evaluate(centre + 1e-6 * unit)[1] for unit in np.eye(centre.size)]
        widths = np.abs(np.diag(shifted - gradient) / 1e-6) ** -0.5
        transformed = [self._model.rvs_to_transforms[rv] is not None for rv in self._model.free_RVs]
        return np.where(np.isfinite(widths), np.where(transformed, np.fmin(widths, 1), widths), 0.5)

    def _evaluate(self, position: Array) -> tuple[Array, Array]:
        value, gradient = self._density(RaveledVars(position, self._start.point_map_info))
        return np.array(value), np.array(gradient)

    def _chain(
        self, start: Array, mass: QuadPotential, tune: int, draws: int
    ) -> tuple[Array, list[dict[str, float]]]:
        step = pm.NUTS(
            model=self._model,
            logp_dlogp_func=self._density,
            initial_point=self._point,
            potential=mass,
            target_accept=TARGET_ACCEPT,
            rng=mass.rng.spawn(1)[0],
        )
        position = RaveledVars(start, self._start.point_map_info)
        path = []
        rows = []
        for count in range(tune + draws):
            if count == tune:
                step.stop_tuning()
            position, (statistics,) = step.astep(position)
            path.append(position.data)
            rows.append(statistics)
        return np.array(path), rows


def _have_mixed(paths: Array) -> bool:
    limit = WORST_R_HAT + 12 / paths.shape[1]  # short chains differ more by chance alone
    return all(az.rhat(paths[..., k]) < limit for k in range(paths.shape[-1]))
