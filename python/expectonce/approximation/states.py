"""Users' states, by name and in levels, as rows for the core."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Array, finite_array
from .._errors import ExtrapolationWarning, ModelError, listing, unknown, warn
from .._machine import require_memory
from ..compiler.calibrated import CalibratedModel
from ..model.markov import Row
from .chains import chains_of, find_regimes
from .levels import deflate
from .solved import SolvedModel

# Larger temporary arrays come fresh from the system, which takes longer than the arithmetic.
_NUMBERS_IN_A_BLOCK = 30_000


def state_rows(
    model: CalibratedModel, given: Mapping[str, Any], *, partial: bool = False
) -> tuple[Array, tuple[int, ...]]:
    """One row for each point, and the shape of the points. ``partial`` allows missing states."""
    fields = model.layout.inputs
    if not isinstance(given, Mapping):
        raise ModelError(f"the states are {given!r:.60}; give them by name: {listing(fields)}.")
    for name in given:
        if name not in fields:
            raise unknown("state", name, fields)
    numbered = {name for name, value in given.items() if isinstance(value, Row)}
    if wrong := [name for name in numbered if fields[name].role != "chain"]:
        raise ModelError(
            f'"{wrong[0]}" follows no Markov chain, so it takes a value and no eo.Row.'
        )
    groups = (
        [{field.name for field in chain.fields} for chain in chains_of(model)] if numbered else []
    )
    known = set(given).union(*(group for group in groups if group & numbered))
    if not partial and (missing := [name for name in fields if name not in known]):
        raise ModelError(
            f"no value is given for {listing(missing)}. The states are {listing(fields)}."
        )

    arrays, shapes = {}, {}
    for name, value in given.items():
        if name in numbered:
            shapes[name] = np.shape(value.number)
            continue
        field, array = fields[name], finite_array(f'state "{name}"', value)
        if field.shape and array.ndim and array.shape[-1] != field.size:
            raise ModelError(
                f'state "{name}" has shape {array.shape}, but it is a vector of {field.size}. '
                "Put the points on the first axis and its entries on the last."
            )
        if field.in_logs and (array <= 0).any():
            raise ModelError(
                f'state "{name}" is {array.min():g}, but it is declared positive. Give its level '
                "(not its logarithm or its deviation), above zero."
            )
        arrays[name] = np.log(array) if field.in_logs else array
        shapes[name] = array.shape[:-1] if field.shape else array.shape
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise ModelError(
            f"the states give different numbers of points: {shapes}. Give each the same number, "
            "or a single value."
        ) from None

    count = math.prod(shape)
    width = 2 * (len(model.reference_row) + len(model.reference) + len(model.program.quantities))
    require_memory(float(count) * width, f"an answer at {count:,} states", "Ask for fewer.")
    rows = np.empty((*shape, len(model.reference_row)))
    rows[...] = model.reference_row
    for name, array in arrays.items():
        rows[..., fields[name].columns] = array if fields[name].shape else array[..., None]
    rows = rows.reshape(-1, rows.shape[-1])
    if model.layout.levels_that_accumulate:
        spans = (fields[name].columns for name in arrays)
        deflate(model, rows, {column for span in spans for column in range(span.start, span.stop)})
    if any(fields[name].role == "chain" for name in given):
        own: dict[str, Any] = {name: rows[:, fields[name].columns] for name in arrays}
        own |= {name: Row(np.broadcast_to(given[name].number, shape).ravel()) for name in numbered}
        model.with_regimes(rows, find_regimes(model, own, rows[:, -1]))
    return rows, shape


def warn_if_outside(solved: SolvedModel, rows: Array) -> None:
    if solved.forecast is None:
        return
    blocks = np.array_split(rows, 1 + rows.size // _NUMBERS_IN_A_BLOCK)
    with np.errstate(invalid="ignore", over="ignore"):
        outside = np.concatenate([solved.far_outside(block) for block in blocks])
    if outside.any():
        state = rows[outside.argmax()].copy()
        for level in solved.layout.levels_that_accumulate:  # The others are relative to it.
            state[level.column] = solved.model.core.state[level.column]
        which = (
            f"{outside.sum():,} of {len(rows):,} states lie" if len(rows) > 1 else "a state lies"
        )
        warn(
            f"{which} far outside the region that the model was solved on, "
            f"{'such as' if len(rows) > 1 else 'at'} {solved.layout.describe(state)}. Results "
            f"there are extrapolated and may be poor. {_cure(solved, state)}",
            ExtrapolationWarning,
        )


def _cure(solved: SolvedModel, state: Array) -> str:
    region = solved.region
    column = region.columns[
        int(
            np.nan_to_num(
                np.abs(state[region.columns] - region.centre) / region.deviations
            ).argmax()
        )
    ]
    label = solved.layout.state_labels[column]
    if column < solved.model.program.endogenous:
        if label.endswith(")"):
            return f'To cover them, read the file with bounds={{"{label}": (lower, upper)}}.'
        return f'To cover them, declare "{label.partition("[")[0]}" with bounds=(lower, upper).'
    own = column - solved.model.program.endogenous
    if not solved.model.shocks.root[own].any() and region.deviations.size > 1:
        return f'No shock moves "{label}" in this solution; to cover them, give it a variance.'
    return f'To cover them, solve with grid=eo.grids.Tensor(bounds={{"{label}": (lower, upper)}}).'
