"""A price that is settled a period before it is paid, as the interest on a bond is."""

from __future__ import annotations

from collections.abc import Iterable

from .._errors import ModelError
from ..model import access
from ..model.declarations import Declarations
from ..model.economy import SIDES, Market


def is_promised(declared: Declarations, market: Market) -> bool:
    """Whether today's price is in the budget alone, so that no market sets that of period 0."""
    graph = declared.graph

    def leads(roots: Iterable[int]) -> set[int]:
        return {leaf.lead for leaf in graph.parameters(roots) if leaf.name in market.prices}

    clearing = leads(node for side in SIDES for node in access.nodes(declared.definitions[side]))
    equations = [c.main for c in declared.conditions]
    if 0 in clearing or not any(1 in leads(each) for each in equations):
        return False
    for each in equations:
        variables = (graph.nodes[i] for i in graph.variables(each))
        saves = any(node.op == "state" and node.data.lead for node in variables)
        if 0 in leads(each) and (any(map(graph.has_expectation, each)) or not saves):
            return False
    if clearing:
        raise ModelError(
            f'the clearing condition has only next period\'s "{market.price}", so nothing sets '
            "that of period 0. Write it with today's assets and today's price."
        )
    return True
