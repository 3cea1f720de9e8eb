"""Splitting a long chain of arithmetic into several short loops over the vector lanes.

A CPU overlaps the work of neighbouring lanes only as far as it can look ahead. One day of the range
model is a chain of some 200 cycles, and a single loop over it leaves the CPU mostly waiting.
"""

from collections.abc import Container, Sequence

from bayesvar.compiler.expressions import LOGICAL, Node, ancestors

# Roughly how many cycles an op takes to deliver its result. Any op that is not listed is a series.
_LATENCY = dict.fromkeys(("add", "sub", "mul", "floor", "round"), 3)
_LATENCY |= dict.fromkeys(("neg", "abs", "sign", "select", "maximum", "minimum", *LOGICAL), 2)
_LATENCY |= {"div": 13, "sqrt": 20}
_OF_A_SERIES = 50
LONGEST_CHAIN = 45  # cycles, after which a stage ends


def handed_on(outputs: Sequence[Node], inputs: Container[Node]) -> list[list[Node]]:
    """Return, for each stage but the last, the numbers that it must keep for later stages.

    A condition is never kept, since making it again costs less than storing it.
    """
    stages = _stages(outputs, inputs)
    kept: list[list[Node]] = []
    needed = _numbers_behind(outputs)
    for stage in reversed(stages):
        kept.append([node for node in stage if node in needed])
        needed |= _numbers_behind([x for node in stage for x in node.arguments])
    return [nodes for nodes in reversed(kept[1:]) if nodes]


def _stages(outputs: Sequence[Node], inputs: Container[Node]) -> list[list[Node]]:
    """Group the nodes that `outputs` need, in order, so that no group has a long chain."""
    stages: list[list[Node]] = [[]]
    ready_after: dict[Node, int] = {}  # cycles, from the start of the current stage
    for node in ancestors(outputs, lambda x: x in inputs):
        if node in inputs or not node.arguments:
            continue
        waiting = max(ready_after.get(x, 0) for x in node.arguments)
        if waiting >= LONGEST_CHAIN:
            stages.append([])
            ready_after.clear()
            waiting = 0
        ready_after[node] = waiting + _LATENCY.get(node.op, _OF_A_SERIES)
        stages[-1].append(node)
    return stages


def _numbers_behind(nodes: Sequence[Node]) -> set[Node]:
    """Return those nodes, with the numbers that it compares in place of each condition."""
    found = ancestors(nodes, lambda node: node.op not in LOGICAL)
    return {node for node in found if node.op not in LOGICAL}
