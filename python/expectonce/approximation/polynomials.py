"""Polynomials in a solve: their coordinates, their growing degree, and their saved form."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._checks import Array
from .._machine import require_memory
from .basis import (
    Approximation,
    BasisChoice,
    PlacedBasis,
    Placement,
    Scaling,
    choice_approximation,
)
from .domain import Domain
from .grades import Bends, Grades, next_grades
from .grids import Ergodic, path_length
from .regression import QR

if TYPE_CHECKING:
    from .families import Polynomial

# The degrees that a search tries. High ones gain less each, so they take longer steps.
_DEGREES = (2, 3, 4, 5, 6, 7, 8, 10, 12)
# Each of Smolyak's levels doubles the degree.
_SMOLYAK_LEVELS = (2, 3, 4)
# At a kink a degree gains little, so they go in twos, by the most dimensions that can afford them.
# Up to three, splines are the better next step after degree 8.
_DEGREES_AT_KINKS = {3: (2, 4, 6, 8), 6: (2, 4, 6, 8, 10)}
_DEGREES_AT_KINKS_IN_MANY_DIMENSIONS = (2, 3, 4)
# Where the second degree has more terms than this, the first costs little beside it, and a linear
# model needs no more.
_TERMS_TO_BEGIN_LINEAR = 200
# The most terms: about ten seconds of regression. Kinks take four times the points, and logarithms
# a quadrature at each, so either allows fewer.
_MOST_TERMS, _MOST_COSTLY_TERMS = 6000, 1400
_MOST_COMPLETE_TERMS = 700  # beyond which a search gives higher degrees to some directions only
_MOST_TERMS_WITH_GRAM = 2500  # of a quadratic, beyond which an iterative fit is faster
_NO_SPREAD = 1e-12  # points that vary less than this give no scale

_FAMILIES = {
    0: _core.Family.ORDINARY,
    1: _core.Family.CHEBYSHEV,
    2: _core.Family.HERMITE,
    3: _core.Family.LEGENDRE,
}
_FAMILY_CODES = {family: code for code, family in _FAMILIES.items()}


@dataclass(frozen=True)
class PolynomialChoice(BasisChoice):
    polynomial: Polynomial
    degree: int | None
    is_fixed: bool
    scaling: Scaling
    grades: Grades | None = None  # of whitened polynomials that are not complete

    interpolates = False

    @property
    def has_listed_terms(self) -> bool:
        return not isinstance(self.polynomial.terms, str)

    @property
    def can_precondition(self) -> bool:
        return self.scaling is Scaling.WHITENED

    def can_precompute(self, *, logarithmic: bool) -> bool:
        return not logarithmic

    def label(self) -> str:
        return f"degree {self.degree}"

    def at_size(self, *, degree: int, knots: int = 0) -> PolynomialChoice:
        return replace(self, degree=degree, grades=None)

    def scaled(self, scaling: Scaling) -> PolynomialChoice:
        return replace(self, scaling=scaling)

    def coarsest(self, domain: Domain) -> PolynomialChoice:
        if self.is_fixed:
            return self
        large = self.polynomial._size(domain.dimensions, 2) > _TERMS_TO_BEGIN_LINEAR
        return self.at_size(degree=1 if large or domain.model.layout.is_linear else 2)

    def refined(self, domain: Domain, *, logarithmic: bool) -> PolynomialChoice | None:
        most = _MOST_COSTLY_TERMS if logarithmic or domain.model.has_kinks else _MOST_TERMS
        degree = next((d for d in self._degrees(domain) if d > (self.degree or 0)), None)
        if self.is_fixed or not degree or self.polynomial._size(domain.dimensions, degree) > most:
            return None
        return self.at_size(degree=degree)

    def would_grade(self, domain: Domain) -> bool:
        """Whether the next basis should be `graded`, rather than complete."""
        if self.is_fixed or self.scaling is not Scaling.WHITENED or domain.dimensions < 3:
            return False
        larger = self.refined(domain, logarithmic=False)
        if self.grades or not (larger and larger.degree):
            return self.grades is not None or domain.dimensions > 3
        return self.polynomial._size(domain.dimensions, larger.degree) > _MOST_COMPLETE_TERMS

    def graded(
        self, domain: Domain, bends: Bends, gain: float, *, logarithmic: bool
    ) -> PolynomialChoice | None:
        assert self.degree is not None
        most = _MOST_COSTLY_TERMS if logarithmic or domain.model.has_kinks else _MOST_TERMS
        widths = self.grades.widths if self.grades else (domain.dimensions,) * (self.degree - 1)
        grades = next_grades(bends, domain.region, widths, gain, most)
        return replace(self, degree=grades.degree, grades=grades) if grades else None

    def _degrees(self, domain: Domain) -> tuple[int, ...]:
        if self.polynomial.terms == "smolyak":
            return _SMOLYAK_LEVELS
        if not domain.model.has_kinks:
            return _DEGREES
        affordable = (d for most, d in _DEGREES_AT_KINKS.items() if domain.dimensions <= most)
        return next(affordable, _DEGREES_AT_KINKS_IN_MANY_DIMENSIONS)

    def is_nearly_orthogonal(self, domain: Domain) -> bool:
        """Whether it is a large quadratic, on independent draws from a smooth model's ellipsoid."""
        is_drawn = isinstance(domain.grid, Ergodic | None) and domain.sample is None
        is_complete = self.scaling is Scaling.WHITENED and not self.grades
        return (
            self.degree == 2
            and math.comb(domain.dimensions + 2, 2) > _MOST_TERMS_WITH_GRAM
            and is_complete
            and is_drawn
            and not domain.model.has_kinks
        )

    def place(self, domain: Domain, *, dense: bool) -> Placement:
        assert self.degree is not None
        terms = (
            self.grades.size(domain.dimensions)
            if self.grades
            else self.polynomial._size(domain.dimensions, self.degree)
        )
        columns = None if dense or not self.is_nearly_orthogonal(domain) else _columns(domain)
        _require_room(terms, path_length(domain.grid), dense=dense, columns=columns)
        rows, region = domain.lay(terms)
        _require_room(terms, len(rows), dense=dense, columns=columns)
        if self.grades:
            core = self.grades.basis(region)
        elif self.scaling is Scaling.WHITENED:
            core = _core.hermite_basis(region.core, self.degree)
        else:
            core = self._state_by_state(domain, rows)
        degree = f"degree {'up to ' * bool(self.grades)}{core.degree}"
        description = (
            f"{type(self.polynomial).__name__} polynomials of {degree} "
            f"({core.size:,} terms, {len(rows):,} points)"
        )
        label = f"{degree}, {core.size:,} terms"
        return Placement(PlacedPolynomial(core), rows, region, description, label)

    def _state_by_state(self, domain: Domain, rows: Array) -> _core.Polynomial:
        polynomial, columns = self.polynomial, domain.columns
        points = rows[:, columns] if polynomial.logs else domain.levels(rows)
        centre, scale = points.mean(0), points.std(0)
        if polynomial._on_interval:
            centre, scale = (points.max(0) + points.min(0)) / 2, np.ptp(points, axis=0) / 2
        scale = np.where(scale > _NO_SPREAD, scale, domain.region.deviations)
        if self.scaling is Scaling.CENTRED:
            scale = np.ones(len(scale))
        powers = polynomial._powers(len(columns), self.degree)
        exponential = (domain.model.layout.in_logs[columns] & (not polynomial.logs)).tolist()

        def build(centre: Array, scale: Array) -> _core.Polynomial:
            return _core.Polynomial(
                polynomial._family,
                powers,
                columns=columns,
                exponential=exponential,
                centre=centre,
                map=np.diag(1 / scale),
            )

        core = build(centre, scale)
        if core.closed_size > core.size:
            # Centring would mix in the terms that the list leaves out.
            return build(0 * centre, np.abs(points).max(0).clip(_NO_SPREAD))
        return core


def _columns(domain: Domain) -> int:
    """About how many numbers an iteration keeps for each point."""
    model = domain.model
    return 4 * (model.program.states + len(model.reference)) * model.shocks.regimes


def gram_numbers(terms: float) -> float:
    """The memory that a fit by the Gram matrix takes, in doubles."""
    return 1.5 * terms**2


def _require_room(terms: int, points: int | None, *, dense: bool, columns: int | None) -> None:
    """``dense`` regressions keep their design matrix, the default only its Gram matrix, and an
    iterative fit only so many ``columns``."""
    rows = float(points or 2 * min(terms, 10**100))
    size = float(min(terms, 10**100))
    numbers = rows * columns if columns else gram_numbers(size) + (3 * rows * size if dense else 0)
    cure = 'Lower the degree, or use fewer terms: eo.bases.Hermite(terms="no-cross").'
    require_memory(numbers, f"a basis of {terms:,} terms", cure)


def plane_through(placement: Placement, table: Array, choices: int) -> Approximation:
    """The least-squares plane of so many choices at the placement's points."""
    plane = PlacedPolynomial(_core.hermite_basis(placement.region.core, 1))
    slopes = QR().fit(plane.core.design(placement.rows), table)
    return choice_approximation(plane, slopes, choices)


class PlacedPolynomial(PlacedBasis):
    def __init__(self, core: _core.Polynomial) -> None:
        self._core = core

    @property
    def core(self) -> _core.Polynomial:
        return self._core

    @property
    def degree(self) -> int:
        return self.core.degree

    def saved(self) -> dict[str, Any]:
        core, coordinates = self.core, self.core.coordinates
        return {
            "columns": core.columns,
            "powers": core.powers(),
            "family": _FAMILY_CODES[core.family],
            "exponential": coordinates.exponential,
            "centre": coordinates.centre,
            "map": coordinates.map,
        }

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> PlacedPolynomial:
        core = _core.Polynomial(
            _FAMILIES[saved["family"]],
            saved["powers"],
            columns=saved["columns"],
            exponential=saved["exponential"],
            centre=saved["centre"],
            map=saved["map"],
        )
        return cls(core)

    def preconditioner(
        self, model: _core.CalibratedModel, first_order: _core.FirstOrder
    ) -> _core.Preconditioner:
        return _core.hermite_preconditioner(model, first_order, self.core)
