"""Paths of the assets' prices: each by its own model, with shocks tied by a t copula.

Along a path, a common move raises the variance of the next ones, and so the correlation. Shocks are
drawn more often from both tails of the book's own direction, and weighted back, so few paths serve
however many assets there are.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesvar.aliases import Array
from bayesvar.compiler.laws import NARROWING, OFFSET
from bayesvar.distributions.predictive import Undefined
from bayesvar.kernels import copula
from bayesvar.kernels.blocks import LANES
from bayesvar.kernels.moves import add_product
from bayesvar.kernels.threads import cores, in_threads
from bayesvar.models.assets.coming_days import PathInputs
from bayesvar.models.assets.dependence import as_correlation, root_of
from bayesvar.models.assets.marginals import NODES, Marginal
from bayesvar.models.assets.market_factor import Feedback, loadings_of
from bayesvar.models.assets.tight_hedges import Hedges
from bayesvar.models.range_garch import MEAN, VARIANCE, range_noise
from bayesvar.streams import Stream

SHIFT = 2.0  # sds along the book's direction
SHIFTED = 0.3  # the share of the paths that is shifted to each side
WILD = 0.3  # the expected number of days on a path whose t factor is drawn from far out
WILD_POWER = 3.0  # on such a day, its uniform is raised to this power
MOST_AT_ONCE = 64  # assets in one product of matrices


class Noise(NamedTuple):
    """The random numbers of some days' scenarios, by day and path where not said otherwise."""

    normals: Array  # by asset, then day and path flattened. The first row is the book's direction
    uniforms: Array  # behind the t's common factor
    ranges: Array
    weights: Array  # by path


def path_count(draws: int, horizon: int) -> int:
    return LANES * -(-max(1024, draws) * (4 if horizon == 1 else 1) // LANES)


@lru_cache(maxsize=4)
def noise(stream: Stream, assets: int, horizon: int, paths: int) -> Noise:
    rng = stream.generator()
    pick, uniforms = 1.0 - rng.random((2, horizon, paths))
    wild = WILD / horizon
    uniforms[pick < wild] **= WILD_POWER
    density = (1 - wild + wild / WILD_POWER * uniforms ** (1 / WILD_POWER - 1)).prod(axis=0)
    side = rng.choice([-1, 0, 1], paths, p=[SHIFTED, 1 - 2 * SHIFTED, SHIFTED])
    ranges = range_noise((horizon, paths), rng)
    normals = rng.standard_normal((assets, horizon, paths), np.float32)
    normals[0] += (side * SHIFT / math.sqrt(horizon)).astype(np.float32)
    along = normals[0].sum(axis=0, dtype=float) / math.sqrt(horizon)
    density *= 1 - 2 * SHIFTED + 2 * SHIFTED * np.cosh(SHIFT * along) * math.exp(-0.5 * SHIFT**2)
    return Noise(normals.reshape(assets, -1), uniforms, ranges, 1 / density / (1 / density).sum())


@lru_cache(maxsize=8)
def _stretch(stream: Stream, assets: int, horizon: int, paths: int, nu: float) -> Array:
    uniforms = noise(stream, assets, horizon, paths).uniforms.ravel()
    grid = np.linspace(-14, 9, 600)  # of the log odds, on which the quantile is smooth
    logs = np.log(0.5 * nu / special.gammaincinv(0.5 * nu, special.expit(grid)))
    return np.exp(0.5 * np.interp(special.logit(uniforms), grid, logs)).astype(np.float32)


@lru_cache(maxsize=16)
def _cell_edges(nu: float) -> tuple[Array, Array]:
    """Return the t variate at each edge of the copula's cells, and its normal score."""
    even = np.linspace(-1, 1, copula.CELLS + 1).clip(-0.999, 0.999)
    t = copula.BEND * even / (1 - np.abs(even))
    return t, -np.sign(t) * special.ndtri(special.stdtr(nu, -np.abs(t)))


@lru_cache(maxsize=1024)
def _lines(law: bytes, nu: float) -> Array:
    """Return `[cell, 2]`: the intercept and slope that take a t variate to an asset's shock.

    `law` holds the `scores` of the asset's marginal, which last until its draws move.
    """
    t, scores = _cell_edges(nu)
    shocks = np.sinh(np.interp(scores, np.frombuffer(law), NODES))
    slopes = np.diff(shocks) / np.diff(t)
    lines = np.column_stack([shocks[:-1] - slopes * t[:-1], slopes])
    return np.vstack([lines, lines[-1]])  # a huge variate rounds to the very last edge


class Simulation(NamedTuple):
    """What all the assets share in one set of scenarios."""

    stream: Stream
    columns: int  # of the whole panel, so that any book of them can share the noise
    horizon: int
    cumulative: bool
    days: int  # the horizon's last so many are kept
    paths: int
    nu: float
    feedback: Feedback | None

    @property
    def noise_key(self) -> tuple[Stream, int, int, int]:
        """The arguments that decide its random numbers."""
        return self.stream, self.columns, self.horizon, self.paths


def simulate(
    assets: Sequence[PathInputs],
    covariance: Array,
    hedges: Hedges,
    exposures: Array,
    catching_up: Array,
    simulation: Simulation,
) -> tuple[Array, Array]:
    """Return those assets' `moves[asset, day, path]`, and the paths' weights.

    `covariance` is that of their standardised shocks, with its tight `hedges`. `catching_up` widens
    the first day of an asset whose market has been closed.
    """
    made = noise(*simulation.noise_key)
    size = len(assets)
    widths = np.sqrt(np.diag(covariance))
    sds = np.array([each.marginal.sd for each in assets])
    correlation = as_correlation(covariance)
    root = root_of(correlation)
    direction = root.T @ (exposures * catching_up * sds)
    mixing = _turned(root, direction).astype(np.float32)
    loadings = loadings_of(correlation).astype(np.float32)
    herding = _herding(mixing, loadings, simulation)
    moves = np.empty((size, simulation.days, simulation.paths))
    threads = min(cores(), size)

    def fill(first: int, normals: Array, thread: int) -> None:
        """Fill one thread's share of the moves, of the assets from number `first` on."""
        share = list(enumerate(normals, first))[thread::threads]
        if simulation.horizon == 1:
            for row, own in share:
                width = widths[row] * catching_up[row]
                _fill_tomorrow(moves[row], assets[row].marginal, own, width, simulation)
            return
        shocks = np.empty((2, simulation.horizon, simulation.paths // LANES, LANES))
        shocks[1] = made.ranges.reshape(shocks.shape[1:])
        for row, own in share:
            moves[row] = _path_ends(
                assets[row], own, widths[row], catching_up[row], shocks, simulation
            )

    for first in range(0, size, MOST_AT_ONCE):
        rows = slice(first, first + MOST_AT_ONCE)
        normals = mixing[rows] @ made.normals[:size]
        if herding is not None:
            add_product(normals, loadings[rows, None], herding[None])
        in_threads(partial(fill, first, normals), threads)
    if np.isnan(moves.sum()):
        raise Undefined("some of its scenarios are not numbers; check the latest prices")
    if hedges.variances.size:
        steady = _steady(hedges.axes * widths, mixing, catching_up, simulation)
        hedges.hold_together(moves, sds, steady)
    return moves, made.weights


def _reshape(
    normals: Array, marginal: Marginal, sd: Array, offset: Array, simulation: Simulation, out: Array
) -> None:
    """Fill `out` with variates of the asset's law, which have each draw's `offset` and `sd`."""
    stretch = _stretch(*simulation.noise_key, simulation.nu)
    lines = _lines(marginal.scores.tobytes(), simulation.nu)
    copula.reshaped(normals, stretch, lines, sd, offset, out.reshape(-1, LANES))


def _fill_tomorrow(
    moves: Array, marginal: Marginal, normals: Array, width: float, simulation: Simulation
) -> None:
    """Fill one asset's moves over a single day, which need no step of its model."""
    sd = width * np.sqrt(marginal.memory[VARIANCE])
    _reshape(normals, marginal, sd, np.ascontiguousarray(marginal.memory[MEAN]), simulation, moves)


def _path_ends(
    asset: PathInputs,
    normals: Array,
    width: float,
    catching_up: float,
    shocks: Array,
    simulation: Simulation,
) -> Array:
    """Return one asset's `moves[day, path]`. Its innovations are written into `shocks[0]`."""
    model, marginal, columns, _ = asset
    theta = marginal.theta.take(marginal.chosen, axis=1)
    if simulation.cumulative:  # a sum's lagged covariances are the variance ratios' part
        theta[model.step.parameters.index("rho")] = 0.0
    constants = model.runner.start(theta)[0]
    offset = constants[OFFSET]
    _reshape(normals, marginal, width / constants[NARROWING], offset, simulation, shocks[0])
    if catching_up != 1:
        shocks[0, 0] = offset + catching_up * (shocks[0, 0] - offset)
    ends = model.runner.paths(
        constants, marginal.memory, shocks, columns, simulation.cumulative, simulation.days
    )
    return ends.reshape(simulation.days, -1)


def _herding(mixing: Array, loadings: Array, simulation: Simulation) -> Array | None:
    """Return what the assets' common normal gains from its own past, by day and path flattened."""
    if (
        simulation.feedback is None
        or simulation.horizon == 1
        or len(mixing) == 1
        or not loadings.any()
    ):
        return None
    together = mixing.sum(axis=0)
    normal = (
        together / np.linalg.norm(together) @ noise(*simulation.noise_key).normals[: len(mixing)]
    )
    common = (
        normal * _stretch(*simulation.noise_key, simulation.nu) * math.sqrt(1 - 2 / simulation.nu)
    )
    novelty = float(1 - np.mean(loadings**2))
    scales = simulation.feedback.scales(common.reshape(simulation.horizon, -1), novelty)
    return (scales.ravel() - 1) * normal


def _steady(portfolios: Array, mixing: Array, catching_up: Array, simulation: Simulation) -> Array:
    """Return portfolios of the copula's own variates, by portfolio, day and path.

    They are the assets' standardised moves if all had one law, and volatilities that stay put.
    """
    size = len(mixing)
    first_day, kept = _plain_variates(
        *simulation.noise_key, simulation.nu, simulation.cumulative, simulation.days
    )
    steady = np.tensordot((portfolios @ mixing).astype(np.float32), kept[:size], 1)
    if (catching_up != 1).any():
        extra = (portfolios * (catching_up - 1)) @ mixing @ first_day[:size]
        if simulation.cumulative:
            steady += extra[:, None]
        elif simulation.days == simulation.horizon:
            steady[:, 0] += extra
    return steady


@lru_cache(maxsize=4)
def _plain_variates(
    stream: Stream, assets: int, horizon: int, paths: int, nu: float, cumulative: bool, days: int
) -> tuple[Array, Array]:
    """Return uncorrelated t variates with unit variance, by asset: on the first day, and as moves.

    The moves are by asset, day among the last `days`, and path.
    """
    stretch = math.sqrt(1 - 2 / nu) * _stretch(stream, assets, horizon, paths, nu)
    daily = (noise(stream, assets, horizon, paths).normals * stretch).reshape(assets, horizon, -1)
    moves = daily.cumsum(axis=1) if cumulative else daily
    return daily[:, 0].copy(), moves[:, -days:].copy()


def _turned(root: Array, direction: Array) -> Array:
    """Return another root of the same matrix, whose first column lies along `direction`."""
    mirror = direction / (np.linalg.norm(direction) or 1)
    sign = 1.0 if mirror[0] > 0 else -1.0  # the choice that never cancels
    mirror[0] += sign
    return -sign * (root - np.outer(root @ mirror, 2 * mirror / (mirror @ mirror)))
