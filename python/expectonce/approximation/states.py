"""Users' states, by name and in levels, as rows for the core."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Array, finite_array
from .._errors import ExtrapolationWarning, ModelError, listing, unknown, warn
from ..compiler.calibrated import CalibratedModel
from .solved import SolvedModel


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
    if not partial and (missing := [name for name in fields if name not in given]):
        raise ModelError(
            f"no value is given for {listing(missing)}. The states are {listing(fields)}."
        )

    arrays, shapes = {}, {}
    for name, value in given.items():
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

    rows = np.empty((*shape, len(model.reference_row)))
    rows[...] = model.reference_row
    for name, array in arrays.items():
        rows[..., fields[name].columns] = array if fields[name].shape else array[..., None]
    rows = rows.reshape(-1, rows.shape[-1])
    if any(fields[name].role == "chain" for name in given):
        model.with_regimes(rows, find_regimes(model, rows))
    return rows, shape


def find_regimes(model: CalibratedModel, rows: Array) -> Any:
    """The state of the Markov chain that has the values in each row."""
    values = model.shocks.values
    columns = slice(rows.shape[1] - 1 - values.shape[1], -1)
    wanted, inverse = np.unique(rows[:, columns], axis=0, return_inverse=True)
    spread = np.maximum(np.ptp(values, axis=0), 1e-3 * np.abs(values).max(0) + 1e-300)
    found = []
    for row in wanted:
        gaps = np.abs(values - row) / spread
        found.append(gaps.sum(1).argmin())
        if gaps[found[-1]].max() > 1e-6:
            column = gaps[found[-1]].argmax()
            label = model.layout.state_labels[columns.start + column]
            choices = ", ".join(f"{value:.9g}" for value in np.unique(values[:, column])[:15])
            raise ModelError(
                f'state "{label}" is {row[column]:.9g}, which is not a value of its Markov '
                f"chain. Give one of {choices}."
            )
    return np.array(found, dtype=int)[inverse.ravel()]


def warn_if_outside(solved: SolvedModel, rows: Array) -> None:
    if solved.forecast is None:
        return
    with np.errstate(invalid="ignore", over="ignore"):
        outside = solved.region.far_outside(rows)
    if outside.any():
        warn(
            f"{outside.sum():,} of {len(rows):,} states lie far outside the region that the model "
            f"was solved on, such as {solved.layout.describe(rows[outside.argmax()])}. Results "
            "there are extrapolated and may be poor. To cover them, solve with "
            "grid=eo.grids.Tensor(bounds=...) or a wider eo.grids.Ergodic.",
            ExtrapolationWarning,
        )
