"""One day's figures from one posterior."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from contextlib import suppress
from copy import copy
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvar import machine
from bayesvar.aliases import Array
from bayesvar.books.view import book_of
from bayesvar.data.history import History
from bayesvar.data.observations import Observations
from bayesvar.distributions.book_sample import BookSample
from bayesvar.distributions.moments import Moments
from bayesvar.distributions.predictive import Predictive, Undefined
from bayesvar.distributions.quantile_grid import LEVELS, quantile_grid
from bayesvar.errors import InputError
from bayesvar.formatting import MOMENT_COLUMNS
from bayesvar.inference.state import State
from bayesvar.models.base.model import Model
from bayesvar.models.base.own_figures import WithOwnFigures, extra_figures_of
from bayesvar.risk.measures import FIGURES, figure_names, measure
from bayesvar.settings import Measures, Sampling

NOISY = 0.2  # a Monte Carlo error above this share of a figure draws a warning
EXPLOSIVE = 0.1  # and so does one above this share of a volatility
COLLAPSED = 1e-3  # a tail this thin, in reference scales, after an unchanged price is an artefact
FROZEN_DAYS = 20
MEMORY_FOR_PATHS = 0.4  # the share of all memory that one model's shocks may take


class _Horizon:
    """What is taken from one predictive distribution. Each figure is worked out only once."""

    def __init__(self, predictive: Predictive, measures: Measures) -> None:
        self.predictive = predictive
        self._measures = measures
        self._known: dict[str, Array] = {}

    def figures(self, factors: Array | None) -> Array:
        """Return `[alpha, figure]`, calibrated by any `factors`."""
        if factors is not None:
            return measure(self.predictive, self._measures, factors)
        return self._once("figures", lambda: measure(self.predictive, self._measures))

    def moments(self) -> Array:
        """Return the `Moments` of the position's return."""
        found = Moments(*self._once("moments", lambda: np.array(self.predictive.moments())))
        return np.array(found if self._measures.sign > 0 else found.mirrored())

    def quantiles(self) -> Array:
        return self._once("quantiles", lambda: quantile_grid(self.predictive))

    def shares(self) -> Array:
        """Return `[alpha, VaR or ES, row]`: each row's part of a book's figures."""
        return self._once("shares", self._shares_of_the_position)

    def _shares_of_the_position(self) -> Array:
        sample = self.predictive
        assert isinstance(sample, BookSample)
        position = sample if self._measures.sign > 0 else sample.mirrored()
        return position.shares(self._measures.alpha)

    def _once(self, name: str, work: Callable[[], Array]) -> Array:
        if name not in self._known:
            self._known[name] = work()
        return self._known[name]


class DayRecord(NamedTuple):
    """All that a study keeps of one origin. The arrays are rows of those in `Forecasts`."""

    figures: Array
    moments: Array
    quantiles: Array
    shares: Array | None
    gap_reason: str  # why a horizon has no figures, if one has none
    pit: float  # of the next return

    def without_risk(self) -> "DayRecord":
        """Return the record of a day on which nothing is held that could move."""
        return self._replace(
            figures=np.zeros(self.figures.shape),
            moments=np.zeros(self.moments.shape),
            quantiles=np.full_like(self.quantiles, np.nan),
            gap_reason="",
        )


class Forecaster:
    """The forecasts from one origin, for each of the horizons."""

    def __init__(self, model: Model, state: State, past: Observations, measures: Measures) -> None:
        self._model = model
        self._state = state
        self._past = past
        self._measures = measures
        self._built: dict[int, _Horizon] = {}
        self._under_way: dict[int, Future[_Horizon]] = {}

    def work_ahead(self, horizons: Iterable[int], threads: Executor) -> None:
        """Have other threads work out all that a daily record keeps of those horizons."""
        for days in horizons:
            self._under_way[days] = threads.submit(self._worked_out, days)

    def _worked_out(self, days: int) -> _Horizon:
        horizon = self._build(days)
        with suppress(Undefined):  # which is raised again when that figure is asked for
            horizon.moments()
            if not self._measures.calibrate:
                horizon.figures(None)
            if self._model.has_contributions:
                horizon.shares()
            if days > 1:
                horizon.quantiles()
        return horizon

    def _build(self, days: int) -> _Horizon:
        predictive = self._state.predictive(self._past, days, self._measures.cumulative)
        return _Horizon(predictive, self._measures)

    def _horizon(self, days: int) -> _Horizon:
        if days not in self._built:
            future = self._under_way.get(days)
            self._built[days] = future.result() if future else self._build(days)
        return self._built[days]

    def record(self, scale: float, outcome: float, factors: Array | None = None) -> DayRecord:
        """Return the forecasts, with the PIT of the next return. The rest is as in `figures`."""
        figures, gap = self.figures(scale, factors)
        shares = self._shares() if self._model.has_contributions else None
        reason = str(gap or "")
        return DayRecord(
            figures, self.moments(), self._quantiles(), shares, reason, self.pit(outcome)
        )

    def pit(self, outcome: float) -> float:
        """Return the probability that tomorrow's return is below `outcome`, or NaN."""
        if math.isnan(outcome):
            return math.nan
        try:
            return self._horizon(1).predictive.cdf(outcome)
        except Undefined:
            return math.nan

    def figures(self, scale: float, factors: Array | None = None) -> tuple[Array, Undefined | None]:
        """Return `[horizon, alpha, figure]`, and the reason if some horizon is left empty.

        `factors` calibrate them, by horizon and alpha.
        """
        measures = self._measures
        own = extra_figures_of(self._model)
        shape = len(measures.horizon), len(measures.alpha), len(figure_names(measures) + own)
        figures = np.full(shape, np.nan)
        gap = None
        for k, (rows, days) in enumerate(zip(figures, measures.horizon, strict=True)):
            try:
                measured = self._horizon(days).figures(None if factors is None else factors[k])
                if not self._model.values_books and self._collapsed(measured, scale):
                    raise Undefined(
                        "unchanged prices have driven its volatility to zero; leave them out"
                    )
                rows[:, : measured.shape[1]] = measured
                if isinstance(self._model, WithOwnFigures):
                    extra = self._model.extra(self._past, measured[:, 0], measures)
                    for column, values in enumerate(extra, measured.shape[1]):
                        rows[:, column] = values
            except Undefined as reason:
                gap = reason
        return figures, gap

    def _collapsed(self, measured: Array, scale: float) -> bool:
        """Tell whether unchanged prices have driven the volatility to zero.

        The first moves after a long freeze may not yet have revived it.
        """
        recent = self._past.returns[-2 * FROZEN_DAYS :]
        if recent[-1] == 0 and min(measured[:, 1] - measured[:, 0]) < COLLAPSED * scale:
            return True
        return min(measured[:, 0].tolist()) < COLLAPSED * scale and 0 in np.convolve(
            recent != 0, np.ones(FROZEN_DAYS), "valid"
        )

    def moments(self) -> Array:
        """Return, after `figures`, the `Moments` of the position's return by horizon."""
        found = np.full((len(self._measures.horizon), len(MOMENT_COLUMNS)), np.nan)
        for row, days in zip(found, self._measures.horizon, strict=True):
            if days in self._built:
                row[:] = self._built[days].moments()
        return found

    def _quantiles(self) -> Array:
        """Return, after `figures`, the `quantile_grid` of each horizon beyond one day."""
        horizons = [days for days in self._measures.horizon if days > 1]
        found = np.full((len(horizons), LEVELS.size), np.nan, np.float32)
        for row, days in zip(found, horizons, strict=True):
            if days in self._built:
                with suppress(Undefined):
                    row[:] = self._built[days].quantiles()
        return found

    def _shares(self) -> Array:
        """Return, after `figures`, each row's part of them: by horizon, alpha, VaR or ES, and row.

        It is for a model of the assets, and the rows are those of `Holdings.profit`.
        """
        measures = self._measures
        holdings = book_of(self._past).holdings
        width = len(holdings.line_numbers) + len(holdings.rates)
        found = np.zeros((len(measures.horizon), len(measures.alpha), 2, width), np.float32)
        for own, days in zip(found, measures.horizon, strict=True):
            if days in self._built:
                own[:] = self._built[days].shares()
        return found


def noise_note(figures: Array, measures: Measures, period: str) -> str | None:
    """Return a warning if one day's figures are mostly simulation noise, or are infinite."""
    if np.isinf(figures[..., FIGURES.index("var_mcse")]).any():
        return (
            "very few of its simulated paths count beyond the VaR, so some figures are unreliable, "
            "and their errors unknown. Use more draws, a larger alpha or a shorter horizon."
        )
    es, error = (figures[..., FIGURES.index(name)] for name in ("es", "es_mcse"))
    noisy = np.array(measures.horizon)[(error > NOISY * np.abs(es)).any(axis=1)]
    if 1 in noisy:  # nothing is simulated there: a few draws of the posterior decide it
        return (
            f"its one-{period} ES is mostly simulation noise, and its VaR may be too (see es_mcse "
            "and var_mcse), as the variance of some draws has exploded. Check the latest returns, "
            "or choose a model that caps a huge day."
        )
    endless = np.array(measures.horizon)[(np.isinf(es) & np.isnan(error)).any(axis=1)]
    if endless.size and endless[0] > 1:
        return (
            f"its ES and volatility over {', '.join(map(str, endless))} {period}s are infinite, as "
            "its variance grows exponentially with a heavy-tailed shock. For a finite "
            "ES, choose normal innovations or another variance."
        )
    if not noisy.size:
        return None
    return (
        f"its ES over {', '.join(map(str, noisy))} {period}s is mostly simulation noise (see "
        "es_mcse). Use a shorter horizon, or lighter tails."
    )


def explosion_note(moments: Array, measures: Measures, period: str) -> str | None:
    """Name the horizons of one day's `moments` whose volatility rests on a few draws or paths."""
    _, sd, _, error = moments.T
    horizons = np.array(measures.horizon)
    doubtful = horizons[(error > EXPLOSIVE * sd) & (horizons > 1)]
    if not doubtful.size:
        return None
    return (
        f"its volatility over {', '.join(map(str, doubtful))} {period}s rests on a few explosive "
        "draws or paths, and may be far too low (see volatility_mcse). VaR does not depend on "
        "them. Use a shorter horizon, or a variance that reverts, as a GARCH's does with "
        "stationary=True."
    )


def figure_columns(figures: Array, measures: Measures, extra: tuple[str, ...]) -> dict[str, Array]:
    """Return columns with a row per horizon and alpha, for each leading index of `figures`."""
    money = figures.shape[-1] > len(figure_names(with_value(measures, math.nan)) + extra)
    names = figure_names(with_value(measures, 1.0 if money else math.nan)) + extra
    repeats = math.prod(figures.shape[:-3])
    return {
        "horizon": np.tile(np.repeat(measures.horizon, len(measures.alpha)), repeats),
        "alpha": np.tile(measures.alpha, repeats * len(measures.horizon)),
        **dict(zip(names, figures.reshape(-1, len(names)).T.copy(), strict=True)),
    }


def figure_table(figures: Array, measures: Measures, extra: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(figure_columns(figures, measures, extra))


def moment_columns(moments: Array, var: Array) -> dict[str, Array]:
    """Return the mean's and the sd's columns. They come last, so older ones keep their place."""
    each = moments.reshape(-1, len(MOMENT_COLUMNS)).T
    by_row = np.where(np.isnan(var), np.nan, each.repeat(var.size // each.shape[1], axis=1))
    return dict(zip(MOMENT_COLUMNS, by_row, strict=True))


def measures_at(measures: Measures, history: History, seen: int) -> Measures:
    return with_value(measures, history.values(measures.value)[seen - 1])


def with_value(measures: Measures, value: float) -> Measures:
    """Return the measures for a position of that value, which is 0 if nothing is held."""
    changed = copy(measures)
    changed.value = None if math.isnan(value) else float(value)
    return changed


def realized(history: History, days: int, measures: Measures, holds: bool = False) -> Array:
    """Return the position's return over the `days` after each day; NaN if it is still to come."""
    return measures.sign * history.realized(days, measures.cumulative, holds) + 0.0


def check_memory(model: Model, sampling: Sampling, measures: Measures, history: History) -> None:
    needed = model.path_bytes(sampling, measures.horizon, len(history.parts))
    there = machine.memory()
    if needed > MEMORY_FOR_PATHS * there:
        raise InputError(
            f"{sampling.draws:,} draws over a horizon of {max(measures.horizon):,} need "
            f"{needed / 1e9:.3g} GB for their paths alone, and there are {there / 1e9:.3g} GB in "
            "all. Use fewer draws, or a shorter horizon."
        )
