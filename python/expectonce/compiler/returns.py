"""Taking out of an expectation the lag that a return or a growth rate is divided by.

With r = (d + q) / q(-1), E[m' r'] is E[m' (d' + q')] / q, and the price need be no state.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from ..model.graph import Graph
from .restatement import Restatement


def with_known_factors_outside(given: Restatement, reporting: Collection[int]) -> Restatement:
    """Equations that define such a variable then only report it, if no other still reads it."""
    graph, result = given.graph, replace(given, reporting=frozenset(reporting))
    stand_ins = set(given.stand_ins)
    for i in (i for i in range(len(given.residuals)) if i not in reporting):
        for control, side, value in _definitions(graph, result.residuals[i]):
            is_ahead = control in graph.variables(result.integrands) and control not in stand_ins
            is_explicit = not {control, *stand_ins} & set(graph.variables([value]))
            if is_ahead and is_explicit and _factored(graph, value)[0] != graph.one:
                result = _inlined(result, i, control, {side: value})
                break

    pairs = [_factored(graph, integrand) for integrand in result.integrands]
    factors = [factor for factor, _ in pairs]
    known = zip(given.stand_ins, graph.shift(factors, 1), strict=True)
    outside = {own: graph.apply("multiply", factor, own) for own, factor in known}
    inner = replace(result, integrands=[rest for _, rest in pairs], factors=factors)
    return inner.substituted(outside)


def _inlined(given: Restatement, equation: int, control: int, new: dict[int, int]) -> Restatement:
    graph = given.graph
    residuals, integrands = (graph.substitute(x, new) for x in (given.residuals, given.integrands))
    others = [r for i, r in enumerate(residuals) if i not in {equation, *given.reporting}]
    if control in graph.variables(others + integrands):
        return given
    residuals[equation] = given.residuals[equation]
    reporting = given.reporting | {equation}
    return replace(given, residuals=residuals, integrands=integrands, reporting=reporting)


def _definitions(graph: Graph, residual: int) -> Iterator[tuple[int, int, int]]:
    """A control that stands alone on one side, or its exponential does; that side; the other."""
    op, sides, _ = graph.nodes[residual]
    for side, value in (sides, sides[::-1]) if op == "subtract" else ():
        own = graph.nodes[side]
        leaf = own.args[0] if own.op == "exp" else side
        if graph.nodes[leaf].op == "control":
            yield leaf, side, value


def _factored(graph: Graph, node: int) -> tuple[int, int]:
    """The product of its factors that are positive lags or their powers; and the rest."""
    op, args, _ = graph.nodes[node]
    if op in ("multiply", "divide"):
        (a, b), (c, d) = (_factored(graph, argument) for argument in args)
        return graph.apply(op, a, c), graph.apply(op, b, d)
    base = graph.nodes[args[0]].op if op == "power" else op
    is_positive_lag = graph.known[node] == -1 and base == "exp"
    return (node, graph.one) if is_positive_lag else (graph.one, node)
