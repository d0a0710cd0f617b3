"""The curves that show a policy function."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ModelError
from .._machine import new_context
from ..approximation.solved import EXACT, SolvedModel
from ..compiler.layout import scalar_columns
from . import plots
from .simulation import initial_rows


def plot_policy(
    solved: SolvedModel,
    variables: Any,
    state: str | None,
    at: Mapping[str, Any] | None,
    first_order: bool,
    axes: Any,
) -> Any:
    layout, region = solved.layout, solved.region
    continuous = [field for field in layout.inputs.values() if field.role != "chain"]
    if not continuous:
        raise ModelError("the model has no continuous state to plot its policy over.")
    options = scalar_columns(continuous, state)
    label, column = next(
        ((n, c) for n, c in options.items() if c in region.columns), next(iter(options.items()))
    )
    if variables is None:
        variables = [
            field.name for field in layout.quantities if field.role in ("control", "next")
        ] or None
    columns = scalar_columns(layout.quantities, variables)

    rows = np.tile(initial_rows(solved, at, 1), (201, 1))
    low, high = rows[0, column] - 0.05, rows[0, column] + 0.05
    if column in region.columns:
        index = region.columns.index(column)
        low, high = region.centre[index] + np.array([-3, 3]) * region.deviations[index]
        if region.lower is not None and region.upper is not None:
            low, high = max(low, region.lower[index]), min(high, region.upper[index])
    rows[:, column] = np.linspace(low, high, len(rows))

    def curve(source: SolvedModel, states: Array) -> Array:
        decisions = source.policy(states, EXACT, new_context())
        return source.quantities(decisions, new_context())[:, list(columns.values())]

    # Unless the other states are given, the curves differ in the first shock.
    slices, regimes = {"global": rows}, solved.model.shocks.regimes
    gaussian = [f.start for f in continuous if f.role == "gaussian" and f.start != column]
    gaussian = [c for c in gaussian if c in region.columns]
    if at is None and not first_order and (regimes > 1 or gaussian):
        if regimes > 1:
            shock = next(field.start for field in layout.states if field.role == "chain")
            picks = sorted({0, int(rows[0, -1]), regimes - 1})
            moved = [
                solved.model.with_regimes(rows.copy(), np.full(len(rows), pick)) for pick in picks
            ]
        else:
            shock = gaussian[0]
            step = (
                1.5 * region.deviations[region.columns.index(shock)] * np.eye(rows.shape[1])[shock]
            )
            moved = [rows - step, rows, rows + step]
        name = layout.state_labels[shock]
        slices = {f"{name} = {layout.levels(each[0])[shock]:.3g}": each for each in moved}
    curves = {name: curve(solved, states) for name, states in slices.items()}
    linear = curve(linearised(solved), rows) if first_order else None
    return plots.policy(label, layout.levels(rows)[:, column], list(columns), curves, linear, axes)


def linearised(solved: SolvedModel) -> SolvedModel:
    if solved.first_order is None:
        raise ModelError("a household at its borrowing limit has no useful first-order solution.")
    return replace(solved, forecast=None, policy_model=None, first_guess=None)
