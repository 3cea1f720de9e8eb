"""What a book is held to each day: its limits, its named stress scenarios, its actual profits."""

from dataclasses import asdict, dataclass, field
from typing import Self

import pandas as pd

from bayesvar.aliases import Json

MEASURES = ("var", "es", "stress")
MONEY, NAV, BENCHMARK = "money", "nav", "benchmark"  # the units of a limit


@dataclass(frozen=True)
class Limit:
    """A ceiling on the VaR, the ES or a stress loss of the book, or of a group in it."""

    name: str
    measure: str
    size: float  # money, percent of the NAV, or a multiple of the benchmark's figure
    unit: str
    alpha: float
    horizon: int
    group: str = ""  # as `groups.members` reads it; empty for the whole book
    scenario: str = ""  # of a stress limit; empty for the worst `horizon` days in history
    benchmark: dict[str, float] = field(default_factory=dict)  # weights, by column of prices
    model: str = ""  # empty for the study's first
    currency_sign: str = ""  # that stood before its size


@dataclass(frozen=True)
class Shock:
    """One move in a stress scenario."""

    target: str  # a factor, a curve, a currency or a group
    size: float
    unit: str = ""  # "%" or "points" if it was said, and otherwise the factor's own

    def __str__(self) -> str:
        return f"{self.target} {self.size:+g}{self.unit.replace('points', ' pt')}"


@dataclass(frozen=True)
class StressScenario:
    """Shocks that come at once, or else a replay from one close to another."""

    name: str
    shocks: tuple[Shock, ...] = ()
    conditional: bool = False  # whether the other factors follow the shocked ones
    period: tuple[str, ...] = ()  # its two dates

    @classmethod
    def restored(cls, saved: Json) -> Self:
        shocks = tuple(Shock(**each) for each in saved["shocks"])
        return cls(saved["name"], shocks, saved["conditional"], tuple(saved["period"]))

    @property
    def description(self) -> str:
        if self.period:
            return " to ".join(self.period)
        return ", ".join(map(str, self.shocks)) + ", and the rest follows" * self.conditional


@dataclass(frozen=True, eq=False)
class Oversight:
    """The limits, named scenarios and actual profits that belong to one book."""

    limits: tuple[Limit, ...] = ()
    scenarios: tuple[StressScenario, ...] = ()
    actual: pd.Series | None = None  # each day's profit in money, as the firm booked it
    files: dict[str, str] = field(default_factory=dict)  # that an update reads again, by field

    def to_json(self) -> Json:
        """Return all but the actual profits, which a folder keeps as arrays."""
        return {
            "limits": [asdict(each) for each in self.limits],
            "scenarios": [asdict(each) for each in self.scenarios],
            "files": self.files,
        }

    @classmethod
    def restored(cls, saved: Json, actual: pd.Series | None) -> Self:
        limits = tuple(Limit(**each) for each in saved.get("limits", ()))
        scenarios = tuple(map(StressScenario.restored, saved.get("scenarios", ())))
        return cls(limits, scenarios, actual, saved.get("files", {}))

    def changes_from(self, old: "Oversight") -> list[str]:
        """Name the limits and the scenarios that are new, changed or gone."""
        lines = []
        for kind in ("limits", "scenarios"):
            before = getattr(old, kind)
            now = getattr(self, kind)
            changed = [x.name for x in now if x not in before]
            gone = [x.name for x in before if x not in now and x.name not in changed]
            lines += [f"New or changed {kind}: {', '.join(changed)}."] * bool(changed)
            lines += [f"No longer among the {kind}: {', '.join(gone)}."] * bool(gone)
        return lines

    def same_as(self, other: "Oversight") -> bool:
        if self.actual is None or other.actual is None:
            same_actual = self.actual is other.actual
        else:
            same_actual = self.actual.equals(other.actual)
        return same_actual and self.to_json() == other.to_json()
