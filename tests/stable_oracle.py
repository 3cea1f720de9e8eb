"""The stable law by Zolotarev's integral: nothing in common with the package's Fourier table."""

import math
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize


def _integral(x, index, skew, integrand):
    """Integrate a function of log g over the angle, measured back from pi/2; x > 0 is in S1."""
    d = math.pi * (2 - index) / 2
    offset = math.atan(-skew * math.tan(d)) / index
    span = math.pi / 2 + offset
    gap = d + math.atan(skew * math.tan(d))  # pi - index * span, without cancellation

    def log_g(w):
        v = math.log(math.cos(index * offset) * math.sin(w)) / (index - 1)
        v += index / (index - 1) * math.log(x / max(math.sin(gap + index * w), 1e-300))
        return v + math.log(max(math.sin(gap + (index - 1) * w), 1e-300))

    low, high = -200.0, math.log(span * (1 - 1e-14))
    edges = [low, high]
    for level in (-30, -10, -3, -1, 0, 1, 2, 3, 4, 6):
        if (log_g(math.exp(low)) - level) * (log_g(math.exp(high)) - level) < 0:
            edges.append(optimize.brentq(lambda s, c=level: log_g(math.exp(s)) - c, low, high))
    edges = sorted(edges + list(np.linspace(-40, high, 21)[:-1]))
    total = sum(
        integrate.quad(
            lambda s: math.exp(s) * integrand(min(log_g(math.exp(s)), 700)),
            a, b, epsabs=0, epsrel=1e-10, limit=100, full_output=True,
        )[0]
        for a, b in pairwise(edges)
    )  # fmt: skip
    return total / math.pi


def _in_s1(z, index, skew):
    return math.sqrt(2) * z - skew * math.tan(math.pi * (2 - index) / 2)


def logpdf(z, index, skew):
    x = _in_s1(z, index, skew)
    area = _integral(abs(x), index, skew * np.sign(x), lambda v: math.exp(v - math.exp(v)))
    return math.log(math.sqrt(2) * index / ((index - 1) * abs(x)) * area)


def cdf(z, index, skew):
    x = _in_s1(z, index, skew)
    beyond = _integral(abs(x), index, skew * np.sign(x), lambda v: math.exp(-math.exp(v)))
    return beyond if x < 0 else 1 - beyond
