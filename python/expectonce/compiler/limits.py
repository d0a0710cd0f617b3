"""The limits that a choice never passes: declared, or implied by a complementarity."""

from __future__ import annotations

from collections.abc import Sequence

from ..model import access
from ..model.declarations import Declarations, Sides
from ..model.derivative import gradient
from ..model.graph import Graph
from .program import Limit


def declared_limits(declared: Declarations, choices: Sequence[int]) -> list[Limit]:
    """A state's bounds say where to solve, and so limit nothing."""
    limits = []
    for variable in declared.of_kind("control"):
        for upper, end in enumerate(variable.bounds):
            if end is not None:
                for leaf, node in zip(
                    variable.nodes(declared.graph), access.nodes(end), strict=True
                ):
                    limits.append(_limit(declared, choices, leaf, bool(upper), node))
    return limits


def implied_limits(declared: Declarations, choices: Sequence[int]) -> list[Limit]:
    limits = []
    for index, condition in enumerate(declared.conditions):
        if not condition.lower:
            continue
        for sides in (condition.lower, condition.upper or condition.main):
            if found := _bound(declared.graph, sides, set(choices)):
                limits.append(_limit(declared, choices, *found)._replace(equation=index))
    return limits


def _bound(graph: Graph, sides: Sides, choices: set[int]) -> tuple[int, bool, int] | None:
    """The choice, whether it is held from above, and where; if the inequality is that simple."""
    slack = graph.apply("subtract", *sides)
    own = choices.intersection(graph.variables([slack]))
    if len(own) != 1 or graph.has_expectation(slack):
        return None
    (choice,) = own
    slope = graph.number(gradient(graph, slack).get(choice, graph.zero))
    if not slope:
        return None
    (rest,) = graph.substitute([slack], {choice: graph.zero})
    level = graph.apply("divide", rest, graph.constant(-slope))
    return choice, slope < 0, level


def _limit(
    declared: Declarations, choices: Sequence[int], leaf: int, upper: bool, level: int
) -> Limit:
    graph = declared.graph
    in_logs = declared.variables[graph.nodes[leaf].data.name].positive
    return Limit(choices.index(leaf), upper, graph.apply("log", level) if in_logs else level)
