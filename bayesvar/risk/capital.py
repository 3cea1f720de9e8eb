"""Market-risk capital from one model's daily forecasts, with a class for each rule."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.risk import basel
from bayesvar.risk.basel import AVERAGING_DAYS
from bayesvar.settings import Measures


class Daily(NamedTuple):
    """What a rule is given, on successive closes."""

    history: History
    measures: Measures
    closes: Array  # close n follows n returns
    var: Array  # the ten-day 1% VaR, by unit (the return's, then money) and close
    multipliers: Array


@dataclass(frozen=True)
class Rule(ABC):
    """One way to turn daily forecasts into capital."""

    name: ClassVar[str]  # as tables label it
    formula: ClassVar[str]  # for a reader of the report
    amounts: ClassVar[tuple[str, ...]] = ()  # that it gives beside `capital`, each in money too
    remarks: ClassVar[tuple[str, ...]] = ()  # its other columns
    regime: ClassVar[str] = "1996"  # of its multipliers
    needs_ten_days: ClassVar[bool] = True
    takes_single_days: ClassVar[bool] = False
    counts_actual: ClassVar[bool] = False  # whether exceedances by actual profits count too

    @abstractmethod
    def columns(self, daily: Daily) -> dict[str, Array]:
        """Return `capital` and its `amounts` by unit and close, and its `remarks` by close."""

    def check(self, history: History, measures: Measures) -> None:  # noqa: B027
        """Refuse options that do not fit that history."""


class Basel1996(Rule):
    """The capital rule of the 1996 amendment to the Basel accord."""

    name = "basel-1996"
    formula = "the larger of the ten-day 99% VaR and a multiplier times its 60-day mean"

    def columns(self, daily: Daily) -> dict[str, Array]:
        return {"capital": charge(daily.var, daily.multipliers)}


class Paper(Rule):
    """Pipien's equation (3), whose mean is of the 60 days before today."""

    name = "paper"
    formula = "a multiplier times the larger of the ten-day 99% VaR and its 60-day mean"
    takes_single_days = True

    def columns(self, daily: Daily) -> dict[str, Array]:
        means = np.array([_running_mean(each, lag=1) for each in daily.var])
        return {"capital": daily.multipliers * np.maximum(daily.var, means)}


def charge(figures: Array, multipliers: Array) -> Array:
    """Return the larger of each day's figure and the multiplier times the mean of the last 60.

    Both `figures` and the result are by unit and day.
    """
    return np.maximum(figures, multipliers * np.array([_running_mean(each) for each in figures]))


def _running_mean(figures: Array, lag: int = 0) -> Array:
    """Return the mean of the last 60 figures, `lag` days late. Days with none are passed over."""
    means = pd.Series(figures).dropna().rolling(AVERAGING_DAYS).mean()
    return means.shift(lag).reindex(range(figures.size)).to_numpy()


def recent_exceedances(realized: Array, var: Array) -> Array:
    """Count, at each origin, the exceedances among the last 250 known one-day outcomes."""
    known = ~np.isnan(realized + var)
    hits = pd.Series(realized < -var, index=np.arange(var.size) + 1)[known]
    return hits.rolling(basel.WINDOW).sum().reindex(range(var.size), method="ffill").to_numpy()
