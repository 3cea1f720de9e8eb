"""From a PyTensor graph of scalars to scalar expressions."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.type import RandomType

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.expressions import Graph, Node
from bayesvar.compiler.widening import widened
from bayesvar.errors import InputError


class UnknownOp(Exception):
    """The argument is the name of an op that the compiler has no rule for."""


def _erfc(x: Node) -> Node:
    negative = x.apply("lt", 0)
    small = (-(x * x)).apply("exp") * negative.apply("select", -x, x).apply("erfcx")
    return negative.apply("select", -small + 2, small)


def _erfcx(x: Node) -> Node:
    if x.op == "abs":
        return x.apply("erfcx")
    mirrored = (x * x).apply("exp") * 2 - (-x).apply("erfcx")
    return x.apply("lt", 0).apply("select", mirrored, x.apply("erfcx"))


def _sum(a: Node, b: Node) -> Node:
    """Return a + b, but 1 + erf(x) as erfc(-x), which keeps its digits in the tail."""
    one, other = (a, b) if a.value == 1 else (b, a)
    return _erfc(-other.arguments[0]) if one.value == 1 and other.op == "erf" else a + b


def _truncated(x: Node) -> Node:
    return x.apply("sign") * x.apply("abs").apply("floor")


_SAME = {
    "Sub": "sub", "TrueDiv": "div", "Neg": "neg", "Abs": "abs", "Sign": "sign", "Floor": "floor",
    "RoundHalfToEven": "round", "Sqrt": "sqrt", "Exp": "exp", "Expm1": "expm1", "Log": "log",
    "Log1p": "log1p", "Pow": "power", "Softplus": "softplus", "Tanh": "tanh", "Sin": "sin",
    "Cos": "cos", "ArcTan": "atan", "ArcSinh": "asinh", "Erf": "erf", "Gamma": "gamma",
    "GammaLn": "lgamma", "Psi": "digamma", "Switch": "select", "LT": "lt", "LE": "le", "EQ": "eq",
    "NEQ": "ne", "AND": "and", "OR": "or", "XOR": "xor",
}  # fmt: skip
_UNARY: dict[str, Callable[[Node], Node]] = {
    "Invert": lambda x: x.apply("eq", 0),
    "IsNan": lambda x: x.apply("ne", x),
    "IsInf": lambda x: x.apply("abs").apply("eq", math.inf),
    "Identity": lambda x: x,
    "Cast": lambda x: x,
    "Sqr": lambda x: x * x,
    "Reciprocal": lambda x: 1 / x,
    "Ceil": lambda x: -(-x).apply("floor"),
    "Trunc": _truncated,
    "Log2": lambda x: x.apply("log") / math.log(2),
    "Log10": lambda x: x.apply("log") / math.log(10),
    "Exp2": lambda x: (x * math.log(2)).apply("exp"),
    "Sigmoid": lambda x: (-(-x).apply("softplus")).apply("exp"),
    "Log1mexp": lambda x: (-x.apply("expm1")).apply("log"),
    "Tan": lambda x: x.apply("sin") / x.apply("cos"),
    "Cosh": lambda x: (x.apply("exp") + (-x).apply("exp")) * 0.5,
    "Sinh": lambda x: (x.apply("expm1") - (-x).apply("expm1")) * 0.5,
    "ArcTanh": lambda x: (x.apply("log1p") - (-x).apply("log1p")) * 0.5,
    "Erfc": _erfc,
    "Erfcx": _erfcx,
}
_BINARY: dict[str, Callable[[Node, Node], Node]] = {  # further arguments are folded in
    "Add": _sum,
    "Mul": lambda a, b: a * b,
    "GT": lambda a, b: b.apply("lt", a),
    "GE": lambda a, b: b.apply("le", a),
    "Maximum": lambda a, b: a.apply("maximum", b),
    "Minimum": lambda a, b: a.apply("minimum", b),
    "Second": lambda _, x: x,
    "IntDiv": lambda a, b: a.apply("floor_divide", b),
    "Mod": lambda a, b: a.apply("remainder", b),
}
KNOWN_OPS = {*_SAME, *_UNARY, *_BINARY, "Clip"}
# These only move their first argument's entries about, as mixtures and PyMC's checks do.
_MOVING = {"DimShuffle", "Reshape", "Subtensor", "Alloc"}
_PASSING = {"SpecifyShape", "ViewOp", "DeepCopyOp", "ScalarFromTensor", "TensorFromScalar"}


class Lowering:
    """A variable becomes an array: of numbers where it is constant, and otherwise of nodes."""

    def __init__(self, graph: Graph, inputs: dict[Symbol, Array]) -> None:
        self._graph = graph
        self._found = inputs

    def scalar(self, variable: Symbol) -> Node:
        value = self.array(variable)
        if value.size != 1:
            raise InputError(
                f"A model's functions must give one number per draw, but one gives {value.size}. "
                "Return several values as a tuple."
            )
        return self._graph.numeric(value.item())

    def array(self, variable: Symbol) -> Array:
        waiting = [variable]
        while waiting:
            last = waiting[-1]
            stable = getattr(last.tag, "stable", None)  # `stable_logp` leaves its arguments here
            needed = stable or (last.owner.inputs if last.owner else ())
            if last in self._found:
                waiting.pop()
            elif missing := [x for x in needed if x not in self._found]:
                waiting += reversed(missing)
            elif stable:
                node = self._graph.make("stable", *map(self.scalar, stable))
                self._found[last] = np.array(node, object)
            elif last.owner:
                results = self._applied(last.owner, [self._found[x] for x in needed])
                self._found.update(zip(last.owner.outputs, results, strict=True))
            else:
                self._found[last] = _given(last)
        return self._found[variable]

    def _applied(self, apply: Apply, arguments: list[Array]) -> Sequence[Array]:
        """Return the outputs of one PyTensor op, as arrays of numbers or of scalar nodes."""
        op = apply.op
        name = type(apply.op).__name__
        if isinstance(op, OpFromGraph):
            inner = Lowering(self._graph, dict(zip(op.fgraph.inputs, arguments, strict=True)))
            return [inner.array(each) for each in op.fgraph.outputs]
        if isinstance(op, CheckAndRaise):
            value, *conditions = arguments
            failed = -math.inf if name == "CheckParameterValue" else math.nan
            for condition in (x for x in conditions if x.dtype == object or not x):
                value = self._each(lambda c, x: c.apply("select", x, failed), condition, value)
            return [value]
        if name in ("Shape", "Shape_i") or not any(map(_varies, arguments)):
            return _performed(apply, arguments)
        if isinstance(op, Elemwise):
            return [self._each(self._rule(op.scalar_op, apply.outputs[0].dtype), *arguments)]
        if isinstance(op, CAReduce):
            rule = np.frompyfunc(self._rule(op.scalar_op, apply.outputs[0].dtype), 2, 1)
            entries = self._each(lambda x: x, arguments[0])
            for axis in sorted(range(entries.ndim) if op.axis is None else op.axis, reverse=True):
                entries = np.asarray(rule.reduce(entries, axis), object)
            return [entries]
        if name == "Dot":
            return [np.asarray(np.dot(*(self._each(lambda x: x, x) for x in arguments)), object)]
        if name == "MakeVector":
            return [np.array([x.item() for x in arguments], object)]
        if name == "Join":
            axis = op.axis if hasattr(op, "axis") else int(arguments.pop(0))
            return [np.concatenate([x.astype(object) for x in arguments], axis)]
        if name == "IfElse" and len(arguments) == 3:
            return [self._each(lambda c, a, b: c.apply("select", a, b), *arguments)]
        if name in _PASSING:
            return arguments[:1]
        if name in _MOVING and not any(map(_varies, arguments[1:])):
            entries = arguments[0]
            places = np.arange(entries.size, dtype=float).reshape(entries.shape)
            (moved,) = _performed(apply, [places, *arguments[1:]])
            return [np.asarray(entries.ravel()[moved.astype(int)], object)]
        raise UnknownOp(name)

    def _rule(self, op: object, dtype: str) -> Callable[..., Node]:
        name = type(op).__name__.removeprefix("Scalar")
        bitwise = name in ("AND", "OR", "XOR", "Invert") and dtype != "bool"
        if bitwise or name not in KNOWN_OPS:
            raise UnknownOp(getattr(op, "name", None) or name)

        def rule(*arguments: Node) -> Node:
            if name in _SAME:
                result = self._graph.make(_SAME[name], *arguments)
            elif name == "Clip":
                x, low, high = arguments
                capped = high.apply("lt", x).apply("select", high, x)
                result = x.apply("lt", low).apply("select", low, capped)
            else:
                result = (
                    _UNARY[name](*arguments) if name in _UNARY else reduce(_BINARY[name], arguments)
                )
            if dtype == "bool":
                return self._graph.logical(result)
            return _truncated(result) if name == "Cast" and "int" in dtype else result

        return rule

    def _each(self, rule: Callable[..., Node], *arguments: Array) -> Array:
        def of_entries(*entries: Node | float) -> Node:
            return rule(*(x if isinstance(x, Node) else self._graph.literal(x) for x in entries))

        with np.errstate(all="ignore"):  # NumPy would blame itself for a rule that compares a NaN
            return np.asarray(np.frompyfunc(of_entries, len(arguments), 1)(*arguments), object)


def _varies(value: Array) -> bool:
    return getattr(value, "dtype", None) == np.dtype(object)


def _given(variable: Symbol) -> Array:
    if isinstance(variable.type, RandomType):
        raise InputError(
            "A model's day-by-day functions cannot draw random numbers. For a density, use "
            "pm.logp(pm.X.dist(...), z); declare a parameter among the priors."
        )
    if isinstance(variable, Constant):
        return variable.data
    if isinstance(variable, SharedVariable):
        return variable.get_value()
    raise InputError(f"A model's functions use {variable}, which is none of their arguments.")


def _performed(apply: Apply, arguments: list[Array]) -> list[Array]:
    """Have PyTensor fold constants, but in 64 bits: its own sqrt(2) has 32, and 100 + 100 has 8."""
    if isinstance(apply.op, Elemwise):
        dtype = "float64" if apply.outputs[0].dtype.startswith("float") else None
        arguments = [np.asarray(x, dtype) for x in arguments]
        constants = widened([pt.constant(x, dtype=x.dtype) for x in arguments])
        arguments = [x.data for x in constants]
        apply = apply.op.make_node(*constants)
    storage: list[list[object]] = [[None] for _ in apply.outputs]
    apply.op.perform(apply, arguments, storage)
    return [np.asarray(slot[0]) for slot in storage]
