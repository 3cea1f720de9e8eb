"""Options shared by the Python functions and the command line, checked once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from bayesvar.errors import InputError, one_of, positive_number, tail_probability, whole_number

ALPHAS = (0.01, 0.05, 0.1)
HORIZONS = (1, 10)
MIN_HISTORY = 100
DRAWS = 4096
SEED = 1
SAMPLER = "resample-move"
REFIT_EVERY = 100
LONGEST_HORIZON = 1000
UNITS = {"percent": 100.0, "fraction": 1.0}


@dataclass
class Sampling:
    """How the posterior is computed."""

    draws: int = DRAWS
    seed: int = SEED
    sampler: str = SAMPLER
    refit_every: int | None = None

    def __post_init__(self) -> None:
        self.draws = whole_number("draws", self.draws, 64, 1_000_000)
        self.seed = whole_number("seed", self.seed, 0)
        one_of("sampler", self.sampler, (SAMPLER, "nuts"))
        if self.refit_every is not None:
            self.refit_every = whole_number("refit_every", self.refit_every, 1)


@dataclass
class Request:
    """Which figures are wanted from it."""

    alpha: Any = ALPHAS
    horizon: Any = HORIZONS
    side: str = "long"
    cumulative: bool = True
    value: float | None = None
    units: str | None = None

    def __post_init__(self) -> None:
        self.alpha = _several("alpha", self.alpha, tail_probability)
        self.horizon = _several(
            "horizon", self.horizon, lambda days: whole_number("horizon", days, 1, LONGEST_HORIZON)
        )
        one_of("side", self.side, ("long", "short"))
        self.cumulative = bool(self.cumulative)
        if self.value is not None:
            self.value = positive_number(
                "value (the size of the position, long or short)", self.value
            )
        if self.units is not None:
            one_of("units", self.units, UNITS)

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "long" else -1.0

    @property
    def money_rate(self) -> float:
        """The log price change per unit of the position's return."""
        return self.sign / UNITS[self.units or "percent"]

    def check_units(self, scale: float) -> None:
        if self.value is not None and self.units is None and scale < 0.15:
            raise InputError(
                f"Money figures need the returns' units, and these are small enough ({scale:.2g} a "
                "day) to be fractions. Pass units='fraction' or units='percent'."
            )


def _several(name: str, given: Any, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    values = tuple(dict.fromkeys(map(check, given if listed else [given])))
    if not values:
        raise InputError(f"Give at least one {name}.")
    return values
