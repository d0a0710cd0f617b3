"""Excess returns inside an expectation, which give an equation no size of its own."""

from __future__ import annotations

from .graph import Graph


def as_difference(
    graph: Graph, node: int, *, is_factor: bool = False, of_variables: bool = False
) -> tuple[int, int] | None:
    """``a x`` and ``b x``, if the node is ``(a - b) x`` and that difference is not known today.

    With ``is_factor``, ``x`` may be one. With ``of_variables``, neither part may be a constant.
    """
    op, args, _ = graph.nodes[node]
    if op == "subtract" and is_factor and graph.known[node] > 0:
        return None if of_variables and any(map(graph.is_fixed, args)) else (args[0], args[1])
    for place in {"multiply": (0, 1), "divide": (0,)}.get(op, ()):
        if found := as_difference(graph, args[place], is_factor=True, of_variables=of_variables):
            first, second = (graph.apply(op, *args[:place], x, *args[place + 1 :]) for x in found)
            return first, second
    return None
