"""Causes of a failed solve that lie in how the model is written."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import Error, ModelError, listing
from ..approximation.solved import EXACT, SolvedModel
from ..compiler.calibrated import declared_bounds
from ..compiler.compiled import Compiled, compile_model
from ..compiler.layout import scalar_columns
from ..model import access
from .request import Request

_PATHS, _PERIODS = 128, 256


def advice_on_budgets(compiled: Compiled) -> str:
    """If a budget has neither an equation that reads it nor a declaration to keep it positive."""
    graph, declared, in_logs = compiled.graph, compiled.declared, compiled.program.in_logs
    written = declared.conditions[: len(declared.conditions) - len(declared.laws)]
    roots = [*(node for condition in written for node in condition.nodes), *compiled.expectations]
    read = {graph.nodes[leaf].data[:2] for leaf in graph.variables(roots)}
    loose = [
        compiled.layout.state_labels[column]
        for column, controls in compiled.budgets.items()
        if graph.nodes[compiled.states[column]].data[:2] not in read
        and not (in_logs[column] and in_logs[controls[0]])
    ]
    return bool(loose) * (
        f" No equation ties the choices to {listing(loose)}, which only its own law reads. If it "
        "is a budget, declare it and what is spent from it positive, and write the limit on "
        "spending."
    )


def refuse_a_binding_bound(request: Request, solve: Callable[[Request], SolvedModel]) -> None:
    """Raises if the model solves without its controls' bounds, and then passes one."""
    free = copy.copy(request.model)
    declared = access.edit(free)
    bounded = [v for v in declared.of_kind("control") if any(end is not None for end in v.bounds)]
    declared.variables |= {v.name: replace(v, bounds=(None, None)) for v in bounded}
    loose = replace(request, model=free, compiled=compile_model(free), log=type(request.log)())
    try:
        solved = solve(loose)
    except Error:
        return
    at = solved.ergodic(_PATHS, solved.settling_time, _PERIODS, 0, request.context, tolerance=EXACT)
    quantities = solved.quantities(at, request.context)
    for variable in (v for v in bounded if v.name[0] != "_"):
        ends = declared_bounds(request.model, [replace(variable, positive=False)])
        columns = scalar_columns(solved.layout.quantities, variable.name)
        for (name, column), (lower, upper) in zip(columns.items(), ends, strict=True):
            own = quantities[:, column]
            own = own[np.isfinite(own)]
            if own.size and (own.min() < lower or own.max() > upper):
                value, bound = (own.min(), lower) if own.min() < lower else (own.max(), upper)
                raise ModelError(
                    f'the solution would rest on the bound {bound:g} of "{name}", which without it '
                    f"reaches {value:.4g}. A control's bounds only guide the solver. Write a "
                    "constraint that can bind with m.complementarity, or widen the bounds."
                ) from None
