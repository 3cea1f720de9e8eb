"""The history of one yield curve: its zero rates, and the factors that a model follows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.data.returns import Label, on_days
from bayesvar.errors import InputError
from bayesvar.market import curves
from bayesvar.market.panel import Aligned, aligned

TAU = 2.23  # years; the factors' hump then peaks at four
FACTORS = ("level", "slope", "curvature")
LARGEST_MOVE = 3.0  # points in a day; beyond it, a warning
STALE_DAYS = 5


@dataclass(frozen=True)
class YieldCurve:
    """Quoted yields by maturity, shortest first. Arrays are by the curve's own day and maturity."""

    name: str  # empty for the one curve of `bv.bonds`
    yields: Mapping[str, History]
    years: Mapping[str, float]  # of each of `yields`
    par: bool
    # The maturities over which the factors are orthogonal. By default they are those of the first
    # day, so that one which is added later changes nothing before it.
    first_maturities: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return f"The curve {self.name}".rstrip()

    @cached_property
    def names(self) -> list[str]:
        """The names of its zero rates among a market's factors."""
        return [self._qualified(title) for title in self.yields]

    @cached_property
    def maturities(self) -> Array:
        return np.array([self.years[title] for title in self.yields])

    @cached_property
    def quoted_days(self) -> pd.Index:
        return reduce(pd.Index.union, (each.levels.index for each in self.yields.values()))

    @cached_property
    def days(self) -> pd.Index:
        """The days that have over half of the usual maturities: a few short rates are no curve."""
        quoted = self.quoted_days
        counts = pd.Series(sum(quoted.isin(each.levels.index) for each in self.yields.values()))
        return quoted[2 * counts > counts.rolling(20, min_periods=1).max()]

    @cached_property
    def quotes(self) -> Array:
        return np.column_stack([each.levels.reindex(self.days) for each in self.yields.values()])

    @cached_property
    def listed(self) -> Array:
        """Whether each maturity has been quoted by each day, or is among the first."""
        first = np.isin(list(self.yields), self.first_maturities)
        return np.logical_or.accumulate(~np.isnan(self.quotes)) | first

    @cached_property
    def shared(self) -> Array:
        """Whether a maturity is quoted on both days of a move."""
        quoted = ~np.isnan(self.quotes)
        return quoted[1:] & quoted[:-1]

    @cached_property
    def zero_rates(self) -> Array:
        return curves.filled(self.maturities, self.quotes, self.par)

    @cached_property
    def moves(self) -> Array:
        """The zero rates' moves. A maturity that starts or stops moves nothing by doing so."""
        before, after = (
            curves.filled(self.maturities, np.where(self.shared, rates, np.nan), self.par)
            for rates in (self.quotes[:-1], self.quotes[1:])
        )
        moves = after - before
        lost = np.isnan(moves).any(axis=1)
        if lost.any():
            raise InputError(
                f"{self.title} {on_days(self.days[1:][lost])} shares no maturity with the day "
                "before, or its rates are impossible. Correct or remove those rows."
            )
        return moves

    def rows_at(self, closes: pd.Index) -> Array:
        """Return the curve's last day by each close, or its first day where it starts later."""
        return (self.days.searchsorted(closes, "right") - 1).clip(0)

    def on_calendar(self, daily: Array, days: pd.Index, first_close: Label) -> list[Aligned]:
        """Put each column of some daily moves of the curve on a market's days."""
        levels = pd.Series(0.0, self.days)
        each = (History(pd.Series(moves, self.days[1:]), levels) for moves in daily.T)
        return [aligned(series, days, first_close) for series in each]

    @property
    def factor_names(self) -> list[str]:
        common = FACTORS[: self._loadings.shape[1]]
        return [*map(self._qualified, common), *(f"rest of {name}" for name in self.names)]

    def factors(self, days: pd.Index, first_close: Label) -> list[Aligned]:
        """Return the common factors on a market's days, then what they leave of each maturity."""
        count = self._loadings.shape[1]
        common = np.zeros((len(self.moves), count))
        for known, rows in curves.by_pattern(self.shared):
            weights = self._fit_weights[known]
            fit = np.linalg.pinv(self._loadings[known] * weights[:, None]) * weights
            common[rows] = (self.moves[rows][:, None, known] * fit).sum(axis=-1)
        left = self.moves - (common[:, None] * self._loadings).sum(axis=-1)
        rests = np.where(self.shared & (np.abs(left) > 1e-12), left, 0.0)
        observed = np.hstack([np.ones(common.shape), self.shared])
        pairs = zip(
            self.on_calendar(np.hstack([common, rests]), days, first_close),
            self.on_calendar(observed, days, first_close),
            strict=True,
        )
        return [each._replace(spans=each.spans * (seen.returns > 0)) for each, seen in pairs]

    def loadings(self, row: int) -> Array:
        """Return, by maturity and factor, how the factors move the curve of that day."""
        quoted = ~np.isnan(self.quotes[row])
        own = np.hstack([self._loadings, np.eye(quoted.size)])
        if quoted.all():
            return own
        return curves.between(self.maturities[quoted], self.maturities) @ own[quoted]

    def notes(self, after: Label) -> list[str]:
        """Return notes on its gaps and oddities after that day."""
        later = self.days[1:] > after
        days = self.days[1:][later]
        found = []
        unquoted = (self.listed[1:] & ~self.shared)[later].T
        pairs = zip(self.names, unquoted, strict=True)
        gaps = [f"{name} {on_days(days[lacking])}" for name, lacking in pairs if lacking.any()]
        if gaps:
            found.append(f"No quote, so its move is that of its neighbours: {'; '.join(gaps)}.")
        wild = np.abs(self.moves[later]).max(axis=1, initial=0) > LARGEST_MOVE
        if wild.any():
            found.append(
                f"A rate moves by over {LARGEST_MOVE:g} points {on_days(days[wild])}. If that is a "
                "slip, or a number that stands for no value, correct it (see --missing)."
            )
        still = pd.Series(~self.moves.any(axis=1)).rolling(STALE_DAYS).sum() == STALE_DAYS
        stale = still.to_numpy()[later]
        if stale.any():
            found.append(
                f"{self.title} has stood still for {STALE_DAYS} days or more {on_days(days[stale])}"
                ". If those are stale quotes, VaR after them is too low: leave them out."
            )
        skipped = self.quoted_days[self.quoted_days > after].difference(self.days)
        if len(skipped):
            found.append(
                f"Half of the maturities or more lack a quote {on_days(skipped)}, so it is skipped."
            )
        return found

    @cached_property
    def _loadings(self) -> Array:
        """Nelson and Siegel's shapes by maturity, made orthogonal over the first maturities."""
        first = self.listed[0]
        shapes = curves.loadings(self.maturities, [TAU])[:, : first.sum()]
        triangle = np.linalg.qr(shapes[first] * self._fit_weights[first, None], "r")
        rotation = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
        return (shapes[:, :, None] * rotation).sum(axis=1)

    @property
    def _fit_weights(self) -> Array:
        """Bills have moves of their own, which must not pass for the whole curve's."""
        return np.sqrt(self.maturities.clip(max=1))

    def _qualified(self, title: str) -> str:
        return f"{self.name} {title}".lstrip()
