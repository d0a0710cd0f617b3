"""Generalised impulse responses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Array, finite_array, positive_number, whole_number
from .._errors import ModelError, listing, unknown
from ..approximation.solved import SolvedModel
from ..approximation.states import find_regimes
from ..compiler.layout import Field
from . import plots
from .simulation import Paths, generator, held, initial_rows, run


class ImpulseResponse(Paths):
    """The mean difference that a shock makes, by name, with periods on axis 0.

    ``lower`` and ``upper`` bound the middle share of the differences across draws.
    """

    def __init__(self, fields: Sequence[Field], gaps: Array, band: float, shock: str, unit: str):
        super().__init__(fields, gaps.mean(1))
        low, high = np.quantile(gaps, [(1 - band) / 2, (1 + band) / 2], axis=1)
        self.lower, self.upper = Paths(fields, low), Paths(fields, high)
        self.shock, self._unit = shock, unit

    def _heading(self) -> str:
        return f"Response to {self.shock}: {self._unit}"

    def plot(self, variables: Any = None, axes: Any = None) -> Any:
        """One panel for each variable, with the band shaded."""
        columns = self._columns(variables)
        mean, low, high = (
            p._values[:, list(columns.values())] for p in (self, self.lower, self.upper)
        )
        return plots.time_series(list(columns), mean, (low, high), axes=axes, unit=self._unit)


def shock_labels(solved: SolvedModel) -> dict[str, tuple[str, int]]:
    """Each scalar shock's role, and its column among the innovations or the states."""
    chains = [field for field in solved.layout.states if field.role == "chain"]
    return {
        label: (field.role, field.start + entry)
        for field in solved.model.shocks.innovations + chains
        for entry, label in enumerate(field.labels)
    }


def impulse_response(
    solved: SolvedModel,
    shock: str | None,
    size: float,
    periods: int,
    initial: Mapping[str, Any] | None,
    draws: int,
    band: float,
    percent: bool,
    seed: Any,
) -> ImpulseResponse:
    labels, process = shock_labels(solved), solved.model.shocks
    if shock is None and len(labels) != 1:
        raise ModelError(f"name the shock; the model's shocks are: {listing(labels)}.")
    shock = next(iter(labels)) if shock is None else shock
    if shock not in labels:
        raise unknown("shock", shock, labels)
    if finite_array("size", size).ndim:
        raise ModelError(f"size is {size!r}; give one number.")
    periods, band = whole_number("periods", periods), positive_number("band", band, most=1)
    paths = max(whole_number("draws", draws, least=0), 1)
    solved.model.require_room(2 * periods, paths)
    start = initial_rows(solved, initial, paths)
    innovations, uniforms = solved.model.shocks.draw(periods * paths, generator(seed))
    if draws == 0:
        innovations, uniforms = 0 * innovations, held(start, periods)

    role, column = labels[shock]
    shocked, switched = innovations.copy(), uniforms.copy()
    if role == "chain":
        uniforms[:paths] = held(start, 1)
        switched[:paths] = -1 - _moved_regimes(solved, start, shock, column, size)
    elif process.covariance[column, column] > 0:
        shocked[:paths] += (
            size * np.sqrt(process.covariance[column, column]) * process.loading[:, column]
        )
    else:
        raise ModelError(
            f'shock "{shock}" has no variance, so a size in standard deviations is zero. '
            "Use simulate(shocks=...) to give it a size of its own."
        )
    base = run(solved, start, innovations, uniforms)[1]
    gaps = run(solved, start, shocked, switched)[1] - base
    unit = "difference"
    if percent:
        unit = "% difference"
        signed = ((base > 0).all((0, 1)) | (base < 0).all((0, 1))) & (
            np.abs(base).max((0, 1)) > 1e-9
        )
        gaps = 100 * gaps / np.where(signed, np.abs(base), 1.0)
    return ImpulseResponse(solved.layout.quantities, gaps, band, shock, unit)


def _moved_regimes(solved: SolvedModel, start: Array, shock: str, column: int, steps: float) -> Any:
    """The chain's state after this variable moves up ``steps`` of its values."""
    values = solved.model.shocks.values
    levels = np.unique(values[:, column - (start.shape[1] - 1 - values.shape[1])])
    target = np.searchsorted(levels, start[:, column]) + int(steps)
    if steps != int(steps) or target.min() < 0 or target.max() >= len(levels):
        raise ModelError(
            f'size is {steps}, but for the Markov chain "{shock}" it counts steps among its '
            f"{len(levels)} values. Give a whole number that stays among them, or another initial."
        )
    moved = start.copy()
    moved[:, column] = levels[target]
    return find_regimes(solved.model, moved)
