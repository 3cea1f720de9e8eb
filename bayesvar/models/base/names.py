"""Models from their names, and the `family:option=value,...` spelling."""

import re
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from os import PathLike

from bayesvar.errors import InputError
from bayesvar.models import FILES, NAMES, SAVED
from bayesvar.models.base.model import Model

ModelLike = Model | str | PathLike[str]
Models = ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike]


def family_of(name: str) -> type[Model] | None:
    return _class(SAVED[name].partition(":")[0]) if name in SAVED else None


def _class(place: str) -> type[Model]:
    file, name = place.split(".")
    return getattr(import_module(f"bayesvar.models.{file}"), name)


def as_model(model: object) -> Model:
    """Return the model for an object, a name with any options, or the path of a .py file."""
    if isinstance(model, Model):
        return model
    if isinstance(model, PathLike) or (isinstance(model, str) and model.endswith(".py")):
        from_file: Callable[..., Model] = _class(FILES)
        return from_file(model)
    if not isinstance(model, str):
        raise InputError(
            f"A model is an object like bv.Garch(), or a name like 'normal-30'; got {model!r}."
        )
    name, _, listed = (part.strip() for part in model.partition(":"))
    window = re.fullmatch(r"normal-(\d+)", name)
    if window:
        return _class(NAMES["normal"])(**{"window": int(window[1]), **_options(model, listed)})
    if name not in NAMES:
        raise InputError(
            f"Unknown model {name!r}. Choose from: {', '.join(NAMES)}, normal-K (a K-day window), "
            "or the path of a .py model file. Options follow a colon, as in garch:mean=zero."
        )
    place, _, preset = NAMES[name].partition(":")
    return _class(place)(**_options(name, preset) | _options(model, listed))


def by_name(models: Models) -> dict[str, Model]:
    """Return the models by name, from one model, a list or a dict.

    A name that the user gave is kept as it was spelled.
    """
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


def _options(model: str, listed: str) -> dict[str, object]:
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


def _value(text: str) -> object:
    words = {"true": True, "false": False, "none": None}
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            pass
    return words.get(text.lower(), text)
