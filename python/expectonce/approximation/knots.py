"""A tensor spline's mesh, whose knots gather where the interpolation is worst."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Array
from .mesh import Extent, Mesh, Shape
from .splines import PlacedSpline

MOST_DIMENSIONS = 3
# A coarse mesh has so many knots for each state, by the number of states.
_COARSE = {1: 25, 2: 13, 3: 7}
# Its knots are even within this many deviations of the median, and geometric beyond, with gaps that
# grow by no more than the given logarithm.
_EVEN_DEVIATIONS, _LONGEST_STRIDE = 1.5, 0.55
_FAR_BOUNDS = 30  # times that distance: within it, knots gather at declared bounds instead
_GROWTH_OF_GAPS = 1.6  # between knots that are added at an end
_SLACK = 0.02  # of the width: a simulation that passes an end by less is inside
# The error of a cell that is cut in n falls by this power of n: less than a smooth function's,
# since the worst cells hold kinks.
_ORDER = {False: 1.8, True: 2.5}
# One refinement cuts a cell in at most so many, and multiplies the points by at most so much.
_MOST_PIECES, _MOST_GROWTH = {1: 8, 2: 4, 3: 3}, 5
_NARROWEST_CELL = 1e-7  # of the width; forecasts are differenced on that scale
# The share of the weight that is spread over all cells, and over those within declared bounds.
_EVERYWHERE, _WITHIN_BOUNDS = 0.05, 0.5


def coarse_axis(
    ends: Array, declared: Array, centre: float, spread: float, dimensions: int
) -> Array:
    (low, high), scale = ends, _EVEN_DEVIATIONS * spread
    if np.isfinite(declared).all() and high - low < _FAR_BOUNDS * scale:
        # A share or a limit bends a solution most near its bounds.
        even = np.linspace(0, 1, _COARSE[dimensions])
        return np.interp(even + 1 - np.cos(np.pi * even), [0, 3], ends)
    ends = np.arcsinh((ends - centre) / scale)
    count = max(_COARSE[dimensions], math.ceil((ends[1] - ends[0]) / _LONGEST_STRIDE) + 1)
    knots: Array = centre + scale * np.sinh(np.linspace(ends[0], ends[1], count))
    knots[[0, -1]] = low, high
    return knots


def _continued(knots: Array, low: float, high: float) -> Array:
    """``knots``, and more with growing gaps until they reach these ends."""

    def beyond(last: float, gap: float, end: float) -> Array:
        room = (end - last) / gap
        if room <= 0:
            return np.zeros(0)
        count = max(
            round(math.log1p(room * (1 - 1 / _GROWTH_OF_GAPS)) / math.log(_GROWTH_OF_GAPS)), 1
        )
        reach = np.cumsum(_GROWTH_OF_GAPS ** np.arange(count))
        return np.append(last + (end - last) * reach[:-1] / reach[-1], end)

    below, above = (
        beyond(knots[0], knots[0] - knots[1], low),
        beyond(knots[-1], knots[-1] - knots[-2], high),
    )
    return np.concatenate([below[::-1], knots, above])


def _cut(knots: Array, pieces: NDArray[np.int_]) -> Array:
    """With each cell cut in so many even pieces."""
    return np.interp(np.arange(pieces.sum() + 1), np.append(0, np.cumsum(pieces)), knots)


@dataclass(frozen=True, eq=False)
class Knots(Mesh):
    columns: list[int]
    axes: list[Array]
    chosen: int  # the first so many columns are next states when a forecast reads them
    cubic: bool = True

    @cached_property
    def basis(self) -> PlacedSpline:
        return PlacedSpline(_core.Spline(self.columns, self.axes, cubic=self.cubic))

    @cached_property
    def points(self) -> Array:
        return self.basis.core.points()

    @property
    def box(self) -> Array:
        return np.array([axis[[0, -1]] for axis in self.axes]).reshape(-1, 2)

    def words(self) -> tuple[str, str]:
        return self.basis.words()

    def holds(self, extent: Extent) -> bool:
        box = self.box
        slack = _SLACK * np.diff(extent.wanted)
        return bool(((extent.visited - box) * [-1, 1] <= slack).all())

    def laid_over(self, extent: Extent) -> Knots:
        sample = extent.sample[extent.focus]
        centres, spreads = np.median(sample, 0), sample.std(0)
        # A sample that has piled up at one place says nothing of where the knots should be.
        widths = np.diff(extent.wanted)[:, 0]
        spreads = np.where(spreads > 1e-6 * widths, spreads, widths)
        rows = zip(extent.wanted, extent.declared, centres, spreads, strict=True)
        return replace(self, axes=[coarse_axis(*row, len(centres)) for row in rows])

    def stretched(self, extent: Extent) -> Knots:
        outside = (extent.visited - self.box) * [-1, 1] > 0
        return self.widened(np.where(outside, extent.wanted, self.box))

    def widened(self, box: Array) -> Knots:
        return replace(self, axes=[_continued(a, *e) for a, e in zip(self.axes, box, strict=True)])

    def denser(self, most: int) -> Knots:
        axes = [_cut(axis, np.full(len(axis) - 1, 2)) for axis in self.axes]
        return replace(self, axes=axes) if math.prod(map(len, axes)) <= most else self

    def sturdier(self) -> Knots | None:
        return replace(self, cubic=False) if self.cubic else None

    def smoother(self) -> Knots | None:
        return None if self.cubic else replace(self, cubic=True)

    def error(self, shape: Shape, extent: Extent) -> float:
        return float(sum(errors.sum() for errors in self._errors(shape, extent)))

    def refined(self, shape: Shape, extent: Extent, gain: float, most: int) -> Knots | None:
        errors, order = self._errors(shape, extent), _ORDER[self.cubic]
        total = sum(each.sum() for each in errors)
        if not total > 0:
            return None
        most = min(most, _MOST_GROWTH * len(self.points))
        limits = [
            (np.diff(axis) / (_NARROWEST_CELL * np.ptp(axis))).clip(1, _MOST_PIECES[len(errors)])
            for axis in self.axes
        ]
        # The fewest knots for an error come with pieces in proportion to this root of a cell's.
        roots = [(each / total) ** (1 / (order + 1)) for each in errors]
        pieces = None
        for density in np.geomspace(1, 300, 60):
            trial = [
                np.rint(density * r).clip(1, m).astype(int)
                for r, m in zip(roots, limits, strict=True)
            ]
            if math.prod(int(each.sum()) + 1 for each in trial) > most:
                break
            pieces = trial
            if (
                sum((e / n**order).sum() for e, n in zip(errors, trial, strict=True))
                <= gain * total
            ):
                break
        if pieces is None or all((each == 1).all() for each in pieces):
            return None
        return replace(self, axes=[_cut(*each) for each in zip(self.axes, pieces, strict=True)])

    def _errors(self, shape: Shape, extent: Extent) -> list[Array]:
        """For each axis, what each of its cells adds to the mean error."""
        if not self.axes or not shape.values.size:
            return []
        counts = [len(axis) for axis in self.axes]
        mass, weights = self._mass(extent), shape.weights.reshape(*counts, -1)
        result = []
        for d, axis in enumerate(self.axes):
            # Along a normal state, both are interpolated: before the integral and after.
            tables = [shape.expected] if d < self.chosen else [shape.expected, shape.values]
            lines = (np.moveaxis(table.reshape(*counts, -1), d, -1) for table in tables)
            known = np.moveaxis(weights, d, -1)
            errors = np.minimum(known[..., 1:], known[..., :-1]) * sum(
                _cell_errors(axis, own, self.cubic) for own in lines
            )
            errors = errors.sum(-2)
            for other in range(errors.ndim - 1):  # from the other axes' knots to their cells
                errors = np.moveaxis(errors, other, 0)
                errors = np.moveaxis((errors[1:] + errors[:-1]) / 2, 0, other)
            result.append((errors * np.moveaxis(mass, d, -1)).reshape(-1, len(axis) - 1).sum(0))
        return result

    def _mass(self, extent: Extent) -> Array:
        cells = [len(axis) - 1 for axis in self.axes]
        places = [
            np.searchsorted(a[1:-1], x) for a, x in zip(self.axes, extent.sample.T, strict=True)
        ]
        counts = np.bincount(np.ravel_multi_index(places, cells), minlength=math.prod(cells))
        mass: Array = counts.reshape(cells) / len(extent.sample)
        for d, (axis, (low, high)) in enumerate(zip(self.axes, extent.declared, strict=True)):
            if math.isfinite(low) or math.isfinite(high):
                inside = (axis[1:] > low) & (axis[:-1] < high)
                even = np.moveaxis(mass.sum(d)[..., None] * inside / inside.sum(), -1, d)
                mass = mass + _WITHIN_BOUNDS * even
        return mass + _EVERYWHERE / mass.size


def _cell_errors(knots: Array, values: Array, cubic: bool) -> Array:
    """Along the last axis: by how far the parabolas through a cell and a neighbour stray from its
    chord, or for a cubic from each other."""
    gaps = np.diff(knots)
    if len(knots) < 4:
        return np.abs(np.diff(values))
    bends = np.diff(np.diff(values) / gaps) / (gaps[1:] + gaps[:-1])
    if cubic:
        inner = np.abs(np.diff(bends)) / 4
    else:
        inner = np.maximum(np.abs(bends[..., 1:]), np.abs(bends[..., :-1]))
    errors: Array = np.concatenate([inner[..., :1], inner, inner[..., -1:]], -1) * gaps**2 / 6
    return errors
