"""Models as plain JSON, for run folders."""

import json
from collections.abc import Iterator, Mapping

import numpy as np

from bayesvar.aliases import Json
from bayesvar.errors import InputError, is_number
from bayesvar.models.base.model import Model
from bayesvar.models.base.names import Models, as_model, family_of


def to_spec(model: Model) -> Json:
    """Return a model as JSON: its family and options, or only a fingerprint.

    It gets the fingerprint if it is code, or has a member or a prior that is.
    """
    if type(model) is not family_of(model.family):
        return _external(model)
    # As JSON gives them back, so that a saved spec equals a fresh one.
    options: Json = {
        k: list(x) if isinstance(x, tuple) else x for k, x in model.saved_options.items()
    }
    if "models" in options:
        options["models"] = [[name, to_spec(each)] for name, each in options["models"].items()]
        if any("external" in spec for _, spec in options["models"]):
            return _external(model)
    if "priors" in options:
        from bayesvar.priors.codec import encode

        given = options["priors"].items()
        options["priors"] = {k: x if is_number(x) else encode(x) for k, x in given}
        if None in options["priors"].values():
            return _external(model)
    return {"family": model.family, "options": options}


def _external(model: Model) -> Json:
    numbers = [f"{x:.9g}" for x in model.probe()]
    probe = {"probe": numbers} if numbers else {}
    return {"external": model.name, "digest": getattr(model, "digest", None)} | probe


def same_model(one: Json, other: Json) -> bool:
    """Tell whether two specs describe one model.

    Their probes are compared to within rounding, and only if both have one.
    """
    probes = [np.array(spec["probe"], float) for spec in (one, other) if "probe" in spec]
    if len(probes) == 2 and not (
        probes[0].size == probes[1].size
        and np.allclose(probes[0], probes[1], rtol=1e-6, equal_nan=True)
    ):
        return False
    return one | {"probe": None} == other | {"probe": None}


def from_spec(spec: Json) -> Model:
    options = dict(spec["options"])
    family = family_of(spec["family"])
    if family is None:
        raise KeyError(spec["family"])
    if "models" in options:
        options["models"] = {name: from_spec(each) for name, each in options["models"]}
    if "priors" in options:
        from bayesvar.priors.codec import decode

        saved = options["priors"].items()
        options["priors"] = {k: x if is_number(x) else decode(x) for k, x in saved}
    return family(**options)


def has_contributions(spec: Json) -> bool:
    family = family_of(spec.get("family", ""))
    return family is not None and family.has_contributions


class ModelSet(Mapping[str, Model]):
    """A study's models by name. Saved ones are built when first needed, which reading is not."""

    def __init__(
        self, models: Mapping[str, Model], specs: Mapping[str, Json] | None = None
    ) -> None:
        self._models = dict(models)
        self._specs = dict(specs or {})
        self._names = list(self._specs or self._models)

    def spec(self, name: str) -> Json:
        if name not in self._specs:
            self._specs[name] = to_spec(self._models[name])
        return self._specs[name]

    @property
    def at_hand(self) -> dict[str, Model]:
        """Less any that are code, and have not been supplied."""
        return {x: self[x] for x in self if x in self._models or "external" not in self._specs[x]}

    def supplied(self, given: Models, rebuild: bool = False) -> "ModelSet":
        """Return the set with the user's own copies of the models that a folder cannot hold."""
        models = dict(self._models)
        specs = {name: self.spec(name) for name in self}
        listed = given if isinstance(given, list | tuple) else [given]
        for key, each in (
            given.items() if isinstance(given, Mapping) else zip(listed, listed, strict=True)
        ):
            model = as_model(each)
            fits = [name for name in self if specs[name].get("external") == model.name]
            names = [key] if isinstance(key, str) and key in specs else fits
            if not names:
                raise InputError(f"The run has no model {key}; it has {', '.join(self)}.")
            for name in names:
                if "family" in specs[name] and "priors" not in json.dumps(specs[name]):
                    continue  # the folder's own says it all, though a default has changed since
                saved = {"digest": None} | {
                    k: x for k, x in specs[name].items() if k in ("digest", "probe")
                }
                changed = not same_model(saved | {"external": model.name}, _external(model))
                if changed and not rebuild:
                    raise InputError(
                        f"{name} has changed since the run was made. Use the original, or "
                        "recompute with this one: --rebuild, or in Python a new study."
                    )
                models[name] = model
                specs[name] = to_spec(model) if changed else specs[name]
        return ModelSet(models, specs)

    def __getitem__(self, name: str) -> Model:
        if name not in self._models:
            if "external" in self._specs[name]:
                raise InputError(
                    f"The model {name} is code, and opening what was saved executes nothing. Name "
                    "it again: --model FILE.py, or bv.load(path, models={name: model})."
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
