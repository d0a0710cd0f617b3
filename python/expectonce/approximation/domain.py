"""Where a model is solved: a region, and the points that are laid over it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array, finite_array, logarithm
from .._errors import ModelError, listing, unknown
from ..compiler.calibrated import CalibratedModel
from ..compiler.layout import scalar_columns
from .grids import Ergodic, Grid, lay_points
from .region import Region
from .solved import EXACT
from .states import state_rows

# A simulated state counts as still below this share of the spread that it was given. Its sample
# then says nothing of where to solve, so it keeps that spread.
_STILL_IN_FIRST_REGION, _STILL_IN_REGION = 0.1, 0.2
_THICKNESS = 0.05  # of each deviation, added so that a flat cloud has a volume
_THIN_MARGIN = 0.1  # of the usual one's variance
_BLUR = 0.15  # of the region's spread, so that points drawn from a cloud fill its gaps
# A kink or a skewed cloud needs more points to be seen, until they alone would set the cost.
_MORE_POINTS_AT_KINKS, _MORE_POINTS_IN_A_CLOUD, _MOST_EXTRA_POINTS = 4, 2, 8192
# States this near an end of their range are on it; more than the few that chance puts there
# make it a wall.
_ON_A_WALL, _ON_AN_END_BY_CHANCE = 1e-9, 2
_PERIODS_FOR_A_BOX = 10_000  # a box spans a path this long, as `grids` documents
_DEVIATIONS_FOR_A_BOX = 3  # for a state that the path leaves still
_STILL_ON_A_PATH = 0.1  # of that range


class TooFewPointsError(ModelError):
    """A grid cannot carry a basis. A search over degrees stops there."""


def path_generator(seed: int) -> np.random.Generator:
    """Of the shocks on the path that a solve with this seed is fitted to."""
    return np.random.default_rng([seed, 2])


def describe_range(model: CalibratedModel, column: int, rows: Array) -> str:
    layout, own = model.layout, rows[:, column]
    ends = own.item(own.argmin()), own.item(own.argmax())
    low, high = (math.exp(min(end, 700)) if layout.in_logs[column] else end for end in ends)
    return f"{layout.state_labels[column]} {low:.4g} to {high:.4g}"


@dataclass(frozen=True, eq=False)
class Domain:
    """An ellipsoid, or the cloud of a ``sample``, or what a ``grid`` makes of either."""

    full_model: CalibratedModel  # with its shocks at their true size
    region: Region
    first_region: Region  # before any simulation or scaling
    seed: int
    context: _core.Context
    grid: Grid | None = None
    pilot: _core.Policy | None = None  # a rough policy, for grids that follow a path
    sample: Array | None = None  # simulated states, in the region's columns
    shock_scale: float = 1.0
    # How far from the centre points may lie, in standard deviations beyond the typical distance.
    limit: float = math.inf
    declared: Array | None = None  # the bounds of each endogenous state, which a box must cover
    # For a region that follows the economy, and so may be flat:
    margin: Array | None = None  # the part of its covariance that is not the economy's own
    second_order: _core.SecondOrder | None = None

    @cached_property
    def model(self) -> CalibratedModel:
        """With shocks of the size that the region is for."""
        full = self.full_model
        if self.shock_scale == 1:
            return full
        return replace(full, shocks=full.shocks.scaled(self.shock_scale))

    @property
    def columns(self) -> list[int]:
        return self.region.columns

    @property
    def dimensions(self) -> int:
        return self.region.rank

    @property
    def radius(self) -> float:
        return math.sqrt(self.dimensions) + self.limit

    @property
    def scaled_margin(self) -> Array:
        assert self.margin is not None
        return self.margin * self.shock_scale**2

    def over(self, states: Array) -> Domain:
        """The domain of these simulated states."""
        own, first = states[:, self.columns], self.first_region.deviations
        covariance = np.atleast_2d(np.cov(own.T))
        if self.margin is not None:
            covariance = covariance + self.scaled_margin
            region = replace(self.region, centre=own.mean(0), covariance=covariance)
            return replace(self, region=region, sample=region.projected(own))
        variances = np.diag(covariance)
        still = variances < (_STILL_IN_FIRST_REGION * first) ** 2
        covariance = covariance + np.diag(np.where(still, first**2, _THICKNESS**2 * variances))
        return replace(self, region=Region(self.columns, own.mean(0), covariance), sample=own)

    def thinned(self) -> Domain:
        """With less of a margin. A very nonlinear model may have no solution across it."""
        if self.margin is None:
            return self
        covariance = self.region.covariance - (1 - _THIN_MARGIN) * self.scaled_margin
        region = replace(self.region, covariance=covariance)
        return replace(self, region=region, margin=_THIN_MARGIN * self.margin)

    def with_shock_scale(self, scale: float) -> Domain:
        """The spread grows with the shocks, and the precautionary shift with their square."""
        region, growth = self.region, scale / self.shock_scale
        riskless = self.full_model.core.state[self.columns]
        centre = riskless + (region.centre - riskless) * growth**2
        sample = None if self.sample is None else centre + growth * (self.sample - region.centre)
        grown = replace(region, centre=centre, covariance=region.covariance * growth**2)
        sample = None if sample is None else grown.projected(sample)
        return replace(self, region=grown, sample=sample, shock_scale=scale)

    def describe(self, rows: Array | None, *, at_knots: bool = False) -> str:
        """Its kind, and the range of ``rows`` in the first state."""
        if not self.columns:
            return "a point"
        parts = ["ellipsoid" if self.sample is None else "cloud"]
        if at_knots or self.grid:
            parts = ["box" if at_knots else f"{type(self.grid).__name__} grid"]
        if rows is not None:
            parts.append(describe_range(self.model, self.columns[0], rows))
        if self.shock_scale != 1:
            parts.append(f"shocks at {100 * self.shock_scale:.2g}%")
        if math.isfinite(self.limit):
            parts.append("no tails")
        return ", ".join(parts)

    def lay(self, terms: int) -> tuple[Array, Region]:
        """Points for a basis of so many terms, as states; and the region that they cover."""
        if not self.columns:
            return self.model.reference_row[None], self.region
        rows, region = lay_points(self.grid or Ergodic(), self, terms)
        if len(rows) < terms:
            raise TooFewPointsError(
                f"the grid has {len(rows):,} points, fewer than the basis's {terms:,} terms. "
                "Use more points or a lower degree."
            )
        return rows, region

    def draw(self, count: int | None, width: float | None, terms: int) -> Array:
        """States spread over the ellipsoid or the cloud."""
        model, usual = self.model, _core.default_points(terms)
        more = 1 if self.sample is None else _MORE_POINTS_IN_A_CLOUD
        more = _MORE_POINTS_AT_KINKS if model.has_kinks else more
        count = count or max(usual, min(more * usual, _MOST_EXTRA_POINTS))
        model.require_room(count, model.shocks.regimes)
        width = width or _core.default_width(self.dimensions)
        rows = self.region.sample(model.core.state, count, width, self.seed)
        if self.sample is None:
            return self._within_limit(rows)
        # Simulated states, each pushed outward by its own amount and blurred a little.
        random, centre = np.random.default_rng(self.seed), self.region.centre
        picks = self.sample[np.resize(random.permutation(len(self.sample)), count)]
        stretch = 1 + 2 * (width - 1) * random.random((count, 1))
        blur = _BLUR if self.margin is not None else np.where(self.sample_moves, _BLUR, 1.0)
        points = centre + stretch * (picks - centre) + blur * (rows[:, self.columns] - centre)
        if self.margin is not None:
            margin = replace(self.region, centre=0 * centre, covariance=self.scaled_margin)
            draws = margin.sample(model.core.state, count, 1.0, self.seed + 1)
            points += random.permutation(draws)[:, self.columns]
        return self._within_limit(self.rows(self.region.projected(points.clip(*self.walls))))

    def _within_limit(self, rows: Array) -> Array:
        if math.isfinite(self.limit):
            shrink = self.radius / np.maximum(self.region.distance(rows), self.radius)[:, None]
            rows[:, self.columns] += (shrink - 1) * (rows[:, self.columns] - self.region.centre)
        return rows

    @cached_property
    def sample_moves(self) -> Any:
        """For each state, whether the sample shows its range."""
        if self.sample is None:
            return np.zeros(self.dimensions, dtype=bool)
        return self.sample.std(0) > _STILL_IN_REGION * self.region.deviations

    @cached_property
    def walls(self) -> tuple[Array, Array]:
        """The limits at which the sample piles up, and which it therefore cannot pass."""
        assert self.sample is not None
        low, high = self.sample.min(0), self.sample.max(0)
        near = _ON_A_WALL * (high - low)
        piled = [
            (abs(self.sample - end) < near).sum(0) > _ON_AN_END_BY_CHANCE for end in (low, high)
        ]
        return np.where(piled[0], low, -np.inf), np.where(piled[1], high, np.inf)

    # Between users' terms and the core's.

    def rows(self, points: Array) -> Array:
        """Full states for points in the region's columns."""
        return self.model.rows(self.columns, points)

    def levels(self, rows: Array) -> Array:
        return self.model.layout.levels(rows)[:, self.columns]

    def internal(self, levels: Array, what: str, columns: Any = None) -> Array:
        """``levels``, with the positive states in logarithms."""
        in_logs = self.model.layout.in_logs[self.columns if columns is None else columns]
        points = levels.copy()
        points[..., in_logs] = logarithm(f"a positive state in {what}", points[..., in_logs])
        return points

    def by_column(self, named: Mapping[str, Any], what: str) -> dict[int, Any]:
        """Values by position among the region's columns; a vector's name stands for each entry."""
        fields = [f for f in self.model.layout.inputs.values() if f.role != "chain"]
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

    # What grids are made from.

    def box_around(self, points: Array) -> Region:
        low, high = points.min(0), points.max(0)
        if (low == high).any():
            name = self.model.layout.state_labels[self.columns[(low == high).argmax()]]
            raise ModelError(f'the grid has only one value of "{name}"; vary every state.')
        return Region.box(self.columns, low, high)

    def pilot_path(self, periods: int) -> tuple[Array, Array]:
        """States under the pilot, and the standard shock that follows each."""
        model, random = self.model, path_generator(self.seed)
        model.require_room(periods, 1)
        if not model.shocks.random or self.pilot is None:
            lack = "no shocks" if self.pilot else "no first-order solution"
            raise ModelError(
                f"a model with {lack} has no path to solve on; use grid=eo.grids.Tensor()."
            )
        draws = random.standard_normal((periods + 1, model.shocks.root.shape[1]))
        draws[0] = 0
        innovations = _core.product(draws[:-1], model.shocks.root.T)
        path = self.pilot.simulate(
            model.reference_row[None], innovations, random.random(periods), EXACT, self.context
        )
        return path.states.copy(), draws[1:]

    def path(self, periods: int) -> Array:
        return self.levels(self.pilot_path(periods)[0])

    def box(self, bounds: Mapping[str, Any] | None) -> tuple[Array, Array]:
        """The lower and upper levels: those given, else the pilot's range, else the region's."""
        spread = np.outer([-1, 1], _DEVIATIONS_FOR_A_BOX * self.region.deviations)
        ends = self.levels(self.rows(self.region.centre + spread))
        if self.pilot and self.model.shocks.random:
            path = self.path(_PERIODS_FOR_A_BOX)
            moves = np.ptp(path, axis=0) > _STILL_ON_A_PATH * (ends[1] - ends[0])
            ends[:, moves] = np.array([path.min(0), path.max(0)])[:, moves]
        for index, column in enumerate(self.columns):
            if self.declared is not None and column < len(self.declared):
                own = self.declared[column][np.isfinite(self.declared[column])]
                own = np.append(ends[:, index], self.model.layout.levels(own[:, None], [column]))
                ends[:, index] = own.min(), own.max()
        for index, pair in self.by_column(bounds or {}, "bounds").items():
            given = finite_array("bounds", pair)
            if given.shape != (2,) or given[0] >= given[1]:
                raise ModelError(
                    f"bounds holds {pair!r}; give (lower, upper) with lower below upper."
                )
            ends[:, index] = given
        return ends[0], ends[1]

    def given(self, states: Mapping[str, Any]) -> Array:
        return self.levels(state_rows(self.model, states, partial=True)[0])
