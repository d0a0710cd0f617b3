"""Symbolic derivatives, for the planner's conditions. Jacobians are taken in the C++ core."""

from __future__ import annotations

import math

from .graph import VARIABLES, Graph


def gradient(graph: Graph, root: int) -> dict[int, int]:
    """The derivative of ``root`` by each variable leaf in it, by reverse accumulation."""
    parts: dict[int, list[int]] = {root: [graph.one]}
    result = {}
    for node in reversed(graph.reachable([root], graph.is_fixed)):
        if graph.is_fixed(node) or node not in parts:
            continue
        adjoint = graph.total(parts.pop(node))
        if graph.nodes[node].op in VARIABLES:
            result[node] = adjoint
        for position, argument in enumerate(graph.nodes[node].args):
            if not graph.is_fixed(argument):
                parts.setdefault(argument, []).append(_pull(graph, node, position, adjoint))
    return result


def _pull(graph: Graph, node: int, position: int, adjoint: int) -> int:
    """``adjoint`` times the derivative of ``node`` by its argument at ``position``."""
    op, args, _ = graph.nodes[node]
    a, b, one, f = args[0], args[-1], graph.one, graph.apply

    def times(factor: int) -> int:
        return f("multiply", adjoint, factor)

    def over(divisor: int) -> int:
        return f("divide", adjoint, divisor)

    match op, position:
        case ("add", _) | ("subtract", 0):
            return adjoint
        case ("subtract", 1) | ("negative", _):
            return f("negative", adjoint)
        case "multiply", _:
            return times(args[1 - position])
        case "divide", 0:
            return over(b)
        case "divide", 1:
            return f("negative", times(f("divide", node, b)))
        case "power", 0:
            return times(f("multiply", b, f("power", a, f("subtract", b, one))))
        case "power", 1:
            return times(f("multiply", node, f("log", a)))
        case "maximum" | "minimum", _:
            second = f("less", a, b) if op == "maximum" else f("less", b, a)
            return f("mask", second if position else f("subtract", one, second), adjoint)
        case "mask", 1:
            return f("mask", a, adjoint)
        case "expm1_ratio", 0:
            return times(f("exp", f("multiply", a, b)))
        case "log1p_ratio", 0:
            return over(f("add", one, f("multiply", a, b)))
        case "exp", _:
            return times(node)
        case "log", _:
            return over(a)
        case "sqrt", _:
            return over(f("add", node, node))
        case "abs", _:
            return times(f("subtract", f("less", graph.zero, a), f("less", a, graph.zero)))
        case "sin", _:
            return times(f("cos", a))
        case "cos", _:
            return f("negative", times(f("sin", a)))
        case "arctan", _:
            return over(f("add", one, f("multiply", a, a)))
        case "tanh", _:
            return times(f("subtract", one, f("multiply", node, node)))
        case "erfc", _:
            bell = f("exp", f("negative", f("multiply", a, a)))
            return times(f("multiply", graph.constant(-2 / math.sqrt(math.pi)), bell))
    return graph.zero  # A comparison is flat.
