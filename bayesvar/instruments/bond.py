"""Fixed-coupon bonds, discounted on a yield curve and an optional credit spread."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from bayesvar.aliases import Array, Json
from bayesvar.data.returns import on_days
from bayesvar.errors import InputError
from bayesvar.instruments.base import Instrument
from bayesvar.instruments.row import Row, as_date, as_number
from bayesvar.kernels import discounting
from bayesvar.market.calendar import DAYS_A_YEAR, day_numbers
from bayesvar.market.curves import payments
from bayesvar.market.market import Market
from bayesvar.market.maturities import LONGEST, years_in
from bayesvar.market.quotes import Quotes

FREQUENCIES = (1, 2, 4, 12)


@dataclass(frozen=True)
class Bond(Instrument):
    """A bond with a fixed coupon, which repays its face at maturity.

    One unit is 1 of face, and its value includes accrued interest.
    """

    coupon: float  # percent a year
    maturity: float | str  # years, which are the same at every close; or a date
    frequency: int
    curve: str
    spread: str | float = 0.0  # points over the zero rates: a column, or a fixed number
    # Whether time passes within a profit. In `bv.bonds` it does not, so carry is no gain there.
    carries: bool = True

    type = "bond"
    term_names = ("coupon", "maturity", "frequency", "curve", "spread")
    quantity_name = "face"
    needs_quantity = False
    steady = True

    @classmethod
    def from_row(cls, row: Row) -> Self:
        row.percent("coupon")
        terms = checked_terms(row.required("coupon"), row.required("maturity"), row.cells)
        return cls(*terms, row.curve(), row.column_or_number("spread", 0.0))

    @property
    def curves(self) -> tuple[str, ...]:
        return (self.curve,)

    @property
    def spreads(self) -> tuple[str, ...]:
        return (self.spread,) if isinstance(self.spread, str) else ()

    def value(self, quotes: Quotes) -> Array:
        return self._present_values(quotes, *self._flows(quotes)).sum(axis=0)

    def notional(self, quotes: Quotes) -> Array:
        return self.value(quotes)

    def profit(self, now: Quotes, later: Quotes) -> Array:
        """Return the profit. A payment that falls due on the way counts, and earns no more."""
        years, amounts = self._flows(now)
        after = self._present_values(later, (years - self._passed(now, later)).clip(0), amounts)
        return (after - self._present_values(now, years, amounts)).sum(axis=0)

    def profit_by_maturity(self, now: Quotes, later: Quotes) -> dict[str, Array]:
        years, amounts = self._flows(now)
        nodes = now.curve(self.curve)
        used = min(nodes.maturities.searchsorted(years.max()) + 1, len(nodes.names))
        rates = [quotes.curve(self.curve).rates[:used] for quotes in (now, later)]
        if self.spread:
            rates = [rates[0] + now.level(self.spread), rates[1] + later.level(self.spread)]
        passed = float(self._passed(now, later))
        flows = years.ravel(), amounts.ravel()
        found = discounting.profits(*flows, passed, nodes.maturities[:used], *rates)
        return dict(zip(nodes.names, found, strict=False))

    def exposures(self, today: Quotes) -> dict[str, float]:
        timed = self._timed_values(today)[:, 0]
        nodes = today.curve(self.curve)
        by_maturity = -timed @ nodes.nearness(self._flows(today)[0][:, 0])
        found = dict(zip(nodes.names, by_maturity.tolist(), strict=True))
        return found | dict.fromkeys(self.spreads, -timed.sum())

    def describe(self, today: Quotes) -> Json:
        value = self.value(today).item()
        return {
            "price": 100 * value,
            "coupon": self.coupon,
            "maturity": str(self.maturity),
            "frequency": self.frequency,
            "duration": self._timed_values(today).sum() / value if value else 0.0,
        }

    def sensitivities(self, today: Quotes) -> dict[str, float]:
        return {"dv01": self._timed_values(today).sum() / 1e4}

    def notes(self, market: Market, closes: Array) -> list[str]:
        curve = market.data.curves[self.curve]
        quoted = ~np.isnan(curve.quotes[market.curve_rows[self.curve][closes]])
        longest = np.where(quoted, curve.maturities, 0).max(axis=1)
        quotes = Quotes(market, closes)
        found = []
        beyond = self._flows(quotes)[0].max(axis=0, initial=0) > 1.05 * longest
        if beyond.any():
            found.append(
                "Payments lie beyond the longest quoted maturity "
                f"{on_days(market.closes[closes[beyond]])}. They take its rate and its moves."
            )
        if np.min(quotes.level(self.spread)) > 25:
            found.append(f"The spread {self.spread} is over 25%. Write 150 basis points as 1.5.")
        return found

    def _flows(self, quotes: Quotes) -> tuple[Array, Array]:
        """Return the years to each payment and its amount, by payment and close; 0 once paid."""
        if isinstance(self.maturity, str):
            today = np.atleast_1d(quotes.day)
            days = _payment_days(self.maturity, self.frequency)
            due = days[days.searchsorted(today[0], "right") :, None]  # the closes are in order
            years = np.maximum(due - today, 0) / DAYS_A_YEAR
        else:
            years = payments(self.maturity, self.frequency)[:, None]
        years = years if self.coupon else years[-1:]
        amounts = np.full((len(years), 1), self.coupon / 100 / self.frequency)
        amounts[-1:] += 1
        return years, amounts * (years > 0)

    def _present_values(self, quotes: Quotes, years: Array, amounts: Array) -> Array:
        rates = quotes.curve(self.curve).rates_at(years)
        if self.spread:
            rates = rates + quotes.level(self.spread)
        return amounts * np.exp(rates * (years / -100))

    def _timed_values(self, today: Quotes) -> Array:
        years, amounts = self._flows(today)
        return years * self._present_values(today, years, amounts)

    def _passed(self, now: Quotes, later: Quotes) -> Array | float:
        return (later.day - now.day) / DAYS_A_YEAR if self.carries else 0.0


def checked_terms(
    coupon: object, maturity: object, cells: Mapping[str, object]
) -> tuple[float, float | str, int]:
    """Return a bond's coupon, maturity and frequency. A message does not yet name the bond."""
    percent = as_number(coupon)
    if percent is None or not 0 <= percent <= 100:
        raise InputError(f"its coupon must be the percent paid in a year, or 0; got {coupon!r}.")
    frequency = as_number(cells.get("frequency", 2))
    if frequency == percent == 0:  # with no coupon, it has no frequency
        frequency = 2
    if frequency is None or frequency not in FREQUENCIES:
        raise InputError(f"its frequency must be 1, 2, 4 or 12; got {cells['frequency']!r}.")
    return percent, as_date(maturity) or _years(maturity), int(frequency)


def _years(maturity: object) -> float:
    years = as_number(maturity)
    if years is None and str(maturity)[:1].isdigit():
        years = years_in(str(maturity))
    if not (years and 0 < years <= LONGEST):
        raise InputError(
            f"its maturity must be a date as YYYY-MM-DD, or up to {LONGEST} years for a constant "
            f"maturity; got {maturity!r}."
        )
    return years


@lru_cache(maxsize=4096)
def _payment_days(maturity: str, frequency: int) -> Array:
    """Return the day numbers of the payments, which fall back from the maturity by whole months."""
    end = pd.Timestamp(maturity)
    last_month = np.datetime64(end, "M")
    month = np.timedelta64(1, "M")
    day = np.timedelta64(1, "D")
    months = np.arange(last_month, np.datetime64("1899-12"), -12 // frequency * month)[::-1]
    month_ends = (months + month).astype("datetime64[D]") - day
    same_days = np.minimum(months.astype("datetime64[D]") + (end.day - 1) * day, month_ends)
    return day_numbers(pd.DatetimeIndex(month_ends if end.is_month_end else same_days))
