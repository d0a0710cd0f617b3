"""The curves that show a policy function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import ModelError
from .._machine import new_context
from ..approximation.solved import SolvedModel
from ..approximation.states import state_rows
from ..compiler.layout import scalar_columns
from . import plots

_POINTS = 201
_REACH, _APART = 3, 1.5  # deviations: of the horizontal axis, and between curves
_STILL = 0.05  # the reach of a state that the expectations do not depend on
_MOST_CANDIDATES = 12  # states that are tried for the curves
_FELT = 0.01  # the least effect that is worth a curve
_MOST_NAMED = 4  # of the chain's variables, in a legend

Curve = Callable[[Array], Array]  # the plotted variables at rows of states


def plot_policy(
    solved: SolvedModel,
    variables: Any,
    state: str | None,
    at: Mapping[str, Any] | None,
    first_order: bool,
    axes: Any,
) -> Any:
    layout = solved.layout
    continuous = [field for field in layout.inputs.values() if field.role != "chain"]
    if not continuous:
        raise ModelError("the model has no continuous state to plot its policy over.")
    usual = [field.name for field in layout.quantities if field.role in ("control", "next")]
    columns = scalar_columns(layout.quantities, (usual or None) if variables is None else variables)
    home = state_rows(solved.model, {} if at is None else at, partial=True)[0]
    if len(home) != 1:
        raise ModelError(f"at has {len(home)} points; give one value for each state.")

    def curve(states: Array, source: SolvedModel = solved) -> Array:
        decisions = source.decide(states, new_context())
        return source.quantities(decisions, new_context())[:, list(columns.values())]

    options = scalar_columns(continuous, state)
    label = _across(solved, options, home, curve) if state is None else next(iter(options))
    column = options[label]
    rows = np.tile(home, (_POINTS, 1))
    rows[:, column] = _range(solved, column, home[0, column])

    slices = {"global": rows}
    if at is None and not first_order:
        others = [c for c in scalar_columns(continuous).values() if c != column]
        slices = _slices(solved, rows, others, curve) or slices
    elif solved.model.shocks.regimes > 1:
        slices = {_chain_words(solved, int(home[0, -1])): rows}
    curves = {name: curve(states) for name, states in slices.items()}
    linear = curve(rows, linearised(solved)) if first_order else None
    labels = list(columns)
    if variables is None and axes is None:
        shown = plots.moving(np.vstack(list(curves.values())))
        labels, curves = [labels[i] for i in shown], {n: c[:, shown] for n, c in curves.items()}
        linear = None if linear is None else linear[:, shown]
    return plots.policy(label, layout.levels(rows)[:, column], labels, curves, linear, axes)


def _range(solved: SolvedModel, column: int, home: float) -> Array:
    region = solved.region
    if column not in region.columns:
        return np.linspace(home - _STILL, home + _STILL, _POINTS)
    index = region.columns.index(column)
    low, high = region.centre[index] + np.array([-_REACH, _REACH]) * region.deviations[index]
    if region.lower is not None and region.upper is not None:
        if solved.visited is not None and column < solved.model.program.endogenous:
            low, high = (
                min(low, solved.visited[:, column].min()),
                max(high, solved.visited[:, column].max()),
            )
        low, high = max(low, region.lower[index]), min(high, region.upper[index])
    return np.linspace(low, high, _POINTS)


def _moved(solved: SolvedModel, rows: Array, column: int) -> list[Array]:
    """``rows`` with this state lower, as it is, and higher."""
    region, moved = solved.region, [rows.copy(), rows, rows.copy()]
    if column in region.columns:
        index = region.columns.index(column)
        for sign, each in ((-1, moved[0]), (1, moved[2])):
            each[:, column] += sign * _APART * region.deviations[index]
            if region.lower is not None and region.upper is not None:
                each[:, column] = each[:, column].clip(region.lower[index], region.upper[index])
    return moved


def _effects(groups: list[Array]) -> Array:
    """For each group of curves, how far it moves the variables beside the other groups."""
    ranges = np.nan_to_num([np.nanmean(np.ptp(group, axis=0), axis=0) for group in groups])
    sizes = np.nan_to_num(np.abs(groups[0])).max((0, 1))
    effects: Array = (ranges / (ranges.max(0) + plots.FLAT * sizes + 1e-300)).sum(1)
    return effects


def _across(solved: SolvedModel, options: dict[str, int], home: Array, curve: Curve) -> str:
    """The first endogenous state that expectations depend on, or else the one that matters most."""
    count = solved.model.program.endogenous
    own = {label: column for label, column in options.items() if column in solved.region.columns}
    if not own or next(iter(own.values())) < count:
        return next(iter(own or options))
    groups = [np.array([curve(each) for each in _moved(solved, home, c)]) for c in own.values()]
    return list(own)[int(_effects(groups).argmax())]


def _slices(solved: SolvedModel, rows: Array, others: list[int], curve: Curve) -> dict[str, Array]:
    """Low, usual and high values of the shock that matters most, or else of another state."""
    model, layout, few = solved.model, solved.layout, rows[_POINTS // 10 :: _POINTS // 5]
    shocks = [c for c in others if c >= model.program.endogenous and c in solved.region.columns]
    candidates = shocks if shocks or model.shocks.regimes > 1 else others
    choices = [
        {
            f"{layout.state_labels[c]} = {layout.levels(each[0])[c]:.3g}": each
            for each in _moved(solved, rows, c)
        }
        for c in candidates[:_MOST_CANDIDATES]
    ]
    if (regimes := model.shocks.regimes) > 1:
        table = curve(model.in_each_regime(few)).reshape(regimes, len(few), -1)
        gaps = np.nan_to_num(table - table[int(rows[0, -1])]).mean(1)
        order = np.argsort(
            gaps[:, (np.ptp(gaps, axis=0) / (np.nanmax(np.abs(table), (0, 1)) + 1e-300)).argmax()]
        )
        picks = sorted({int(order[0]), int(rows[0, -1]), int(order[-1])})
        choices.insert(
            0,
            {
                _chain_words(solved, j): model.with_regimes(rows.copy(), np.full(len(rows), j))
                for j in picks
            },
        )
    choices = [choice for choice in choices if len(choice) > 1]
    if not choices:
        return {}
    groups = [
        np.array([curve(each[_POINTS // 10 :: _POINTS // 5]) for each in choice.values()])
        for choice in choices
    ]
    effects = _effects(groups)
    return choices[int(effects.argmax())] if effects.max() > _FELT else {}


def _chain_words(solved: SolvedModel, regime: int) -> str:
    values = solved.model.shocks.values
    labels = solved.layout.state_labels[-values.shape[1] :]
    words = [f"{label} = {value:.3g}" for label, value in zip(labels, values[regime], strict=True)]
    alike = (values.round(3)[:, :_MOST_NAMED] == values[regime].round(3)[:_MOST_NAMED]).all(1).sum()
    return (
        f"row {regime}: " * int(alike > 1)
        + ", ".join(words[:_MOST_NAMED])
        + ", ..." * (len(words) > _MOST_NAMED)
    )


def linearised(solved: SolvedModel) -> SolvedModel:
    if solved.first_order is None:
        raise ModelError(
            "this solution has no first-order counterpart: the model has no regular steady state, "
            "has a law of motion, or is a household at its borrowing limit."
        )
    return replace(solved, forecast=None, policy_model=None, first_guess=None)
