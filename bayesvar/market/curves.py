"""Yield curves as quoted: interpolation, and zero rates from par yields.

Maturities are in years, and rates in percent. Zero rates are compounded continuously, run straight
between maturities, and stay flat beyond the first and the last.
"""

from collections.abc import Iterable

import numpy as np

from bayesvar.aliases import Array
from bayesvar.errors import warn


def warn_unless_percent(largest: float, remedy: str = "Write a rate of 5% as 5") -> None:
    if largest and not 0.25 < largest < 60:
        warn(f"The largest rate is {largest:.3g}, taken for percent. {remedy}.")


def between(maturities: Array, times: Array) -> Array:
    """Return `[time, maturity]`: the weights that interpolate rates at those times."""
    return np.column_stack([np.interp(times, maturities, x) for x in np.eye(maturities.size)])


def payments(maturity: float, frequency: int) -> Array:
    """Return the times of a bond's payments in years, counted back from its maturity."""
    return maturity - np.arange(np.ceil(maturity * frequency - 1e-9))[::-1] / frequency


def coupon_terms(maturity: float) -> tuple[Array, Array]:
    """Return a par bond's times, and the years that each coupon covers. The first may be short."""
    times = payments(maturity, 2)
    return times, times.clip(max=0.5)


def zero_rates(maturities: Array, par: Array) -> Array:
    """Return `[day, maturity]`: the rates that price half-yearly par bonds at 100."""
    zero = np.zeros(par.shape)
    for k, maturity in enumerate(maturities):
        times, accruals = coupon_terms(maturity)
        weights = between(maturities[: k + 1], times) * times[:, None] / 100
        paid = par[:, k, None] / 100 * accruals + (times == maturity)
        paid *= np.exp(-sum(zero[:, j, None] * weights[:, j] for j in range(k)))
        zero[:, k] = par[:, k]
        for _ in range(12):  # Newton's method; as many steps on every day, whatever the others need
            worth = paid * np.exp(-zero[:, k, None] * weights[:, k])
            zero[:, k] += (worth.sum(axis=1) - 1) / (worth * weights[:, k]).sum(axis=1)
    return zero


def filled(maturities: Array, rates: Array, par: bool) -> Array:
    """Return `[day, maturity]` of zero rates, each day's from those that are not NaN on it."""
    found = np.full(rates.shape, np.nan)
    for known, days in by_pattern(~np.isnan(rates)):
        own = rates[days][:, known]
        own = zero_rates(maturities[known], own) if par else own
        found[days] = (own[:, None] * between(maturities[known], maturities)).sum(axis=-1)
    return found


def by_pattern(known: Array) -> list[tuple[Array, Array]]:
    """Return each distinct row that is not all False, with a mask of the days that have it."""
    patterns, numbers = np.unique(known, axis=0, return_inverse=True)
    return [(row, numbers == k) for k, row in enumerate(patterns) if row.any()]


def loadings(times: Array, taus: Iterable[float]) -> Array:
    """Return Nelson and Siegel's level and slope, and a hump for each tau, on the last axis."""
    x = [np.maximum(times / tau, 1e-300) for tau in taus]
    means = [-np.expm1(-each) / each for each in x]
    humps = [mean - np.exp(-each) for mean, each in zip(means, x, strict=True)]
    return np.stack([np.ones(np.shape(times)), means[0], *humps], axis=-1)
