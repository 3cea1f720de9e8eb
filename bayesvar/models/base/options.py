"""How a model is named, shown, pickled and saved: all by the arguments of its constructor."""

from functools import partial
from inspect import signature
from typing import ClassVar, Self

from bayesvar.errors import one_of


class WithOptions:
    """An object that keeps each argument of its constructor as an attribute of the same name."""

    family: ClassVar[str]

    def __new__(cls, *_: object, **options: object) -> Self:
        for name in options:
            one_of(f"{cls.__name__} option", name, list(signature(cls.__init__).parameters)[1:])
        return super().__new__(cls)

    @property
    def options(self) -> dict[str, object]:
        """The constructor's arguments that differ from their defaults."""
        arguments = signature(type(self).__init__).parameters
        values = {name: getattr(self, name) for name in list(arguments)[1:]}
        return {name: value for name, value in values.items() if value != arguments[name].default}

    @property
    def saved_options(self) -> dict[str, object]:
        """The options as a run folder keeps them, where `models` and `priors` may hold objects."""
        return self.options

    @property
    def name(self) -> str:
        """The model as the command line spells it, less its priors."""
        listed = ",".join(f"{k}={_spelled(v)}" for k, v in self.options.items() if k != "priors")
        return f"{self.family}:{listed}" if listed else self.family

    @property
    def stream_name(self) -> str:
        """The name that keys its random streams."""
        return self.name

    def __reduce__(self) -> tuple[object, ...]:
        return partial(type(self), **self.options), ()

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return f"{type(self).__name__}({listed})"


def _spelled(value: object) -> str:
    if isinstance(value, tuple):
        return "+".join(map(str, value))
    return value if isinstance(value, str) else str(value).lower().removesuffix(".0")
