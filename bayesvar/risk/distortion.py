"""Distortion risk measures: the mean loss after its survival function S is replaced by g(S)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesvar.aliases import Array
from bayesvar.distributions.predictive import Predictive
from bayesvar.distributions.sample import Sample
from bayesvar.errors import InputError

Distortion = Callable[[Array], Array]

FAMILIES: dict[str, tuple[Callable[[Array, float], Array], float]] = {  # and the least parameter
    "wang": (lambda u, shift: special.ndtr(special.ndtri(u) + shift), 0.0),
    "ph": (lambda u, gamma: u ** (1 / gamma), 1.0),
    "dual-power": (lambda u, power: -np.expm1(special.xlog1py(power, -u)), 1.0),
}

# A CDF is evaluated at these many sinh-widths from the centre, and interpolated in between.
_NODES = np.r_[np.arange(0, 4.6, 0.2), np.geomspace(5, 300, 17)]
_SUBSTEPS = 200
_FINE = np.interp(
    np.arange((_NODES.size - 1) * _SUBSTEPS + 1) / _SUBSTEPS, range(_NODES.size), _NODES
)


@runtime_checkable
class Continuous(Protocol):
    """A continuous distribution, such as a frozen one of `scipy.stats`."""

    def cdf(self, x: ArrayLike, /) -> Array: ...
    def ppf(self, q: ArrayLike, /) -> Array: ...


def distorted(
    losses: ArrayLike | Continuous,
    g: str | Callable[..., object],
    probabilities: ArrayLike | None = None,
) -> float:
    """Return the distortion risk measure of a loss, or `inf` if its tail is too heavy for `g`.

    losses: their values, equally likely unless `probabilities` are given; or a continuous
        distribution with `cdf` and `ppf`, such as `scipy.stats.norm(0, 2)`.
    g: "wang:SHIFT", "ph:GAMMA" (proportional hazard, u^(1/GAMMA)), "dual-power:K", or your own
        function that rises from g(0) = 0 to g(1) = 1.

    The result has the units of the losses.

    >>> bv.distorted([0, 10, 100], "wang:0.5", probabilities=[0.9, 0.09, 0.01])
    """
    function = as_distortion(g)
    if isinstance(losses, Continuous):
        above = getattr(losses, "sf", lambda x: 1 - losses.cdf(x))
        centre, upper = losses.ppf([0.5, 0.75])
        reach = (upper - centre) * np.sinh(_FINE)
        with np.errstate(all="ignore"):
            worse = above(centre + reach)
            better = losses.cdf(centre - reach)
        return float(
            centre + (upper - centre) * _continuous(worse, better, math.inf, [function])[0]
        )
    values = np.asarray(losses, float)
    weights = (
        np.full(values.shape, 1 / max(values.size, 1))
        if probabilities is None
        else np.asarray(probabilities, float)
    )
    if values.ndim != 1 or weights.shape != values.shape or not np.isfinite(values).all():
        raise InputError(
            "Give the losses as a list of finite numbers, with a probability for each."
        )
    if not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-9:
        raise InputError(
            f"The probabilities must be at least 0 and sum to 1; got {weights.sum():g}."
        )
    return _discrete(values, weights, [function])[0]


def of_position(position: Predictive, distortions: Sequence[Distortion]) -> list[float]:
    """Return each distortion's measure of the loss, which is minus the position's return."""
    if isinstance(position, Sample):
        found = _discrete(-position.values, position.weights, distortions)
    else:
        outer, inner = (tail.quantile for tail in position.tails([0.15, 0.4]))
        worse = _interpolated(position, inner, inner - outer)
        better = _interpolated(position.mirrored(), -inner, inner - outer)
        areas = _continuous(worse, better, position.tail_index, distortions)
        found = [float((inner - outer) * area - inner) for area in areas]
    # A sample, alone or in a mixture, ends where the law behind it does not.
    finite = [position.tail_index * _power(g) > 1 for g in distortions]
    return [x if ends else math.inf for x, ends in zip(found, finite, strict=True)]


def as_distortion(g: object) -> Distortion:
    if callable(g):
        return _checked(g)
    family, _, text = str(g).partition(":")
    try:
        function, least = FAMILIES[family]
        parameter = float(text)
    except (KeyError, ValueError):
        least = 0
        parameter = math.nan
    if not least <= parameter < math.inf:
        raise InputError(
            f"Unknown distortion {g!r}. Choose from: wang:SHIFT (at least 0), ph:GAMMA or "
            "dual-power:K (at least 1), as in wang:0.5."
        )
    return lambda u: function(u, parameter)


def _checked(g: Callable[..., Array]) -> Distortion:
    u = np.linspace(0, 1, 101)
    try:
        function = g if np.shape(g(u)) == u.shape else np.vectorize(g, otypes=[float])
    except (TypeError, ValueError):  # written for one number at a time
        function = np.vectorize(g, otypes=[float])
    values = function(u)
    if not (np.allclose(values[[0, -1]], [0, 1]) and (np.diff(values) >= -1e-12).all()):
        raise InputError("A distortion must rise, never falling, from g(0) = 0 to g(1) = 1.")
    return function


def _power(g: Distortion) -> float:
    """Return the k in g(u) ~ u^k near 0. Where rounding hides it, g is taken as linear there."""
    near, far = g(np.array([1e-200, 1e-300]))
    return math.log(near / far) / math.log(1e100) if far > 0 else 1.0


def _discrete(losses: Array, weights: Array, distortions: Sequence[Distortion]) -> list[float]:
    order = np.argsort(-losses)
    # Rounded, so that 0.1 + 0.2 does not fall on the wrong side of a step in g.
    total = np.cumsum(weights[order])
    survival = np.r_[0.0, np.where(total > 1e-4, total.round(13), total)[:-1].clip(0, 1), 1.0]
    return [float(np.diff(g(survival)) @ losses[order]) for g in distortions]


def _continuous(
    worse: Array, better: Array, tail_index: float, distortions: Sequence[Distortion]
) -> list[float]:
    """Return the measures, from the chances of a loss beyond each of `_FINE` on either side."""
    last = _last_positive(worse[::_SUBSTEPS])
    if _NODES[last] >= 4:  # the tail underflows there, and has not ended
        worse = worse[: last * _SUBSTEPS + 1]
    return [
        _area(g(worse), tail_index * _power(g))
        - _area((1 - g(1 - better)) * (better > 1e-14), tail_index)
        for g in distortions
    ]


def _last_positive(tail: Array) -> int:
    return int(np.argmin(np.r_[tail > 1e-290, False])) - 1


def _interpolated(position: Predictive, centre: float, width: float) -> Array:
    """Return the lower tail on `_FINE`, by a spline of its normal score, which is smooth."""
    from scipy import interpolate

    tail = np.array([position.cdf(centre - width * math.sinh(v)) for v in _NODES])
    count = max(2, _last_positive(tail) + 1)
    scores = interpolate.CubicSpline(_NODES[:count], special.ndtri(tail[:count].clip(1e-300)))
    return np.where(_NODES[count - 1] >= _FINE, special.ndtr(scores(_FINE)), 0.0)


def _area(heights: Array, power: float) -> float:
    """Return the area under a curve over sinh(_FINE), continued beyond its end as a power law."""
    v = _FINE[: heights.size]
    integrand = heights * np.cosh(v)
    area = float(np.trapezoid(integrand, v))
    if not integrand[-1] > 1e-12 * area:
        return area
    decay = math.log(integrand[-1 - _SUBSTEPS] / integrand[-1]) / (v[-1] - v[-1 - _SUBSTEPS])
    if decay <= 1e-3 and power < math.inf:  # a sample's last paths make a level tail
        decay = power - 1
    return area + integrand[-1] / decay if decay > 1e-3 else math.inf
