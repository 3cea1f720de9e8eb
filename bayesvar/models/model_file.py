"""A user's own model, from a plain PyMC file. docs/own-model.md gives the contract."""

import runpy
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from hashlib import sha256
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesvar.aliases import Array
from bayesvar.compat import pm
from bayesvar.compiler.numpy_graphs import NUMPY_MODE, numpy_function
from bayesvar.data.observations import Observations
from bayesvar.distributions.mixture import Mixture
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import Sample, Shocks
from bayesvar.distributions.tabulated import Tabulated
from bayesvar.errors import InputError, whole_number
from bayesvar.inference.contracts import Draws, Dynamics
from bayesvar.models.base.model import SampledModel
from bayesvar.streams import Stream

_FUNCTIONS = ("model", "first_day", "next_day", "log_density")


class FileModel(SampledModel):
    family = "file"

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = str(path)
        if not Path(path).is_file():
            raise InputError(f"There is no model file {path}. Check the path.")
        with self._users_code():
            self._source = Path(path).read_bytes()
            self._file = runpy.run_path(self.path)
        if missing := [name for name in _FUNCTIONS if not callable(self._file.get(name))]:
            raise InputError(
                f"{path} lacks {', '.join(missing)}. A model file defines model(returns, scale), "
                "first_day(p, scale), next_day(p, y, mean, variance) and log_density(p, z)."
            )
        if self._file.get("WINDOW") is not None:
            self.window = whole_number(f"WINDOW in {path}", self._file["WINDOW"], 2)
            self.fewest_returns = self.window
        self._check()

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def digest(self) -> str:
        return sha256(self._source).hexdigest()

    def pymc_model(self, past: Observations, scale: float) -> "pm.Model":
        with self._users_code():
            model = self._file["model"](self.used(past).returns, scale)
        if not isinstance(model, pm.Model) or "y" not in model.named_vars or not model.observed_RVs:
            raise InputError(
                f"model() in {self.path} must return a pm.Model that holds its returns in "
                "pm.Data('y', returns) and observes them."
            )
        for variable in model.free_RVs:
            if variable.ndim or not variable.dtype.startswith("float"):
                raise InputError(
                    f"{variable.name} in {self.path} must be a continuous scalar. "
                    "Declare a vector's entries one by one."
                )
        return model

    def follows_daily(self, context: Any) -> bool:
        return False

    def priors_at(self, scale: float) -> Any:
        raise InputError(f"{self.name} runs by NUTS.")

    def filter(self, draws: Draws, past: Observations, scale: float) -> tuple[Array, Array]:
        dynamics = self.dynamics(draws, scale, Stream(0))
        memory = dynamics.call("first_day", np.float64(scale))
        total = np.zeros(memory.shape[1])
        used = self.used(past)
        for day in range(used.size):
            log_density, memory = dynamics.observe(memory, used[: day + 1])
            total += log_density
        return total, memory

    def dynamics(self, draws: Draws, scale: float, stream: Stream) -> "_UserDynamics":
        return _UserDynamics(self._compiled, [draws[name] for name in self._names], stream)

    @cached_property
    def _trial(self) -> tuple[Array, Any]:
        y = np.sin(np.arange(1.0, 13.0) ** 2)
        return y, self.pymc_model(Observations(y), 0.7)

    @cached_property
    def _names(self) -> list[str]:
        return [variable.name for variable in self._trial[1].free_RVs]

    @cached_property
    def _compiled(self) -> dict[str, Callable[..., Any]]:
        """The file's day-by-day functions, over vectors of draws."""
        p = {name: pt.dvector(name) for name in self._names}

        def build(name: str, *arguments: Any) -> tuple[Callable[..., Any], int]:
            result = self._file[name](p, *arguments)
            parts = result if isinstance(result, tuple | list) else [result]
            outputs = [pt.as_tensor_variable(part).astype("float64") for part in parts]
            return numpy_function([*p.values(), *arguments], outputs), len(parts)

        with self._users_code():
            first_day, count = build("first_day", pt.dscalar())
            next_day, next_count = build("next_day", *(pt.dvector() for _ in range(count + 1)))
            log_density, _ = build("log_density", pt.tensor(shape=(None, None), dtype="float64"))
        if count < 2 or next_count != count:
            raise InputError(
                f"first_day and next_day in {self.path} must both return (mean, variance), "
                "followed by the same further state, if any."
            )
        return {"first_day": first_day, "next_day": next_day, "log_density": log_density}

    def _check(self) -> None:
        """NUTS reads model(), and forecasts read the other functions: they must be one model."""
        y, model = self._trial
        start = model.initial_point(random_seed=0)
        # Off the initial point, where symmetric priors would hide a swapped parameter.
        point = [start[v.name] + 0.1 / (k + 1) for k, v in enumerate(model.value_vars)]
        outputs = [model.observedlogp, *model.replace_rvs_by_values(model.free_RVs)]
        with self._users_code(), np.errstate(all="ignore"):
            compiled = pm.compile(
                model.value_vars, outputs, mode=NUMPY_MODE, on_unused_input="ignore"
            )
            expected, *values = compiled(*point)
            draws = {
                name: np.array([value]) for name, value in zip(self._names, values, strict=True)
            }
            found = self.filter(draws, Observations(y), 0.7)[0][0]
        if not abs(found - expected) < 1e-6 * (1 + abs(expected)):
            raise InputError(
                f"In {self.path}, model() gives a trial series the log-likelihood {expected:.6g}, "
                f"but first_day, next_day and log_density give {found:.6g}. "
                "They must describe the same model."
            )

    @contextmanager
    def _users_code(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == self.path]
            place = f"{self.path}, line {lines[-1]}" if lines else self.path
            reason = "".join(str(error).splitlines()[:1])
            raise InputError(f"{place}: {type(error).__name__}: {reason}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_source, (self.name, self._source)


def _from_source(name: str, source: bytes) -> FileModel:
    """The model in a worker process, which may not share this machine's files."""
    with TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(source)
        return FileModel(path)


class _UserDynamics(Dynamics):
    def __init__(
        self, functions: dict[str, Callable[..., Any]], values: list[Array], stream: Stream
    ) -> None:
        self._functions, self._values, self._size = functions, values, values[0].size
        self._law = Tabulated(self._log_density, self._size)
        self._shocks = Shocks(self._law, stream)

    def call(self, name: str, *arguments: Any) -> Array:
        parts = self._functions[name](*self._values, *arguments)
        return np.array([np.broadcast_to(part, self._size) for part in parts])

    def observe(self, memory: Array, past: Observations) -> tuple[Array, Array]:
        value, sd = past.returns[-1], np.sqrt(memory[1])
        log_density = self._law.log_density((value - memory[0]) / sd) - np.log(sd)
        return log_density, self.call("next_day", np.full(self._size, value), *memory)

    def replicate(self, memory: Array, rng: np.random.Generator) -> Array:
        z = self._law.from_uniforms(*(1.0 - rng.random((2, self._size))))
        return memory[0] + np.sqrt(memory[1]) * z

    def predictive(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Predictive:
        if horizon == 1:
            return Mixture(self._law, memory[0], np.sqrt(memory[1]), weights)
        return self.paths(memory, weights, past, horizon, cumulative)

    def paths(
        self, memory: Array, weights: Array, past: Observations, horizon: int, cumulative: bool
    ) -> Sample:
        shocks = self._shocks.upto(horizon)
        ends = np.zeros(shocks.shape[1:])
        for total, path in zip(ends, shocks.swapaxes(0, 1), strict=True):
            state = memory
            for z in path:
                y = state[0] + np.sqrt(np.fmin(state[1], 1e200)) * z
                total[:] = cumulative * total + y
                state = self.call("next_day", y, *state)
        return self._shocks.sample(ends, weights, horizon)

    def _log_density(self, z: Array) -> Array:
        wide = np.ascontiguousarray(np.broadcast_to(z, (len(z), self._size)))
        return self._functions["log_density"](*self._values, wide)[0]
