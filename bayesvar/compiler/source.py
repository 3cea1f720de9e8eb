"""Numba source for a step. Only numbers, and names made here, go into it: never a user's text.

The kernels for many draws put one draw in each vector lane, since a recursion is serial in time.
Their numbers lie in one flat `block` at constant offsets, so LLVM sees that none overlap. The
kernels for one draw run the recursion first, and then put days in the lanes.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesvar.compiler.expressions import (
    PRIMITIVES,
    Graph,
    Node,
    ancestors,
    derivatives,
    linear_terms,
)
from bayesvar.compiler.lowering import Lowering, UnknownOp
from bayesvar.compiler.step import Step, Trace
from bayesvar.kernels.threads import LANES

_HEADER = """import math

import numpy as np

from bayesvar.kernels import scores
from bayesvar.kernels.elementary import (
    any_exp, any_log, any_log1p, bounded, checked_log, checked_log1p, digamma, erfcx, power,
    select, softplus, trigamma,
)
from bayesvar.kernels.jit import kernel, summing_kernel
from bayesvar.kernels.threads import aligned, load
"""
_EACH_LANE = f"for lane in range({LANES}):"

STRETCH = 8  # days whose logs are taken as one

Lines = list[str]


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


def source_of(step: Step) -> str:
    """Raises `UnknownOp` for what it cannot translate."""
    with np.errstate(all="ignore"):  # a graph may hold NaN and inf as constants
        writer = _Writer(step)
    kernels = [writer.start(), writer.likelihood(), writer.paths(), writer.innovation()]
    kernels += [writer.states(), writer.pointwise(), writer.gradient()]
    sizes = f"CONSTANTS, STATES = {len(writer.constants)}, {len(writer.state)}"
    sizes += f"\nSHAPES, STABLE = {len(writer.shape)}, {writer.stable is not None}"
    return "\n\n".join([_HEADER + sizes, *map("\n".join, filter(None, kernels))]) + "\n"


def _indented(head: str, *body: Lines) -> Lines:
    return [head, *([f"    {line}" for lines in body for line in lines] or ["    pass"])]


def _kernel(signature: str, *body: Lines, kind: str = "kernel") -> Lines:
    return [f"@{kind}", *_indented(f"def {signature}:", *body)]


def _name(node: Node) -> str:
    if node.value is None:
        return f"v{node.number}"
    if math.isfinite(node.value):
        return f"({node.value!r})"
    return "math.nan" if math.isnan(node.value) else f"({math.copysign(1, node.value)} * math.inf)"


def _computed(outputs: Iterable[Node], reads: Mapping[Node, str], daily: bool = False) -> Lines:
    """A line per node. With `daily`, one that is the same on every day is in scope already."""

    def in_scope(node: Node) -> bool:
        return node.value is not None or (daily and not node.daily and node not in reads)

    nodes = [x for x in ancestors(outputs, lambda x: x in reads or in_scope(x)) if not in_scope(x)]
    # Every load comes first: one inside a conditional would stop the vectoriser.
    return [f"{_name(x)} = {reads[x]}" for x in nodes if x in reads] + [
        f"{_name(x)} = {PRIMITIVES[x.op].source.format(*map(_name, x.arguments))}"
        for x in nodes
        if x not in reads
    ]


def _stored(targets: Iterable[str], nodes: Iterable[Node]) -> Lines:
    return [f"{target} = {_name(node)}" for target, node in zip(targets, nodes, strict=True)]


def _hoisted(outputs: Iterable[Node]) -> list[Node]:
    """What the daily loop needs of the parameters."""
    nodes = ancestors(outputs, lambda node: not node.daily)
    return [node for node in nodes if not node.daily and node.value is None]


def _slot(row: int) -> str:
    return f"block[{row * LANES} + lane]"


def _entries(pattern: str, nodes: Sequence[Node]) -> dict[Node, str]:
    return {node: pattern.format(k) for k, node in enumerate(nodes)}


class _Writer:
    def __init__(self, step: Step) -> None:
        trace, self.graph = Trace.of(step, pt.dscalar, pt.dscalar()), Graph()
        inputs = {x: self.graph.input(daily=False) for x in trace.theta}
        daily = (*trace.state, *trace.row, *trace.shocks, trace.z)
        inputs |= {x: self.graph.input(daily=True) for x in daily}
        lower = Lowering(self.graph, {x: np.array(node, object) for x, node in inputs.items()})

        def nodes(variables: Sequence[object]) -> list[Node]:
            return [lower.scalar(x) for x in variables if x is not None]

        self.theta, self.state, self.row = nodes(trace.theta), nodes(trace.state), nodes(trace.row)
        self.shocks, self.z, self.shape = nodes(trace.shocks), inputs[trace.z], nodes(trace.shape)
        self.first, self.following = nodes(trace.first), nodes(trace.following)
        self.simulated, self.density = nodes(trace.simulated), nodes([trace.innovation])
        self.log_density, self.variance = lower.scalar(trace.log_density), step.variance
        self.constant, self.terms = linear_terms(self.log_density)
        self.stable = self._stable_term()
        # A sum of logs is the log of a product, unless the next state needs the log anyway.
        needed = ancestors(self.following, lambda _: False)
        self.logs = [x for x in self.terms if x.op in _PRODUCTS and x not in needed]
        others = [x * k for x, k in self.terms.items() if x not in (*self.logs, self.stable)]
        self.rest = sum(others, self.graph.literal(0))
        used = [self.constant, self.rest, *self.terms.values(), *self.terms, *self.following]
        used = _hoisted([*used, *self.simulated, *self.density])
        self.constants = self.shape + [x for x in used if x not in self.shape]

    def _stable_term(self) -> Node | None:
        found = next((x for x in self.terms if x.op == "stable"), None)
        elsewhere = [*self.first, *self.following, *self.simulated, *self.density, *self.shape]
        elsewhere += [x for x in self.terms if x is not found]
        plain = not found or (
            self.terms[found].value == 1 and {*found.arguments[1:]} <= {*self.shape}
        )
        if not plain or any(x.op == "stable" for x in ancestors(elsewhere, lambda _: False)):
            raise UnknownOp("stable_logp (other than as the whole of log_density)")
        return found

    def _row(self, day: str) -> dict[Node, str]:
        return {self.row[0]: f"y[{day}]"} | _entries(f"columns[{day}, {{}}]", self.row[1:])

    def start(self) -> Lines:
        reads = _entries("theta[{}, i]", self.theta)
        return _kernel(
            "start(theta, constants, state)",
            _indented(
                "for i in range(theta.shape[1]):",
                _computed([*self.constants, *self.first], reads),
                _stored((f"constants[{k}, i]" for k in range(len(self.constants))), self.constants),
                _stored((f"state[{k}, i]" for k in range(len(self.first))), self.first),
            ),
        )

    def _lanes(self, outputs: list[Node], spare: int) -> tuple[dict[Node, str], Lines, Lines, int]:
        """Each input's place in the block, lines that make and fill it, and its first free row."""
        used = _hoisted(outputs)
        slots = {node: _slot(k) for k, node in enumerate([*self.state, *used])}
        sources = _entries("state[{}]", self.state) | _entries("constants[{}]", self.constants)
        fill = [
            f"load(block[{k * LANES} :], {sources[x]}, start, count)" for k, x in enumerate(slots)
        ]
        return slots, [f"block = aligned({(len(slots) + spare) * LANES})"], fill, len(slots)

    def likelihood(self) -> Lines:
        """Puts the weighted log-likelihood in `total`, and takes `state` on. NaN is impossible.

        Days of equal weight share their logs, a stretch at a time. Where that gives NaN, as a
        product out of range does, the block is done again day by day.
        """
        factors = [self.terms[x] for x in self.logs]
        outputs = [self.rest, *(x.arguments[0] for x in self.logs), *self.following]
        z = [self.stable.arguments[0]] if self.stable else []
        slots, make, fill, free = self._lanes(
            [*outputs, *z, *factors, self.constant], 1 + len(factors)
        )
        total, products = _slot(free), [_slot(free + 1 + k) for k in range(len(factors))]
        forms, keep, finish = [_PRODUCTS[x.op] for x in self.logs], [], []
        if self.stable:
            make, keep = (
                [*make, f"z = np.empty((y.size, {LANES}))"],
                [f"z[day, lane] = {_name(z[0])}"],
            )
            law = "".join(
                f"constants[{self.shape.index(x)}, start:], " for x in self.stable.arguments[1:]
            )
            finish = [f"scores.add_stable(z, count, {law}weights, table, block[{free * LANES} :])"]
        daily = _computed([*outputs, *z], slots | _entries("today{}", self.row)) + keep
        daily += [f"{total} += weight * {_name(self.rest)}"] * (self.rest.value != 0)
        empty = [f"{slot} = {form.empty}" for slot, form in zip(products, forms, strict=True)]
        flush: Lines = []
        for k, (slot, form) in enumerate(zip(products, forms, strict=True)):
            daily += [f"{slot} = " + form.times.format(slot, _name(self.logs[k].arguments[0]))]
            taken = f"{total} += weight * {_name(factors[k])} * {form.log}({slot})"
            flush += _indented(_EACH_LANE, _computed([factors[k]], slots), [taken, empty[k]])
        valid = [f"({slots[x]} == {slots[x]})" for x in self.state]
        if self.variance is not None:
            variance = slots[self.state[self.variance]]
            valid[self.variance] = f"({variance} > 0.0) & ({variance} < math.inf)"
        ends = "day + 1 == y.size or weights[day + 1] != weight or (day + 1) % stretch == 0"
        return _kernel(
            "likelihood(first, last, constants, state, y, columns, weights, table, total)",
            [
                *make,
                "days, repeats = weights.sum(), (weights[1:] == weights[:-1]).any()",
                f"longest = {STRETCH} if repeats else 1",
            ],
            _indented(
                f"for start in range(first, last, {LANES}):",
                [f"count = min({LANES}, last - start)"],
                _indented(
                    "for stretch in (longest, 1):",
                    ["least = -0.5 if stretch > 1 else -1.0", *fill],
                    _indented(
                        _EACH_LANE,
                        _computed([self.constant], slots),
                        [f"{total} = days * {_name(self.constant)}", *empty],
                    ),
                    _indented(
                        "for day in range(y.size):",
                        [f"today{k} = {x}" for k, x in enumerate(self._row("day").values())],
                        ["weight = weights[day]"],
                        _indented(
                            _EACH_LANE,
                            daily,
                            _stored(map(slots.__getitem__, self.state), self.following),
                        ),
                        _indented(f"if {ends}:", flush) if flush else [],
                    ),
                    ["failed = 0"],
                    _indented(_EACH_LANE, [f"failed += not abs({total}) < math.inf"]),
                    _indented("if stretch == 1 or not failed:", ["break"]),
                ),
                finish,
                _indented(
                    "for lane in range(count):",
                    [
                        f"valid = {' & '.join(valid)}",
                        f"total[np.uint64(start + lane)] = select(valid, {total}, math.nan)",
                    ],
                ),
                *(
                    _indented(
                        "for lane in range(count):",
                        [f"state[{k}, np.uint64(start + lane)] = {slots[x]}"],
                    )
                    for k, x in enumerate(self.state)
                ),
            ),
        )

    def paths(self) -> Lines:
        """`out` has axes day, path of a draw, draw; with one day only, it gets the last.

        Drawing a day and taking it in are two loops, whose shorter chains overlap better.
        """
        spare = 1 + len(self.shocks) + len(self.row)
        slots, make, fill, free = self._lanes([*self.simulated, *self.following], spare)
        reads = slots | {x: _slot(free + k) for k, x in enumerate(self.shocks, 1)}
        reads |= _entries("ahead{}", self.row[1:])
        drawn = {x: _slot(free + k) for k, x in enumerate(self.row, 1 + len(self.shocks))}
        following = [_name(x) for x in self.following]
        if self.variance is not None:
            following[self.variance] = f"bounded({following[self.variance]})"
        return _kernel(
            "paths(first, last, constants, state, shocks, columns, kept, out)",
            make,
            _indented(
                f"for start in range(first, last, {LANES}):",
                [f"count = min({LANES}, last - start)", *fill[len(self.state) :]],
                _indented(
                    "for repeat in range(shocks.shape[2]):",
                    fill[: len(self.state)],
                    _indented(_EACH_LANE, [f"{_slot(free)} = 0.0"]),
                    _indented(
                        "for day in range(shocks.shape[1]):",
                        [f"ahead{k} = columns[day, {k}]" for k in range(len(self.row) - 1)],
                        [
                            f"load(block[{(free + k + 1) * LANES} :], "
                            f"shocks[{k}, day, repeat], start, count)"
                            for k in range(len(self.shocks))
                        ],
                        _indented(
                            _EACH_LANE,
                            _computed(self.simulated, reads),
                            _stored(drawn.values(), self.simulated),
                            [f"{_slot(free)} = kept * {_slot(free)} + {_name(self.simulated[0])}"],
                        ),
                        _indented(
                            "if day + 1 < shocks.shape[1]:",
                            _indented(
                                _EACH_LANE,
                                _computed(self.following, slots | drawn),
                                [
                                    f"{slots[x]} = {y}"
                                    for x, y in zip(self.state, following, strict=True)
                                ],
                            ),
                        ),
                        ["shown = day - (shocks.shape[1] - out.shape[0])"],
                        _indented(
                            "for lane in range(count if shown >= 0 else 0):",
                            [f"out[shown, repeat, np.uint64(start + lane)] = {_slot(free)}"],
                        ),
                    ),
                ),
            ),
        )

    def innovation(self) -> Lines:
        """The density at each z, by draw."""
        if not self.density:
            return []
        density, reads = self.density[0].apply("exp"), _entries("constants[{}, i]", self.constants)
        return _kernel(
            "innovation(first, last, constants, z, out)",
            _indented(
                "for i in range(first, last):",
                _computed(_hoisted([density]), reads),
                _indented(
                    "for k in range(z.size):",
                    _computed([density], {self.z: "z[k]"}, daily=True),
                    [f"out[i, k] = {_name(density)}"],
                ),
            ),
        )

    def _prologue(self, outputs: list[Node]) -> Lines:
        return _computed(_hoisted(outputs), _entries("theta[{}]", self.theta))

    def states(self) -> Lines:
        carried = [f"state{k}" for k in range(len(self.state))]
        reads = _entries("state{}", self.state) | self._row("t")
        return _kernel(
            "states_of(theta, y, columns)",
            self._prologue([*self.first, *self.following]),
            [f"states = np.empty(({len(carried)}, y.size))", *_stored(carried, self.first)],
            _indented(
                "for t in range(y.size):",
                [f"states[{k}, t] = {x}" for k, x in enumerate(carried)],
                _computed(self.following, reads, daily=True),
                _stored(carried, self.following),
            ),
            ["return states"],
        )

    def _along_days(self, outputs: list[Node]) -> tuple[Lines, dict[Node, str]]:
        """The lines that come before any loop over one draw's days, and what such a loop reads."""
        reads = _entries("states[{}, t]", self.state) | self._row("t")
        lines = ["states = states_of(theta, y, columns)", *self._prologue(outputs)]
        if self.stable:
            z, index, skew = self.stable.arguments
            fill = [*_computed([z], reads, daily=True), f"z[t] = {_name(z)}"]
            lines += ["z = np.empty(y.size)", *_indented("for t in range(y.size):", fill)]
            lines += [f"law = scores.stable_law(z, {_name(index)}, {_name(skew)}, table)"]
            scores = (self.graph.make(f"score {k}", z, index, skew) for k in (1, 2, 3))
            reads |= _entries("law[{}, t]", [self.stable, *scores])
        return lines, reads

    def pointwise(self) -> Lines:
        lines, reads = self._along_days([self.log_density])
        value = _name(self.log_density)
        return _kernel(
            "pointwise(theta, y, columns, table)",
            [*lines, "out = np.empty(y.size)"],
            _indented(
                "for t in range(y.size):",
                _computed([self.log_density], reads, daily=True),
                [f"out[t] = select({value} < math.inf, {value}, -math.inf)"],
            ),
            ["return out"],
        )

    def gradient(self) -> Lines:
        """Of the weighted log densities. Only `later`, the derivative in the state, is serial."""
        graph, count, zero = self.graph, len(self.state), self.graph.literal(0)
        weight, later = graph.input(daily=True), [graph.input(daily=True) for _ in self.state]
        own, onward = [(self.log_density, weight)], list(zip(self.following, later, strict=True))
        direct, indirect = (
            [found.get(x, zero) for x in self.state]
            for found in (derivatives(own, daily=True), derivatives(onward, daily=True))
        )
        found = derivatives(own + onward, daily=True)
        terms = {x: found[x] for x in _hoisted([self.log_density, *self.following]) if x in found}
        sums = [graph.input(daily=False) for _ in terms]
        ends = [graph.input(daily=False) for _ in self.state]
        found = derivatives(zip([*terms, *self.first], sums + ends, strict=True), daily=False)
        slopes = [found.get(x, zero) for x in self.theta]
        lines, reads = self._along_days([self.log_density, *direct, *indirect, *terms.values()])
        reads |= {weight: "weights[t]"}
        carried = [f"later{k}" for k in range(count)]
        totals = (
            _entries("theta[{}]", self.theta) | _entries("sum{}", sums) | _entries("later{}", ends)
        )
        return _kernel(
            "gradient(theta, y, columns, weights, table)",
            [*lines, f"slopes = np.empty(({count}, y.size))"],
            _indented(
                "for t in range(y.size):",
                _computed(direct, reads, daily=True),
                _stored((f"slopes[{k}, t]" for k in range(count)), direct),
            ),
            [f"{name} = 0.0" for name in [*carried, *_entries("sum{}", sums).values()]],
            _indented(
                "for back in range(y.size):",
                ["t = np.uint64(y.size - 1 - back)"],
                _computed([*later, *indirect], reads | _entries("later{}", later), daily=True),
                [f"later{k} = slopes[{k}, t] + {_name(x)}" for k, x in enumerate(indirect)],
                _stored((f"slopes[{k}, t]" for k in range(count)), later),
            ),
            _indented(
                "for t in range(y.size):",
                _computed(terms.values(), reads | _entries("slopes[{}, t]", later), daily=True),
                [f"sum{k} += {_name(x)}" for k, x in enumerate(terms.values())],
            ),
            [*_computed(slopes, totals), "out = np.empty(theta.size)"],
            _stored((f"out[{k}]" for k in range(len(slopes))), slopes),
            ["return out"],
            kind="summing_kernel",
        )
