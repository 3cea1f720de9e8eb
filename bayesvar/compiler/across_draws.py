"""The kernels for many draws, with one in each vector lane, since a recursion is serial in time.

Their numbers lie in one flat `block` at constant offsets, so LLVM sees that none overlap.
"""

from typing import NamedTuple

from bayesvar.compiler.expressions import Node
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


def start(step: Lowered) -> Lines:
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


def _lanes(
    step: Lowered, outputs: list[Node], spare: int
) -> tuple[dict[Node, str], Lines, Lines, int]:
    """Each input's place in the block, lines that make and fill it, and its first free row."""
    used = hoisted(outputs)
    slots = {node: _slot(k) for k, node in enumerate([*step.state, *used])}
    sources = entries("state[{}]", step.state) | entries("constants[{}]", step.constants)
    fill = [f"load(block[{k * LANES} :], {sources[x]}, start, count)" for k, x in enumerate(slots)]
    return slots, [f"block = aligned({(len(slots) + spare) * LANES})"], fill, len(slots)


def likelihood(step: Lowered) -> Lines:
    """Puts the weighted log-likelihood in `total`, and takes `state` on. NaN is impossible.

    Days of equal weight share their logs, a stretch at a time. Where that gives NaN, as a
    product out of range does, the block is done again day by day.
    """
    factors = [step.terms[x] for x in step.logs]
    outputs = [step.rest, *(x.arguments[0] for x in step.logs), *step.following]
    z = [step.stable.arguments[0]] if step.stable else []
    slots, make, fill, free = _lanes(
        step, [*outputs, *z, *factors, step.constant], 1 + len(factors)
    )
    total, products = _slot(free), [_slot(free + 1 + k) for k in range(len(factors))]
    forms, keep, finish = [_PRODUCTS[x.op] for x in step.logs], [], []
    if step.stable:
        make, keep = (
            [*make, f"z = np.empty((y.size, {LANES}))"],
            [f"z[day, lane] = {name_of(z[0])}"],
        )
        law = "".join(
            f"constants[{step.shape.index(x)}, start:], " for x in step.stable.arguments[1:]
        )
        finish = [f"scores.add_stable(z, count, {law}weights, table, block[{free * LANES} :])"]
    daily = computed([*outputs, *z], slots | entries("today{}", step.row)) + keep
    daily += [f"{total} += weight * {name_of(step.rest)}"] * (step.rest.value != 0)
    empty = [f"{slot} = {form.empty}" for slot, form in zip(products, forms, strict=True)]
    flush: Lines = []
    for k, (slot, form) in enumerate(zip(products, forms, strict=True)):
        daily += [f"{slot} = " + form.times.format(slot, name_of(step.logs[k].arguments[0]))]
        taken = f"{total} += weight * {name_of(factors[k])} * {form.log}({slot})"
        flush += indented(_EACH_LANE, computed([factors[k]], slots), [taken, empty[k]])
    valid = [f"({slots[x]} == {slots[x]})" for x in step.state]
    if step.variance is not None:
        variance = slots[step.state[step.variance]]
        valid[step.variance] = f"({variance} > 0.0) & ({variance} < math.inf)"
    ends = "day + 1 == y.size or weights[day + 1] != weight or (day + 1) % stretch == 0"
    return function(
        "likelihood(first, last, constants, state, y, columns, weights, table, total)",
        [
            *make,
            "days, repeats = weights.sum(), (weights[1:] == weights[:-1]).any()",
            f"longest = {STRETCH} if repeats else 1",
        ],
        indented(
            f"for start in range(first, last, {LANES}):",
            [f"count = min({LANES}, last - start)"],
            indented(
                "for stretch in (longest, 1):",
                ["least = -0.5 if stretch > 1 else -1.0", *fill],
                indented(
                    _EACH_LANE,
                    computed([step.constant], slots),
                    [f"{total} = days * {name_of(step.constant)}", *empty],
                ),
                indented(
                    "for day in range(y.size):",
                    [f"today{k} = {x}" for k, x in enumerate(step.row_reads("day").values())],
                    ["weight = weights[day]"],
                    indented(
                        _EACH_LANE,
                        daily,
                        stored(map(slots.__getitem__, step.state), step.following),
                    ),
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
    """`out` has axes day, path of a draw, draw; with one day only, it gets the last.

    Drawing a day and taking it in are two loops, whose shorter chains overlap better.
    """
    spare = 1 + len(step.shocks) + len(step.row)
    slots, make, fill, free = _lanes(step, [*step.simulated, *step.following], spare)
    reads = slots | {x: _slot(free + k) for k, x in enumerate(step.shocks, 1)}
    reads |= entries("ahead{}", step.row[1:])
    drawn = {x: _slot(free + k) for k, x in enumerate(step.row, 1 + len(step.shocks))}
    following = [name_of(x) for x in step.following]
    if step.variance is not None:
        following[step.variance] = f"bounded({following[step.variance]})"
    return function(
        "paths(first, last, constants, state, shocks, columns, kept, out)",
        make,
        indented(
            f"for start in range(first, last, {LANES}):",
            [f"count = min({LANES}, last - start)", *fill[len(step.state) :]],
            indented(
                "for repeat in range(shocks.shape[2]):",
                fill[: len(step.state)],
                indented(_EACH_LANE, [f"{_slot(free)} = 0.0"]),
                indented(
                    "for day in range(shocks.shape[1]):",
                    [f"ahead{k} = columns[day, {k}]" for k in range(len(step.row) - 1)],
                    [
                        f"load(block[{(free + k + 1) * LANES} :], "
                        f"shocks[{k}, day, repeat], start, count)"
                        for k in range(len(step.shocks))
                    ],
                    indented(
                        _EACH_LANE,
                        computed(step.simulated, reads),
                        stored(drawn.values(), step.simulated),
                        [f"{_slot(free)} = kept * {_slot(free)} + {name_of(step.simulated[0])}"],
                    ),
                    indented(
                        "if day + 1 < shocks.shape[1]:",
                        indented(
                            _EACH_LANE,
                            computed(step.following, slots | drawn),
                            [
                                f"{slots[x]} = {y}"
                                for x, y in zip(step.state, following, strict=True)
                            ],
                        ),
                    ),
                    ["shown = day - (shocks.shape[1] - out.shape[0])"],
                    indented(
                        "for lane in range(count if shown >= 0 else 0):",
                        [f"out[shown, repeat, np.uint64(start + lane)] = {_slot(free)}"],
                    ),
                ),
            ),
        ),
    )


def innovation(step: Lowered) -> Lines:
    """The density at each z, by draw."""
    if not step.density:
        return []
    density, reads = step.density[0].apply("exp"), entries("constants[{}, i]", step.constants)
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
