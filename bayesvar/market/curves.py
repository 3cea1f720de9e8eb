"""Yield curves as quoted: their maturities, and zero rates from par yields.

Maturities are in years, and rates in percent. Zero rates are compounded continuously, run straight
between maturities, and stay flat beyond the first and the last.
"""

import re
from collections.abc import Iterable

import numpy as np

from bayesvar.aliases import Array
from bayesvar.errors import InputError, warn

LONGEST = 100  # years
_NUMBER = r"(\d+(?:\.\d+)?)[ _-]?"
_PER_YEAR = {"y(?:ears?|rs?)?": 1, "m(?:onths?|os?)?": 12, "w(?:eeks?|ks?)?": 365 / 7}
_CODES = {r"(?:sven(?:y|py)|dgs|riflgfcy)(\d+)(?:_n\.b)?$": 1, r"riflgfcm(\d+)": 12}
_FORWARD, _PAR, _ZERO = r"sven1?f|\bif_|forward", r"svenpy|\bpy_|\bpar\b", r"sveny|\bsr_|spot|zero"
_TREASURY = r"^(\d+[ _](mo|yr)|dgs\d+(mo)?|riflgfc.*)$"


def years_in(title: str) -> float | None:
    """From 10, 10Y, "10 Yr", 3_MO, SR_1Y6M, SVENY10, DGS10 and the like."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", title.strip().lower())
    for code, per_year in {r"^(\d+(?:\.\d+)?)$": 1, **_CODES}.items():
        if found := re.search(code, text):
            return float(found[1]) / per_year
    units = ((re.search(_NUMBER + x + "(?![a-z])", text), k) for x, k in _PER_YEAR.items())
    return sum(float(found[1]) / per_year for found, per_year in units if found) or None


def maturities_of(titles: Iterable[str], par: bool) -> dict[str, float]:
    """The columns that hold that kind of rate, shortest first. A file may hold other kinds too."""
    titles = list(titles)
    known = {x: years for x in titles if (years := years_in(x)) and years <= LONGEST}
    kinds = {x: re.search(f"{_FORWARD}|{_ZERO if par else _PAR}", x.lower()) for x in known}
    if not (found := {x: years for x, years in known.items() if not kinds[x]}):
        remedy = "leave --par (par=True) out" if par else "add --par (par=True)"
        raise InputError(
            f"No column holds {'par yields' if par else 'zero rates'} of a maturity "
            f"(there are {', '.join(titles[:6])}). "
            + (
                f"If they are of the other kind, {remedy}."
                if known
                else "Title them as in 3M or 10Y."
            )
        )
    by_years = {years: title for title, years in found.items()}
    if twice := [title for title, years in found.items() if by_years[years] != title]:
        other = by_years[found[twice[0]]]
        raise InputError(f"{twice[0]} and {other} have the same maturity. Leave one out.")
    if unread := [x for x in titles if x not in known and not re.match(r"(?i)beta|tau|sven", x)]:
        warn(f"Not a maturity, so left out: {', '.join(unread)}.")
    if not par and all(re.match(_TREASURY, title.lower()) for title in found):
        warn(
            "These columns are titled as the US Treasury's, which are par yields, but were taken "
            "for zero rates. If they are the Treasury's, add --par (par=True)."
        )
    return {title: years for years, title in sorted(by_years.items())}


def warn_unless_percent(largest: float) -> None:
    if largest and not 0.25 < largest < 60:
        warn(f"The largest rate is {largest:.3g}, taken for percent. Write a rate of 5% as 5.")


def between(maturities: Array, times: Array) -> Array:
    """By time and maturity: the weights that interpolate rates."""
    return np.column_stack([np.interp(times, maturities, x) for x in np.eye(maturities.size)])


def payments(maturity: float, frequency: int) -> Array:
    """Their times, counted back from the maturity."""
    return maturity - np.arange(np.ceil(maturity * frequency - 1e-9))[::-1] / frequency


def coupon_terms(maturity: float) -> tuple[Array, Array]:
    """A par bond's times, and the years that each coupon covers; the first may be short."""
    times = payments(maturity, 2)
    return times, times.clip(max=0.5)


def zero_rates(maturities: Array, par: Array) -> Array:
    """By day and maturity: those at which half-yearly bonds with these coupons are worth 100."""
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
    """Zero rates at every maturity, by day, from those that are not NaN on that day."""
    found = np.full(rates.shape, np.nan)
    for known, days in by_pattern(~np.isnan(rates)):
        own = rates[days][:, known]
        own = zero_rates(maturities[known], own) if par else own
        found[days] = (own[:, None] * between(maturities[known], maturities)).sum(axis=-1)
    return found


def by_pattern(known: Array) -> list[tuple[Array, Array]]:
    """Each distinct row that is not all False, and the days that have it."""
    patterns, numbers = np.unique(known, axis=0, return_inverse=True)
    return [(row, numbers == k) for k, row in enumerate(patterns) if row.any()]


def loadings(times: Array, taus: Iterable[float]) -> Array:
    """Nelson and Siegel's level and slope, and a hump for each tau, along the last axis."""
    x = [np.maximum(times / tau, 1e-300) for tau in taus]
    means = [-np.expm1(-each) / each for each in x]
    humps = [mean - np.exp(-each) for mean, each in zip(means, x, strict=True)]
    return np.stack([np.ones(np.shape(times)), means[0], *humps], axis=-1)
