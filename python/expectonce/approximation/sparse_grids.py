"""Locally adaptive sparse grids: as users ask for them, their mesh, and their saved form."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, whole_number
from .._errors import ModelError
from .basis import Basis, PlacedBasis
from .mesh import Extent, Mesh, Shape

Point = tuple[int, ...]  # a node on each axis, numbered as in the core's SparseGrid

_DEEPEST_LEVEL = 12
_COARSE_LEVEL = {1: 5, 2: 4, 3: 3}  # the sum of a coarse grid's levels; in more dimensions, two
_MOST_GROWTH = 2.5  # of the points in one refinement; a surplus foretells only the next level
_LEAST_GROWTH = 1.2
# The share of the weight that is spread evenly over the box; more if the user has given bounds.
_EVERYWHERE, _WITHIN_BOUNDS = 0.02, 0.5
_MARGIN = 0.05  # of the sample's width, at each end
_THICKNESS = 0.15  # of a state's own range: the least that is left beside the others
_STRAYS = 0.01  # the share of a simulation that may lie outside


@dataclass(frozen=True)
class Adaptive(Basis):
    """Interpolation on a sparse grid that gains points where the function bends, as at a kink.

    It suits up to about eight continuous states, and works only in a solve.

    Args:
        points: The most points for each state of the Markov chain. By default the grid grows until
            the solve's ``accuracy`` is met, or a step would take several seconds.
    """

    points: int | None = None

    def __post_init__(self) -> None:
        if self.points is not None:
            whole_number("points", self.points, least=3, most=1_000_000)

    def _alone(self, dimensions: int, lognormal: bool = False) -> _core.Basis:
        raise ModelError("an Adaptive basis finds its points in a solve; give it as basis=.")

    def _choice(self, degree: int | None, grid: Any, regression: Any) -> None:
        for name, value in (("degree", degree), ("grid", grid), ("regression", regression)):
            if value is not None:
                raise ModelError(
                    f"{name} does not apply to an Adaptive basis, which lays its own points; "
                    "leave it out."
                )


class PlacedSparseGrid(PlacedBasis):
    def __init__(self, core: _core.SparseGrid) -> None:
        self._core = core

    @property
    def core(self) -> _core.SparseGrid:
        return self._core

    def saved(self) -> dict[str, Any]:
        core = self.core
        return {
            "columns": core.columns,
            "centre": core.centre,
            "map": core.map,
            "nodes": core.nodes,
        }

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> PlacedSparseGrid:
        arrays = {"centre": saved["centre"], "map": saved["map"], "nodes": saved["nodes"]}
        return cls(_core.SparseGrid(saved["columns"], **arrays))

    def first_guess(self, table: Array) -> tuple[PlacedBasis, Array]:
        return self, self.core.surpluses(table)

    def for_values(self) -> tuple[_core.Basis, Array]:
        return self.core, self.core.points()


def _level(node: int) -> int:
    return (node + 1).bit_length() - 1


def _needed(node: int) -> tuple[int, ...]:
    """What must be there with a node: its parent, and for the first two each other."""
    return () if node == 0 else (0, 3 - node) if node <= 2 else ((node - 1) // 2,)


def _add(points: set[Point], new: Iterable[Point]) -> None:
    pending = [point for point in new if point not in points]
    while pending:
        point = pending.pop()
        if point not in points:
            points.add(point)
            for d, node in enumerate(point):
                pending += [(*point[:d], other, *point[d + 1 :]) for other in _needed(node)]


def _offspring(point: Point) -> list[Point]:
    return [
        (*point[:d], child, *point[d + 1 :])
        for d, node in enumerate(point)
        if _level(node) < _DEEPEST_LEVEL
        for child in (2 * node + 1, 2 * node + 2)
    ]


def _in_order(points: set[Point]) -> list[Point]:
    return sorted(points, key=lambda point: (sum(map(_level, point)), point))


def regular_points(dimensions: int, level: int) -> list[Point]:
    points: set[Point] = {(0,) * dimensions}
    for _ in range(level):
        points |= set(itertools.chain.from_iterable(map(_offspring, points)))
    return _in_order(points)


@dataclass(frozen=True, eq=False)
class SparseMesh(Mesh):
    """Its box may be sheared to fit a cloud of states, but each shock moves one coordinate."""

    columns: list[int]
    centre: Array
    map: Array
    nodes: list[Point]
    root: Array  # the loading of the last columns, the normal states, on the shocks

    @staticmethod
    def coarse(columns: list[int], box: Array, root: Array, most: int) -> SparseMesh:
        grids = (
            regular_points(len(columns), n)
            for n in range(_COARSE_LEVEL.get(len(columns), 2), 0, -1)
        )
        nodes = next((grid for grid in grids if len(grid) <= most), None)
        if nodes is None:
            raise ModelError(
                f"an Adaptive basis in {len(columns)} states needs at least {2 * len(columns) + 1} "
                "points; raise points."
            )
        axes = _axes_of_shocks(len(columns), root)
        reach = np.sqrt((np.diff(box)[:, 0] / 2) ** 2 @ axes**2)
        return SparseMesh(columns, box.mean(1), axes / reach, nodes, root)

    @cached_property
    def basis(self) -> PlacedSparseGrid:
        nodes = np.array(self.nodes, dtype=np.int32)
        return PlacedSparseGrid(
            _core.SparseGrid(self.columns, centre=self.centre, map=self.map, nodes=nodes)
        )

    @cached_property
    def points(self) -> Array:
        return self.basis.core.points()

    @cached_property
    def box(self) -> Array:
        reach = np.abs(np.linalg.inv(self.map)).sum(0)
        return np.column_stack([self.centre - reach, self.centre + reach])

    def words(self) -> tuple[str, str]:
        count = f"{len(self.nodes):,} points"
        return f"adaptive sparse grid of {count}", f"sparse grid, {count}"

    def holds(self, extent: Extent) -> bool:
        coordinates = np.abs((extent.sample - self.centre) @ self.map)
        return bool((coordinates > 1 + 1e-9).any(1).mean() <= _STRAYS)

    def laid_over(self, extent: Extent) -> SparseMesh:
        sample, count = extent.sample, len(self.columns) - len(self.root)
        ranges, widths = np.ptp(sample, axis=0), np.diff(extent.wanted)[:, 0]
        # A state keeps an axis of its own if it has a wall or bounds, or if it hardly moves.
        own = np.isfinite(np.hstack([extent.walls, extent.declared])).any(1) | (
            ranges < 0.1 * widths
        )
        # Across its bounds a state meets all values of the others, and not only the likely ones.
        leads = (ranges >= 0.1 * widths) & ~np.isfinite(extent.declared).any(1)
        gaps, shear = sample - sample.mean(0), np.eye(len(own))
        for d in np.flatnonzero(~own).tolist():
            before = [i for i in range(min(d, count)) if leads[i]]
            shear[before, d] = -np.linalg.lstsq(gaps[:, before], gaps[:, d], rcond=1e-3)[0]
        axes = shear @ _axes_of_shocks(len(own), self.root)
        coordinates = sample @ axes
        middle, reach = (coordinates.max(0) + coordinates.min(0)) / 2, np.ptp(coordinates, axis=0)
        reach = np.maximum((0.5 + _MARGIN) * reach, _THICKNESS / 2 * widths * np.abs(np.diag(axes)))
        alone = own & (np.count_nonzero(axes, axis=0) == 1)
        middle[alone] = (extent.wanted.mean(1) * np.diag(axes))[alone]
        reach[alone] = (widths / 2 * np.abs(np.diag(axes)))[alone]
        return replace(self, centre=np.linalg.solve(axes.T, middle), map=axes / reach)

    def stretched(self, extent: Extent) -> SparseMesh:
        return self.laid_over(extent)

    def error(self, shape: Shape, extent: Extent) -> float:
        # A point's surplus is the error without it, and its children's are about a quarter of that.
        known = set(self.nodes)
        open_ = [any(child not in known for child in _offspring(point)) for point in self.nodes]
        return float(self._scores(shape, extent)[open_].sum()) / 4

    def refined(self, shape: Shape, extent: Extent, gain: float, most: int) -> SparseMesh | None:
        scores, points = self._scores(shape, extent), set(self.nodes)
        most = min(most, int(_MOST_GROWTH * len(points)))
        index = {point: i for i, point in enumerate(self.nodes)}
        # A new point promises no more than the least of its parents.
        promise: dict[Point, float] = {}
        for point, score in zip(self.nodes, scores.tolist(), strict=True):
            for child in _offspring(point):
                if child not in index:
                    promise[child] = min(promise.get(child, score), score)
        for child, score in promise.items():
            parents = (
                (*child[:d], _needed(n)[0], *child[d + 1 :]) for d, n in enumerate(child) if n
            )
            promise[child] = score * 0.25 ** sum(parent not in index for parent in parents)
        left = total = sum(promise.values())
        for child in sorted(promise, key=promise.__getitem__, reverse=True):
            if left <= gain * total and len(points) >= _LEAST_GROWTH * len(index):
                break
            if len(points) + 2 * len(child) > most:  # It may bring ancestors with it.
                trial = set(points)
                _add(trial, [child])
                if len(trial) > most:
                    break
            _add(points, [child])
            left -= promise[child]
        return replace(self, nodes=_in_order(points)) if len(points) > len(index) else None

    def _scores(self, shape: Shape, extent: Extent) -> Array:
        """What each point's surplus adds to the interpolant, on average."""
        core = self.basis.core
        states = np.zeros((len(extent.sample), max(self.columns) + 1))
        states[:, self.columns] = extent.sample
        even = _WITHIN_BOUNDS if np.isfinite(extent.declared).any() else _EVERYWHERE
        mass = core.magnitudes(states) + even * 0.5 ** np.floor(np.log2(core.nodes + 1)).sum(1)
        surpluses = np.abs(core.surpluses(shape.expected))
        scores: Array = (surpluses * shape.weights).sum(1) * mass
        return scores


def _axes_of_shocks(dimensions: int, root: Array) -> Array:
    """Takes rows of states to coordinates in which each column of a triangular root is an axis."""
    moves, first = np.eye(dimensions), dimensions - len(root)
    for column in root.T:
        if column.any():
            lead = np.flatnonzero(column)[0]
            moves[first + lead, first:] = column / column[lead]
    return np.linalg.inv(moves).astype(float)
