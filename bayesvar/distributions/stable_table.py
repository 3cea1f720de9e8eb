"""The spline tables that `kernels.stable` reads, built on first use and kept for the process."""

from functools import cache

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.kernels import stable
from bayesvar.kernels.threads import serial_blas

_INDEX = stable.INDEX_FIRST + stable.INDEX_STEP * np.arange(stable.INDEX_CELLS + 1)
_SKEW = stable.SKEW_FIRST + stable.SKEW_STEP * np.arange(stable.SKEW_CELLS + 1)
_U = stable.U_STEP * np.arange(-stable.U_MIDDLE, stable.U_MIDDLE + 1)
_Z = stable.WIDTH * _U / np.sqrt(1 - _U**2)
_NORMAL_DENSITY = np.exp(stable.LOG_NORMAL_PEAK - 0.5 * _Z**2)
_GAP = (2 - _INDEX)[:, None, None]


@cache
def density_table() -> Array:
    with serial_blas():
        return _spline((_node_values()[0] - _NORMAL_DENSITY) / _GAP)


@cache
def tail_table() -> Array:
    with serial_blas():
        _, cdf, excess = _node_values()
        cdf = (cdf - special.ndtr(_Z)) / _GAP
        excess = (excess - _NORMAL_DENSITY - _Z * special.ndtr(_Z)) * (1 - _GAP) / _GAP
        both = np.stack([_spline(cdf), _spline(excess)], axis=-1)
    left = both[:, :, : stable.U_MIDDLE + 4]
    return np.ascontiguousarray(left.reshape(*left.shape[:2], -1))


@cache
def _node_values() -> tuple[Array, Array, Array]:
    """Return the density, the CDF and E(z - Z)+ at every node, by Fourier inversion.

    The last is fixed by the tail series at the first node; its increments are Fourier integrals.
    """
    t, weights = _frequencies()
    skew = _SKEW[stable.SKEW_CELLS // 2 :, None]  # negative skewness follows by reflection
    parts = []
    for index in _INDEX:
        kept = t**index < 38
        phase = skew * np.tan(0.5 * np.pi * index) * (t[kept] ** index - t[kept])
        padded = np.zeros((skew.size, t.size), complex)
        padded[:, kept] = np.exp(1j * phase - t[kept] ** index) * weights[kept] / np.pi
        parts.append(padded)
    spectrum = np.concatenate(parts)
    angle = np.outer(t, stable.ROOT_2 * _Z)
    waves = np.cos(angle) - 1j * np.sin(angle)
    column = t[:, None]

    def real_part(kernel: Array) -> Array:
        interleaved = np.stack([kernel.real, -kernel.imag], 1).reshape(-1, _Z.size)
        return (spectrum.view(float) @ interleaved).reshape(_INDEX.size, skew.size, _Z.size)

    def reflected(values: Array, mirror: Array) -> Array:
        return np.concatenate([mirror[:, :0:-1, ::-1], values], axis=1)

    density = stable.ROOT_2 * real_part(waves)
    cdf = 0.5 + real_part(1j * waves / column)
    # Half of E|Z - z| - E|Z|, with 1 - cos written so that it keeps its digits near t = 0.
    spread = real_part((2 * np.sin(angle / 2) ** 2 + 1j * np.sin(angle)) / column**2)
    excess = 0.5 * _Z + reflected(spread, spread) / stable.ROOT_2
    at_edge = np.array([[stable.far_tail(-_Z[0], a, -b)[2] for b in _SKEW] for a in _INDEX])
    excess += (at_edge - excess[:, :, 0])[:, :, None]
    return reflected(density, density), reflected(cdf, 1 - cdf), excess


def _frequencies() -> tuple[Array, Array]:
    """Return Gauss-Legendre panels, which shrink towards 0, where t^index is not smooth."""
    edges = np.concatenate([0.5 * 0.1 ** np.arange(16, 0, -1), np.arange(0.5, 30.1, 0.5)])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    half = 0.5 * np.diff(edges)[:, None]
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _spline(values: Array) -> Array:
    """Return uniform cubic B-spline coefficients, with not-a-knot ends.

    Each axis has one more coefficient at each end than it has values.
    """
    for _ in range(values.ndim):
        nodes = values.shape[0]
        system = (np.eye(nodes + 2, k=-1) + 4 * np.eye(nodes + 2) + np.eye(nodes + 2, k=1)) / 6
        system[[0, -1]] = 0
        system[0, :5] = system[-1, -5:] = (1, -4, 6, -4, 1)
        values = np.tensordot(values, np.linalg.inv(system)[:, 1:-1], axes=(0, 1))
    return np.ascontiguousarray(values)
