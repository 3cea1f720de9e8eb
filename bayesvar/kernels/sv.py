"""The likelihood of stochastic volatility, with the log variance integrated out on a moving grid.

This is Kitagawa's (1987) filter, with a posterior draw in each vector lane. A draw's grid is evenly
spaced. It is laid anew each day around the predicted log variance, so it stays fine however near
phi is to 1. Returns and variances are in units of the reference scale.
"""

import math

import numpy as np

from bayesvar.aliases import Array
from bayesvar.kernels.blocks import aligned
from bayesvar.kernels.elementary import exp, log, log1p, select
from bayesvar.kernels.jit import inlined, kernel
from bayesvar.kernels.student import NORMAL_NU, log_constant

Count = np.uint8  # of the lanes in use; so narrow a type shows LLVM that no index wraps around
Four = tuple[float, float, float, float]

# The rows of `theta`.
MU, PHI, SIGMA, RHO, NU, DRIFT, AR, BIAS, LOADING, SHARE, NOISE, PARAMETERS = range(12)
# The rows of a memory: tomorrow's mean return; the grid's lowest node and its spacing; how hard
# the last day was on the grid, where 1 calls for a check; then tomorrow's probability of each node.
MEAN, LOWEST, SPACING, STRAIN, NODES = range(5)
# The rows of a trace: a day's grid, the sd of the step from it, and then two rows for each node.
TRACED_LOWEST, TRACED_SPACING, TRACED_SD, TRACED_NODES = range(4)

CHUNK = 48  # a grid has a multiple of so many nodes
# A move of zero would reward ever smaller variances, so an unchanged price counts as this share of
# the expected sd, and any move as at least that share of the reference scale.
SMALLEST_SHARE = 0.02
SMALLEST_MOVE = 1e-4
STALE_LOG_DENSITY = -0.5 * math.log(2 * math.pi)  # of a day that is passed over, under every draw
MEASURE_NU = 7.0  # of the t that a measure's error has, so that one bad tick moves little

# The limits of the spacing: in sds of the predicted log variance, and in the log variance itself.
_FINEST = 13 / 47
_COARSEST = 0.5
_WIDEST = 0.7
# A normal density sums to 1 over a grid, within 1e-5, if its sd is at least so many spacings.
_RESOLVED = 0.8
_HEADROOM = 100.0  # a factor e^100 keeps the power sums of `_predict` within range
_FURTHEST = 200.0  # a draw whose log variance strays beyond it is impossible
_LEAST_PROBABILITY = 1e-130  # of a node, so that every return has a finite density
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
_MEASURE_CONSTANT = (
    math.lgamma(0.5 * MEASURE_NU + 0.5)
    - math.lgamma(0.5 * MEASURE_NU)
    - 0.5 * math.log(math.pi * MEASURE_NU)
)

# Flat buffers with constant offsets let LLVM see that their rows never overlap.
_WIDTH = 64  # draws in a block
(
    _MU, _PHI, _SIGMA, _RHO, _NU, _DRIFT, _AR, _BIAS, _LOADING, _SHARE, _NOISE,
    _MEAN, _LOWEST, _SPACING, _STRAIN,
    _CONSTANT, _Z, _NARROWING, _PEAK, _MASS, _LOG_DENSITY, _TOTAL,
    _PLACE, _SQUARED_PLACE, _TARGET, _SQUARED_TARGET, _EXPECTED, _PRIOR_SD,
    _PER_STEP_SD, _SHRINKAGE, _FACTOR, _LANE_END,
) = range(0, 32 * _WIDTH, _WIDTH)  # fmt: skip
_PROBABILITY, _LOG_LIKELIHOOD, _NEXT, _NODE_END = range(0, 4 * _WIDTH, _WIDTH)
_SOURCES = 4  # nodes of today's grid that `_add_powers` takes at once
_RUN = 8  # and of tomorrow's
_RATIOS = _SOURCES * _WIDTH
_TERMS_END = 2 * _SOURCES * _WIDTH


@inlined
def _grid_about(mean: float, sd: float, step_sd: float, noise: float, nodes: int) -> tuple:
    """Return the lowest node and the spacing for a log variance with that mean and sd.

    The grid spans 13 sds, or up to 23 if it then still resolves a day's step and a measure's
    noise. Most of it lies above the mean, where a large return sends the state.
    """
    wanted = min(step_sd, noise) * (1 / _RESOLVED)
    spacing = min(max(wanted, _FINEST * sd), _COARSEST * sd, _WIDEST) * math.sqrt(CHUNK / nodes)
    span = spacing * (nodes - 1)
    return mean - min(3.0 * sd + 0.17 * span, 0.45 * span), spacing


@kernel
def first_memory(theta: Array, nodes: int) -> Array:
    """Return the memory before any return, when the log variance has its stationary law."""
    memory = np.zeros((NODES + nodes, theta.shape[1]))
    for i in range(theta.shape[1]):
        mu = theta[MU, i]
        sd = theta[SIGMA, i] / math.sqrt(1.0 - theta[PHI, i] ** 2)
        lowest, spacing = _grid_about(mu, sd, sd, theta[NOISE, i], nodes)
        memory[MEAN, i] = theta[DRIFT, i]
        memory[LOWEST, i] = lowest
        memory[SPACING, i] = spacing
        for node in range(nodes):
            u = (lowest + node * spacing - mu) / sd
            probability = math.exp(-0.5 * u * u) * _NORMAL_PEAK * spacing / sd
            memory[NODES + node, i] = max(probability, _LEAST_PROBABILITY)
    return memory


@kernel
def _weigh_node(lanes: Array, node: Array, number: int, count: Count, normal: bool) -> None:
    """Give a node the return's log-likelihood, and the mean of its next log variance."""
    if normal:
        for i in range(count):
            z = lanes[_Z + i]
            node[_LOG_LIKELIHOOD + i] = -0.5 * z * z
            node[_NEXT + i] = z
    else:
        for i in range(count):
            z = lanes[_Z + i]
            nu = lanes[_NU + i]
            node[_LOG_LIKELIHOOD + i] = -0.5 * (nu + 1.0) * log1p(z * z / (nu - 2.0))
            node[_NEXT + i] = z * math.sqrt((nu + 1.0) / (nu - 2.0 + z * z))
    for i in range(count):
        x = lanes[_LOWEST + i] + number * lanes[_SPACING + i]
        leverage = lanes[_SIGMA + i] * lanes[_RHO + i] * node[_NEXT + i]
        node[_NEXT + i] = lanes[_MU + i] + lanes[_PHI + i] * (x - lanes[_MU + i]) + leverage
        node[_LOG_LIKELIHOOD + i] -= 0.5 * x


@kernel
def _add_measure(lanes: Array, node: Array, number: int, count: Count, log_measure: float) -> None:
    """Add to a node's log-likelihood that of the day's range or realized variance."""
    for i in range(count):
        x = lanes[_LOWEST + i] + number * lanes[_SPACING + i]
        z = lanes[_Z + i]
        share = lanes[_SHARE + i]
        measured = x + log(1.0 - share + share * z * z)
        u = (log_measure - lanes[_BIAS + i] - lanes[_LOADING + i] * measured) / lanes[_NOISE + i]
        node[_LOG_LIKELIHOOD + i] -= 0.5 * (MEASURE_NU + 1.0) * log1p(u * u * (1 / MEASURE_NU))


@kernel
def _update(
    lanes: Array, grid: Array, count: Count, y: float, log_measure: float, normal: bool
) -> None:
    """Multiply the nodes' probabilities by the day's likelihood, and find its log density."""
    nodes = grid.size // _NODE_END
    measured = not math.isnan(log_measure)
    for i in range(count):
        move = y - lanes[_MEAN + i]
        least = max((y == 0.0) * SMALLEST_SHARE * exp(0.5 * lanes[_EXPECTED + i]), SMALLEST_MOVE)
        move = select(abs(move) < least, math.copysign(least, move), move)
        lanes[_Z + i] = move * exp(-0.5 * lanes[_LOWEST + i])
        lanes[_NARROWING + i] = exp(-0.5 * lanes[_SPACING + i])
        lanes[_MEAN + i] = lanes[_DRIFT + i] + lanes[_AR + i] * (y - lanes[_DRIFT + i])
        lanes[_PEAK + i] = -math.inf
        lanes[_MASS + i] = 0.0
    for number in range(nodes):
        node = grid[number * _NODE_END :]
        _weigh_node(lanes, node, number, count, normal)
        if measured:
            _add_measure(lanes, node, number, count, log_measure)
        for i in range(count):
            own = node[_LOG_LIKELIHOOD + i]
            peak = lanes[_PEAK + i]
            lanes[_PEAK + i] = select(own > peak, own, peak)
            lanes[_Z + i] *= lanes[_NARROWING + i]
    for number in range(nodes):
        node = grid[number * _NODE_END :]
        for i in range(count):
            below_peak = node[_LOG_LIKELIHOOD + i] - lanes[_PEAK + i]
            node[_PROBABILITY + i] *= exp(select(below_peak > -400.0, below_peak, -math.inf))
            lanes[_MASS + i] += node[_PROBABILITY + i]
    for i in range(count):
        of_measure = select(measured, _MEASURE_CONSTANT - log(lanes[_NOISE + i]), 0.0)
        found = log(lanes[_MASS + i]) + lanes[_PEAK + i] + lanes[_CONSTANT + i] + of_measure
        is_sound = (lanes[_MASS + i] > 0.0) & (abs(lanes[_LOWEST + i]) < _FURTHEST)
        lanes[_LOG_DENSITY + i] = select(is_sound, found, math.nan)
        lanes[_MASS + i] = 1.0 / lanes[_MASS + i]


@kernel
def _take_moments(lanes: Array, grid: Array, count: Count) -> None:
    """Normalise the probabilities. Find the moments of the node's number and of its next mean."""
    for i in range(count):
        lanes[_PLACE + i] = lanes[_SQUARED_PLACE + i] = 0.0
        lanes[_TARGET + i] = lanes[_SQUARED_TARGET + i] = 0.0
    for number in range(grid.size // _NODE_END):
        node = grid[number * _NODE_END :]
        for i in range(count):
            probability = node[_PROBABILITY + i] * lanes[_MASS + i]
            target = node[_NEXT + i] - lanes[_EXPECTED + i]
            node[_PROBABILITY + i] = probability
            lanes[_PLACE + i] += probability * number
            lanes[_SQUARED_PLACE + i] += probability * (number * number)
            lanes[_TARGET + i] += probability * target
            lanes[_SQUARED_TARGET + i] += probability * target * target


@kernel
def _lay_grid(lanes: Array, nodes: int, count: Count) -> None:
    """Choose tomorrow's grid, and the sd of the step to it.

    A step too small for the grid is widened. The nodes' next means are then shrunk towards their
    own mean, so that the variance stays exact (Liu and West, 2001).
    """
    for i in range(count):
        place = lanes[_PLACE + i]
        shift = lanes[_LOWEST + i] + place * lanes[_SPACING + i] - lanes[_EXPECTED + i]
        sd_in_nodes = math.sqrt(abs(lanes[_SQUARED_PLACE + i] - place * place))
        lanes[_STRAIN + i] = max(abs(shift) / (1.5 * lanes[_PRIOR_SD + i]), _RESOLVED / sd_in_nodes)
    for i in range(count):
        between_nodes = abs(lanes[_SQUARED_TARGET + i] - lanes[_TARGET + i] ** 2)
        step_sd = lanes[_SIGMA + i] * math.sqrt(1.0 - lanes[_RHO + i] ** 2)
        mean = lanes[_EXPECTED + i] + lanes[_TARGET + i]
        sd = math.sqrt(between_nodes + step_sd * step_sd)
        lowest, spacing = _grid_about(mean, sd, step_sd, lanes[_NOISE + i], nodes)
        widened = max(step_sd, _RESOLVED * spacing)
        shrinkage = math.sqrt((sd * sd - widened * widened) / between_nodes)
        lanes[_EXPECTED + i] = mean
        lanes[_PRIOR_SD + i] = sd
        lanes[_LOWEST + i] = lowest
        lanes[_SPACING + i] = spacing
        lanes[_PER_STEP_SD + i] = 1.0 / widened
        lanes[_SHRINKAGE + i] = select(widened > step_sd, shrinkage, 1.0)


@inlined
def _next_mean(lanes: Array, node: Array, i: int) -> float:
    return lanes[_EXPECTED + i] + lanes[_SHRINKAGE + i] * (node[_NEXT + i] - lanes[_EXPECTED + i])


@inlined
def _unless_spent(term: float, ratio: float) -> float:
    """Drop a falling term before it turns subnormal, which some CPUs are very slow at."""
    return select((ratio < 1.0) & (term < 1e-100), 0.0, term)


@inlined
def _add_two_rows(sums: Array, at: int, terms: Four, ratios: Four) -> Four:
    """Add up four terms, and then their successors. Return the terms after those."""
    a, b, c, d = terms
    p, q, r, s = ratios
    sums[at] += (a + b) + (c + d)
    a = a * p
    b = b * q
    c = c * r
    d = d * s
    sums[at + _WIDTH] += (a + b) + (c + d)
    return a * p, b * q, c * r, d * s


@kernel
def _add_powers(terms: Array, sums: Array, count: Count) -> None:
    """Add the next entries of four geometric sequences to `_RUN` rows of `sums`."""
    for i in range(count):
        p = terms[_RATIOS + i]
        q = terms[_RATIOS + _WIDTH + i]
        r = terms[_RATIOS + 2 * _WIDTH + i]
        s = terms[_RATIOS + 3 * _WIDTH + i]
        four = (
            _unless_spent(terms[i], p),
            _unless_spent(terms[_WIDTH + i], q),
            _unless_spent(terms[2 * _WIDTH + i], r),
            _unless_spent(terms[3 * _WIDTH + i], s),
        )
        # This is written out, since only an innermost loop is vectorised.
        four = _add_two_rows(sums, i, four, (p, q, r, s))
        four = _add_two_rows(sums, 2 * _WIDTH + i, four, (p, q, r, s))
        four = _add_two_rows(sums, 4 * _WIDTH + i, four, (p, q, r, s))
        four = _add_two_rows(sums, 6 * _WIDTH + i, four, (p, q, r, s))
        terms[i], terms[_WIDTH + i], terms[2 * _WIDTH + i], terms[3 * _WIDTH + i] = four


@kernel
def _start_powers(lanes: Array, node: Array, terms: Array, anchor: int, count: Count) -> None:
    """Write a node's first term and its ratio: upwards from node `anchor`, and then downwards."""
    for i in range(count):
        per_sd = lanes[_PER_STEP_SD + i]
        u = (
            _next_mean(lanes, node, i) - lanes[_LOWEST + i] - anchor * lanes[_SPACING + i]
        ) * per_sd
        u = select(abs(u) < 40.5, u, 40.5)  # from here on the term is 0
        term = node[_PROBABILITY + i] * exp(_HEADROOM - 0.5 * u * u)
        term = select(term > 1e-270, term, 0.0)
        ratio = exp(u * lanes[_SPACING + i] * per_sd)
        terms[i] = term
        terms[_RATIOS + i] = ratio
        terms[_TERMS_END + i] = term * (1.0 / ratio)
        terms[_TERMS_END + _RATIOS + i] = 1.0 / ratio


@kernel
def _scale_row(lanes: Array, sums: Array, node: Array, count: Count) -> None:
    for i in range(count):
        node[_PROBABILITY + i] = max(sums[i] * lanes[_FACTOR + i], _LEAST_PROBABILITY)


@kernel
def _predict(lanes: Array, grid: Array, terms: Array, sums: Array, count: Count) -> None:
    """Replace the probabilities by those of tomorrow's grid.

    In sds of the step, let a node's next mean lie at u and the new nodes at d times the spacing h.
    The normal density is then exp(-u^2 / 2) exp(u h)^d exp(-(d h)^2 / 2). So the sum over nodes is
    one of geometric sequences in d, and costs a product for each pair, not an exponential.
    """
    nodes = grid.size // _NODE_END
    half = CHUNK // 2
    for i in range(sums.size):
        sums[i] = 0.0
    for first in range(0, nodes, CHUNK):
        for group in range(0, nodes, _SOURCES):
            for k in range(_SOURCES):
                node = grid[(group + k) * _NODE_END :]
                _start_powers(lanes, node, terms[k * _WIDTH :], first + half, count)
            for row in range(0, CHUNK, _RUN):
                _add_powers(
                    terms[row // half * _TERMS_END :], sums[(first + row) * _WIDTH :], count
                )
    for distance in range(half + 1):
        for i in range(count):
            h = lanes[_SPACING + i] * lanes[_PER_STEP_SD + i]
            lanes[_FACTOR + i] = exp(-_HEADROOM - 0.5 * (distance * h) ** 2) * h * _NORMAL_PEAK
        for first in range(0, nodes, CHUNK):
            if distance < half:
                above = grid[(first + half + distance) * _NODE_END :]
                _scale_row(lanes, sums[(first + distance) * _WIDTH :], above, count)
            if distance > 0:
                below = grid[(first + half - distance) * _NODE_END :]
                _scale_row(lanes, sums[(first + half + distance - 1) * _WIDTH :], below, count)


@kernel
def _load(lanes: Array, grid: Array, theta: Array, memory: Array, start: int, count: Count) -> None:
    for i in range(count):
        for row in range(PARAMETERS):
            lanes[row * _WIDTH + i] = theta[row, start + i]
        for row in range(NODES):
            lanes[_MEAN + row * _WIDTH + i] = memory[row, start + i]
        lanes[_CONSTANT + i] = log_constant(theta[NU, start + i], 1.0)
        lanes[_MASS + i] = 1.0
        lanes[_TOTAL + i] = lanes[_EXPECTED + i] = 0.0
    for number in range(len(memory) - NODES):
        node = grid[number * _NODE_END :]
        saved = memory[NODES + number, start:]
        for i in range(count):
            node[_PROBABILITY + i] = saved[i]
            node[_NEXT + i] = number * lanes[_SPACING + i]
    _take_moments(lanes, grid, count)
    for i in range(count):
        lanes[_EXPECTED + i] = lanes[_LOWEST + i] + lanes[_TARGET + i]
        lanes[_PRIOR_SD + i] = math.sqrt(abs(lanes[_SQUARED_TARGET + i] - lanes[_TARGET + i] ** 2))


@kernel
def _unload(lanes: Array, grid: Array, memory: Array, start: int, count: Count) -> None:
    for row in range(len(memory)):
        found = lanes[_MEAN + row * _WIDTH :] if row < NODES else grid[(row - NODES) * _NODE_END :]
        saved = memory[row, start:]
        for i in range(count):
            saved[i] = found[i]


@kernel
def _record(lanes: Array, grid: Array, trace: Array, start: int, count: Count) -> None:
    """Keep what a backward pass needs of a day: each node's probability and its next mean."""
    nodes = grid.size // _NODE_END
    for i in range(count):
        trace[TRACED_SD, start + i] = 1.0 / lanes[_PER_STEP_SD + i]
        for number in range(nodes):
            node = grid[number * _NODE_END :]
            trace[TRACED_NODES + number, start + i] = node[_PROBABILITY + i]
            trace[TRACED_NODES + nodes + number, start + i] = _next_mean(lanes, node, i)


@kernel
def run(
    first: int,
    last: int,
    theta: Array,
    memory: Array,
    days: Array,
    total: Array,
    daily: Array,
    trace: Array,
) -> None:
    """Take the memory of draws `first` to `last` through some days, in place.

    `days[day]` holds the return, the log of its measure or NaN, and the day's weight in `total`,
    the log-likelihood. `daily[day, draw]` gets each log density, and `trace[day, row, draw]` the
    filter's record. Either is left out if it has no days. A return of NaN marks a stale price: such
    a day changes no memory, and has no record.
    """
    nodes = len(memory) - NODES
    lanes = aligned(np.int64(_LANE_END))  # type: ignore[arg-type]
    terms = aligned(np.int64(2 * _TERMS_END))  # type: ignore[arg-type]
    grid = aligned(nodes * _NODE_END)[: nodes * _NODE_END]
    sums = aligned(nodes * _WIDTH)
    normal = theta[NU, 0] >= NORMAL_NU
    for start in range(first, last, _WIDTH):
        count = np.uint8(min(_WIDTH, last - start))
        _load(lanes, grid, theta, memory, start, count)
        for day in range(len(days)):
            if math.isnan(days[day, 0]):
                for i in range(count):
                    lanes[_TOTAL + i] += days[day, 2] * STALE_LOG_DENSITY
                    lanes[_STRAIN + i] = 0.0
                for i in range(count if len(daily) else 0):
                    daily[day, start + i] = STALE_LOG_DENSITY
                continue
            _update(lanes, grid, count, days[day, 0], days[day, 1], normal)
            _take_moments(lanes, grid, count)
            for i in range(count):
                lanes[_TOTAL + i] += days[day, 2] * lanes[_LOG_DENSITY + i]
            for i in range(count if len(daily) else 0):
                daily[day, start + i] = lanes[_LOG_DENSITY + i]
            for i in range(count if len(trace) else 0):
                trace[day, TRACED_LOWEST, start + i] = lanes[_LOWEST + i]
                trace[day, TRACED_SPACING, start + i] = lanes[_SPACING + i]
            _lay_grid(lanes, nodes, count)
            if len(trace):
                _record(lanes, grid, trace[day], start, count)
            _predict(lanes, grid, terms, sums, count)
        _unload(lanes, grid, memory, start, count)
        for i in range(count):
            total[start + i] = lanes[_TOTAL + i]
