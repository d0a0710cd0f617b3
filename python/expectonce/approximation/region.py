"""The part of the state space that a solution is good for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array

_DEVIATIONS_IN_BOX = 5  # so that a box's normal law has nearly all its mass inside
# A state is far outside beyond this share of a box's width, or this many deviations in one state.
# Together, states may stray farther, since the region is thin where they move as one.
_BEYOND_A_BOX, _DEVIATIONS_ALONE, _DEVIATIONS_TOGETHER = 1 / 3, 8, 20
_THICKNESS = 0.05  # of each deviation, that a flat region is given for this purpose


@dataclass(frozen=True, eq=False)
class Region:
    """Where a model was solved: a normal law for the basis's columns, and a grid's box."""

    columns: list[int]
    centre: Array
    covariance: Array
    lower: Array | None = None
    upper: Array | None = None
    # With each column's natural size, the region may be flat where the economy never goes.
    units: Array | None = None

    @staticmethod
    def box(columns: list[int], lower: Array, upper: Array) -> Region:
        covariance = np.diag(((upper - lower) / _DEVIATIONS_IN_BOX) ** 2)
        return Region(columns, (lower + upper) / 2, covariance, lower, upper)

    @cached_property
    def core(self) -> _core.Region:
        units = np.zeros(0) if self.units is None else self.units
        return _core.Region(self.columns, self.centre, self.covariance, units)

    @cached_property
    def frame(self) -> _core.Frame:
        return _core.frame_of(self.core)

    @cached_property
    def rank(self) -> int:
        """The number of directions in which it has a width."""
        return len(self.columns) if self.units is None else int(self.frame.loading.shape[1])

    @property
    def is_flat(self) -> bool:
        return self.rank < len(self.columns)

    @cached_property
    def deviations(self) -> Array:
        """Never zero."""
        least = 0.0 if self.units is None else _core.least_deviation * self.units
        return np.sqrt(np.maximum(self.covariance.diagonal(), least**2))

    @cached_property
    def whitening(self) -> Array:
        """Takes rows of deviations from the centre to uncorrelated ones of unit variance."""
        return self.frame.map[: self.rank].T

    def projected(self, points: Array) -> Array:
        """The points, in its columns, moved onto it if it is flat."""
        if not self.is_flat:
            return points
        along = _core.product(points - self.centre, self.whitening)
        return self.centre + _core.product(along, self.frame.loading.T)

    def distance(self, states: Array) -> Array:
        """Mahalanobis's distance of each state from the centre, along the region."""
        return _core.distances(self.core, self.frame, states)

    def sample(self, reference: Array, count: int, width: float, seed: int) -> Array:
        """States spread over the region widened by ``width``; other columns as in ``reference``."""
        return _core.sample_region(self.core, reference, count=count, width=width, seed=seed)

    def far_outside(self, states: Array, in_logs: Any = None) -> Any:
        """Which states lie well beyond any point of the solution."""
        if self.units is not None and self.lower is None:
            return self._with_volume.far_outside(states)
        own = states[:, self.columns]
        if self.lower is not None and self.upper is not None:
            margin = _BEYOND_A_BOX * (self.upper - self.lower)
            # A wide range of logarithms would otherwise excuse many times the highest level.
            in_levels = np.log1p(-_BEYOND_A_BOX * np.expm1(self.lower - self.upper))
            above = (
                margin if in_logs is None else np.where(in_logs[self.columns], in_levels, margin)
            )
            return ((own < self.lower - margin) | (own > self.upper + above)).any(1)
        own -= self.centre
        alone = (np.abs(own, out=own) > _DEVIATIONS_ALONE * self.deviations).any(1)
        return alone | (self.distance(states) > math.sqrt(len(self.columns)) + _DEVIATIONS_TOGETHER)

    @cached_property
    def _with_volume(self) -> Region:
        assert self.units is not None
        more = np.maximum(_THICKNESS * self.deviations, _core.least_deviation * self.units)
        return replace(self, covariance=self.covariance + np.diag(more**2), units=None)

    def trust(self, reference: Array, radius: float) -> _core.Trust:
        if self.columns == list(range(len(reference))):
            return _core.Trust(centre=self.centre, whitening=self.whitening, radius=radius)
        centre, whitening = reference.copy(), np.zeros((len(reference), self.rank))
        centre[self.columns], whitening[self.columns] = self.centre, self.whitening
        return _core.Trust(centre=centre, whitening=whitening, radius=radius)
