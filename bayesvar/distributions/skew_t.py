"""The Fernandez-Steel skewed t."""

from __future__ import annotations

from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from bayesvar.aliases import Array
from bayesvar.distributions.law import ShapedLaw, Values, require
from bayesvar.kernels import student

_S_TERMS = student.MILLS_TERMS
_NU_TERMS = 20


class SkewT(ShapedLaw):
    """Density 2 / (skew + 1/skew) times f(z skew) for z < 0 and f(z / skew) for z >= 0.

    f is Student's t with `nu` > 2 degrees of freedom, scaled to unit variance. The mode is 0, and
    `skew` > 1 stretches the right side. `nu=inf, skew=1` is the standard normal.

    >>> bv.distributions.SkewT(nu=5, skew=0.9).ppf(0.01)
    """

    def __init__(self, nu: ArrayLike, skew: ArrayLike = 1.0) -> None:
        super().__init__(nu, skew)
        require("nu", self._tail, self._tail > 2, "above 2")
        require("skew", self._skew, (self._skew > 0) & np.isfinite(self._skew), "positive")
        self._nu = np.minimum(self._tail, student.NORMAL_NU)

    @property
    def nu(self) -> Values:
        return self._tail.reshape(self._shape)[()]

    @cached_property
    def is_normal(self) -> bool:
        return bool((self._nu == student.NORMAL_NU).all())

    def log_density(self, z: Array) -> Array:
        return student.log_density(z, self._nu, self._skew, self._constant)

    def lower_tail(self, z: Array) -> Array:
        return self.lower_tails(z[None])[0]

    def lower_tails(self, z: Array) -> Array:
        return student.lower_tails(z, self._packed)

    def mixture_tails(self, x: Array, location: Array, scale: Array, weights: Array) -> Array:
        return student.mixture_tails(x, location, scale, weights, self._packed)

    def from_uniforms(self, extremeness: Array, other: Array) -> Array:
        u, v = (np.ascontiguousarray(x).reshape(-1, self.size or 1) for x in (extremeness, other))
        return student.variates(u, v, self._nu, self._skew).reshape(other.shape)

    def _moments(self) -> tuple[Array, Array]:
        mean = student.means(self._packed, self.size)
        return mean, self._skew**2 + self._skew**-2 - 1 - mean**2

    def semivariances(self) -> Array:
        """Return `[side, law]`: the parts of the variance that lie below the mean, and above it.

        Of a law and its mirror image, one has its mean on the left half. That half is a scaled t,
        whose second moment up to x follows from the CDF and the density there.
        """
        leaning = type(self)(self._tail, np.minimum(self._skew, 1 / self._skew))
        x, variance = leaning.moments
        cdf, density, shortfall, _ = leaning.lower_tail(x)
        width = leaning._skew**-2
        second_moment = width * cdf - x * density * (width + x**2 / (self._nu - 2))
        longer = second_moment + 2 * x * shortfall - x**2 * cdf
        return np.where(self._skew <= 1, [longer, variance - longer], [variance - longer, longer])

    def _mirror(self) -> Self:
        return type(self)(self._tail, 1 / self._skew)

    @cached_property
    def _constant(self) -> Array:
        return student.log_constants(self._nu, self._skew)

    @cached_property
    def _packed(self) -> Array:
        mills = _mills_table() @ chebyshev.chebvander(4 / self._nu - 1, _NU_TERMS - 1).T
        return student.packed(self._nu, self._skew, self._constant, mills)


@cache
def _mills_table() -> Array:
    """Return the coefficients of (t + c) M(t), which `student.lower_tails` evaluates.

    They are by power of s, and by Chebyshev term in 4/nu - 1.

    M(t) is the integral over v > 0 of exp(-v) / sqrt(t^2 + nu (1 - exp(-2 v / nu))).
    """
    s = chebyshev.chebpts1(_S_TERMS)
    w = chebyshev.chebpts1(_NU_TERMS)
    t = student.MILLS_CENTRE * (1 + s[:, None]) / (1 - s[:, None])
    nu = 4 / (1 + w)
    step = 0.2
    v = np.exp(step * np.arange(-250, 20))[:, None, None]
    mills = step * (v * np.exp(-v) / np.sqrt(t**2 - nu * np.expm1(-2 * v / nu))).sum(axis=0)
    in_s = chebyshev.chebfit(s, (t + student.MILLS_CENTRE) * mills, _S_TERMS - 1)
    in_both = chebyshev.chebfit(w, in_s.T, _NU_TERMS - 1)
    return np.array([chebyshev.cheb2poly(row) for row in in_both]).T
