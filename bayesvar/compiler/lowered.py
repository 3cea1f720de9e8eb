"""A whole step as scalar expressions, sorted by how often each must be computed."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from bayesvar.compiler.expressions import Graph, Node, ancestors, linear_terms
from bayesvar.compiler.lines import entries, hoisted
from bayesvar.compiler.lowering import Lowering, UnknownOp
from bayesvar.compiler.step import Step, Trace


class Lowered:
    """A step's expressions, with those that depend on the parameters alone set apart."""

    def __init__(self, step: Step) -> None:
        trace = Trace.of(step, pt.dscalar, pt.dscalar())
        self.graph = Graph()
        inputs = {x: self.graph.input(daily=False) for x in trace.theta}
        daily = (*trace.state, *trace.row, *trace.shocks, trace.z)
        inputs |= {x: self.graph.input(daily=True) for x in daily}
        lower = Lowering(self.graph, {x: np.array(node, object) for x, node in inputs.items()})

        def nodes(variables: Sequence[object]) -> list[Node]:
            return [lower.scalar(x) for x in variables if x is not None]

        self.theta = nodes(trace.theta)
        self.state = nodes(trace.state)
        self.row = nodes(trace.row)
        self.shocks = nodes(trace.shocks)
        self.z = inputs[trace.z]
        self.shape = nodes(trace.shape)
        self.first = nodes(trace.first)
        self.following = nodes(trace.following)
        self.simulated = nodes(trace.simulated)
        self.density = nodes([trace.innovation])
        self.log_density = lower.scalar(trace.log_density)
        self.variance = step.variance
        self.constant, self.terms = linear_terms(self.log_density)
        self.stable = self._stable_term()
        # A sum of logs is the log of a product, unless the next state needs the log anyway.
        needed = ancestors(self.following, lambda _: False)
        self.logs = [x for x in self.terms if x.op in ("log", "log1p") and x not in needed]
        others = [x * k for x, k in self.terms.items() if x not in (*self.logs, self.stable)]
        self.rest = sum(others, self.graph.literal(0))
        used = [self.constant, self.rest, *self.terms.values(), *self.terms, *self.following]
        used = hoisted([*used, *self.simulated, *self.density])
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

    def row_reads(self, day: str) -> dict[Node, str]:
        return {self.row[0]: f"y[{day}]"} | entries(f"columns[{day}, {{}}]", self.row[1:])
