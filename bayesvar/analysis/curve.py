"""Nelson and Siegel's and Svensson's yield curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage, optimize

from bayesvar.aliases import Array
from bayesvar.errors import InputError, flag, is_number, listed, one_of, positive_number
from bayesvar.market.curves import coupon_terms, loadings, warn_unless_percent, zero_rates
from bayesvar.market.maturities import years_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HUMPS = {"nelson-siegel": 1, "svensson": 2}
TAUS = np.geomspace(0.05, 60, 70)  # years; the search starts from each dip on this grid
MOST_STARTS = 25


@dataclass(frozen=True)
class Curve:
    """A yield curve of Svensson's form, whose zero rate in percent at t years is

        r(t) = b0 + b1 A(t / tau1) + b2 B(t / tau1) + b3 B(t / tau2)

    with A(x) = (1 - exp(-x)) / x and B(x) = A(x) - exp(-x). Rates are compounded continuously.
    Make one with `bv.fit_curve`, or from published parameters; Nelson-Siegel has b3 = 0.

    quotes: those that it was fitted to, if any.

    >>> bv.Curve(4.468, -4.170, -4.520, 4.768, tau1=2.231, tau2=4.461).spot([1, 10])
    """

    b0: float
    b1: float
    b2: float
    b3: float
    tau1: float
    tau2: float = np.nan
    quotes: pd.Series | None = field(default=None, repr=False, compare=False)  # named by their kind

    def __post_init__(self) -> None:
        if not all(is_number(x) and np.isfinite(x) for x in (self.b0, self.b1, self.b2, self.b3)):
            raise InputError("A curve's b0 to b3 must be finite numbers, in percent.")
        for number, tau in enumerate(self._taus, 1):
            positive_number(f"tau{number}", tau)

    @property
    def _taus(self) -> list[float]:
        return [self.tau1, self.tau2 if self.b3 else self.tau1]

    @property
    def parameters(self) -> pd.Series:
        names = ("b0", "b1", "b2", "b3", "tau1", "tau2")
        return pd.Series({name: getattr(self, name) for name in names}, dtype=float)

    @property
    def error(self) -> float:
        """The fit's root mean square, in basis points."""
        if self.quotes is None:
            return np.nan
        fitted = self.par if self.quotes.name == "par" else self.spot
        return 100 * float(np.sqrt(np.mean((fitted(self.quotes.index) - self.quotes) ** 2)))

    def spot(self, t: ArrayLike) -> Array:
        """Return the zero rate, in percent, at those years."""
        return loadings(_years(t), self._taus) @ [self.b0, self.b1, self.b2, self.b3]

    def forward(self, t: ArrayLike) -> Array:
        """Return the instantaneous forward rate at those years."""
        x, y = (_years(t) / tau for tau in self._taus)
        return self.b0 + (self.b1 + self.b2 * x) * np.exp(-x) + self.b3 * y * np.exp(-y)

    def discount(self, t: ArrayLike) -> Array:
        """Return what 1 is worth today, if it is paid in those years."""
        return np.exp(-self.spot(t) * _years(t) / 100)

    def par(self, t: ArrayLike) -> Array:
        """Return the coupon at which a half-yearly bond of those years is worth 100."""
        years = np.maximum(_years(t), 1e-6)
        times, accruals = _coupons(years.ravel())
        return _par(self.discount(times), accruals).reshape(years.shape)[()]

    def plot(self) -> Figure:
        """Draw the spot and forward rates, with any quotes that it was fitted to."""
        from bayesvar.report.analysis import curve

        longest = 30.0 if self.quotes is None else self.quotes.index.max()
        t = np.linspace(0, longest, 300)
        kinds = ["spot", "forward"]
        if self.quotes is not None and self.quotes.name == "par":
            kinds.append("par")
        return curve(pd.DataFrame({kind: getattr(self, kind)(t) for kind in kinds}, t), self.quotes)


def fit_curve(
    maturities: Sequence[float | str],
    rates: ArrayLike,
    kind: str = "svensson",
    taus: float | Sequence[float] | None = None,
    par: bool = False,
) -> Curve:
    """Fit the curve nearest to one day's rates, by least squares.

    maturities: in years, or titles such as "3M" and "10 Yr".
    rates: in percent; NaN is left out. Zero rates, or with `par` the yields of half-yearly bonds.
    kind: "svensson" or "nelson-siegel".
    taus: in years, to hold them fixed.

    >>> bv.fit_curve([0.25, 1, 2, 5, 10, 30], [5.5, 5.4, 5.1, 4.9, 4.9, 5.1]).spot(7)
    """
    humps = HUMPS[one_of("kind", kind, HUMPS)]
    quotes = _quotes(maturities, rates, flag("par", par))
    given = [positive_number("each of taus", x) for x in listed(taus)]
    if taus is not None and len(set(given)) != humps:
        raise InputError(
            f"{kind} takes {('one tau', 'two different taus')[humps - 1]}; got {taus!r}."
        )
    needed = 2 + humps * (1 if given else 2)
    if len(quotes) < needed:
        raise InputError(
            f"{kind} has {needed} parameters here, and there are {len(quotes)} rates. Give more, "
            "fix taus, or choose nelson-siegel."
        )
    t = quotes.index.to_numpy()
    y = quotes.to_numpy()
    zero = zero_rates(t, y[None])[0] if par else y
    times, accruals = _coupons(t)

    def betas(taus: Array) -> tuple[Array, Array]:
        """Return the best betas for these taus and their errors, by Gauss-Newton for par yields."""
        shapes = loadings(t, taus)
        found = np.linalg.lstsq(shapes, zero, rcond=1e-9)[0]
        if not par:
            return found, shapes @ found - y
        slopes = -loadings(times, taus) * times[..., None] / 100
        for _ in range(4):
            discounts = np.exp(slopes @ found)
            fitted = _par(discounts, accruals)
            changes = slopes * discounts[..., None]
            steps = -100 * changes[:, -1] - fitted[:, None] * (accruals[..., None] * changes).sum(1)
            steps /= (accruals * discounts).sum(axis=1)[:, None]
            found = found + np.linalg.lstsq(steps, y - fitted, rcond=1e-9)[0]
        return found, _par(np.exp(slopes @ found), accruals) - y

    def errors(logs: Array) -> Array:
        return betas(np.exp(logs))[1]

    if not given:
        limits = np.log(TAUS[[0, -1]]) + np.array([-1e-9, 1e-9])
        each = (
            optimize.least_squares(errors, x, bounds=limits, gtol=1e-14)
            for x in _starts(t, zero, humps)
        )
        given = np.exp(min(each, key=lambda fit: fit.cost).x).tolist()
    b0, b1, b2, b3 = [*betas(np.array(given))[0].tolist(), 0.0][:4]
    return Curve(b0, b1, b2, b3, given[0], given[1] if humps > 1 else np.nan, quotes)


def _starts(t: Array, zero: Array, humps: int) -> Array:
    """Return `[start, hump]`: the logs of the taus at the best dips of the error on a grid."""
    grid = np.array(list(product(TAUS, repeat=humps)))
    shapes = loadings(np.broadcast_to(t, (len(grid), t.size)), grid.T[..., None])
    fitted = (shapes @ np.linalg.pinv(shapes, rcond=1e-9)) @ zero
    costs = np.square(fitted - zero).sum(axis=1)
    dips = np.flatnonzero(
        ndimage.minimum_filter(costs.reshape([TAUS.size] * humps), 3).ravel() == costs
    )
    return np.log(grid[dips[np.argsort(costs[dips])][:MOST_STARTS]])


def _coupons(maturities: Array) -> Array:
    """Return `[time or accrual, maturity, coupon]`, with zeros before each first coupon."""
    terms = [np.array(coupon_terms(x)) for x in maturities]
    most = max(x.shape[1] for x in terms)
    return np.stack([np.pad(x, [(0, 0), (most - x.shape[1], 0)]) for x in terms], axis=1)


def _par(discounts: Array, accruals: Array) -> Array:
    """Return par yields in percent. Both arrays are by maturity and coupon."""
    return 100 * (1 - discounts[:, -1]) / (accruals * discounts).sum(axis=1)


def _years(t: ArrayLike) -> Array:
    years = np.asarray(t)
    if years.dtype.kind not in "iuf" or not (np.isfinite(years) & (years >= 0)).all():
        raise InputError("Times must be numbers of years, and not negative.")
    return years.astype(float)


def _quotes(maturities: Sequence[float | str], rates: ArrayLike, par: bool) -> pd.Series:
    """Check the rates, and return them by their years. The name says if they are par or spot."""
    years = [x if is_number(x) else years_in(str(x)) for x in maturities]
    for given, found in zip(maturities, years, strict=True):
        if not (found and 0 < found <= 100):
            raise InputError(f"{given!r} is no maturity. Give up to 100 years, or a title like 3M.")
    if isinstance(rates, pd.Series) and set(rates.index) == set(maturities):
        rates = rates.loc[list(maturities)]
    try:
        values = np.ravel(rates).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The rates must be numbers in percent, or NaN: {error}.") from None
    largest = np.nanmax(np.abs(values), initial=0)
    if largest > 200:
        raise InputError(f"A rate of {largest:g} percent is none. Write a rate of 5% as 5.")
    warn_unless_percent(largest)
    if values.size != len(years) or len(set(years)) < len(years):
        raise InputError("Give each maturity once, and one finite rate, or NaN, for each.")
    quotes = pd.Series(values, np.array(years, float), name="par" if par else "spot")
    return quotes.dropna().sort_index()
