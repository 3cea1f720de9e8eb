"""Scalar expressions: what a step is once PyTensor is out of the way, and their derivatives."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Union

Operand = Union["Node", float]


@dataclass(frozen=True, eq=False)
class Node:
    """Equal expressions are one node. `number` rises from a node's arguments to the node."""

    graph: "Graph"
    number: int
    op: str
    arguments: tuple["Node", ...]
    daily: bool  # or else it is the same on every day, and is computed once per draw
    value: float | None = None  # of a literal

    def __add__(self, other: Operand) -> "Node":
        return self.graph.make("add", self, other)

    def __sub__(self, other: Operand) -> "Node":
        return self.graph.make("sub", self, other)

    def __mul__(self, other: Operand) -> "Node":
        return self.graph.make("mul", self, other)

    def __truediv__(self, other: Operand) -> "Node":
        return self.graph.make("div", self, other)

    def __rtruediv__(self, other: Operand) -> "Node":
        return self.graph.make("div", other, self)

    def __neg__(self) -> "Node":
        return self.graph.make("neg", self)

    def apply(self, op: str, *others: Operand) -> "Node":
        return self.graph.make(op, self, *others)


class Primitive(NamedTuple):
    """One scalar operation: its numba source, and its derivatives."""

    source: str
    # From the result and the arguments, the derivative in each argument. None if it is flat.
    partials: Callable[..., tuple[Operand, ...]] | None = None


def _root_partials(r: Node, x: Node) -> tuple[Node]:
    """Give a root no slope at 0, in place of an infinite one.

    A zero return keeps the argument at 0 whatever the parameters are, and infinity times that
    argument's slope of 0 would be NaN.
    """
    return (x.apply("eq", 0).apply("select", 0, (1 / r) * 0.5),)


def _power_partials(r: Node, x: Node, y: Node) -> tuple[Node, Node]:
    """Give a power below 1 no slope at 0, for the same reason as a root."""
    at_zero = x.apply("eq", 0)
    steep = at_zero.apply("and", y.apply("lt", 1))
    by_base = steep.apply("select", 0, y * x.apply("power", y - 1))
    return by_base, at_zero.apply("select", 0, r * x.apply("log"))


def _extreme_partials(r: Node, a: Node, b: Node) -> tuple[Node, Node]:
    """Share the slope of a maximum or a minimum evenly at a tie, as central differences do."""
    share = a.apply("eq", b).apply("select", 0.5, a.apply("eq", r))
    return share, -share + 1


_BELL = 2 / math.sqrt(math.pi)
PRIMITIVES = {
    "add": Primitive("{0} + {1}", lambda r, a, b: (1, 1)),
    "sub": Primitive("{0} - {1}", lambda r, a, b: (1, -1)),
    "mul": Primitive("{0} * {1}", lambda r, a, b: (b, a)),
    "div": Primitive("{0} / {1}", lambda r, a, b: (1 / b, -r * (1 / b))),
    "neg": Primitive("-{0}", lambda r, x: (-1,)),
    "abs": Primitive("abs({0})", lambda r, x: (x.apply("sign"),)),
    "sign": Primitive("select({0} > 0.0, 1.0, select({0} < 0.0, -1.0, {0}))"),
    "floor": Primitive("np.floor({0})"),
    "round": Primitive("np.rint({0})"),
    "floor_divide": Primitive("{0} // {1}"),
    "remainder": Primitive("{0} % {1}", lambda r, a, b: (1, -a.apply("floor_divide", b))),
    # A NaN on either side passes through.
    "maximum": Primitive("select(({1} < {0}) | ({0} != {0}), {0}, {1})", _extreme_partials),
    "minimum": Primitive("select(({0} < {1}) | ({0} != {0}), {0}, {1})", _extreme_partials),
    "sqrt": Primitive("math.sqrt({0})", _root_partials),
    "exp": Primitive("any_exp({0})", lambda r, x: (r,)),
    "expm1": Primitive("math.expm1({0})", lambda r, x: (r + 1,)),
    "log": Primitive("any_log({0})", lambda r, x: (1 / x,)),
    "log1p": Primitive("any_log1p({0})", lambda r, x: (1 / (x + 1),)),
    "power": Primitive("power({0}, {1})", _power_partials),
    "softplus": Primitive("softplus({0})", lambda r, x: ((x - r).apply("exp"),)),
    "tanh": Primitive("1.0 - 2.0 / (any_exp(2.0 * {0}) + 1.0)", lambda r, x: (-(r * r) + 1,)),
    "sin": Primitive("math.sin({0})", lambda r, x: (x.apply("cos"),)),
    "cos": Primitive("math.cos({0})", lambda r, x: (-x.apply("sin"),)),
    "atan": Primitive("math.atan({0})", lambda r, x: (1 / (x * x + 1),)),
    "asinh": Primitive("math.asinh({0})", lambda r, x: (1 / (x * x + 1).apply("sqrt"),)),
    "erf": Primitive("math.erf({0})", lambda r, x: ((-(x * x)).apply("exp") * _BELL,)),
    "erfcx": Primitive("erfcx({0})", lambda r, x: (x * r * 2 - _BELL,)),  # for x >= 0
    "gamma": Primitive("math.gamma({0})", lambda r, x: (r * x.apply("digamma"),)),
    "lgamma": Primitive("math.lgamma({0})", lambda r, x: (x.apply("digamma"),)),
    # Numba's own does not vectorise, which matters only in the daily loop.
    "daily lgamma": Primitive("log_gamma({0})", lambda r, x: (x.apply("digamma"),)),
    "digamma": Primitive("digamma({0})", lambda r, x: (x.apply("trigamma"),)),
    "trigamma": Primitive("trigamma({0})"),  # only ever a derivative
    "select": Primitive("select({0}, {1}, {2})"),  # `derivatives` knows it
    # The stable log density of (z, index, skew) is computed a series at a time, with its scores.
    "stable": Primitive("", lambda r, *x: tuple(r.graph.make(f"score {k}", *x) for k in (1, 2, 3))),
    **{f"score {k}": Primitive("") for k in (1, 2, 3)},
}
COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
CONNECTIVES = {"and": "&", "or": "|", "xor": "^"}
PRIMITIVES |= {op: Primitive(f"{{0}} {x} {{1}}") for op, x in (COMPARISONS | CONNECTIVES).items()}
PRIMITIVES["flag"] = Primitive("{0} != 0.0")  # a draw's condition, read back inside the daily loop
LOGICAL = {*COMPARISONS, *CONNECTIVES, "flag"}


class Graph:
    """A maker of nodes, which simplifies them and gives equal expressions the same one."""

    def __init__(self) -> None:
        self._nodes: dict[object, Node] = {}

    def input(self, daily: bool) -> Node:
        return self._node(len(self._nodes), "input", (), daily)

    def literal(self, value: float) -> Node:
        return self._node(repr(float(value)), "literal", (), False, float(value))

    def numeric(self, x: Operand) -> Node:
        if not isinstance(x, Node):
            return self.literal(x)
        return self.make("select", x, 1, 0) if x.op in LOGICAL else x

    def logical(self, x: Operand) -> Node:
        return x if isinstance(x, Node) and x.op in LOGICAL else self.make("ne", x, 0)

    def make(self, op: str, *operands: Operand) -> Node:
        conditions = len(operands) if op in CONNECTIVES else op == "select"
        arguments = [*map(self.logical, operands[:conditions])]
        arguments += map(self.numeric, operands[conditions:])
        simpler = self._simplified(op, *arguments)
        if simpler is not None:
            return simpler
        daily = op == "flag" or any(x.daily for x in arguments)
        op = "daily lgamma" if daily and op == "lgamma" else op
        if daily:  # only numbers are carried into the daily loop
            arguments[:conditions] = (
                x if x.daily else x.apply("flag") for x in arguments[:conditions]
            )
        return self._node((op, *(x.number for x in arguments)), op, tuple(arguments), daily)

    def _node(
        self,
        key: object,
        op: str,
        arguments: tuple[Node, ...],
        daily: bool,
        value: float | None = None,
    ) -> Node:
        if key not in self._nodes:
            self._nodes[key] = Node(self, len(self._nodes), op, arguments, daily, value)
        return self._nodes[key]

    def _simplified(self, op: str, a: Node, *rest: Node) -> Node | None:
        b = rest[0] if rest else a
        neutral = {"add": 0, "sub": 0, "mul": 1, "div": 1, "power": 1}.get(op, math.nan)
        if b.value == neutral:
            return a
        if a.value == neutral and op in ("add", "mul"):
            return b
        if op == "power" and b.value is not None:
            return _known_power(a, b.value)
        if op == "log1p" and a.op == "exp":
            return a.arguments[0].apply("softplus")
        return _known_log(a) if op == "log" else None


def _known_power(x: Node, exponent: float) -> Node | None:
    if not (abs(exponent) <= 8 and (2 * exponent).is_integer()):
        return None
    if exponent <= 0:
        return 1 / x.apply("power", -exponent) if exponent else x.graph.literal(1)
    return x.apply("sqrt") if exponent == 0.5 else x * x.apply("power", exponent - 1)


def _known_log(x: Node) -> Node | None:
    """Return a simpler form of log x, or None if there is none.

    A sum of exponentials, as in a mixture, gets one that cannot underflow.
    """
    if x.op == "exp" or (x.value or 0) > 0:
        return x.arguments[0] if x.arguments else x.graph.literal(math.log(x.value or 1))
    if x.op == "sqrt":
        return x.arguments[0].apply("log") * 0.5
    logs = [_known_log(term) for term in x.arguments if x.op == "add" and term.op != "sqrt"]
    if len(logs) != 2 or logs[0] is None or logs[1] is None:
        return None
    first = logs[0]
    second = logs[1]
    rising = first.apply("lt", second)
    top = rising.apply("select", second, first)
    bottom = rising.apply("select", first, second)
    return top + (bottom - top).apply("softplus")


def ancestors(outputs: Iterable[Node], known: Callable[[Node], bool]) -> list[Node]:
    """Return the nodes that `outputs` need, in the order of computing them.

    The search stops at nodes that are `known`, and includes them.
    """
    found = set()
    waiting = list(outputs)
    while waiting:
        node = waiting.pop()
        if node not in found:
            found.add(node)
            waiting += () if known(node) else node.arguments
    return sorted(found, key=lambda node: node.number)


def linear_terms(total: Node) -> tuple[Node, dict[Node, Node]]:
    """Split `total` into a constant and daily terms, each with a constant coefficient."""
    graph = total.graph
    constant = graph.literal(0)
    waiting = [(total, graph.literal(1))]
    terms: dict[Node, Node] = {}
    while waiting:
        node, factor = waiting.pop()
        x = node.arguments
        if not node.daily:
            constant += factor * node
        elif node.op in ("add", "sub"):
            waiting += [(x[0], factor), (x[1], factor if node.op == "add" else -factor)]
        elif node.op == "neg":
            waiting += [(x[0], -factor)]
        elif node.op == "mul" and x[0].daily != x[1].daily:
            waiting += [(x[0], factor * x[1]) if x[0].daily else (x[1], factor * x[0])]
        elif node.op == "div" and not x[1].daily:
            waiting += [(x[0], factor / x[1])]
        elif node.op == "select" and x[0].op == "flag" and not math.isfinite(x[2].value or 0):
            constant += factor * x[0].arguments[0].apply("select", 0, x[2])  # a check of PyMC's
            waiting += [(x[1], factor)]
        else:
            terms[node] = terms[node] + factor if node in terms else factor
    return constant, terms


def _is_power_by_logs(node: Node) -> bool:
    """Tell whether it is exp(d log x), which is 0 at x = 0 by way of an infinite log."""
    if node.op != "exp" or node.arguments[0].op not in ("mul", "div"):
        return False
    return any(factor.op == "log" for factor in node.arguments[0].arguments)


def derivatives(seeds: Iterable[tuple[Node, Node]], daily: bool) -> Mapping[Node, Node]:
    """Return each node's derivative of a weighted sum, by reverse accumulation.

    Each seed is a term of that sum and its weight, which counts as constant.

    With `daily`, the sweep stops at what is the same on every day. A branch that `select` does not
    take adds nothing, even where it is NaN.
    """
    found: dict[Node, Node] = {}
    masked: set[Node] = set()

    def add(node: Node, term: Node) -> None:
        found[node] = found[node] + term if node in found else term

    def stops(node: Node) -> bool:
        return daily and not node.daily

    for node, seed in seeds:
        add(node, seed)
    for node in reversed(ancestors(found, stops)):
        if node not in found or stops(node):
            continue
        given = found[node]
        partials = PRIMITIVES.get(node.op, Primitive("")).partials
        if node.op == "select":
            condition, chosen, other = node.arguments
            add(chosen, condition.apply("select", given, 0))
            add(other, condition.apply("select", 0, given))
            masked |= {chosen, other}
        elif partials:
            if node.op in ("maximum", "minimum") or _is_power_by_logs(node):
                masked.update(node.arguments)
            for argument, slope in zip(
                node.arguments, partials(node, *node.arguments), strict=True
            ):
                term = given * slope
                if node in masked:
                    masked.add(argument)
                    if isinstance(slope, Node):
                        term = given.apply("eq", 0).apply("select", 0, term)
                add(argument, term)
    return found
