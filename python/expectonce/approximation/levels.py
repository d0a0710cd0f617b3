"""Levels that only accumulate. The core holds each at its reference, and results put it back."""

from __future__ import annotations

from collections.abc import Container

import numpy as np

from .. import _core
from .._checks import Array
from .._errors import ModelError
from ..compiler.calibrated import CalibratedModel
from ..compiler.layout import Level
from .solved import SolvedModel


def _height(model: CalibratedModel, level: Level, states: Array) -> Array:
    """How far it is above its reference; in logarithms, if it multiplies."""
    own, reference = states[:, level.column], float(model.core.state[level.column])
    if not level.degrees[level.column] or model.layout.in_logs[level.column]:
        return own - reference
    if (own * reference <= 0).any():
        raise ModelError(
            f'state "{model.layout.state_labels[level.column]}" is a level by which others are '
            f"divided, so it must keep the sign of its guess, {reference:g}."
        )
    return np.log(own / reference)


def _raise(model: CalibratedModel, level: Level, states: Array, column: int, by: Array) -> None:
    degree, own = level.degrees[column], states[:, column]
    with np.errstate(over="ignore"):
        if degree and not model.layout.in_logs[column]:
            own *= np.exp(degree * by)
        else:
            own += (degree + level.shifts[column]) * by


def deflate(model: CalibratedModel, states: Array, given: Container[int]) -> None:
    """In place, for the columns that a user gave. An anchor keeps its own level."""
    anchors = set()
    for level in model.layout.levels_that_accumulate:
        anchors.add(level.column)
        height = _height(model, level, states)
        for column in range(len(level.degrees)):
            if column in given and column not in anchors:
                _raise(model, level, states, column, -height)


def along_paths(
    solved: SolvedModel, at: _core.Decisions, paths: int, context: _core.Context
) -> Array:
    """The quantities of a simulation, with each level summed from its first row on."""
    states, model = at.states.copy(), solved.model
    # A level's growth may hold those that were taken out after it.
    for level in reversed(model.layout.levels_that_accumulate):
        now = _core.Decisions(states, at.choices, at.expectations)
        growth = solved.quantities_along(now, paths, context)[:, level.growth].reshape(-1, paths)
        steps = np.vstack([np.zeros(paths), growth[1:] if level.arrives else growth[:-1]])
        states[:, level.column] = np.tile(states[:paths, level.column], len(steps))
        _raise(model, level, states, level.column, steps.cumsum(0).ravel())
    return solved.quantities_along(
        _core.Decisions(states, at.choices, at.expectations), paths, context
    )


def at_three_heights(solved: SolvedModel, context: _core.Context) -> Array:
    """The quantities at some states, as the levels rise in two equal steps; on a first axis."""
    at = solved.ergodic(8, 2, 1, 0, context)
    at = at.take(np.flatnonzero(np.isfinite(at.choices[:, 0])))
    states, tables = at.states.copy(), []
    for _ in range(3):
        tables.append(
            solved.quantities(_core.Decisions(states, at.choices, at.expectations), context)
        )
        for place, level in enumerate(solved.layout.levels_that_accumulate):
            _raise(
                solved.model, level, states, level.column, np.array(0.3 / (place + np.pi) ** 0.5)
            )
    return np.array(tables)
