"""The one exception and the one warning that users see, and checks that raise them."""

import numbers
import re
import sys
import warnings
from collections.abc import Collection, Iterable
from typing import TypeGuard, TypeVar, cast

_Item = TypeVar("_Item")
LARGEST = 2**128  # of a whole number: that of a seed
# Control codes but tab and newline; marks that reorder text; and undecoded bytes of a file's name.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def harmless(text: str) -> str:
    """Return users' text with nothing that a terminal would obey, or that cannot be encoded."""

    def shown(found: re.Match[str]) -> str:
        code = ord(found[0])
        return chr(code - 0xDC00) if 0xDCA0 <= code <= 0xDCFF else ascii(found[0])[1:-1]  # Latin-1

    return _UNPRINTABLE.sub(shown, text)


class InputError(ValueError):
    """Data or options that bayesvar cannot use. The message names the cause and the remedy."""

    def __init__(self, message: str) -> None:
        super().__init__(harmless(message))


class BayesvarWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""


def warn(message: str) -> None:
    warnings.warn(harmless(message), BayesvarWarning, stacklevel=3)


def say(line: str) -> None:
    """Print a line on standard error, apart from the results, which may be piped on."""
    print(harmless(line), file=sys.stderr)


def warn_of_no_effect(option: str, why: str) -> None:
    """Warn of an option that changes no number. Programs may pass it, so it is not refused."""
    warn(f"{option} has no effect: {why}. Leave it out.")


def raise_together(failures: Iterable[InputError], others_done: bool = False) -> None:
    messages = list(dict.fromkeys(map(str, failures)))
    if others_done and messages:
        messages.append("What is listed above failed. The rest are done.")
    if messages:
        raise InputError("\nerror: ".join(messages))


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def pick(name: str, value: object, choices: Collection[str]) -> str:
    """Return the chosen name as `one_of` does, or the sole choice if none is named."""
    if value is None and len(choices) > 1:
        raise InputError(f"Name the {name}, with {name}=. Choose from: {', '.join(choices)}.")
    return next(iter(choices)) if value is None else one_of(name, value, list(choices))


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def whole_number(name: str, value: object, lowest: int, highest: int | None = None) -> int:
    if is_number(value) and lowest <= value <= (highest or LARGEST) and value == int(value):
        return int(value)
    if is_number(value) and value > LARGEST and not highest:
        raise InputError(f"{name} is {value!r}, which is too large. Give a smaller number.")
    allowed = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest:,}"
    raise InputError(f"{name} must be a whole number {allowed}; got {value!r}.")


def positive_number(name: str, value: object) -> float:
    if not is_number(value) or not 0 < value < float("inf"):
        raise InputError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def tail_probability(alpha: object) -> float:
    if is_number(alpha) and 0 < alpha < 0.5:
        return float(alpha)
    hint = ""
    if is_number(alpha) and 0.5 < alpha < 100:
        fraction = alpha if alpha < 1 else alpha / 100
        hint = f" Did you mean {min(fraction, 1 - fraction):.10g}?"
    raise InputError(
        f"alpha is the tail probability, above 0 and below 0.5 (0.01 for 99% VaR); "
        f"got {alpha!r}.{hint}"
    )


def listed(given: _Item | Iterable[_Item] | None, joiner: str | None = "+") -> list[_Item]:
    """Return one value or several as a list. The command line writes several as a+b."""
    if isinstance(given, str):
        return cast(list[_Item], given.split(joiner) if joiner else [given])
    return list(given) if isinstance(given, Iterable) else [] if given is None else [given]


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
