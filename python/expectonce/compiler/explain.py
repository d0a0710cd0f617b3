"""Finding the operation at which an equation stops being finite."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from ..model.access import Lookup
from ..model.expression import describe
from ..model.graph import Leaf
from .compiled import Compiled


def point_lookup(compiled: Compiled, parameter: Lookup, state: Array, choice: Array) -> Lookup:
    """The value of each leaf at one point, taking tomorrow to be like today."""
    graph = compiled.graph

    def lookup(kind: str, leaf: Leaf) -> float:
        if kind == "parameter":
            return parameter(kind, leaf)
        lead = min(leaf.lead, 1) if kind == "state" else 0
        source = compiled.inputs[graph.leaf(kind, leaf._replace(lead=lead))]
        value = (state if source.kind == "state" else choice)[source.position]
        return float(np.exp(value) if source.in_logs else value)

    return lookup


def explain_not_finite(
    compiled: Compiled, parameter: Lookup, state: Array, choice: Array
) -> str | None:
    """Why some equation is not finite at this point."""
    graph, lookup = compiled.graph, point_lookup(compiled, parameter, state, choice)
    for condition in compiled.declared.conditions:
        values = graph.evaluate(condition.nodes, lookup)
        for node, value in values.items():
            op, args, _ = graph.nodes[node]
            if math.isfinite(value) or not args:
                continue
            culprit = args[-1] if op == "divide" else args[0]
            shown = f"{describe(graph, culprit, 3)} = {values[culprit]:.4g}"
            what = {
                "power": f"{shown} is raised to the power {values[args[-1]]:.4g}",
                "divide": f"it divides by {shown}",
            }.get(op, f"it takes {op} of {shown}")
            return f'equation "{condition.name}" is not finite: {what}'
    return None
