"""Families of functions whose expectations can be precomputed.

Give one to `expectonce.solve` as ``basis=``, or use it alone on points ``x`` (one row each)::

    basis = Chebyshev(3, bounds=(x.min(0), x.max(0)))
    b = expectonce.regression.QR().fit(basis.design(x), y)
    basis.evaluate(x, basis.expectation(b, covariance))  # E[f(x + e)]
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from . import _core, _smolyak
from ._checks import Array, finite_array, whole_number
from ._errors import ModelError, unknown
from ._machine import context, require_memory
from .integration import Rule, _root

__all__ = [
    "Basis",
    "Chebyshev",
    "Cubic",
    "Hermite",
    "Legendre",
    "Ordinary",
    "PiecewiseLinear",
]


class Basis:
    """Functions that are linear in their coefficients, or nearly so."""

    def _alone(self, dimensions: int, lognormal: bool = False) -> _core.Basis:
        raise NotImplementedError

    def _states(self, x: Any) -> Array:
        """Points as the core takes them: with a last column for the Markov chain."""
        points = finite_array("x", x)
        if points.ndim not in (1, 2):
            raise ModelError(f"x has shape {points.shape}; give one row for each point.")
        return np.column_stack([points, np.zeros(len(points))])

    def _coefficients(self, coefficients: Any, *sizes: int) -> Array:
        b = finite_array("coefficients", coefficients)
        if b.ndim not in (1, 2) or len(b) not in sizes:
            raise ModelError(f"coefficients has shape {b.shape}; this basis has {sizes[0]} terms.")
        return b

    def evaluate(self, x: Any, coefficients: Any) -> Array:
        """The function at each point; one column for each column of ``coefficients``."""
        states = self._states(x)
        core = self._alone(states.shape[1] - 1)
        closed = len(core.powers(True)) if isinstance(core, _core.Polynomial) else core.size
        b = self._coefficients(coefficients, core.size, closed)
        columns = b.reshape(len(b), -1)
        values = core.values(states, columns, columns.shape[1], context())
        return values.reshape(len(states), *b.shape[1:])

    def expectation(
        self,
        coefficients: Any,
        covariance: Any,
        *,
        rule: Rule | None = None,
        lognormal: bool = False,
    ) -> Array:
        """The coefficients of ``x -> E[f(x + e)]``, for normal ``e`` with this covariance.

        Give variables without a shock a variance of zero. With ``lognormal``, or for a
        polynomial in logs, it is ``E[f(x * exp(e))]``. The integral is exact unless a ``rule``
        is given. A spline's result is exact at its knots.
        """
        root = _root(covariance)
        core = self._alone(len(root), lognormal)
        b = self._coefficients(coefficients, core.size)
        nodes = None if rule is None else rule._standard(root.shape[1])
        return core.expect(root, nodes, b.reshape(len(b), -1), context()).reshape(-1, *b.shape[1:])


@dataclass(frozen=True)
class _Polynomial(Basis):
    """Products of polynomials in each variable.

    Args:
        degree: The highest total degree, or Smolyak's level. In a solve it may be left to
            ``degree=`` or ``accuracy=``.
        terms: ``"complete"``, ``"no-cross"`` (powers of single variables), ``"smolyak"``, or a
            list of rows of powers. If the list leaves out a divisor of one of its terms, an
            expectation has coefficients for those too, after the listed ones.
        logs: Whether the variables are the logarithms of the points (in a solve, of the
            positive states).
        bounds: For use alone: the lower and upper values that are mapped to -1 and 1. A solve
            takes the scale from its grid.
    """

    degree: int | None = None
    _: KW_ONLY
    terms: str | Sequence[Sequence[int]] = "complete"
    logs: bool = False
    bounds: tuple[Any, Any] | None = None

    _family: ClassVar[int]
    _on_interval: ClassVar[bool] = False

    def __post_init__(self) -> None:
        kinds = ("complete", "no-cross", "smolyak")
        if self.degree is not None:
            whole_number("degree", self.degree, least=0, most=60)
        if isinstance(self.terms, str):
            if self.terms not in kinds:
                raise unknown("kind of terms", self.terms, kinds)
            return
        rows = finite_array("terms", self.terms)
        valid = rows.ndim == 2 and rows.size and np.isin(rows, range(61)).all()
        if not valid or len(np.unique(rows, axis=0)) < len(rows):
            raise ModelError("terms must be distinct rows of whole powers, one for each variable.")
        object.__setattr__(self, "terms", tuple(map(tuple, rows.astype(int).tolist())))

    def _size(self, dimensions: int, degree: int) -> int:
        if self.terms == "complete":
            return math.comb(dimensions + degree, degree)
        if self.terms == "smolyak":
            if degree > 7:
                raise ModelError(f"Smolyak's level is {degree}; it must be at most 7.")
            return _smolyak.count(dimensions, degree)
        return 1 + dimensions * degree if self.terms == "no-cross" else len(self.terms)

    def _powers(self, dimensions: int, degree: int | None) -> NDArray[np.int32]:
        if not isinstance(self.terms, str):
            if len(self.terms[0]) != dimensions:
                raise ModelError(
                    f"each term has {len(self.terms[0])} powers, but there are {dimensions} "
                    "variables. Give one power for each, the endogenous states first."
                )
            return np.array(self.terms, dtype=np.int32)
        if degree is None:
            raise ModelError(f"{self} needs a degree to be used alone.")
        size = self._size(dimensions, degree)
        require_memory(
            size * (dimensions + 10_000), f"a basis of {size:,} terms", "Lower the degree."
        )
        if self.terms == "complete":
            return _core.complete_powers(dimensions, degree)
        if self.terms == "smolyak":
            return _smolyak.indices(dimensions, degree)
        unit = np.eye(dimensions, dtype=np.int32)
        return np.vstack(
            [np.zeros((1, dimensions), np.int32), *(n * unit for n in range(1, degree + 1))]
        )

    def powers(self, dimensions: int) -> NDArray[np.int32]:
        """The terms: a row for each, with the power of each of ``dimensions`` variables."""
        return self._powers(dimensions, self.degree)

    def design(self, x: Any) -> Array:
        """Every term at every point."""
        states = self._states(x)
        return self._alone(states.shape[1] - 1).design(states)

    def _states(self, x: Any) -> Array:
        states = super()._states(x)
        if self.logs:
            states[:, :-1] = _logarithm("x", states[:, :-1])
        return states

    def _alone(self, dimensions: int, lognormal: bool = False) -> _core.Polynomial:
        low, high = -np.ones(dimensions), np.ones(dimensions)
        if self.bounds is not None:
            low, high = (finite_array("bounds", bound) for bound in self.bounds)
            if {low.shape, high.shape} - {(), (dimensions,)} or not (low < high).all():
                raise ModelError(f"bounds must be {dimensions} lower values and larger upper ones.")
            if self.logs:
                low, high = _logarithm("bounds", low), _logarithm("bounds", high)
        return _core.Polynomial(
            self._family,
            self.powers(dimensions),
            range(dimensions),
            [lognormal and not self.logs] * dimensions,
            (low + high) / 2 * np.ones(dimensions),
            np.eye(dimensions) * 2 / (high - low),
        )


class Ordinary(_Polynomial):
    __doc__ = f"Plain powers. {_Polynomial.__doc__}"
    _family = 0


class Chebyshev(_Polynomial):
    __doc__ = f"Chebyshev polynomials of the first kind. {_Polynomial.__doc__}"
    _family, _on_interval = 1, True


class Hermite(_Polynomial):
    __doc__ = f"The probabilists' Hermite polynomials. {_Polynomial.__doc__}"
    _family = 2


class Legendre(_Polynomial):
    __doc__ = f"Legendre polynomials. {_Polynomial.__doc__}"
    _family, _on_interval = 3, True


@dataclass(frozen=True)
class _Spline(Basis):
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
        return [_increasing("knots", axis) for axis in ([self.knots] if one_axis else self.knots)]

    def _alone(self, dimensions: int, lognormal: bool = False) -> _core.Spline:
        axes = self._axes()
        if lognormal or len(axes) != dimensions or dimensions > 3:
            raise ModelError(
                f"the spline has knots in {len(axes)} dimensions and is used in {dimensions}. "
                "These must agree and be at most 3; for a lognormal shock, give knots in logs."
            )
        return _core.Spline(range(dimensions), axes, self._cubic)

    def points(self) -> Array:
        """Every knot of the grid, one row each, in the order of the coefficients."""
        return self._alone(len(self._axes())).points()


class PiecewiseLinear(_Spline):
    __doc__ = f"Linear interpolation. {_Spline.__doc__}"
    _cubic = False


class Cubic(_Spline):
    __doc__ = f"Cubic interpolation that never overshoots its data. {_Spline.__doc__}"
    _cubic = True


def _increasing(what: str, knots: Any) -> Array:
    axis = finite_array(what, knots)
    if axis.ndim != 1 or len(axis) < 2 or not (np.diff(axis) > 0).all():
        raise ModelError(f"{what} must be two or more numbers in increasing order.")
    return axis


def _logarithm(what: str, values: Array) -> Array:
    if (values <= 0).any():
        raise ModelError(
            f"{what} holds {values.min():g}, but its logarithm is needed; make it positive."
        )
    return np.log(values)
