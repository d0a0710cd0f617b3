"""Tensor splines: as users describe them, and their knots, refinement and saved form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._checks import Array, increasing, whole_number
from .._errors import ModelError, listing
from .._machine import require_memory
from .basis import Basis, BasisChoice, PlacedBasis, Placement
from .domain import Domain
from .region import Region

_MOST_DIMENSIONS = 3
# The knots for each state that a search tries, by the number of states. Each step has about four
# times the points of the last.
_KNOTS = {1: (100, 400, 1600), 2: (24, 48, 96), 3: (10, 16, 24)}
_FEWEST_KNOTS = 2
_NUMBERS_PER_KNOT = 2000  # a generous allowance for all that a solve holds
_REACH = 4.5  # standard deviations, which a normal state passes in a few periods of a million
# Knots are denser in a bell this many deviations wide, over a floor that keeps some in the tails.
_BELL_WIDTH, _DENSITY_FLOOR = 1.5, 0.4
_DENSITY_POINTS = 2001  # more than the most knots, so that the density is resolved


@dataclass(frozen=True)
class Spline(Basis):
    """The coefficients are the values at the knots of a tensor grid in up to three dimensions.

    Beyond the outermost knots the function follows the straight line through the last two.

    Args:
        knots: Alone: an increasing array, or a list with one for each dimension. In a solve:
            that too (endogenous states first), or a number of knots for every state, or a dict
            that gives either by state name. By default the solve chooses.
    """

    knots: int | Sequence[Any] | Mapping[str, Any] | None = None

    _cubic: ClassVar[bool]

    def _axes(self) -> list[Array]:
        if self.knots is None or isinstance(self.knots, int | np.integer | Mapping):
            raise ModelError(f"{self} needs arrays of knots to be used alone.")
        one_axis = len(self.knots) == 0 or np.ndim(self.knots[0]) == 0
        return [increasing("knots", axis) for axis in ([self.knots] if one_axis else self.knots)]

    def _alone(self, dimensions: int, lognormal: bool = False) -> _core.Spline:
        axes = self._axes()
        if lognormal or len(axes) != dimensions or dimensions > _MOST_DIMENSIONS:
            raise ModelError(
                f"the spline has knots in {len(axes)} dimensions and is used in {dimensions}. "
                "These must agree and be at most 3; for a lognormal shock, give knots in logs."
            )
        return _core.Spline(range(dimensions), axes, cubic=self._cubic)

    def _choice(self, degree: int | None, grid: Any, regression: Any) -> SplineChoice:
        for name, value in (("degree", degree), ("grid", grid), ("regression", regression)):
            if value is not None:
                raise ModelError(
                    f"{name} does not apply to a spline, which is fitted at its knots; "
                    "leave it out."
                )
        return SplineChoice(self, self.knots is not None)

    def points(self) -> Array:
        """Every knot of the grid, one row each, in the order of the coefficients."""
        return self._alone(len(self._axes())).points()


class PiecewiseLinear(Spline):
    __doc__ = f"Linear interpolation. {Spline.__doc__}"
    _cubic = False


class Cubic(Spline):
    __doc__ = f"Cubic interpolation that never overshoots its data. {Spline.__doc__}"
    _cubic = True


@dataclass(frozen=True)
class SplineChoice(BasisChoice):
    spline: Spline
    is_fixed: bool
    count: int = _FEWEST_KNOTS  # for each state that the spline gives no knots for

    interpolates = True
    degree = None

    @property
    def cubic(self) -> bool:
        return self.spline._cubic

    def can_precompute(self, *, logarithmic: bool) -> bool:
        return True  # Logarithms are undone at the knots, before the map.

    def label(self) -> str:
        return f"{'cubic' if self.cubic else 'linear'} spline"

    def at_size(self, *, degree: int, knots: int = 0) -> SplineChoice:
        return replace(self, count=knots or self.count)

    def coarsest(self, domain: Domain) -> SplineChoice:
        if domain.dimensions not in _KNOTS:
            return self
        # A fixed spline is never refined, so states that it leaves open get the middle size.
        return replace(self, count=_KNOTS[domain.dimensions][int(self.is_fixed)])

    def refined(self, domain: Domain, *, logarithmic: bool) -> SplineChoice | None:
        more = [count for count in _KNOTS.get(domain.dimensions, ()) if count > self.count]
        return replace(self, count=more[0]) if more and not self.is_fixed else None

    def place(self, domain: Domain, *, dense: bool) -> Placement:
        if domain.dimensions > _MOST_DIMENSIONS:
            labels = [domain.model.layout.state_labels[column] for column in domain.columns]
            raise ModelError(
                f"a spline takes at most {_MOST_DIMENSIONS} continuous states, and expectations "
                f"here depend on {domain.dimensions}: {listing(labels)}. Use a polynomial."
            )
        given = self._given(domain)
        sizes = [given.get(index, self.count) for index in range(domain.dimensions)]
        counts = [
            np.size(n) if np.ndim(n) else whole_number("knots", n, _FEWEST_KNOTS) for n in sizes
        ]
        total = float(np.prod(counts, dtype=float))
        require_memory(
            _NUMBERS_PER_KNOT * total, f"a spline with {total:,.0f} knots", "Use fewer knots."
        )
        axes = [
            domain.internal(increasing("knots", own)[:, None], "knots", [column])[:, 0]
            if np.ndim(own)
            else _axis(domain, index, own)
            for index, (column, own) in enumerate(zip(domain.columns, sizes, strict=True))
        ]
        basis = PlacedSpline(_core.Spline(domain.columns, axes, cubic=self.cubic))
        points = basis.core.points()
        region = replace(domain.region, lower=points.min(0), upper=points.max(0))
        return basis.placement(domain.rows(points), region)

    def _given(self, domain: Domain) -> dict[int, Any]:
        """The user's knots, or numbers of them, by position among the states."""
        knots = self.spline.knots
        if knots is None:
            return {}
        if isinstance(knots, Mapping):
            return domain.by_column(knots, "knots")
        if isinstance(knots, int | np.integer):
            return dict.fromkeys(range(domain.dimensions), knots)
        return dict(enumerate(self.spline._alone(domain.dimensions).knots))


def _axis(domain: Domain, index: int, count: int) -> Array:
    """Knots over the ergodic range and a little more, closer where states are frequent."""
    centre, deviation = domain.region.centre[index], domain.region.deviations[index]
    low, high = centre - _REACH * deviation, centre + _REACH * deviation
    if domain.sample is not None and domain.sample_moves[index]:
        own, (floors, ceilings) = domain.sample[:, index], domain.walls
        low = max(own.min() - deviation, floors[index])
        high = min(own.max() + deviation, ceilings[index])
    fine = np.linspace(low, high, _DENSITY_POINTS)
    bell = np.exp(-0.5 * ((fine - centre) / (_BELL_WIDTH * deviation)) ** 2)
    density = np.cumsum(_DENSITY_FLOOR + bell)
    return np.interp(np.linspace(density[0], density[-1], count), density, fine)


class PlacedSpline(PlacedBasis):
    def __init__(self, core: _core.Spline) -> None:
        self._core = core

    @property
    def core(self) -> _core.Spline:
        return self._core

    @staticmethod
    def of(core: _core.Basis) -> PlacedSpline:
        assert isinstance(core, _core.Spline)
        return PlacedSpline(core)

    def placement(self, rows: Array, region: Region) -> Placement:
        return Placement(self, rows, region, *self.words())

    def words(self) -> tuple[str, str]:
        knots = " x ".join(str(len(axis)) for axis in self.core.knots) or "1"
        kind = f"{'cubic' if self.core.cubic else 'linear'} spline"
        return f"{kind} on {knots} knots", f"{kind}, {knots} knots"

    def saved(self) -> dict[str, Any]:
        knots = [axis.copy() for axis in self.core.knots]
        return {"columns": self.core.columns, "knots": knots, "cubic": self.core.cubic}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> PlacedSpline:
        return cls(_core.Spline(saved["columns"], saved["knots"], cubic=saved["cubic"]))

    def first_guess(self, table: Array) -> tuple[PlacedSpline, Array]:
        """The choices at the knots, interpolated: a plane would be far off beyond a kink."""
        return PlacedSpline(_core.Spline(self.core.columns, self.core.knots, cubic=False)), table

    def for_values(self) -> tuple[_core.Spline, Array]:
        return _core.Spline(self.core.columns, self.core.knots, cubic=True), self.core.points()
