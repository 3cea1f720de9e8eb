"""Models as plain JSON, for run folders."""

from collections.abc import Iterator, Mapping
from typing import Any

from bayesvar.errors import InputError
from bayesvar.models.base.model import Model
from bayesvar.models.base.names import NAMES, as_model
from bayesvar.models.ensemble import Ensemble
from bayesvar.models.factor import FactorModel

Spec = dict[str, Any]


def to_spec(model: Model) -> Spec:
    """A model that is code, or has a prior that is, gets only a fingerprint."""
    if type(model) not in {family for family, _ in NAMES.values()}:
        return {"external": model.name, "digest": getattr(model, "digest", None)}
    options = model.options
    if isinstance(model, Ensemble):
        # Spelled out, so that a later release with other default members continues these.
        options = {"weighting": model.weighting, "half_life": model.half_life}
        options["models"] = [[name, to_spec(each)] for name, each in model.members.items()]
        if any("external" in spec for _, spec in options["models"]):
            return {"external": model.name, "digest": None}
    if "priors" in options:
        from bayesvar.priors.codec import encode

        options["priors"] = {name: encode(prior) for name, prior in options["priors"].items()}
        if None in options["priors"].values():
            return {"external": model.name, "digest": None}
    return {"family": model.family, "options": options}


def from_spec(spec: Spec) -> Model:
    options = dict(spec["options"])
    if "models" in options:
        options["models"] = {name: from_spec(each) for name, each in options["models"]}
    if "priors" in options:
        from bayesvar.priors.codec import decode

        options["priors"] = {name: decode(prior) for name, prior in options["priors"].items()}
    return NAMES[spec["family"]][0](**options)


def is_factor_model(spec: Spec) -> bool:
    return spec.get("family") in NAMES and issubclass(NAMES[spec["family"]][0], FactorModel)


class ModelSet(Mapping[str, Model]):
    """A study's models by name. Saved ones are built when first needed, which reading is not."""

    def __init__(
        self, models: Mapping[str, Model], specs: Mapping[str, Spec] | None = None
    ) -> None:
        self._models, self._specs = dict(models), dict(specs or {})
        self._names = list(self._specs or self._models)

    def spec(self, name: str) -> Spec:
        if name not in self._specs:
            self._specs[name] = to_spec(self._models[name])
        return self._specs[name]

    def supplied(self, given: Any, rebuild: bool = False) -> "ModelSet":
        """With the user's own copies of the models that a folder cannot hold."""
        models, specs = dict(self._models), {name: self.spec(name) for name in self}
        listed = given if isinstance(given, list | tuple | Mapping) else [given]
        for key in listed:
            model = as_model(listed[key] if isinstance(listed, Mapping) else key)
            fits = [name for name in self if specs[name].get("external") == model.name]
            names = [key] if isinstance(key, str) and key in specs else fits
            if not names:
                raise InputError(f"The run has no model {key}; it has {', '.join(self)}.")
            for name in names:
                changed = specs[name].get("digest") != getattr(model, "digest", None)
                if changed and not rebuild:
                    raise InputError(
                        f"{key} has changed since the run was made. Use the original, or add "
                        "--rebuild to recompute with this one."
                    )
                models[name], specs[name] = model, to_spec(model) if changed else specs[name]
        return ModelSet(models, specs)

    def __getitem__(self, name: str) -> Model:
        if name not in self._models:
            if "external" in self._specs[name]:
                raise InputError(
                    f"The model {name} is code, and opening a run folder executes nothing. Name it "
                    "again: --model FILE.py, or bv.load(folder, models={name: model})."
                )
            try:
                self._models[name] = from_spec(self._specs[name])
            except (KeyError, TypeError, AttributeError) as error:
                raise InputError(
                    f"run.json describes the model {name} in a way that this version cannot read "
                    f"({error!r}). Restore the file, or upgrade bayesvar."
                ) from None
        return self._models[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
