"""European calls and puts, by Black, Scholes and Merton's formula on one implied volatility."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from bayesvar.aliases import Array, Json
from bayesvar.instruments.forward import Struck
from bayesvar.instruments.row import Row
from bayesvar.kernels import black_scholes
from bayesvar.market.calendar import DAYS_A_YEAR
from bayesvar.market.market import Market
from bayesvar.market.quotes import Quotes

LEAST_SD = 1e-300  # at the expiry, where the formula then gives the payoff
LEAST_PERCENT = 1.5  # an implied volatility below it is likelier a fraction


@dataclass(frozen=True)
class Option(Struck):
    """A European option on one unit of its underlying."""

    volatility: str | float  # a column of implied volatilities in percent, or a fixed one

    sign: ClassVar[float]
    term_names: ClassVar[tuple[str, ...]] = (*Struck.term_names, "volatility")

    @classmethod
    def from_row(cls, row: Row) -> Self:
        volatility = row.column_or_number("volatility")
        if not isinstance(volatility, str):
            row.positive("volatility")
        return cls(row.underlying(), *cls.common_terms(row), volatility)

    @property
    def volatilities(self) -> tuple[str, ...]:
        return (self.volatility,) if isinstance(self.volatility, str) else ()

    def value(self, quotes: Quotes) -> Array:
        spots = self.underlying.at(quotes)
        years = self.years(quotes)
        if isinstance(spots, np.ndarray) and years.ndim == 0 and years > 0:
            return self._on_scenarios(spots, quotes.level(self.volatility), float(years))
        received, paid = self.legs(quotes)
        d1, d2 = self._scores(received, paid, self._sd(quotes))
        return self.sign * (received * special.ndtr(d1) - paid * special.ndtr(d2))

    def exposures(self, today: Quotes) -> dict[str, float]:
        received, paid = self.legs(today)
        sd = self._sd(today)
        d1 = self._scores(received, paid, sd)[0]
        found = self.underlying.exposures(self.sign * received * special.ndtr(d1))
        return found | dict.fromkeys(self.volatilities, float(received * _density(d1) * sd))

    def describe(self, today: Quotes) -> Json:
        return super().describe(today) | {"volatility": float(today.level(self.volatility))}

    def sensitivities(self, today: Quotes) -> dict[str, float]:
        received, paid = self.legs(today)
        spot = self.underlying.at(today)
        years = self.years(today)
        sd = self._sd(today)
        d1, d2 = self._scores(received, paid, sd)
        long_leg = self.sign * received * special.ndtr(d1)
        short_leg = self.sign * paid * special.ndtr(d2)
        density = received * _density(d1)
        carry = (self.dividend * long_leg - self.rate * short_leg) / 100
        return {
            "delta": long_leg / spot,
            "gamma": density / (spot**2 * sd),
            "vega": density * math.sqrt(years) / 100,
            "theta": (carry - density * sd / (2 * years)) / DAYS_A_YEAR,
            "rho": years * short_leg / 100,
        }

    def notes(self, market: Market, closes: Array) -> list[str]:
        found = super().notes(market, closes)
        if np.max(Quotes(market, closes).level(self.volatility)) < LEAST_PERCENT:
            found.append(
                f"The implied volatility {self.volatility} is under {LEAST_PERCENT:g}%. Write 20% "
                "as 20, not as 0.2."
            )
        return found

    def _on_scenarios(self, spots: Array, volatilities: Array | float, years: float) -> Array:
        """Return the same as the plain formula, several times as fast."""
        if not isinstance(volatilities, np.ndarray):
            volatilities = np.full(spots.size, volatilities)
        carry = math.exp(-self.dividend / 100 * years)
        strike = self.strike * math.exp(-self.rate / 100 * years)
        return black_scholes.prices(self.sign, spots, volatilities, carry, strike, math.sqrt(years))

    def _sd(self, quotes: Quotes) -> Array:
        """Return the sd of the underlying's log at the expiry."""
        return quotes.level(self.volatility) / 100 * np.sqrt(self.years(quotes)) + LEAST_SD

    def _scores(self, received: Array, paid: Array, sd: Array) -> tuple[Array, Array]:
        """Return the formula's d1 and d2, with their signs turned for a put."""
        d1 = np.log(received / paid) / sd + sd / 2
        return self.sign * d1, self.sign * (d1 - sd)


class Call(Option):
    """The right to buy the underlying at the strike, on the expiry."""

    type = "call"
    sign = 1.0


class Put(Option):
    """The right to sell the underlying at the strike, on the expiry."""

    type = "put"
    sign = -1.0


def _density(score: Array) -> float:
    return math.exp(-0.5 * score * score) / math.sqrt(2 * math.pi)
