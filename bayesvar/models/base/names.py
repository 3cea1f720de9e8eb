"""The table of model names, and the `family:option=value,...` spelling."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Any

from bayesvar.errors import InputError
from bayesvar.models.base.model import Model
from bayesvar.models.ensemble import Ensemble
from bayesvar.models.factor import OGarch, SingleIndex
from bayesvar.models.garch import Garch
from bayesvar.models.gbm import Gbm
from bayesvar.models.mr_arch import MrArch
from bayesvar.models.normal import Normal
from bayesvar.models.quantile_regression import QuantileRegression

NAMES: dict[str, tuple[type[Model], dict[str, Any]]] = {
    "ensemble": (Ensemble, {}),
    "garch": (Garch, {}),
    "garch-skew-t": (Garch, {}),
    "garch-stable": (Garch, {"innovations": "stable"}),
    "normal": (Normal, {}),
    "mr-arch": (MrArch, {}),
    "gbm": (Gbm, {}),
    "quantile-regression": (QuantileRegression, {}),
    "o-garch": (OGarch, {}),
    "single-index": (SingleIndex, {}),
}


def as_model(model: Any) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, PathLike) or (isinstance(model, str) and model.endswith(".py")):
        from bayesvar.models.model_file import UserModel

        return UserModel(model)
    if not isinstance(model, str):
        raise InputError(
            f"A model is an object like bv.Garch(), or a name like 'normal-30'; got {model!r}."
        )
    name, _, listed = (part.strip() for part in model.partition(":"))
    if window := re.fullmatch(r"normal-(\d+)", name):
        return Normal(**{"window": int(window[1]), **_options(model, listed)})
    if name not in NAMES:
        raise InputError(
            f"Unknown model {name!r}. Choose from: {', '.join(NAMES)}, normal-K (a K-day window), "
            "or the path of a .py model file. Options follow a colon, as in garch:mean=zero."
        )
    family, preset = NAMES[name]
    return family(**preset | _options(model, listed))


def by_name(models: Any) -> dict[str, Model]:
    """From one model, a list or a dict. A name that the user gave is kept as it was spelled."""
    if isinstance(models, Mapping):
        pairs = [(str(name), as_model(model)) for name, model in models.items()]
    else:
        listed = models if isinstance(models, list | tuple) else [models]
        built = zip(listed, map(as_model, listed), strict=True)
        pairs = [(model.name if given is model else str(given), model) for given, model in built]
    named: dict[str, Model] = {}
    for name, model in pairs:
        if name in named:
            raise InputError(
                f"Two models are called {name!r}. List each once, or name them in a dict."
            )
        named[name] = model
    if not named:
        raise InputError("Give at least one model.")
    return named


def _options(model: str, listed: str) -> dict[str, Any]:
    options = {}
    for item in filter(None, listed.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        key = key.replace("-", "_")
        if not equals or key in options:
            raise InputError(
                f"In the model {model!r}, give each option once, as name=value; got {item!r}."
            )
        options[key] = _value(value)
    return options


def _value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            pass
    return words.get(text.lower(), text)
