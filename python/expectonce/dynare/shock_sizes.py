"""Telling shocks that are written in percent from shocks that are only standardised."""

from __future__ import annotations

import numpy as np

from .. import _core
from ..compiler.calibrated import CalibratedModel
from ..compiler.compiled import compile_model
from ..compiler.explain import point_lookup
from ..model import access
from ..model.model import Model

_LARGE_DEVIATION = 0.1
_LARGE_MOVE = 0.25


def oversized_shocks(
    model: Model, calibrated: CalibratedModel, first_order: _core.FirstOrder
) -> dict[str, float]:
    """The standard deviations that are large themselves, and move a logarithm far on impact.

    A unit shock that its equation multiplies by 0.01 is not among them.
    """
    compiled, shocks, core = compile_model(model), calibrated.shocks, calibrated.core
    graph, count = compiled.graph, compiled.endogenous
    nodes = graph.reachable(
        [node for condition in compiled.declared.conditions for node in condition.nodes]
    )
    exponents = [graph.nodes[i].args[0] for i in nodes if graph.nodes[i].op == "exp"]
    at_rest = graph.evaluate(
        exponents, point_lookup(compiled, access.lookup(model), core.state, core.choice)
    )
    found = {}
    for field in shocks.innovations:
        deviation = float(np.sqrt(shocks.covariance[field.start, field.start]))
        if deviation < _LARGE_DEVIATION:
            continue
        # A hundredth of the shock keeps the exponents linear in it.
        move = np.concatenate([np.zeros(count), 0.01 * deviation * shocks.loading[:, field.start]])
        response = first_order.choice @ move
        lookup = point_lookup(
            compiled, access.lookup(model), core.state + move, core.choice + response
        )
        moved = graph.evaluate(exponents, lookup)
        changes = [moved[i] - at_rest[i] for i in exponents]
        changes += [*move[compiled.layout.in_logs], *response[calibrated.program.in_logs]]
        if 100 * np.abs(changes).max(initial=0) >= _LARGE_MOVE:
            found[field.name] = deviation
    return found
