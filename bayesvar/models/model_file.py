"""A user's model from a Python file, in the short form or as a whole PyMC model."""

import runpy
from collections.abc import Mapping
from hashlib import sha256
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.compat import pm, wide_constants
from bayesvar.compiler.numpy_graphs import NUMPY_MODE
from bayesvar.data.observations import Observations
from bayesvar.errors import InputError, warn, whole_number
from bayesvar.inference.state import FitContext
from bayesvar.models.custom import TRIAL_SCALE, Custom
from bayesvar.priors.of_a_model import NotSeparable, priors_of
from bayesvar.priors.prior import Prior
from bayesvar.settings import Sampling

_TRIAL = np.sin(np.arange(1.0, 13.0) ** 2)


class FileModel(Custom):
    """docs/own-model.md gives the contract."""

    family = "file"

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = str(path)
        if not Path(path).is_file():
            raise InputError(f"There is no model file {path}. Check the path.")
        with self._users_code():
            self._source = Path(path).read_bytes()
            file = runpy.run_path(self.path)
        self._whole = file["model"] if callable(file.get("model")) else None
        needed = ["first_day", "next_day", "log_density" if self._whole else "priors"]
        missing = [name for name in needed if file.get(name) is None]
        if missing:
            raise InputError(
                f"{path} lacks {', '.join(missing)}. A model file defines priors(scale), "
                "first_day(p, scale), next_day(p, y, mean, variance), and INNOVATIONS or "
                "log_density(p, z); docs/own-model.md has the longer form."
            )
        window = file.get("WINDOW")
        half_life = file.get("HALF_LIFE")
        if window is not None:
            window = self.fewest_returns = whole_number(f"WINDOW in {path}", window, 2)
        if half_life is not None and self._whole:
            raise InputError(
                f"{path} sets HALF_LIFE, which its model() would not know of. Give priors(scale) "
                "in place of model(), or leave it out."
            )
        self._why_nuts: str | None = None
        law = None if self._whole else file.get("INNOVATIONS", file.get("innovations"))
        functions = file["first_day"], file["next_day"]
        super().__init__(
            file.get("priors", {}),
            *functions,
            law,
            log_density=file.get("log_density"),
            along_paths=file.get("ALONG_PATHS"),
            window=window,
            half_life=half_life,
        )

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def stream_name(self) -> str:
        return self.name

    @property
    def has_own_priors(self) -> bool:  # type: ignore[override]
        return not self._why_nuts

    def default_priors(self, scale: float = 1.0) -> dict[str, Symbol]:
        return super().default_priors(scale) if self.has_own_priors else {}

    @property
    def digest(self) -> str:
        return sha256(self._source).hexdigest()

    def follows_daily(self, sampling: Sampling) -> bool:
        return not self._why_nuts and super().follows_daily(sampling)

    def check(self, context: FitContext, series: Observations) -> None:
        super().check(context, series)
        if self._why_nuts and context.sampling.sampler != "nuts":
            warn(
                f"{self.name} runs by NUTS, which is far slower, because {self._why_nuts}. The "
                "daily loop needs a proper, independent prior for each parameter."
            )

    def probe(self) -> list[float]:
        return [] if self._why_nuts else super().probe()

    def pymc_model(self, past: Observations, scale: float) -> pm.Model:
        """Return the model for NUTS, with the compiled step as its likelihood if possible."""
        if self._why_nuts or (self._whole and self.runner.unknown_op):
            return self._written(self.used(past).returns, scale)
        return super().pymc_model(past, scale)

    def shown_in_pymc(self, past: Observations, scale: float) -> pm.Model:
        if self._whole:
            return self._written(self.used(past).returns, scale)
        return super().shown_in_pymc(past, scale)

    def fixed_at(self, scale: float) -> Mapping[str, float]:
        return {} if self._whole else super().fixed_at(scale)

    def _priors_for(self, scale: float) -> Mapping[str, Prior | float]:
        if not self._whole:
            return super()._priors_for(scale)
        return priors_of(self._written(scale * _TRIAL, scale))

    def _prepare(self) -> None:
        if not self._whole:
            super()._prepare()
            return
        y = _TRIAL[-(self.window or 12) :]
        model = self._written(y, TRIAL_SCALE)
        self._compile(tuple(variable.name for variable in model.free_RVs))
        self._refuse_two_models(model, y)
        try:
            self.priors_at(TRIAL_SCALE)
        except NotSeparable as reason:
            self._why_nuts = str(reason)
        other = self._written(0.3 + 2 * y[1:] ** 3, TRIAL_SCALE)
        other["y"].set_value(model["y"].get_value())
        if not np.isclose(_log_prior(model, model), _log_prior(other, model), equal_nan=True):
            self._why_nuts = "its priors read the returns"
            self.priors_read_data = True

    def _written(self, y: Array, scale: float) -> pm.Model:
        assert self._whole is not None
        with self._users_code(), wide_constants():
            model = self._whole(y, scale)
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

    def _refuse_two_models(self, model: pm.Model, y: Array) -> None:
        start = model.initial_point(random_seed=0)
        # Off the initial point, where symmetric priors would hide a swapped parameter.
        point = [start[v.name] + 0.1 / (k + 1) for k, v in enumerate(model.value_vars)]
        outputs = [model.observedlogp, *model.replace_rvs_by_values(model.free_RVs)]
        with self._users_code(), np.errstate(all="ignore"):
            compiled = pm.compile(
                model.value_vars, outputs, mode=NUMPY_MODE, on_unused_input="ignore"
            )
            expected, *values = compiled(*point)
            draws = dict(zip(self.step.parameters, np.array(values)[:, None], strict=True))
            found = self.filter(draws, Observations(y), TRIAL_SCALE)[0][0]
        if not abs(found - expected) < 1e-6 * (1 + abs(expected)):
            fault = self.fault(draws, Observations(y), TRIAL_SCALE)
            raise InputError(
                f"In {self.path}, model() gives a trial series the log-likelihood {expected:.6g}, "
                f"but first_day, next_day and log_density give {found:.6g}. "
                + (fault or "They must describe the same model.")
            )

    def _own_files(self) -> set[str]:
        return {self.path}

    def __reduce__(self) -> tuple[object, ...]:
        return _from_source, (self.name, self._source)

    def __repr__(self) -> str:
        return f"<Model file {self.path}>"


def _log_prior(model: pm.Model, starts_like: pm.Model) -> float:
    start = starts_like.initial_point(random_seed=0)
    total = model.logp(vars=model.free_RVs + model.potentials)
    function = pm.compile(model.value_vars, total, mode=NUMPY_MODE, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return float(function(*(start[each.name] + 0.1 for each in model.value_vars)))


def _from_source(name: str, source: bytes) -> FileModel:
    """Rebuild the model in a worker process, which may not share this machine's files."""
    with TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(source)
        return FileModel(path)
