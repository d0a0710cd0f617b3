"""The part of the state space that a solution is good for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array

_DEVIATIONS_IN_BOX = 5  # so that a box's normal law has nearly all its mass inside
# A state is far outside beyond this share of a box's width, or this many deviations in one state.
# Together, states may stray farther, since the region is thin where they move as one.
_BEYOND_A_BOX, _DEVIATIONS_ALONE, _DEVIATIONS_TOGETHER = 1 / 3, 8, 20


@dataclass(frozen=True, eq=False)
class Region:
    """Where a model was solved: a normal law for the basis's columns, and a grid's box."""

    columns: list[int]
    centre: Array
    covariance: Array
    lower: Array | None = None
    upper: Array | None = None

    @staticmethod
    def box(columns: list[int], lower: Array, upper: Array) -> Region:
        covariance = np.diag(((upper - lower) / _DEVIATIONS_IN_BOX) ** 2)
        return Region(columns, (lower + upper) / 2, covariance, lower, upper)

    @cached_property
    def core(self) -> _core.Region:
        return _core.Region(self.columns, self.centre, self.covariance)

    @cached_property
    def deviations(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def whitening(self) -> Array:
        """Takes rows of deviations from the centre to uncorrelated ones of unit variance."""
        return _core.whitening(self.covariance).T

    def distance(self, states: Array) -> Array:
        """Mahalanobis's distance of each state from the centre."""
        gaps = _core.product(states[:, self.columns] - self.centre, self.whitening)
        distance: Array = np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        return distance

    def sample(self, reference: Array, count: int, width: float, seed: int) -> Array:
        """States spread over the region widened by ``width``; other columns as in ``reference``."""
        return _core.sample_region(self.core, reference, count=count, width=width, seed=seed)

    def far_outside(self, states: Array, in_logs: Any = None) -> Any:
        """Which states lie well beyond any point of the solution."""
        own = states[:, self.columns]
        if self.lower is not None and self.upper is not None:
            margin = _BEYOND_A_BOX * (self.upper - self.lower)
            # A wide range of logarithms would otherwise excuse many times the highest level.
            in_levels = np.log1p(-_BEYOND_A_BOX * np.expm1(self.lower - self.upper))
            above = (
                margin if in_logs is None else np.where(in_logs[self.columns], in_levels, margin)
            )
            return ((own < self.lower - margin) | (own > self.upper + above)).any(1)
        alone = (np.abs(own - self.centre) > _DEVIATIONS_ALONE * self.deviations).any(1)
        return alone | (self.distance(states) > math.sqrt(len(self.columns)) + _DEVIATIONS_TOGETHER)

    def trust(self, reference: Array, radius: float) -> _core.Trust:
        centre, whitening = reference.copy(), np.zeros((len(reference), len(self.columns)))
        centre[self.columns], whitening[self.columns] = self.centre, self.whitening
        return _core.Trust(centre=centre, whitening=whitening, radius=radius)
