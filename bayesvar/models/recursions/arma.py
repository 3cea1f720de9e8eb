"""The mean of a GARCH: a constant, and an ARMA about it."""

from dataclasses import dataclass

from bayesvar.aliases import Symbol
from bayesvar.compiler.step import SCALE, Parameters, Values
from bayesvar.models.recursions.base import at
from bayesvar.priors.prior import Prior

_COEFFICIENT = Prior(
    lambda pm, s: pm.TruncatedNormal.dist(0.0, 0.5, lower=-1.0, upper=1.0), -1.0, 1.0
)


@dataclass(frozen=True)
class Arma:
    """y_t - mu = the sum over lags of rho_k (y_{t-k} - mu) and ma_k e_{t-k}, plus e_t.

    With several lags the parameters are partial autocorrelations, so that every point of the prior
    is stationary and invertible (Monahan, 1984).
    """

    order: tuple[int, int]

    @property
    def carried(self) -> int:
        """How many sums the state keeps of what past days still owe to the later means."""
        return max(self.order) - 1

    def priors(self) -> dict[str, Prior]:
        return dict.fromkeys([*self._names("rho"), *self._names("ma")], _COEFFICIENT)

    def coefficients(self, p: Parameters) -> dict[str, Symbol]:
        """Return `rho`, `rho_2`, ... and `ma`, `ma_2`, ..., by the Durbin-Levinson recursion."""
        found: dict[str, Symbol] = {}
        for kind, sign in (("rho", -1), ("ma", 1)):
            lags: list[Symbol] = []
            for name in self._names(kind):
                lags = [x + sign * p[name] * y for x, y in zip(lags, lags[::-1], strict=True)]
                lags.append(p[name])
            found |= {at(kind, lag): x for lag, x in enumerate(lags)}
        return found

    def following(self, p: Parameters, y: Symbol, e: Symbol, owed: Values) -> Values:
        """Return the next mean, and what is then owed. All are in units of the reference scale."""
        mu = p["mu"] / p[SCALE]
        known = self.coefficients(p)
        sums = [
            known.get(at("rho", lag), 0.0) * (y - mu) + known.get(at("ma", lag), 0.0) * e + earlier
            for lag, earlier in enumerate([*owed, 0.0])
        ]
        return [mu + sums[0], *sums[1:]]

    def _names(self, kind: str) -> list[str]:
        count = self.order[kind == "ma"]
        return [kind] if count == 1 else [f"partial_{kind}_{lag + 1}" for lag in range(count)]
