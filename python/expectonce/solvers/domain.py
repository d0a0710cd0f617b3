"""Where a model is solved: its region, and the points and bases laid over it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, finite_array, whole_number
from .._errors import ModelError, listing, unknown
from .._machine import require_memory
from ..bases import _increasing, _logarithm, _Polynomial, _Spline
from ..grids import Ergodic, Grid, Points, Smolyak, Tensor
from ..results.simulation import require_room, scalar_columns
from ..results.solved import EXACT, Region, Solved
from ..results.states import state_rows


class TooFewPointsError(ModelError):
    """A grid cannot carry a basis. A search over degrees stops there."""


@dataclass(frozen=True, eq=False)
class Domain:
    """``base`` is the first-order solution. ``sample`` is a simulation of a better one, if any."""

    base: Solved
    seed: int
    machine: _core.Context
    sample: Array | None = None
    # How far from the centre points may lie, in standard deviations beyond the typical distance.
    limit: float = math.inf

    @property
    def region(self) -> Region:
        return self.base.region

    @property
    def columns(self) -> list[int]:
        return self.region.columns

    def over(self, sample: Array, original: Region) -> Domain:
        """The domain of a simulation. A state that hardly moves keeps its ``original`` spread."""
        own = sample[:, self.columns]
        covariance = np.atleast_2d(np.cov(own.T))
        variances = np.diag(covariance)
        still = variances < 0.01 * original.deviations**2
        covariance = covariance + np.diag(
            np.where(still, original.deviations**2, 0.05**2 * variances)
        )
        region = Region(self.columns, own.mean(0), covariance)
        return replace(self, base=replace(self.base, region=region), sample=own)

    def rows(self, points: Array) -> Array:
        """Full states for points in the basis's columns."""
        rows = np.tile(self.base.steady_row, (len(points), 1))
        rows[:, self.columns] = points
        return rows

    def lay(self, grid: Grid | None, terms: int) -> tuple[Array, Region]:
        """The grid's points as states, and the region that they cover."""
        if not self.columns:
            return self.base.steady_row[None], self.region
        if grid is None or isinstance(grid, Ergodic):
            own = grid or Ergodic()
            rows = self._draw(own.points, own.width, terms)
            region = self.region
            if (own.width or 1) > 1.2:
                region = replace(
                    region, covariance=region.covariance * (own.width or 1) ** 2 / 1.44
                )
        else:
            points = self._internal(grid._points(self), "the grid")
            rows, region = self.rows(points), self.region
            if isinstance(grid, Points) or (isinstance(grid, Tensor | Smolyak) and grid.bounds):
                region = self.box_region(points)
        if len(rows) < terms:
            raise TooFewPointsError(
                f"the grid has {len(rows):,} points, fewer than the basis's {terms:,} terms. "
                "Use more points or a lower degree."
            )
        return rows, region

    def box_region(self, points: Array) -> Region:
        low, high = points.min(0), points.max(0)
        if (low == high).any():
            name = self.base.layout.state_labels[self.columns[(low == high).argmax()]]
            raise ModelError(f'the grid has only one value of "{name}"; vary every state.')
        return Region(self.columns, (low + high) / 2, np.diag(((high - low) / 5) ** 2), low, high)

    def _draw(self, count: int | None, width: float | None, terms: int) -> Array:
        # A kink or a skewed distribution needs more points to be seen.
        plenty = 4 if self.base.has_kinks else 1 if self.sample is None else 2
        count = count or max(
            _core.default_points(terms), min(plenty * _core.default_points(terms), 8192)
        )
        require_room(self.base, count, self.base.model.shocks.regimes)
        economy, width = self.base.model.economy, width or _core.default_width(len(self.columns))
        rows = _core.sample_region(economy, self.region.core, count, width, self.seed)
        if self.sample is None:
            return self._within_limit(rows)
        # Simulated states, each pushed outward by its own amount and blurred a little.
        random, centre = np.random.default_rng(self.seed), self.region.centre
        picks = self.sample[np.resize(random.permutation(len(self.sample)), count)]
        stretch = 1 + 2 * (width - 1) * random.random((count, 1))
        blur = np.where(self.sample.std(0) < 0.2 * self.region.deviations, 1.0, 0.15)
        points = centre + stretch * (picks - centre) + blur * (rows[:, self.columns] - centre)
        return self._within_limit(self.rows(points.clip(*self._walls())))

    @property
    def radius(self) -> float:
        return math.sqrt(len(self.columns)) + self.limit

    def _within_limit(self, rows: Array) -> Array:
        if math.isfinite(self.limit):
            shrink = np.minimum(1, self.radius / self.region.distance(rows).clip(1e-9))[:, None]
            rows[:, self.columns] += (shrink - 1) * (rows[:, self.columns] - self.region.centre)
        return rows

    def _walls(self) -> tuple[Array, Array]:
        """The limits at which the simulation piles up, and which it therefore cannot pass."""
        assert self.sample is not None
        low, high = self.sample.min(0), self.sample.max(0)
        near = 1e-9 * (high - low)
        piled = [((abs(self.sample - end) < near).sum(0) > 2) for end in (low, high)]
        return np.where(piled[0], low, -np.inf), np.where(piled[1], high, np.inf)

    def _internal(self, levels: Array, what: str, columns: Any = None) -> Array:
        in_logs = self.base.layout.in_logs[self.columns if columns is None else columns]
        points = levels.copy()
        points[..., in_logs] = _logarithm(f"a positive state in {what}", points[..., in_logs])
        return points

    def _levels(self, rows: Array) -> Array:
        return self.base.layout.levels(rows)[:, self.columns]

    def _by_column(self, named: Mapping[str, Any], what: str) -> dict[int, Any]:
        """Values by position among the basis's columns; a vector's name stands for each entry."""
        fields = [f for f in self.base.layout.inputs.values() if f.role != "chain"]
        if not isinstance(named, Mapping):
            raise ModelError(f"{what} must be a dict by state: {listing(f.name for f in fields)}.")
        labels = [f.name for f in fields] + [label for f in fields for label in f.labels]
        found: dict[int, Any] = {}
        for name, value in named.items():
            if name not in labels:
                raise unknown(f"state in {what}", name, dict.fromkeys(labels))
            own = [c for c in scalar_columns(fields, name).values() if c in self.columns]
            found |= {self.columns.index(column): value for column in own}
        return found

    def linear_path(self, periods: int) -> tuple[Array, Array]:
        """States of the first-order solution, and the standard shock that follows each."""
        require_room(self.base, periods, 1)
        shocks, random = self.base.model.shocks, np.random.default_rng([self.seed, 2])
        if not shocks.random:
            raise ModelError(
                "a model with no shocks has no path to solve on; use grid=eo.grids.Tensor()."
            )
        draws = random.standard_normal((periods + 1, shocks.root.shape[1]))
        draws[0] = 0
        arguments = (
            _core.product(draws[:-1], shocks.root.T),
            random.random(periods),
            EXACT,
            self.machine,
        )
        return self.base.policy.simulate(
            self.base.steady_row[None], *arguments
        ).states.copy(), draws[1:]

    # What `grids` needs: points in levels.

    def path(self, periods: int) -> Array:
        return self._levels(self.linear_path(periods)[0])

    def box(self, bounds: Mapping[str, Any] | None) -> tuple[Array, Array]:
        spread = np.outer([-3, 3], self.region.deviations)
        ends = self._levels(self.rows(self.region.centre + spread))
        if self.base.model.shocks.random:
            path = self.path(10_000)
            moves = np.ptp(path, axis=0) > 0.1 * (ends[1] - ends[0])
            ends[:, moves] = np.array([path.min(0), path.max(0)])[:, moves]
        for index, pair in self._by_column(bounds or {}, "bounds").items():
            given = finite_array("bounds", pair)
            if given.shape != (2,) or given[0] >= given[1]:
                raise ModelError(
                    f"bounds holds {pair!r}; give (lower, upper) with lower below upper."
                )
            ends[:, index] = given
        return ends[0], ends[1]

    def given(self, states: Mapping[str, Any]) -> Array:
        return self._levels(state_rows(self.base, states, partial=True)[0])

    # Bases.

    def polynomial(
        self, basis: _Polynomial, degree: int, rows: Array, *, scaled: bool = True
    ) -> _core.Polynomial:
        """``basis`` in coordinates that are of order one over ``rows``."""
        points = rows[:, self.columns] if basis.logs else self._levels(rows)
        centre, scale = points.mean(0), points.std(0)
        if basis._on_interval:
            centre, scale = (points.max(0) + points.min(0)) / 2, np.ptp(points, axis=0) / 2
        scale = (
            np.where(scale > 1e-12, scale, self.region.deviations)
            if scaled
            else np.ones(len(scale))
        )
        exponential = (self.base.layout.in_logs[self.columns] & (not basis.logs)).tolist()
        parts = (basis._family, basis._powers(len(self.columns), degree), self.columns, exponential)
        core = _core.Polynomial(*parts, centre, np.diag(1 / scale))
        if len(core.powers(True)) > core.size:
            # Centring would mix in the terms that the list leaves out.
            core = _core.Polynomial(
                *parts, 0 * centre, np.diag(1 / np.abs(points).max(0).clip(1e-12))
            )
        return core

    def spline(self, basis: _Spline, count: int) -> _core.Spline:
        """``basis`` with ``count`` knots in each dimension for which it gives none."""
        dimensions, layout = len(self.columns), self.base.layout
        if dimensions > 3:
            raise ModelError(
                f"a spline takes at most 3 continuous states, and expectations here depend on "
                f"{dimensions}: {listing(layout.state_labels[c] for c in self.columns)}. Use "
                "a polynomial."
            )
        given: dict[int, Any] = {}
        if isinstance(basis.knots, Mapping):
            given = self._by_column(basis.knots, "knots")
        elif isinstance(basis.knots, int | np.integer):
            given = dict.fromkeys(range(dimensions), basis.knots)
        elif basis.knots is not None:
            given = dict(enumerate(basis._alone(dimensions).knots))
        sizes = [given.get(i, count) for i in range(dimensions)]
        total = float(
            np.prod(
                [np.size(n) if np.ndim(n) else whole_number("knots", n, least=2) for n in sizes],
                dtype=float,
            )
        )
        require_memory(2000 * total, f"a spline with {total:,.0f} knots", "Use fewer knots.")
        axes = [
            self._internal(_increasing("knots", own)[:, None], "knots", [column])[:, 0]
            if np.ndim(own)
            else self._axis(index, own)
            for index, (column, own) in enumerate(zip(self.columns, sizes, strict=True))
        ]
        return _core.Spline(self.columns, axes, basis._cubic)

    def _axis(self, index: int, count: int) -> Array:
        """Knots over the ergodic range and a little more, closer where states are frequent."""
        centre, deviation = self.region.centre[index], self.region.deviations[index]
        low, high = centre - 4.5 * deviation, centre + 4.5 * deviation
        if self.sample is not None and self.sample[:, index].std() > 0.2 * deviation:
            own, walls = self.sample[:, index], self._walls()
            low = max(own.min() - deviation, walls[0][index])
            high = min(own.max() + deviation, walls[1][index])
        fine = np.linspace(low, high, 2001)
        density = np.cumsum(0.4 + np.exp(-0.5 * ((fine - centre) / (1.5 * deviation)) ** 2))
        return np.interp(np.linspace(density[0], density[-1], count), density, fine)


def require_basis_room(terms: int, points: int | None, *, dense: bool) -> None:
    """``dense`` regressions keep their design matrix; the default keeps only its Gram matrix."""
    rows = float(points or 2 * min(terms, 10**100))
    size = float(min(terms, 10**100))
    numbers = 1.5 * size**2 + (3 * rows * size if dense else 0)
    cure = 'Lower the degree, or use fewer terms: eo.bases.Hermite(terms="no-cross").'
    require_memory(numbers, f"a basis of {terms:,} terms", cure)
