"""Long-only weights under a limit on risk, robust to the doubt about means and covariances."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from bayesvar.aliases import Array
from bayesvar.analysis.aligned import aligned, columns_of
from bayesvar.data.tables import Table
from bayesvar.errors import InputError, is_number, positive_number, tail_probability, warn


class Allocations(NamedTuple):
    """The robust and the Markowitz portfolio, side by side."""

    weights: pd.DataFrame  # a row per asset; the columns are robust and markowitz
    risk: pd.DataFrame  # a row for each of those


def allocate(
    returns: Table,
    max_variance: float | None = None,
    p_mu: float = 0.0,
    p_sigma: float = 0.25,
    *,
    max_var: float | None = None,
    alpha: float | None = None,
) -> pd.Series:
    """Return the weights with the best worst-case mean whose risk stays within a limit.

    returns: a column per asset, taken for independent and normal.
    max_variance: the limit on one period's variance, in the returns' units squared.
    max_var: or on its VaR at `alpha` (0.01), in the returns' units.
    p_mu, p_sigma: the probabilities of the ellipsoids around the means and the covariances, over
        which the worst case is taken. Larger ones are more cautious.

    >>> bv.portfolio(prices, bv.allocate(prices.apply(bv.to_returns), max_variance=0.8))
    """
    return _Problem(returns, max_variance, max_var, alpha).robust(p_mu, p_sigma)


def compare_allocations(
    returns: Table,
    max_variance: float | None = None,
    p_mu: float = 0.0,
    p_sigma: float = 0.25,
    *,
    max_var: float | None = None,
    alpha: float | None = None,
) -> Allocations:
    """Set `bv.allocate` beside Markowitz's weights, which take the estimates for the truth.

    `.risk` has each one's estimated `mean`, `variance` and `var`; and `chance_over_limit`, the
    posterior probability that its true risk exceeds the limit.

    `returns`, `max_variance`, `p_mu`, `p_sigma`, `max_var` and `alpha` are as in `bv.allocate`.

    >>> bv.compare_allocations(prices.apply(bv.to_returns), max_variance=0.8).risk
    """
    problem = _Problem(returns, max_variance, max_var, alpha)
    weights = pd.DataFrame(
        {"robust": problem.robust(p_mu, p_sigma), "markowitz": problem.best(0, 1)}
    )
    return Allocations(weights, weights.apply(problem.risk).T)


class _Problem:
    """The assets' moments and one limit on risk, from which long-only weights are found."""

    def __init__(
        self, returns: Table, max_variance: float | None, max_var: float | None, alpha: float | None
    ) -> None:
        if (max_variance is None) == (max_var is None) or (alpha and max_var is None):
            raise InputError("Give one limit: max_variance, or max_var with an optional alpha.")
        self.by_var = max_var is not None
        self.name = "max_var" if self.by_var else "max_variance"
        self.limit = positive_number(self.name, max_var if self.by_var else max_variance)
        self.z = -float(special.ndtri(tail_probability(0.01 if alpha is None else alpha)))
        table = aligned(columns_of(returns, "returns"))
        self.days, self.size = table.shape
        self.assets = table.columns
        if self.days < self.size + 3:
            raise InputError(
                f"{self.size} assets need at least {self.size + 3} shared returns, and there are "
                f"{self.days}. Give a longer history, or fewer assets."
            )
        self.mean = table.mean().to_numpy()
        self.covariance = table.cov().to_numpy()
        self.unit = math.sqrt(np.trace(self.covariance) / self.size) or 1.0

    def robust(self, p_mu: float, p_sigma: float) -> pd.Series:
        for name, p in {"p_mu": p_mu, "p_sigma": p_sigma}.items():
            if not (is_number(p) and 0 <= p < 1):
                raise InputError(f"{name} must be a probability from 0 to below 1; got {p!r}.")
        days = self.days
        k = self.size
        doubt = math.sqrt(stats.chi2.ppf(p_mu, k) / (days - 2))
        radius = stats.chi2.ppf(p_sigma, k * (k + 1) / 2)
        inflation = days / (days + k + 1) + math.sqrt(2 * days**2 * radius / (days + k + 1) ** 3)
        if inflation < 1:
            warn(f"p_sigma={p_sigma:g} is so small that this is bolder than Markowitz. Raise it.")
        return self.best(doubt, inflation)

    def best(self, doubt: float, inflation: float) -> pd.Series:
        """Maximise mean - doubt sd, where the variance may be `inflation` times the estimate."""
        root = math.sqrt(inflation)
        risk = (doubt + self.z * root, -1.0) if self.by_var else (root, 0.0)
        limit = (self.limit if self.by_var else math.sqrt(self.limit)) / self.unit
        safest = self._least(risk, np.full(self.size, 1 / self.size))
        least = self._form(safest, *risk)[0]
        if least > limit:
            least = (least * self.unit) ** (1 if self.by_var else 2)
            raise InputError(
                f"No long-only weights meet {self.name}={self.limit:g} in the worst case. The "
                f"least possible limit is {least * (1 + 1e-5):.6g}; or lower p_sigma."
            )
        within = {
            "type": "ineq",
            "fun": lambda w: limit - self._form(w, *risk)[0],
            "jac": lambda w: -self._form(w, *risk)[1],
        }
        weights = self._least((doubt, -1.0), safest, within)
        return pd.Series(weights, self.assets.rename("asset"), name="weight")

    def _form(self, w: Array, of_sd: float, of_mean: float) -> tuple[float, Array]:
        """Return so much of the portfolio's sd plus so much of its mean, and the gradient."""
        pull = self.covariance @ w / self.unit**2
        mean = self.mean / self.unit
        sd = math.sqrt(max(w @ pull, 0) + 1e-16)
        return of_sd * sd + of_mean * mean @ w, of_sd * pull / sd + of_mean * mean

    def _least(self, form: tuple[float, float], start: Array, *further: dict) -> Array:
        whole = {"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like}
        for tolerance in (1e-13, 1e-10, 1e-8):  # rounding may keep it from the first
            found = optimize.minimize(
                self._form,
                start,
                form,
                "SLSQP",
                jac=True,
                bounds=[(0, 1)] * self.size,
                constraints=[whole, *further],
                options={"ftol": tolerance, "maxiter": 500 + 10 * self.size},
            )
            if found.success:
                weights = np.where(found.x > 1e-7, found.x, 0.0)
                return weights / weights.sum()
        raise InputError(f"The optimiser failed ({found.message}). Leave out duplicated assets.")

    def risk(self, weights: pd.Series) -> pd.Series:
        """Return a portfolio's figures, with the chance that its true risk is over the limit.

        Under Jeffreys's prior the true variance is (T - 1) s^2 over a chi-squared(T - k).
        """
        mean = weights @ self.mean
        variance = weights @ self.covariance @ weights
        squares = (self.days - 1) * variance
        df = self.days - self.size
        chance = special.chdtr(df, squares / self.limit)
        if self.by_var:
            sd = np.sqrt(squares / special.chdtri(df, (np.arange(2000) + 0.5) / 2000)) + 1e-300
            chance = special.ndtr((self.z - (self.limit + mean) / sd) * self.days**0.5).mean()
        found = {"mean": mean, "variance": variance, "var": self.z * variance**0.5 - mean}
        return pd.Series(found | {"chance_over_limit": chance})
