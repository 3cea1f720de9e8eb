"""Options shared by the Python functions and the command line, checked once."""

import calendar
import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

from bayesvar.errors import (
    InputError,
    flag,
    is_number,
    listed,
    one_of,
    positive_number,
    tail_probability,
    warn_of_no_effect,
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
INPUTS = ("prices", "log", "log-percent", "simple", "simple-percent", "pnl", "level")
LINEAR_INPUTS = ("pnl", "level")  # whose results are in their own units
SIZES = ("weight", "position", "quantity")
DATE_ORDERS = ("ymd", "dmy", "mdy")
MODEL = "ensemble"
SCREENS = ("classical", "robust", "wavelet")
VAR_SIGNS = ("loss", "quantile")
CAPITAL_RULES = ("basel", "paper")
LEAST_PERCENT_SCALE = 0.15  # daily returns smaller than this may be fractions
OWN_FUNCTION = "own function"  # stands in a run folder for a distortion that is code
_TAKEN = ("series", "model", "origin", "date", "horizon", "alpha", "var", "es", "realized")
UNITS = {"percent": 100.0, "fraction": 1.0, "own": float("nan")}

DateLike = str | int | dt.date
Distortion = str | Callable[..., object]  # a name such as "wang:0.5", or the function
Distortions = Distortion | Sequence[Distortion] | Mapping[str, Distortion]
_Checked = TypeVar("_Checked")


@dataclass
class ReadOptions:
    """How to read a file. The `usual_` ones come from an earlier reading, and only break ties."""

    input: str | None = None
    start: DateLike | None = None
    end: DateLike | None = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    concat: bool = False
    usual_date_order: str | None = None
    usual_decimal: str | None = None
    ranges: bool = True
    missing: Sequence[float] = ()  # numbers that stand for no value
    rate_units: str = "percent"  # of yield curves; or "fraction"

    def __post_init__(self) -> None:
        for name, choices in (
            ("input", INPUTS),
            ("date_order", DATE_ORDERS),
            ("decimal", (".", ",")),
            ("rate_units", ("percent", "fraction")),
        ):
            if getattr(self, name) is not None:
                one_of(name.replace("_", " "), getattr(self, name), choices)
        if not all(map(is_number, self.missing)):
            raise InputError(f"missing takes numbers, such as 0 or -99.99; got {self.missing!r}.")
        self.missing = [float(code) for code in self.missing]
        self.start, self.end = _iso_day(self.start, last=False), _iso_day(self.end, last=True)
        if self.first > self.last:
            raise InputError(f"--from {self.start} is after --to {self.end}. Swap them.")

    @property
    def prices(self) -> bool:
        return self.input in (None, "prices")

    @property
    def levels(self) -> bool:
        return self.prices or self.input == "level"

    @property
    def first(self) -> str:
        return str(self.start or "0001-01-01")

    @property
    def last(self) -> str:
        return str(self.end or "9999-12-31")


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


@dataclass(init=False)
class Measures:
    """Which risk measures are wanted from it."""

    alpha: tuple[float, ...]
    horizon: tuple[int, ...]
    side: str
    cumulative: bool
    value: float | None
    units: str | None
    distortions: dict[str, Distortion] | None  # by the name of its column
    calibrate: bool

    def __init__(
        self,
        alpha: float | Sequence[float] = ALPHAS,
        horizon: int | Sequence[int] = HORIZONS,
        side: str = "long",
        cumulative: bool = True,
        value: float | None = None,
        units: str | None = None,
        distortions: Distortions | None = None,
        calibrate: bool = False,
    ) -> None:
        self.calibrate = flag("calibrate", calibrate)
        self.alpha = _several("alpha", alpha, tail_probability)
        self.horizon = _several(
            "horizon", horizon, lambda days: whole_number("horizon", days, 1, LONGEST_HORIZON)
        )
        self.side, self.cumulative = one_of("side", side, ("long", "short")), bool(cumulative)
        what = "value (the position's size; --side short makes it short)"
        self.value = None if value is None else positive_number(what, value)
        if units == "own" and value is not None:
            raise InputError(
                "Levels and profits are in their own units. Leave out --value (value=)."
            )
        self.units = None if units is None else one_of("units", units, UNITS)
        if distortions and not isinstance(distortions, Mapping):
            each: list[Distortion] = listed(distortions, None)
            distortions = {getattr(g, "__name__", str(g)): g for g in each}
        self.distortions = (
            dict(cast(Mapping[str, Distortion], distortions)) if distortions else None
        )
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


@dataclass
class Execution:
    """How the work is done. None of it changes a number."""

    workers: int | None = None
    scheduler: str | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            self.workers = whole_number("workers", self.workers, 1)
            if self.scheduler:
                warn_of_no_effect("workers (--workers)", "a Dask cluster has its own")


def _several(name: str, given: object, check: Callable[[object], _Checked]) -> tuple[_Checked, ...]:
    each = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = tuple(dict.fromkeys(map(check, each)))
    if not values:
        raise InputError(f"Give at least one {name}.")
    return values


def _iso_day(when: DateLike | None, last: bool) -> str | None:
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
