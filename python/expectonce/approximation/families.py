"""The families of polynomials, as users describe them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Array, finite_array, logarithm, whole_number
from .._errors import ModelError, unknown
from .._machine import require_memory
from . import smolyak
from .basis import Basis, Scaling
from .polynomials import PolynomialChoice


@dataclass(frozen=True)
class Polynomial(Basis):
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

    _family: ClassVar[_core.Family]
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

    def _choice(self, degree: int | None, grid: Any, regression: Any) -> PolynomialChoice:
        own = self.degree if isinstance(self.terms, str) else max(map(sum, self.terms))
        if None not in (own, degree) and own != degree:
            raise ModelError(f"degree is {degree}, but the basis has degree {own}; give it once.")
        if own == 0:
            raise ModelError("the basis has degree 0; a solve needs at least 1.")
        # Complete polynomials span the same functions in any coordinates, so the best ones are
        # used; but a regression of the user's own may depend on the family.
        whitened = self.terms == "complete" and self.logs and regression is None
        scaling = Scaling.WHITENED if whitened else Scaling.STANDARD
        return PolynomialChoice(self, own or degree, bool(own or degree), scaling)

    def _size(self, dimensions: int, degree: int) -> int:
        if self.terms == "complete":
            return math.comb(dimensions + degree, degree)
        if self.terms == "smolyak":
            if degree > 7:
                raise ModelError(f"Smolyak's level is {degree}; it must be at most 7.")
            return smolyak.count(dimensions, degree)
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
            return smolyak.indices(dimensions, degree)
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
            states[:, :-1] = logarithm("x", states[:, :-1])
        return states

    def _alone(self, dimensions: int, lognormal: bool = False) -> _core.Polynomial:
        low, high = -np.ones(dimensions), np.ones(dimensions)
        if self.bounds is not None:
            low, high = (finite_array("bounds", bound) for bound in self.bounds)
            if {low.shape, high.shape} - {(), (dimensions,)} or not (low < high).all():
                raise ModelError(f"bounds must be {dimensions} lower values and larger upper ones.")
            if self.logs:
                low, high = logarithm("bounds", low), logarithm("bounds", high)
        return _core.Polynomial(
            self._family,
            self.powers(dimensions),
            columns=range(dimensions),
            exponential=[lognormal and not self.logs] * dimensions,
            centre=(low + high) / 2 * np.ones(dimensions),
            map=np.eye(dimensions) * 2 / (high - low),
        )


class Ordinary(Polynomial):
    __doc__ = f"Plain powers. {Polynomial.__doc__}"
    _family = _core.Family.ORDINARY


class Chebyshev(Polynomial):
    __doc__ = f"Chebyshev polynomials of the first kind. {Polynomial.__doc__}"
    _family, _on_interval = _core.Family.CHEBYSHEV, True


class Hermite(Polynomial):
    __doc__ = f"The probabilists' Hermite polynomials. {Polynomial.__doc__}"
    _family = _core.Family.HERMITE


class Legendre(Polynomial):
    __doc__ = f"Legendre polynomials. {Polynomial.__doc__}"
    _family, _on_interval = _core.Family.LEGENDRE, True
