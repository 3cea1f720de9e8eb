"""Options shared by the Python functions and the command line, checked once."""

import calendar
import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bayesvar.errors import (
    InputError,
    is_number,
    listed,
    one_of,
    positive_number,
    tail_probability,
    whole_number,
)

ALPHAS = (0.01, 0.05, 0.1)
HORIZONS = (1, 10)
MIN_HISTORY = 100
DRAWS = 4096
SEED = 1
SAMPLER = "resample-move"
REFIT_EVERY = 100
LONGEST_HORIZON = 1000
INPUTS = ("prices", "log", "log-percent", "simple", "simple-percent")
DATE_ORDERS = ("ymd", "dmy", "mdy")
MODEL = "ensemble"
CAPITAL_RULES = ("basel", "paper")
LEAST_PERCENT_SCALE = 0.15  # daily returns smaller than this may be fractions
OWN_FUNCTION = "own function"  # stands in a run folder for a distortion that is code
_TAKEN = ("series", "model", "origin", "date", "horizon", "alpha", "var", "es", "realized")
UNITS = {"percent": 100.0, "fraction": 1.0}


@dataclass
class ReadOptions:
    """How to read a file. The `usual_` ones come from an earlier reading, and only break ties."""

    input: str | None = None
    start: Any = None
    end: Any = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    concat: bool = False
    usual_date_order: str | None = None
    usual_decimal: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("input", INPUTS),
            ("date_order", DATE_ORDERS),
            ("decimal", (".", ",")),
        ):
            if getattr(self, name) is not None:
                one_of(name.replace("_", " "), getattr(self, name), choices)
        self.start, self.end = _iso_day(self.start, last=False), _iso_day(self.end, last=True)
        if self.first > self.last:
            raise InputError(f"--from {self.start} is after --to {self.end}. Swap them.")

    @property
    def prices(self) -> bool:
        return self.input in (None, "prices")

    @property
    def first(self) -> str:
        return self.start or "0001-01-01"

    @property
    def last(self) -> str:
        return self.end or "9999-12-31"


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

    def shared_by(self, samplers: int) -> "Sampling":
        """The parts of a composite model share the draws, since their errors average out."""
        return replace(self, draws=max(min(self.draws, 1024), self.draws // max(samplers, 1)))


@dataclass
class Measures:
    """Which risk measures are wanted from it."""

    alpha: Any = ALPHAS
    horizon: Any = HORIZONS
    side: str = "long"
    cumulative: bool = True
    value: float | None = None
    units: str | None = None
    distortions: Any = None  # column name -> a distortion's name or function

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
        if self.distortions and not isinstance(self.distortions, Mapping):
            self.distortions = {
                getattr(g, "__name__", g): g for g in listed(self.distortions, None)
            }
        self.distortions = dict(self.distortions) if self.distortions else None
        for name in self.distortions or ():
            if not re.fullmatch(r"[A-Za-z][\w.:-]*", str(name)) or name.split("_")[0] in _TAKEN:
                raise InputError(
                    f"{name!r} cannot head a distortion's column. Use a spelling such as wang:0.5, "
                    "or name your function in a dict: {'mine': g}."
                )

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "long" else -1.0

    @property
    def money_rate(self) -> float:
        """The log price change per unit of the position's return."""
        return self.sign / UNITS[self.units or "percent"]

    def check_units(self, scale: float) -> None:
        if self.value is not None and self.units is None and scale < LEAST_PERCENT_SCALE:
            raise InputError(
                f"Money figures need the returns' units, and these are small enough ({scale:.2g} a "
                "day) to be fractions. Pass units='fraction' or units='percent'."
            )


@dataclass
class Judging:
    """How the folder's backtest and capital tables are made."""

    capital_rule: str = "basel"
    c: float = 1.0

    def __post_init__(self) -> None:
        one_of("capital rule", self.capital_rule, CAPITAL_RULES)
        if not is_number(self.c) or not 0 <= self.c < float("inf"):
            raise InputError(
                f"c, the cost of capital, must be a number of at least 0; got {self.c!r}."
            )


@dataclass
class Settings:
    """Everything that is the same for each model and series of a study."""

    measures: Measures
    sampling: Sampling
    min_history: int
    judging: Judging = field(default_factory=Judging)

    def __post_init__(self) -> None:
        self.min_history = whole_number("min_history", self.min_history, 2)


def _several(name: str, given: Any, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    many = isinstance(given, Iterable) and not isinstance(given, str)
    values = tuple(dict.fromkeys(map(check, given if many else [given])))
    if not values:
        raise InputError(f"Give at least one {name}.")
    return values


def _iso_day(when: Any, last: bool) -> str | None:
    """A year or a month stands for its first day, or its last."""
    if when is None:
        return None
    match = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T].*)?)?)?", str(when))
    try:
        if match:
            year, month = int(match[1]), int(match[2] or (12 if last else 1))
            day = int(match[3] or (calendar.monthrange(year, month)[1] if last else 1))
            return dt.date(year, month, day).isoformat()
    except ValueError:
        pass
    raise InputError(f"{when!r} is not a date. Write --from and --to as YYYY-MM-DD.")
