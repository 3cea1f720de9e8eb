"""The kernels for many draws, with one in each vector lane, since a recursion is serial in time.

Their numbers lie in one flat `block` at constant offsets, so LLVM sees that none overlap.
"""

from collections.abc import Iterable
from typing import NamedTuple

from bayesvar.compiler.expressions import Node, ancestors
from bayesvar.compiler.lines import (
    Lines,
    computed,
    entries,
    function,
    hoisted,
    indented,
    name_of,
    stored,
)
from bayesvar.compiler.lowered import Lowered
from bayesvar.kernels.threads import LANES

_EACH_LANE = f"for lane in range({LANES}):"

STRETCH = 8  # days whose logs are taken as one


class _Product(NamedTuple):
    empty: str
    times: str
    log: str


# A factor that is not positive gives NaN at once, or two of them would cancel. A product of 1 + x
# is kept as its excess over 1, which loses digits near -1, so a stretch takes no x below `least`.
_PRODUCTS = {
    "log": _Product("1.0", "select({1} > 0.0, {0} * {1}, math.nan)", "checked_log"),
    "log1p": _Product(
        "0.0", "select({1} >= least, {0} + {1} + {0} * {1}, math.nan)", "checked_log1p"
    ),
}


def _slot(row: int) -> str:
    return f"block[{row * LANES} + lane]"


def _fill(first: int, table: str, rows: Iterable[int]) -> Lines:
    """Write a loop that loads rows of a table into the block. Separate calls compile slowly."""
    if not (listed := tuple(rows)):
        return []
    load = f"load(block[({first} + k) * {LANES} :], {table}[row], start, count)"
    return indented(f"for k, row in enumerate({listed}):", [load])


def start(step: Lowered) -> Lines:
    """Write the kernel that gives each draw its constants and its first state."""
    reads = entries("theta[{}, i]", step.theta)
    return function(
        "start(theta, constants, state)",
        indented(
            "for i in range(theta.shape[1]):",
            computed([*step.constants, *step.first], reads),
            stored((f"constants[{k}, i]" for k in range(len(step.constants))), step.constants),
            stored((f"state[{k}, i]" for k in range(len(step.first))), step.first),
        ),
    )


def _carried_roots(step: Lowered, outputs: list[Node]) -> dict[Node, Node]:
    """Map each root of the state to the same root of the next, where a day takes both.

    The day after can then reuse it.
    """
    roots = {x.arguments[0]: x for x in ancestors(outputs, lambda _: False) if x.op == "sqrt"}
    pairs = zip(step.state, step.following, strict=True)
    return {roots[x]: roots[y] for x, y in pairs if x in roots and y in roots and y.daily}


class _Block:
    """Where each input lies in the block, and the lines that fill it."""

    def __init__(self, step: Lowered, outputs: list[Node]) -> None:
        used = hoisted(outputs)
        roots = _carried_roots(step, outputs)
        self.following = dict(zip(step.state, step.following, strict=True)) | roots
        self.slots = {x: _slot(k) for k, x in enumerate([*step.state, *used, *roots])}
        self.free = len(self.slots)
        self.fill_state = _fill(0, "state", range(len(step.state)))
        self.fill_constants = _fill(len(step.state), "constants", map(step.constants.index, used))
        for x in roots:
            taken = f"{self.slots[x]} = math.sqrt({self.slots[x.arguments[0]]})"
            self.fill_state += indented(_EACH_LANE, [taken])

    def spare(self) -> str:
        self.free += 1
        return _slot(self.free - 1)

    def loop(self, outputs: list[Node], reads: dict[Node, str], last: Lines) -> Lines:
        """Write a loop over the lanes that computes `outputs`, and then runs the lines `last`."""
        return indented(_EACH_LANE, computed(outputs, self.slots | reads), last)

    @property
    def make(self) -> Lines:
        """Given a bare number, numba would compile `aligned` again for each size."""
        return [f"block = aligned(np.int64({self.free * LANES}))"]


def likelihood(step: Lowered) -> Lines:
    """Write the kernel that puts the weighted log-likelihood in `total`, and moves `state` on.

    A total of NaN marks an impossible draw.

    Days of equal weight share their logs, a stretch at a time. Where that gives NaN, as a
    product out of range does, the block is done again day by day.
    """
    factors = [step.terms[x] for x in step.logs]
    outputs = [step.rest, *(x.arguments[0] for x in step.logs), *step.following]
    z = [step.stable.arguments[0]] if step.stable else []
    block = _Block(step, [*outputs, *z, *factors, step.constant])
    slots = block.slots
    free = block.free
    total = block.spare()
    products = [block.spare() for _ in factors]
    forms = [_PRODUCTS[x.op] for x in step.logs]
    make = []
    daily = []
    finish = []
    if step.stable:
        make = [f"z = np.empty((y.size, {LANES}))"]
        daily = [f"z[day, lane] = {name_of(z[0])}"]
        law = "".join(
            f"constants[{step.shape.index(x)}, start:], " for x in step.stable.arguments[1:]
        )
        finish = [f"scores.add_stable(z, count, {law}weights, table, block[{free * LANES} :])"]
    daily += [f"{total} += weight * {name_of(step.rest)}"] * (step.rest.value != 0)
    empty = [f"{at} = {form.empty}" for at, form in zip(products, forms, strict=True)]
    flush: Lines = []
    for k, (at, form) in enumerate(zip(products, forms, strict=True)):
        daily += [f"{at} = " + form.times.format(at, name_of(step.logs[k].arguments[0]))]
        taken = f"{total} += weight * {name_of(factors[k])} * {form.log}({at})"
        flush += indented(_EACH_LANE, computed([factors[k]], slots), [taken, empty[k]])
    daily += stored(map(slots.__getitem__, block.following), block.following.values())
    outputs += [*z, *block.following.values()]
    daily = block.loop(outputs, entries("today{}", step.row), daily)
    valid = [f"({slots[x]} == {slots[x]})" for x in step.state]
    if step.variance is not None:
        variance = slots[step.state[step.variance]]
        valid[step.variance] = f"({variance} > 0.0) & ({variance} < math.inf)"
    ends = "day + 1 == y.size or weights[day + 1] != weight or (day + 1) % stretch == 0"
    return function(
        "likelihood(first, last, constants, state, y, columns, weights, table, total)",
        [
            *block.make,
            *make,
            "days, repeats = weights.sum(), (weights[1:] == weights[:-1]).any()",
            f"longest = {STRETCH} if repeats else 1",
        ],
        indented(
            f"for start in range(first, last, {LANES}):",
            [f"count = min({LANES}, last - start)"],
            indented(
                "for stretch in (longest, 1):",
                ["least = -0.5 if stretch > 1 else -1.0"],
                block.fill_state + block.fill_constants,
                indented(
                    _EACH_LANE,
                    computed([step.constant], slots),
                    [f"{total} = days * {name_of(step.constant)}", *empty],
                ),
                indented(
                    "for day in range(y.size):",
                    [f"today{k} = {x}" for k, x in enumerate(step.row_reads("day").values())],
                    ["weight = weights[day]"],
                    daily,
                    indented(f"if {ends}:", flush) if flush else [],
                ),
                ["failed = 0"],
                indented(_EACH_LANE, [f"failed += not abs({total}) < math.inf"]),
                indented("if stretch == 1 or not failed:", ["break"]),
            ),
            finish,
            indented(
                "for lane in range(count):",
                [
                    f"valid = {' & '.join(valid)}",
                    f"total[np.uint64(start + lane)] = select(valid, {total}, math.nan)",
                ],
            ),
            *(
                indented(
                    "for lane in range(count):",
                    [f"state[{k}, np.uint64(start + lane)] = {slots[x]}"],
                )
                for k, x in enumerate(step.state)
            ),
        ),
    )


def paths(step: Lowered) -> Lines:
    """Write the kernel that fills `out[day, repeat, draw]` with the last days of each path.

    Drawing a day and taking it in are two loops, whose shorter chains overlap better.
    """
    block = _Block(step, [*step.simulated, *step.following])
    total = block.spare()
    first_shock = block.free
    shocks = {x: block.spare() for x in step.shocks}
    ahead = entries("ahead{}", step.row[1:])
    # A column that a path takes as given is the same in every lane, so it stays out of the block.
    simulated = {x: y for x, y in zip(step.row, step.simulated, strict=True) if x is not y}
    drawn = {x: block.spare() for x in simulated}
    added = f"{total} = kept * {total} + {name_of(step.simulated[0])}"
    keep = [*stored(drawn.values(), simulated.values()), added]
    draw = block.loop(list(simulated.values()), shocks | ahead, keep)
    variance = None if step.variance is None else step.state[step.variance]
    stores = []
    for x, y in block.following.items():
        form = "bounded({})" if x is variance else "bounded_sd({})" * (variance in x.arguments)
        stores.append(f"{block.slots[x]} = {(form or '{}').format(name_of(y))}")
    take_in = block.loop(list(block.following.values()), ahead | drawn, stores)
    return function(
        "paths(first, last, constants, state, shocks, columns, kept, out)",
        block.make,
        indented(
            f"for start in range(first, last, {LANES}):",
            [f"count = min({LANES}, last - start)", *block.fill_constants],
            indented(
                "for repeat in range(shocks.shape[2]):",
                block.fill_state,
                indented(_EACH_LANE, [f"{total} = 0.0"]),
                indented(
                    "for day in range(shocks.shape[1]):",
                    [f"ahead{k} = columns[day, {k}]" for k in range(len(step.row) - 1)],
                    [
                        f"load_ahead(block[{(first_shock + k) * LANES} :], "
                        f"shocks[{k}, day, repeat], start, count, shocks.strides[1] // 8)"
                        for k in range(len(step.shocks))
                    ],
                    draw,
                    indented("if day + 1 < shocks.shape[1]:", take_in),
                    ["shown = day - (shocks.shape[1] - out.shape[0])"],
                    indented(
                        "for lane in range(count if shown >= 0 else 0):",
                        [f"out[shown, repeat, np.uint64(start + lane)] = {total}"],
                    ),
                ),
            ),
        ),
    )


def day(step: Lowered) -> Lines:
    """Write the kernel for one simulated day, which gives its return and the state after it."""
    reads = entries("constants[{}, i]", step.constants) | entries("state[{}, i]", step.state)
    ahead = entries("shocks[{}, i]", step.shocks) | entries("columns[{}]", step.row[1:])
    drawn = entries("drawn{}", step.row)
    return function(
        "day(constants, state, shocks, columns, y, later)",
        indented(
            "for i in range(y.size):",
            computed(step.simulated, reads | ahead),
            [*stored(drawn.values(), step.simulated), "y[i] = drawn0"],
            computed(step.following, reads | drawn),
            stored((f"later[{k}, i]" for k in range(len(step.state))), step.following),
        ),
    )


def innovation(step: Lowered) -> Lines:
    """Write the kernel that fills `out[draw, z]` with the innovation's density."""
    if not step.density:
        return []
    density = step.density[0].apply("exp")
    reads = entries("constants[{}, i]", step.constants)
    return function(
        "innovation(first, last, constants, z, out)",
        indented(
            "for i in range(first, last):",
            computed(hoisted([density]), reads),
            indented(
                "for k in range(z.size):",
                computed([density], {step.z: "z[k]"}, daily=True),
                [f"out[i, k] = {name_of(density)}"],
            ),
        ),
    )
