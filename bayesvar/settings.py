"""Options shared by the Python functions and the command line, checked once."""

import calendar
import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar, cast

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
STRESSED_RULES = ("basel-2.5", "frtb")
CAPITAL_RULES = ("basel", "basel-1996", "paper", *STRESSED_RULES)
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
        self.start = _iso_day(self.start, last=False)
        self.end = _iso_day(self.end, last=True)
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
        """Return the settings of one of so many samplers, whose errors will average out."""
        return replace(self, draws=max(min(self.draws, 1024), self.draws // max(samplers, 1)))


class Level(NamedTuple):
    """Which VaR or ES is meant."""

    alpha: float
    horizon: int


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
        self.side = one_of("side", side, ("long", "short"))
        self.cumulative = bool(cumulative)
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

    def has(self, level: Level) -> bool:
        return level.alpha in self.alpha and level.horizon in self.horizon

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
    stress_window: Sequence[str] | None = None  # its two closes; by default the worst year so far
    risk_classes: Mapping[str, str] | None = None  # FRTB's, by factor or group

    def __post_init__(self) -> None:
        one_of("capital rule", self.capital_rule, CAPITAL_RULES)
        if self.stress_window is not None:
            self.stress_window = as_period("stress window", self.stress_window)
            if self.capital_rule not in STRESSED_RULES:
                raise InputError(
                    "Only the rules basel-2.5 and frtb have a stress window. Name one."
                )
        if self.risk_classes is not None:
            if not isinstance(self.risk_classes, Mapping):
                raise InputError("risk_classes= names each class, as in {'GLD': 'metal'}.")
            if self.capital_rule != "frtb":
                raise InputError("Only the rule frtb has risk classes. Name it, or leave them out.")
        if not is_number(self.c) or not 0 <= self.c < float("inf"):
            raise InputError(
                f"c, the cost of capital, must be a number of at least 0; got {self.c!r}."
            )

    def under(
        self,
        rule: str | None,
        stress_window: Sequence[str] | None = None,
        risk_classes: Mapping[str, str] | None = None,
    ) -> "Judging":
        """Return it with those options for capital, and any of its own that the rule can use."""
        rule = self.capital_rule if rule is None else rule
        if stress_window is None and rule in STRESSED_RULES:
            stress_window = self.stress_window
        if risk_classes is None and rule == "frtb":
            risk_classes = self.risk_classes
        return Judging(rule, self.c, stress_window, risk_classes)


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


def as_period(name: str, given: object) -> tuple[str, str]:
    """Return two dates as YYYY-MM-DD, from a pair of them or from text such as "FROM:TO"."""
    ends = given.split(":") if isinstance(given, str) else given
    if not isinstance(ends, Sequence) or len(ends) != 2:
        raise InputError(f"Give the {name} as two dates, such as 2020-02-19:2020-03-23.")
    days = []
    for end in ends:
        try:
            days.append(dt.date.fromisoformat(str(end).strip()[:10]).isoformat())
        except ValueError:
            raise InputError(f"The {name}'s {end!r} is not a date. Write YYYY-MM-DD.") from None
    if days[0] >= days[1]:
        raise InputError(
            f"The {name} runs from the close of {days[0]} to that of {days[1]}. Give a later end."
        )
    return days[0], days[1]


def _iso_day(when: DateLike | None, last: bool) -> str | None:
    """Return a date as YYYY-MM-DD. A year or a month stands for its first day, or its last."""
    if when is None:
        return None
    match = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T].*)?)?)?", str(when))
    try:
        if match:
            year = int(match[1])
            month = int(match[2] or (12 if last else 1))
            day = int(match[3] or (calendar.monthrange(year, month)[1] if last else 1))
            return dt.date(year, month, day).isoformat()
    except ValueError:
        pass
    raise InputError(f"{when!r} is not a date. Write --from and --to as YYYY-MM-DD.")
