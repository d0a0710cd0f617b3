"""Meshes: the points of an interpolating basis, which move with the economy and gather at kinks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .basis import PlacedBasis

Mask = NDArray[np.bool_]


def is_closed(intervals: Array) -> Mask:
    """For each row, whether both its ends are finite."""
    return np.asarray(np.isfinite(intervals).all(1))


class Extent(NamedTuple):
    """Where a mesh should lie. Each array has a row for each of its columns: lower and upper."""

    visited: Array  # the range of a simulation
    wanted: Array  # that with a margin, and with the declared bounds
    walls: Array  # which no next state passes
    sample: Array  # the simulated states, in the mesh's columns
    declared: Array  # the states' bounds; infinite where there are none
    focus: slice = slice(None)  # the rows of the sample around which a coarse mesh is densest


class Shape(NamedTuple):
    """What a solve found at a mesh's points: a row for each, and a column for each function in each
    state of the chain, in the function's own units."""

    values: Array  # next period's functions
    expected: Array  # after the shocks have smoothed them
    weights: Array  # of each entry; zero where the point has no solution


class Mesh(ABC):
    columns: list[int]

    @property
    @abstractmethod
    def basis(self) -> PlacedBasis: ...

    @property
    @abstractmethod
    def points(self) -> Array:
        """A row for each, in the mesh's columns."""

    @property
    @abstractmethod
    def box(self) -> Array:
        """The range of each column."""

    @abstractmethod
    def words(self) -> tuple[str, str]:
        """For a solution's summary, and shorter for its report."""

    @abstractmethod
    def holds(self, extent: Extent) -> bool:
        """Whether the simulation stayed inside."""

    @abstractmethod
    def laid_over(self, extent: Extent) -> Mesh:
        """A coarse mesh of this kind."""

    @abstractmethod
    def stretched(self, extent: Extent) -> Mesh:
        """As fine as this one, and wide enough."""

    @abstractmethod
    def error(self, shape: Shape, extent: Extent) -> float:
        """About the mean error of interpolation, mostly where the economy goes."""

    @abstractmethod
    def refined(self, shape: Shape, extent: Extent, gain: float, most: int) -> Mesh | None:
        """With points where that error is, toward ``gain`` times it; None at ``most`` points."""

    def denser(self, most: int) -> Mesh:
        """With about half the gaps, if it can with so many points."""
        return self

    def sturdier(self) -> Mesh | None:
        """The same points with a cruder interpolation, which converges where this one may not."""
        return None

    def smoother(self) -> Mesh | None:
        """The reverse."""
        return None

    def widened(self, box: Array) -> Mesh | None:
        """With every point kept, and more until it fills ``box``, if it can be."""
        return None
