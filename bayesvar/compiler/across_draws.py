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
from bayesvar.compiler.stages import handed_on
from bayesvar.kernels.blocks import LANES

WIDTH = LANES // 2  # draws at a time, so that the block stays in the fastest cache
_EACH_LANE = f"for lane in range({WIDTH}):"

STRETCH = 8  # days whose logs are taken as one


class _Product(NamedTuple):
    """The source code of a running product: its start, one more factor, and its log."""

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
    return f"block[{row * WIDTH} + lane]"


def _fill(first: int, table: str, rows: Iterable[int]) -> Lines:
    """Write a loop that loads rows of a table into the block. Separate calls compile slowly."""
    listed = tuple(rows)
    if not listed:
        return []
    load = f"load(block[({first} + k) * {WIDTH} :][:{WIDTH}], {table}[row], start, count)"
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
        """Write loops over the lanes that compute `outputs`, and then run the lines `last`."""
        known = self.slots | reads
        lines: Lines = []
        for kept in handed_on(outputs, known):
            places = {node: self.spare() for node in kept}
            lines += indented(_EACH_LANE, computed(kept, known), stored(places.values(), kept))
            known |= places
        return lines + indented(_EACH_LANE, computed(outputs, known), last)

    @property
    def make(self) -> Lines:
        """Given a bare number, numba would compile `aligned` again for each size."""
        return [f"block = aligned(np.int64({self.free * WIDTH}))"]


def likelihood(step: Lowered) -> Lines:
    """Write the kernel that takes in the days, as so many parts of equal length as `totals` has.

    It fills `totals[part, draw]` with each part's weighted log-likelihood, and `states[part + 1]`
    with the state after it. A total of NaN marks an impossible draw.

    Days of equal weight share their logs, a stretch at a time. Where that gives NaN, as a
    product out of range does, the part is done again day by day.
    """
    factors = [step.terms[x] for x in step.logs]
    outputs = [step.rest, *(x.arguments[0] for x in step.logs), *step.following]
    z = [step.stable.arguments[0]] if step.stable else []
    block = _Block(step, [*outputs, *z, *factors, step.constant])
    slots = block.slots
    total_starts = block.free * WIDTH
    total = block.spare()
    products = [block.spare() for _ in factors]
    forms = [_PRODUCTS[x.op] for x in step.logs]
    make = []
    daily = []
    finish = []
    if step.stable:
        make = [f"z = np.empty((span, {WIDTH}))"]
        daily = [f"z[day - begin, lane] = {name_of(z[0])}"]
        shapes = (step.shape.index(x) for x in step.stable.arguments[1:])
        law = ", ".join(f"constants[{row}, start:]" for row in shapes)
        finish = [
            f"scores.add_stable(z, count, {law}, weights[begin:end], table, block[{total_starts}:])"
        ]
    if step.rest.value != 0:
        daily += [f"{total} += weight * {name_of(step.rest)}"]
    empty = [f"{at} = {form.empty}" for at, form in zip(products, forms, strict=True)]
    flush: Lines = []
    for k, (at, form) in enumerate(zip(products, forms, strict=True)):
        daily += [f"{at} = " + form.times.format(at, name_of(step.logs[k].arguments[0]))]
        taken = f"{total} += weight * {name_of(factors[k])} * {form.log}({at})"
        flush += indented(_EACH_LANE, computed([factors[k]], slots), [taken, empty[k]])
    daily += stored(map(slots.__getitem__, block.following), block.following.values())
    outputs += [*z, *block.following.values()]
    stretch_ends = "day + 1 == end or weights[day + 1] != weight or (day + 1) % stretch == 0"
    each_day = indented(
        "for day in range(begin, end):",
        [f"today{k} = {x}" for k, x in enumerate(step.row_reads("day").values())],
        ["weight = weights[day]"],
        block.loop(outputs, entries("today{}", step.row), daily),
        indented(f"if {stretch_ends}:", flush) if flush else [],
    )
    attempts = indented(
        f"for stretch in ({STRETCH} if repeats else 1, 1):",
        ["least = -0.5 if stretch > 1 else -1.0", "state = states[part]", *block.fill_state],
        indented(
            _EACH_LANE,
            computed([step.constant], slots),
            [f"{total} = days * {name_of(step.constant)}", *empty],
        ),
        each_day,
        [f"finite = all_finite(block[{total_starts}:{total_starts + WIDTH}])"],
        indented("if finite or stretch == 1:", ["break"]),
    )
    return function(
        "likelihood(first, last, constants, states, y, columns, weights, table, totals)",
        ["span = y.size // totals.shape[0]", *block.make, *make],
        indented(
            f"for start in range(first, last, {WIDTH}):",
            [f"count = min({WIDTH}, last - start)", *block.fill_constants],
            indented(
                "for part in range(totals.shape[0]):",
                ["begin = part * span", "end = begin + span"],
                ["days, repeats = weighed(weights, begin, end)"],
                attempts,
                finish,
                _keep_results(step, slots, total),
            ),
        ),
    )


def _keep_results(step: Lowered, slots: dict[Node, str], total: str) -> Lines:
    """Write the lines that copy a part's totals and state out of the block."""
    valid = [f"({slots[x]} == {slots[x]})" for x in step.state]
    if step.variance is not None:
        variance = slots[step.state[step.variance]]
        valid[step.variance] = f"({variance} > 0.0) & ({variance} < math.inf)"
    keep_total = f"totals[part, np.uint64(start + lane)] = select(valid, {total}, math.nan)"
    return [
        *indented("for lane in range(count):", [f"valid = {' & '.join(valid)}", keep_total]),
        f"unload(block, np.int64({WIDTH}), states[part + 1], start, count)",
    ]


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
            f"for start in range(first, last, {WIDTH}):",
            [f"count = min({WIDTH}, last - start)", *block.fill_constants],
            indented(
                "for repeat in range(shocks.shape[2]):",
                block.fill_state,
                indented(_EACH_LANE, [f"{total} = 0.0"]),
                indented(
                    "for day in range(shocks.shape[1]):",
                    [f"ahead{k} = columns[day, {k}]" for k in range(len(step.row) - 1)],
                    [
                        f"load_ahead(block[{(first_shock + k) * WIDTH} :][:{WIDTH}], "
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
