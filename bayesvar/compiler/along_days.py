"""The kernels for one draw, as NUTS needs: the recursion first, and then days in the lanes."""

from bayesvar.compiler.expressions import Node, derivatives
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


def _prologue(step: Lowered, outputs: list[Node]) -> Lines:
    return computed(hoisted(outputs), entries("theta[{}]", step.theta))


def states(step: Lowered) -> Lines:
    """Write the kernel that returns one draw's `states[entry, day]`."""
    carried = [f"state{k}" for k in range(len(step.state))]
    reads = entries("state{}", step.state) | step.row_reads("t")
    return function(
        "states_of(theta, y, columns)",
        _prologue(step, [*step.first, *step.following]),
        [f"states = np.empty(({len(carried)}, y.size))", *stored(carried, step.first)],
        indented(
            "for t in range(y.size):",
            [f"states[{k}, t] = {x}" for k, x in enumerate(carried)],
            computed(step.following, reads, daily=True),
            stored(carried, step.following),
        ),
        ["return states"],
    )


def _along_days(step: Lowered, outputs: list[Node]) -> tuple[Lines, dict[Node, str]]:
    """Return the lines that come before a loop over one draw's days, and what it reads."""
    reads = entries("states[{}, t]", step.state) | step.row_reads("t")
    lines = ["states = states_of(theta, y, columns)", *_prologue(step, outputs)]
    if step.stable:
        z, index, skew = step.stable.arguments
        fill = [*computed([z], reads, daily=True), f"z[t] = {name_of(z)}"]
        lines += ["z = np.empty(y.size)", *indented("for t in range(y.size):", fill)]
        lines += [f"law = scores.stable_law(z, {name_of(index)}, {name_of(skew)}, table)"]
        scores = (step.graph.make(f"score {k}", z, index, skew) for k in (1, 2, 3))
        reads |= entries("law[{}, t]", [step.stable, *scores])
    return lines, reads


def pointwise(step: Lowered) -> Lines:
    """Write the kernel that returns each day's log density under one draw."""
    lines, reads = _along_days(step, [step.log_density])
    value = name_of(step.log_density)
    return function(
        "pointwise(theta, y, columns, table)",
        [*lines, "out = np.empty(y.size)"],
        indented(
            "for t in range(y.size):",
            computed([step.log_density], reads, daily=True),
            [f"out[t] = select({value} < math.inf, {value}, -math.inf)"],
        ),
        ["return out"],
    )


def gradient(step: Lowered) -> Lines:
    """Write the kernel for the gradient of the weighted log densities, in one backward sweep.

    Only `later`, the derivative in the state, must be computed day after day.
    """
    graph = step.graph
    count = len(step.state)
    zero = step.graph.literal(0)
    weight = graph.input(daily=True)
    later = [graph.input(daily=True) for _ in step.state]
    own = [(step.log_density, weight)]
    onward = list(zip(step.following, later, strict=True))
    direct, indirect = (
        [found.get(x, zero) for x in step.state]
        for found in (derivatives(own, daily=True), derivatives(onward, daily=True))
    )
    found = derivatives(own + onward, daily=True)
    terms = {x: found[x] for x in hoisted([step.log_density, *step.following]) if x in found}
    sums = [graph.input(daily=False) for _ in terms]
    ends = [graph.input(daily=False) for _ in step.state]
    found = derivatives(zip([*terms, *step.first], sums + ends, strict=True), daily=False)
    slopes = [found.get(x, zero) for x in step.theta]
    lines, reads = _along_days(step, [step.log_density, *direct, *indirect, *terms.values()])
    reads |= {weight: "weights[t]"}
    carried = [f"later{k}" for k in range(count)]
    totals = entries("theta[{}]", step.theta) | entries("sum{}", sums) | entries("later{}", ends)
    return function(
        "gradient(theta, y, columns, weights, table)",
        [*lines, f"slopes = np.empty(({count}, y.size))"],
        indented(
            "for t in range(y.size):",
            computed(direct, reads, daily=True),
            stored((f"slopes[{k}, t]" for k in range(count)), direct),
        ),
        [f"{name} = 0.0" for name in [*carried, *entries("sum{}", sums).values()]],
        indented(
            "for back in range(y.size):",
            ["t = np.uint64(y.size - 1 - back)"],
            computed([*later, *indirect], reads | entries("later{}", later), daily=True),
            [f"later{k} = slopes[{k}, t] + {name_of(x)}" for k, x in enumerate(indirect)],
            stored((f"slopes[{k}, t]" for k in range(count)), later),
        ),
        indented(
            "for t in range(y.size):",
            computed(terms.values(), reads | entries("slopes[{}, t]", later), daily=True),
            [f"sum{k} += {name_of(x)}" for k, x in enumerate(terms.values())],
        ),
        [*computed(slopes, totals), "out = np.empty(theta.size)"],
        stored((f"out[{k}]" for k in range(len(slopes))), slopes),
        ["return out"],
        kind="summing_kernel",
    )
