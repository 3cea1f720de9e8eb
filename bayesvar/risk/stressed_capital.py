"""The capital rules that look back to a year of stress: Basel 2.5, and FRTB's internal models."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.books.portfolio import Portfolio
from bayesvar.data.history import History
from bayesvar.risk.basel import HORIZON, WINDOW
from bayesvar.risk.capital import Basel1996, Daily, Paper, Rule, charge
from bayesvar.risk.risk_classes import BROAD_CLASSES, Classified, classified
from bayesvar.risk.stress import shortfall, value_at_risk
from bayesvar.risk.stress_years import Spells, Window
from bayesvar.settings import Judging, Measures

LIQUIDITY_HORIZONS = np.array([10, 20, 40, 60, 120])


def rule_of(judging: Judging) -> Rule:
    period = tuple(judging.stress_window or ())
    if judging.capital_rule == "frtb":
        return Frtb(period, tuple((judging.risk_classes or {}).items()))
    if judging.capital_rule == "basel-2.5":
        return Basel25(period)
    return Paper() if judging.capital_rule == "paper" else Basel1996()


@dataclass(frozen=True)
class _Stressed(Rule):
    """A capital rule that is calibrated to a year of stress."""

    period: tuple[str, ...] = ()  # the stress window's dates, if they are given

    counts_actual = True

    @abstractmethod
    def _measurer(self, spells: Spells) -> Callable[[int, Window], Json]:
        """Return what gives the `amounts` by unit, and any further remarks, at a close."""

    def check(self, history: History, measures: Measures) -> None:
        self._measurer(Spells.of(history, measures, self.period))

    def _by_close(self, daily: Daily) -> dict[str, Array]:
        """Return the `amounts` and `remarks`, which are empty until there is a stress window."""
        history = daily.history
        spells = Spells.of(history, daily.measures, self.period)
        measured = self._measurer(spells)
        known = history.memo.setdefault(self, {}) if isinstance(history, Portfolio) else {}
        days = history.returns.index
        for close in daily.closes.tolist():
            window = None if close in known else spells.stress_window(close)
            if window:
                span = {"stress_start": days[window[0]], "stress_end": days[window[1] - 1]}
                known[close] = measured(close, window) | span
        rows = [known.get(close, {}) for close in daily.closes.tolist()]
        unknown = np.full(2, np.nan)
        found = {x: np.array([row.get(x, unknown) for row in rows]).T for x in self.amounts}
        return found | {x: pd.Series([row.get(x) for row in rows]).to_numpy() for x in self.remarks}


@dataclass(frozen=True)
class Basel25(_Stressed):
    """CRR, Articles 364 and 365."""

    name = "basel-2.5"
    formula = "Basel 1996's charge, plus the same on today's VaR in a past year of stress"
    amounts = ("stressed_var",)
    remarks = ("stress_start", "stress_end")

    def columns(self, daily: Daily) -> dict[str, Array]:
        found = self._by_close(daily)
        stressed = charge(found["stressed_var"], daily.multipliers)
        return found | {"capital": charge(daily.var, daily.multipliers) + stressed}

    def _measurer(self, spells: Spells) -> Callable[[int, Window], Json]:
        def measured(close: int, window: Window) -> Json:
            losses = spells.losses(close, window, [spells.factors(close)])[:, 0]
            return {"stressed_var": value_at_risk(losses).clip(0)}

        return measured


@dataclass(frozen=True)
class Frtb(_Stressed):
    """CRR, Articles 325ba to 325bd."""

    risk_classes: tuple[tuple[str, str], ...] = ()

    name = "frtb"
    formula = (
        "the larger of IMCC and its multiplier times its 60-day mean. IMCC is the 97.5% ES in a "
        "past year of stress, over each factor's liquidity horizon, with half of the "
        "diversification between risk classes"
    )
    amounts = ("imcc", "es", *(f"es_{broad}" for broad in BROAD_CLASSES))
    remarks = ("stress_start", "stress_end", "assumed")
    regime = "frtb"
    needs_ten_days = False

    def columns(self, daily: Daily) -> dict[str, Array]:
        found = self._by_close(daily)
        return found | {"capital": charge(found["imcc"], daily.multipliers)}

    def _measurer(self, spells: Spells) -> Callable[[int, Window], Json]:
        return partial(_imcc, spells, classified(spells.history, dict(self.risk_classes)))


def _imcc(spells: Spells, known: Classified, close: int, window: Window) -> Json:
    """Return FRTB's internally modelled capital charge, with its parts.

    The reduced set has the factors that were quoted throughout the stress window.
    """
    factors = spells.factors(close)
    scopes = [factors]
    scopes += [[x for x in factors if known.classes[x].broad == broad] for broad in BROAD_CLASSES]
    quoted = {name for name in factors if spells.is_quoted(name, window[0])}
    reduced = [quoted.intersection(scope) for scope in scopes]
    stressed = _liquidity_adjusted(spells, known, close, window, reduced)
    if len(quoted) < len(factors):
        last_year = max(0, close - WINDOW), close
        current = _liquidity_adjusted(spells, known, close, last_year, [*scopes, *reduced])
        full, part = np.split(current, 2, axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            # A class with no factor of its own in that year has only today's ES to go by.
            stressed = np.where(part > 0, stressed * np.maximum(1, full / part), full)
    whole, *by_class = stressed.T
    found = {"imcc": (whole + sum(by_class)) / 2, "es": whole}
    found |= {f"es_{broad}": es for broad, es in zip(BROAD_CLASSES, by_class, strict=True)}
    return found | {"assumed": known.assumptions(factors)}


def _liquidity_adjusted(
    spells: Spells, known: Classified, close: int, window: Window, scopes: Sequence[Collection[str]]
) -> Array:
    """Return the ES in that window, by unit and scope, of moves in that scope's factors alone."""
    numbers: dict[frozenset[str], int] = {}  # many of the sets are the same
    places = []
    for scope in scopes:
        for horizon in LIQUIDITY_HORIZONS:
            slow = frozenset(name for name in scope if known.classes[name].horizon >= horizon)
            places.append(numbers.setdefault(slow, len(numbers)))
    shortfalls = shortfall(spells.losses(close, window, list(numbers))).clip(0)
    by_horizon = shortfalls[:, places].reshape(2, len(scopes), -1)
    return np.sqrt(by_horizon**2 @ np.diff(LIQUIDITY_HORIZONS, prepend=0) / HORIZON)
