"""Lines of numba source from scalar expressions."""

import math
from collections.abc import Iterable, Mapping, Sequence

from bayesvar.compiler.expressions import (
    PRIMITIVES,
    Node,
    ancestors,
)

Lines = list[str]


def indented(head: str, *body: Lines) -> Lines:
    return [head, *([f"    {line}" for lines in body for line in lines] or ["    pass"])]


def function(signature: str, *body: Lines, kind: str = "kernel") -> Lines:
    return [f"@{kind}", *indented(f"def {signature}:", *body)]


def name_of(node: Node) -> str:
    if node.value is None:
        return f"v{node.number}"
    if math.isfinite(node.value):
        return f"({node.value!r})"
    return "math.nan" if math.isnan(node.value) else f"({math.copysign(1, node.value)} * math.inf)"


def computed(outputs: Iterable[Node], reads: Mapping[Node, str], daily: bool = False) -> Lines:
    """Write a line for each node that `outputs` need. `reads` says where inputs come from.

    With `daily`, a node that is the same on every day is taken to be in scope already.
    """

    def in_scope(node: Node) -> bool:
        return node.value is not None or (daily and not node.daily and node not in reads)

    nodes = [x for x in ancestors(outputs, lambda x: x in reads or in_scope(x)) if not in_scope(x)]
    # Every load comes first: one inside a conditional would stop the vectoriser.
    return [f"{name_of(x)} = {reads[x]}" for x in nodes if x in reads] + [
        f"{name_of(x)} = {PRIMITIVES[x.op].source.format(*map(name_of, x.arguments))}"
        for x in nodes
        if x not in reads
    ]


def stored(targets: Iterable[str], nodes: Iterable[Node]) -> Lines:
    return [f"{target} = {name_of(node)}" for target, node in zip(targets, nodes, strict=True)]


def hoisted(outputs: Iterable[Node]) -> list[Node]:
    """Return the nodes that the daily loop needs, but that depend on the parameters alone."""
    nodes = ancestors(outputs, lambda node: not node.daily)
    return [node for node in nodes if not node.daily and node.value is None]


def entries(pattern: str, nodes: Sequence[Node]) -> dict[Node, str]:
    return {node: pattern.format(k) for k, node in enumerate(nodes)}
